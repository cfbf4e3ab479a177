import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from napari_curvilinear.tracing.ridge._packing import _kernels as kernels


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1))
def test_a_segment_is_drawn_and_compared_as_defined(seed):
    rng = np.random.default_rng(seed)
    spacing = rng.uniform(0.6, 1.5, 3)
    rings = np.linspace(0, 3, 20)
    cylinder = kernels.Cylinder(np.cos(rings * np.pi / 6) ** 2, 3.0, spacing)
    segments = rng.uniform(-2, 10, (1, 2, 3))
    start, stop = segments[0]
    length = np.linalg.norm(stop - start)
    offsets = np.moveaxis(np.indices((8, 9, 10)), 0, -1) * spacing - start
    along = offsets @ (stop - start) / length
    distances = np.sqrt(np.sum(offsets**2, axis=-1) - along**2)
    model = np.interp(distances, rings, cylinder.profile) * (along >= 0) * (along < length)

    volume = np.zeros(model.shape, np.float32)
    kernels.visit(volume, cylinder, segments, 2.0, np.empty((0, 0)))
    assert_allclose(volume, 2 * model, atol=1e-6)

    sums = np.zeros((1, kernels.COLUMNS))
    kernels.visit(volume / 2, cylinder, segments, 0.0, sums)
    assert_allclose(sums[0, [kernels.MATCH, kernels.ENERGY]], np.sum(model**2), atol=1e-4)
    assert_allclose(sums[0, kernels.PULL : kernels.PULL + 3], 0, atol=1e-4)
