"""Paths between two points, and measurements of given lines."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

import napari_curvilinear as cl
from napari_curvilinear.fibers.polylines import arc, respace
from tests.support.fibers import drawn, looped_network


def farthest(line, truth):
    return KDTree(respace(np.array(truth, float), 0.1)).query(line)[0].max()


@pytest.mark.parametrize(
    "options",
    [
        {"shape": (60, 60, 60), "curvature": 0.02, "volume_fraction": 0.08},
        {"shape": (30, 60, 60), "volume_fraction": 0.08, "spacing": (2, 1, 1)},
        {"shape": (200, 200), "crimp": 6, "volume_fraction": 0.06},
    ],
)
def test_the_path_stays_on_its_fiber(options):
    phantom = cl.fiber_phantom(diameter=5, **options)
    for truth in sorted(phantom.centerlines, key=len)[-4:]:
        line = cl.trace_between(phantom.image, truth[0], truth[-1], 5, spacing=phantom.spacing)
        assert_array_equal(line[[0, -1]], truth[[0, -1]])
        assert farthest(line, truth) < 2
        assert arc(line)[-1] == pytest.approx(arc(truth)[-1], rel=0.03)


@pytest.mark.parametrize("form", [np.asarray, da.from_array, lambda image: image[None]])
def test_a_dark_half_circle_with_a_gap_and_a_brighter_line_across(form):
    y, x = np.indices((130, 220))
    image = np.full(y.shape, 200, np.uint8)
    image[(np.abs(np.hypot(y - 115, x - 110) - 95) < 2.5) & (np.abs(x - 70) > 4)] = 150
    image[:, 130:135] = 20
    image = form(image)
    start, end = np.array([(0, 115, 15), (0, 115, 205)])[:, -image.ndim :]
    line = cl.trace_between(image, start, end, 5, bright=False)[:, -2:]
    assert np.abs(np.hypot(*(line - (115, 110)).T) - 95).max() < 2.5


@pytest.mark.parametrize("value", [0, np.nan])
def test_an_empty_image_gives_about_the_straight_way(value):
    line = cl.trace_between(np.full((9, 40, 40), value), (1, 2, 3), (7, 30, 35), 3)
    assert arc(line)[-1] < 1.1 * np.linalg.norm([6, 28, 32])
    assert len(cl.trace_between(np.zeros((2, 2)), (0, 0), (0, 0.4), 30)) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((1, 1), (1, 1), 3), "same point"),
        (((1, 1), (1, 50), 3), "end reaches .* outside the image"),
        (((1, 1, 1), (1, 5), 3), "start must be 2"),
        (((1, 1), (1, 5), 0.1), "less than a pixel"),
    ],
)
def test_bad_points_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        cl.trace_between(np.ones((20, 20)), *arguments)


@pytest.mark.parametrize("shape", [(56, 56, 56), (200, 200)])
def test_true_lines_measure_true(shape):
    phantom = cl.fiber_phantom(shape, diameter=(4, 8), lengths=(30, 50), noise=8)
    fibers = cl.measure_lines(255 - phantom.image, phantom.centerlines, bright=False)
    assert np.nanmedian(np.abs(fibers.table["diameter"] / phantom.diameters - 1)) < 0.04
    assert fibers.summary["volume_fraction"] == pytest.approx(phantom.volume_fraction, rel=0.08)
    assert_allclose(fibers.table["length"], [arc(line)[-1] for line in phantom.centerlines])


def test_fibers_keep_their_ids_nodes_root_and_columns():
    given = looped_network().remove(1).rooted((10, 34))
    given.table["name"] = list("abcd")
    fibers = cl.measure_lines(np.uint8(9) * (given.labels() > 0), given)
    kept = ["id", "start_node", "end_node", "parent", "name"]
    assert fibers.table[kept].equals(given.table[kept]) and fibers.roots == given.roots
    assert fibers.table["mean_intensity"].between(7, 9).all()


def test_lines_that_miss_the_image_say_so():
    with pytest.warns(cl.DoubtWarning, match="Nothing stands out along 1 of the 1 lines"):
        cl.measure_lines(np.zeros((30, 30)), [[(5, 5), (20, 20)]], 3)
    assert len(cl.measure_lines(np.zeros((30, 30)), [])) == 0
    with pytest.raises(ValueError, match="put a single line in brackets"):
        cl.measure_lines(np.zeros((30, 30)), [(5, 5), (20, 20)])
    with pytest.raises(ValueError, match=r"line 1 reaches .* outside"):
        cl.measure_lines(np.zeros((30, 30)), drawn([[(5, 5), (20, 70)]], (99, 99)))
