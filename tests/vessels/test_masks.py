"""Each way in which a mask of vessels goes wrong, on a picture whose right mask is known."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.filters import sato

import napari_curvilinear as cl
from tests.support import drive, labelled
from tests.support.images import distance_to_line

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")
SHAPE = 200, 240
Y, X = np.indices(SHAPE)


def across(row):
    """The distance from a slightly slanted line."""
    return np.abs(Y - 0.1 * X - row)


def bar(row, width):
    return np.clip(width / 2 + 0.5 - across(row), 0, 1)


def pictured(clean, noise=0.05):
    blurred = ndimage.gaussian_filter(clean * 1.0, 0.8)
    return blurred + np.random.default_rng(0).normal(0, noise, clean.shape)


def mask_of(image, **settings):
    return cl.segment_vessels(cl.enhance_vessels(image, **settings))


def width_at(mask, row):
    return (mask & (across(row) < 28))[:, 40:200].sum() / 160


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("width", [8, 12, 18, 26, 40])
def test_a_wide_vessel_beside_narrow_ones_is_solid_and_as_wide_as_it_is(width, sign):
    image = 3 + sign * pictured(bar(20, 5) + bar(45, 5) + 1.6 * bar(120, width))
    mask = mask_of(image, diameter=6, bright=sign > 0)
    assert mask[across(120) < width / 2 - 1].mean() > 0.99
    assert width_at(mask, 120) == pytest.approx(width, abs=2)


def test_a_bright_vessel_is_no_wider_than_a_dim_one():
    mask = mask_of(pictured(bar(40, 8) + 4 * bar(120, 8)))
    assert width_at(mask, 40) == pytest.approx(8, rel=0.15)
    assert width_at(mask, 120) == pytest.approx(8, rel=0.15)


def test_a_light_reflex_does_not_split_a_vessel_and_a_gap_does():
    reflex = bar(40, 14) - 0.5 * np.exp(-0.5 * (across(40) / 1.5) ** 2)
    mask = mask_of(3 - pictured(reflex + bar(115, 6) + bar(125, 6)), diameter=12)
    assert mask[across(40) < 5].mean() > 0.99
    assert mask[across(115) < 1.5].mean() > 0.99 and mask[across(120) < 0.5].mean() < 0.02


def test_a_vessel_is_followed_as_it_fades():
    mask = mask_of(pictured(bar(80, 6) * (1 - 0.75 * X / SHAPE[1]), noise=0.02))
    assert mask[across(80) < 1].all()


def test_a_short_dim_stretch_is_bridged_and_a_long_one_is_not():
    response = 0.01 * np.random.default_rng(0).random(SHAPE) + bar(40, 6) + bar(120, 6)
    response[:100, 100:103] *= 0.11
    response[100:, 100:130] *= 0.11
    mask = cl.segment_vessels(response)
    assert ndimage.label(mask[:100])[1] == 1 and ndimage.label(mask[100:])[1] == 2


def test_a_vessel_in_coarse_grain_has_no_beads_or_branches():
    grain = np.random.default_rng(0).exponential(0.4, SHAPE)
    mask = mask_of(pictured(bar(80, 6)) - grain, diameter=11, bright=True)
    assert not mask[across(80) > 7].any() and len(cl.trace_network(mask, 6)) == 1


def test_haze_in_a_stack_is_no_vessel_and_as_faint_a_vessel_in_the_clear_is():
    random = np.random.default_rng(0)
    response = 0.002 * random.random((12, 120, 120))
    haze = ndimage.gaussian_filter(random.normal(size=(4, 120, 120)), (0, 3, 3))
    response[:4] += np.clip(0.05 + 0.02 * haze / haze.std(), 0, 0.1)
    response[::2, 20:28] = 1
    response[9, 80:86] = 0.1
    mask = cl.segment_vessels(response)
    assert mask[::2, 20:28].all() and mask[9, 80:86].all() and not mask[:4, 35:].any()


@pytest.mark.parametrize("radius", [0.5, 5, 14])
def test_a_hot_pixel_or_a_soma_is_no_vessel_and_hides_none(radius):
    vessels = bar(30, 5) + bar(150, 5)
    soma = np.hypot(Y - 100, X - 120) < radius
    assert drive.dice(mask_of(pictured(vessels + 30 * soma)), mask_of(pictured(vessels))) > 0.95


@pytest.mark.parametrize("shape", [(300, 300), (40, 70, 70)])
@pytest.mark.parametrize("blur", [0, 2])
def test_noise_on_a_slope_gives_nothing(shape, blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=shape), blur)
    assert not mask_of(noise / noise.std() + 0.1 * np.indices(shape)[-1]).any()


def test_a_sheet_is_no_vessel():
    shape = 40, 70, 70
    tube = distance_to_line(shape, (0, 1, 2), (1, 1, 1))[0] < 2.5
    image = tube * 1.0
    image[5:8] = 1
    mask = mask_of(pictured(image), diameter=5, bright=True)
    assert drive.dice(mask, tube) > 0.95 and not mask[:12].any()


def test_a_wide_trunk_in_a_stack_is_solid():
    z, y, x = np.indices((12, 150, 150))
    trunk = np.hypot(4 * (z - 6), y - 100) < 18
    twig = np.hypot(4 * (z - 6), y - 20 - 0.1 * x) < 3
    image = (trunk | twig) + np.random.default_rng(0).normal(0, 0.1, trunk.shape)
    mask = mask_of(image, spacing=(4, 1, 1), diameter=6, bright=True)
    assert drive.dice(mask, trunk | twig) > 0.93 and mask[twig].mean() > 0.9


def test_the_response_of_another_filter_serves_whatever_its_unit_and_outliers():
    vessels = bar(30, 5) + bar(150, 5)
    response = sato(pictured(vessels), [2], black_ridges=False)
    mask = cl.segment_vessels(response)
    assert drive.dice(mask, vessels > 0.5) > 0.85
    response[95:105, 100:110] = 1000
    assert drive.dice(cl.segment_vessels(1e-9 * response), mask) > 0.97


@pytest.mark.parametrize("dtype", [bool, np.uint8, float])
def test_a_response_without_noise_is_its_own_mask(dtype):
    vessels = bar(30, 5) + bar(150, 9) > 0.5
    assert np.array_equal(cl.segment_vessels(vessels.astype(dtype)), vessels)


@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (1, 9), (1, 8, 9), (2, 1, 2), (9, 9, 9)])
@pytest.mark.parametrize("value", [-1, 0, 7])
def test_a_level_response_gives_nothing(shape, value):
    mask = cl.segment_vessels(np.full(shape, value))
    assert mask.shape == shape and not mask.any()


def test_a_mask_of_most_of_the_image_is_doubted():
    response = np.random.default_rng(0).random(SHAPE)
    response[(X % 20 < 12)] += 5
    with pytest.warns(cl.DoubtWarning, match="60% of the image is marked"):
        cl.segment_vessels(response)


def test_a_higher_sensitivity_takes_in_a_fainter_vessel():
    response = cl.enhance_vessels(pictured(bar(40, 6) + 0.09 * (X / 240) * bar(120, 3)))
    masks = [cl.segment_vessels(response, sensitivity=value) for value in (0.3, 1, 3)]
    low, usual, high = (mask[across(120) < 1].mean() for mask in masks)
    assert low < usual < high and not (masks[1] & ~masks[2]).any()


def test_the_aorta_keeps_its_dim_end():
    (aorta,) = (case for case in labelled.cases("others") if case.name == "aorta")
    mask = mask_of(aorta.image, spacing=aorta.spacing)
    labels = ndimage.label(mask)[0]
    largest = labels == np.bincount(labels[mask]).argmax()
    areas = largest.sum(axis=(0, 2))
    assert areas[130:375].min() > 80
    assert mask.mean() < 0.08  # The aorta is 0.03, and the rest is small vessels and bowel.


@pytest.mark.parametrize(
    ("group", "least"), [("stare", 0.78), ("chase", 0.74), ("dca1", 0.72), ("cracks", 0.55)]
)
def test_images_that_were_not_used_for_tuning(group, least):
    cases = labelled.cases(group)[1::2]
    assert np.mean([drive.dice(mask_of(case.image), case.truth) for case in cases]) > least
