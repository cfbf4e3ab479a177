"""Statistics of weighted sets of directions."""

import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .angles import azimuth, elevation

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class OrientationHistogram:
    """The share of the total weight in each bin of angle.

    Attributes
    ----------
    edges : (bins + 1,) ndarray
        Bin edges in degrees, from -90 to 90, the same for both angles in 3D.
    fractions : (bins,) or (bins, bins) ndarray
        By angle in 2D; by azimuth, then elevation in 3D. They sum to 1, or are all zero when
        nothing was counted. In 3D, bins near an elevation of 90 cover less of the sphere.

    See Also
    --------
    OrientationField.histogram

    Examples
    --------
    >>> histogram = orientation_field(np.eye(21)).histogram(bins=2)
    >>> histogram.edges
    array([-90.,   0.,  90.])
    >>> histogram.fractions.round()
    array([1., 0.])
    """

    edges: np.ndarray
    fractions: np.ndarray

    @property
    def table(self) -> "pd.DataFrame":
        """One row per bin, with the angles of its center."""
        import pandas as pd

        centers = (self.edges[:-1] + self.edges[1:]) / 2
        names = ["angle"] if self.fractions.ndim == 1 else ["azimuth", "elevation"]
        index = pd.MultiIndex.from_product([centers] * len(names), names=names)
        return pd.DataFrame({"fraction": self.fractions.ravel()}, index).reset_index()


def bin_numbers(directions: np.ndarray, bins: int) -> np.ndarray:
    """The bin of each direction, given as a row; in 3D, of the flattened bins of both angles."""
    angles = [azimuth] if directions.shape[1] == 2 else [azimuth, elevation]
    index = np.zeros(len(directions), np.intp)
    for angle in angles:
        position = ((angle(directions) + 90) * (bins / 180)).astype(np.intp)
        index = index * bins + np.clip(position, 0, bins - 1)
    return index


def binned_weights(directions: np.ndarray, weights: np.ndarray, bins: int) -> np.ndarray:
    """The weight in each bin, for directions given as rows."""
    shape = (bins,) * (directions.shape[1] - 1)
    return np.bincount(bin_numbers(directions, bins), weights, math.prod(shape)).reshape(shape)


def histogram_of(totals: np.ndarray) -> OrientationHistogram:
    """The histogram for the result of `binned_weights`."""
    return OrientationHistogram(np.linspace(-90, 90, len(totals) + 1), totals / (totals.sum() or 1))


def second_moment(directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum of the outer products of directions given as rows."""
    directions = directions.astype(np.float64)
    return np.einsum("ki,kj->ij", directions * weights[:, None], directions)


def fourth_moment(directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum of the fourfold outer products of directions given as rows."""
    ndim = directions.shape[1]
    columns = np.ascontiguousarray(directions.T, np.float64)
    products = (columns[:, None] * columns).reshape(ndim**2, -1)
    return ((products * weights) @ products.T).reshape((ndim,) * 4)


def unit_fourth(moment: np.ndarray) -> np.ndarray:
    """A `fourth_moment` over its total weight, unless that is zero."""
    return moment / (np.einsum("iijj", moment) or 1)


def alignment_index(tensor: np.ndarray) -> float:
    """From 0 for no preferred axis to 1 for parallel directions; NaN for a zero tensor."""
    if not tensor.any():
        return math.nan
    largest = np.linalg.eigvalsh(unit_trace(tensor))[-1]
    return float(np.clip((len(tensor) * largest - 1) / (len(tensor) - 1), 0, 1))


def tensor_columns(ndim: int, order: int = 2) -> dict[str, tuple[int, ...]]:
    """The names of the distinct entries of an orientation tensor, with their indices."""
    names = "zyx"[-ndim:]
    indices = itertools.combinations_with_replacement(range(ndim), order)
    return {"tensor_" + "".join(names[i] for i in index): index for index in indices}


def tensor_entries(tensor: np.ndarray) -> dict[str, float]:
    """The distinct entries of an orientation tensor of any order, by name."""
    indices = tensor_columns(len(tensor), tensor.ndim)
    return {name: float(tensor[index]) for name, index in indices.items()}


def unit_trace(tensor: np.ndarray) -> np.ndarray:
    """``tensor`` divided by its trace, unless that is zero."""
    return tensor / (np.trace(tensor) or 1)


def principal_direction(tensor: np.ndarray) -> np.ndarray:
    """The unit eigenvector of the largest eigenvalue, or zeros for a zero tensor."""
    if not tensor.any():
        return np.zeros(len(tensor))
    vector = np.linalg.eigh(tensor)[1][:, -1]
    # Of its two signs, take that which makes its largest component positive.
    return vector * np.sign(vector[np.abs(vector).argmax()])
