"""Masks whose holes, borders or voxels would mislead a plain skeleton."""

import numpy as np
import pytest
from scipy import ndimage

import napari_curvilinear as cl
from tests.support.axon import topology_of
from tests.support.masks import rod


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("ndim", "size", "diameter"), [(2, 1, 16), (2, 2, 4), (3, 1, 16)])
def test_many_pinholes_leave_a_vessel_whole(ndim, size, diameter, seed):
    mask = rod((23, 40, 200)[-ndim:], (0, 1, 90)[-ndim:], 180, 17)
    inner = np.argwhere(ndimage.binary_erosion(mask, iterations=4))
    for corner in np.random.default_rng(seed).choice(inner, 10 * (ndim - 1) ** 3):
        mask[tuple(slice(first, first + size) for first in corner)] = False
    (row,) = cl.trace_network(mask, diameter).table.itertuples()
    assert (row.length, row.diameter) == pytest.approx((180, 17), abs=2)


def test_the_meshes_of_a_fine_net_are_no_pinholes():
    y, x = np.indices((43, 43))
    net = np.pad((y % 10 < 3) | (x % 10 < 3), 5)
    assert topology_of(cl.trace_network(net, 3)).loops == 16


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("margin", [0, 15])
def test_a_thick_trunk_goes_on_past_its_last_side_branch(ndim, margin):
    shape = (27, 90, 160)[-ndim:]
    mask = rod(shape, (0, 0, 1)[-ndim:], 160, 21, through=(13, 70, 79.5)[-ndim:])
    for x in 25, 134:
        mask |= rod(shape, (0, 1, 0)[-ndim:], 60, 4, through=(13, 40, x)[-ndim:])
    network = cl.trace_network(np.pad(mask, margin), 6)
    assert len(network) == 5
    assert np.ptp(np.concatenate(network.centerlines)[:, -1]) == pytest.approx(159.5, abs=1.5)
    assert network.summary["cut_by_border"] == (0 if margin else 2)


@pytest.mark.parametrize("step", [1, 3, 5])
def test_a_coarse_z_step_keeps_the_curves_within_a_slice(step):
    x = np.linspace(20, 180, 2000)
    y = 20 + 5 * np.sin(2 * np.pi * x / 40)
    off = np.ones((31, 40, 200), bool)
    off[15, y.round().astype(int), x.round().astype(int)] = False
    mask = (ndimage.distance_transform_edt(off) <= 3)[::step]
    (row,) = cl.trace_network(mask, 6, spacing=(step, 1, 1)).table.itertuples()
    assert row.tortuosity == pytest.approx(np.hypot(np.diff(x), np.diff(y)).sum() / 160, abs=0.03)


@pytest.mark.parametrize("slope", [0.1, 0.3, 1, 3])
def test_the_steps_between_coarse_slices_add_no_length(slope):
    mask = rod((33, 21, 161), (slope, 0, 1), 140, 10, (5, 1, 1))
    (row,) = cl.trace_network(mask, 10, spacing=(5, 1, 1)).table.itertuples()
    assert row.tortuosity < 1.03 and row.length == pytest.approx(140, rel=0.05)


@pytest.mark.parametrize("gray", [False, True])
@pytest.mark.parametrize("depth", [2, 3, 5, 9])
def test_a_stack_shallower_than_its_vessel_has_the_volume_that_it_shows(depth, gray):
    mask = rod((depth, 60, 200), (0, 1, 90), 180, 12)
    image = np.random.default_rng(0).normal(100.0 * mask, 3) if gray else mask
    with pytest.warns(cl.DoubtWarning, match="whole depth"):
        (row,) = cl.trace_network(image, 12).table.itertuples()
    assert row.length == pytest.approx(180, abs=3)
    assert row.volume_fraction == pytest.approx(mask.mean(), rel=0.1)


@pytest.mark.parametrize("direction", [(0, 1, 3), (1, 1, 3), (1, 0, 1), (3, 1, 1), (1, 0, 0)])
@pytest.mark.parametrize("step", [1, 2])
def test_a_round_tube_is_not_taken_for_blurred(direction, step):
    spacing = (step, 1, 1)
    assert (
        cl.survey(rod((60 // step, 60, 60), direction, 55, 8, spacing), spacing=spacing).stretch
        == 1
    )


def test_the_stretch_of_a_ribbon():
    ribbon = rod((30, 60, 60), (0, 1, 2), 55, 8)
    assert cl.survey(ribbon, spacing=(3, 1, 1)).stretch == pytest.approx(3, rel=0.15)


def test_node_numbers_have_no_hole_where_a_blob_was_dropped():
    y, x = np.indices((80, 120))
    mask = (np.abs(y - 15) <= 7) & (np.abs(x - 40) <= 10)
    mask[60:65, 10:110] = mask[40:45, 10:110] = True
    with pytest.warns(cl.DoubtWarning, match="1 round or short"):
        network = cl.trace_network(mask, 5)
    assert network.nodes.id.tolist() == [1, 2, 3, 4] and network.table.id.tolist() == [1, 2]
