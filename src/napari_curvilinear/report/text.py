"""Results in words: their key figures with units, and the doubts about them."""

import math
from collections.abc import Iterable, Mapping
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from ..analysis.findings import Survey
from ..core.blocks import is_lazy
from ..core.doubts import sentences
from ..core.scan import Scan
from ..fibers.columns import key_figures
from ..fibers.comparison import Comparison
from ..fibers.fibers import Fibers
from ..operators.orientation.field import OrientationField
from ..tracking.tracks import Tracks
from .pages.wording import entry, number, shown

_MOST_PEAKS = 3


class Description(NamedTuple):
    """All of it is plain text."""

    title: str
    figures: dict[str, str]
    remarks: list[str]
    doubts: list[str]


def counted(number: int, plural: str) -> str:
    """Such as "1 branch" and "1,200 fibers"."""
    singular = plural.removesuffix("es" if plural.endswith("ches") else "s")
    return f"{number:,} {singular if number == 1 else plural}"


def key_figure(name: str, summary: Mapping[str, float], unit: str, ndim: int) -> tuple[str, str]:
    """The title of a figure of a summary, and its value with the unit and any interval."""
    title, value, own, _ = entry(name, summary, unit, ndim)
    text = value + own if own in ("", "%") else f"{value} {own.replace('1/', 'per ')}"
    low, high = (summary.get(f"{name}_{end}", math.nan) for end in ("low", "high"))
    if math.isfinite(high):
        text += f" ({number(low)}–{number(high)})"
    elif math.isfinite(low):
        text += f" (at least {number(low)})"
    return title, text


def unit_for(result: Any) -> str:
    """The name of the unit of a result's spacing."""
    return result.unit or ("px" if set(result.spacing) == {1} else "units")


def _times(sizes: Iterable[float]) -> str:
    return " × ".join(str(n) if isinstance(n, int) else f"{n:.5g}" for n in sizes)


def _pixel_size(result: Any) -> dict[str, str]:
    name = "Voxel size" if len(result.spacing) == 3 else "Pixel size"
    unit = unit_for(result)
    is_unknown = unit == "px" and set(result.spacing) == {1}
    return {name: "not known" if is_unknown else f"{_times(result.spacing)} {unit}"}


def _steps(steps: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    calls = {}
    for count, step in enumerate(steps, 1):
        given = [f"{name}={value!r}" for name, value in step.items() if name != "operator"]
        calls[f"Step {count}"] = f"{step['operator']}({', '.join(given)})"
    return calls


@singledispatch
def describe(result: Any) -> Description:
    """It reads no pixel of an image."""
    raise TypeError(f"{type(result).__name__} has no description")


@describe.register
def _scan(scan: Scan) -> Description:
    sizes = dict(zip(scan.axes, scan.data.shape, strict=True))
    figures = _pixel_size(scan)
    if unit_for(scan) != "px":
        lengths = [sizes[letter] for letter in "ZYX" if letter in sizes]
        field = (number(n * size) for n, size in zip(lengths, scan.spacing, strict=True))
        figures["Field of view"] = f"{' × '.join(field)} {unit_for(scan)}"
    if scan.time_step is not None:
        figures["Time step"] = f"{scan.time_step:.5g} s"
    if scan.geometry is not None:
        origin = ", ".join(f"{at:z.5g}" for at in scan.geometry.origin)
        figures["Origin"] = f"{origin} {unit_for(scan)} ({scan.geometry.space})"
    if scan.specimen is not None:
        figures["Specimen"] = "a part of the image"
    figures |= _steps(scan.steps)
    lazy = ", lazy" * is_lazy(scan.data)
    title = f"Scan: {scan.axes} {_times(scan.data.shape)}, {scan.data.dtype.name}{lazy}"
    remarks = [f"Its file holds {scan.series_count} images."] * (scan.series_count > 1)
    remarks += filter(None, [scan.survey.get("description")])
    return Description(title, figures, remarks, sentences(scan.doubts))


@describe.register
def _survey(found: Survey) -> Description:
    unit = unit_for(found)
    figures = {"Kind": found.kind, "Lines": "bright" if found.bright else "dark"}
    if found.diameter is not None and found.diameter_range is not None:
        narrow, wide = map(number, found.diameter_range)
        figures["Diameter"] = f"{number(found.diameter)} {unit} ({narrow} to {wide})"
    if found.channel is not None:
        figures["Channel"] = str(found.channel)
    title = f"Survey of {_times(found.shape)} {'voxels' if len(found.shape) == 3 else 'pixels'}"
    return Description(title, figures, list(found.background), list(found.notes))


@describe.register
def _field(field: OrientationField) -> Description:
    figures = _pixel_size(field) | {"Alignment": number(field.alignment())}
    for count, peak in enumerate(field.peaks().head(_MOST_PEAKS).to_dict("records"), 1):
        names = [name for name in ("angle", "azimuth", "elevation", "spread") if name in peak]
        angles = ", ".join(f"{name} {shown(name, peak[name])}°" for name in names)
        figures[f"Peak {count}"] = f"{angles}, share {peak['share']:.0%}"
    shape = field.anisotropy.shape
    title = f"OrientationField of {_times(shape)} {'voxels' if len(shape) == 3 else 'pixels'}"
    return Description(title, figures, [], [])


@describe.register
def _fibers(fibers: Fibers) -> Description:
    if fibers.pool is not None:
        rows = f"{counted(len(fibers), 'rows')}, by {' and '.join(fibers.pool.columns)}"
        return Description(f"Fibers of a series: {rows}", _pixel_size(fibers), [], fibers.warnings)
    try:
        summary = fibers.summary
    except (KeyError, ValueError) as error:  # The user has broken the table in place.
        return Description(f"Fibers: {counted(len(fibers), 'lines')}", {}, [], [str(error)])
    names = [name for name in key_figures(fibers) if name != "count" and len(fibers)]
    known = (key_figure(name, summary, unit_for(fibers), len(fibers.window.axes)) for name in names)
    figures = _pixel_size(fibers) | dict(known)
    count = counted(len(fibers), "branches" if fibers.is_network else "fibers")
    pixels = "voxels" if len(fibers.shape) == 3 else "pixels"
    remark = fibers.length_remark if len(fibers) else ""
    return Description(
        f"Fibers: {count} in {_times(fibers.shape)} {pixels}",
        figures,
        [fibers.note] * bool(fibers.note and fibers.note not in fibers.warnings),
        [*fibers.warnings, *[remark] * bool(remark)],
    )


@describe.register
def _tracks(tracks: Tracks) -> Description:
    unit = unit_for(tracks.frames[0])
    counts = [len(fibers) for fibers in tracks.frames]
    table = tracks.by_track()
    speeds = np.append(table["start_speed"], table["end_speed"])
    errors = np.append(table["start_speed_error"], table["end_speed_error"])
    speeds = speeds[np.abs(speeds) > 2 * np.nan_to_num(errors)]  # The others may stand still.
    figures = {
        "Lines in a frame": " to ".join(map(number, sorted({min(counts), max(counts)}))),
        "Greatest drift": f"{number(np.linalg.norm(tracks.drift, axis=1).max())} {unit}",
    }
    for title, own in ("Growing", speeds[speeds > 0]), ("Shrinking", speeds[speeds < 0]):
        if len(own):
            median = f"{number(abs(np.median(own)))} {unit}/{tracks.time_unit}"
            figures[f"{title} ends"] = f"{len(own):,}, median {median}"
    remarks = ["No time step is known, so speeds are per frame."] * (tracks.time_unit == "frame")
    title = f"{counted(len(tracks), 'tracks')} in {len(counts):,} frames"
    return Description(title, figures, remarks, list(tracks.warnings))


@describe.register
def _comparison(result: Comparison) -> Description:
    unit = unit_for(result.found)

    def both(name: str, own: str) -> str:
        ours, theirs = (number(result[prefix + name]) for prefix in ("", "reference_"))
        return f" ({ours} for {theirs}{own})"

    figures = {
        "Precision": f"{result['precision']:.1%} of the lines are right",
        "Recall": f"{result['recall']:.1%} of the reference found",
        "F1": f"{result['f1']:.3f}",
        "Dice": f"{result.get('dice', math.nan):.3f}",
        "Length ratio": f"{result['length_ratio']:.2f}{both('length', f' {unit}')}",
        "Diameter ratio": f"{result['diameter_ratio']:.2f}",
        "Junction ratio": f"{result['junction_ratio']:.2f}{both('junctions', '')}",
    }
    known = {name: text for name, text in figures.items() if not text.startswith("nan")}
    title = f"Agreement within {number(result['tolerance'])} {unit}"
    return Description(title, known, [], list(result.warnings))
