"""What only networks do; test_skeleton_method.py has the cases shared with fibers."""

from functools import partial

import numpy as np
import pytest
from scipy import ndimage

import napari_curvilinear as cl
from tests.support.axon import SPACING, agreement, axon
from tests.support.images import heading
from tests.support.masks import letter_h, loop_spur_and_pixel, rod


def degrees(network):
    return sorted(network.nodes.degree)


def test_pruning_an_h_takes_the_spur_only():
    pruned = cl.trace_network(letter_h(), 5)
    assert degrees(pruned) == [1, 1, 1, 1, 3, 3]
    # Each junction of a skeleton leans a pixel toward its side branch.
    assert sorted(pruned.table.length) == pytest.approx([8 - 2, 40, 40, 40, 40], abs=1)
    assert len(cl.trace_network(letter_h(), 5, spur_length=0)) == 7


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize(("angle", "junctions"), [(90, [4]), (30, [3, 3])])
def test_an_x_stays_joined_and_its_branches_meet_at_their_nodes(ndim, angle, junctions):
    arms = [rod((13, 101, 101)[-ndim:], (0, *heading(a))[-ndim:], 90, 5) for a in (10, 10 + angle)]
    network = cl.trace_network(arms[0] | arms[1], 5)
    assert degrees(network) == [1, 1, 1, 1, *junctions]
    places = network.nodes.set_index("id")[list("zyx"[-ndim:])]
    for line, row in zip(network.centerlines, network.table.itertuples(), strict=True):
        np.testing.assert_allclose(line[[0, -1]], places.loc[[row.start_node, row.end_node]])


def test_a_loop_starts_and_ends_at_one_node():
    assert degrees(cl.trace_network(loop_spur_and_pixel(), 5)) == [2]


def test_spurs_are_judged_by_the_width_of_their_stem():
    mask = np.zeros((120, 160), bool)
    mask[20:41, 10:150] = mask[41:90, 79:82] = mask[90:93, 10:150] = True
    mask[10:20, 50:57] = mask[93:103, 50:53] = True  # Both stick out by 10.
    table = cl.trace_network(mask, 4).table
    assert sorted(table.diameter) == pytest.approx([3, 3, 3, 3, 3, 21, 21], rel=0.15)


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_pinhole_makes_no_branch(ndim):
    mask = rod((15, 21, 81)[-ndim:], (0, 0, 1)[-ndim:], 71, 9)
    mask[(7, 10, 40)[-ndim:]] = False
    assert cl.trace_network(mask, 9).table.length.tolist() == pytest.approx([71], abs=2)


def test_a_faint_thin_branch_stays_on_a_bright_trunk():
    image = np.zeros((120, 160))
    image[20:32, 10:150], image[32:100, 78:82] = 200, 70
    image = ndimage.gaussian_filter(image, 1) + np.linspace(0, 80, 160)
    diameters = []
    for noise in np.random.default_rng(0).normal(0, 8, (4, *image.shape)):
        network = cl.trace_network(image + noise, 5)
        assert degrees(network) == [1, 1, 1, 3]
        diameters.append(sorted(network.table.diameter))
    # In this noise, the faint one's scatters by a tenth.
    assert np.mean(diameters, axis=0) == pytest.approx([4, 12, 12], rel=0.15)


def test_an_axon_agrees_with_its_gold_trace():
    assert min(agreement(cl.trace_network(axon(), 1.5, spacing=SPACING).centerlines)) >= 0.9


@pytest.mark.parametrize("seed", [0, 1, 17])
@pytest.mark.parametrize(("threshold", "length"), [(60, 15), (None, 30)], ids=["hand", "detector"])
def test_a_grain_of_noise_on_a_line_is_no_branch_and_a_faint_twig_is(seed, threshold, length):
    lines = np.zeros((400, 400))
    lines[50:55, 50:150] = lines[150:155, 200:300] = 100
    lines[250:350, 80:85] = lines[250:350, 300:305] = 100
    grain = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=lines.shape), 1)
    grain *= 10 / grain.std()
    trace = partial(cl.trace_network, diameter=5, threshold=threshold)
    assert len(trace(ndimage.gaussian_filter(lines, 1) + grain)) == 4
    lines[55 : 55 + length, 98:103] = 45
    assert len(trace(ndimage.gaussian_filter(lines, 1) + grain)) == 6
