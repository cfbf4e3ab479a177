"""Other layers on the pixels that were traced: regions as labels, and channels as images.

Each function takes a snapshot on the viewer's thread, and gives a reader for any thread.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer, Shapes

from ....batch.measures.tables import Reader
from ....core.axes import COLOR, Place
from ....core.blocks import read_all
from ....core.doubts import warn_of
from ....core.memory import require_memory
from ....core.work import Work
from ...framework.layers import layer_axes, level_data, level_factors
from ...framework.source.regions import pixel_mapping
from ...framework.source.shapes import covered, outlines_of
from ...framework.source.source import Source

_SAME_PIXEL = 1e-4


class PixelGrid(NamedTuple):
    """Where a result's images lie."""

    parent: Layer
    """A layer with the coordinates of the image."""
    source: Source
    shape: tuple[int, ...]
    """Of each image."""


def channel_count(layer: Layer) -> int:
    """The channels or colors of a layer, without alpha."""
    axes = layer_axes(layer)
    sizes = dict(zip(axes, level_data(layer, 0).shape, strict=True))
    return sizes.get("C") or min(sizes.get("S", 1), 3)


def channel_reader(layer: Layer, channel: int, grid: PixelGrid) -> Reader:
    """One channel of an image, which is not known where that layer does not reach."""
    axes = layer_axes(layer)
    axis = next((axes.index(letter) for letter in COLOR if letter in axes), None)
    return _reader(layer, grid, None if axis is None else (axis, channel), is_labels=False)


def label_reader(layer: Layer, grid: PixelGrid) -> Reader:
    """The values of a Labels layer, or the number of each shape, counted from 1."""
    if not isinstance(layer, Shapes):
        return _reader(layer, grid, None, is_labels=True)
    outlines = outlines_of(layer, pixel_mapping(layer, grid.parent))
    if not outlines:
        raise ValueError(
            f"the layer {layer.name} has no rectangle, ellipse or polygon yet; draw one"
        )
    return partial(_drawn, outlines, grid.source, grid.shape)


def last_point(layer: Layer, grid: PixelGrid) -> list[float]:
    """The newest point of a Points layer, in the pixels that were traced."""
    if not len(layer.data):
        raise ValueError(f"the layer {layer.name} has no point yet; click the center")
    source = grid.source
    if layer.ndim < len(source.space):
        raise ValueError(f"the points of {layer.name} have no z, and the lines are of a volume")
    position = pixel_mapping(layer, grid.parent)(np.array(layer.data[-1]))
    return source.to_piece(position).tolist()


def _drawn(
    outlines: dict[int, np.ndarray], source: Source, shape: tuple[int, ...], place: Place
) -> np.ndarray:
    """Shapes that were drawn in several frames hold for their own; else they hold for all."""
    here = source.to_layer(np.zeros(len(shape)), place)
    for axis, letter in enumerate(source.axes):
        drawn_at = {number: round(outline[0, axis]) for number, outline in outlines.items()}
        if letter not in source.space + COLOR and len(set(drawn_at.values())) > 1:
            outlines = {
                n: outline for n, outline in outlines.items() if drawn_at[n] == round(here[axis])
            }

    areas = {number: covered(outline, source, place, shape) for number, outline in outlines.items()}
    plane = *[1] * (len(shape) - 2), *shape[-2:]
    labels = np.zeros(
        np.broadcast_shapes(plane, *(area.shape for area in areas.values())), np.int32
    )
    for number, area in areas.items():
        if earlier := int(labels.max(where=area, initial=0)):
            warn_of(
                [f"Shapes {earlier} and {number} overlap; what they share counts for {number}."]
            )
        np.copyto(labels, number, where=area)
    return np.broadcast_to(labels, shape)


def _reader(
    layer: Layer, grid: PixelGrid, channel: tuple[int, int] | None, *, is_labels: bool
) -> Reader:
    """``channel`` is an axis of the layer's array, and the index to take along it."""
    source = grid.source
    to_layer = pixel_mapping(grid.parent, layer)
    full = level_data(layer, 0)
    extra = range(layer.ndim - grid.parent.ndim)
    if any(full.shape[axis] > 1 and (channel is None or axis != channel[0]) for axis in extra):
        raise ValueError(f"the layer {layer.name} has more axes than the image that was traced")

    # Of a pyramid, the coarsest level that is as fine as what was traced.
    origin, step = source.grid()
    neighbor = origin + step * [letter == "X" for letter in source.axes]
    pitch = np.linalg.norm(to_layer(neighbor) - to_layer(origin))
    levels = range(len(layer.data) if layer.multiscale else 1)
    level = max((n for n in levels if level_factors(layer, n)[-1] <= 1.01 * pitch), default=0)
    data = level_data(layer, level)
    factors = level_factors(layer, level)
    axes = list(range(layer.ndim))
    if channel is not None:
        data = data[(slice(None),) * channel[0] + (channel[1],)]
        axes = [axis for axis in axes if axis != channel[0]]

    def to_data(points: np.ndarray) -> np.ndarray:
        return ((to_layer(points) + 0.5) / factors - 0.5)[:, axes]

    return partial(_sampled, data, to_data, source, grid.shape, is_labels)


def _sampled(
    data: Any,
    to_data: Callable[[np.ndarray], np.ndarray],
    source: Source,
    shape: tuple[int, ...],
    is_labels: bool,
    place: Place,
) -> Any:
    from scipy.ndimage import affine_transform

    ndim = len(shape)
    mapped = to_data(source.to_layer(np.vstack([np.zeros(ndim), np.eye(ndim)]), place))
    offset = mapped[0]
    matrix = (mapped[1:] - offset).T
    outside = 0 if is_labels else np.nan

    # An axis along which the image does not run, such as time, gives one plane.
    is_fixed = np.abs(matrix).max(axis=1) < 1e-9
    planes = np.round(offset).astype(int)
    if np.any(is_fixed & ((planes < 0) | (planes >= data.shape))):
        return np.broadcast_to(outside, shape)
    data = data[
        tuple(int(at) if fixed else slice(None) for at, fixed in zip(planes, is_fixed, strict=True))
    ]
    matrix = matrix[~is_fixed]
    offset = offset[~is_fixed]

    # A layer of the same pixels is not copied, and stays lazy. One plane holds for all planes.
    if data.ndim > ndim:
        raise ValueError("the layer is tilted against the image that was traced")
    same = np.eye(ndim)[ndim - data.ndim :]
    is_aligned = np.allclose(matrix, same, atol=1e-9) and np.abs(offset).max() < _SAME_PIXEL
    if is_aligned and data.shape == shape[ndim - data.ndim :]:
        return np.broadcast_to(data, shape)

    # Else read only the part under the image.
    corners = (
        np.indices((2,) * ndim).reshape(ndim, -1).T * np.subtract(shape, 1) @ matrix.T + offset
    )
    first = np.clip(np.floor(corners.min(axis=0)), 0, data.shape).astype(int)
    stop = np.clip(np.ceil(corners.max(axis=0)) + 1, 0, data.shape).astype(int)
    if np.any(stop <= first):
        return np.broadcast_to(outside, shape)
    require_memory(8 * np.prod(shape, dtype=float), "a layer on the pixels that were traced")
    part = np.asarray(read_all(data[tuple(map(slice, first, stop))], Work()))
    if not is_labels or part.dtype == bool:
        part = part.astype(np.uint8 if is_labels else np.float32)
    lacking = ndim - part.ndim
    placing = {
        "matrix": np.pad(matrix, [(lacking, 0), (0, 0)]),
        "offset": np.pad(offset - first, (lacking, 0)),
        "output_shape": shape,
    }
    part = part.reshape((1,) * lacking + part.shape)
    nearest = affine_transform(part, **placing, order=0, mode="grid-constant", cval=outside)
    if is_labels:
        return nearest
    return np.where(
        np.isnan(nearest), np.nan, affine_transform(part, **placing, order=1, mode="nearest")
    )
