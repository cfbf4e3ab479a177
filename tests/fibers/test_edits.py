"""Corrections by hand, and the review that leads to them."""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from tests.support.fiber_scoring import wrong_and_least_confident
from tests.support.fibers import drawn, looped_network, two_rods


def rods():
    lines = [[(10, 5), (10, 35)], [(10, 75), (10, 45)], [(30, 20), (50, 20)]]
    return drawn(lines, (60, 80), spacing=0.5, diameter=[2, 4, 3])


def bars(*boxes, shape=(60, 120)):
    image = np.zeros(shape)
    for box in boxes:
        image[box] = 100
    return 20 + ndimage.gaussian_filter(image, 0.7)


def test_remove_keeps_the_other_ids_and_never_gives_one_twice():
    fibers = rods().remove([3, 1])
    assert fibers.table["id"].tolist() == [2] and not fibers.table["edited"].any()
    assert fibers.add([(5, 5), (9, 9)]).table["id"].tolist() == [2, 4]
    assert len(rods().remove({1, 2, 3})) == 0 and len(rods().remove([])) == 3


def test_split():
    table = rods().split(1, (13, 14.5)).table
    assert table["id"].tolist() == [1, 2, 3, 4]
    assert table["length"].tolist() == pytest.approx([10.25, 15, 10, 4.75])
    assert table["edited"].tolist() == [True, False, False, True]
    assert table["diameter"].tolist() == [2, 4, 3, 2]
    assert rods().split(1, (13, 14.5)).summary["tips"] == 8


def test_join_takes_the_closest_ends_or_those_named():
    fibers = rods().join(1, 2)
    assert fibers.table["id"].tolist() == [1, 3]
    assert_array_equal(fibers.centerlines[0][[0, -1]], [(10, 5), (10, 75)])
    assert fibers.radii[0][[0, 35, -1]].tolist() == [1, 1.5, 2]
    assert fibers.table["volume"][0] == pytest.approx(15 * 2 + 5 * 3 + 15 * 4)
    assert rods().join(3, 1, near=[(49, 20), (10, 36)]).table["length"][1] == pytest.approx(
        10 + np.hypot(40, 15) / 2 + 15
    )


def test_a_ring_is_closed_and_cut():
    ring = drawn([[(5, 5), (5, 25), (25, 25), (25, 5)]], (30, 30)).join(1, 1)
    assert [ring.summary[name] for name in ("total_length", "loops", "tips")] == pytest.approx(
        [80, 1, 0]
    )
    cut = ring.split(1, (25, 15)).summary
    assert [cut[name] for name in ("count", "total_length", "loops", "tips")] == pytest.approx(
        [1, 80, 0, 2]
    )


def test_extend_goes_on_from_the_nearer_end():
    fibers = rods().extend(3, [(20, 20), (30, 20)])
    assert_array_equal(fibers.centerlines[2][[0, -1]], [(20, 20), (50, 20)])
    assert fibers.table[["length", "diameter"]].values[2].tolist() == pytest.approx([15, 3])


def test_an_attached_branch_makes_a_junction_and_removing_it_heals_that():
    fibers = rods().add([(30.5, 20), (11, 20)], attach=True)
    summary = fibers.summary
    assert (summary["count"], summary["junctions"], summary["components"]) == (5, 1, 2)
    assert fibers.why_end(4, (11, 20)) == "It is joined to another line here."
    healed = fibers.remove(4, merge=True)
    assert sorted(healed.table["length"]) == pytest.approx([10, 15, 15])


def test_with_the_image_changed_lines_are_measured_anew():
    image = bars(np.s_[10:15, 10:50], np.s_[10:15, 70:110], np.s_[35:46, 10:110])
    image[30:] *= 2
    fibers = cl.measure_lines(image, [[(12, 11), (12, 48)], [(12, 71), (12, 108)]], spacing=2)
    added = fibers.add([(40, 12), (40, 107)], image=image).table.iloc[-1]
    assert (added["diameter"], added["mean_intensity"]) == pytest.approx((22, 240), rel=0.04)
    assert fibers.add([(40, 12), (40, 107)]).table["diameter"].iloc[-1] == pytest.approx(10, 0.03)
    joined = fibers.join(1, 2, image=image).table.iloc[0]
    assert (joined["diameter"], joined["mean_intensity"]) == pytest.approx((10, 99), rel=0.03)
    assert fibers.join(1, 2).table["mean_intensity"][0] == pytest.approx(120, rel=0.02)


def test_a_color_image_is_edited_in_the_color_that_was_traced():
    gray = bars(np.s_[10:15, 10:110])
    image = np.dstack([0 * gray + 9, gray, 0 * gray + 7])
    fibers = cl.trace_fibers(image, 5)
    line = cl.trace_between(image, (12, 12), (12, 107), 5)
    assert np.abs(line[:, 0] - 12).max() < 0.5
    assert fibers.add(line, image=image).table["mean_intensity"][1] == pytest.approx(120, rel=0.02)


def test_the_two_sides_of_a_loop_keep_their_rows_in_a_sorted_table():
    fibers = drawn(
        [[(5, 5), (25, 15), (5, 25)], [(5, 5), (5, 25)], [(1, 1), (2, 2)]], (30, 30), 1, [1, 2, 3]
    )
    again = dataclasses.replace(fibers, table=fibers.table.sort_values("length"))
    assert again.table["diameter"].tolist() == [1, 2, 3]


def test_own_columns_follow_their_lines():
    fibers = rods()
    fibers.table["kind"] = ["a", "b", "c"]
    fibers.table["flag"] = True
    table = fibers.split(2, (10, 50)).add([(1, 1), (5, 5)]).table
    assert table["kind"].fillna("").tolist() == ["a", "b", "c", "b", ""]
    assert table["flag"].tolist() == [True, True, True, True, False]


@pytest.mark.parametrize(
    ("edit", "error", "message"),
    [
        (lambda f: f.remove([1, 9]), ValueError, "no row has the id 9"),
        (lambda f: f.remove(f.table["length"] > 1), TypeError, "use select"),
        (lambda f: f.split([1, 2], (1, 1)), TypeError, "one id"),
        (lambda f: f.split(1, (10, 0)), ValueError, "where it ends"),
        (lambda f: f.split(1, (1, 2, 3)), ValueError, "2 finite pixel coordinates"),
        (
            lambda f: f.split(1, (10, 20), image=np.ones((9, 9))),
            ValueError,
            "shape that was traced",
        ),
        (lambda f: f.add([(1, 1), (1, 1)]), ValueError, "no length"),
        (lambda f: f.add([(1, 1), (1, np.nan)]), ValueError, "NaN"),
        (lambda f: f.add([(1, 1), (70, 5)]), ValueError, "outside the image"),
        (lambda f: f.add([1, 1]), ValueError, r"needs \(points, 2\)"),
        (lambda f: f.join(1, 2, near=[(1, 1)]), ValueError, "two points"),
        (lambda f: f.placed(np.eye(4)), ValueError, "3 by 3"),
    ],
)
def test_bad_edits_are_named(edit, error, message):
    with pytest.raises(error, match=message):
        edit(rods())


def random_edit(fibers, kind, random, image):
    ids = fibers.table["id"].to_numpy()
    line = random.uniform(
        0, np.subtract(fibers.shape, 1), (random.integers(2, 4), len(fibers.shape))
    )
    flag = bool(random.integers(2))
    if kind == "add" or len(ids) == 0:
        return fibers.add(line, attach=flag, image=image)
    row = random.integers(len(ids))
    own = fibers.centerlines[row]
    if kind == "remove":
        return fibers.remove(ids[row], merge=flag, image=image)
    if kind == "split":
        return fibers.split(ids[row], own[len(own) // 2 - 1 :][:2].mean(axis=0), image=image)
    if kind == "join":
        others = np.delete(ids, row)
        return fibers.join(ids[row], random.choice(others), image=image) if len(others) else fibers
    if kind == "extend":
        onto = fibers.centerlines[0][len(fibers.centerlines[0]) // 2]
        return fibers.extend(ids[row], [line[0], onto], attach=flag, image=image)
    return fibers.rooted(line[0]) if kind == "root" else fibers.accept(ids[row], line[0])


KINDS = st.sampled_from(["add", "remove", "split", "join", "extend", "root", "accept"])


@given(
    st.sampled_from([two_rods, looped_network]), st.lists(KINDS, max_size=6), st.integers(0, 999)
)
def test_after_any_edits_the_table_is_that_of_the_geometry_and_saves_whole(make, kinds, seed):
    random = np.random.default_rng(seed)
    image = ndimage.gaussian_filter(random.random(make().shape), 1)
    fibers = cl.measure_lines(image, make(), 2).with_channel("other", image**2)
    for kind in kinds:
        before = fibers
        kept = before.table.copy(), [p.values.copy() for p in before.profiles]
        fibers = random_edit(before, kind, random, image if seed % 2 else None)
        # Undo is the result before, so that must be untouched.
        pd.testing.assert_frame_equal(before.table, kept[0], check_exact=True)
        for profile, values in zip(before.profiles, kept[1], strict=True):
            assert_array_equal(profile.values, values)

    table = fibers.table
    assert table["id"].is_unique
    lines = [line * fibers.spacing for line in fibers.centerlines]
    lengths = [np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines]
    assert_allclose(table["length"], lengths)
    pd.testing.assert_frame_equal(dataclasses.replace(fibers).table, table, check_exact=True)
    nodes = fibers.nodes.set_index("id")[list("zyx"[-len(fibers.shape) :])]
    for line, row in zip(lines, table.itertuples(), strict=True):
        assert_allclose(line[[0, -1]], nodes.loc[[row.start_node, row.end_node]], atol=1e-2)

    with tempfile.TemporaryDirectory() as folder:
        cl.write_fibers(fibers, Path(folder) / "edited.fibers")
        back = cl.read_fibers(Path(folder) / "edited.fibers")
    pd.testing.assert_frame_equal(back.table, table, check_exact=True)
    for field in dataclasses.fields(cl.Fibers)[2:]:
        assert getattr(back, field.name) == getattr(fibers, field.name)


def test_each_end_says_why_and_the_doubtful_places_come_worst_first():
    image = bars(np.s_[8:13, :100], np.s_[28:33, 10:110], np.s_[48:53, 10:55], np.s_[48:53, 65:110])
    lines = [[(10, 0), (10, 99)], [(30, 10), (30, 70)], [(50, 10), (50, 109)]]
    fibers = cl.measure_lines(image, lines, 5)
    assert "border" in fibers.why_end(1, (10, 0)) and "a true end" in fibers.why_end(1, (10, 90))
    assert "may go on" in fibers.why_end(2, (30, 70))
    places = fibers.doubtful_places()
    assert places["id"].tolist() == [3, 2] and places["doubt"].is_monotonic_decreasing
    assert "gap" in places["reason"][0] and places["x"][0] == pytest.approx(60, abs=3)
    assert fibers.table["confidence"][0] > 0.95 > 0.5 > fibers.table["confidence"][1:].max()

    mended = fibers.split(3, (50, 60)).extend(2, [(30, 70), (30, 109)])
    assert mended.doubtful_places().empty and "edit" in mended.why_end(2, (30, 109))
    assert fibers.accept(3, (50, 60)).doubtful_places()["id"].tolist() == [2]


def test_the_least_confident_tenth_holds_most_of_the_wrong_fibers():
    phantoms = [
        cl.fiber_phantom((100, 100, 100), diameter=4, noise=33, seed=7),
        cl.fiber_phantom((800, 800), diameter=4, noise=20, volume_fraction=0.12, seed=7),
    ]
    wrong, caught = np.sum([wrong_and_least_confident(each) for each in phantoms], axis=0)
    assert caught >= 2 / 3 * wrong > 5


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_bent_fiber_is_shown_straight(ndim):
    shape = (15, 70, 70)[-ndim:]
    *depth, y, x = np.indices(shape)
    distance = np.hypot(np.hypot(y - 5, x - 5) - 50, depth[0] - 7 if depth else 0)
    turn = np.linspace(0, np.pi / 2, 80)
    line = np.stack([7 + 0 * turn, 5 + 50 * np.sin(turn), 5 + 50 * np.cos(turn)], axis=1)
    view = drawn([line[:, -ndim:]], shape, diameter=5).straightened(1, distance)
    assert view.distances[-1] == pytest.approx(25 * np.pi, rel=1e-3) and set(view.radii) == {2.5}
    assert_allclose(view.along.T - np.abs(view.offsets), 0, atol=0.5)
    assert view.section.ndim == ndim - 1 and view.section.argmin() == view.section.size // 2


def test_short_pieces_are_no_longer_doubted_as_short_once_joined():
    long_ones = [np.s_[y : y + 5, 5:115] for y in range(20, 110, 15)]
    image = bars(np.s_[5:10, 10:22], np.s_[5:10, 50:62], *long_ones, shape=(110, 120))
    fibers = cl.trace_fibers(image, 5, min_length=8)
    places = fibers.doubtful_places()
    short = places["id"][places["reason"].str.contains("unusually short")]
    joined = fibers.join(*short, image=image)
    assert joined.doubtful_places().empty
