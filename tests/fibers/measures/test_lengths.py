"""Whole lengths, from windows on materials whose lengths are known."""

import numpy as np
import pytest

import napari_curvilinear as cl
from tests.support.fibers import drawn, looped_network, window_on_material

MEAN = 80.0
SIGMA = 0.5


def material(name, random):
    if name == "one length":
        return lambda count: np.full(count, MEAN)
    return lambda count: random.lognormal(np.log(MEAN) - SIGMA**2 / 2, SIGMA, count)


@pytest.mark.parametrize(
    ("name", "ndim", "least"), [("one length", 3, 15), ("log-normal", 3, 15), ("log-normal", 2, 0)]
)
def test_the_mean_in_a_window_no_longer_than_it(name, ndim, least):
    random = np.random.default_rng(1)
    found = [
        window_on_material(random, ndim, 80, material(name, random), 60, least).summary
        for _ in range(80)
    ]
    plain, mean, low, high = (
        np.array([each[key] for each in found])
        for key in ("mean_length", *(f"corrected_mean_length{e}" for e in ("", "_low", "_high")))
    )
    assert plain.mean() < 0.6 * MEAN
    assert mean.mean() == pytest.approx(MEAN, rel=0.03)
    assert 0.89 <= np.mean((low <= MEAN) & (high >= MEAN)) < 1


def test_the_distribution_and_its_band():
    from scipy.stats import lognorm

    random = np.random.default_rng(2)
    fibers = window_on_material(random, 3, 300, material("log-normal", random), 2000, 15)
    truth = lognorm(SIGMA, scale=MEAN * np.exp(-(SIGMA**2) / 2))
    table = fibers.length_distribution()
    expected = truth.cdf(table["length"])
    assert np.abs(table["share"] - expected).max() < 0.04
    assert ((table["low"] <= expected) & (expected <= table["high"])).mean() > 0.8
    for percent in 10, 50, 90:
        found = fibers.summary[f"corrected_p{percent}_length"]
        assert found == pytest.approx(truth.ppf(percent / 100), rel=0.06)
    assert fibers.summary["p90_length"] < 0.85 * truth.ppf(0.9)
    assert fibers.length_remark == ""


def test_fibers_that_are_all_whole_need_no_correction():
    fibers = drawn([[(y, 10), (y, 20 + y)] for y in (10, 20, 30, 60)], (80, 100))
    assert fibers.summary["corrected_mean_length"] == pytest.approx(40)
    assert fibers.length_distribution()["share"].tolist() == pytest.approx([0.25, 0.5, 0.75, 1])


def test_a_small_window_says_what_it_is_too_small_for():
    random = np.random.default_rng(3)
    fibers = window_on_material(random, 3, 60, material("log-normal", random), 300, 15)
    assert "too small for the whole distribution" in fibers.length_remark
    assert np.isnan(fibers.summary["corrected_p90_length"])
    assert fibers.summary["corrected_mean_length"] == pytest.approx(MEAN, rel=0.15)


def test_fibers_without_ends_give_only_a_lower_bound():
    image = np.zeros((100, 60))
    for y in range(10, 95, 12):
        image[y : y + 4] = 1
    with pytest.warns(cl.DoubtWarning, match="window is too small for the length"):
        fibers = cl.trace_fibers(image, 4)
    summary = fibers.summary
    assert np.isnan(summary["corrected_mean_length"])
    assert (
        50 < summary["corrected_mean_length_low"] < summary["corrected_mean_length_high"] == np.inf
    )
    assert fibers.length_distribution().empty


def test_a_network_has_no_fiber_length():
    fibers = looped_network()
    assert np.isnan(fibers.summary["corrected_mean_length"])
    assert fibers.length_distribution().empty and fibers.length_remark == ""


def test_one_short_edit_hardly_moves_the_mean():
    random = np.random.default_rng(0)
    fibers = window_on_material(random, 3, 80, material("log-normal", random), 60, least=15)
    mean = fibers.summary["corrected_mean_length"]
    row = fibers.table["length"].idxmax()
    line = fibers.centerlines[row]
    split = fibers.split(fibers.table["id"][row], line[0] + 0.03 * (line[-1] - line[0]))
    added = fibers.add([(30, 40, 40), (30, 40, 44)])
    for edited in split, added:
        assert edited.table["length"].min() < 5
        assert edited.summary["corrected_mean_length"] == pytest.approx(mean, rel=0.03)
