from functools import cache

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

from napari_curvilinear.samples.phantoms import fiber_phantom
from tests.support.fiber_scoring import resample

CASES = {
    "default": {},
    "thin": {"diameter": 4},
    "parallel": {"diameter": 5, "volume_fraction": 0.22, "orientation": "parallel"},
    "curved": {"curvature": 0.015},
    "anisotropic": {"shape": (48, 96, 96), "spacing": (1, 0.5, 0.5), "diameter": 3}
    | {"lengths": (25, 60)},
    "2d": {"shape": (300, 400)},
    "2d parallel": {"shape": (300, 400), "orientation": "parallel"},
}
every_case = pytest.mark.parametrize("case", CASES)
VOLUMES = [case for case in CASES if not case.startswith("2d")]


@cache
def made(case):
    return fiber_phantom(**CASES[case], noise=0)


def physical(phantom):
    return [line * phantom.spacing for line in phantom.centerlines]


def steps(line):
    return np.linalg.norm(np.diff(line, axis=0), axis=1)


def close_pairs(lines, distance):
    """The pairs of different lines that come within a distance."""
    lines = [resample(line, distance / 10) for line in lines]
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    pairs = owners[KDTree(np.concatenate(lines)).query_pairs(distance, output_type="ndarray")]
    return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)


def above_background(phantom):
    ramps = [np.linspace(80, 120, size) for size in phantom.image.shape]
    return phantom.image - sum(np.ix_(*ramps)) / len(ramps)


@every_case
def test_the_fraction_is_reached_and_is_what_the_image_shows(case):
    phantom = made(case)
    assert phantom.image.dtype == np.uint8
    assert phantom.image.shape == CASES[case].get("shape", (128, 128, 128))
    assert -1e-6 < phantom.volume_fraction - CASES[case].get("volume_fraction", 0.15) < 0.007
    assert above_background(phantom).mean() / 60 == pytest.approx(phantom.volume_fraction, rel=0.02)


@pytest.mark.parametrize("case", VOLUMES)
def test_the_centerlines_account_for_the_volume(case):
    phantom = made(case)
    length = sum(steps(line).sum() for line in physical(phantom))
    box = np.prod((np.array(phantom.image.shape) - 1) * phantom.spacing)
    fraction = length * np.pi * phantom.diameter**2 / 4 / box
    assert fraction == pytest.approx(phantom.volume_fraction, rel=0.04)


@pytest.mark.parametrize("case", VOLUMES)
def test_fibers_touch_but_never_overlap(case):
    phantom = made(case)
    assert len(close_pairs(physical(phantom), 0.995 * phantom.diameter)) == 0
    assert len(close_pairs(physical(phantom), 1.1 * phantom.diameter)) > 20


def test_fibers_in_2d_cross_but_not_at_a_shallow_angle():
    lines = made("2d").centerlines
    directions = np.array([(line[-1] - line[0]) / steps(line).sum() for line in lines])
    first, second = close_pairs(lines, 5.9).T
    assert len(first) > 5
    assert np.abs((directions[first] * directions[second]).sum(1)).max() < np.cos(np.radians(25))


@every_case
def test_centerlines_are_inside_a_pixel_apart_and_no_stubs(case):
    phantom = made(case)
    for line in phantom.centerlines:
        assert (line >= 0).all() and (line <= np.array(phantom.image.shape) - 1).all()
        assert 0.9 < steps(line).min() <= steps(line).max() < 1.1
        assert steps(line * phantom.spacing).sum() / phantom.diameter >= 3.99
        assert (
            steps(line * phantom.spacing).sum() <= CASES[case].get("lengths", (50, 120))[1] + 1e-6
        )


@every_case
def test_bright_pixels_and_centerlines_go_together(case):
    phantom = made(case)
    contrast = above_background(phantom)
    points = np.concatenate([line[2:-2] for line in phantom.centerlines])
    assert ndimage.map_coordinates(contrast, points.T, order=1, mode="nearest").min() > 38
    assert contrast.max() < 61
    # Near the border, a fiber may show while its centerline is outside.
    margin = 8
    inner = contrast[(slice(margin, -margin),) * contrast.ndim]
    bright = (np.argwhere(inner > 45) + margin) * phantom.spacing
    distances, _ = KDTree(np.concatenate(physical(phantom))).query(bright)
    assert distances.max() < 0.75 * phantom.diameter


def test_the_density_holds_up_to_the_border():
    points = np.concatenate(made("thin").centerlines)
    near_border = np.minimum(points, 127 - points).min(axis=1) < 6
    assert near_border.mean() == pytest.approx(1 - (115 / 127) ** 3, rel=0.15)


@pytest.mark.parametrize("case", ["thin", "anisotropic", "2d"])
def test_the_tensor_weights_physical_directions_by_length(case):
    chords = np.array([line[-1] - line[0] for line in physical(made(case))])
    lengths = np.linalg.norm(chords, axis=1)
    expected = sum(np.outer(c, c) / length for c, length in zip(chords, lengths, strict=True))
    np.testing.assert_allclose(made(case).orientation_tensor, expected / lengths.sum(), atol=1e-9)


def test_spread_is_broad_but_not_isotropic():
    least, _, greatest = np.linalg.eigvalsh(made("thin").orientation_tensor)
    assert 0.1 < least < 0.28 and 0.38 < greatest < 0.6


@pytest.mark.parametrize("case", ["parallel", "2d parallel"])
def test_parallel_scatters_by_about_eight_degrees_around_an_oblique_axis(case):
    values, vectors = np.linalg.eigh(made(case).orientation_tensor)
    assert 5.5 < np.degrees(np.arccos(np.sqrt(values[-1]))) < 10
    assert np.abs(vectors[:, -1]).max() < np.cos(np.radians(15))


def test_curved_fibers_follow_arcs_of_the_given_curvature():
    for line in made("curved").centerlines:
        chord = 2 * np.sin(0.015 * steps(line).sum() / 2) / 0.015
        assert np.linalg.norm(line[-1] - line[0]) == pytest.approx(chord, rel=0.003)


def test_noise_is_added_to_the_same_fibers():
    noisy = fiber_phantom(**CASES["2d"], noise=15)
    assert (noisy.image - made("2d").image.astype(float)).std() == pytest.approx(15, rel=0.02)


def test_the_seed_decides_the_phantom():
    first, again, other = (fiber_phantom((48, 48, 48), seed=seed).image for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"shape": (32, 32, 32), "volume_fraction": 0.5, "lengths": (70, 70)}, "cannot be packed"),
        ({"shape": (8, 8, 8)}, "no room"),
        ({"shape": (64,)}, "2 or 3 axes"),
        ({"shape": (10**5,) * 3}, "memory"),
        ({"lengths": (120, 50)}, "least, greatest"),
        ({"lengths": (2, 50)}, "at least the diameter"),
        ({"curvature": 0.1}, "curvature must be at most"),
        ({"spacing": (1, 1)}, "spacing has 2 values"),
        ({"spacing": 10}, "at least a pixel"),
        ({"orientation": "random"}, "orientation must be one of"),
    ],
)
def test_impossible_requests_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        fiber_phantom(**keywords)
