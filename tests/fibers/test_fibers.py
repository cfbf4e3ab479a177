"""The table follows the geometry, however a Fibers is made or changed."""

import pickle
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import napari_curvilinear as cl
from napari_curvilinear.core.region import Region
from napari_curvilinear.fibers import geometry
from tests.support.fibers import from_lines, looped_network, random_rods, two_rods


@pytest.fixture
def rods():
    fibers = random_rods(12, (100, 100), length=40)
    fibers.table["kind"] = list("abcdefghijkl")
    return fibers


@pytest.mark.parametrize("picks", [[0, 1], [7, 3, 11], [], list(range(12))[::-1]])
def test_lines_take_their_own_rows_along(rods, picks):
    some = replace(rods, centerlines=[rods.centerlines[i] for i in picks])
    assert len(some) == some.summary["count"] == len(picks)
    assert_frame_equal(some.table, rods.table.iloc[picks].reset_index(drop=True))


def test_lines_and_rows_cannot_be_parted_in_place(rods):
    for lines in rods.centerlines, pickle.loads(pickle.dumps(rods)).centerlines:
        with pytest.raises(TypeError, match="use select"):
            del lines[2:]
        with pytest.raises(TypeError, match="use select"):
            lines.append(lines[0])
    assert len(rods.centerlines[:2] + rods.centerlines) == 14
    rods.table.loc[12] = rods.table.loc[0]
    with pytest.raises(ValueError, match="changed in place to 13 rows"):
        rods.point_table()


def test_the_table_is_derived_again_only_if_it_could_differ(monkeypatch):
    rods = two_rods()
    derive = Mock(wraps=geometry.derive_table)
    monkeypatch.setattr(geometry, "derive_table", derive)
    named = replace(rods.split(1, (2, 6, 10)).rooted(), unit="nm", warnings=["A doubt."])
    named = pickle.loads(pickle.dumps(named.placed(np.eye(4))))
    other = replace(named, source={"image": "a"})
    other.table["kind"] = "glass"
    assert derive.call_count == 0 and "kind" not in named.table

    named.table["diameter"] *= 2
    assert replace(named).summary["volume"] == pytest.approx(4 * rods.summary["volume"])


def test_shortened_and_moved_lines_are_measured_anew():
    rods = two_rods()
    half = replace(rods, centerlines=[rods.centerlines[1][:9]])
    assert half.table[["id", "length", "end_z"]].values.tolist() == [[2, 4, 6]]
    moved = replace(rods, centerlines=[line + np.array([0, 2, 0]) for line in rods.centerlines])
    assert moved.table[["id", "start_y", "diameter"]].values.tolist() == [[1, 4, 2], [2, 8, 2]]


def test_a_reversed_branch_keeps_its_nodes():
    network = looped_network()
    reverse = replace(network, centerlines=[line[::-1] for line in network.centerlines])
    assert_frame_equal(reverse.nodes, network.nodes)


def test_another_spacing_scales_every_length():
    rods = two_rods()
    scaled = replace(rods, spacing=(2000, 500, 500), unit="nm")
    assert_allclose(scaled.table[["length", "diameter"]], [[12000, 2000], [8000, 2000]])
    assert scaled.summary["volume_fraction"] == pytest.approx(rods.summary["volume_fraction"])


def test_a_new_line_gets_a_row_and_a_warning(rods):
    more = replace(rods, centerlines=[*rods.centerlines, np.array([[1.0, 1], [4, 5]])])
    row = more.table.iloc[-1]
    assert (row.id, row.length, row.start_node, row.end_node) == (13, 5, 25, 26)
    assert np.isnan(row.diameter) and "1 centerlines had no row" in more.warnings[0]


def test_it_is_built_from_its_fields_and_survives_pickling(rods):
    built = cl.Fibers(rods.centerlines, rods.table.assign(length=0.0), rods.shape, rods.spacing)
    assert_frame_equal(built.table, rods.table)
    assert_frame_equal(pickle.loads(pickle.dumps(rods)).table, rods.table)


def test_what_cannot_be_matched_is_named(rods):
    with pytest.raises(ValueError, match="1 rows for 12 centerlines"):
        replace(rods, table=pd.DataFrame({"diameter": [1.0]}))
    with pytest.raises(ValueError, match=r"centerline 0 has shape \(4, 3\)"):
        replace(rods, centerlines=[np.zeros((4, 3))])


def test_density_and_cut_ends_are_those_of_the_region():
    lines = [[(50, 21), (50, 50)], [(40, 40), (60, 40)]]
    fibers = from_lines(lines, (100, 100), (1.0, 1.0))
    disc = np.hypot(*(np.indices((100, 100)) - 50)) <= 30
    inside = replace(fibers, region=Region.of_mask(disc))
    assert inside.summary["region_size"] == disc.sum()
    assert inside.summary["volume_fraction"] == pytest.approx(2 * 49 / disc.sum())
    assert inside.table.cut_by_border.tolist() == [True, False]


def test_a_volume_of_one_plane_is_measured_as_a_flat_image():
    flat = from_lines([[(0, 5, 5), (0, 5, 15)]], (1, 10, 20), (3.0, 1.0, 1.0)).summary
    assert (flat["volume_fraction"], flat["cut_by_border"]) == (pytest.approx(0.1), 0)
