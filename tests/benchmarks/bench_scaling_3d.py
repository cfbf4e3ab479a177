"""Time and memory at ten times the usual size, in 3D."""

from tests.benchmarks.bench_scaling import JOBS
from tests.benchmarks.harness import WORKERS, isolated

TITLE = "Scaling in 3D"
TILE = 64
SIDES = 100, 216


def setup(side):
    return (
        "import numpy as np, napari_curvilinear as cl\n"
        f"image = cl.fiber_phantom({(TILE,) * 3}, diameter=4, volume_fraction=0.1).image\n"
        f"whole = np.pad(image, (0, {side - TILE}), 'symmetric')\n"
    )


def lines():
    yield "| Operator | 100³, a voxel | 216³, a voxel | Bytes a voxel, 100³ | 216³ |"
    yield "| --- " * 5 + "|"
    for name, call in JOBS.items():
        call = call.format(f"workers={WORKERS}")
        times, sizes = [], []
        for side in SIDES:
            seconds, extra, _ = isolated(f"{setup(side)}{call}\nimage = whole", call)
            times.append(f"{1e9 * seconds / side**3:.0f} ns")
            sizes.append(f"{extra / side**3:.0f}")
        yield "| " + " | ".join([name, *times, *sizes]) + " |"


def text():
    return "\n".join(lines())
