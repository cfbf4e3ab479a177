from functools import partial

import diplib as dip
import numpy as np

import napari_curvilinear as cl
from tests.benchmarks.harness import WORKERS, Row, best, duration
from tests.support.shared import drive_green, read_shared

TITLE = "Path openings"
THESIS = {"length": 80, "gap": 1, "directions": "main", "workers": WORKERS}


def glass(shape):
    """The glass fiber scan in 8 bits, mirrored out to a shape."""
    scan = read_shared("data/fibers/glass_fibers.tif")
    scan = np.uint8(255 * ((scan - scan.min()) / np.ptp(scan)))[tuple(map(slice, shape))]
    return np.pad(scan, [(0, a - b) for a, b in zip(shape, scan.shape, strict=True)], "symmetric")


def rows():
    dip.SetNumberOfThreads(WORKERS)
    green = drive_green()
    distinct = green + np.random.default_rng(0).random(green.shape, np.float32)
    for name, image, length in [
        ("uint8", green, 45),
        ("uint16", green.astype(np.uint16), 45),
        ("float32", green.astype(np.float32), 45),
        ("float32", green.astype(np.float32), 300),
        ("float32 with noise below one level", distinct, 300),
    ]:
        job = partial(cl.path_opening, image, length, workers=WORKERS)
        ours = best(job, 30 if length < 100 else 10)
        peer = best(partial(dip.PathOpening, image, length=length), 5, warm=False)
        yield beside_diplib(f"DRIVE, {name}, length {length}", ours, peer)
        if image.dtype == np.uint8:
            yield with_gap(job, ours, 30)


def beside_diplib(job, ours, peer):
    return Row(job, duration(ours), f"DIPlib {duration(peer)}", f"{peer / ours:.1f}×")


def with_gap(job, without, repeats):
    robust = best(partial(job, gap=2), repeats)
    return Row("… with `gap=2`", duration(robust), "", f"{robust / without - 1:+.0%}")
