"""Regions, boundaries, grids and series."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from napari_curvilinear.core.region import Region
from napari_curvilinear.fibers import columns
from napari_curvilinear.fibers.pooling import pooled
from napari_curvilinear.io.fibers.grids import write_grid
from tests.support.fibers import drawn, looped_network, random_rods, two_rods


def test_lines_are_clipped_at_the_borders_of_regions():
    fibers = drawn([[(10, 5), (10, 55)], [(5, 45), (25, 45)]], (30, 60), spacing=0.5)
    labels = np.zeros((30, 60), np.uint32)
    labels[:, 10:20] = 7
    labels[:, 40:] = 3_000_000_000
    labels[20:, :5] = 2
    table = fibers.by_region(labels).set_index("label")
    assert list(table) == [*fibers.summary, "mean_intensity"]
    assert table["count"].to_dict() == {2: 0, 7: 1, 3_000_000_000: 2}
    assert table["total_length"].tolist() == pytest.approx([0, 5, 7.75 + 10], abs=1e-4)
    assert table["region_size"].tolist() == [12.5, 75, 150]
    assert table["volume_fraction"][7] == pytest.approx(2 * 5 / 75, rel=1e-4)
    assert table["tips"].tolist() == [0, 0, 3]
    assert table["tensor_xx"][7] == 1


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([(30, 40), (12, 20, 25)]))
def test_regions_that_tile_the_image_add_up_to_it(seed, shape):
    random = np.random.default_rng(seed)
    fibers = drawn(random.uniform(0, np.subtract(shape, 1), (4, 3, len(shape))), shape)
    labels = 1 + (np.indices(shape).T @ random.normal(size=len(shape)) // 9).T % 3
    totals = fibers.by_region(labels).sum()
    for name in "total_length", "volume", "surface", "region_size", "tips":
        assert totals[name] == pytest.approx(fibers.summary[name], rel=1e-4)


def test_a_network_keeps_its_junctions_and_a_plane_of_labels_serves_a_volume():
    left = np.indices((32, 40))[1] < 20
    (row,) = looped_network().by_region(left).itertuples()
    assert (row.junctions, row.tips, row.loops, row.components) == (1, 1, 1, 2)
    (row,) = two_rods().by_region(np.indices((20, 34))[0] > 10).itertuples()
    assert (row.count, row.total_length) == (1, pytest.approx(8))


def test_a_region_counts_only_what_was_looked_at():
    fibers = drawn([[(10, 5), (10, 15)]], (30, 60))
    fibers = dataclasses.replace(fibers, region=Region.of_box((slice(0, 30), slice(0, 25))))
    table = fibers.by_region(1 + np.indices((30, 60))[1] // 20)
    assert table["region_size"].tolist() == [600, 150, 0]


@pytest.mark.parametrize(
    ("labels", "message"),
    [(np.ones((5, 5)), "needs the image's shape"), (np.full((32, 40), 0.5), "fractions")],
)
def test_bad_labels_are_named(labels, message):
    with pytest.raises(ValueError, match=message):
        looped_network().by_region(labels)


@pytest.mark.parametrize("ndim", [2, 3])
def test_angle_and_distance_to_a_ball(ndim):
    spacing = np.array([1.0, 0.5, 0.5][-ndim:])
    shape = (70, 140, 140)[-ndim:]
    center = np.full(ndim, 32.0)
    ball = np.linalg.norm(np.indices(shape).T * spacing - center, axis=-1).T <= 15
    out = np.array([0, 0.6, 0.8][-ndim:])
    along = np.array([0.6, -0.64, 0.48] if ndim == 3 else [-0.8, 0.6])
    slanted = (out + along) / 2**0.5
    lines = [
        [20 * out, 30 * out],
        [19 * out - 9 * along, 19 * out + 9 * along],
        [15 * out - 4 * slanted, 15 * out + 12 * slanted],
        [2 * out, 9 * out],
    ]
    table = drawn((np.array(lines) + center) / spacing, shape, spacing).to_boundary(5 * ball)
    assert_allclose(table["distance"], [5, 4, 0, 6], atol=0.4)
    assert_allclose(table["angle"], [90, 0, 45, 90], atol=9)
    assert_allclose(table["inside"], [0, 0, 0.25, 1], atol=0.06)
    assert set(table["label"]) == {5}


def test_grid_cells_hold_what_lies_in_them():
    fibers = drawn([[(4, 1), (4, 24)], [(11, 14), (18, 14)]], (20, 25), spacing=2)
    table = fibers.tensor_grid(20)
    assert table[["y", "x"]].values.tolist() == [[y, x] for y in (9, 29) for x in (9, 29, 49)]
    assert_allclose(table["length"], [17, 20, 9, 0, 14, 0], atol=1e-4)
    assert_allclose(table["volume_fraction"], [0.085, 0.1, 0.09, 0, 0.07, 0], atol=1e-6)
    assert_allclose(table["tensor_xx"], [1, 1, 1, np.nan, 0, np.nan])


def test_a_grid_adds_up_to_the_whole():
    mask = np.random.default_rng(0).random((40, 50, 60)) < 0.7
    fibers = dataclasses.replace(random_rods(30, mask.shape, 20), region=Region.of_mask(mask))
    table = fibers.tensor_grid((13.3, 50, 7))
    assert table["region_size"].sum() == pytest.approx(mask.sum())
    volume = table["volume_fraction"] @ table["region_size"]
    assert volume == pytest.approx(fibers.summary["volume"])
    mean = (table["tensor_zx"] * table["length"]).sum() / table["length"].sum()
    assert mean == pytest.approx(fibers.summary["tensor_zx"])
    with pytest.raises(MemoryError, match="a grid of"):
        fibers.tensor_grid(1e-4)


def test_vtk_reads_the_grid(tmp_path):
    reader = pytest.importorskip("vtkmodules.vtkIOLegacy").vtkRectilinearGridReader()
    from vtkmodules.util.numpy_support import vtk_to_numpy

    table = two_rods().tensor_grid(6)
    write_grid(table, tmp_path / "grid.vtk", "µm")
    reader.SetFileName(str(tmp_path / "grid.vtk"))
    reader.Update()
    grid = reader.GetOutput()
    assert_allclose([grid.GetPoint(n) for n in range(len(table))], table[["x", "y", "z"]])
    tensors = vtk_to_numpy(grid.GetPointData().GetTensors())
    assert_allclose(tensors[:, [0, 8]], table[["tensor_xx", "tensor_zz"]].fillna(0))
    fractions = vtk_to_numpy(grid.GetPointData().GetArray("volume_fraction"))
    assert_allclose(fractions, table["volume_fraction"])


def test_fourth_order_tensor_and_alignment():
    tensor = two_rods().orientation_tensor4
    assert (tensor[0, 0, 0, 0], tensor[2, 2, 2, 2]) == pytest.approx((0.4, 0.6))
    assert np.count_nonzero(tensor.round(9)) == 2
    assert two_rods().summary["alignment"] == pytest.approx(0.4)
    spread = random_rods(1500, (60, 60, 60), 10)
    tensor = spread.orientation_tensor4
    assert_allclose(np.einsum("ijkk", tensor), spread.orientation_tensor, atol=1e-12)
    assert_allclose([tensor[1, 1, 1, 1], tensor[0, 2, 0, 2]], [1 / 5, 1 / 15], atol=0.015)
    assert spread.summary["alignment"] < 0.05
    assert drawn([[(1, 1), (8, 5)]], (10, 10)).summary["alignment"] == pytest.approx(1)


def test_pooled_images_add_their_counts_and_keep_their_densities():
    one = looped_network()
    both = pooled([({"frame": 0}, one), ({"frame": 1}, one)])
    for name in "junctions", "tips", "loops", "components", "region_size":
        assert both.summary[name] == 2 * one.summary[name]
    for name in "volume_fraction", "length_density", "mean_branch_angle":
        assert both.summary[name] == pytest.approx(one.summary[name])
    with pytest.raises(ValueError, match="several images"):
        both.remove(1)


def test_units_follow_the_dimensions():
    names = "volume", "surface", "length_density", "mean_curvature", "p50_length", "azimuth", "tips"
    assert [columns.unit_of(n, "m", 3) for n in names] == ["m³", "m²", "1/m²", "1/m", "m", "°", ""]
    assert [columns.unit_of(n, "m", 2) for n in names[:3]] == ["m²", "m", "1/m"]
    assert columns.unit_of("tensor_zz", "m", 3) == columns.unit_of("mean_intensity_x", "m", 3) == ""
    for fibers in two_rods(), looped_network():
        assert sorted(columns.useful_columns(fibers)) == sorted(fibers.table)
        assert set(columns.key_figures(fibers)) <= set(fibers.summary)


def test_of_two_regions_that_touch_a_line_is_nearest_to_its_own():
    halves = 1 + (np.indices((100, 100))[1] >= 50)
    lines = [[(10, 10), (90, 10)], [(10, 90), (90, 90)], [(5, 45), (5, 80)]]
    assert drawn(lines, (100, 100)).to_boundary(halves)["label"].tolist() == [1, 2, 2]


@pytest.mark.parametrize(
    ("depth", "spacing", "radius", "z"),
    [
        (2, (1, 1, 1), 30, 0),
        (3, (1, 0.3, 0.3), 30, 1),
        (11, (6, 0.32, 0.32), 10, 5.5),
        (5, (5, 0.1, 0.1), 60, 2.5),
        (20, (2, 0.1, 0.1), 30, 9.3),
    ],
)
def test_angle_and_distance_in_thin_and_coarse_stacks(depth, spacing, radius, z):
    disc = np.hypot(*(np.indices((200, 200)) - 100)) < radius
    beside = 103 + radius
    lines = [[(z, 100, beside), (z, 100, 195)], [(z, 90, beside), (z, 110, beside)]]
    table = drawn(lines, (depth, 200, 200), spacing, spacing[1]).to_boundary(disc)
    assert_allclose(table["distance"] / spacing[1], 3.5)
    assert table["angle"][0] > 85 and table["angle"][1] < 25


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from([1, 3, 20]))
def test_the_distance_is_that_to_the_nearest_voxel_of_a_region(seed, z_step):
    random = np.random.default_rng(seed)
    shape, spacing = (8, 30, 30), np.array([z_step, 1, 1])
    labels = np.zeros(shape, bool)
    labels[2:5, 5:12, 8:20] = labels[6, 20:26, 3:9] = True
    points = random.uniform(0, np.subtract(shape, 1), (30, 3))
    offsets = np.abs(points[:, None] - np.argwhere(labels))
    expected = np.linalg.norm(np.maximum(offsets - 0.5, 0) * spacing, axis=2).min(axis=1)
    dots = drawn([[point, point + 1e-9] for point in points], shape, spacing)
    found = dots.to_boundary(labels)["distance"]
    assert_allclose(found[expected > 0], expected[expected > 0], atol=0.1)


@pytest.mark.parametrize("bins", [7, 20, 90])
def test_slabs_share_a_line_evenly_however_its_points_fall(bins):
    line = drawn([[(0, 5, 5), (9, 5, 5)]], (10, 12, 12), (3, 1, 1))
    edges = np.clip(np.linspace(-0.5, 9.5, bins + 1), 0, 9)
    assert_allclose(line.tensor_profile(0, bins)["length"], 3 * np.diff(edges), atol=1e-4)
