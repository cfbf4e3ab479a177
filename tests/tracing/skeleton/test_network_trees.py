"""``tree=True``, and the four axons of the DIADEM challenge."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import ndimage

import napari_curvilinear as cl
from tests.support import axon, labelled
from tests.support.axon import topology_of
from tests.support.images import noise, seeds, shapes
from tests.support.masks import rod


def frame():
    """A rectangle of bars 7 wide, with a tail."""
    mask = np.zeros((100, 160), bool)
    mask[17:84, 37:144] = mask[47:54, 5:40] = True
    mask[24:77, 44:137] = False
    return mask


def tips_of(network):
    return network.nodes.query("degree == 1").sort_values("x")[["y", "x"]].to_numpy()


def test_a_loop_of_a_mask_is_cut_where_it_is_thinnest():
    mask = frame()
    mask[77:79, 98:103] = mask[82:84, 98:103] = False
    whole, tree = (cl.trace_network(mask, 7, tree=tree) for tree in (False, True))
    assert (topology_of(whole), topology_of(tree)) == ((1, 1, 1), (3, 1, 0))
    np.testing.assert_allclose(tips_of(tree)[1:], [(80, 100)] * 2, atol=3)
    assert tree.summary["total_length"] == pytest.approx(whole.summary["total_length"], abs=1)


@pytest.mark.parametrize("level", [0.7, 0])
def test_a_loop_of_a_gray_image_is_cut_where_it_is_faintest(level):
    image = 100.0 * frame()
    image[:30, 76:85] *= level
    image = np.random.default_rng(0).normal(ndimage.gaussian_filter(image, 1), 2)
    assert topology_of(cl.trace_network(image, 7)).loops == 1
    tree = cl.trace_network(image, 7, tree=True)
    assert topology_of(tree) == (3, 1, 0)
    np.testing.assert_allclose(tips_of(tree)[1:], [(20, 80)] * 2, atol=9)


def test_a_ring_opens_without_a_change_of_length():
    ring = np.abs(np.hypot(*(np.indices((80, 80)) - 40)) - 30) < 2.5
    tree = cl.trace_network(ring, 5, tree=True)
    assert topology_of(tree) == (2, 1, 0)
    assert tree.summary["total_length"] == pytest.approx(2 * np.pi * 30, rel=0.02)


@settings(max_examples=40)
@given(shapes(high_2d=40, high_3d=14), seeds)
def test_any_object_becomes_one_tree(shape, seed):
    mask = ndimage.gaussian_filter(noise(shape, seed), 1) > 0.5
    whole, tree = (cl.trace_network(mask, 2, spur_length=0, tree=tree) for tree in (False, True))
    assert topology_of(tree)[1:] == (topology_of(whole).pieces, 0)
    assert tree.nodes.id.tolist() == list(range(1, len(tree.nodes) + 1))


def test_axons_agree_with_their_gold_traces():
    scores = []
    for case in labelled.cases("diadem"):
        image, rows = axon.cropped(case.image, case.truth)
        scores.append(axon.score(cl.trace_network(image, spacing=case.spacing, tree=True), rows))
    assert np.mean([score.f1 for score in scores]) >= 0.92
    for score in scores:
        assert score.length == pytest.approx(score.gold_length, rel=0.1)
        assert score.found.loops == 0 and score.found.pieces <= 5
    assert np.median([abs(score.found.tips / score.gold.tips - 1) for score in scores]) <= 0.25


def test_a_gray_volume_keeps_dim_tubes_beside_a_bright_trunk():
    shape, tubes = (48, 120, 120), [(24, 12, 600), (70, 2, 40), (100, 2, 40)]
    image = sum(
        level * rod(shape, (0, 0, 1), 200, 2 * radius, through=(24, y, 60))
        for y, radius, level in tubes
    )
    image = ndimage.gaussian_filter(image * 1.0, 1) + np.random.default_rng(0).normal(50, 5, shape)
    table = cl.trace_network(image).table.sort_values("diameter")
    assert table["diameter"].tolist() == pytest.approx([4, 4, 24], rel=0.15)
    assert table["length"].tolist() == pytest.approx([120] * 3, rel=0.05)
