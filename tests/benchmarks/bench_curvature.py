from functools import partial

import numpy as np
import SimpleITK as sitk
from skimage import data

import napari_curvilinear as cl
from tests.benchmarks.harness import WORKERS, Row, best, duration, speedup
from tests.definitions import curvature as definition

TITLE = "Curvature flow"


def noisy(image):
    return np.uint8(np.clip(image + np.random.default_rng(0).normal(0, 15, image.shape), 0, 255))


def rows():
    image = noisy(np.pad(data.camera(), 256, "symmetric"))
    flow = partial(cl.curvature_flow, size=3, workers=WORKERS)

    peer = sitk.CurvatureFlowImageFilter()
    peer.SetNumberOfIterations(10)
    peer.SetNumberOfThreads(WORKERS)
    theirs = best(partial(peer.Execute, sitk.GetImageFromArray(image.astype(np.float32))), 3)
    ours = best(partial(flow, image), 10)
    yield speedup("1024², uint8, size 3", ours, "SimpleITK, 10 iterations", theirs)

    for name, array, options in [
        ("uint8", image, {}),
        ("float32", image.astype(np.float32), {}),
        ("uint8, hexagonal", image, {"grid": "hexagonal"}),
        ("uint8, gradient limit 20", image, {"gradient_limit": 20}),
    ]:
        ours = best(partial(flow, array, **options))
        plain = best(partial(definition.flow, array, 3, **options), 1, warm=False)
        yield speedup(f"1024², {name}, size 3", ours, "NumPy", plain)
    yield Row("1024², uint8, size 20", duration(best(partial(flow, image, size=20), 2)))
    yield Row(
        "… size 3, until idempotence", duration(best(partial(flow, image, iterations=None), 2))
    )

    z, y, x = np.indices((128,) * 3)
    volume = noisy(128 + 80 * np.sin(z / 5) * np.sin(y / 7 + x / 9))
    small = volume[:32, :32, :32] // 16  # The statement takes one gray level at a time.
    job = {"size": 2, "iterations": 1}
    plain = best(
        partial(definition.flow, small, tool=definition.by_components, **job), 1, warm=False
    )
    yield speedup("32³, 16 levels, size 2 once", best(partial(flow, small, **job)), "SciPy", plain)
    yield Row("128³, uint8, size 3", duration(best(partial(flow, volume), 1, warm=False)))
