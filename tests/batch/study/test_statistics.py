import numpy as np
import pandas as pd
import pytest
from scipy import stats

from napari_curvilinear.batch.study.statistics import comparisons, holm

NAN = np.nan


def compared(first, second):
    groups = {"a": pd.Series(first, dtype=float), "b": pd.Series(second, dtype=float)}
    (row,) = comparisons(groups, None)
    return row


def assert_as_scipy(row, result):
    found = [row[name] for name in ("statistic", "df", "p_value", "low", "high")]
    wanted = [result.statistic, result.df, result.pvalue, *result.confidence_interval()]
    assert found == pytest.approx(wanted, rel=1e-12)


def test_other_subjects_get_welchs_test_without_the_missing_ones():
    row = compared({"p": 1, "q": 2, "r": 4, "s": NAN}, {"t": 7, "u": 3, "v": 9, "w": 15})
    assert_as_scipy(row, stats.ttest_ind([7, 3, 9, 15], [1, 2, 4], equal_var=False))
    assert row["effect"] == pytest.approx(8.5 - 7 / 3) and "1 missing value." in row["note"]
    assert (row["test"], row["n_reference"], row["n"]) == ("Welch's t-test", 3, 4)


def test_subjects_are_paired_by_name_and_half_a_pair_is_left_out():
    row = compared({"p": 1, "q": 2, "r": 4, "s": 50}, {"r": 5, "p": 3, "q": 2.5, "s": NAN})
    assert_as_scipy(row, stats.ttest_rel([3, 2.5, 5], [1, 2, 4]))
    assert row["effect"] == pytest.approx(3.5 / 3) and "1 subject with" in row["note"]


def test_one_shared_subject_does_not_cost_all_the_others():
    row = compared({"p": 1, "q": 2, "r": 4, "s": 50}, {"t": 7, "u": 3, "v": 9, "s": 60})
    assert_as_scipy(row, stats.ttest_ind([7, 3, 9], [1, 2, 4], equal_var=False))
    assert "in both groups" in row["note"]


@pytest.mark.parametrize(
    ("first", "second", "effect", "words"),
    [
        ({"p": 1}, {"q": 2, "r": 4}, 2, "two subjects"),
        ({"p": 1}, {"p": 2}, 1, "two subjects"),
        ({}, {"q": 2, "r": 4}, NAN, "two subjects"),
        ({"p": 1, "q": 1}, {"r": 3, "s": 3}, 2, "nothing varies"),
        ({"p": 0.1, "q": 0.7}, {"p": 0.3, "q": 0.9}, 0.2, "nothing varies"),
    ],
)
def test_what_cannot_be_tested_has_its_effect_and_no_p(first, second, effect, words):
    row = compared(first, second)
    assert row["effect"] == pytest.approx(effect, nan_ok=True) and words in row["note"]
    assert np.isnan([row["p_value"], row["low"], row["high"]]).all() and not row["test"]


def test_one_constant_group_is_tested_without_a_warning():
    row = compared({"p": 3, "q": 3}, {"r": 4, "s": 6, "t": 9})
    assert_as_scipy(row, stats.ttest_1samp([1, 3, 6], 0))


def test_holm():
    adjusted = holm(np.array([0.04, NAN, 0.01, 0.03, 0.6]))
    assert adjusted == pytest.approx([0.09, NAN, 0.04, 0.09, 0.6], nan_ok=True)
