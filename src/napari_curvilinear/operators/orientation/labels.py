"""The orientation in each region of a label image."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...core.work import Work
from . import angles, statistics
from .field import OrientationField
from .sums import cell_sums

if TYPE_CHECKING:
    import pandas as pd


class _Regions:
    """Labels as cells, numbered in their order."""

    def __init__(self, labels: np.ndarray, names: np.ndarray) -> None:
        self._labels = labels
        self._names = names
        self.count = len(names)

    def numbers(self, rows: slice) -> np.ndarray:
        return np.searchsorted(self._names, self._labels[rows])


def label_table(
    field: OrientationField, labels: np.ndarray, mask: np.ndarray, weight: str, work: Work
) -> "pd.DataFrame":
    """A row for each label in the mask: its size, mean direction, alignment and tensor."""
    import pandas as pd

    ndim = labels.ndim
    names = np.sort(pd.unique(labels.ravel()))
    sums = cell_sums(field, mask, weight, _Regions(labels, names), work)
    is_listed = (names != 0) & (sums[:, 1] > 0)
    names, sums = names[is_listed], sums[is_listed]
    entries = statistics.tensor_columns(ndim)
    tensors = np.empty((len(names), ndim, ndim))
    for (i, j), entry in zip(entries.values(), sums[:, 2:].T, strict=True):
        tensors[:, i, j] = tensors[:, j, i] = entry
    directions = np.reshape([statistics.principal_direction(t) for t in tensors], (-1, ndim))
    weights = np.trace(tensors, axis1=1, axis2=2)
    known = np.where(weights > 0, 1, np.nan)  # A flat region has no direction.

    columns = {
        "label": names,
        "angle" if ndim == 2 else "azimuth": known * angles.azimuth(directions),
    }
    if ndim == 3:
        columns["elevation"] = known * angles.elevation(directions)
    columns["alignment"] = np.array([statistics.alignment_index(t) for t in tensors])
    columns["region_size"] = sums[:, 1] * math.prod(field.spacing)
    columns |= {name: tensors[:, i, j] / (known * weights) for name, (i, j) in entries.items()}
    return pd.DataFrame(columns)
