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
