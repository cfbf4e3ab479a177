"""Differences between groups, from one value for each subject."""

import itertools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_UNTESTED = {"test": "", **dict.fromkeys(["low", "high", "statistic", "df", "p_value"], math.nan)}


def comparisons(groups: Mapping[str, "pd.Series"], reference: str | None) -> list[dict[str, Any]]:
    """Each group against the reference, or else each pair. A series is indexed by subject."""
    if reference is None:
        pairs = list(itertools.combinations(groups, 2))
    else:
        pairs = [(reference, name) for name in groups if name != reference]
    return [{"reference": a, "group": b, **_difference(groups[a], groups[b])} for a, b in pairs]


def holm(p_values: np.ndarray) -> np.ndarray:
    """Adjusted by Holm's method for their number, which does not count NaN."""
    count = np.count_nonzero(~np.isnan(p_values))
    order = np.argsort(p_values)[:count]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(count, 0, -1)).clip(max=1)
    return adjusted


def _difference(first: "pd.Series", second: "pd.Series") -> dict[str, Any]:
    """Subjects in both groups are paired. The others cannot be in the same test, so the larger
    part is tested.
    """
    notes = []
    if missing := first.isna().sum() + second.isna().sum():
        notes.append(f"Left out: {missing} missing value{'s' * int(missing > 1)}.")
    first, second = first.dropna(), second.dropna()
    shared = first.index.intersection(second.index)
    own = first.drop(shared), second.drop(shared)
    is_paired = len(shared) >= max(1, min(map(len, own)))
    a, b = (each.to_numpy() for each in ((first[shared], second[shared]) if is_paired else own))
    if left_out := sum(map(len, own)) if is_paired else len(shared):
        where = "only one of the groups" if is_paired else "both groups"
        notes.append(f"Left out: {left_out} subject{'s' * (left_out > 1)} with a value in {where}.")
    tested = _UNTESTED
    samples = [b - a] if is_paired else [a, b]
    if min(len(a), len(b)) < 2:
        notes.append("No test: each group needs two subjects with a value.")
    elif max(map(np.ptp, samples)) <= 1e-12 * np.abs([*a, *b]).max():
        notes.append("No test: nothing varies between the subjects.")
    else:
        tested = _t_test(a, b, is_paired)
    means = [each.mean() if len(each) else math.nan for each in (a, b)]
    return {
        "n_reference": len(a),
        "n": len(b),
        "mean_reference": means[0],
        "mean": means[1],
        "effect": means[1] - means[0],
        **tested,
        "note": " ".join(notes),
    }


def _t_test(a: np.ndarray, b: np.ndarray, is_paired: bool) -> dict[str, Any]:
    from scipy import stats

    if is_paired:
        name, result = "paired t-test", stats.ttest_rel(b, a)
    else:
        zero = min(a, b, key=np.ptp)[0]  # SciPy warns of a constant group, unless it is of zeros.
        name, result = "Welch's t-test", stats.ttest_ind(b - zero, a - zero, equal_var=False)
    values = name, *result.confidence_interval(0.95), result.statistic, result.df, result.pvalue
    return dict(zip(_UNTESTED, values, strict=True))
