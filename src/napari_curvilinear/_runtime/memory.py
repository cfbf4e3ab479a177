"""Refusal of jobs that cannot fit in memory."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

_ALWAYS_FITS = 64 * 2**20
_caps: list[float] = []


class TooLargeError(MemoryError, ValueError):
    """A job was refused before it began, because it needs more memory than is free."""


def free_memory() -> int:
    """The bytes this process can still take, within its container's and its own limits."""
    import psutil

    process = psutil.Process()
    free = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):  # No container limit, or "max".
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        free = min(free, limit - process.memory_info().rss)
    if hasattr(process, "rlimit"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free = min(free, limit - process.memory_info().vms)
    return max(0, int(min([free, *_caps])))


@contextlib.contextmanager
def capped(budget: float) -> Iterator[None]:
    """For the while, count no more than ``budget`` bytes as free, on any thread."""
    _caps.append(budget)
    try:
        yield
    finally:
        _caps.remove(budget)


def format_bytes(count: float) -> str:
    """A size such as ``1.5 GB``."""
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count:,.0f} bytes"


def require_memory(needed: float, what: str) -> None:
    """Raise `TooLargeError` unless ``needed`` bytes are free."""
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        cure = "allow more memory" if _caps else "run it block by block"
        raise TooLargeError(
            f"{what} needs about {format_bytes(needed)} of memory, and {format_bytes(free)} is "
            f"free; use a crop or a coarser level, or {cure}"
        )
