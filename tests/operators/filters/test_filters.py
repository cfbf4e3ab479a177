import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from tests.support.images import noise, seeds, shapes


@given(shapes(1, 90, 12), seeds, st.sampled_from([0.5, 1, 2.5, 4]), st.sampled_from([1, 0.5, 3]))
def test_the_top_hat_equals_scipy(shape, seed, radius, depth):
    image, spacing = noise(shape, seed, 256), (depth, 1, 1)[: len(shape)]
    reach = np.array([int(radius / size) for size in spacing])
    offsets = np.moveaxis(np.indices(2 * reach + 1), 0, -1) - reach
    ball = np.linalg.norm(offsets * spacing, axis=-1) <= radius
    eroded = ndimage.minimum_filter(image, footprint=ball, mode="constant", cval=255)
    expected = image - ndimage.maximum_filter(eroded, footprint=ball, mode="constant")
    assert_array_equal(cl.tophat(image, radius, spacing=spacing), expected)
    assert_array_equal(cl.tophat(~image, radius, spacing=spacing, bright=False), expected)


def test_resampling_keeps_a_ramp():
    z, _, x = np.indices((4, 5, 6))
    fine = cl.resample(2.5 * z + x, spacing=(2.5, 1, 1))
    z, _, x = np.indices((8, 5, 6))
    assert_allclose(fine, z + x)


def test_an_image_with_no_finite_pixel_cannot_be_filled():
    with pytest.raises(ValueError, match="no finite pixel"):
        cl.fill_missing(np.full((3, 3), np.nan))


@given(shapes(), seeds, st.integers(1, 3), st.integers(1, 2))
def test_the_modified_top_hat_is_equation_4_6(shape, seed, radius, closing):
    def ball(size):
        return np.linalg.norm(np.indices((2 * size + 1,) * len(shape)) - size, axis=0) <= size

    def erode(values, size):
        return ndimage.minimum_filter(values, footprint=ball(size), mode="constant", cval=255)

    def dilate(values, size):
        return ~erode(~values, size)

    image = noise(shape, seed, 200)
    opened = dilate(erode(image, closing), closing)
    expected = np.maximum(erode(dilate(opened, radius), radius), image) - image
    assert_array_equal(cl.tophat(image, radius, closing=closing, bright=False), expected)
    assert_array_equal(cl.tophat(~image, radius, closing=closing), expected)
