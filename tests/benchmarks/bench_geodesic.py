from functools import partial

import diplib as dip
import numpy as np

import napari_curvilinear as cl
from tests.benchmarks.harness import WORKERS, Row, best, duration
from tests.support.shared import drive_green

TITLE = "Geodesic filters"


def rows():
    dip.SetNumberOfThreads(WORKERS)
    image = drive_green()
    unit = best(lambda: dip.PathOpening(image, length=45))
    distinct = image + np.random.default_rng(0).random(image.shape)
    images = {"uint8": image, "uint16": np.uint16(256 * distinct), "float64, no ties": distinct}
    for name, data in images.items():
        for bright in (True, False):
            job = partial(cl.geodesic_filter, data, "tortuosity", 2, bright=bright, workers=WORKERS)
            ours = best(job, 2)
            yield Row(
                f"DRIVE, tortuosity of {'bright' if bright else 'dark'} structures, {name}",
                duration(ours),
                f"1 unit = {duration(unit)}",
                f"{ours / unit:.2f} units",
            )
    phantom = partial(cl.fiber_phantom, diameter=4, volume_fraction=0.1)
    mirrored = np.pad(phantom((300, 300)).image, (0, 300), "symmetric")
    for name, data in {"": phantom((600, 600)).image, ", mirrored twice": mirrored}.items():
        ours = best(partial(cl.geodesic_filter, data, "elongation", 10, workers=WORKERS), 2)
        yield Row(
            f"Fiber phantom of 600²{name}, elongation",
            f"{duration(ours)}, {1e6 * ours / data.size:.2f} µs a pixel",
            f"1 unit = {duration(unit)}",
            f"{ours / unit:.2f} units",
        )
