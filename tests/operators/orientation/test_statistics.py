"""Peaks, tensors of higher order and grids, against distributions and images with known answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import napari_curvilinear as cl
from napari_curvilinear.operators.orientation.peaks import binned_directions, peak_table
from tests.support.images import noise
from tests.support.shared import shared


def around(angle, spread, count, random):
    turns = np.radians(random.normal(angle, spread, count))
    return np.stack([-np.sin(turns), np.cos(turns)], axis=1)


def cone(axis, spread, count, random):
    """``spread`` is the root mean square angle from the axis."""
    axis = np.divide(axis, np.linalg.norm(axis))
    across = random.normal(0, np.radians(spread) / 2**0.5, (count, 3))
    across -= np.outer(across @ axis, axis)
    turns = np.linalg.norm(across, axis=1, keepdims=True)
    return np.cos(turns) * axis + np.sinc(turns / np.pi) * across


def even(ndim, count, random):
    directions = random.normal(size=(count, ndim))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def peaks_of(*samples):
    directions = np.concatenate(samples)
    directions *= np.resize([1, -1], (len(directions), 1))
    return peak_table(binned_directions(directions, np.ones(len(directions))))


@pytest.mark.parametrize("angle", [0, 33.3, 88, 90])
def test_two_peaks_over_a_background_wherever_they_lie(angle):
    random = np.random.default_rng(0)
    found = peaks_of(
        around(angle, 6, 50_000, random),
        around(angle - 70, 12, 30_000, random),
        even(2, 20_000, random),
    )
    assert_allclose((found.angle - [angle, angle - 70] + 90) % 180, 90, atol=0.7)
    assert_allclose(found.share, [0.5, 0.3], atol=0.015)
    assert_allclose(found.spread, [6, 12], atol=1.2)


@pytest.mark.parametrize("axes", [[(1, 0, 0), (0, 1, 0)], [(0, 1, 1), (1, -2, 0.5)]])
def test_peaks_on_the_sphere_also_at_its_pole_and_its_rim(axes):
    random = np.random.default_rng(0)
    found = peaks_of(cone(axes[0], 8, 60_000, random), cone(axes[1], 15, 40_000, random))
    cosines = (found.filter(like="direction").to_numpy() * axes).sum(axis=1)
    assert_allclose(abs(cosines) / np.linalg.norm(axes, axis=1), 1, atol=1e-4)
    assert_allclose(found.share, [0.6, 0.4], atol=0.01)
    assert_allclose(found.spread, [8, 15], atol=0.4)


@pytest.mark.parametrize("ndim", [2, 3])
def test_even_directions_have_no_peak_and_parallel_ones_no_spread(ndim):
    assert peaks_of(even(ndim, 200_000, np.random.default_rng(0))).empty
    assert cl.orientation_field(np.ones((8,) * ndim)).peaks().empty
    for axis in np.eye(ndim):
        (peak,) = peaks_of(np.tile(axis, (5, 1))).to_numpy()
        assert_allclose(peak[-2 - ndim :], [0, 1, *axis], atol=1e-5)


def test_one_broad_peak_stays_one():
    (peak,) = peaks_of(around(20, 25, 5000, np.random.default_rng(0))).itertuples()
    assert (peak.angle, peak.spread) == pytest.approx((20, 25), abs=4)


def test_the_collagen_has_a_peak_on_each_side_of_its_mean_direction():
    field = cl.orientation_field(cl.read_image(shared("data/images/2B_H9_SHG1.tif")).data)
    assert_allclose(field.peaks().angle, [-80, 53], atol=4)


@settings(max_examples=15)
@given(
    shape=st.lists(st.integers(3, 12), min_size=2, max_size=3),
    cell=st.floats(2, 9),
    seed=st.integers(0, 99),
)
def test_tensors_and_grid_follow_their_definitions(shape, cell, seed):
    ndim = len(shape)
    spacing = np.array([2.0, 0.5, 1.0])[-ndim:]
    field = cl.orientation_field(noise(tuple(shape), seed=seed), 1, spacing=spacing)
    mask = np.random.default_rng(seed).random(shape) < 0.7
    weights = (field.eigenvalues[..., 1] - field.eigenvalues[..., 0]) * mask
    d = field.direction.reshape(-1, ndim)
    fourth = np.einsum("p,pi,pj,pk,pl->ijkl", weights.ravel() / weights.sum(), d, d, d, d)
    assert_allclose(field.orientation_tensor4(mask), fourth, atol=1e-5)

    grid = field.tensor_grid(cell, mask)
    assert grid.region_size.sum() == pytest.approx(np.prod(shape * spacing))
    assert grid.share.sum() == pytest.approx(1)
    cells = np.floor((np.indices(shape).T + 0.5) / (cell / spacing)).T
    for row in grid[:: len(grid) // 5 + 1].to_dict("records"):
        middle = np.array([row[axis] for axis in "zyx"[-ndim:]])
        inside = (np.floor((middle + spacing / 2) / cell) == cells.T).all(axis=-1).T
        tensor = field.orientation_tensor(mask & inside)
        assert row["tensor_yx"] == pytest.approx(
            tensor[-2, -1] if tensor.any() else np.nan, nan_ok=True, abs=1e-6
        )
        if inside.any():
            assert row["volume_fraction"] == pytest.approx(mask[inside].mean())


def test_a_grid_over_many_slabs_tells_layers_apart():
    z, y, x = np.indices((40, 64, 64))
    field = cl.orientation_field(np.cos(z) + np.where(z < 20, np.cos(y), np.cos(x)), 1.5)
    grid = field.tensor_grid((10, 64, 64))
    assert_allclose(grid.tensor_xx, [1, 1, 0, 0], atol=0.03)
    assert grid.volume_fraction.isna().all()
    assert field.alignment() == pytest.approx(0.25, abs=0.03)
    assert field.alignment(z < 15) == pytest.approx(1, abs=1e-3)
    assert np.isnan(field.alignment(z < 0))


@pytest.mark.parametrize(
    ("cell", "message"),
    [(0.1, "smaller than a pixel"), ((2, 2, 2), "3 values"), (0, "greater than 0")],
)
def test_bad_cells_are_named(cell, message):
    with pytest.raises(ValueError, match=message):
        cl.orientation_field(np.eye(9)).tensor_grid(cell)
