import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from napari_curvilinear.core.work import Work
from napari_curvilinear.operators.filters import pyramid
from napari_curvilinear.operators.filters._linear import smooth
from tests.support.images import noise, seeds, shapes


@given(shapes(), seeds, st.integers(0, 2), st.sampled_from([1, 7, 2**18]))
def test_stretching_is_linear_interpolation(shape, seed, axis, grain):
    image = np.float32(noise(shape, seed))
    axis %= image.ndim
    known = np.arange(shape[axis])
    positions = np.append(np.random.default_rng(seed).uniform(0, known[-1], 9), known[-1])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pyramid, "_GRAIN", grain)
        stretched = pyramid.stretch(image, axis, positions, Work(None, 2))

    expected = np.apply_along_axis(lambda line: np.interp(positions, known, line), axis, image)
    assert_allclose(stretched, expected, atol=1e-5 * np.abs(image).max())


def test_a_slope_comes_back_where_it_was():
    z, y, x = np.indices((12, 14, 18))
    slope = np.float32(z + 2 * y - 3 * x)
    factors = (1, 2, 3)
    small = pyramid.shrink(slope, factors)
    back = pyramid.enlarge(small, factors, slope.shape, Work(None, 1))
    assert small.shape == (12, 7, 6)
    assert_allclose(back[:, 1:-1, 1:-1], slope[:, 1:-1, 1:-1], atol=1e-4)


def test_a_transposed_view_is_smoothed_like_its_copy():
    view = np.random.default_rng(0).random((20, 30), np.float32).T
    assert np.array_equal(smooth(view, [1, 2], Work()), smooth(view.copy(), [1, 2], Work()))
