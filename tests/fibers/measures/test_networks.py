"""Counts, angles, paths and trees: on shapes with a known answer, and against other libraries."""

import dataclasses

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_curvilinear as cl
from tests.support.fibers import drawn, looped_network
from tests.support.shared import shared


def tree(diameters=(6, 4, 2, 2, 2)):
    """A trunk of 20 that forks at a right angle; one arm forks again. The fourth is backward."""
    lines = [
        [(50, 10), (50, 30)],
        [(50, 30), (38, 46)],
        [(50, 30), (68, 54)],
        [(18, 46), (38, 46)],
        [(38, 46), (38, 56)],
    ]
    return drawn(lines, (100, 80), diameter=diameters)


def test_counts_and_densities():
    summary = looped_network().summary
    counts = [summary[name] for name in ("junctions", "tips", "cut_tips", "components", "loops")]
    assert counts == [2, 2, 0, 2, 2]
    assert summary["junction_density"] == 2 / (32 * 40)
    assert summary["length_density"] == summary["total_length"] / (32 * 40)


def test_components():
    table = looped_network().by_component()
    assert table[["component", "count", "junctions", "tips", "loops"]].values.tolist() == [
        [1, 4, 2, 2, 1],
        [5, 1, 0, 0, 1],
    ]
    assert table["total_length"][0] == pytest.approx(56)
    assert table["longest_path"].tolist() == pytest.approx([36, table["total_length"][1] / 2])


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_longest_paths_equal_those_of_networkx(seed, count):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 99, (25, 2))
    pairs = [random.choice(25, 2, replace=False) for _ in range(count)]
    fibers = drawn([points[pair] for pair in pairs], (100, 100))
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(
        fibers.table[["start_node", "end_node", "length"]].values.tolist()
    )
    parts = [graph.subgraph(nodes) for nodes in nx.connected_components(graph)]
    expected = sorted(nx.diameter(part, weight="weight") for part in parts)
    assert sorted(fibers.by_component()["longest_path"]) == pytest.approx(expected)
    assert fibers.summary["loops"] == count - len(graph) + len(parts)


def test_branch_angles():
    table = tree().rooted().branch_angles().set_index(["id", "other_id"])
    assert table.loc[(2, 3), "angle"] == pytest.approx(73.74, abs=0.01)
    assert table.loc[(4, 5), "angle"] == pytest.approx(90)
    assert table.index[table["siblings"]].tolist() == [(2, 3), (4, 5)]
    assert table.groupby("node")["angle"].sum().tolist() == pytest.approx([360, 360])
    assert tree().summary["mean_branch_angle"] == pytest.approx((73.74 + 90) / 2, abs=0.01)


def test_angles_are_physical():
    lines = [[(5, 20, 20), end] for end in [(5, 20, 0), (15, 20, 40), (5, 20, 40)]]
    fibers = drawn(lines, (20, 41, 41), spacing=(2, 1, 1))
    assert fibers.summary["mean_branch_angle"] == pytest.approx(45)


def test_the_thickest_end_is_the_root():
    table = tree().rooted().table
    assert table["parent"].tolist() == [-1, 1, 1, 2, 2]
    assert table["depth"].tolist() == [0, 1, 1, 2, 2]
    assert table["strahler"].tolist() == [2, 2, 1, 1, 1]
    assert table["path_distance"].tolist() == pytest.approx([20, 40, 50, 60, 50])
    assert tree((2, 2, 2, 2, 5)).rooted().roots == ((38, 56),)


def test_a_clicked_root_replaces_the_last_and_outlives_edits_and_units():
    fibers = tree().rooted((52, 12)).rooted((20, 47))
    assert fibers.roots == ((18, 46),)
    assert fibers.table["parent"].tolist() == [2, 4, 2, -1, 4]
    assert fibers.remove(5).table["depth"].tolist() == [1, 0, 1, 0]
    halved = dataclasses.replace(fibers, spacing=(0.5, 0.5))
    assert halved.table["path_distance"].tolist() == pytest.approx([30, 20, 35, 10, 15])


def test_a_loop_is_entered_by_its_shorter_side():
    lines = [[(9, 0), (9, 9)], [(9, 9), (0, 21), (9, 33)], [(9, 33), (9, 9)], [(9, 33), (9, 39)]]
    table = drawn(lines, (20, 40)).rooted((9, 0)).table
    assert table["parent"].tolist() == [-1, 1, 1, 3]
    assert table["path_distance"].tolist() == pytest.approx([9, 39, 33, 39])


def test_swc_starts_at_the_root(tmp_path):
    cl.write_fibers(fibers := tree().rooted((68, 54)), tmp_path / "tree.swc")
    assert np.loadtxt(tmp_path / "tree.swc")[0, 2:].tolist() == [54, 68, 0, 1, -1]
    back = cl.read_traces(tmp_path / "tree.swc", shape=fibers.shape)
    assert back.roots == fibers.roots
    assert sorted(back.table["path_distance"]) == pytest.approx(
        sorted(fibers.table["path_distance"])
    )


def test_sholl_counts_each_crossing_once():
    star = drawn([[(50, 50), (50, 75)], [(50, 50), (15, 50)], [(50, 50), (65, 50)]], (99, 99), 2)
    table = star.sholl((50, 50), 20)
    assert table.values.tolist() == [[20, 3], [40, 2], [60, 1], [80, 0]]
    # One long step that passes the center enters a circle and leaves it.
    chord = cl.Fibers([np.array([[55.0, 0], [55, 98]])], pd.DataFrame(index=[0]), (99, 99), (1, 1))
    assert chord.sholl((50, 50), 4)["crossings"][:3].tolist() == [0, 2, 2]
    assert tree().sholl(step=15).equals(tree().sholl((50, 10), 15))


@pytest.mark.parametrize("name", ["volumes/OP_1", *(f"labelled/diadem/OP_{n}" for n in (4, 5, 6))])
def test_gold_axons_agree_with_neurom(name):
    neurom = pytest.importorskip("neurom")
    from neurom.features import morphology, section

    path = shared(f"data/{name}.swc")
    fibers = cl.read_traces(path)
    peer = neurom.load_morphology(path)
    sections = list(neurom.iter_sections(peer))
    theirs = sorted(
        (
            section.section_path_length(each),
            section.strahler_order(each),
            section.branch_order(each),
        )
        for each in sections
    )
    ours = sorted(fibers.table[["path_distance", "strahler", "depth"]].values.tolist())
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)
    rings = fibers.sholl(step=9.87)
    center = sections[0].points[0, :3]
    counts = morphology.sholl_crossings(peer, center=center, radii=rings["radius"].tolist())
    assert rings["crossings"].tolist() == counts


def test_pores_of_a_square_mesh():
    lines = [[(at, 0), (at, 99)] for at in (20, 50, 80)] + [[(0, at), (99, at)] for at in (30, 70)]
    pores = drawn(lines, (100, 100), spacing=0.5, diameter=2.5).pores()
    whole = pores[~pores["cut_by_border"]]
    assert (len(pores), whole["area"].tolist()) == (12, [25 * 35 / 4] * 2)
    assert whole["diameter"].tolist() == pytest.approx([12.5, 12.5], abs=0.05)


def test_pores_of_a_cubic_lattice():
    places = 2, 22, 42
    rods = [np.array([(0, a, b), (44, a, b)]) for a in places for b in places]
    fibers = drawn([np.roll(rod, shift, axis=1) for rod in rods for shift in range(3)], (45,) * 3)
    pores = fibers.pores().query("2 < z < 42 and 2 < y < 42 and 2 < x < 42")
    assert pores["diameter"].tolist() == pytest.approx([20 * 2**0.5 - 2] * 8, abs=0.1)
    assert fibers.summary["mesh_size"] == pytest.approx((3 * 45**3 / (27 * 44)) ** 0.5)


@pytest.mark.parametrize("shape", [(20, 30), (9, 20, 30)])
def test_every_measure_of_nothing_is_empty(shape):
    fibers = drawn([], shape).rooted()
    labels = np.indices(shape)[-1] // 20
    tables = [fibers.by_component(), fibers.branch_angles(), fibers.pores(), fibers.point_table()]
    tables += [fibers.to_boundary(labels), fibers.length_distribution(), fibers.doubtful_places()]
    assert all(table.empty for table in tables) and "strahler" in fibers.table
    assert not fibers.sholl()["crossings"].any() and not fibers.orientation_tensor4.any()
    assert not fibers.tensor_grid(10)["volume_fraction"].any()
    assert not fibers.diameter_histogram()["length"].any()
    assert fibers.by_region(labels)[["label", "count"]].values.tolist() == [[1, 0]]


def test_branches_that_meet_again_are_no_siblings():
    arcs = [[(50, 30), (side, 50), (50, 70)] for side in (30, 75)]
    lines = [[(50, 5), (50, 30)], arcs[0], arcs[1][::-1], [(50, 70), (50, 110)]]
    table = drawn(lines, (100, 120)).rooted((50, 5)).branch_angles()
    forks = table[table["siblings"]]
    assert {*forks[["id", "other_id"]].iloc[0]} == {2, 3} and forks["x"].tolist() == [30]


def test_a_faint_line_is_doubted_only_among_lines_that_are_alike():
    def doubted(levels):
        image = np.random.default_rng(0).normal(0, 3, (20 * len(levels) + 10, 150))
        for number, level in enumerate(levels):
            image[20 * number + 13 : 20 * number + 18] += level
        return cl.trace_network(image).doubtful_places().reason.str.contains("fainter").sum()

    assert doubted([40, *[160] * 8]) == 1
    assert doubted(np.geomspace(40, 320, 9)) == 0
