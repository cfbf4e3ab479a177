"""The plots that suit a result, and their files."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ...fibers.columns import key_figures, title_of, unit_of
from .. import distributions, tracks
from .. import fibers as plots
from .data import ReportData, place_name

_DPI = 200
_MARGIN = 0.08
"""In inches."""
_SERIES_ROWS = 3


class Plot(NamedTuple):
    """A figure before it is drawn."""

    name: str
    """The stem of its files."""
    caption: str
    draw: Callable[[Figure], None]
    size: tuple[float, float] = (5, 4)
    """In inches."""


class Drawn(NamedTuple):
    """A figure as the contents of its files."""

    name: str
    caption: str
    png: bytes
    svg: bytes


def _laid_out(plot: Plot) -> Figure:
    layout = ConstrainedLayoutEngine(w_pad=_MARGIN, h_pad=_MARGIN)
    figure = Figure(plot.size, dpi=_DPI, layout=layout)
    plot.draw(figure)
    layout.execute(figure)
    figure.set_layout_engine(None)
    return figure


def _saved(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=_DPI, metadata={"Date": None})
    return file.getvalue()


def drawn(plot: Plot) -> Drawn:
    """Lay a figure out once, and save it in both formats."""
    figure = _laid_out(plot)
    return Drawn(plot.name, plot.caption, _saved(figure, "png"), _saved(figure, "svg"))


def svg_of(plot: Plot) -> bytes:
    """The same in one format."""
    return _saved(_laid_out(plot), "svg")


def plots_of(data: ReportData, bins: int) -> list[Plot]:
    """In the order of the page. ``bins`` is the number of slabs in a profile."""
    return [*_series(data), *_tracks(data), *_sizes(data), *_measures(data), *_angles(data, bins)]


def _series(data: ReportData) -> list[Plot]:
    import pandas as pd

    places = pd.DataFrame([place for place, _ in data.parts])
    if len(places) < 2:
        return []
    along = str(places.nunique().idxmax())
    labels = {}
    for name in key_figures(data.whole)[:_SERIES_ROWS]:
        unit = unit_of(name, data.unit, data.ndim)
        labels[name] = title_of(name, data.ndim) + f" ({unit})" * bool(unit)
    table = places.join(pd.DataFrame(data.summaries))
    draw = partial(distributions.draw_series, table=table, along=along, labels=labels)
    return [Plot("series", f"Key figures by {along}.", draw)]


def _tracks(data: ReportData) -> list[Plot]:
    if not data.tracks:
        return []

    def lengths(figure: Figure) -> None:
        label = tracks.label_of("length", data.unit, data.ndim, data.time_unit)
        table = data.tables["tracks"]
        tracks.draw_over_time(figure.subplots(), table, "length", label, data.time_unit)

    units: dict[str, Any] = {"unit": data.unit, "time_unit": data.time_unit}
    speeds = partial(tracks.draw_speeds, table=data.tables["track_summary"], **units)
    return [
        Plot("tracks", "The length of each track over time.", lengths),
        Plot("track_summary", "The speeds of the ends of all tracks.", speeds),
    ]


def _sizes(data: ReportData) -> list[Plot]:
    given: dict[str, Any] = {"fibers": data.whole, "unit": data.unit}
    noun = "branches" if data.is_network else "fibers"
    found = [
        Plot(
            "lengths", f"Lengths of {noun} within the image.", partial(plots.draw_lengths, **given)
        ),
        Plot(
            "diameters",
            "The diameter at every point of the lines, weighted by length.",
            partial(distributions.draw_diameters, **given),
        ),
    ]
    if not data.is_network:
        caption = "Lengths of whole fibers, corrected for those that the border cuts."
        draw = partial(distributions.draw_length_distribution, **given)
        found.insert(0, Plot("length_distribution", caption, draw))
    return found


def _measures(data: ReportData) -> list[Plot]:
    unit = data.unit
    found = [
        Plot(name, caption, partial(draw, table=data.tables[name], unit=unit))
        for name, (draw, caption) in distributions.TABLE_PLOTS.items()
        if name in data.tables
    ]
    if "tensor_grid" in data.tables:
        place, fibers = data.parts[len(data.parts) // 2]
        grid = data.tables["tensor_grid"]
        for column, index in place.items():
            grid = grid[grid[column] == index]
        where = f", in {place_name(place)}" if len(data.parts) > 1 else ""
        caption = f"The axes of each cell's orientation tensor{where}."
        draw = partial(distributions.draw_grid, grid=grid, fibers=fibers, unit=unit)
        found.append(Plot("tensor_grid", caption, draw))
    return found


def _angles(data: ReportData, bins: int) -> list[Plot]:
    fibers = data.whole
    is_volume = len(fibers.shape) == 3
    poles = "Directions about the specimen's own axis, at equal area."
    poles = poles if is_volume else "Directions as a rose."
    found = [
        Plot(
            "angles", "Directions, weighted by length.", partial(plots.draw_angles, fibers=fibers)
        ),
        Plot("pole_figure", poles, partial(plots.draw_pole_figure, fibers=fibers)),
    ]
    for axis, name in enumerate("zyx"[-len(fibers.shape) :]):
        draw = partial(plots.draw_profile, fibers=fibers, unit=data.unit, axis=axis, bins=bins)
        caption = f"The orientation tensor in slabs along {name}."
        found.append(Plot(f"tensor_profile_{name}", caption, draw))
    return found
