"""The first call ever, many labels, and a large volume."""

import os
import tempfile
from functools import partial
from pathlib import Path

import diplib as dip
import numpy as np

import napari_curvilinear as cl
from tests.benchmarks.harness import WORKERS, Row, best, duration, isolated
from tests.support.shared import drive_green

TITLE = "What one waits for"
SETUP = "import numpy as np, napari_curvilinear as cl; image = np.load({!r})\n"


def rows():
    dip.SetNumberOfThreads(WORKERS)
    unit = best(partial(dip.PathOpening, drive_green(), length=45))

    def in_units(job, seconds):
        return Row(
            job, duration(seconds), f"1 unit = {duration(unit)}", f"{seconds / unit:.0f} units"
        )

    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "image.npy")
        np.save(path, cl.fiber_phantom((300, 300), diameter=4, volume_fraction=0.1).image)
        for name in "trace_fibers", "trace_network", "enhance_vessels":
            empty = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder) / name)}
            call = f"cl.{name}(image, workers={WORKERS})"
            yield in_units(f"First `{name}` ever", isolated(SETUP.format(path), call, env=empty)[0])

        np.save(path, cl.fiber_phantom((300, 500, 500)).image)
        call = f"cl.trace_fibers({{}}, workers={WORKERS})"
        warm = SETUP.format(path) + call.format("image[:64, :64, :64].copy()")
        yield in_units("`trace_fibers`, 500 × 500 × 300", isolated(warm, call.format("image"))[0])
    yield from label_rows()


def label_rows():
    labels = np.zeros((240, 800), np.int32)
    for number in range(400):
        labels[number // 20 * 12 + 4 :, number % 20 * 40 + 4 :][:4, :32] = number + 1
    trace = partial(cl.trace_network, diameter=4, workers=WORKERS)
    mask = best(partial(trace, labels > 0))
    for job, task in [
        ("`trace_network`, 400 rods as labels", partial(trace, labels)),
        ("`by_region` of those 400 labels", partial(trace(labels > 0).by_region, labels)),
    ]:
        ours = best(task)
        peer = f"traced as a mask {duration(mask)}"
        yield Row(job, duration(ours), peer, f"{ours / mask:.1f}× the time")
