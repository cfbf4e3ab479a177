"""Directions are true on hard edges and in uneven voxels."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.core.work import Work
from napari_curvilinear.operators.flows._coherent_flow import CoherentFlow
from tests.definitions.orientation import isotropic_tensor
from tests.support.images import distance_to_line, heading, noise, seeds, shapes
from tests.support.shared import read_shared


def degrees_between(a, b):
    cosine = abs(np.dot(a, b)) / (np.linalg.norm(a) * np.linalg.norm(b))
    return np.degrees(np.arccos(min(cosine, 1)))


def hard_bar(side, direction, width, spacing):
    """A binary bar in a cube of a physical side, and the part of the cube away from its ends."""
    shape = np.round(side / np.array(spacing)).astype(int)
    off_center = shape / 2 - (0.3, 0.15, 0.4)[: len(shape)]
    across, along = distance_to_line(tuple(shape), direction, spacing, off_center)
    return across <= width / 2, abs(along) < 0.35 * side


def coarsened(image, axis, ratio, sampling):
    """The image with longer voxels along one axis, and their spacing."""
    planes = np.moveaxis(image, axis, 0)
    if sampling == "averaged":
        planes = planes.reshape(-1, ratio, *planes.shape[1:]).mean(axis=1)
    else:
        planes = planes[ratio // 2 :: ratio]
    spacing = np.ones(image.ndim)
    spacing[axis] = ratio
    return np.moveaxis(planes, 0, axis), spacing


@given(shapes(2, 80, 9), seeds, st.sampled_from([0, 0.7, 2]), st.sampled_from([0, 1.5]))
def test_the_isotropic_field_follows_its_definition(shape, seed, sigma, derivative_sigma):
    image = noise(shape, seed)
    spacing = 0.5 + noise(len(shape), seed)
    field = cl.orientation_field(
        image, sigma, derivative_sigma=derivative_sigma, derivative="isotropic", spacing=spacing
    )
    expected = isotropic_tensor(image, sigma, derivative_sigma, spacing)
    assert_allclose(field.tensor, expected, atol=1e-11 * np.abs(expected).max())


@pytest.mark.parametrize("spacing", [(1, 1), (0.2, 0.2), (2, 1), (1, 1, 1)])
def test_auto_is_isotropic_but_for_the_anisotropy_of_square_pixels(spacing):
    image = noise((14,) * len(spacing))
    auto, isotropic, central = (
        cl.orientation_field(image, 1, spacing=spacing, derivative=derivative)
        for derivative in ("auto", "isotropic", "central")
    )
    assert_array_equal(auto.tensor, isotropic.tensor)
    assert_array_equal(auto.direction, isotropic.direction)
    square = spacing in [(1, 1), (0.2, 0.2)]
    assert_array_equal(auto.anisotropy, central.anisotropy if square else isotropic.anisotropy)
    for measure in "anisotropy", "energy", "angle":
        alone = cl.orientation_map(image, measure, 1, spacing=spacing)
        assert_array_equal(alone, getattr(auto, measure))


@pytest.mark.parametrize(
    ("width", "spacing"),
    [(1, (1, 1)), (2, (1, 1)), (3, (1, 1)), (9, (1, 1)), (4, (2, 1)), (6, (1, 3))],
)
def test_hard_bars_are_within_a_degree_at_every_angle(width, spacing):
    for angle in range(-90, 90):
        bar, middle = hard_bar(140 * max(spacing), heading(angle), width, spacing)
        field = cl.orientation_field(bar, 3 * max(spacing), spacing=spacing)
        assert degrees_between(field.dominant_direction(middle), heading(angle)) < 1, angle


@pytest.mark.parametrize("width", [2, 5])
def test_the_angle_map_of_a_hard_bar_is_right_on_average(width):
    for angle in range(-90, 90, 2):
        bar, middle = hard_bar(140, heading(angle), width, (1, 1))
        errors = (cl.orientation_map(bar, "angle")[bar & middle] - angle + 90) % 180 - 90
        assert abs(errors.mean()) < 1, angle


@pytest.mark.parametrize("rho", [2.0, 4.0, 8.0])
@pytest.mark.parametrize("width", [1, 2, 5])
def test_line_closing_finds_hard_bars_within_a_degree(width, rho):
    flow = CoherentFlow.with_defaults(
        "streamline", rho, renew=None, exponent=4, derivative_sigma=None
    )
    for angle in range(0, 90, 2):
        bar, middle = hard_bar(140, heading(angle), width, (1, 1))
        directions = flow.directions(bar.astype(np.float32), Work())[:, bar & middle]
        mean = np.linalg.eigh(directions @ directions.T)[1][:, -1]
        assert degrees_between(mean, heading(angle)) < 1, angle


@pytest.mark.parametrize(("width", "spacing"), [(3, (1, 1, 1)), (6, (3, 1, 1)), (5, (1, 1, 2))])
def test_hard_rods_are_within_a_degree(width, spacing):
    for direction in np.random.default_rng(1).normal(size=(12, 3)):
        rod, middle = hard_bar(72, direction, width, spacing)
        field = cl.orientation_field(rod, 3, spacing=spacing)
        assert degrees_between(field.dominant_direction(middle), direction) < 1, direction


@pytest.fixture(scope="module", params=[(384, 384), (96, 96, 96)], ids=["2D", "3D"])
def scene(request):
    phantom = cl.fiber_phantom(request.param, volume_fraction=0.1, diameter=6, noise=0, seed=4)
    return phantom.image.astype(np.float32)


@pytest.mark.parametrize("deviation", [0, 15])
@pytest.mark.parametrize("sampling", ["averaged", "points"])
@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize(("ratio", "tolerance"), [(2, 0.02), (3, 0.03), (4, 0.05)])
def test_uneven_voxels_keep_the_statistics(scene, ratio, tolerance, axis, sampling, deviation):
    def measured(image, spacing=None):
        noisy = image + np.random.default_rng(0).normal(0, deviation, image.shape)
        return cl.orientation_field(noisy, 3, spacing=spacing)

    fine = measured(scene)
    coarse = measured(*coarsened(scene, axis, ratio, sampling))
    assert_allclose(coarse.orientation_tensor(), fine.orientation_tensor(), atol=tolerance)
    shares = [field.histogram(bins=3).fractions for field in (coarse, fine)]
    assert_allclose(*shares, atol=1.5 * tolerance)


@pytest.mark.parametrize("spacing", [(1, 1), (3, 1), (2, 1, 1), (1, 1, 4)])
def test_noise_has_no_direction_in_any_voxels(spacing):
    side = 600 if len(spacing) == 2 else 120
    image = noise([side // size for size in spacing])
    inner = np.zeros(image.shape, bool)
    inner[tuple(slice(16 // size, -16 // size) for size in spacing)] = True
    tensor = cl.orientation_field(image, 3, spacing=spacing).orientation_tensor(inner)
    assert_allclose(tensor, np.eye(len(spacing)) / len(spacing), atol=0.05)


@pytest.mark.parametrize(("ratio", "tolerance"), [(2, 0.02), (3, 0.07)])
def test_the_glass_scan_keeps_its_tensor_in_uneven_voxels(ratio, tolerance):
    scan = read_shared("data/fibers/glass_fibers.tif")[:120].astype(np.float32)
    coarse, spacing = coarsened(scan, 0, ratio, "averaged")
    assert_allclose(
        cl.orientation_field(coarse, spacing=spacing).orientation_tensor(),
        cl.orientation_field(scan).orientation_tensor(),
        atol=tolerance,
    )


@pytest.mark.parametrize("derivative", ["auto", "isotropic", "central"])
@pytest.mark.parametrize("measure", ["angle", "anisotropy"])
@pytest.mark.parametrize("spacing", [(1, 1), (3, 1), (1, 2.5), (2, 1, 1)])
def test_blocks_reach_as_far_as_the_derivative(spacing, measure, derivative):
    image = noise((60, 64) if len(spacing) == 2 else (30, 40, 40))
    options = {"sigma": 1, "spacing": spacing, "derivative": derivative}
    lazy = cl.orientation_map(da.from_array(image, 16), measure, **options)
    assert_array_equal(lazy.compute(), cl.orientation_map(image, measure, **options))
