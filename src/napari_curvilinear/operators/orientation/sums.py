"""Weighted sums over the pixels of an orientation field, from which its statistics follow."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import as_mask
from ...core.work import Work
from .statistics import tensor_columns

_SLAB_PIXELS = 2**16
"""Pixels in one task."""

Summand = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Makes a sum of directions, given as rows, and their weights."""


class Eigensystem(Protocol):
    """What is read of an `OrientationField`."""

    @property
    def eigenvalues(self) -> np.ndarray: ...
    @property
    def direction(self) -> np.ndarray: ...
    @property
    def anisotropy(self) -> np.ndarray: ...


class Partition(Protocol):
    """Gives each pixel to one of some cells, as `Cells` does."""

    @property
    def count(self) -> int: ...
    def numbers(self, rows: slice) -> np.ndarray: ...


class _Slab(NamedTuple):
    """The pixels of some rows that count."""

    counted: np.ndarray
    directions: np.ndarray
    weights: np.ndarray


def _slab(field: Eigensystem, rows: slice, region: np.ndarray | None, weight: str) -> _Slab:
    components = np.moveaxis(field.direction[rows], -1, 0)
    counted = np.asarray(components.any(axis=0))
    if region is not None:
        counted &= region[rows]
    if weight == "strength":
        weights = field.eigenvalues[rows, ..., 1] - field.eigenvalues[rows, ..., 0]
    elif weight == "anisotropy":
        weights = field.anisotropy[rows]
    else:
        weights = counted
    directions = np.stack([component[counted] for component in components]).T
    return _Slab(counted, directions, weights[counted].astype(np.float64))


def _rows_per_task(field: Eigensystem) -> int:
    return _SLAB_PIXELS // field.anisotropy[0].size


def field_sums(
    field: Eigensystem,
    mask: ArrayLike | None,
    weight: str,
    summands: Sequence[Summand],
    work: Work,
) -> list[np.ndarray]:
    """Each summand over the pixels that count, in one pass."""
    region = as_mask(mask, field.anisotropy.shape)

    def task(first: int, last: int) -> list[np.ndarray]:
        slab = _slab(field, slice(first, last), region, weight)
        return [summand(slab.directions, slab.weights) for summand in summands]

    slabs = work.ranges(task, 0, len(field.anisotropy), _rows_per_task(field))
    return [np.sum(parts, axis=0) for parts in zip(*slabs, strict=True)]


def cell_sums(
    field: Eigensystem, mask: ArrayLike | None, weight: str, cells: Partition, work: Work
) -> np.ndarray:
    """For each cell: its pixels, those in the mask, and the entries of its summed tensor."""
    region = as_mask(mask, field.anisotropy.shape)
    entries = tensor_columns(field.direction.shape[-1]).values()

    def task(first: int, last: int) -> tuple[int, np.ndarray]:
        rows = slice(first, last)
        slab = _slab(field, rows, region, weight)

        # These rows reach only a run of the cells.
        numbers = cells.numbers(rows)
        start = int(numbers.min())
        numbers -= start
        pixels = np.bincount(numbers.ravel())
        masked = pixels if region is None else np.bincount(numbers[region[rows]], None, len(pixels))
        owners = numbers[slab.counted]
        weighted = slab.directions * slab.weights[:, None]
        moments = [
            np.bincount(owners, weighted[:, i] * slab.directions[:, j], len(pixels))
            for i, j in entries
        ]
        return start, np.stack([pixels, masked, *moments], axis=1)

    sums = np.zeros((cells.count, 2 + len(entries)))
    for start, part in work.ranges(task, 0, len(field.anisotropy), _rows_per_task(field)):
        sums[start : start + len(part)] += part
    return sums
