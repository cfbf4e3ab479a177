"""What the Measure tab computes on its worker."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from matplotlib.figure import Figure

from ....batch.fiber_files import Parts, pooled
from ....batch.measures.grids import write_grids
from ....batch.measures.settings import Measures
from ....batch.measures.tables import Inputs, Measured, measure
from ....core.doubts import collected_doubts
from ....core.places import joined, place_columns
from ....core.work import Work
from ....fibers.columns import key_figures
from ....fibers.fibers import Fibers
from ....io.tables import write_table
from ....report.distributions import TABLE_PLOTS, draw_diameters, draw_length_distribution
from ...framework.results.outputs import Output
from ...framework.source.source import Source
from ..result.recovery import Stamp
from ..result.saving import stamped
from .marks import marks_of

if TYPE_CHECKING:
    import pandas as pd


class Measurement(NamedTuple):
    """One measure of all images."""

    name: str
    measured: Measured
    table: "pd.DataFrame"
    listed: list[str]
    """Its columns, the useful ones first."""
    plot: Callable[[Figure], None] | None
    marks: list[Output]
    doubts: list[str]
    unit: str

    @property
    def formats(self) -> str:
        """For a file dialog."""
        return "CSV (*.csv);;VTK (*.vtk)" if self.name == "tensor_grid" else "CSV (*.csv)"

    def write(self, stamp: Stamp, path: Path) -> None:
        """Save the table, over a file that the user has agreed to replace."""
        measured = self.measured._replace(parts=[*stamped(self.measured.parts, stamp)]).in_world()
        if self.name == "tensor_grid":
            write_grids(measured.each[self.name], path, self.unit)
        else:
            table = measured.tables.get(self.name, self.table)
            write_table(table.assign(unit=self.unit), path, overwrite=True)


@dataclass(frozen=True)
class MeasureJob:
    """Takes the measure ``name``, which is all that the settings and the inputs ask for."""

    name: str
    parts: Parts
    measures: Measures
    inputs: Inputs
    source: Source

    def __call__(self, work: Work) -> Measurement:
        with collected_doubts() as doubts:
            measured = measure(self.parts, self.measures, self.inputs, work)
            marks = marks_of(
                self.name, measured, self.measures.sholl_center, self.inputs, self.source
            )
        if self.name in measured.each:
            table = joined(measured.each[self.name])
        else:
            own = _OWN_TABLES[self.name]
            table = joined([(place, own(fibers)) for place, fibers in self.parts])

        place, fibers = self.parts[0]
        is_summary = self.name in ("summary", "regions")
        first = [*place_columns(place), "label", *key_figures(fibers)] if is_summary else []
        first += [name for name in table if is_summary and "intensity" in name]
        if self.name == "somata":
            first = [*place_columns(place), "cell", "primary_neurites", "total_length"]
        listed = [name for name in dict.fromkeys([*first, *table]) if name in table]

        unit = self.source.unit
        plot: Callable[[Figure], None] | None = None
        if self.name in TABLE_PLOTS:
            plot = partial(TABLE_PLOTS[self.name][0], table=table, unit=unit)
        elif self.name in _OWN_PLOTS:
            plot = partial(_OWN_PLOTS[self.name], fibers=pooled(self.parts), unit=unit)
        if self.name == "length_distribution":
            whole = pooled(self.parts)
            remark = _NO_ENDS if whole.is_network else whole.length_remark
            doubts += [remark] if remark else []
        return Measurement(self.name, measured, table, listed, plot, marks, doubts, unit)


def _summary(fibers: Fibers) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame([fibers.summary])


def _intensities(fibers: Fibers) -> "pd.DataFrame":
    return fibers.table[
        ["id", *(f"mean_intensity_{name}" for name in fibers.channels), "mean_intensity"]
    ]


_OWN_TABLES: dict[str, Callable[[Fibers], "pd.DataFrame"]] = {
    "summary": _summary,
    "somata": attrgetter("somata"),
    "intensity": _intensities,
    "diameters": Fibers.diameter_histogram,
    "length_distribution": Fibers.length_distribution,
}
_OWN_PLOTS = {"diameters": draw_diameters, "length_distribution": draw_length_distribution}
_NO_ENDS = "The branches of a network have no free ends, so their lengths are not corrected."


def with_channel(parts: Parts, name: str, inputs: Inputs, work: Work) -> Parts:
    """The parts with the intensity of the one channel among the inputs."""
    measured = measure(parts, Measures(), inputs, work).parts
    values = [fibers.table[f"mean_intensity_{name}"] for _, fibers in measured if len(fibers)]
    if values and all(own.isna().all() for own in values):
        raise ValueError(f"the image {name} does not lie under the lines")
    return list(measured)
