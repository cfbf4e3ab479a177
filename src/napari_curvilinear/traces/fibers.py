"""Traced fibers with their measurements."""

import dataclasses
import itertools
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.memory import require_memory
from .._runtime.parameters import About, checked
from .._runtime.work import Progress, Work, Workers
from ..orientation.statistics import unit_trace
from . import polylines

if TYPE_CHECKING:
    import pandas as pd


def tensor_columns(ndim: int) -> dict[str, tuple[int, int]]:
    """The names of the entries of an orientation tensor, with their indices."""
    names, pairs = "zyx"[-ndim:], itertools.combinations_with_replacement(range(ndim), 2)
    return {f"tensor_{names[i]}{names[j]}": (i, j) for i, j in pairs}


def summed_tensors(vectors: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """For each group of segments, the sum of their directions' outer products, by length."""
    ndim = vectors.shape[1]
    weighted = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    sums = np.zeros((count, ndim, ndim))
    for i, j in tensor_columns(ndim).values():
        sums[:, i, j] = sums[:, j, i] = np.bincount(groups, weighted[:, i] * vectors[:, j], count)
    return sums


@dataclass(frozen=True, eq=False)
class Fibers:
    """The result of `trace_fibers`, or the branches that `trace_network` found.

    Attributes
    ----------
    centerlines : list of (m, n) ndarray
        In pixel coordinates, about a pixel apart.
    table : pandas.DataFrame
        A row for each centerline, in the same order and in the unit of ``spacing``.
    shape, spacing : tuple
        Of the image.
    unit : str or None
        The name of that unit, if known.
    note : str
        Why the table is empty, if it is.
    settings : dict
        The operator and the keywords that made it.
    """

    centerlines: list[np.ndarray] = field(repr=False)
    table: "pd.DataFrame" = field(repr=False)
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    unit: str | None = None
    note: str = ""
    settings: dict[str, Any] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.centerlines)

    @cached_property
    def orientation_tensor(self) -> np.ndarray:
        """(n, n): the mean outer product of the physical direction, by length; zero if empty."""
        ndim = len(self.shape)
        tensor = np.zeros((ndim, ndim))
        for name, (i, j) in tensor_columns(ndim).items():
            tensor[i, j] = tensor[j, i] = (self.table[name] * self.table["length"]).sum()
        return unit_trace(tensor)

    @property
    def summary(self) -> dict[str, float]:
        """Count, volume fraction, length statistics and orientation tensor, all from the table."""
        table, lengths = self.table, self.table["length"]
        total = float(lengths.sum())
        entries = tensor_columns(len(self.shape)).items()
        return {
            "count": len(table),
            "cut_by_border": int(table["cut_by_border"].sum()),
            "volume_fraction": float(table["volume_fraction"].sum()),
            "total_length": total,
            "mean_length": float(lengths.mean()),
            "weighted_mean_length": float((lengths**2).sum()) / total if total else float("nan"),
            "sd_length": float(lengths.std()),
            **{f"p{q}_length": float(lengths.quantile(q / 100)) for q in (10, 50, 90)},
            "mean_diameter": float(table["diameter"].mean()),
            **{name: float(self.orientation_tensor[index]) for name, index in entries},
        }

    @cached_property
    def nodes(self) -> "pd.DataFrame":
        """The ends and junctions: id, physical position and the number of ends that meet there."""
        import pandas as pd

        axes = list("zyx"[-len(self.shape) :])
        sides = [
            self.table[[f"{side}_{name}" for name in ("node", *axes)]].set_axis(
                ["id", *axes], axis=1
            )
            for side in ("start", "end")
        ]
        ends = pd.concat(sides).groupby("id")
        return ends.mean().assign(degree=ends.size()).reset_index()

    @checked
    def tensor_profile(
        self,
        axis: Annotated[int, About("The array axis to go along.", low=-3, high=2)] = 0,
        bins: Annotated[int, About("The number of slabs.", low=1, high=10_000, usual=100)] = 20,
    ) -> "pd.DataFrame":
        """The orientation tensor in slabs along an axis.

        Returns
        -------
        pandas.DataFrame
            For each slab its middle ``position``, the fiber ``length`` in it and the tensor's
            entries, which are NaN where there is no fiber.
        """
        import pandas as pd

        ndim = len(self.shape)
        if not -ndim <= axis < ndim:
            raise ValueError(f"axis is {axis}, but the image has {ndim} axes")
        starts, vectors, _ = polylines.segments(self.centerlines, ndim)
        width = self.shape[axis] / bins
        slabs = np.clip((starts[:, axis] + vectors[:, axis] / 2 + 0.5) // width, 0, bins - 1)
        sums = summed_tensors(vectors * self.spacing, slabs.astype(np.intp), bins)
        lengths = np.trace(sums, axis1=1, axis2=2)
        means = sums / np.where(lengths > 0, lengths, np.nan)[:, None, None]
        positions = ((np.arange(bins) + 0.5) * width - 0.5) * self.spacing[axis]
        entries = {name: means[:, i, j] for name, (i, j) in tensor_columns(ndim).items()}
        return pd.DataFrame({"position": positions, "length": lengths, **entries})

    def select(self, keep: ArrayLike) -> "Fibers":
        """The fibers for which ``keep`` is true, with their ids: ``select(table.length > 50)``."""
        chosen = np.asarray(keep)
        if chosen.dtype != bool or chosen.shape != (len(self),):
            raise ValueError(f"keep must be {len(self)} booleans, one for each row of the table")
        note = "" if chosen.any() else self.note or "No fiber was selected."
        lines = list(itertools.compress(self.centerlines, chosen))
        table = self.table[chosen].reset_index(drop=True)
        return dataclasses.replace(self, centerlines=lines, table=table, note=note)

    @checked
    def labels(self, *, progress: Progress = None, workers: Workers = None) -> np.ndarray:
        """An image of each fiber's id, as a tube of its diameter; the nearest centerline wins.

        Returns
        -------
        ndarray of int32
        """
        from ._drawing import draw_tubes

        require_memory(4 * np.prod(self.shape, dtype=float), f"labels of shape {self.shape}")
        radii, ids = self.table["diameter"].to_numpy() / 2, self.table["id"].to_numpy()
        work = Work(progress, workers)
        return draw_tubes(self.shape, self.spacing, self.centerlines, radii, ids, work)
