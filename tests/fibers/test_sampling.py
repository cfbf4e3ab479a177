"""The kernels that read an image around lines, against their definitions."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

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
