"""Scores of lines against a reference, in any of its forms."""

import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
import roifile
from hypothesis import given
from hypothesis import strategies as st

import napari_curvilinear as cl
from napari_curvilinear.core.doubts import collected_doubts
from tests.support.command import curvilinear

SHAPE = 60, 120
BAR, OTHER = [(10, 10), (10, 110)], [(50, 10), (50, 60)]
TEE = [[(10, 10), (10, 60)], [(10, 60), (10, 110)], [(10, 60), (40, 60)]]


def lines(*points, diameter=4.0, spacing=(1, 1), unit=None):
    table = pd.DataFrame({"diameter": [diameter] * len(points)})
    return cl.Fibers([np.array(line, float) for line in points], table, SHAPE, spacing, unit)


def mask_of(*points):
    return lines(*points, diameter=5).labels() > 0


def test_the_figures():
    shifted = [(11, 10), (11, 110)]
    scores = cl.compare(lines(shifted, OTHER, diameter=6), lines(*TEE))
    assert scores["tolerance"] == 2
    assert scores["precision"] == pytest.approx(100 / 150, abs=0.005)
    assert scores["recall"] == pytest.approx(103 / 130, abs=0.005)
    assert scores["f1"] == pytest.approx(2 / (150 / 100 + 130 / 103), abs=0.005)
    assert scores["length_ratio"] == pytest.approx(150 / 130)
    assert scores["diameter_ratio"] == pytest.approx(1.5)
    assert (scores["junctions"], scores["reference_junctions"]) == (0, 1)
    assert set(scores.added[..., 0].ravel()) == {50} and set(scores.missed[..., 1].ravel()) == {60}
    assert "66.7% of the lines" in repr(scores) and "data:image/png" in scores._repr_html_()


@given(st.integers(0, 1000), st.floats(1, 6), st.sampled_from([(1, 1), (2, 0.5)]))
def test_precision_and_recall_follow_their_definition(seed, tolerance, spacing):
    ends = np.random.default_rng(seed).uniform(0, 59, (2, 3, 2, 2))

    def share_near(own, other):
        points = np.linspace(own[:, 0], own[:, 1], 2001)[..., None, :] * spacing
        starts, vectors = other[:, 0] * spacing, (other[:, 1] - other[:, 0]) * spacing
        along = ((points - starts) * vectors).sum(-1) / (vectors**2).sum(-1)
        offsets = points - starts - along.clip(0, 1)[..., None] * vectors
        is_near = np.linalg.norm(offsets, axis=-1).min(-1) <= tolerance
        lengths = np.linalg.norm((own[:, 1] - own[:, 0]) * spacing, axis=1)
        return np.average(is_near.mean(0), weights=lengths)

    found, reference = (lines(*each, spacing=spacing) for each in ends)
    with collected_doubts():
        scores = cl.compare(found, reference, tolerance)
    assert scores["precision"] == pytest.approx(share_near(*ends), abs=0.03)
    assert scores["recall"] == pytest.approx(share_near(*ends[::-1]), abs=0.03)


def write_reference(path):
    if path.suffix == ".swc":  # In micrometers.
        path.write_text("1 3 5 5 0 1.25 -1\n2 3 55 5 0 1.25 1\n")
    elif path.suffix == ".roi":
        roi = roifile.ImagejRoi.frompoints(np.array(BAR, float)[:, ::-1])
        roi.roitype = roifile.ROI_TYPE.POLYLINE
        roi.tofile(path)
    elif path.suffix == ".fibers":  # At half the resolution, and in another unit.
        halved = np.array(BAR) / 2
        cl.write_fibers(lines(halved, diameter=2500, spacing=(1000, 1000), unit="nm"), path)
    else:
        bar = 255 * mask_of(BAR).astype(np.uint8)
        cl.write_image(255 - bar if path.stem == "inverted" else bar, path)


@pytest.mark.parametrize("name", ["a.swc", "a.roi", "a.fibers", "a.png", "inverted.tif"])
def test_any_file_can_be_the_reference(name, tmp_path):
    write_reference(tmp_path / name)
    found = lines(BAR, OTHER, diameter=2.5, spacing=(0.5, 0.5), unit="µm")
    scores = cl.compare(found, tmp_path / name)
    assert scores["recall"] > 0.97 and scores["precision"] == pytest.approx(2 / 3, abs=0.02)
    expected = math.nan if name == "a.roi" else 1
    assert scores["diameter_ratio"] == pytest.approx(expected, abs=0.05, nan_ok=True)


def test_an_swc_file_in_the_wrong_unit_is_doubted(tmp_path):
    (tmp_path / "a.swc").write_text("1 3 10 10 0 2 -1\n2 3 55 10 0 2 1\n")
    found = lines(BAR, spacing=(0.5, 0.5), unit="µm")
    with pytest.warns(cl.DoubtWarning, match="counts pixels or a unit"):
        cl.compare(found, tmp_path / "a.swc")
    assert cl.compare(found, tmp_path / "a.swc", in_pixels=True)["recall"] == 1


def test_two_places_in_the_world_are_laid_on_each_other():
    found = lines(BAR, spacing=(2, 2), unit="mm").placed(
        [[2, 0, 40], [0, 2, 0], [0, 0, 1]], "stage"
    )
    moved = lines([(30, 10), (30, 110)], spacing=(2, 2), unit="mm")
    assert cl.compare(found, moved.placed(np.diag([2, 2, 1]), "stage"))["f1"] == 1


def test_only_a_checked_part_counts_and_masks_get_their_dice():
    found, truth = mask_of(BAR, OTHER), mask_of(BAR)
    whole = cl.compare(found, truth)
    assert whole["dice"] == pytest.approx(2 * truth.sum() / (truth.sum() + found.sum()))
    upper = cl.compare(found, truth, mask=np.indices(SHAPE)[0] < 30)
    assert (upper["dice"], upper["f1"], upper["length_ratio"]) == pytest.approx((1, 1, 1))


def test_what_was_not_traced_does_not_count_but_is_named():
    left = cl.trace_network(mask_of(BAR), mask=np.indices(SHAPE)[1] < 60)
    with pytest.warns(cl.DoubtWarning, match="5.% of the reference lies outside"):
        assert cl.compare(left, lines(BAR))["recall"] > 0.97


def test_nothing_found_and_nothing_to_find():
    scores = cl.compare(lines(), lines(BAR))
    assert (scores["recall"], scores["f1"]) == (0, 0) and math.isnan(scores["precision"])
    with pytest.warns(cl.DoubtWarning, match="no line here"):
        assert cl.compare(lines(BAR), np.zeros(SHAPE, bool))["precision"] == 0


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (np.random.default_rng(0).random(SHAPE), "gray image"),
        (np.ones((9, 9), bool), r"needs \(60, 120\)"),
        (dataclasses.replace(lines(), shape=(4, *SHAPE), spacing=(1, 1, 1)), "2 axes"),
    ],
)
def test_a_reference_that_cannot_be_one_is_refused(reference, message):
    with pytest.raises(ValueError, match=message):
        cl.compare(lines(BAR), reference)


def test_the_command_prints_and_saves_the_same(tmp_path):
    found = lines(BAR, OTHER, diameter=2.5, spacing=(0.5, 0.5), unit="µm")
    cl.write_fibers(found, tmp_path / "found.fibers")
    write_reference(tmp_path / "a.swc")
    words = "compare", tmp_path / "found.fibers", tmp_path / "a.swc", "--out", tmp_path / "out"
    assert "66.7% of the lines" in curvilinear(*words)
    row = pd.read_csv(tmp_path / "out" / "comparison.csv").iloc[0]
    assert row.f1 == pytest.approx(cl.compare(found, tmp_path / "a.swc")["f1"]) and row.unit == "µm"
    assert cl.read_image(tmp_path / "out" / "comparison.png").shape[0] > 100
    assert "exists" in curvilinear(*words, code=1)
