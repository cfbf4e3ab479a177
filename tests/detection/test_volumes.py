"""The detector, on volumes whose tubes are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.detection import _network
from napari_curvilinear.detection.chance import STEPS
from tests.support.drive import dice
from tests.support.images import distance_to_line, tubes_pictured

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")
Z, Y, X = np.indices((48, 64, 64))


def pictured(clean, noise=0.05):
    blurred = ndimage.gaussian_filter(clean * 1.0, 0.8)
    return blurred + np.random.default_rng(0).normal(0.2, noise, clean.shape)


def chance_of(image, spacing=None):
    return cl.enhance_vessels(image, bright=True, specimen=False, spacing=spacing)


def mask_of(image, spacing=None):
    return cl.segment_vessels(chance_of(image, spacing))


@pytest.mark.parametrize("radius", [2, 3, 5, 10])
@pytest.mark.parametrize(("thickness", "tolerance"), [(1, 0.12), (3, 0.15)])
def test_tubes_have_their_true_volume(radius, thickness, tolerance):
    image, truth = tubes_pictured(radius, (thickness, 1, 1))
    mask = mask_of(image, (thickness, 1, 1))
    assert mask.sum() == pytest.approx(truth.sum(), rel=tolerance) and dice(mask, truth) > 0.88


def test_a_trunk_sixty_voxels_wide_is_solid_and_holds_its_twig():
    trunk = distance_to_line((40, 128, 128), (0, 1, 9), (3, 1, 1))[0] < 30
    twig = distance_to_line(trunk.shape, (0, 1, 0), (3, 1, 1))[0] < 2.5
    mask = mask_of(pictured(trunk | twig), (3, 1, 1))
    assert dice(mask, trunk | twig) > 0.95 and mask[19:21, :, 63:65].any(axis=(0, 2)).all()


@pytest.mark.parametrize(("radius", "pitch", "count"), [(2.5, 10, 2), (1.5, 6, 4), (3, 9, 3)])
def test_a_bundle_is_not_one_wide_tube(radius, pitch, count):
    cells = 14 + pitch * np.indices((count, count)).reshape(2, -1).T
    tubes = np.any([np.hypot(Z - z, Y - y - 0.1 * X) < radius for z, y in cells], axis=0)
    assert ndimage.label(mask_of(pictured(tubes)), np.ones((3, 3, 3)))[1] == count**2


def test_a_dim_tube_is_found_beside_one_ten_times_as_bright():
    bright, dim = (np.hypot(Z - 24, Y - y - 0.1 * X) < r for y, r in [(16, 4), (36, 2)])
    assert dice(mask_of(pictured(10 * bright + dim, 0.1)) & (Y > 30), dim) > 0.8


def test_sheets_steps_and_balls_are_no_tubes():
    ball = np.sqrt((Z - 30) ** 2 + (Y - 25) ** 2 + (X - 25) ** 2) < 7
    assert not mask_of(pictured(ball + (np.abs(Z - 6 - 0.1 * X) < 1.5) + 0.6 * (Y > 50))).any()


@pytest.mark.parametrize("thickness", [1, 5])
@pytest.mark.parametrize("blur", [0, 1])
def test_noise_gives_nothing(thickness, blur):
    noise = np.random.default_rng(1).normal(size=(40, 150, 150))
    assert not mask_of(
        ndimage.gaussian_filter(noise, (blur / thickness, blur, blur)), (thickness, 1, 1)
    ).any()


@pytest.mark.parametrize("turn", [np.flipud, np.fliplr, lambda image: image.swapaxes(1, 2)])
def test_a_mirrored_volume_gives_the_mirrored_chance(turn):
    image = tubes_pictured(3, (2, 1, 1), 60)[0]
    chances = chance_of(turn(image), (2, 1, 1)), turn(chance_of(image, (2, 1, 1)))
    assert_allclose(*chances, atol=1.01 / STEPS)


def test_thick_slices_may_lie_along_any_axis():
    image = tubes_pictured(3, (3, 1, 1), 60)[0]
    turned = chance_of(np.moveaxis(image, 0, 2), (1, 1, 3))
    assert_allclose(np.moveaxis(turned, 2, 0), chance_of(image, (3, 1, 1)), atol=1.01 / STEPS)


def test_tiles_change_little(monkeypatch):
    image = tubes_pictured(3, (1, 1, 1))[0]
    whole = mask_of(image)
    monkeypatch.setitem(_network._TILE, 3, 80**3)
    assert dice(mask_of(image), whole) > 0.99
