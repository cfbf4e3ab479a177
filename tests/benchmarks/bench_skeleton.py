from functools import partial
from importlib.util import find_spec

import dask.array as da
import diplib as dip
import numpy as np
from scipy import ndimage
from skimage.morphology import skeletonize

import napari_curvilinear as cl
from napari_curvilinear.samples.phantoms import fiber_phantom
from tests.benchmarks.harness import WORKERS, Row, best, duration, speedup
from tests.support.images import noise
from tests.support.shared import drive_green
from tests.support.tangles import stained, tangle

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
            f"Thinning, {name}", ours, "scikit-image", best(partial(skeletonize, mask), 3)
        )

    dip.SetNumberOfThreads(WORKERS)
    image = np.float32(drive_green())
    ours = best(partial(cl.bilateral_filter, image, 2, 3, workers=WORKERS))
    peer = best(lambda: dip.BilateralFilter(image, None, [2], 3, 2, "full"))
    yield speedup("Bilateral filter, DRIVE, sigma 2", ours, "DIPlib", peer)
    yield from network_rows()


def branch_table(image):
    return cl.trace_network(image, workers=WORKERS).table


def network_rows():
    mask = tangle((200,) * 3, 0.07, radius=2.5)
    ours = best(partial(branch_table, mask), 3)
    job = "`trace_network`, 200³ mask, 7% full"
    if find_spec("skan") is None:
        yield Row(job, duration(ours), "skan is not installed")
    else:
        import skan

        peer = best(lambda: skan.summarize(skan.Skeleton(skeletonize(mask)), separator="_"), 3)
        yield speedup(job, ours, "scikit-image and skan", peer)
    lazy = best(partial(branch_table, da.from_array(mask, 100)), 3)
    job = "The same in eight blocks"
    yield Row(job, duration(lazy), f"in memory {duration(ours)}", f"{lazy / ours:.1f}× the time")

    image = stained(tangle((128, 384, 384), 0.04))
    ours = best(partial(branch_table, image), 1)
    lazy = best(partial(branch_table, da.from_array(image, 192)), 1)
    job = "`trace_network`, 128 × 384² gray image, in four blocks"
    yield Row(job, duration(lazy), f"in memory {duration(ours)}", f"{lazy / ours:.1f}× the time")
