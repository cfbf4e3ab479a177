"""The memory and cores that a container or a batch system grants this process."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_CGROUPS = Path("/sys/fs/cgroup")


def granted_cores() -> float:
    """The tightest limit on cores; infinite if there is none."""
    limits = [_variable("SLURM_CPUS_PER_TASK"), _variable("SLURM_CPUS_ON_NODE")]
    for folder in _cgroup_folders("cpu"):
        quota_and_period = _words(folder / "cpu.max") or [
            *_words(folder / "cpu.cfs_quota_us"),
            *_words(folder / "cpu.cfs_period_us"),
        ]
        # No limit reads "max" in version 2 of cgroups, and -1 in version 1.
        if len(quota_and_period) == 2 and quota_and_period[0].isdigit():
            quota, period = map(int, quota_and_period)
            limits.append(math.ceil(quota / period))
    return min(limits)


def granted_memory(own_use: int) -> float:
    """The bytes left under the tightest limit, given those that this process holds."""
    cores = _variable("SLURM_CPUS_ON_NODE")
    megabytes = min(_variable("SLURM_MEM_PER_NODE"), _variable("SLURM_MEM_PER_CPU") * cores)
    left = [megabytes * 2**20 - own_use]
    for folder in _cgroup_folders("memory"):
        limit = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
        if limit and limit[0].isdigit():
            left.append(int(limit[0]) - max(own_use, _held_by_group(folder)))
    return min(left)


def _held_by_group(folder: Path) -> int:
    """The bytes of all processes in a cgroup, without the file cache, which gives way."""
    words = _words(folder / "memory.stat")
    statistics = dict(zip(words[::2], words[1::2], strict=False))
    return int(statistics.get("anon") or statistics.get("total_rss") or 0)


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """The folders of our cgroup and of those above it, whose limits bind it too."""
    for line in _text(Path("/proc/self/cgroup")).splitlines():
        _, controllers, group = line.split(":", 2)
        # Version 2 names no controller. Version 1 has a tree for each, named after them.
        if not controllers or controller in controllers.split(","):
            relative = PurePosixPath(group.lstrip("/"))
            for level in (relative, *relative.parents):
                yield _CGROUPS / controllers / level


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _variable(name: str) -> float:
    """A count from the environment. To SLURM, zero means all that there is."""
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() and int(text) > 0 else math.inf
