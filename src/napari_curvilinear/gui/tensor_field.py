"""The tensor field viewer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from qtpy.QtWidgets import QMenu, QPushButton, QSizePolicy

from ..analysis.findings import Survey
from ..batch.measures.grids import write_grids
from ..core.checks import Bright
from ..core.parameters import About
from ..core.pieces import Assembly, pieces
from ..core.places import joined, place_columns
from ..core.scan import Scan, affine_of, length, take
from ..core.steps import Step
from ..core.work import Work
from ..io.fibers.world import placed_table
from ..io.tables import write_table
from ..operators.orientation import angles, statistics
from ..operators.orientation.cells import Cells, cell_sides, usual_cell
from ..operators.orientation.field import OrientationField, field_reach, orientation_field
from ..operators.orientation.labels import label_table
from ..operators.orientation.peaks import binned_directions, peak_table
from ..operators.orientation.statistics import OrientationHistogram
from ..operators.orientation.streamlines import sheaf, streamlines
from ..operators.orientation.sums import cell_sums, field_sums
from ..report.colors import background_radius, field_colors, prominence, structure_brightness
from ..report.ellipsoids import Mesh, ellipsoids, sites
from ..report.glyphs import Glyphs, crosses
from ..report.orientation import draw_histogram
from .fiber_panel.result.saving import placed_piece, placement_of
from .fiber_panel.table import Table, column_titles
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import note, page
from .framework.controls.plot import Plot
from .framework.layers import GEOMETRY
from .framework.probe import Probe
from .framework.results.outputs import Outcome, Output, image_output, line_output, polyline_segments
from .framework.source.regions import read_labels
from .framework.source.source import Marked, Source
from .framework.specimen import width_of

if TYPE_CHECKING:
    import pandas as pd

_MOST_SEGMENTS = 1_000_000
_REACH = {2: 400, 3: 64}
"""Pixels that a streamline goes to either side."""
_TABLES = {
    "histogram": "Histogram",
    "peaks": "Peaks",
    "tensors": "Alignment and tensors",
    "labels": "Each label",
    "grid": "Field on the grid",
    "cells": "Tensor of each cell",
}
_GRID_FORMATS = "CSV (*.csv);;VTK (*.vtk)"
_PARTIAL = "The plot is of the part in view only. Press Run for the direction and the tensor."


@dataclass(frozen=True)
class _View:
    """How a field is shown."""

    map: Annotated[
        Literal["orientation", "anisotropy", "energy", "none"],
        About(
            "Orientation colors the image by direction. Anisotropy is 1 on a clean line and 0 on "
            "a blob. Energy is the strength of the edges."
        ),
    ] = "orientation"
    bright: Bright = True
    glyphs: Annotated[
        Literal["none", "ellipsoids", "lines", "cells"],
        About(
            "Ellipsoids lie on the structures, and are rounder where the direction is less clear; "
            "those of a volume show in the 3D view. Lines lie on a grid. Cells shows the axes of "
            "the orientation tensor of each cell."
        ),
    ] = "none"
    grid: Annotated[int, About("Distance between glyphs.", low=1, usual=50, unit="px")] = 12
    cell: Annotated[
        float | Sequence[float] | None,
        About(
            "The side of the cells in which the orientation tensor is taken, or one for each "
            "axis. None gives about ten along the image.",
            positive=True,
            unit="length",
            advanced=True,
        ),
    ] = None
    faintest: Annotated[
        float,
        About("Draw no glyph where the structure is fainter than this.", 0, 1, advanced=True),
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
    labels: "pd.DataFrame | None"
    """A row for each label of each image, if the region is a Labels layer."""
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

    intro = "Shows which way the structures run. Press Run."
    next_step = "Click a structure for its streamline."
    counts_pixels = False

    def build(self) -> None:
        self.settings.add(orientation_field, labels={"sigma": "Line width"})
        self.settings.add(_View, folded=["bright"])
        self.settings.add(OrientationField.histogram)
        self.region = self.regions.choice
        self.plot = Plot(self.viewer, 145)
        self.readout = note()
        self.table = Table()
        self.table.horizontalHeader().setSortIndicatorShown(False)  # Its room would not fit.
        self.exports = QPushButton("Save table")
        self.exports.setMenu(QMenu(self.exports))
        for name, title in _TABLES.items():
            self.exports.menu().addAction(f"{title}…").setData(name)
        self.exports.menu().triggered.connect(self._export)
        self.jobs.buttons.insertWidget(1, self.exports)
        self._report = page(self.plot, self.readout, stretch=False)
        self._report.layout().setContentsMargins(0, 0, 0, 0)
        self.table.setMinimumHeight(70)
        self.table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.column.addWidget(self._report)
        self.column.addWidget(self.table, 100)
        self.probe = Probe(self, self._streamlines, self.side_runner(), "seeds")
        self.settings.changed.connect(self.probe.update)
        self.source.changed.connect(self.probe.update)

    def adapt(self, source: Source | None) -> None:
        self.settings.show(grid=self.settings["glyphs"].value in ("ellipsoids", "lines"))

    def source_switched(self) -> None:
        self.measures: _Measures | None = None
        self._cache: list[tuple[Any, OrientationField]] = []
        self._report.hide()
        self.table.hide()
        self.exports.setEnabled(False)
        super().source_switched()

    def starting_values(self, source: Source, found: Survey) -> dict[str, Any]:
        width = width_of(source, found)
        return {"sigma": width, "grid": max(_View.grid, round(3 * width))}

    def halo(self, source: Source) -> int:
        options = self.settings.of(orientation_field)
        opening = 2 * background_radius(options["sigma"], source.spacing) / min(source.spacing)
        return max(field_reach(**options, spacing=source.spacing), math.ceil(opening))

    def steps(self, source: Source) -> list[Step]:
        shown = self.settings["map"].value
        measure = shown if shown in ("anisotropy", "energy") else "angle"
        return [
            source.step("orientation_map", measure=measure, **self.settings.of(orientation_field))
        ]

    def task(self, source: Source) -> Task:
        step = source.step("orientation_field", **self.settings.of(orientation_field))
        view = _View(**self.settings.of(_View))
        counting = self.settings.of(OrientationField.histogram)
        # A marked region only limits the statistics, so that the field need not be computed again.
        region = source.part.marked if source.part else None
        source = source if region is None else replace(source, part=None)
        key = self.source.revision, source.key, step
        labels = read_labels(self.region.layer, self.source.require_layer())
        channel = self.survey.found.channel if self.survey.found else None
        return _Survey(source, step, view, counting, region, labels, channel, self._cache, key)

    def _streamlines(self, source: Source, pins: list[np.ndarray]) -> Task:
        step = source.step("orientation_field", **self.settings.of(orientation_field))
        return partial(_follow, source, pins, step, self.halo(source))

    def present(self, source: Source, outcome: Outcome) -> None:
        self.measures = measures = outcome.details
        self._report.show()
        self.plot.show_figure(
            partial(draw_histogram, histogram=measures.histogram, peaks=measures.peaks)
        )
        scope = "in the region" if measures.regional else "overall"
        self.readout.setText(_PARTIAL if source.box else _describe(measures, scope))
        self.exports.setEnabled(not source.box)
        labels = None if source.box else measures.labels
        for action in self.exports.menu().actions():
            action.setVisible(action.data() != "labels" or labels is not None)
        if labels is not None and len(labels) > 1:
            listed = labels.drop(columns="unit")
            titles = column_titles(listed, source.unit, len(source.space))
        else:
            listed = measures.peaks.filter(regex="^(?!direction)").round(2)
            listed.insert(0, "peak", 1 + np.arange(len(listed)))
            titles = {name: name.capitalize() for name in listed}  # With units they would not fit.
        self.table.setVisible(len(listed) > 0 and not source.box)
        self.table.list_rows(listed, titles, np.arange(len(listed)))

    def _export(self, action: Any) -> None:
        assert self.measures is not None
        name = action.data()
        if name == "cells":
            self._export_cells()
            return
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


def _follow(source: Source, pins: list[np.ndarray], step: Step, halo: int, work: Work) -> Outcome:
    """A sheaf of streamlines from each pin, in the field of its surroundings."""
    reach = _REACH[len(source.space)]
    width = max(step.settings["sigma"], min(source.spacing))
    lines, shades = [], []
    for pin, share in work.over(pins):
        local = source.around(pin, reach + halo)
        scan = local.load(share)
        place = pieces(scan, slicewise=source.slicewise, colors=True)[0]
        field = step.call(scan, place, share)
        pixel = np.minimum(local.to_loaded(pin), np.array(field.anisotropy.shape) - 1)
        found = streamlines(field, sheaf(field, pixel, 0.7 * width), reach, share)
        lines += [local.to_layer(line, place) for line in found]
        shades += [1.0] + [0.7] * (len(found) - 1)
    colors = np.repeat(shades, [len(line) - 1 for line in lines])[:, None] * np.ones(3)
    thickness = max(0.5, width / min(source.spacing) / 5) * source.grid()[1][-1]
    drawn = line_output("streamlines", polyline_segments(lines), colors, thickness, steps=[step])
    drawn.style["blending"] = "translucent_no_depth"  # Else a volume hides them.
    hint = "Drag the dot; Shift-click adds." if len(lines[0]) > 1 else "No structure leads on."
    return Outcome([drawn], hint)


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
    lines = [
        f"Mean direction {scope}: {angle}. Alignment {statistics.alignment_index(tensor):.2f}.",
        *([] if len(measures.peaks) else ["No direction stands out."]),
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
    labels: Marked | None
    """Those of the region, which may mark the structures and so give their volume."""
    channel: int | None
    """The color that shows the structures best."""
    cache: list[tuple[Any, OrientationField]]
    key: Any

    def __call__(self, work: Work) -> Outcome:
        import pandas as pd

        source = self.source
        view = self.view
        scan = source.load(work)
        maps = Assembly(scan)
        drawings = []
        meshes = []
        tables = []
        by_label = []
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
            if view.map == "orientation" or view.glyphs == "ellipsoids":
                brightness = self._brightness(field, take(scan, place), share)
            if view.map == "orientation":
                maps.put(place, field_colors(field, share, brightness))
            elif view.map != "none":
                maps.put(place, getattr(field, view.map))
            mask = self._core(field.anisotropy.shape)
            if (inside := source.inside(take(scan, place))) is not None:
                mask &= inside
            corner = _corner(source)
            glyphs = Glyphs.sample(field, view.grid, corner).inside(mask)
            if view.glyphs == "ellipsoids":
                is_clear = mask & (prominence(field) >= view.faintest)
                points = sites(brightness * is_clear, view.faintest, field.spacing, view.grid)
                meshes.append((place, ellipsoids(field, points, 0.95 * glyphs.pitch)))
            elif view.glyphs == "lines":
                segments, colors = glyphs.lines(view.faintest)
                drawings.append((source.to_layer(segments, place), colors))
            tables.append(self._table(glyphs, place))
            if self.labels is not None:
                labels = self.labels(source, place, mask.shape)
                mask &= labels != 0
                by_label.append((place, label_table(field, labels, mask, weight, share)))
            elif self.region is not None:
                mask &= self.region(source, place, mask.shape)
            sums.append(field_sums(field, mask, weight, summands, share))

            cells = Cells(mask.shape, field.spacing, self._cell, tuple(corner.tolist()))
            in_cells = cell_sums(field, mask, weight, cells, share)
            grids.append((place, cells.table(in_cells, has_mask=self.labels is not None)))
            if view.glyphs == "cells":
                segments, colors = crosses(
                    grids[-1][1], cells.size, cells.spacing, corner + mask.shape
                )
                drawings.append((source.to_layer(segments - corner, place), colors))

        outputs = [] if view.map == "none" else [self._map(maps)]
        if drawings:
            outputs.append(self._glyphs(drawings))
        if any(len(mesh.faces) for _, mesh in meshes):
            outputs.append(self._surface(meshes))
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
            labels=joined(by_label).assign(unit=source.unit) if by_label else None,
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

    def _brightness(self, field: OrientationField, piece: Scan, work: Work) -> np.ndarray:
        gray = np.asarray(piece.data)
        if "S" in piece.axes:
            gray = gray[..., :3].mean(axis=-1) if self.channel is None else gray[..., self.channel]
        return structure_brightness(
            field, gray, self.step.settings["sigma"], self.view.bright, work
        )

    def _surface(self, meshes: list[tuple[dict[str, int], Mesh]]) -> Output:
        source = self.source
        origin, step = source.grid()
        # napari shades wrongly unless the scale is the same along all axes. That of the coarsest
        # leaves the sliders their steps.
        step[source.space_axes] *= max(source.spacing) / np.array(source.spacing)
        vertices, faces, count = [], [], 0
        for place, mesh in meshes:
            vertices.append(
                (source.to_layer(mesh.vertices / source.spacing, place) - origin) / step
            )
            faces.append(mesh.faces + count)
            count += len(mesh.vertices)
        style = {
            "vertex_colors": np.concatenate([mesh.colors for _, mesh in meshes]),
            "shading": "smooth" if len(source.space) == 3 else "none",
        }
        data = np.concatenate(vertices), np.concatenate(faces)
        steps = [self.step]
        return Output("ellipsoids", "surface", data, "", style, origin, step, steps, overlay=True)

    def _glyphs(self, drawings: list[tuple[np.ndarray, np.ndarray]]) -> Output:
        view = self.view
        segments, colors = (np.concatenate(part) for part in zip(*drawings, strict=True))
        if len(segments) > _MOST_SEGMENTS:
            setting = f"cell {min(self._cell):g}" if view.glyphs == "cells" else f"grid {view.grid}"
            raise ValueError(f"{setting} gives {len(segments):,} lines; make it wider")
        widths = {
            "lines": view.grid / 10,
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
            style: dict[str, Any] = {"overlay": True, "blending": "translucent_no_depth"}
            scan = maps.scan
            if len(source.space) == 3:  # What is nearer is brighter, which gives depth.
                style |= {"rendering": "attenuated_mip", "attenuation": 0.15}
                np.maximum(scan.data, 1, out=scan.data)  # The source would show through pure black.
            style["gamma"] = 1.0 if len(source.space) == 3 else 0.8
            return image_output(source, scan, "map", [self.step], title=name, **style)
        steps = [source.step("orientation_map", measure=name, **self.step.settings)]
        return image_output(
            source, maps.scan, "map", steps, title=name, colormap="magma", opacity=1
        )
