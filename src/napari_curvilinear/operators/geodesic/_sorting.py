"""Sorting in parts, so that a cancel is heard between them."""

import itertools
from typing import NamedTuple

import numpy as np

from ...core.work import Work

_PART = 2**19
"""Values that are sorted at once."""
_SAMPLES = 256
"""Values taken from each part, to find where their range is cut."""


class Sorted(NamedTuple):
    """Places in an array, and the values there."""

    indices: np.ndarray
    values: np.ndarray


def highest_first(array: np.ndarray, floor: np.generic, work: Work) -> Sorted:
    """The items above ``floor``. Each part of the array is sorted, then each range of values."""

    def sort_part(first: int, last: int) -> Sorted:
        indices = np.flatnonzero(array[first:last] > floor).astype(np.int32) + first
        return _ascending(indices, array[indices])

    parts = work.ranges(sort_part, 0, len(array), _PART)
    total = sum(len(part.indices) for part in parts)
    result = Sorted(np.empty(total, np.int32), np.empty(total, array.dtype))

    # Cut the values into as many ranges as there are parts. A common value gets one to itself.
    samples = np.sort(np.concatenate([part.values[:: _PART // _SAMPLES] for part in parts]))
    limits = np.unique(samples[_SAMPLES::_SAMPLES])
    cuts = np.array([_cuts(part.values, limits) for part in parts])

    def sort_range(span: tuple[np.ndarray, np.ndarray], _: Work) -> None:
        pieces = [
            Sorted(part.indices[start:stop], part.values[start:stop])
            for part, start, stop in zip(parts, *span, strict=True)
        ]
        merged = Sorted(*map(np.concatenate, zip(*pieces, strict=True)))
        if np.any(merged.values[1:] < merged.values[:-1]):
            merged = _ascending(*merged)
        place = slice(total - span[1].sum(), total - span[0].sum())
        result.indices[place] = merged.indices[::-1]
        result.values[place] = merged.values[::-1]

    work.map(sort_range, list(itertools.pairwise(cuts.T)))
    return result


def _cuts(values: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The ends of sorted values, and the places before and after each limit."""
    before = np.searchsorted(values, limits, "left")
    after = np.searchsorted(values, limits, "right")
    return np.sort([0, *before, *after, len(values)])


def _ascending(indices: np.ndarray, values: np.ndarray) -> Sorted:
    # For small integers NumPy's stable sort is a radix sort.
    order = np.argsort(values, kind="stable" if values.dtype.kind == "u" else None)
    return Sorted(indices[order], values[order])
