"""The measures of each image of a scan, gathered into tables."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.axes import Place
from ...core.blocks import read_all
from ...core.doubts import warn_of
from ...core.places import joined, place_tag
from ...core.work import Work
from ...fibers.fibers import Fibers
from ...io.fibers.world import with_world
from .settings import Measures
from .tracks import TRACK_TABLES, Movie, movies_of, track_tables

if TYPE_CHECKING:
    import pandas as pd

Reader = Callable[[Place], Any]
"""Gives an array, which may be lazy, for one image of the scan. It is called on any thread."""

TABLES = (
    *("points", "sholl", "components", "branch_angles", "pores"),
    *("regions", "boundary", "tensor_grid", "somata"),
    *TRACK_TABLES,
)
"""The stem of each measure's file."""

SHOLL = "sholl"
"""The key in `Fibers.source` of the center and the step, so that a study can count again."""

_WHY_EMPTY = {
    "regions": "The labels mark no region of the image.",
    "boundary": "The labels have no boundary within the image.",
}


@dataclass(frozen=True)
class Inputs:
    """The arrays that go with some fibers. All but the image have the shape that was traced."""

    image: Reader | None = None
    """What the overlay shows."""
    regions: Reader | None = None
    boundary: Reader | None = None
    channels: Mapping[str, Reader] = field(default_factory=dict)


@dataclass(frozen=True)
class ReportContext:
    """What a report needs to know besides the fibers."""

    name: str = ""
    """Of the file or the layer."""
    remarks: Sequence[str] = ()
    """Sentences on what the settings do not tell, such as a filter by length."""
    measures: Measures = field(default_factory=Measures)
    inputs: Inputs = field(default_factory=Inputs)
    forgiving: bool = False
    """Whether a table that cannot be made is only a warning, as an error would lose the lines."""
    figures: bool = True
    """Whether to draw the plots of a report that has none yet."""


class Measured(NamedTuple):
    """Fibers with their roots and intensities, and the tables that were asked for."""

    parts: list[tuple[Place, Fibers]]
    each: dict[str, list[tuple[Place, "pd.DataFrame"]]]
    """By the stem of its file, a measure's table for each image."""
    movies: Sequence[Movie] = ()

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """Each measure over all images."""
        own = {name: joined(tables) for name, tables in self.each.items()}
        return own | track_tables(self.movies)

    def in_world(self) -> "Measured":
        """As the tables are saved: with columns in the world, where the image has a place."""
        fibers = {place_tag(place): own for place, own in self.parts}
        each = {
            name: [(place, with_world(fibers[place_tag(place)], own)) for place, own in tables]
            for name, tables in self.each.items()
        }
        return self._replace(each=each)


def with_own_measures(
    parts: Sequence[tuple[Place, Fibers]], measures: Measures, inputs: Inputs, work: Work
) -> list[tuple[Place, Fibers]]:
    """The fibers with the intensities and the root that are asked for."""
    measured = []
    for (place, fibers), share in work.over(list(parts)):
        for name, read in inputs.channels.items():
            share.check()
            fibers = fibers.with_channel(name, read(place))
        needs_root = measures.wants_sholl and not (fibers.roots or measures.sholl_center)
        if measures.rooted or measures.root is not None or needs_root:
            fibers = fibers.rooted(measures.root)
        measured.append((place, fibers))
    return measured


def measure(
    parts: Sequence[tuple[Place, Fibers]],
    measures: Measures,
    inputs: Inputs,
    work: Work,
    *,
    forgiving: bool = False,
) -> Measured:
    """Take the measures that are switched on, and those for which there are inputs."""
    parts = with_own_measures(parts, measures, inputs, work)
    measured = Measured([], {})
    for (place, fibers), share in work.over(parts):
        doubts = []
        for (name, make), own in share.over(list(_makers(fibers, place, measures, inputs).items())):
            try:
                table = make(own)
            except (ValueError, MemoryError) as error:
                if not forgiving:
                    raise
                doubts.append(f"The table {name}.csv could not be made: {error}.")
                continue
            measured.each.setdefault(name, []).append((place, table))
            if table.empty and len(fibers) and name in _WHY_EMPTY:
                doubts.append(_WHY_EMPTY[name])
        if doubts:
            warn_of(doubts)
            fibers = dataclasses.replace(fibers, warnings=[*fibers.warnings, *doubts])
        if measures.wants_sholl:
            rings = {"center": measures.sholl_center, "step": measures.sholl_step}
            fibers = dataclasses.replace(fibers, source=fibers.source | {SHOLL: rings})
        measured.parts.append((place, fibers))
    try:
        movies = movies_of(parts, measures, work) if measures.wants_tracks else []
    except (ValueError, MemoryError) as error:
        if not forgiving:
            raise
        warn_of([f"The table tracks.csv could not be made: {error}."])
        movies = []
    return measured._replace(movies=movies)


def _makers(
    fibers: Fibers, place: Place, measures: Measures, inputs: Inputs
) -> dict[str, Callable[[Work], "pd.DataFrame"]]:
    """What makes each table that is wanted of one image."""
    makers: dict[str, Callable[[Work], pd.DataFrame]] = {}
    if measures.points:
        makers["points"] = lambda _: fibers.point_table()
    if measures.wants_sholl:
        makers["sholl"] = lambda _: sholl_rows(fibers, measures.sholl_center, measures.sholl_step)
    if fibers.cell_bodies:
        makers["somata"] = lambda _: fibers.somata
    if measures.components:
        makers["components"] = lambda _: fibers.by_component()
    if measures.branch_angles:
        makers["branch_angles"] = lambda _: fibers.branch_angles()
    if measures.pores:
        makers["pores"] = lambda work: fibers.pores(**work.options)
    if (regions := inputs.regions) is not None:
        makers["regions"] = lambda work: fibers.by_region(read_all(regions(place), work))
    if (boundary := inputs.boundary) is not None:
        makers["boundary"] = lambda work: _to_boundary(fibers, read_all(boundary(place), work))
    if (cell := measures.grid) is not None:
        makers["tensor_grid"] = lambda _: fibers.tensor_grid(cell)
    return makers


def sholl_rows(fibers: Fibers, center: Any = None, step: float | None = None) -> "pd.DataFrame":
    """Each cell has its own rows, unless another center or root is given."""
    import pandas as pd

    table = fibers.sholl(center, step)
    cells = range(1, len(fibers.cell_bodies) + 1)
    is_at_soma = set(fibers.roots[-1:]) <= {tuple(soma.center) for soma in fibers.cell_bodies}
    if not (cells and is_at_soma) or center is not None:
        return table
    step = table["radius"].iloc[0]
    each = {n: fibers.keep_cell(n).sholl(step=step) if len(cells) > 1 else table for n in cells}
    return pd.concat(each, names=["cell"]).reset_index("cell").reset_index(drop=True)


def _to_boundary(fibers: Fibers, labels: np.ndarray) -> "pd.DataFrame":
    """One frame without labels is no reason to lose the others."""
    import pandas as pd

    if labels.min() != labels.max():
        return fibers.to_boundary(labels)
    names = ["id", "label", "distance", "mean_distance", "angle", "inside"]
    return pd.DataFrame(columns=names, dtype=float)
