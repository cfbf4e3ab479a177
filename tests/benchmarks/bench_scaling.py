"""Time and memory at ten times the usual size, and the waits before any work is done."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from tests.benchmarks.harness import WORKERS, best, duration, isolated
from tests.support.command import COMMAND

TITLE = "Scaling and cold start"
JOBS = {
    "`orientation_field`": "cl.orientation_field(image, 3, {})",
    "`cocircular_filter`": "cl.cocircular_filter(image, target='anisotropy', steps=10, {})",
    "`path_opening`": "cl.path_opening(image, 45, gap=1, {})",
    "`geodesic_filter`": "cl.geodesic_filter(image, 'elongation', 10, {})",
    "`curvature_flow`": "cl.curvature_flow(image, 3, {})",
    "`coherent_dilation`": "cl.coherent_dilation(image, 8, {})",
    "`enhance_vessels`": "cl.enhance_vessels(image, {})",
    "`trace_fibers`": "cl.trace_fibers(image, 4, {})",
}
SIDES = 600, 1900


def setup(side):
    return (
        "import numpy as np, napari_curvilinear as cl\n"
        "tile = cl.fiber_phantom((300, 300), diameter=4, volume_fraction=0.1).image\n"
        f"whole = np.pad(tile, (0, {side} - 300), 'symmetric'); image = tile\n"
    )


def lines():
    yield "| Operator | 600², a pixel | 1900², a pixel | Bytes a pixel | First call ever | Later |"
    yield "| --- " * 6 + "|"
    for name, call in JOBS.items():
        call = call.format(f"workers={WORKERS}")
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"NUMBA_CACHE_DIR": cache}
            first, later = (isolated(setup(300), call, env=env)[0] for _ in range(2))
        cells = [name]
        for side in SIDES:
            runs = [isolated(f"{setup(side)}{call}\nimage = whole", call) for _ in range(2)]
            seconds, extra, _ = min(runs)
            cells.append(f"{1e9 * seconds / side**2:.0f} ns")
        yield (
            "| "
            + " | ".join([*cells, f"{extra / side**2:.0f}", duration(first), duration(later)])
            + " |"
        )
    yield ""
    yield "| Start | Time |"
    yield "| --- " * 2 + "|"
    for name, command in [
        ("`import napari_curvilinear`", [sys.executable, "-c", "import napari_curvilinear"]),
        ("`curvilinear --help`", [*COMMAND, "--help"]),
    ]:
        with tempfile.TemporaryDirectory() as folder:  # An installed package has its bytecode.
            cached = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
            subprocess.check_output(command, env=cached)
            seconds = best(partial(subprocess.check_output, command, env=cached))
        yield f"| {name} | {duration(seconds)} |"


def text():
    return "\n".join(lines())
