import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage.morphology import reconstruction

import napari_curvilinear as cl
from napari_curvilinear.core.work import Work
from napari_curvilinear.operators.geodesic._reconstruction_kernels import reconstruct
from tests.support.images import noise, seeds, shapes


@given(shapes(1, 30, 9), seeds, st.sampled_from([2, 6, None]))
def test_equals_dilating_under_the_mask_until_nothing_changes(shape, seed, levels):
    mask, marker = noise(shape, seed, levels), noise(shape, seed + 1, levels)
    marker[noise(shape, seed + 2) > 0.05] = 0
    if levels is None:
        mask, marker = mask - 0.5, marker - 0.5
    expected, before = np.minimum(marker, mask), None
    while not np.array_equal(expected, before):
        expected, before = np.minimum(ndimage.maximum_filter(expected, 3), mask), expected
    result = reconstruct(marker, mask, Work())
    assert result.dtype == mask.dtype
    assert_array_equal(result, expected)


@given(shapes(), seeds, st.sampled_from(["?", "u1", "i8", "f4"]), st.booleans())
def test_the_public_function_takes_any_dtype_and_either_polarity(shape, seed, dtype, bright):
    image, marker = (noise(shape, seed + n, 4).astype(dtype) for n in range(2))
    capped = (np.minimum if bright else np.maximum)(marker, image)
    expected = reconstruction(capped * 1.0, image * 1.0, "dilation" if bright else "erosion")
    result = cl.reconstruct(marker, image, bright=bright)
    assert result.dtype == dtype
    assert_array_equal(result, expected)


def test_a_marker_of_another_dtype_keeps_its_values_and_of_another_shape_is_named():
    assert cl.reconstruct([[0, 2.5, 0]], np.uint8([[9, 9, 1]])).tolist() == [[2.5, 2.5, 1]]
    with pytest.raises(ValueError, match=r"marker has shape \(1, 2\)"):
        cl.reconstruct([[0, 1]], np.ones((2, 2)))


def test_equals_scikit_image_on_a_large_image_and_can_be_cancelled():
    mask = ndimage.gaussian_filter(noise((300, 300)), 1)
    marker = np.where(noise(mask.shape, 1) < 1e-3, mask, 0)
    assert_array_equal(reconstruct(marker, mask, Work()), reconstruction(marker, mask))

    def cancel(_):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        reconstruct(marker, mask, Work(cancel))
