from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

from napari_curvilinear.core.work import Work
from napari_curvilinear.operators.filters import _labels
from tests.support.images import noise


@given(
    st.lists(st.integers(1, 12), min_size=2, max_size=3),
    st.floats(0, 1),
    st.booleans(),
    st.integers(1, 200),
)
def test_slabs_give_the_labels_of_scipy(shape, share, corners, pixels):
    mask = noise(tuple(shape)) < share
    expected, count = ndimage.label(mask, np.ones((3,) * mask.ndim) if corners else None)
    with patch.object(_labels, "_SLAB_PIXELS", pixels):
        found, found_count = _labels.label(mask, Work(), corners=corners)
    assert found_count == count
    assert_array_equal(found, expected)
