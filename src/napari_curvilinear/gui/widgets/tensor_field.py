"""The tensor field viewer."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np

from ..._runtime.parameters import About
from ..._runtime.work import Work
from ...batch.selection import Assembly, pieces, take
from ...batch.steps import Step
from ...io.tables import write_table
from ...orientation import angles, statistics
from ...orientation.field import OrientationField, field_reach, field_sums, orientation_field
from ...orientation.statistics import OrientationHistogram
from ...plots.colors import field_colors
from ...plots.glyphs import Glyphs
from ...plots.orientation import draw_histogram
from ..framework.base import OperatorWidget, Task
from ..framework.controls.parts import button, note, page, row
from ..framework.controls.plot import Plot
from ..framework.results.outputs import Outcome, Output, image_output, line_output
from ..framework.source.source import Marked, Source

if TYPE_CHECKING:
    import pandas as pd

_MOST_SEGMENTS = 1_000_000


@dataclass(frozen=True)
class _View:
    """How a field is shown."""

    map: Annotated[
        Literal["orientation", "anisotropy", "energy", "none"],
        About(
            "Orientation is a color, brighter where it is clearer. Anisotropy is 1 on a clean "
            "line and 0 on a blob. Energy is the strength of the edges."
        ),
    ] = "orientation"
    glyphs: Annotated[
        Literal["lines", "ellipses", "none"],
        About("Lines run along the structure; an ellipse (2D) is rounder where it is less clear."),
    ] = "lines"
    grid: Annotated[int, About("Distance between glyphs.", low=1, usual=50, unit="px")] = 12
    faintest: Annotated[
        float,
        About("Draw no glyph where the color map is darker than this.", 0, 1, advanced=True),
    ] = 0.25


@dataclass(frozen=True)
class _Measures:
    histogram: OrientationHistogram
    tensor: np.ndarray
    grid: "pd.DataFrame"
    regional: bool


class TensorFieldViewer(OperatorWidget):
    """Maps, glyphs and statistics of the orientation field."""

    intro = "Shows which way the structures run. Press Run, then set sigma to about their width."
    counts_pixels = False

    def build(self) -> None:
        self.settings.add(orientation_field)
        self.settings.add(_View)
        self.settings.add(OrientationField.histogram)
        self.region = self.regions.choice
        self.plot = Plot(self.viewer)
        self.readout = note()
        self.exports = row(
            button("Histogram CSV…", "Save the share in each bin.", partial(self._export, False)),
            button("Grid CSV…", "Save the field at each grid point.", partial(self._export, True)),
        )
        self._report = page(self.plot, self.readout, self.exports.native)
        self.column.addWidget(self._report)

    def source_switched(self) -> None:
        self.measures: _Measures | None = None
        self._cache: list[tuple[Any, OrientationField]] = []
        self._report.hide()
        super().source_switched()

    def halo(self, source: Source) -> int:
        return field_reach(**self.settings.of(orientation_field), spacing=source.spacing)

    def steps(self, source: Source) -> list[Step]:
        shown = self.settings["map"].value
        measure = shown if shown in ("anisotropy", "energy") else "angle"
        return [
            source.step("orientation_map", measure=measure, **self.settings.of(orientation_field))
        ]

    def task(self, source: Source) -> Task:
        step = source.step("orientation_field", **self.settings.of(orientation_field))
        view = _View(**self.settings.of(_View))
        if view.glyphs == "ellipses" and len(source.space) == 3:
            raise ValueError("ellipses are 2D; choose lines, or set Volume to slice by slice")
        counting = self.settings.of(OrientationField.histogram)
        # A marked region only limits the statistics, so that the field need not be computed again.
        region = source.part.marked if source.part else None
        source = source if region is None else replace(source, part=None)
        key = self.source.revision, source.key, step
        return _Survey(source, step, view, counting, region, self._cache, key)

    def present(self, source: Source, outcome: Outcome) -> None:
        self.measures = measures = outcome.details
        self._report.show()
        self.plot.show_figure(partial(draw_histogram, histogram=measures.histogram))
        scope = "in the region" if measures.regional else "in view" if source.box else "overall"
        self.readout.setText(_describe(measures.tensor, scope))
        self.exports.enabled = not source.box

    def _export(self, grid: bool) -> None:
        assert self.measures is not None
        table = self.measures.grid if grid else self.measures.histogram.table
        name = "orientation_grid.csv" if grid else "orientation_histogram.csv"
        self.save("Save table", name, "CSV (*.csv)", partial(write_table, table, overwrite=True))


def _describe(tensor: np.ndarray, scope: str) -> str:
    if not tensor.any():
        return f"No orientation {scope}: the image is flat there."
    direction = statistics.principal_direction(tensor)
    angle = f"{angles.azimuth(direction):.1f}°"
    if len(tensor) == 3:
        angle = f"azimuth {angle}, elevation {angles.elevation(direction):.1f}°"
    names = ["zz", "yy", "xx"][-len(tensor) :]
    diagonal = ", ".join(f"{name} {v:.2f}" for name, v in zip(names, np.diag(tensor), strict=True))
    return f"Dominant direction {scope}: {angle}.\nOrientation tensor: {diagonal}."


@dataclass(frozen=True)
class _Survey:
    """The widget's job. The last field is kept, so that a change of view does not recompute it."""

    source: Source
    step: Step
    view: _View
    counting: dict[str, Any]
    region: Marked | None
    cache: list[tuple[Any, OrientationField]]
    key: Any

    def __call__(self, work: Work) -> Outcome:
        import pandas as pd

        source = self.source
        view = self.view
        scan = source.load(work.part(0, 0.02))
        maps = Assembly(scan)
        drawings = []
        tables = []
        totals = np.zeros(())
        moment = np.zeros(())
        places = pieces(scan, slicewise=source.slicewise, colors=True)
        for place, share in work.part(0.02, 1).over(places):
            measuring, drawing, counting = share.split(3, 2, 2)
            field = next((field for key, field in self.cache if key == (self.key, place)), None)
            if field is None:
                self.cache.clear()
                field = self.step.call(take(scan, place), measuring)
                self.cache[:] = [((self.key, place), field)]
            if view.map != "none":
                colored = view.map == "orientation"
                maps.put(
                    place, field_colors(field, drawing) if colored else getattr(field, view.map)
                )
            mask = self._core(field.anisotropy.shape)
            corner = -source.to_loaded(0.5 * source.factors - 0.5)
            glyphs = Glyphs.sample(field, view.grid, corner).inside(mask)
            if view.glyphs != "none":
                segments, colors = getattr(glyphs, view.glyphs)(view.faintest)
                drawings.append((source.to_layer(segments, place), colors))
            tables.append(self._table(glyphs, place))
            for inside in (inside for at, inside in source.insides if at == place):
                mask &= inside
            if self.region is not None:
                mask &= self.region(source, place, mask.shape)
            piece_totals, piece_moment = field_sums(field, mask, **self.counting, work=counting)
            totals = totals + piece_totals
            moment = moment + piece_moment

        outputs = [] if view.map == "none" else [self._map(maps)]
        if drawings:
            segments, colors = (np.concatenate(part) for part in zip(*drawings, strict=True))
            if len(segments) > _MOST_SEGMENTS:
                raise ValueError(f"grid {view.grid} gives {len(segments):,} lines; make it wider")
            width = view.grid / (10 if view.glyphs == "lines" else 18) * source.factors[-1]
            outputs.append(line_output("glyphs", segments, colors, width, steps=[self.step]))
        histogram = statistics.histogram_of(totals)
        tensor = statistics.unit_trace(moment)
        grid = pd.concat(tables, ignore_index=True)
        return Outcome(
            outputs, details=_Measures(histogram, tensor, grid, bool(self.region or source.insides))
        )

    def _core(self, shape: tuple[int, ...]) -> np.ndarray:
        mask = np.zeros(shape, bool)
        core = self.source.core()
        mask[tuple(core.get(letter, slice(None)) for letter in self.source.space)] = True
        return mask

    def _table(self, glyphs: Glyphs, place: dict[str, int]) -> "pd.DataFrame":
        table = glyphs.table().assign(unit=self.source.unit)
        names = {"T": "frame", "C": "channel", "Z": "slice"}
        for letter, index in reversed(place.items()):
            table.insert(0, names.get(letter, letter.lower()), index)
        return table

    def _map(self, maps: Assembly) -> Output:
        name = self.view.map
        source = self.source
        if name == "orientation":
            style: dict[str, Any] = {"overlay": True, "opacity": 0.7}
            return image_output(source, maps.scan, "map", [self.step], title=name, **style)
        steps = [source.step("orientation_map", measure=name, **self.step.settings)]
        return image_output(
            source, maps.scan, "map", steps, title=name, colormap="magma", opacity=1
        )
