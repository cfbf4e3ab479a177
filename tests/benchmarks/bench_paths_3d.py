import math
from functools import partial

import diplib as dip

import napari_curvilinear as cl
from napari_curvilinear.operators.paths.directions import resolve
from tests.benchmarks.bench_paths import THESIS, beside_diplib, glass, with_gap
from tests.benchmarks.harness import WORKERS, Row, best, duration, isolated

TITLE = "Path openings in 3D"
LARGE = 300, 500, 500


def rows():
    dip.SetNumberOfThreads(WORKERS)
    cube = glass((128,) * 3)
    job = partial(cl.path_opening, cube, 40, workers=WORKERS)
    ours = best(job)
    peer = best(partial(dip.PathOpening, cube, length=40), 1, warm=False)
    yield beside_diplib("128³, uint8, 13 directions, length 40", ours, peer)
    yield with_gap(job, ours, 5)

    def with_diplib():
        for direction in resolve("main", 3):
            dip.DirectedPathOpening(cube, filterParam=[80 * entry for entry in direction[::-1]])

    setup = (
        "import napari_curvilinear as cl; from tests.benchmarks.bench_paths import glass\n"
        f"image = glass({LARGE}); cl.path_opening(image[:90, :9, :9], **{THESIS})"
    )
    seconds, _, peak = isolated(setup, f"cl.path_opening(image, **{THESIS})")
    yield Row("500 × 500 × 300, length 80, gap 1, 7 directions", duration(seconds))
    yield Row("… peak memory of the process", f"{peak / 1e9:.2f} GB")

    # DIPlib would take eight minutes on the large volume.
    each = seconds / math.prod(LARGE)
    small = best(partial(cl.path_opening, cube, **THESIS)) / cube.size
    peer = best(with_diplib, 1, warm=False) / cube.size
    for name, other, result in [
        ("DIPlib (no gap)", peer, f"{peer / each:.1f}×"),
        ("ours", small, f"{each / small:.2f} times as long"),
    ]:
        beside = f"{name} at 128³: {1e9 * other:.0f} ns"
        yield Row("… per voxel", f"{1e9 * each:.0f} ns", beside, result)
