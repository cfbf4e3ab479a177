from functools import partial

import numpy as np

import napari_curvilinear as cl
from napari_curvilinear.samples.images import broken_contours
from tests.benchmarks.harness import WORKERS, best, speedup
from tests.definitions.coherent import SCHEMES
from tests.support.images import noise

TITLE = "Line closing"


def rows():
    plane, cube = broken_contours(1024).astype(np.float32), noise((96,) * 3).astype(np.float32)
    for name, image, scheme, time in [
        ("1024²", plane, "streamline", 16),
        ("1024²", plane, "rouy-tourin", 4),
        ("96³", cube, "streamline", 8),
        ("96³", cube, "rouy-tourin", 1),
    ]:
        ours = best(partial(cl.coherent_dilation, image, time, scheme=scheme, workers=WORKERS))
        peer = best(partial(SCHEMES[scheme], image, time), 1, warm=False)
        yield speedup(f"{name}, {scheme}, time {time}", ours, "NumPy and SciPy", peer)
