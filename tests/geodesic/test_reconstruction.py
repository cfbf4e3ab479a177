import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage.morphology import reconstruction

from napari_curvilinear._runtime.work import Work
from napari_curvilinear.geodesic._reconstruction import reconstruct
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


def test_equals_scikit_image_on_a_large_image_and_can_be_cancelled():
    mask = ndimage.gaussian_filter(noise((300, 300)), 1)
    marker = np.where(noise(mask.shape, 1) < 1e-3, mask, 0)
    assert_array_equal(reconstruct(marker, mask, Work()), reconstruction(marker, mask))

    def cancel(_):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        reconstruct(marker, mask, Work(cancel))
