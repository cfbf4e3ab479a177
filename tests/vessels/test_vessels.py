import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_curvilinear as cl
from tests.support import drive
from tests.support.images import distance_to_line, noise


def fundus(scale=1):
    """Dark vessels of two widths in green, under uneven light, in a disc on black."""
    y, x = (np.indices((160 * scale, 170 * scale)) + 0.5) / scale - 80
    view = np.hypot(y, x) < 75
    vessels = ((np.abs(y + 25 - 8 * np.sin(x / 25)) < 3) | (np.abs(y - 25 - x / 4) < 1.5)) & view
    light = (150 + 0.8 * x) * view
    green = ndimage.gaussian_filter(light * (1 - 0.3 * vessels), 0.7 * scale)
    image = np.stack([1.1 * light, green, 0.3 * light], axis=-1)
    return np.uint8(image + 6 * noise(image.shape)), view, vessels


@pytest.mark.parametrize("scale", [1, 4])
def test_channel_polarity_view_and_scale_are_found(scale):
    image, view, vessels = fundus(scale)
    response = cl.enhance_vessels(image)
    assert not response[~ndimage.binary_dilation(view, iterations=2 * scale)].any()
    assert drive.dice(cl.segment_vessels(response), vessels) > 0.8


def test_a_mask_and_a_polarity_are_obeyed():
    image, view, vessels = fundus()
    view[80:] = False
    response = cl.enhance_vessels(image, mask=view)
    assert not response[80:].any() and response[vessels & view].mean() > 0.1
    wrong = cl.segment_vessels(cl.enhance_vessels(image, bright=True))
    assert drive.dice(wrong, vessels) < 0.1


def test_lines_of_width_2_and_12_are_both_found():
    image = 0.1 * noise((120, 160))
    image[30:32] += 1
    image[70:82] += 1
    mask = cl.segment_vessels(cl.enhance_vessels(image))
    assert mask[30:32].all() and mask[71:81].all() and not mask[40:62].any()


def test_a_tube_in_uneven_voxels_is_found_and_a_speck_is_not():
    shape, spacing = (24, 60, 70), (2, 1, 1)
    tube = distance_to_line(shape, (1, 1, 2), spacing)[0] < 3
    image = tube + 0.3 * noise(shape)
    image[4, 50:52, 10:12] += 1
    mask = cl.segment_vessels(cl.enhance_vessels(image, spacing=spacing))
    assert mask[tube].mean() > 0.95 and not mask[4, 50, 10]
    assert not mask[distance_to_line(shape, (1, 1, 2), spacing)[0] > 6].any()


def test_gain_and_offset_change_nothing():
    image = fundus()[0]
    assert_allclose(cl.enhance_vessels(1e-12 * image + 1e-9), cl.enhance_vessels(image), atol=1e-3)


@pytest.mark.parametrize(("method", "least"), [("combined", 0.77), ("thesis", 0.74)])
def test_retinas_that_were_not_used_for_tuning(method, least):
    cases = [drive.load(number) for number in drive.HELD_OUT]
    found = [drive.scores(cl.enhance_vessels(c[0], method=method), *c[1:]) for c in cases]
    assert np.mean(found, axis=0)[1] > least
