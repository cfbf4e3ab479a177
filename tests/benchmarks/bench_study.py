"""Runs on many small images, and a study of 1,000. The times are of the processor."""

import contextlib
import tempfile
import time
from pathlib import Path

import numpy as np

import napari_curvilinear as cl
from tests.benchmarks.harness import Row, duration, speedup
from tests.support.command import curvilinear

TITLE = "Many files"
TRACE = {"operator": "trace_fibers", "diameter": 4}


def seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def images(folder, count, side=128):
    """Two groups. All have other bytes, though only ten have other fibers."""
    some = [
        cl.fiber_phantom((side, side), diameter=4, volume_fraction=0.08, seed=seed).image
        for seed in range(10)
    ]
    for number in range(count):
        path = Path(folder, "ab"[number % 2], f"{number}.tif")
        path.parent.mkdir(parents=True, exist_ok=True)
        cl.write_image(some[number % 10] + np.float32(number / 1000), path)
    return folder


def run(step, folder, out, *flags):
    cl.Recipe([step]).write("r.toml", overwrite=True)
    return seconds(
        lambda: curvilinear("run", "r.toml", folder, "--out", out, "--workers", 1, *flags)
    )


def figures():
    few = images("few", 20) + "/a"
    run(TRACE, few + "/0.tif", "warm")
    quick, full = run(TRACE, few, "quick") / 10, run(TRACE, few, "full", "--figures") / 10
    return speedup("An image of 128² in a run", quick, "with `--figures`", full)


def growth():
    step = {"operator": "survey"}
    run(step, images("two", 2, 32), "two out")
    few, many = (run(step, images(str(n), n, 32), f"{n} out") for n in (300, 3000))
    return Row(
        "A survey of 3,000 files",
        duration(many),
        f"300 files {duration(few)}",
        f"{many / few:.1f} times",
    )


def study():
    run(TRACE, images("study", 1000), "results")
    files = list(Path("results").glob("*/traced.fibers"))
    reading = seconds(lambda: [cl.read_fibers(file) for file in files])
    ours = min(seconds(lambda: cl.Study("results").compare("length_density")) for _ in range(3))
    yield speedup("Open and compare 1,000 images", ours, "`read_fibers` of each", reading)
    files += Path("results").glob("*/overview.json")
    reading = seconds(lambda: [file.read_bytes() for file in files])
    yield speedup("The same", ours, "the bytes alone", reading)


def rows():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield from (figures(), growth(), *study())
