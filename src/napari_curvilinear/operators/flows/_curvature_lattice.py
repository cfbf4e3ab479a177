"""The square and hexagonal grids: their neighbors, the sides of a shape, and their layout."""

import itertools
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...core.grid import Grid
from ...core.parameters import About

Vector = tuple[int, ...]

GridName = Annotated[
    Literal["square8", "square4", "hexagonal"],
    About(
        "Which pixels are neighbors: 8 (26 in 3D), 4 (6 in 3D), or 6 with odd rows taken to lie "
        "half a pixel to the right (2D only).",
        advanced=True,
    ),
]

FlowGrid = Annotated[
    Literal["square8", "square4", "hexagonal", "hexagonal12"],
    About(
        "Which pixels are neighbors: 8 (26 in 3D), 4 (6 in 3D), or in 2D 6 or 12, with odd rows "
        "taken to lie half a pixel to the right.",
        advanced=True,
    ),
]

FREEMAN = {
    "square8": np.array([(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)]),
    "square4": np.array([(0, 1), (-1, 0), (0, -1), (1, 0)]),
    "hexagonal": np.array([(0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1), (1, 0)]),
}
"""The step of each code. A hexagonal step is in row and ``column - row // 2``."""

_HEXAGONAL_NORMALS: dict[Vector, Vector] = {
    (1, 0): (1, 0),
    (-1, 0): (-1, 0),
    (1, 1): (1, 1),
    (-1, -1): (-1, -1),
    (-1, 1): (0, 1),
    (1, -1): (0, -1),
}
"""For each side as displayed, the form that is positive on the steps toward it."""
_FAR_NORMALS: dict[Vector, Vector] = {
    (0, 1): (1, 2),
    (0, -1): (-1, -2),
    (2, 1): (2, 1),
    (-2, -1): (-2, -1),
    (-2, 1): (-1, 1),
    (2, -1): (1, -1),
}
"""The same for the sides that 12 neighbors add, which run along the steps to the far six."""
_FAR_STEPS = FREEMAN["hexagonal"] + np.roll(FREEMAN["hexagonal"], 1, axis=0)


def is_hexagonal(grid: str) -> bool:
    """Whether odd rows lie half a pixel to the right."""
    return grid in ("hexagonal", "hexagonal12")


def longest_step(grid: str) -> int:
    """In rows or columns."""
    return 2 if grid == "hexagonal12" else 1


class Side(NamedTuple):
    """The steps along a border that faces one way, and the steps out of it."""

    normal: Vector
    along: np.ndarray
    beyond: np.ndarray


def _steps(grid: str, ndim: int) -> list[Vector]:
    most = 1 if grid == "square4" else ndim
    return [s for s in itertools.product((-1, 0, 1), repeat=ndim) if 0 < np.abs(s).sum() <= most]


def border_normals(grid: str, ndim: int) -> list[Vector]:
    """The ways that a border can face."""
    if not is_hexagonal(grid):
        return _steps(grid, ndim)
    if ndim != 2:
        raise ValueError(
            f"grid {grid!r} is for 2D images; use a square grid, or filter slice by slice"
        )
    return [*_HEXAGONAL_NORMALS, *(_FAR_NORMALS if grid == "hexagonal12" else ())]


def sides(grid: str, ndim: int, directions: str | Sequence[Sequence[int]]) -> list[Side]:
    """The sides that ``directions`` names."""
    known = border_normals(grid, ndim)
    if isinstance(directions, str):
        chosen = [way for way in known if directions == "all" or np.abs(way).sum() == 1]
    else:
        chosen = list(dict.fromkeys(tuple(way) for way in directions))
    found = []
    for way in chosen:
        if way not in known:
            raise ValueError(
                f"directions holds {way}; on the {grid} grid in {ndim}D each must be one of "
                + ", ".join(map(str, known))
            )
        if grid == "hexagonal":
            steps = FREEMAN[grid]
            normal = _HEXAGONAL_NORMALS[way]
        elif grid == "hexagonal12":
            steps = np.concatenate([FREEMAN["hexagonal"], _FAR_STEPS])
            normal = (_HEXAGONAL_NORMALS | _FAR_NORMALS)[way]
        else:
            steps = np.array(_steps(grid, ndim))
            normal = way
        found.append(Side(normal, steps[steps @ normal == 0], steps[steps @ normal > 0]))
    return found


class Lattice(Grid):
    """A `Grid` in which each step is one flat offset on the hexagonal grid too.

    There, every second row starts one element early.
    """

    def __init__(self, shape: Sequence[int], radius: int, grid: str) -> None:
        self.hexagonal = is_hexagonal(grid)
        super().__init__(shape, radius + 1 if self.hexagonal else radius)

    def _parts(self, flat: np.ndarray) -> list[tuple[slice, np.ndarray]]:
        if not self.hexagonal:
            return [(slice(None), self.view(flat))]
        # The even rows, and the odd ones, are each evenly spaced.
        height, width = self.shape
        row = int(self.strides[0])
        strides = (2 * row - 1) * flat.itemsize, flat.itemsize
        even = as_strided(flat[self.start :], ((height + 1) // 2, width), strides)
        odd = as_strided(flat[self.start + row :], (height // 2, width), strides)
        return [(slice(0, None, 2), even), (slice(1, None, 2), odd)]

    def pack(self, image: np.ndarray, pad: float) -> np.ndarray:
        """A flat copy of ``image`` with ``pad`` around it."""
        flat = self.full(pad, image.dtype)
        for rows, part in self._parts(flat):
            part[...] = image[rows]
        return flat

    def unpack(self, flat: np.ndarray) -> np.ndarray:
        """A copy of the image inside a flat array."""
        image = np.empty(self.shape, flat.dtype)
        for rows, part in self._parts(flat):
            image[rows] = part
        return image

    def coordinates(self, indices: np.ndarray) -> np.ndarray:
        """The pixel of each flat index, as rows."""
        if self.hexagonal:
            indices = indices + (indices - self.start) // (2 * self.strides[0] - 1)
        return super().coordinates(indices)
