"""The tensor field viewer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from napari.layers import Labels

from ..analysis.findings import Survey
from ..batch.measures.grids import write_grids
from ..core.parameters import About
from ..core.pieces import Assembly, pieces
from ..core.places import place_columns
from ..core.scan import affine_of, length, take
from ..core.steps import Step
from ..core.work import Work
from ..io.fibers.world import placed_table
from ..io.tables import write_table
from ..operators.orientation import angles, statistics
from ..operators.orientation.cells import Cells, cell_sides, usual_cell
from ..operators.orientation.field import OrientationField, field_reach, orientation_field
from ..operators.orientation.peaks import binned_directions, describe_peaks, peak_table
from ..operators.orientation.statistics import OrientationHistogram
from ..operators.orientation.sums import cell_sums, field_sums
from ..report.colors import field_colors
from ..report.glyphs import Glyphs, crosses
from ..report.orientation import draw_histogram
from .fiber_panel.result.saving import placed_piece, placement_of
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import button, note, page, row
from .framework.controls.plot import Plot
from .framework.layers import GEOMETRY
from .framework.results.outputs import Outcome, Output, image_output, line_output
from .framework.source.source import Marked, Source
from .framework.specimen import width_of

if TYPE_CHECKING:
    import pandas as pd

_MOST_SEGMENTS = 1_000_000
_GRID_FORMATS = "CSV (*.csv);;VTK (*.vtk)"
_PARTIAL = "The plot is of the part in view only. Press Run for the direction and the tensor."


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
        Literal["lines", "ellipses", "cells", "none"],
        About(
            "Lines run along the structure; an ellipse (2D) is rounder where it is less clear. "
            "Cells shows the axes of the orientation tensor of each cell."
        ),
    ] = "lines"
    grid: Annotated[int, About("Distance between glyphs.", low=1, usual=50, unit="px")] = 12
    cell: Annotated[
        float | Sequence[float] | None,
        About(
            "The side of the cells in which the orientation tensor is taken, or one for each "
            "axis. None gives about ten along the image.",
            positive=True,
            unit="length",
        ),
    ] = None
    faintest: Annotated[
        float,
        About("Draw no glyph where the color map is darker than this.", 0, 1, advanced=True),
    ] = 0.25


@dataclass(frozen=True)
class _Measures:
    histogram: OrientationHistogram
    peaks: "pd.DataFrame"
    tensor: np.ndarray
    tensor4: np.ndarray
    grid: "pd.DataFrame"
    """The field at the points of the glyphs."""
    cells: list[tuple[dict[str, int], "pd.DataFrame"]]
    """The tensor grid of each image, after its place."""
    source: Source
    regional: bool

    @property
    def tensors(self) -> "pd.DataFrame":
        """One row: the alignment, and the tensors of second and fourth order."""
        import pandas as pd

        row = {"alignment": statistics.alignment_index(self.tensor)}
        for tensor in self.tensor, self.tensor4:
            row |= statistics.tensor_entries(tensor)
        return pd.DataFrame([row])


class TensorFieldViewer(OperatorWidget):
    """Maps, glyphs and statistics of the orientation field."""

    intro = "Shows which way the structures run. Press Run; a larger width smooths more."
    counts_pixels = False

    def build(self) -> None:
        self.settings.add(orientation_field, labels={"sigma": "Line width"})
        self.settings.add(_View)
        self.settings.add(OrientationField.histogram)
        self.region = self.regions.choice
        self.plot = Plot(self.viewer)
        self.readout = note()
        tables = {
            "histogram": "Save the share in each bin.",
            "peaks": "Save the direction, spread and share of each peak.",
            "tensors": "Save the alignment, and the tensors of second and fourth order.",
            "grid": "Save the field at each grid point.",
        }
        histogram, peaks, tensors, grid = (
            button(f"{name.capitalize()} CSV…", tooltip, partial(self._export, name))
            for name, tooltip in tables.items()
        )
        cells = button("Cells…", "Save the tensor of each cell, as CSV or VTK.", self._export_cells)
        self.exports = [row(histogram, peaks), row(tensors, grid, cells)]
        self._report = page(self.plot, self.readout, *(each.native for each in self.exports))
        self.column.addWidget(self._report)

    def source_switched(self) -> None:
        self.measures: _Measures | None = None
        self._cache: list[tuple[Any, OrientationField]] = []
        self._report.hide()
        super().source_switched()

    def starting_values(self, source: Source, found: Survey) -> dict[str, Any]:
        width = width_of(source, found)
        return {"sigma": width, "grid": max(_View.grid, round(3 * width))}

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
        painted = isinstance(self.region.layer, Labels)
        return _Survey(source, step, view, counting, region, painted, self._cache, key)

    def present(self, source: Source, outcome: Outcome) -> None:
        self.measures = measures = outcome.details
        self._report.show()
        self.plot.show_figure(
            partial(draw_histogram, histogram=measures.histogram, peaks=measures.peaks)
        )
        scope = "in the region" if measures.regional else "overall"
        self.readout.setText(_PARTIAL if source.box else _describe(measures, scope))
        for buttons in self.exports:
            buttons.enabled = not source.box

    def _export(self, name: str) -> None:
        assert self.measures is not None
        table = (
            self.measures.histogram.table if name == "histogram" else getattr(self.measures, name)
        )
        write = partial(write_table, table, overwrite=True)
        self.save("Save table", f"orientation_{name}.csv", "CSV (*.csv)", write)

    def _export_cells(self) -> None:
        measures = self.measures
        assert measures is not None
        source = measures.source
        layer = self.source.require_layer()
        where = placement_of(layer)
        grids = []
        for place, table in measures.cells:
            affine = affine_of(placed_piece(source, place, where, layer.metadata.get(GEOMETRY)))
            if affine is not None:  # Cells count from the image's corner, not from that of a crop.
                affine[:-1, -1] -= affine[:-1, :-1] @ _corner(source)
            grids.append((place, placed_table(table, affine, source.spacing)))
        write = partial(write_grids, grids, unit=source.unit)
        self.save("Save the tensor grid", "tensor_grid.csv", _GRID_FORMATS, write)


def _corner(source: Source) -> np.ndarray:
    """The first pixel that is loaded, in the whole image."""
    return -source.to_loaded(0.5 * source.factors - 0.5)


def _describe(measures: _Measures, scope: str) -> str:
    tensor = measures.tensor
    if not tensor.any():
        return f"No orientation {scope}: the image is flat there."
    direction = statistics.principal_direction(tensor)
    angle = f"{angles.azimuth(direction):.1f}°"
    if len(tensor) == 3:
        angle = f"azimuth {angle}, elevation {angles.elevation(direction):.1f}°"
    names = ["zz", "yy", "xx"][-len(tensor) :]
    diagonal = ", ".join(f"{name} {v:.2f}" for name, v in zip(names, np.diag(tensor), strict=True))
    peaks = describe_peaks(measures.peaks)
    lines = [
        f"Mean direction {scope}: {angle}. Alignment {statistics.alignment_index(tensor):.2f}.",
        *(f"Peak {number}: {peak}." for number, peak in enumerate(peaks, 1)),
        *([] if peaks else ["No direction stands out."]),
        f"Orientation tensor: {diagonal}.",
    ]
    return "\n".join(lines)


@dataclass(frozen=True)
class _Survey:
    """The widget's job. The last field is kept, so that a change of view does not recompute it."""

    source: Source
    step: Step
    view: _View
    counting: dict[str, Any]
    region: Marked | None
    painted: bool
    """Whether the region is labels, which may mark the structures and so give their volume."""
    cache: list[tuple[Any, OrientationField]]
    key: Any

    def __call__(self, work: Work) -> Outcome:
        import pandas as pd

        source = self.source
        view = self.view
        scan = source.load(work)
        maps = Assembly(scan)
        drawings = []
        tables = []
        grids = []
        sums = []
        weight = self.counting["weight"]
        summands = (
            partial(statistics.binned_weights, bins=self.counting["bins"]),
            binned_directions,
            statistics.second_moment,
            statistics.fourth_moment,
        )
        places = pieces(scan, slicewise=source.slicewise, colors=True)
        for place, share in work.over(places):
            field = next((field for key, field in self.cache if key == (self.key, place)), None)
            if field is None:
                self.cache.clear()
                field = self.step.call(scan, place, share)
                self.cache[:] = [((self.key, place), field)]
            if view.map != "none":
                colored = view.map == "orientation"
                maps.put(place, field_colors(field, share) if colored else getattr(field, view.map))
            mask = self._core(field.anisotropy.shape)
            if (inside := source.inside(take(scan, place))) is not None:
                mask &= inside
            corner = _corner(source)
            glyphs = Glyphs.sample(field, view.grid, corner).inside(mask)
            if view.glyphs in ("lines", "ellipses"):
                segments, colors = getattr(glyphs, view.glyphs)(view.faintest)
                drawings.append((source.to_layer(segments, place), colors))
            tables.append(self._table(glyphs, place))
            if self.region is not None:
                mask &= self.region(source, place, mask.shape)
            sums.append(field_sums(field, mask, weight, summands, share))

            cells = Cells(mask.shape, field.spacing, self._cell, tuple(corner.tolist()))
            in_cells = cell_sums(field, mask, weight, cells, share)
            grids.append((place, cells.table(in_cells, has_mask=self.painted)))
            if view.glyphs == "cells":
                segments, colors = crosses(
                    grids[-1][1], cells.size, cells.spacing, corner + mask.shape
                )
                drawings.append((source.to_layer(segments - corner, place), colors))

        outputs = [] if view.map == "none" else [self._map(maps)]
        if drawings:
            outputs.append(self._glyphs(drawings))
        totals, directions, second, fourth = (
            np.sum(parts, axis=0) for parts in zip(*sums, strict=True)
        )
        measures = _Measures(
            histogram=statistics.histogram_of(totals),
            peaks=peak_table(directions),
            tensor=statistics.unit_trace(second),
            tensor4=statistics.unit_fourth(fourth),
            grid=pd.concat(tables, ignore_index=True),
            cells=grids,
            source=source,
            regional=bool(self.region) or source.inside(scan) is not None,
        )
        return Outcome(outputs, details=measures)

    @property
    def _cell(self) -> tuple[float, ...]:
        source = self.source
        shape = [length(source.scan, letter) for letter in source.space]
        usual = usual_cell(shape, source.scan.spacing[-len(shape) :])
        return cell_sides(self.view.cell or usual, len(shape))

    def _glyphs(self, drawings: list[tuple[np.ndarray, np.ndarray]]) -> Output:
        view = self.view
        segments, colors = (np.concatenate(part) for part in zip(*drawings, strict=True))
        if len(segments) > _MOST_SEGMENTS:
            setting = f"cell {min(self._cell):g}" if view.glyphs == "cells" else f"grid {view.grid}"
            raise ValueError(f"{setting} gives {len(segments):,} lines; make it wider")
        widths = {
            "lines": view.grid / 10,
            "ellipses": view.grid / 18,
            "cells": min(self._cell) / self.source.spacing[-1] / 18,
        }
        width = widths[view.glyphs] * self.source.factors[-1]
        return line_output("glyphs", segments, colors, width, steps=[self.step])

    def _core(self, shape: tuple[int, ...]) -> np.ndarray:
        mask = np.zeros(shape, bool)
        core = self.source.core()
        mask[tuple(core.get(letter, slice(None)) for letter in self.source.space)] = True
        return mask

    def _table(self, glyphs: Glyphs, place: dict[str, int]) -> "pd.DataFrame":
        table = glyphs.table().assign(unit=self.source.unit)
        for name, index in reversed(place_columns(place).items()):
            table.insert(0, name, index)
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
