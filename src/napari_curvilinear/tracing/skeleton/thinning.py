"""Thinning of a mask to curves, in the order of the distance to its background."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import Spacing, as_image, as_spacing
from ...core.grid import LANES, Grid
from ...core.operator import operator
from ...core.parameters import About, checked
from ...core.work import Progress, Work, Workers

_LAYERS = 4
"""Layers per pixel of distance. Within a layer, the sides take turns."""
_GRAIN = 2**20


@operator()
@checked
def thin(
    mask: Annotated[ArrayLike, About("A 2D or 3D array, not zero on the objects.", setting=False)],
    *,
    spacing: Spacing = None,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Thin objects to their centerlines, keeping every component, loop and cavity.

    Pixels go in the order of their distance to the background, unless they end a curve or hold
    the topology. Object pixels that share a corner are connected, and all beyond the border is
    background. A cavity keeps a closed surface around it.

    Returns
    -------
    ndarray of bool

    References
    ----------
    Cokelaer, PhD thesis, Université de Grenoble, 2013, section 6.2.7.

    Examples
    --------
    >>> thin(np.ones((3, 7))).astype(int)
    array([[0, 0, 0, 0, 0, 0, 0],
           [0, 1, 1, 1, 1, 1, 0],
           [0, 0, 0, 0, 0, 0, 0]])
    """
    array = as_image(mask, bytes_per_pixel=20, name="mask").astype(bool, copy=False)
    pixels, _ = skeleton(array, as_spacing(spacing, array.ndim), Work(progress, workers))
    result = np.zeros(array.shape, bool)
    result[tuple(pixels.T)] = True
    return result


def skeleton(
    mask: np.ndarray, spacing: Sequence[float], work: Work
) -> tuple[np.ndarray, np.ndarray]:
    """The pixels that `thin` keeps, in raster order, and their distances to the background."""
    grid = Grid(mask.shape, 1, slack=LANES)
    state = grid.embed(mask, 0, np.uint8)
    squares = squared_distances(grid, state, np.divide(spacing, min(spacing)), work)
    _peel(grid, state, _layers(state, squares, work), work)
    kept = np.flatnonzero(state != 0)
    return grid.coordinates(kept), np.sqrt(squares[kept], dtype=np.float64) * min(spacing)


def squared_distances(grid: Grid, state: np.ndarray, sizes: np.ndarray, work: Work) -> np.ndarray:
    """The exact squared distance of each pixel to the background; a flat axis does not count."""
    from ._thinning_kernels import spread

    squares, out = np.zeros(grid.size, np.float32), np.zeros(grid.size, np.float32)

    def begin(first: int, last: int) -> None:
        np.multiply(state[first:last], np.finfo(np.float32).max, squares[first:last])

    work.ranges(begin, grid.start, grid.stop, _GRAIN)
    axes = [axis for axis, length in enumerate(grid.shape) if length > 1] or [0]
    for axis, share in work.over(axes[::-1]):
        task = partial(spread, squares, out, int(grid.strides[axis]), float(sizes[axis]))
        share.ranges(task, grid.start, grid.stop, _GRAIN // 4)
        squares, out = out, squares
    return squares


def _layers(state: np.ndarray, squares: np.ndarray, work: Work) -> list[list[np.ndarray]]:
    """The pixels of each layer, from the outside in, in pieces."""

    def sort(first: int, last: int) -> dict[int, np.ndarray]:
        pixels = first + np.flatnonzero(state[first:last] != 0)
        depths = np.minimum(_LAYERS * np.sqrt(squares[pixels]) + 0.5, 65535).astype(np.uint16)
        counts = np.bincount(depths)
        present = np.flatnonzero(counts)
        pieces = np.split(pixels[np.argsort(depths, kind="stable")], np.cumsum(counts[present]))
        return dict(zip(present.tolist(), pieces[:-1], strict=True))

    parts = work.ranges(sort, 0, len(state), _GRAIN)
    depths = sorted(set().union(*parts))
    return [[part[depth] for part in parts if depth in part] for depth in depths]


def _peel(grid: Grid, state: np.ndarray, layers: list[list[np.ndarray]], work: Work) -> None:
    from . import _thinning_kernels as kernels

    ndim = len(grid.shape)
    steps = np.indices((3,) * ndim).reshape(ndim, -1).T - 1
    rows = grid.offsets(steps[::3])
    half = steps[len(steps) // 2 + 1 :]
    half = half[np.argsort(np.abs(half).sum(axis=1), kind="stable")]
    sides = np.outer(grid.offsets(half), [1, -1]).ravel().tolist()
    axes = np.array(sides[: 2 * ndim : 2])
    total = sum(len(piece) for layer in layers for piece in layer)
    queue, taken = np.empty(total, np.intp), np.empty(total, np.intp)
    known = np.zeros(kernels.KNOWN, np.int32)
    size = released = 0
    report = work.new_pass()

    def sweep(offsets: list[int], start: int) -> bool:
        """Peel the queue from ``start`` on, one side after the other."""
        nonlocal size
        found = False
        for offset in offsets:
            count = kernels.take_facing(state, queue[start:], size - start, offset, taken)
            size -= count
            for first in range(0, count, _GRAIN):
                pixels = taken[first : min(count, first + _GRAIN)]
                size, found = kernels.remove(state, pixels, rows, known, queue, size), True
                report((released - size - count + first) / total)
        return found

    def peel_once() -> bool:
        # A ribbon that lies at a slant faces along no axis but at its ends. Unless it is thinned
        # in the same round, it is eaten up from there.
        found = sweep(sides[: 2 * ndim], 0)
        count = kernels.take_slanted(state, queue, size, axes, rows, known, taken)
        queue[size - count : size] = taken[:count]
        return (count > 0 and sweep(sides[2 * ndim :], size - count)) or found

    for layer in layers:
        size = sum(map(len, layer))
        released += size
        np.concatenate(layer, out=queue[:size])
        while size and peel_once():
            pass
        state[queue[:size]] = kernels.PARKED
