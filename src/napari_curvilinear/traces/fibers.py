"""Traced fibers with their measurements."""

import copy
import itertools
import operator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.memory import require_memory
from .._runtime.parameters import About, checked
from .._runtime.region import Region
from .._runtime.work import Progress, Work, Workers
from ..orientation.statistics import unit_trace
from . import polylines
from ._matching import rows_for
from .table import Window, derive_table, summed_tensors, tensor_columns

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Fibers:
    """The result of `trace_fibers`, or the branches that `trace_network` found.

    The table is derived from the centerlines, so the two cannot disagree. Of a table that is
    passed in, each line keeps what its points cannot say: its id, diameter, mean intensity and
    nodes, and any column of your own.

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
        Why the table is empty, or lacks whole objects, if it does.
    settings : dict
        The operator and the keywords that made it, with the diameter and polarity that were used.
    warnings : list of str
        A sentence for each reason to doubt the numbers.
    survey : dict
        What was found out about the image; ``survey["description"]`` says it in words.
    region : Region or None
        The part of the image that was looked at, if not all. Densities are per region.

    See Also
    --------
    write_fibers, read_fibers : Files and exports.

    Examples
    --------
    >>> import pandas as pd
    >>> line = np.array([[5.0, 2.0], [5.0, 14.0]])
    >>> fibers = Fibers([line], pd.DataFrame({"diameter": [1.0]}), (10, 20), (0.5, 0.5))
    >>> fibers.summary["total_length"], fibers.summary["volume_fraction"]
    (6.0, 0.12)
    """

    centerlines: list[np.ndarray] = field(repr=False)
    table: "pd.DataFrame" = field(repr=False)
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    unit: str | None = None
    note: str = ""
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    warnings: list[str] = field(default_factory=list)
    survey: dict[str, Any] = field(default_factory=dict, repr=False)
    region: Region | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._derive_table()

    def __getattribute__(self, name: str) -> Any:
        # The list of lines and the table can be changed in place, which no constructor sees.
        if name == "table" and self._is_stale():
            self._derive_table()
        return object.__getattribute__(self, name)

    def _is_stale(self) -> bool:
        lines = self.centerlines
        known = vars(self).get("_tabulated", ())
        same_count = len(lines) == len(known) == len(vars(self)["table"])
        return not (same_count and all(map(operator.is_, lines, known)))

    def _derive_table(self) -> None:
        lines = self.centerlines
        ndim = len(self.shape)
        for number, line in enumerate(lines):
            if np.shape(line)[1:] != (ndim,) or len(line) == 0:
                raise ValueError(
                    f"centerline {number} has shape {np.shape(line)}; it needs (points, {ndim})"
                )
        rows, made_up = rows_for(lines, vars(self)["table"], self.spacing)
        vars(self).update(table=derive_table(lines, rows, self._window), _tabulated=list(lines))
        if made_up:
            doubt = (
                f"{made_up} centerlines had no row in the table, so they have no diameter and add "
                "nothing to the volume fraction. To leave lines out, use select."
            )
            vars(self)["warnings"] = [*self.warnings, doubt]

    @property
    def _window(self) -> Window:
        return Window(tuple(self.shape), tuple(self.spacing), self.region)

    def __len__(self) -> int:
        return len(self.centerlines)

    @property
    def orientation_tensor(self) -> np.ndarray:
        """(n, n): the mean outer product of the physical direction, by length; zero if empty."""
        ndim = len(self.shape)
        table = self.table
        tensor = np.zeros((ndim, ndim))
        for name, (i, j) in tensor_columns(ndim).items():
            tensor[i, j] = tensor[j, i] = (table[name] * table["length"]).sum()
        return unit_trace(tensor)

    @property
    def summary(self) -> dict[str, float]:
        """Count, volume fraction, length statistics and orientation tensor, all from the table."""
        table = self.table
        lengths = table["length"]
        total = float(lengths.sum())
        tensor = self.orientation_tensor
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
            **{name: float(tensor[index]) for name, index in entries},
            "region_size": float(self._window.size),
        }

    @property
    def nodes(self) -> "pd.DataFrame":
        """The ends and junctions: id, physical position and the number of ends that meet there."""
        import pandas as pd

        axes = list("zyx"[-len(self.shape) :])
        sides = []
        for side in ("start", "end"):
            columns = self.table[[f"{side}_{name}" for name in ("node", *axes)]]
            sides.append(columns.set_axis(["id", *axes], axis=1))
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
        return regrouped(self, lines, table, note)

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


def regrouped(model: Fibers, lines: list[np.ndarray], table: "pd.DataFrame", note: str) -> Fibers:
    """Like `dataclasses.replace`, for lines that bring their own rows, which is much quicker."""
    fibers = copy.copy(model)
    vars(fibers).update(centerlines=lines, table=table, note=note, _tabulated=list(lines))
    return fibers
