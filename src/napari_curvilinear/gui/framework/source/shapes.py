"""The rectangles, ellipses and polygons of a Shapes layer, as pixels of a source."""

from collections.abc import Callable

import numpy as np
from napari.layers import Shapes

from ....core.axes import SPACE
from .source import Source

_ELLIPSE_POINTS = 90


def outlines_of(
    layer: Shapes, to_parent: Callable[[np.ndarray], np.ndarray]
) -> dict[int, np.ndarray]:
    """The corners of each shape that has an area, by its number from 1."""
    outlines = {}
    for number, (corners, kind) in enumerate(zip(layer.data, layer.shape_type, strict=True), 1):
        points = np.array(corners)
        if kind == "ellipse":
            turn = np.linspace(0, 2 * np.pi, _ELLIPSE_POINTS)[:, None]
            along, across = (points[[1, 3]] - points[0]) / 2
            points = points.mean(axis=0) + along * np.cos(turn) + across * np.sin(turn)
        if kind in ("ellipse", "rectangle", "polygon"):
            outlines[number] = to_parent(points)
    return outlines


def covered(
    outline: np.ndarray, source: Source, place: dict[str, int], shape: tuple[int, ...]
) -> np.ndarray:
    """The pixels of a loaded piece within a shape, which holds for all planes parallel to its own.

    The result has length 1 across those planes, to be broadcast.
    """
    from skimage.draw import polygon2mask

    origin, step = source.grid()
    pixels = dict(zip(source.axes, ((outline - origin) / step).T, strict=True))
    spans = dict(zip(source.axes, np.ptp(outline, axis=0), strict=True))
    widest = sorted(source.axes, key=lambda letter: (spans[letter], letter in "YX"))[-2:]
    if others := set(widest) - set(SPACE):
        raise ValueError(f"a shape is drawn along the axis {others.pop()}; draw it in space")

    # A piece that is one slice of a volume gets its row of a shape that stands upright.
    plane = [letter for letter in SPACE if letter in widest]
    sizes = {"Z": 1} | dict(zip(source.space, shape, strict=True))
    if "Z" in plane and "Z" not in source.space:
        pixels["Z"] = pixels["Z"] - place.get("Z", 0)
    corners = np.transpose([pixels[letter] for letter in plane])
    area = polygon2mask([sizes[letter] for letter in plane], corners)
    return area.reshape([sizes[letter] if letter in plane else 1 for letter in source.space])
