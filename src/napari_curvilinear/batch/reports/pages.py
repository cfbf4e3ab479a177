"""The figures and the page of a report, as the contents of their files."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...core.axes import Place
from ...core.pieces import pixels_of
from ...core.places import place_tag
from ...core.work import Work
from ...fibers.fibers import Fibers
from ...report.keyed import keyed_size
from ...report.overlay import View, draw_overlay, overlay_size, thumbnail, view_of
from ...report.pages import index
from ...report.pages.data import ReportData, place_name
from ...report.pages.figures import Plot, drawn, plots_of
from ...report.pages.report import report_page
from ...report.solid import draw_solid, solid_of
from ..measures.tables import Inputs

_MOST_OVERLAYS = 4
_SKETCH_SIDE = 480


def page_files(
    data: ReportData,
    places: Sequence[Place],
    inputs: Inputs,
    others: Sequence[str],
    bins: int,
    work: Work,
) -> dict[str, bytes]:
    """By name, with the page last. ``others`` are the report's other files, which it links to."""
    spread = np.unique(np.linspace(0, len(places) - 1, _MOST_OVERLAYS).round().astype(int))
    overlays = []
    thumbnails = []
    for number, share in work.over(spread.tolist()):
        fibers = data.parts[number][1]
        view = _view(fibers, places[number], inputs, share)
        overlays.append(drawn(_overlay(data, number, places[number], view)))
        thumbnails.append(thumbnail(fibers, view))
    middle = int(spread[len(spread) // 2])
    if data.ndim == 3 and len(data.parts[middle][1]):
        overlays.insert(0, drawn(_tubes(data, middle)))
    plots = [drawn(plot) for plot, _ in work.over(plots_of(data, bins))]

    files: dict[str, bytes] = {}
    for figure in *overlays, *plots:
        files |= {f"{figure.name}.png": figure.png, f"{figure.name}.svg": figure.svg}
    page = report_page(data, overlays, plots, [*others, *files])
    return files | {
        index.THUMBNAIL: thumbnails[len(thumbnails) // 2],
        index.PAGE: page,
    }


def quick_page_files(
    data: ReportData, places: Sequence[Place], inputs: Inputs, others: Sequence[str], work: Work
) -> dict[str, bytes]:
    """The same with no plots, and with a plain picture of the middle image."""
    middle = len(places) // 2
    fibers = data.parts[middle][1]
    view = _view(fibers, places[middle], inputs, work)
    page = report_page(data, [], [], others, sketch=thumbnail(fibers, view, _SKETCH_SIDE))
    return {index.THUMBNAIL: thumbnail(fibers, view), index.PAGE: page}


def _view(fibers: Fibers, place: Place, inputs: Inputs, work: Work) -> View:
    image = pixels_of(fibers.original) if inputs.image is None else inputs.image(place)
    outlined = inputs.regions or inputs.boundary
    return view_of(fibers, image, None if outlined is None else outlined(place), work)


def _tubes(data: ReportData, number: int) -> Plot:
    columns, fibers = data.parts[number]
    solid = solid_of(fibers, data.unit)
    caption = "All lines as tubes of their measured radii, in the outline of the image."
    if len(data.parts) > 1:
        caption = f"{place_name(columns).capitalize()}. {caption}"
    return Plot("tubes", caption, partial(draw_solid, solid=solid), keyed_size(solid.picture))


def _overlay(data: ReportData, number: int, place: Place, view: View) -> Plot:
    columns, fibers = data.parts[number]
    name = "overlay"
    caption = view.caption(fibers)
    if len(data.parts) > 1:
        name += place_tag(place)
        caption = f"{place_name(columns).capitalize()}. {caption}"
    draw = partial(draw_overlay, fibers=fibers, view=view, unit=data.unit)
    return Plot(name, caption, draw, overlay_size(fibers))
