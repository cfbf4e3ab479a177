"""Tubes of 10,000 fibers, beside the time that it takes to trace them."""

import time

import numpy as np

import napari_curvilinear as cl
from napari_curvilinear.fibers import tubes
from napari_curvilinear.report.solid import solid_of
from tests.benchmarks.harness import WORKERS, Row, best, duration, speedup

TITLE = "Tubes"


def rows():
    tile = cl.fiber_phantom((128,) * 3, diameter=5, lengths=(30, 70), curvature=0.01).image
    cl.trace_fibers(tile, 5)
    start = time.perf_counter()
    fibers = cl.trace_fibers(np.tile(tile, (3, 3, 4)), 5, workers=WORKERS)
    tracing = time.perf_counter() - start
    assert len(fibers) >= 10_000, len(fibers)
    job = f"{len(fibers):,} fibers as {len(fibers.tubes()[1]):,} triangles"
    yield speedup(job, best(fibers.tubes), "tracing them", tracing)

    mesh = tubes.tubes_of(fibers)
    row = int(fibers.table["length"].argmax())
    line = fibers.centerlines[row]
    edited = fibers.split(int(fibers.table["id"][row]), line[len(line) // 2])
    revising = best(lambda: tubes.revised(mesh, fibers, edited, tubes.FINE))
    yield speedup("After a split", revising, "all anew", best(edited.tubes))
    yield Row("The report's picture", duration(best(lambda: solid_of(fibers, "px"), 2)))
