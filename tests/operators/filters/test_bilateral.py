import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import napari_curvilinear as cl
from tests.definitions.filters import bilateral
from tests.support.images import noise, seeds, shapes


@given(
    shapes(), seeds, st.sampled_from([0.3, 1, 2, 9]), st.sampled_from([0.5, 3, 1e4]), st.booleans()
)
def test_matches_the_definition(shape, seed, sigma, range_sigma, uneven):
    image = noise(shape, seed, levels=20)
    spacing = (2.0, 0.7, 1.0)[-len(shape) :] if uneven else 1.0
    result = cl.bilateral_filter(image, sigma, range_sigma, spacing=spacing)
    assert_allclose(result, bilateral(image, sigma, range_sigma, spacing), atol=2e-4)


def test_it_reaches_two_sigmas():
    image = np.zeros((21, 21))
    image[10, 10] = 1
    reached = np.argwhere(cl.bilateral_filter(image, 2.2, 5, spacing=(2, 1))) - 10
    assert reached.max(axis=0).tolist() == [2, 4]


def test_noise_goes_and_an_edge_stays():
    step = np.where(np.arange(60) < 30, 0.0, 100.0)
    error = (
        cl.bilateral_filter(step + np.random.default_rng(0).normal(0, 3, (60, 60)), 2, 10) - step
    )
    assert error.std() < 1 and np.abs(error).max() < 5


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_unit_of_gray_values_does_not_matter(scale):
    image = np.float32(noise((9, 9)))
    scaled = cl.bilateral_filter(image * scale, 1, 0.3 * scale) / scale
    assert_allclose(scaled, cl.bilateral_filter(image, 1, 0.3), atol=1e-5)


def test_extreme_ranges_give_the_image_or_a_gaussian():
    image = noise((9, 9), levels=200)
    assert_array_equal(cl.bilateral_filter(image, 1, 1e-300), image)
    assert_allclose(cl.bilateral_filter(image, 1, 1e300), bilateral(image, 1, 1e9, 1), atol=1e-3)
