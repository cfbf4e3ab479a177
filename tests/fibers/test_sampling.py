"""The kernels that read an image around lines, against their definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from napari_curvilinear.fibers.cross_sections import _kernels as kernels
from napari_curvilinear.fibers.polylines import units
from napari_curvilinear.fibers.sampling import Rays, across_directions, sampler

quick = settings(max_examples=20, deadline=None, derandomize=True)
seeds = st.integers(0, 999)


@quick
@given(st.lists(st.integers(1, 6), min_size=2, max_size=3), seeds)
def test_rays_and_points_are_interpolated_linearly(shape, seed):
    random = np.random.default_rng(seed)
    ndim = len(shape)
    image = random.integers(0, 255, shape).astype(np.uint8)
    spacing = random.uniform(0.5, 2, ndim)
    rays = Rays(
        random.uniform(-1, 8, (5, ndim)), random.normal(size=(5, 3, ndim)), random.random((5, 4))
    )
    pixels = np.moveaxis(rays.points() / spacing, -1, 0)
    expected = ndimage.map_coordinates(image, pixels, float, order=1, mode="nearest")
    assert_allclose(sampler(image, spacing).along(rays), expected, atol=1e-9)
    assert_allclose(sampler(image, spacing)(rays.points()), expected, atol=1e-9)


def test_true_is_one_whichever_byte_stands_for_it():
    mask = np.full((3, 3), 255, np.uint8).view(bool)
    assert sampler(mask, (1, 1))(np.array([[1.0, 1.0]])) == 1


def test_the_sides_of_a_direction_go_evenly_around_it():
    along = units(np.vstack([np.eye(3), np.random.default_rng(0).normal(size=(20, 3))]))
    sides = across_directions(along)
    assert_allclose(sides @ along[..., None], 0, atol=1e-12)
    turns = np.arange(8) * np.pi / 4
    assert_allclose(sides @ sides.mT - np.cos(turns - turns[:, None]), 0, atol=1e-12)


@pytest.mark.filterwarnings("ignore:All-NaN")
@quick
@given(st.sampled_from([2, 8]), st.floats(0, 0.9), seeds)
def test_medians_leave_out_what_is_unknown(sides, unknown, seed):
    random = np.random.default_rng(seed)
    rays = random.integers(0, 9, (6, sides, 11)).astype(float)
    rays[random.random(rays.shape) < unknown] = np.nan
    medians = np.empty((6, 11))
    kernels.known_medians(rays, np.empty((sides, 11)), medians)
    assert_allclose(medians, np.nanmedian(rays, axis=1))


def test_a_ray_crosses_its_level_beyond_the_summit():
    rays = np.array([[[0.0, 8, 6, 2, 9, 0], [0, 8, 8, 8, 8, 0]]])
    radii = np.empty((2, 1))
    kernels.find_crossings(rays, np.arange(5) * 2.0, np.array([1]), np.array([5.0]), radii)
    assert_allclose(radii[:, 0], [4.5, np.nan])
