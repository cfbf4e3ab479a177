"""Which rows of a scene are shown, and in what colors."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ....fibers.geometry import ENDLESS
from ....fibers.tubes import ORIENTATION, Tubes
from ....report.colors import ANGLES, Legend, direction_colors, is_numeric, row_colors, tube_colors
from ...framework.results.outputs import Output
from .scene import Scene
from .segments import Segments

if TYPE_CHECKING:
    import pandas as pd

TRACK = "track"


@dataclass(frozen=True)
class Limit:
    """The rows whose value lies in a range, ends included, or is one word or truth value."""

    column: str
    low: float | None = None
    high: float | None = None
    equals: bool | str | None = None

    def keep(self, table: "pd.DataFrame") -> np.ndarray:
        """For each row, whether it passes. A value that is not known passes no limit."""
        keep = np.ones(len(table), bool)
        if self.column not in table:
            return keep
        column = table[self.column]
        if self.equals is not None:
            keep &= (column == self.equals).to_numpy(bool, na_value=False)
        if self.low is not None and is_numeric(column):
            keep &= column.to_numpy(float) >= self.low
        if self.high is not None and is_numeric(column):
            keep &= column.to_numpy(float) <= self.high
        return keep


@dataclass(frozen=True)
class View:
    """The filter and the colors of a result."""

    color: str | None = None
    """None leaves that to `Coloring`."""
    shortest: float | None = None
    longest: float | None = None
    limits: tuple[Limit, ...] = ()

    def keep(self, scene: Scene) -> np.ndarray:
        """For each row, whether it passes the filter. A preview shows only what enters its box."""
        longest = np.inf if self.longest is None else self.longest
        keep = (scene.lengths >= (self.shortest or 0)) & (scene.lengths <= longest)
        for limit in self.limits:
            keep &= limit.keep(scene.fibers.table)
        if box := scene.source.box:
            sides = [box.get(letter, slice(0, np.inf)) for letter in scene.source.axes]
            corners = np.array([(side.start, side.stop) for side in sides]).T
            keep &= scene.touching(*(corners * scene.source.factors - 0.5))
        return keep

    def in_words(self) -> str:
        """The filter, such as "length ≥ 20, edited = True"."""
        return ", ".join(
            f"{limit.column} {sign} {value if sign == '=' else format(value, 'g')}"
            for limit in (Limit("length", self.shortest or None, self.longest), *self.limits)
            for sign, value in (("≥", limit.low), ("≤", limit.high), ("=", limit.equals))
            if value is not None
        )


class Coloring:
    """The colors of a scene by a column or by `ORIENTATION`; else by what says most of it."""

    def __init__(self, scene: Scene, by: str | None) -> None:
        self._scene = scene
        self._rows: np.ndarray | None = None
        self.legend: Legend | None = None
        table = scene.fibers.table
        has_widths = scene.network or scene.fibers.survey.get(ENDLESS)
        usual = "diameter" if has_widths and table["diameter"].notna().any() else ORIENTATION
        if scene.tracks is not None:
            table, usual = table.assign(**{TRACK: scene.tracks}), TRACK
        self.by = by if by is not None and by in (ORIENTATION, *table) else usual
        if self.by != ORIENTATION:
            self._rows, self.legend = row_colors(table[self.by])
        elif len(scene.space) == 2:
            self.legend = ANGLES

    def of(self, segments: Segments) -> np.ndarray:
        """RGB for some of the scene's segments."""
        if self._rows is None:
            return direction_colors(segments.vectors[:, self._scene.space] * self._scene.sizes)
        return self._rows.take(segments.owners, axis=0)

    def of_tubes(self, tubes: Tubes) -> np.ndarray:
        """RGB for each vertex of tubes of the scene's rows."""
        return tube_colors(tubes, self._rows)

    def lines(self, keep: np.ndarray) -> Output:
        """The layer of the lines of some rows."""
        scene = self._scene
        segments = scene.segments.of_rows(keep)
        return scene.lines("lines", segments.ends, self.of(segments), width=1, title=scene.noun)
