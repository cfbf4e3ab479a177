"""Each graph stage alone, on skeletons drawn one pixel wide."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.draw import line

import napari_curvilinear as cl
from napari_curvilinear.core.work import Work
from napari_curvilinear.tracing.skeleton import _untangling as untangling
from napari_curvilinear.tracing.skeleton._graph import build_graph, merge_clusters
from napari_curvilinear.tracing.skeleton._pruning import remove_spurs
from tests.support.images import noise, seeds, shapes

SETTINGS = 4, 30, Work()
"""Diameter, kink angle and work."""


def graph_of(mask):
    pixels = np.argwhere(mask)
    return build_graph(mask, pixels, np.full(len(pixels), 2.0), (1.0,) * mask.ndim, Work())


def drawn(*strokes):
    mask = np.zeros((100, 100), bool)
    for stroke in strokes:
        mask[line(*stroke)] = True
    return merge_clusters(graph_of(cl.thin(mask)))


def ends(graph):
    return sorted(sorted(map(tuple, c[[0, -1]].round().tolist())) for c in graph.centerlines)


def degrees(graph):
    return sorted(np.unique(graph.nodes, return_counts=True)[1].tolist())


@given(shapes(), seeds, st.floats(0, 0.5))
def test_each_pair_of_touching_pixels_is_one_step_of_one_branch(shape, seed, density):
    mask = noise(shape, seed) < density
    graph, pixels = graph_of(mask), [tuple(p) for p in np.argwhere(mask).tolist()]
    touching = [
        [a, b] for a in pixels for b in pixels if a < b and max(abs(np.subtract(a, b))) == 1
    ]
    steps = [sorted(map(tuple, c[i : i + 2])) for c in graph.centerlines for i in range(len(c) - 1)]
    assert sorted(steps) == touching
    loops = (graph.nodes[::2] == graph.nodes[1::2]).repeat(2)
    assert not np.any((graph.degrees == 2) & ~loops)


def test_a_cluster_becomes_one_node_at_its_barycenter():
    graph = drawn((50, 20, 50, 80), (20, 50, 80, 50))
    assert degrees(graph) == [1, 1, 1, 1, 4]
    assert graph.lengths.tolist() == [30] * 4


def test_a_spur_goes_and_its_stem_is_whole_again():
    graph = drawn((50, 10, 50, 90), (50, 30, 46, 30), (50, 60, 30, 60))
    counts = [len(remove_spurs(graph, 4, limit, Work())) for limit in (0, None, 25)]
    assert counts == [5, 3, 1]


def test_pruning_does_not_eat_a_line_from_its_forked_end():
    graph = drawn((50, 10, 50, 80), (50, 80, 46, 84), (50, 80, 53, 83), (50, 75, 54, 75))
    assert ends(remove_spurs(graph, 4, 12, Work())) == [[(46, 84), (50, 10)]]


def test_rungs_go_but_not_the_rails_between_them():
    graph = drawn((50, 5, 50, 95), (56, 5, 56, 95), (50, 45, 56, 45), (50, 55, 56, 55))
    rails = untangling.remove_ladders(graph, *SETTINGS)
    assert ends(rails) == [[(50, 5), (50, 95)], [(56, 5), (56, 95)]]


def test_a_shared_stretch_is_a_crossing_and_no_rung():
    graph = drawn(
        (50, 45, 50, 55), (40, 5, 50, 45), (60, 5, 50, 45), (50, 55, 40, 95), (50, 55, 60, 95)
    )
    assert degrees(untangling.remove_ladders(graph, *SETTINGS)) == [1, 1, 1, 1, 3, 3]
    crossing = untangling.contract_crossings(graph, *SETTINGS)
    assert degrees(crossing) == [1, 1, 1, 1, 4]
    fibers = untangling.pair_branches(crossing, *SETTINGS)
    assert ends(fibers) == [[(40, 5), (60, 95)], [(40, 95), (60, 5)]]


@pytest.mark.parametrize(("kink_angle", "count"), [(30, 2), (60, 1)])
def test_a_line_is_cut_where_it_turns_by_more_than_the_kink_angle(kink_angle, count):
    graph = drawn((50, 10, 50, 50), (50, 50, 80, 80))
    assert len(untangling.pair_branches(graph, 4, kink_angle, Work())) == count


@pytest.mark.parametrize(("filled", "count"), [(True, 1), (False, 2)])
def test_lines_are_bridged_only_through_the_mask(filled, count):
    graph = drawn((50, 10, 50, 44), (50, 56, 50, 90))
    graph.mask[50, 44:56] |= filled
    bridged = untangling.bridge_contacts(graph, *SETTINGS)
    assert len(bridged) == count and bridged.lengths.sum() == pytest.approx(80 if filled else 68)
