import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from tests.definitions.filters import hysteresis
from tests.support.images import noise, seeds, shapes


@given(shapes(), seeds, st.integers(0, 10), st.integers(0, 4))
def test_matches_the_definition(shape, seed, low, more):
    image = noise(shape, seed, levels=10)
    result = cl.hysteresis_threshold(image, low, low + more)
    assert result.dtype == bool
    assert_array_equal(result, hysteresis(image, low, low + more))


def test_a_flood_goes_on_from_one_progress_report_to_the_next():
    image, seen = np.ones((1500, 1500), np.uint8), []
    image[700, 3] = 2
    assert cl.hysteresis_threshold(image, 1, 2, progress=seen.append).all()
    assert len(seen) > 2 and seen[-1] == 1


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-12, 0), (1, 65000)])
def test_automatic_thresholds_keep_a_faint_stretch_but_no_faint_line(scale, offset):
    image = np.zeros((40, 60))
    image[10:14], image[10:14, 25:30], image[30, 5:20] = 100, 38, 38
    result = cl.hysteresis_threshold((image + noise(image.shape)) * scale + offset)
    assert result[10:14].all() and result.sum() == 4 * 60


def test_one_threshold_may_be_given():
    image = np.array([[0, 0, 6, 10, 0, 6, 0]])
    assert cl.hysteresis_threshold(image, high=9).sum() == 2
    assert cl.hysteresis_threshold(image, low=9).sum() == 1


def test_a_constant_image_is_background_and_a_mask_stays():
    assert not cl.hysteresis_threshold(np.full((5, 5), 7)).any()
    assert_array_equal(cl.hysteresis_threshold(np.eye(5, dtype=bool)), np.eye(5))


def test_swapped_thresholds_are_named():
    with pytest.raises(ValueError, match=r"low is 5, above high \(2\)"):
        cl.hysteresis_threshold(np.eye(3), 5, 2)
