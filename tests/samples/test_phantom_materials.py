import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

from napari_curvilinear import fiber_phantom
from napari_curvilinear.fibers.polylines import arc

SMALL = {"shape": (48, 48, 48), "lengths": (30, 50)}
PLY = {"shape": (48, 48, 40), "diameter": 5, "volume_fraction": 0.6, "orientation": "continuous"}


@pytest.mark.parametrize("options", [{**SMALL, "diameter": (4, 8)}, PLY, {**PLY, "crimp": 3}])
def test_fibers_do_not_overlap_and_fill_what_they_say(options):
    phantom = fiber_phantom(**options)
    lines = phantom.centerlines
    radii = phantom.diameters / 2
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    points = np.concatenate(lines)
    i, j = KDTree(points).query_pairs(3 * radii.max(), output_type="ndarray").T
    room = np.linalg.norm(points[i] - points[j], axis=1) - radii[owners[i]] - radii[owners[j]]
    assert room[owners[i] != owners[j]].min() > -0.1
    assert set(phantom.diameters) == set(np.atleast_1d(options["diameter"]))
    volume = sum(np.pi * r**2 * arc(line)[-1] for r, line in zip(radii, lines, strict=True))
    window = np.prod(np.array(phantom.image.shape) - 1)
    assert volume / window == pytest.approx(phantom.volume_fraction, rel=0.12)


def test_hollow_fibers_are_the_solid_ones_without_their_cores():
    options = {**SMALL, "diameter": 10, "noise": 0, "blur": 0}
    solid = fiber_phantom(**options)
    hollow = fiber_phantom(**options, wall=2)
    missing = solid.image.astype(int) - hollow.image
    assert hollow.volume_fraction == solid.volume_fraction
    assert missing.mean() / 60 == pytest.approx(0.6**2 * solid.volume_fraction, rel=0.1)


def test_a_crimp_lengthens_a_fiber_as_a_sine_does():
    lines = fiber_phantom((300, 300), diameter=4, volume_fraction=0.03, crimp=10).centerlines
    ratios = [arc(line)[-1] / np.linalg.norm(line[-1] - line[0]) for line in lines]
    assert np.median(ratios) == pytest.approx(1.22, abs=0.06)


def test_noise_can_be_correlated():
    clean = fiber_phantom((200, 200), noise=0).image
    grain = fiber_phantom((200, 200), noise=10, noise_blur=1).image - clean.astype(float)
    assert grain.std() == pytest.approx(10, rel=0.02)
    assert np.mean(grain[1:] * grain[:-1]) / grain.var() == pytest.approx(np.exp(-0.25), abs=0.03)


def test_a_cylinder_has_air_around_it_and_its_fibers_inside():
    phantom = fiber_phantom(**SMALL, cylinder=True, noise=0)
    air = np.hypot(*(np.indices((48, 48)) - 23.5)) > 26
    assert np.ptp(phantom.image[:, air]) == 0
    points = np.concatenate(phantom.centerlines)
    assert ndimage.map_coordinates(phantom.image, points.T, order=1).min() > 70


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wall": 3}, "less than the radius"),
        ({"volume_fraction": 0.6}, "continuous"),
        ({"orientation": "continuous", "curvature": 0.01}, "crimp"),
    ],
)
def test_impossible_materials_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fiber_phantom(**options)
