"""The detector, on pictures whose lines are known."""

from importlib.resources import files

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.detection.chance import STEPS, is_chance
from tests.support.tangles import vessel_scan

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")
Y, X = np.indices((300, 400))


def band(row, width):
    return np.clip(width / 2 + 0.5 - np.abs(Y - row - 0.1 * X) / np.hypot(1, 0.1), 0, 1)


def pictured(clean, noise=0.05, blur=0.8):
    blurred = ndimage.gaussian_filter(clean * 1.0, blur)
    return blurred + np.random.default_rng(0).normal(0.2, noise, clean.shape)


def chance_of(image):
    return cl.enhance_vessels(image, bright=True, specimen=False)


def mask_of(image):
    return cl.segment_vessels(chance_of(image))


def mask_from(chance):
    return cl.segment_vessels(chance + 0.5 / STEPS)


def test_the_weights_are_small():
    folder = files("napari_curvilinear.detection")
    assert sum(len((folder / name).read_bytes()) for name in ("lines.npz", "tubes.npz")) < 2e6


@pytest.mark.parametrize("turn", [np.flipud, np.fliplr, np.transpose])
def test_a_mirrored_image_gives_the_mirrored_chance(turn):
    image = vessel_scan((150, 202), 0.1)[0]
    assert_allclose(chance_of(turn(image)), turn(chance_of(image)), atol=1.01 / STEPS)


def test_a_shift_changes_little():
    image = vessel_scan((200, 200), 0.1)[0]
    whole, shifted = mask_of(image)[3:, 5:], mask_of(image[3:, 5:])
    assert np.count_nonzero(whole != shifted) < 0.03 * whole.sum()


@pytest.mark.parametrize("width", [3, 5, 10, 25, 50, 100])
def test_a_line_has_its_true_width_and_holds_its_twigs(width):
    twigs = np.abs(X % 100 - 50) < 1.5
    mask = mask_of(pictured(np.maximum(band(130, width), twigs)))
    between = np.abs(X % 100 - 50) > 15
    assert mask[between].sum() == pytest.approx(band(130, width)[between].sum(), rel=0.1)
    assert ndimage.label(mask, np.ones((3, 3)))[1] == 1 and mask[5:-5, 50::100].mean() > 0.995


def test_a_line_one_pixel_wide_is_unbroken():
    mask = mask_of(pictured(band(130, 1)))
    assert ndimage.label(mask, np.ones((3, 3)))[1] == 1 and mask.any(axis=0).all()
    assert mask.sum() < 2.5 * mask.shape[1]


@pytest.mark.parametrize("noise", [0, 0.05])
def test_drawn_bars_are_found_as_they_are(noise):
    bars = np.zeros(Y.shape, bool)
    bars[30:32] = bars[70:82] = bars[130:135, 50:150] = bars[200:240] = True
    assert np.count_nonzero(mask_of(pictured(bars, noise, 0)) != bars) < 0.02 * bars.sum()


def test_dim_lines_are_found_beside_one_twenty_times_as_bright():
    dim = band(60, 4) + band(150, 4) + band(200, 4)
    assert mask_of(pictured(20 * band(120, 7) + dim, noise=0.1))[dim == 1].mean() > 0.99


@pytest.mark.parametrize("blur", [0, 1, 3])
def test_noise_gives_nothing(blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(600, 600)), blur)
    assert not mask_of(noise).any()


def test_steps_tiles_and_blobs_are_no_lines():
    discs = (np.hypot(Y - 100, X - 100) < 45) | (np.hypot(Y - 220, X - 200) < 9)
    assert not mask_of(pictured(discs + 0.5 * (X > 300) + 0.3 * (Y > 170))).any()


def test_both_routes_give_one_network():
    image = vessel_scan((400, 400), 0.2)[0]
    gray, masked = cl.trace_network(image).summary, cl.trace_network(mask_of(image)).summary
    assert gray["total_length"] == pytest.approx(masked["total_length"], rel=0.03)
    assert gray["junctions"] == pytest.approx(masked["junctions"], rel=0.1)


def test_short_sprouts_on_a_wide_line_are_branches():
    sprouts = (np.abs(X % 45 - 22) <= 1) & (Y > 150) & (Y < 171) & (X > 45) & (X < 360)
    network = cl.trace_network(pictured((np.abs(Y - 150) < 7) | sprouts, 0.03))
    assert (network.summary["junctions"], network.summary["loops"]) == (7, 0)


def test_a_short_line_that_stands_alone_need_not_be_certain():
    chance = np.full((100, 100), 0, np.float32)
    chance[20:23, 10:40], chance[50:53, 10:50], chance[80:83, 10:20] = 15 / 16, 3 / 4, 3 / 4
    assert_array_equal(mask_from(chance), (chance > 0.5) & (np.arange(100) < 70)[:, None])


def test_a_speck_beside_a_line_is_no_piece():
    chance = np.full((60, 100), 0, np.float32)
    chance[20:23, 10:90], chance[24, 50] = 63 / 64, 3 / 4
    assert_array_equal(mask_from(chance), chance > 0.9)


def test_a_chance_is_known_in_any_float_type_and_in_part():
    chance = chance_of(pictured(band(130, 5)))
    assert is_chance(chance[:9, :9]) and not is_chance(ndimage.gaussian_filter(chance, 1))
    assert not is_chance(np.arange(256).reshape(16, 16) / 256)
    assert_array_equal(cl.segment_vessels(np.float16(chance)), cl.segment_vessels(chance))


def test_workers_change_nothing():
    image = np.tile(vessel_scan((100, 400), 0.1)[0], (1, 4))
    assert_array_equal(*(cl.enhance_vessels(image, workers=count) for count in (1, 3)))
