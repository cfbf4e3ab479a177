import math
import os
from pathlib import Path

import numpy as np
import pytest

import napari_curvilinear as cl
from napari_curvilinear.core import limits, memory
from napari_curvilinear.core.work import core_count

GB = 10**9
OWN = GB // 10


@pytest.fixture
def machine(monkeypatch):
    """Sets the files under /sys/fs/cgroup, the process's groups and its SLURM variables."""
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def set_up(groups="", files=(), **variables):
        texts = {Path("/sys/fs/cgroup", name): str(text) for name, text in dict(files).items()}
        texts[Path("/proc/self/cgroup")] = groups
        monkeypatch.setattr(limits, "_text", lambda path: texts.get(path, ""))
        for name, value in variables.items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))
        return limits.granted_memory(OWN), limits.granted_cores()

    return set_up


def test_a_limit_on_any_group_above_ours_binds(machine):
    files = {
        "slurm/job/memory.max": 2 * GB,
        "slurm/job/memory.stat": f"anon {GB // 2}\nfile {GB}\n",
        "slurm/job/step/memory.max": "max",
        "slurm/cpu.max": "250000 100000",
        "slurm/job/step/cpu.max": "max 100000",
    }
    assert machine("0::/slurm/job/step\n", files) == (1.5 * GB, 3)


@pytest.mark.parametrize("folder", ["", "docker/a:b/"])
def test_version_1_of_cgroups_seen_from_inside_and_outside(machine, folder):
    files = {
        f"memory/{folder}memory.limit_in_bytes": GB,
        f"cpu,cpuacct/{folder}cpu.cfs_quota_us": 50_000,
        f"cpu,cpuacct/{folder}cpu.cfs_period_us": 100_000,
    }
    groups = "4:memory:/docker/a:b\n3:cpuset:/\n2:cpu,cpuacct:/docker/a:b\n"
    assert machine(groups, files) == (GB - OWN, 1)
    assert core_count() == 1 and memory.free_memory() < GB


@pytest.mark.parametrize(
    ("variables", "megabytes", "cores"),
    [
        ({"MEM_PER_NODE": 4000, "CPUS_PER_TASK": 2, "CPUS_ON_NODE": 8}, 4000, 2),
        ({"MEM_PER_CPU": 500, "CPUS_ON_NODE": 8}, 4000, 8),
        ({"MEM_PER_NODE": 0, "CPUS_PER_TASK": "many"}, math.inf, math.inf),
    ],
)
def test_slurm_without_cgroups(machine, variables, megabytes, cores):
    assert machine(**variables) == (megabytes * 2**20 - OWN, cores)


def test_no_limit(machine):
    files = {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100_000}
    assert machine("1:cpu:/\n0::/\n", files) == (math.inf, math.inf)


@pytest.mark.parametrize("size", ["2GB", 2e9, math.inf])
def test_a_user_can_overrule_a_refusal(monkeypatch, size):
    monkeypatch.setattr(memory, "granted_memory", lambda _: 1e6)
    mask = np.zeros((2048, 2048), bool)
    mask[5] = True
    with cl.memory_limit(size):
        assert cl.thin(mask).sum() == 2048
    with pytest.raises(MemoryError, match="memory_limit"):
        cl.thin(mask)


@pytest.mark.parametrize(("text", "count"), [("2GB", 2e9), (" 1.5 g\n", 1.5e9), ("4MiB", 2**22)])
def test_sizes_are_read_as_people_type_them(text, count):
    assert memory.parse_bytes(text) == count


@pytest.mark.parametrize("text", ["", "32", "0GB", "-1GB", "1,5GB", "2 cows", "1e999GB"])
def test_what_is_no_size_is_refused(text):
    with pytest.raises(ValueError, match="is not a size"):
        memory.parse_bytes(text)


def test_the_environment_can_state_the_memory(monkeypatch):
    monkeypatch.setenv("CURVILINEAR_MEMORY", "1TiB")
    assert memory.free_memory() == 2**40
    monkeypatch.setenv("CURVILINEAR_MEMORY", "lots")
    with pytest.raises(ValueError, match="CURVILINEAR_MEMORY: 'lots' is not a size"):
        memory.free_memory()


@pytest.mark.parametrize("size", [0, -1, math.nan, "2", None])
def test_a_bad_limit_is_named(size):
    with pytest.raises(ValueError, match="2GB"), cl.memory_limit(size):
        pass
