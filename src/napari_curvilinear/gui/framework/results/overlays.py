"""Other lines or points in a layer, with as little work for napari as it allows.

Each of data, colors and size makes napari draw the whole layer again, with its thumbnail, and each
data event makes it work out the extent of all layers. With many lines that is most of a click.
"""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Layer

from .outputs import Output

PER_ITEM = ("edge_color", "face_color", "features", "size", "vertex_colors")
"""Attributes that napari loses or misaligns when ``data`` is replaced."""

_MANY = 500
"""Segments from which the thumbnail takes longer than the lines themselves."""
_SPARE = 1.05
_MOST_SPARE = 1.5
"""The size of a layer of many segments, as a multiple of those that differ: at first, at most."""


def _has_many_segments(output: Output) -> bool:
    colors = output.style.get("edge_color", "")
    return output.is_redrawn and np.ndim(colors) == 2 and len(output.data) > _MANY


def with_spare(output: Output, size: int | None = None) -> Output:
    """Many segments get room for more, so that others can be written over them in place.

    The spare places repeat the last segment, so they do not show.
    """
    if not _has_many_segments(output):
        return output
    spare = (size or round(_SPARE * len(output.data))) - len(output.data)
    data = np.pad(output.data, [(0, spare), (0, 0), (0, 0)], "edge")
    colors = np.pad(output.style["edge_color"], [(0, spare), (0, 0)], "edge")
    return dataclasses.replace(output, data=data, style=output.style | {"edge_color": colors})


def set_items(layer: Layer, output: Output) -> None:
    """Give a layer of lines, points or triangles the data of an output, with colors and sizes."""
    if output.kind == "surface":
        with _drawn_once(layer):
            layer.data, layer.vertex_colors = output.data, output.style["vertex_colors"]
        return
    was_forced_to_hide = layer.data.shape == (0, 2, 2)
    size = len(layer.data)
    if _has_many_segments(output) and len(output.data) <= size <= _MOST_SPARE * len(output.data):
        output = with_spare(output, size)
        colors = output.style["edge_color"]
        layer.data[:] = output.data
        layer.edge_color[:, 3] = 1
        layer.edge_color[:, : colors.shape[1]] = colors
        layer.refresh(thumbnail=False, extent=False)
        return

    output = with_spare(output)
    with _drawn_once(layer) if output.overlay else contextlib.nullcontext():
        layer.data = output.data
        for name in PER_ITEM if len(output.data) else ():
            value = output.style.get(name)
            is_due = value is not None and (size != len(output.data) or not np.isscalar(value))
            if is_due and name == "face_color":
                _set_face_colors(layer, value)
            elif is_due:
                setattr(layer, name, value)
    if output.must_hide:
        layer.visible = False
    elif was_forced_to_hide:
        layer.visible = True


def _set_face_colors(layer: Layer, colors: Any) -> None:
    """These make napari draw even a hidden layer, with the indices of its last slice."""
    if np.ndim(colors) != 2 or not np.allclose(layer.face_color[:, : np.shape(colors)[1]], colors):
        layer.set_view_slice()
        layer.face_color = colors


@contextlib.contextmanager
def _drawn_once(layer: Layer) -> Iterator[None]:
    """napari does not draw a hidden layer. Overlays lie within their source: no extent moves."""
    is_visible = layer.visible
    try:
        with layer.events.blocker_all():
            layer.visible = False
            yield
    finally:
        with layer.events.visible.blocker():
            layer.visible = is_visible
