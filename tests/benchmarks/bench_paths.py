from functools import partial

import diplib as dip
import numpy as np

import napari_curvilinear as cl
from napari_curvilinear.paths.directions import resolve
from tests.benchmarks.harness import WORKERS, Row, best, duration, isolated, speedup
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
    green, cube = drive_green(), glass((128,) * 3)
    for name, image, length, target in [
        ("DRIVE, uint8", green, 45, 30),
        ("DRIVE, uint16", green.astype(np.uint16), 45, 15),
        ("DRIVE, float32", green.astype(np.float32), 45, 8),
        ("DRIVE, float32", green.astype(np.float32), 300, 1.5),
        ("128³, uint8, 13 directions", cube, 40, 20),
    ]:
        flat = image.ndim == 2
        job = partial(cl.path_opening, image, length, workers=WORKERS)
        ours = best(job, 30 if flat else 5)
        peer = best(partial(dip.PathOpening, image, length=length), 5 if flat else 1, warm=False)
        yield speedup(f"{name}, length {length}", ours, "DIPlib", peer, target)
        if image.dtype == np.uint8:
            robust = best(partial(job, gap=2), 30 if flat else 5)
            yield Row("… with `gap=2`", duration(robust), "", f"{robust / ours - 1:+.0%}", "≤ +30%")

    setup = (
        "import napari_curvilinear as cl; from tests.benchmarks.bench_paths import glass\n"
        f"image = glass((300, 500, 500)); cl.path_opening(image[:90, :9, :9], **{THESIS})"
    )
    ours, _, peak = isolated(setup, f"cl.path_opening(image, **{THESIS})")
    large = glass((300, 500, 500))

    def with_diplib():
        for direction in resolve("main", 3):
            dip.DirectedPathOpening(large, filterParam=[80 * entry for entry in direction[::-1]])

    peer = best(with_diplib, 1, warm=False)
    job = "500 × 500 × 300, length 80, gap 1, 7 directions"
    yield speedup(job, ours, "DIPlib (no gap)", peer, 15)
    yield Row("… peak memory of the process", f"{peak / 1e9:.2f} GB", target="≤ 2 GB")
    small = best(partial(cl.path_opening, cube, **THESIS)) / cube.size
    each = ours / large.size
    yield Row(
        "… per voxel",
        f"{1e9 * each:.0f} ns",
        f"ours at 128³: {1e9 * small:.0f} ns",
        f"{each / small:.2f}×",
        "flat",
    )
