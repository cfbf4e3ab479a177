"""A volume's fibers as shaded tubes in the outline of their image, seen at a slant."""

import itertools
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ..fibers import tubes
from ..fibers.fibers import Fibers
from ..fibers.line_set import LineSet
from ..fibers.polylines import units
from .colors import row_colors, tube_colors
from .keyed import Key, draw_keyed, trimmed
from .overlay import column_label

_SIDE = 1200
"""Pixels of the picture. It is drawn twice as large, and halved, to smooth its edges."""
_MOST_FACES = 1_000_000
_PAPER = 255, 255, 255
_OUTLINE = 0.7
"""The gray of the image's edges."""
_TURN, _TILT = np.radians([28, 20])
_ASIDE = np.array(
    [[np.cos(_TURN), 0, -np.sin(_TURN)], [0, 1, 0], [np.sin(_TURN), 0, np.cos(_TURN)]]
)
_ABOVE = np.array(
    [[np.cos(_TILT), np.sin(_TILT), 0], [-np.sin(_TILT), np.cos(_TILT), 0], [0, 0, 1]]
)
VIEW = (_ABOVE @ _ASIDE)[[1, 2, 0]]
"""From z, y and x to down, right and away."""
_LIGHT = units(np.array([-0.55, -0.4, -1.0]))
_GLEAM = units(_LIGHT + np.array([0, 0, -1]))


class Solid(NamedTuple):
    """A picture of tubes."""

    picture: np.ndarray
    key: Key
    names: np.ndarray
    """(3, 2): where to write z, y and x, as the row and column from the picture's middle."""


def solid_of(fibers: Fibers, unit: str) -> Solid:
    """Fibers are colored by direction, and branches by diameter."""
    size = np.multiply(fibers.shape, fibers.spacing)
    corners = (np.array(list(itertools.product([-0.5, 0.5], repeat=3)))) * size
    edges = np.array([(a, b) for a, b in itertools.combinations(corners, 2) if sum(a != b) == 1])
    pixel = np.ptp(corners @ VIEW[:2].T, axis=0).max() / _SIDE
    mesh = tubes.tubes_of(fibers, tubes.detail_for(fibers, _MOST_FACES), thinnest=pixel / 2)
    mesh = mesh._replace(vertices=mesh.vertices - (size - fibers.spacing) / 2)
    outline = tubes.swept(
        LineSet(list(edges), (1, 1, 1)),
        np.full(24, 0.6 * pixel),
        np.ones((12, 2), bool),
        tubes.FINE,
    )

    key = Key(pixel, unit, _PAPER, label="direction")
    of_rows = None
    if fibers.is_network:
        of_rows, legend = row_colors(fibers.table["diameter"])
        key = key._replace(legend=legend, label=column_label("diameter", unit, 3) * bool(legend))
    colors = _lit(mesh, tube_colors(mesh, of_rows))
    colors = np.vstack([colors, np.full_like(outline.vertices, _OUTLINE)])
    whole = tubes.merged([mesh, outline])
    picture = _rendered(whole.vertices @ VIEW.T / pixel, whole.faces, colors)
    return Solid(trimmed([picture], _PAPER)[0], key, _name_places(edges) / pixel)


def _lit(mesh: tubes.Tubes, colors: np.ndarray) -> np.ndarray:
    """The colors of vertices under a lamp at the upper left, after Blinn and Phong."""
    a, b, c = (mesh.vertices[corners] for corners in mesh.faces.T)
    of_faces = np.cross(b - a, c - a) @ VIEW.T
    sums = [np.bincount(mesh.faces.ravel(), part.repeat(3), len(colors)) for part in of_faces.T]
    normals = units(np.stack(sums, axis=1))
    diffuse = 0.3 + 0.7 * (normals @ _LIGHT).clip(0)
    return colors * diffuse[:, None] + 0.3 * (normals @ _GLEAM).clip(0)[:, None] ** 24


def _rendered(places: np.ndarray, faces: np.ndarray, colors: np.ndarray) -> np.ndarray:
    """8-bit RGB on white. ``places`` are rows, columns and depths, in pixels."""
    from scipy.ndimage import uniform_filter

    from ._raster import fill

    places = 2 * (places - places.min(axis=0))
    shape = 2 * (places[:, :2].max(axis=0) // 2 + 1).astype(int)
    pixels = np.full((*shape, 4), (np.inf, 1, 1, 1), np.float32)
    fill(np.hstack([places, colors.clip(0, 1)]), np.ascontiguousarray(faces[:, ::-1]), pixels)
    picture = Image.fromarray((255 * pixels[..., 1:]).astype(np.uint8)).reduce(2)

    # What lies behind its surroundings is in their shade, which tells tubes of one color apart.
    depth = pixels[::2, ::2, 0]
    is_drawn = np.isfinite(depth)
    around = np.stack([np.where(is_drawn, depth, 0), is_drawn], dtype=np.float32)
    for _ in range(2):
        around = uniform_filter(around, (1, _SIDE // 60, _SIDE // 60))
    behind = np.where(is_drawn, depth - around[0] / around[1].clip(1e-6), 0).clip(0)
    shade = 1 - 0.65 * around[1].clip(0, 1) * behind / (behind + _SIDE / 12)
    return (np.asarray(picture) * shade[..., None]).round().astype(np.uint8)


def _name_places(edges: np.ndarray) -> np.ndarray:
    """For each axis, just outside the middle of its outermost edge at the bottom or the left."""
    places = []
    for axis in range(3):
        middles = edges[edges[:, 0, axis] != edges[:, 1, axis]].mean(axis=1) @ VIEW[:2].T
        outward = units(VIEW[1::-1, axis] * [1, -1])
        outward *= np.sign(outward @ [1, -0.3])
        margin = 0.025 * np.ptp(edges @ VIEW[:2].T)
        places.append(middles[(middles @ outward).argmax()] + margin * outward)
    return np.array(places)


def draw_solid(figure: Figure, solid: Solid) -> None:
    """Into a figure of the picture's `keyed_size`."""
    axes = figure.subplots()
    draw_keyed(axes, solid.picture, solid.key)
    places = solid.names + np.array(solid.picture.shape[:2]) / 2
    for name, (row, column) in zip("zyx", places, strict=True):
        axes.text(column, row, name, ha="center", va="center", color="dimgray", style="italic")
