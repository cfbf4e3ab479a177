import numpy as np
import pytest
from skimage.draw import line as pixels_of

import napari_curvilinear as cl
from napari_curvilinear.fibers.corrections import corrections_of, with_corrections
from napari_curvilinear.fibers.fibers import geometry_of, with_geometry

TRUNK = (40, 5, 40, 155)
TWIG = (40, 60, 75, 60)
ACROSS = (5, 110, 75, 110)


def network(*lines):
    mask = np.zeros((80, 160), bool)
    for y, x, *end in lines:
        for shift in np.ndindex(3, 3):
            mask[tuple(np.add(pixels_of(y, x, *end), np.reshape(shift, (2, 1)) - 1))] = True
    return cl.trace_network(mask, spacing=0.5)


def id_at(fibers, point):
    distances = [np.linalg.norm(line - point, axis=1).min() for line in fibers.centerlines]
    return fibers.table["id"].iloc[np.argmin(distances)]


def carried(before, mended, traced):
    corrections = corrections_of(geometry_of(mended), [(geometry_of(before), geometry_of(mended))])
    return with_geometry(traced, with_corrections(geometry_of(traced), corrections))


def assert_alike(found, expected):
    assert len(found) == len(expected)
    assert sorted(found.nodes["degree"]) == sorted(expected.nodes["degree"])
    assert found.summary["total_length"] == pytest.approx(
        expected.summary["total_length"], rel=0.03
    )


@pytest.mark.parametrize("found", [[TRUNK], [TRUNK, TWIG], [TRUNK, TWIG, ACROSS]])
def test_a_removed_branch_stays_away_and_new_ones_join_the_merged_line(found):
    before = network(TRUNK, TWIG)
    mended = before.remove(id_at(before, (70, 60)), merge=True)
    expected = network(*(line for line in found if line != TWIG))
    assert_alike(carried(before, mended, network(*found)), expected)


@pytest.mark.parametrize("found", [[TRUNK], [TRUNK, TWIG], [TRUNK, (40, 60, 56, 60)]])
def test_a_drawn_branch_stays_and_is_there_once(found):
    before = network(TRUNK)
    mended = before.add([(40, 60), (75, 60)], attach=True)
    assert_alike(carried(before, mended, network(*found)), network(TRUNK, TWIG))


def test_a_new_line_goes_on_from_a_drawn_one():
    before = network(ACROSS)
    mended = before.add([(40, 20), (40, 50)], 1.5)
    assert_alike(carried(before, mended, network(TRUNK, ACROSS)), network(TRUNK, ACROSS))


def test_a_split_stays_and_no_correction_changes_nothing():
    before, traced = network(TRUNK), network(TRUNK, ACROSS)
    split = before.split(1, (40, 30))
    assert sorted(carried(before, split, traced).nodes["degree"]) == [1] * 6 + [4]
    assert not carried(before, before, traced).table["edited"].any()


def test_a_mended_neurite_still_starts_from_its_soma():
    before, traced = (network(TRUNK, TWIG).mark_soma((40, 20), 6) for _ in range(2))
    mended = before.remove(id_at(before, (70, 60)), merge=True)
    found = carried(before, mended, traced)
    assert_alike(found, mended)
    assert found.summary["primary_neurites"] == mended.summary["primary_neurites"] > 0
