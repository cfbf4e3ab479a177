from functools import partial

import diplib as dip
import numpy as np
from scipy import ndimage
from skimage.morphology import skeletonize

import napari_curvilinear as cl
from napari_curvilinear.samples.phantoms import fiber_phantom
from tests.benchmarks.harness import WORKERS, best, speedup
from tests.support.images import noise
from tests.support.shared import drive_green

TITLE = "Thinning"


def rows():
    fibers = ndimage.gaussian_filter(np.float32(fiber_phantom(noise=0).image), 0.5)
    masks = {
        "128³, fibers": fibers > np.quantile(fibers, 0.85),
        "128³, half-filled foam": ndimage.gaussian_filter(noise((128,) * 3), 4) > 0.5,
        "1024², fibers": cl.tophat(fiber_phantom((1024, 1024), noise=0).image, 15) > 30,
        "1024², half-filled foam": ndimage.gaussian_filter(noise((1024, 1024)), 8) > 0.5,
    }
    for name, mask in masks.items():
        ours = best(partial(cl.thin, mask, workers=WORKERS), 3)
        yield speedup(
            f"Thinning, {name}", ours, "scikit-image", best(partial(skeletonize, mask), 3), 1
        )

    dip.SetNumberOfThreads(WORKERS)
    image = np.float32(drive_green())
    ours = best(partial(cl.bilateral_filter, image, 2, 3, workers=WORKERS))
    peer = best(lambda: dip.BilateralFilter(image, None, [2], 3, 2, "full"))
    yield speedup("Bilateral filter, DRIVE, sigma 2", ours, "DIPlib", peer, 1)
