"""The geodesic attributes of each object of a segmentation."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from napari.layers import Labels
from napari.utils import Colormap

from ..batch.chain import run_chain
from ..core.doubts import collected_doubts
from ..core.pieces import Assembly, pieces
from ..core.places import place_columns
from ..core.scan import take
from ..core.steps import Step
from ..core.work import Work
from ..io.tables import write_table
from ..operators.filters.kinds import kind_of
from ..operators.geodesic.objects import GeodesicObjects, geodesic_map, geodesic_objects
from ..report.pages.wording import number
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import button
from .framework.probe import Probe
from .framework.results.outputs import Outcome, image_output, line_output, polyline_segments
from .framework.source.source import Source

if TYPE_CHECKING:
    import pandas as pd

_TURBO = colormaps["turbo"](np.linspace(0.1, 0.95, 255))
_COLORS = Colormap(np.vstack([np.zeros(4), _TURBO]), name="objects")
"""Clear at 0, so that the image shows between the objects."""
_CLICK_PIXELS = 3
"""A click may miss a thin object by so much."""


@dataclass(frozen=True, eq=False)
class _Measured:
    """The objects of each image of a source, after its place."""

    source: Source
    objects: list[tuple[dict[str, int], GeodesicObjects]]

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        tables = [each.table.assign(**place_columns(place)) for place, each in self.objects]
        return pd.concat(tables, ignore_index=True).assign(unit=self.source.unit)


class ObjectShapes(OperatorWidget):
    """A map and a table of length, elongation and tortuosity, and the geodesic of each object."""

    intro = "Measures each object of a mask or of labels. Press Run."
    next_step = "Click an object to see its values."
    mixes_channels = False
    counts_pixels = False

    def build(self) -> None:
        labels = {"attribute": "Color by", "exact": "Exact length"}
        self.settings.add(geodesic_map, labels=labels, attribute="diameter")
        self.measured: _Measured | None = None
        self._export = button("Table CSV…", "Save a row for each object.", self._save)
        self.column.addWidget(self._export.native)
        self.probe = Probe(self, self._explanation, self.side_runner(), "object pins")

    def source_switched(self) -> None:
        self.measured = None
        super().source_switched()

    def adapt(self, source: Source | None) -> None:
        self._export.enabled = self.measured is not None and not self.measured.source.box

    def halo(self, source: Source) -> int:
        return max(source.scan.data.shape)  # An object may reach anywhere.

    def task(self, source: Source) -> Task:
        mapping = source.step("geodesic_map", **self.settings.of(geodesic_map))
        return partial(_measure, source, mapping, isinstance(self.source.layer, Labels))

    def present(self, source: Source, outcome: Outcome) -> None:
        self.measured = outcome.details
        self.adapt(source)
        self.probe.update()

    def _save(self) -> None:
        if self.measured is not None:
            write = partial(write_table, self.measured.table, overwrite=True)
            self.save("Save table", "objects.csv", "CSV (*.csv)", write)

    def _explanation(self, _: Source, pins: list[np.ndarray]) -> Task:
        measured = self.measured
        if measured is None:
            return lambda _: Outcome([], "Press Run first, to measure the objects.")
        return partial(_explain, measured, pins)


def _measure(source: Source, mapping: Step, is_labels: bool, work: Work) -> Outcome:
    scan = source.load(work)
    places = pieces(scan, slicewise=source.slicewise, colors=False)
    is_gray = not is_labels and kind_of(take(scan, places[len(places) // 2]).data) == "gray"
    before = [source.step("enhance_vessels"), source.step("segment_vessels")] if is_gray else []

    objects = []
    with collected_doubts() as doubts:
        scan = source.cut(run_chain(scan, before, work))
        maps = Assembly(scan)
        for place, share in work.over(pieces(scan, slicewise=source.slicewise, colors=False)):
            piece = take(scan, place)
            exact = mapping.settings["exact"]
            objects.append((place, geodesic_objects(piece, exact=exact, **share.options)))
            if (inside := source.inside(piece)) is not None:
                _mark_cut(objects[-1][1], inside)
            maps.put(place, objects[-1][1].map(mapping.settings["attribute"]))
    measured = _Measured(source, objects)

    attribute = mapping.settings["attribute"]
    highest = float(maps.scan.data.max()) or 1.0
    style: dict[str, Any] = {"title": f"{attribute} map", "contrast_limits": (0, highest)}
    # In 3D it covers the mask, and no object has a rim of lower values.
    style |= {"colormap": _COLORS, "blending": "translucent_no_depth", "interpolation3d": "nearest"}
    output = image_output(source, maps.scan, "map", [*before, mapping], **style)
    values = measured.table[attribute]
    unit = f" {source.unit}" * (attribute == "diameter")
    span = f"from {number(values.min())} (blue) to {number(highest)}{unit} (red)"
    message = f"{len(values):,} objects, {span}."
    sentences = [message if len(values) else "There is no object.", *doubts]
    if is_gray:
        sentences.append("The layer is no mask, so the one of Vessel enhancement was used.")
    return Outcome([replace(output, survey=doubts)], " ".join(sentences), measured)


def _mark_cut(objects: GeodesicObjects, inside: np.ndarray) -> None:
    """The edge of a region cuts objects as the border of the image does."""
    from scipy.ndimage import binary_dilation

    table = objects.table
    table["cut_by_border"] |= table["id"].isin(np.unique(objects.ids[binary_dilation(~inside)]))


def _explain(measured: _Measured, pins: list[np.ndarray], work: Work) -> Outcome:
    source = measured.source
    texts = []
    segments = []
    for pin, _ in work.over(pins):
        origin, step = source.grid()
        here = dict(zip(source.axes, np.rint((pin - origin) / step), strict=True))
        matches = [(at, each) for at, each in measured.objects if at.items() <= here.items()]
        place, objects = matches[0] if matches else measured.objects[0]
        number = _object_at(objects.ids, source.to_loaded(pin)) if matches else 0
        if not number:
            texts.append("There is no measured object here.")
            continue
        row = objects.table.set_index("id").loc[number]
        texts.append(
            f"Object {number}: {row['diameter']:.4g} {source.unit} long, along the white line. "
            f"Elongation {row['elongation']:.3g}, tortuosity {row['tortuosity']:.3g}."
            + " The border cuts it."
            * bool(row["cut_by_border"])
        )
        segments.append(source.to_layer(polyline_segments([objects.geodesic(number)]), place))
    lines = np.concatenate([np.empty((0, 2, len(source.axes))), *segments])
    outputs = [line_output("longest geodesic", lines, "white", source.grid()[1][-1])]
    outputs[0].style["blending"] = "translucent_no_depth"  # Else its own object hides it in 3D.
    return Outcome(outputs[: len(lines)], "\n\n".join(texts))


def _object_at(ids: np.ndarray, pixel: np.ndarray) -> int:
    """The object at a pixel or next to it; 0 if there is none."""
    low = np.maximum(pixel - _CLICK_PIXELS, 0)
    near = ids[tuple(map(slice, low, np.maximum(pixel + _CLICK_PIXELS + 1, 0)))]
    found = np.argwhere(near)
    if len(found) == 0:
        return 0
    return int(near[tuple(found[np.linalg.norm(found + low - pixel, axis=1).argmin()])])
