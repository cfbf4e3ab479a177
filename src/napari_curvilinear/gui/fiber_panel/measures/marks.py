"""What a measure shows on the canvas: crosses, rings, pores, and the numbers of regions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ....batch.measures.tables import Inputs, Measured
from ....core.axes import Place
from ....core.blocks import read_all
from ....core.work import Work
from ....fibers.fibers import Fibers
from ....report.distributions import cell_of
from ....report.glyphs import crosses
from ...framework.results.outputs import Output, line_output
from ...framework.source.source import Source
from ..result.scene import ON_TOP

if TYPE_CHECKING:
    import pandas as pd

_MOST_SEGMENTS = 200_000
_MOST_RINGS = 60
_RING_POINTS = 121
_SAMPLED_PIXELS = 2**20
_MOST_NUMBERED = 300


def marks_of(
    name: str, measured: Measured, center: Sequence[float] | None, inputs: Inputs, source: Source
) -> list[Output]:
    """The layers of one measure, if it has any. ``center`` is Sholl's, if that is not the root."""
    tables = measured.each.get(name, [])
    images = [(at, f, table) for (at, f), (_, table) in zip(measured.parts, tables, strict=False)]
    if name == "tensor_grid":
        return _crosses(images, source)
    if name == "sholl":
        return _rings(images, center, source)
    if name == "pores":
        return _pores(images, source)
    if name == "regions" and inputs.regions is not None:
        return _numbers([(place, inputs.regions(place)) for place, _, _ in images], source)
    return []


_Images = list[tuple[Place, Fibers, "pd.DataFrame"]]


def _pixel(source: Source) -> float:
    """The physical width of a pixel of the layer, in which napari counts widths and sizes."""
    return source.spacing[-1] / source.grid()[1][source.axes.index("X")]


def _lines(
    role: str, title: str, segments: list[np.ndarray], colors: Any, width: float
) -> list[Output]:
    count = sum(map(len, segments))
    if not 0 < count <= _MOST_SEGMENTS:
        return []
    output = line_output(role, np.concatenate(segments), colors, width, title=title)
    output.style.update(ON_TOP)
    return [output]


def _crosses(images: _Images, source: Source) -> list[Output]:
    cell = cell_of(images[0][2], source.spacing).tolist()
    segments = []
    colors = []
    for place, fibers, grid in images:
        own, own_colors = crosses(grid, cell, fibers.spacing, fibers.shape)
        segments.append(source.to_layer(own, place))
        colors.append(own_colors)
    width = min(cell) / _pixel(source) / 14
    return _lines("crosses", "tensor grid", segments, np.concatenate(colors), width)


def _rings(images: _Images, center: Sequence[float] | None, source: Source) -> list[Output]:
    """In a volume, where the spheres cut the plane of their center."""
    turn = np.linspace(0, 2 * np.pi, _RING_POINTS)
    circle = np.stack([0 * turn, np.sin(turn), np.cos(turn)], axis=1)[:, -len(source.space) :]
    segments = []
    farthest = 0.0
    for place, fibers, whole in images:
        for cell, table in (
            whole.groupby("cell") if "cell" in whole else [(0, whole)] * bool(fibers)
        ):
            middle = fibers.cell_bodies[cell - 1].center if cell else center or fibers.roots[-1]
            radii = table["radius"].to_numpy()[:: -(-len(table) // _MOST_RINGS)]
            rings = radii[:, None, None] * circle / fibers.spacing + middle
            pairs = np.stack([rings[:, :-1], rings[:, 1:]], axis=2)
            is_within = np.all((pairs >= -0.5) & (pairs <= np.subtract(fibers.shape, 0.5)), (2, 3))
            segments.append(source.to_layer(pairs[is_within], place))
            farthest = max(farthest, radii[-1])
    return _lines("rings", "Sholl rings", segments, "#b0b0b0", farthest / _pixel(source) / 500)


def _pores(images: _Images, source: Source) -> list[Output]:
    """Those that the border does not cut."""
    axes = list(source.space.lower())
    whole = [(at, table[~table["cut_by_border"].astype(bool)]) for at, _, table in images]
    centers = [source.to_layer(t[axes].to_numpy(float) / source.spacing, at) for at, t in whole]
    sizes = np.concatenate([table["diameter"].to_numpy(float) for _, table in whole])
    style = {
        "size": sizes / _pixel(source),
        "face_color": "#4c8df633",
        "border_color": "#7fb2ff",
        "border_width": 0.04,
        **ON_TOP,
    }
    pores = Output("pores", "points", np.concatenate(centers), style=style, overlay=True)
    return [pores] if len(sizes) else []


def _numbers(images: list[tuple[Place, Any]], source: Source) -> list[Output]:
    """Each label's number, in its middle."""
    from scipy.ndimage import center_of_mass

    positions = []
    texts: list[str] = []
    for place, labels in images:
        stride = int(np.ceil((labels.size / _SAMPLED_PIXELS) ** (1 / labels.ndim)))
        sample = np.asarray(read_all(labels[(slice(None, None, stride),) * labels.ndim], Work()))
        names = np.unique(sample[sample != 0])
        if 0 < len(names) <= _MOST_NUMBERED:
            middles = stride * np.array(center_of_mass(sample != 0, sample, names))
            if labels.ndim < len(source.space):  # Shapes hold for every plane.
                depth = source.scan.data.shape[source.scan.axes.index("Z")]
                middles = np.insert(middles, 0, depth // 2, axis=1)
            positions.append(source.to_layer(middles.round(), place))
            texts += map(str, names.tolist())
    if not positions:
        return []
    text = {"string": {"array": texts}, "color": "yellow", "size": 14}
    style = {"text": text, "size": 0, "border_width": 0, **ON_TOP}
    points = np.concatenate(positions)
    return [Output("numbers", "points", points, "region numbers", style, overlay=True)]
