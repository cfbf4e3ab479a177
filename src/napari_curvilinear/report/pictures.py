"""A Scan, a Survey, an OrientationField or Fibers in matplotlib's axes.

Coordinates are physical and count from the center of the first pixel, as in the tables. So one
result can be drawn over another, and users can add points of their own.
"""

import math
from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from ..analysis.findings import Survey, image_of
from ..core.blocks import is_lazy
from ..core.checks import check_real
from ..core.display import Depth
from ..core.pieces import pixels_of
from ..core.scan import Scan, gray_axes
from ..core.work import Work
from ..fibers.comparison import Comparison
from ..fibers.fibers import Fibers
from ..operators.orientation.field import OrientationField
from ..tracking.tracks import Tracks
from . import overlay
from .colors import AGREEMENT, ANGLES, KEY_3D, Legend, field_colors, prominence
from .glyphs import Glyphs
from .projection import (
    LONGEST_SIDE,
    Projection,
    check_depth,
    extremes,
    is_crowded,
    is_quick,
    project,
    slab_of,
    stretched,
    value_range,
)
from .text import unit_for
from .tracks import draw_over_time, label_of

_CHANNEL_COLORS = "lime", "magenta", "deepskyblue", "orange", "red", "white"
_SPECIMEN_COLOR = "gold"
_GLYPHS_ACROSS = 50
_FAINTEST_GLYPH = 0.4
_GRAY_BAR = "gray-values"
_BAR: dict[str, Any] = {"fraction": 0.05, "pad": 0.03, "shrink": 0.8}

_Extent = tuple[float, float, float, float]
"""Left, right, bottom and top."""


@singledispatch
def draw(result: Any, axes: Axes, *, quickly: bool, **options: Any) -> None:
    """``quickly`` reads only a part of a large image. The options are those of its ``plot``."""
    raise TypeError(f"{type(result).__name__} has no picture")


@draw.register
def _scan(scan: Scan, axes: Axes, *, quickly: bool, z: Depth = None, **options: Any) -> None:
    seen = project(scan, z, quickly=quickly)
    extent = _show_image(axes, scan, seen, options)
    if scan.specimen is not None:
        inside, _ = extremes(slab_of(scan.specimen, gray_axes(scan), seen.box), Work())
        _outline(axes, inside.max(axis=2) > 0, extent)
    _label(axes, unit_for(scan), seen.words)


@draw.register
def _tracks(tracks: Tracks, axes: Axes, *, quickly: bool, column: str = "length") -> None:
    first = tracks.frames[0]
    label = label_of(column, unit_for(first), len(first.window.axes), tracks.time_unit)
    draw_over_time(axes, tracks.table, column, label, tracks.time_unit)


@draw.register
def _survey(found: Survey, axes: Axes, *, quickly: bool, z: Depth = None, **options: Any) -> None:
    scan = image_of(found)
    seen = project(scan, z, quickly=quickly)
    extent = _show_image(axes, scan, seen, options)
    # The specimen of a lazy image is found only by reading all of it.
    if not (quickly and is_lazy(scan.data)) and found.region is not None:
        _outline(
            axes, overlay.seen_of(found.region, [seen.box[letter] for letter in scan.axes]), extent
        )
    channel = [f"channel {found.channel}"] * (found.channel is not None)
    _label(axes, unit_for(found), [*channel, *seen.words])


@draw.register
def _field(
    field: OrientationField, axes: Axes, *, quickly: bool, image: Any = None, z: Depth = None
) -> None:
    shape = field.anisotropy.shape
    stride = math.ceil(max(shape[-2:]) / LONGEST_SIDE)
    flat, z = _flattened(field, stride, z)
    extent = _extent([slice(0, n) for n in shape], field.spacing)
    words = []
    if len(shape) == 3:
        words += ["clearest along z" if z == "max" else f"plane {z} of {shape[0]}", KEY_3D]
    if image is not None:
        picture = project(_matching(image, shape), z if len(shape) == 3 else None).pixels
        overlay.draw_backdrop(axes, stretched(picture.mean(axis=2)), extent)
    if axes.images:
        _draw_glyphs(axes, flat)
    else:
        colors = field_colors(flat, Work())
        axes.imshow(colors.reshape(colors.shape[-3:]), extent=extent)
    if len(shape) == 2:
        _color_bar(axes, ANGLES, "angle from horizontal (°)")
    _label(axes, unit_for(field), words)


@draw.register
def _fibers(
    fibers: Fibers, axes: Axes, *, quickly: bool, image: Any = None, color_by: str | None = None
) -> None:
    if color_by is not None and color_by not in fibers.table:
        raise ValueError(f"color_by is {color_by!r}; the table has {', '.join(fibers.table)}")
    image = _image_under(fibers, axes, quickly, image)
    view = overlay.view_of(fibers, image, None, Work())
    box = [slice(0, n) for n in fibers.shape]
    extent = _extent(box, fibers.spacing)
    if image is not None or not axes.images:
        overlay.draw_backdrop(axes, view.picture, extent)
    words = ["no lines"] * (not len(fibers))
    if (planes := view.planes) is not None and len(fibers):
        box[0] = slice(planes.start, planes.stop)
        some = f"planes {planes[0]} to {planes[-1]} of {fibers.shape[0]}"
        words.append(f"lines of {some if len(planes) < fibers.shape[0] else 'all planes'}")
    if fibers.region is not None:
        _outline(axes, overlay.seen_of(fibers.region, box), extent)
    inches = min(axes.bbox.size) / axes.figure.dpi
    legend, label = overlay.draw_fibers(axes, fibers, planes, inches, unit_for(fibers), color_by)
    if legend is not None:
        _color_bar(axes, legend, label)
    _label(axes, unit_for(fibers), words)


@draw.register
def _comparison(result: Comparison, axes: Axes, *, quickly: bool, image: Any = None) -> None:
    found = result.found
    image = _image_under(found, axes, quickly, image)
    if image is not None or not axes.images:
        picture = None if image is None else overlay.whole_backdrop(found, image, Work())
        box = [slice(0, n) for n in found.shape]
        overlay.draw_backdrop(axes, picture, _extent(box, found.spacing))
    for name, color in AGREEMENT.items():
        segments = (getattr(result, name) * found.spacing)[..., :-3:-1]
        axes.add_collection(LineCollection(segments, colors=color, linewidths=1.2), autolim=False)
    _add_to_key(axes, dict(AGREEMENT))
    _label(axes, unit_for(found), [f"F1 {result['f1']:.2f}"])


def _image_under(fibers: Fibers, axes: Axes, quickly: bool, image: Any) -> Any:
    """The pixels to draw lines on: those given, or else their own unless the axes show some."""
    original = fibers.original
    if image is None and original is not None and not axes.images:
        image = original if not quickly or is_quick(original.data) else None
    if image is not None:
        scan = _matching(image, fibers.shape)
        channel = fibers.survey.get("channel")
        is_traced = "S" in scan.axes and channel is not None and channel < scan.data.shape[-1]
        image = scan.data[..., channel] if is_traced else scan.data
    return image


def _matching(image: Any, shape: tuple[int, ...]) -> Scan:
    """An image that has the pixels of a result, with any colors last."""
    data = check_real(pixels_of(image), "image")
    data = data[0] if data.shape == (1, *shape) else data
    has_colors = data.shape[:-1] == tuple(shape) and data.shape[-1] <= 4
    if data.shape != tuple(shape) and not has_colors:
        raise ValueError(f"image has shape {data.shape}, but this result is of shape {shape}")
    return Scan(data, "ZYX"[-len(shape) :] + "S" * has_colors)


def _extent(box: list[slice], spacing: tuple[float, ...]) -> _Extent:
    (top, bottom), (left, right) = (
        ((side.start - 0.5) * size, (side.stop - 0.5) * size)
        for side, size in zip(box[-2:], spacing[-2:], strict=True)
    )
    return left, right, bottom, top


def _label(axes: Axes, unit: str, words: list[str]) -> None:
    axes.set_xlabel(f"x ({unit})", parse_math=False)
    axes.set_ylabel(f"y ({unit})", parse_math=False)
    if words:
        axes.set_title("; ".join(filter(None, [axes.get_title(), ", ".join(words)])), size="medium")


def _color_bar(axes: Axes, legend: Legend, label: str) -> None:
    """It takes the place of our bar of gray values, since two have no room."""
    for image in axes.images:
        if image.colorbar is not None and image.colorbar.ax.get_gid() == _GRAY_BAR:
            image.colorbar.remove()
    overlay.draw_legend(axes, legend, label, ax=axes, **_BAR)


def _show_image(axes: Axes, scan: Scan, seen: Projection, options: dict[str, Any]) -> _Extent:
    """Gray with a color bar, RGB, or the sum of the channels in a color each."""
    extent = _extent([seen.box["Y"], seen.box["X"]], scan.spacing)
    pixels = seen.pixels
    if pixels.shape[2] == 1:
        is_mask = scan.data.dtype == bool
        low, high = (0, 1) if is_mask else value_range(pixels)
        limits = {} if "norm" in options else {"vmin": low, "vmax": high}
        style: dict[str, Any] = {"cmap": "gray", "extent": extent, **limits, **options}
        shown = axes.imshow(pixels[..., 0], **style)
        if not is_mask:
            axes.figure.colorbar(shown, ax=axes, **_BAR).ax.set_gid(_GRAY_BAR)
        return extent
    if seen.box.get("S") == slice(0, 3):
        colors = pixels / 255 if scan.data.dtype == np.uint8 else stretched(pixels)
    else:
        hues = _CHANNEL_COLORS[: pixels.shape[2]]
        channels = np.stack([stretched(each) for each in np.moveaxis(pixels, 2, 0)], axis=2)
        colors = np.minimum(channels @ [to_rgb(hue) for hue in hues], 1)
        _add_to_key(axes, {f"channel {n}": hue for n, hue in enumerate(hues)})
    axes.imshow(colors, **{"extent": extent, **options})
    return extent


def _add_to_key(axes: Axes, colors: dict[str, Any]) -> None:
    if (key := axes.get_legend()) is not None:
        known = zip(key.get_texts(), key.get_lines(), strict=False)
        colors = {text.get_text(): line.get_color() for text, line in known} | colors
    axes.legend(
        handles=[Line2D([], [], color=color, label=name) for name, color in colors.items()],
        loc="upper right",
        fontsize="small",
        facecolor="black",
        edgecolor="none",
        labelcolor="white",
        framealpha=0.6,
        handlelength=1,
    )


def _outline(axes: Axes, inside: np.ndarray, extent: _Extent) -> None:
    """Draw around the specimen, also where it reaches the border."""
    if inside.any():
        left, right, bottom, top = extent
        x, y = (
            np.interp(np.arange(-1, n + 1) + 0.5, (0, n), ends)
            for n, ends in zip(inside.shape[::-1], ((left, right), (top, bottom)), strict=True)
        )
        limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
        axes.contour(x, y, np.pad(inside, 1), [0.5], colors=_SPECIMEN_COLOR, linewidths=1)
        axes.set(**limits)
        _add_to_key(axes, {"specimen": _SPECIMEN_COLOR})


def _flattened(field: OrientationField, stride: int, z: Depth) -> tuple[OrientationField, Depth]:
    """Some pixels of a field; of a volume, one plane or the clearest voxel at each place."""
    ndim = len(field.spacing)
    check_depth(z, len(field.anisotropy) if ndim == 3 else 1)
    if z == "min":
        raise ValueError("z must be 'max' or a plane; an orientation field has no minimum")
    spacing = *field.spacing[:-2], *(stride * size for size in field.spacing[-2:])
    some = (slice(None),) * (ndim - 2) + (slice(None, None, stride),) * 2
    field = replace(_part(field, some), spacing=spacing)
    if ndim == 2:
        return field, None
    if z is None or z == "max":
        clarity = prominence(field)
        middle = len(clarity) // 2
        if z == "max" or not is_crowded(clarity.max(axis=0), clarity[middle]):
            clearest = clarity.argmax(axis=0)[None]
            return _part(field, (clearest, *np.indices(clearest.shape)[1:])), "max"
        z = middle
    return _part(field, (slice(z, z + 1),)), z


def _part(field: OrientationField, index: tuple[Any, ...]) -> OrientationField:
    """With only those arrays cut that colors and glyphs are made of."""
    return replace(
        field,
        eigenvalues=field.eigenvalues[index],
        direction=field.direction[index],
        anisotropy=field.anisotropy[index],
    )


def _draw_glyphs(axes: Axes, field: OrientationField) -> None:
    sides = np.multiply(field.anisotropy.shape, field.spacing)[-2:]
    step = math.ceil(sides.max() / min(field.spacing) / _GLYPHS_ACROSS)
    segments, colors = Glyphs.sample(field, step).lines(_FAINTEST_GLYPH)
    lines = list((segments * field.spacing)[..., :-3:-1])
    axes.add_collection(LineCollection(lines, colors=colors, linewidths=1.2), autolim=False)
