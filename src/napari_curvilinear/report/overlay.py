"""Traced lines over their image, with a scale bar."""

import io
import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.transforms import offset_copy

from ..core.blocks import read_all
from ..core.region import Region
from ..core.work import Work
from ..fibers.columns import title_of, unit_of
from ..fibers.fibers import Fibers
from ..fibers.polylines import runs
from .colors import Legend, row_colors
from .projection import COVERED, LONGEST_SIDE, extremes, stretched

_THUMBNAIL_SIDE = 240
_INCHES = 7.0
_BRIGHTEST = 0.75
"""The picture is dimmed, so that lines of any color stand out on it."""
_MOST_VECTOR_POINTS = 100_000
_MOST_NUMBERED = 60
OUTLINED = [patheffects.withStroke(linewidth=2.5, foreground="black")]


class View(NamedTuple):
    """What an overlay shows."""

    planes: range | None
    """Of a volume, those that are projected."""
    picture: np.ndarray | None
    """Gray, from 0 to 1, over the whole field."""
    labels: np.ndarray | None
    """Regions to outline."""

    def caption(self, fibers: Fibers) -> str:
        """What is seen, in words."""
        if fibers.is_network:
            words = ["Branches are colored by diameter, and junctions are white."]
        else:
            words = ["Each fiber has a color of its own."]
        if self.planes is not None and len(self.planes) < fibers.shape[0]:
            words.append(
                f"Planes {self.planes[0]} to {self.planes[-1]} of {fibers.shape[0]} are projected "
                "along z; more would hide the lines. The figures are of all planes."
            )
        elif self.planes is not None and len(self.planes) > 1:
            words.append("All planes are projected along z.")
        if fibers.cell_bodies:
            words.append("A numbered circle of its size marks each soma.")
        if _plain_roots(fibers):
            words.append("A star marks the root.")
        if fibers.region is not None:
            words.append("What is tinted blue was not looked at.")
        if self.labels is not None:
            words.append("Regions are outlined in yellow.")
        if self.picture is None:
            words.append("The image was not at hand.")
        return " ".join(words)


def view_of(fibers: Fibers, image: Any, labels: Any, work: Work) -> View:
    """Read what the overlay needs of an image, which may be lazy, in color, or None.

    The image covers the same field as the fibers, and may have other pixels.
    """
    planes = _planes(fibers) if len(fibers.shape) == 3 else None
    picture = None if image is None else _gray(_backdrop(fibers, image, planes, work))
    if labels is not None:
        plane = labels if planes is None or labels.ndim == 2 else labels[planes[len(planes) // 2]]
        stride = math.ceil(max(plane.shape) / LONGEST_SIDE)
        labels = np.asarray(read_all(plane[::stride, ::stride], Work()))
    return View(planes, picture, labels)


def whole_backdrop(fibers: Fibers, image: Any, work: Work) -> np.ndarray:
    """The picture of a `View` in which all planes are projected."""
    planes = range(fibers.shape[0]) if len(fibers.shape) == 3 else None
    return _gray(_backdrop(fibers, image, planes, work))


def _planes(fibers: Fibers) -> range:
    """As deep a slab as the lines leave readable, around the middle of their length."""
    depth = fibers.shape[0]
    table = fibers.table
    shadow = (table["length"] * table["diameter"].fillna(min(fibers.spacing))).sum()
    area = np.prod(np.multiply(fibers.shape, fibers.spacing)[1:])
    if shadow <= COVERED * area:
        return range(depth)
    thinnest = np.nan_to_num(2 * table["diameter"].median() / fibers.spacing[0])
    count = min(depth, math.ceil(max(depth * COVERED * area / shadow, thinnest)))
    middle = np.median(np.concatenate([line[:, 0] for line in fibers.centerlines]))
    first = int(np.clip(round(middle - count / 2), 0, depth - count))
    return range(first, first + count)


def _backdrop(fibers: Fibers, image: Any, planes: range | None, work: Work) -> np.ndarray:
    """The highest or the lowest of the `extremes`, whichever show the lines."""
    if planes is None:
        slab = image[None]
    else:
        ratio = image.shape[0] / fibers.shape[0]
        slab = image[math.floor(planes.start * ratio) : math.ceil(planes.stop * ratio)]
    # A filter may have turned dark lines bright before they were traced, so ask the image itself.
    return max(extremes(slab, work), key=lambda picture: _standing_out(fibers, picture, planes))


def _standing_out(fibers: Fibers, picture: np.ndarray, planes: range | None) -> float:
    """How far the values under the lines are from the picture's usual one."""
    points = np.concatenate([np.empty((0, 2)), *(line for _, line in _pieces(fibers, planes))])
    finite = np.isfinite(picture)
    if len(points) == 0 or not finite.any():
        return 0.0
    sizes = np.array(picture.shape[:2])
    pixels = np.clip((points + 0.5) * sizes / fibers.shape[-2:], 0, sizes - 1).astype(np.intp)
    differences = np.where(finite, picture - np.median(picture[finite]), 0)
    return abs(float(differences[tuple(pixels.T)].mean()))


def _gray(picture: np.ndarray) -> np.ndarray:
    if picture.ndim == 3:  # On colors, the lines' own would not show. Any last sample is alpha.
        picture = picture[..., : 3 if picture.shape[2] > 2 else 1].mean(axis=2)
    return stretched(picture)


def _pieces(fibers: Fibers, planes: range | None) -> list[tuple[int, np.ndarray]]:
    """The row, and the y and x in pixels, of each stretch of a line within the planes."""
    if planes is None or len(planes) == fibers.shape[0]:
        return [(row, line[:, -2:]) for row, line in enumerate(fibers.centerlines)]
    pieces = []
    for row, line in enumerate(fibers.centerlines):
        within = _within(line, planes)
        if within.any():
            pieces += [(row, line[first:stop, 1:]) for first, stop in runs(within)]
    return pieces


def _within(points: np.ndarray, planes: range | None) -> np.ndarray:
    if planes is None:
        return np.ones(len(points), bool)
    return (points[:, 0] >= planes.start - 0.5) & (points[:, 0] <= planes.stop - 0.5)


def thumbnail(fibers: Fibers, view: View, side: int = _THUMBNAIL_SIDE) -> bytes:
    """A small JPEG. It is drawn anew, since the lines of a shrunken overlay would vanish."""
    from PIL import Image, ImageDraw

    sides = np.multiply(fibers.shape, fibers.spacing)[-2:]
    sizes = np.ceil(2 * side * sides / sides.max()).astype(int)
    gray = np.zeros((1, 1)) if view.picture is None else _BRIGHTEST * 255 * view.picture
    picture = Image.fromarray(gray.astype(np.uint8)).resize((sizes[1], sizes[0])).convert("RGB")
    pen = ImageDraw.Draw(picture)
    for _, line in _pieces(fibers, view.planes):
        points = (line + 0.5) * sizes / fibers.shape[-2:]
        pen.line(points[:, ::-1].ravel().tolist(), "yellow", width=2)
    file = io.BytesIO()
    picture.reduce(2).save(file, "jpeg", quality=80)
    return file.getvalue()


def overlay_size(fibers: Fibers) -> tuple[float, float]:
    """The width and height of the figure, in inches."""
    height, width = np.multiply(fibers.shape, fibers.spacing)[-2:]
    scale = _INCHES / max(height, width)
    return max(width * scale, 2.0) + 1.1 * fibers.is_network, max(height * scale, 2.0) + 0.45


def draw_overlay(figure: Figure, fibers: Fibers, view: View, unit: str) -> None:
    """The lines over the picture, in physical coordinates and so without distortion."""
    spacing = np.array(fibers.spacing[-2:])
    top, left = -spacing / 2
    bottom, right = (np.array(fibers.shape[-2:]) - 0.5) * spacing
    extent = left, right, bottom, top
    axes = figure.subplots()
    draw_backdrop(axes, view.picture, extent)
    if fibers.region is not None:
        box = [slice(0, n) for n in fibers.shape[-2:]]
        box[:0] = [] if view.planes is None else [slice(view.planes.start, view.planes.stop)]
        axes.imshow(_tint(~seen_of(fibers.region, box), (0.2, 0.35, 0.9, 0.3)), extent=extent)
    legend, label = draw_fibers(axes, fibers, view.planes, _INCHES, unit)
    if legend is not None:
        draw_legend(axes, legend, label, cax=axes.inset_axes((1.02, 0.15, 0.025, 0.7)))
    if view.labels is not None:
        _draw_regions(axes, view.labels, extent)
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()
    _draw_scale_bar(figure, axes, unit)


def draw_backdrop(
    axes: Axes, picture: np.ndarray | None, extent: tuple[float, float, float, float]
) -> None:
    """A picture from 0 to 1, or black."""
    gray = np.zeros((1, 1)) if picture is None else _BRIGHTEST * picture
    axes.imshow(gray, "gray", vmin=0, vmax=1, extent=extent)


def draw_fibers(
    axes: Axes,
    fibers: Fibers,
    planes: range | None,
    inches: float,
    unit: str,
    color_by: str | None = None,
) -> tuple[Legend | None, str]:
    """Lines and nodes for a picture that is ``inches`` long. Returns their legend and its label."""
    points_per_unit = 72 * inches / np.multiply(fibers.shape, fibers.spacing)[-2:].max()
    width = np.nan_to_num(fibers.table["diameter"].median()) * points_per_unit / 4
    width = float(np.clip(width, 0.7, 1.5))
    column = color_by or ("diameter" if fibers.is_network else "id")
    colors, legend = row_colors(fibers.table[column])
    _draw_lines(axes, fibers, planes, width, colors)
    _draw_nodes(axes, fibers, planes, width)
    return legend, column_label(column, unit, len(fibers.window.axes))


def column_label(column: str, unit: str, ndim: int) -> str:
    """Such as "length (µm)"."""
    own = unit_of(column, unit, ndim)
    return title_of(column, ndim).lower() + f" ({own})" * bool(own)


def draw_legend(axes: Axes, legend: Legend, label: str, **placing: Any) -> None:
    """A color bar. ``placing`` is for `Figure.colorbar`."""
    colors = LinearSegmentedColormap.from_list("legend", legend.colors)
    key = ScalarMappable(Normalize(legend.low, legend.high), colors)
    bar = axes.figure.colorbar(key, **placing)
    bar.set_label(label, parse_math=False)
    if isinstance(legend.low, bool):
        bar.set_ticks([0.25, 0.75], labels=["no", "yes"])


def _tint(mask: np.ndarray, color: tuple[float, ...]) -> np.ndarray:
    picture = np.zeros((*mask.shape, 4), np.float32) + color
    picture[..., 3] *= mask
    return picture


def seen_of(region: Region, box: list[slice]) -> np.ndarray:
    """Where some plane of a box lies in a region, at the resolution of a picture."""
    stride = math.ceil(max(side.stop - side.start for side in box[-2:]) / LONGEST_SIDE)
    strides = [math.ceil((box[0].stop - box[0].start) / 16), stride, stride][-len(box) :]
    mask = region.mask(tuple(slice(s.start, s.stop, n) for s, n in zip(box, strides, strict=True)))
    return mask.max(axis=0) if len(box) == 3 else mask


def _draw_lines(
    axes: Axes, fibers: Fibers, planes: range | None, width: float, colors: np.ndarray
) -> None:
    pieces = _pieces(fibers, planes)
    # Points closer than a pixel or two of the picture add nothing to it.
    stride = math.ceil(2 * max(fibers.shape[-2:]) / LONGEST_SIDE)
    lines = [np.vstack([line[:-1:stride], line[-1]]) * fibers.spacing[-2:] for _, line in pieces]
    collection = LineCollection(
        [line[:, ::-1] for line in lines],
        colors=colors[[row for row, _ in pieces]],
        linewidths=width,
        capstyle="round",
        rasterized=sum(map(len, lines)) > _MOST_VECTOR_POINTS,
    )
    axes.add_collection(collection)


def _plain_roots(fibers: Fibers) -> list[tuple[float, ...]]:
    centers = [tuple(soma.center) for soma in fibers.cell_bodies]
    return [root for root in fibers.roots if root not in centers]


def _draw_nodes(axes: Axes, fibers: Fibers, planes: range | None, width: float) -> None:
    if fibers.is_network:
        nodes = fibers.nodes
        is_junction = (nodes["degree"] > 2) & (nodes["id"] >= 0)
        points = nodes.loc[is_junction, list("zyx"[-len(fibers.shape) :])].to_numpy(float)
        y, x = points[_within(points / fibers.spacing, planes), -2:].T
        axes.plot(x, y, "wo", markersize=2.2 * width, markeredgewidth=0, rasterized=len(x) > 5000)
    for cell, soma in enumerate(fibers.cell_bodies, 1):
        if _within(soma.center[None], planes)[0]:
            y, x = (soma.center * fibers.spacing)[-2:]
            axes.add_patch(Circle((x, y), soma.radius(fibers.spacing), fill=False, color="red"))
            axes.text(x, y, str(cell), color="w", ha="center", va="center", path_effects=OUTLINED)
    for root in _plain_roots(fibers):
        y, x = np.multiply(root, fibers.spacing)[-2:]
        axes.plot(x, y, "w*", markersize=13, markeredgecolor="black", clip_on=False)


def _draw_regions(
    axes: Axes, labels: np.ndarray, extent: tuple[float, float, float, float]
) -> None:
    from skimage.segmentation import find_boundaries

    # An outline is two pixels wide, so those of a small image are made finer.
    finer = max(1, LONGEST_SIDE // 2 // max(labels.shape))
    labels = labels.astype(np.int64).repeat(finer, axis=0).repeat(finer, axis=1)
    axes.imshow(_tint(find_boundaries(labels), (1, 0.9, 0, 0.9)), extent=extent, zorder=3)
    names = np.unique(labels[labels != 0])
    left, right, bottom, top = extent
    for name in names if len(names) <= _MOST_NUMBERED else ():
        # The region's own pixel nearest to its middle, which may lie outside it.
        pixels = np.argwhere(labels == name)
        middle = pixels[((pixels - pixels.mean(axis=0)) ** 2).sum(axis=1).argmin()]
        y, x = (middle + 0.5) / labels.shape * (bottom - top, right - left) + (top, left)
        axes.text(x, y, str(name), color="yellow", ha="center", va="center", path_effects=OUTLINED)


def bar_length(width: float) -> float:
    """The greatest of 1, 2 and 5 times a power of ten that is at most a quarter of a width."""
    power = 10.0 ** math.floor(math.log10(width / 4))
    return max(step * power for step in (1, 2, 5) if step * power <= width / 4 * (1 + 1e-9))


def _draw_scale_bar(figure: Figure, axes: Axes, unit: str) -> None:
    """Below the picture, where it hides nothing."""
    left, right = axes.get_xlim()
    length = bar_length(right - left)
    below = offset_copy(axes.get_xaxis_transform(), figure, y=-11, units="points")
    style: dict[str, Any] = {"transform": below, "color": "black", "clip_on": False}
    axes.plot(
        [left, left + length], [0, 0], linewidth=4, solid_capstyle="butt", gid="scale", **style
    )
    axes.text(left + length, 0, f"  {length:g} {unit}", va="center", parse_math=False, **style)
