import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import diplib as dip
import numpy as np
import pandas as pd

import napari_curvilinear as cl
from tests.benchmarks.harness import WORKERS, Row, best, duration, isolated
from tests.support.shared import drive_green
from tests.support.tangles import vessel_scan

TITLE = "Vessels larger than memory"
PART, COPIES, MACHINES = 256, 2, 64
STEPS = [{"operator": name} for name in ("enhance_vessels", "segment_vessels", "trace_network")]

TIMING = """
from napari_curvilinear.core.work import Work
from napari_curvilinear.cli import main
in_blocks, started = [], []
def timed(work, task, items, original=Work.map):
    is_run_of_blocks = task.__qualname__.startswith("run_tasks") and not started
    if not is_run_of_blocks:
        return original(work, task, items)
    started.append(time.perf_counter())
    results = original(work, task, items)
    in_blocks.append(time.perf_counter() - started.pop())
    return results
Work.map = timed
"""
"""Adds up the time in tasks that a cluster would share."""


def mirrored(part, copies):
    """Vessels go on from each copy into the next."""
    volume = da.from_array(part, 128)
    for axis in range(3):
        pair = volume, da.flip(volume, axis)
        volume = da.concatenate([pair[number % 2] for number in range(copies)], axis)
    return volume


def rows(copies=COPIES):
    unit = best(partial(dip.PathOpening, drive_green(), length=45))
    part = vessel_scan((PART,) * 3, 0.02, radius=3)[0]
    small = cl.trace_network(cl.segment_vessels(cl.enhance_vessels(part))).summary
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cl.write_image(mirrored(part, copies), folder / "in.zarr")
        cl.Recipe(STEPS).write(folder / "r.toml")
        files = [str(folder / "r.toml"), str(folder / "in.zarr"), "--out", str(folder / "out")]
        words = ["run", *files, "--memory", "4GB", "--workers", str(WORKERS)]
        job = (
            f"try: main({words})\nexcept SystemExit as e: assert not e.code\n"
            f"Path({str(folder / 'shared')!r}).write_text(str(sum(in_blocks)))"
        )
        seconds, _, peak = isolated(TIMING, job)
        shared = float((folder / "shared").read_text())
        summary = pd.read_csv(folder / "out" / "summary.csv").iloc[0]

    side = PART * copies
    yield Row(
        f"{side}³ uint8 Zarr to a report, `--memory 4GB`",
        duration(seconds),
        f"1 unit = {duration(unit)}",
        f"{seconds / unit:.0f} units",
    )
    yield Row("… of which in blocks, which a cluster shares", duration(shared))
    yield Row("… peak memory of the process", f"{peak / 1e9:.2f} GB")
    length = summary["total_length"] / (copies**3 * small["total_length"])
    peer = f"{copies**3} times the {PART}³ part, in memory"
    yield Row("… branches", f"{summary['count']:,}", peer, f"total length {length - 1:+.1%}")

    hours = np.array([seconds, seconds - shared + shared / MACHINES]) * 1e12 / side**3 / 3600
    times = f"{hours[0]:.0f} h on 1 machine, {hours[1]:.0f} h on {MACHINES}"
    yield Row("**Projection**: a terabyte", times)
