"""The contours of binary shapes: Freeman codes, geodesics, curvature and flow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import as_array
from ...core.operator import operator
from ...core.parameters import About, checked
from ...core.traits import Gives, Traits
from ...core.work import Progress, Work, Workers
from ._contour_rewriting import Rewriting
from ._curvature_lattice import FREEMAN, GridName, Lattice
from .curvature import ConcaveSize, Iterations, Size, size_limits, size_sequence


@dataclass(frozen=True, eq=False)
class Contour:
    """A closed chain of a shape's border pixels, with the shape on its right as displayed.

    See Also
    --------
    digital_contours

    Examples
    --------
    >>> (box,) = digital_contours(np.ones((2, 3)))
    >>> box.start, box.code.tolist(), box.hole
    ((0, 0), [0, 0, 6, 4, 4, 2], False)
    """

    start: tuple[int, int]
    """The row and column of the first pixel."""
    code: np.ndarray
    """The Freeman code of each edge: 0 points right, and the others follow counter-clockwise.
    A lone pixel has no edge."""
    grid: str
    hole: bool
    """Whether the contour goes around a hole, and so runs counter-clockwise."""

    def points(self) -> np.ndarray:
        """The row and column at which each edge starts, or of the lone pixel.

        See Also
        --------
        fill

        Examples
        --------
        >>> (box,) = digital_contours(np.ones((2, 3)))
        >>> box.points().tolist()
        [[0, 0], [0, 1], [0, 2], [1, 2], [1, 1], [1, 0]]
        """
        steps = FREEMAN[self.grid][self.code[:-1]]
        return _moved(np.array(self.start), np.vstack([(0, 0), steps]).cumsum(axis=0), self.grid)

    def geodesics(self) -> np.ndarray:
        """The maximal geodesics, in order: rows of a first edge and a number of edges.

        A geodesic uses at most two adjacent directions. It may run past the end of the code and
        go on at its start.

        See Also
        --------
        curvature

        Examples
        --------
        >>> (box,) = digital_contours(np.ones((2, 3)))
        >>> box.geodesics().tolist()
        [[0, 2], [2, 1], [3, 2], [5, 1]]
        """
        edges, _ = _overlaps(self.code, [0, len(self.code)], self.grid)
        first = np.flatnonzero(edges >= 0)
        following = np.roll(first, -1)
        return np.column_stack([first, (following - first) % len(edges) + edges[following]])

    def curvature(self) -> np.ndarray:
        """At each of the `points`, 1 over the number of pixels that two geodesics share there.

        It is positive where the shape is convex, negative where it is concave, and 0 at pixels
        on one geodesic only. Angles and lone pixels have magnitude 1.

        See Also
        --------
        geodesics, points

        Examples
        --------
        >>> (box,) = digital_contours(np.ones((2, 3)))
        >>> box.curvature().tolist()
        [1.0, 0.0, 1.0, 1.0, 0.0, 1.0]
        """
        if len(self.code) == 0:
            return np.ones(1, np.float32)
        return _overlaps(self.code, [0, len(self.code)], self.grid)[1]

    @checked
    def flow(
        self,
        size: Size,
        *,
        concave_size: ConcaveSize = None,
        iterations: Iterations = 2,
        progress: Progress = None,
    ) -> "Contour | None":
        """Smooth the contour by rewriting its code, the sharpest bends first.

        Angles are cut as soon as they appear, so a spur one pixel wide goes at once.

        Returns
        -------
        Contour or None
            None if the contour has vanished.

        See Also
        --------
        curvature_flow : The flow of a whole image.

        Examples
        --------
        >>> (square,) = digital_contours(np.ones((9, 9)))
        >>> len(square.code), len(square.flow(1).code)
        (32, 28)
        """
        rewriting = Rewriting(self.code, self.grid)
        limits = size_limits(size, concave_size)
        for n, share in Work(progress).over(size_sequence(size, limits)):
            sizes = [n if n <= limit else 0 for limit in limits]
            for _ in share.rounds(iterations):
                if not rewriting.iterate(*sizes):
                    break
        row, column = _moved(np.array(self.start), rewriting.shift, self.grid).tolist()
        code = rewriting.code
        code.flags.writeable = False
        return replace(self, start=(row, column), code=code) if len(code) else None

    def fill(self, shape: Sequence[int]) -> np.ndarray:
        """A mask of what the contour encloses, with the contour unless it is that of a hole.

        See Also
        --------
        points

        Examples
        --------
        >>> (box,) = digital_contours(np.ones((2, 3)))
        >>> box.fill((2, 4)).astype(int)
        array([[1, 1, 1, 0],
               [1, 1, 1, 0]])
        """
        if np.shape(shape) != (2,) or min(shape) < 1:
            raise ValueError(f"shape must be a number of rows and of columns, not {shape}")
        height, width = shape
        # A pixel is enclosed if the edges that cross its row to its left do not cancel.
        points = self.points()
        following = np.roll(points, -1, axis=0)
        down = following[:, 0] - points[:, 0]
        rows, columns = np.where(down[:, None] > 0, points, following).T
        crossings = np.zeros((height, width + 1), np.int32)
        seen = (rows >= 0) & (rows < height)
        np.add.at(crossings, (rows[seen], columns[seen].clip(0, width)), down[seen])
        mask = crossings.cumsum(axis=1)[:, :-1] != 0
        in_image = ((points >= 0) & (points < shape)).all(axis=1)
        mask[tuple(points[in_image].T)] = not self.hole
        return mask


@operator(Traits(Gives.OBJECT))
@checked
def digital_contours(
    mask: Annotated[ArrayLike, About("A 2D array; shapes are where it is not 0.", setting=False)],
    *,
    grid: GridName = "square8",
    progress: Progress = None,
    workers: Workers = None,
) -> list[Contour]:
    """Follow the border of every shape and every hole in a binary image.

    Returns
    -------
    list of Contour
        In the order of their first pixels, row by row.

    See Also
    --------
    Contour : What each can tell and do.
    curvature_flow : Smooths all contours of all gray levels at once.

    References
    ----------
    Meyer, Digital morphological curvature flow, hal-00578229, 2011, sections 2 and 3.

    Examples
    --------
    >>> (box,) = digital_contours(np.ones((3, 4)))
    >>> box.code
    array([0, 0, 0, 6, 6, 4, 4, 4, 2, 2], dtype=uint8)
    >>> int(digital_contours(np.ones((9, 9)))[0].flow(1).fill((9, 9)).sum())
    77
    """
    shape = np.shape(mask)
    if len(shape) != 2:
        raise ValueError(f"mask must have 2 axes, not shape {shape}; pass one plane")
    work = Work(progress, workers)
    array = as_array(mask, "mask", bytes_per_pixel=64)
    starts, bounds, codes = _follow(array != 0, grid, work)
    codes.flags.writeable = False
    # The signed area is negative around a shape, which is followed clockwise.
    steps = FREEMAN[grid][codes]
    areas = np.append(0, np.cumsum((2 * steps[:, 0].cumsum() - steps[:, 0]) * steps[:, 1]))
    holes = (np.diff(areas[bounds]) > 0).tolist()
    contours = []
    for number, (row, column) in enumerate(starts.tolist()):
        if number % 10_000 == 0:
            work.check()
        code = codes[bounds[number] : bounds[number + 1]]
        contours.append(Contour((row, column), code, grid, holes[number]))
    return contours


def contour_edges(mask: np.ndarray, grid: str, work: Work) -> tuple[np.ndarray, np.ndarray]:
    """The two pixels of every edge of every contour, and the curvature at each of the two.

    A lone pixel is an edge from itself to itself.
    """
    starts, bounds, codes = _follow(mask, grid, work)
    steps = FREEMAN[grid][codes]
    lengths = np.diff(bounds)
    # Contours are closed, so the sum of the steps is back at zero where each one starts.
    origins = starts.repeat(lengths, axis=0)
    walked = steps.cumsum(axis=0)
    ends = np.stack([_moved(origins, walked - steps, grid), _moved(origins, walked, grid)], axis=1)
    curvature = _overlaps(codes, bounds, grid)[1]
    following = np.arange(1, len(codes) + 1)
    following[bounds[1:][lengths > 0] - 1] = bounds[:-1][lengths > 0]
    lone = starts[lengths == 0, None].repeat(2, axis=1)
    bends = np.column_stack([curvature, curvature[following]])
    return np.concatenate([ends, lone]), np.concatenate([bends, np.ones((len(lone), 2))])


def _follow(mask: np.ndarray, grid: str, work: Work) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first pixel of each contour, the bounds of its part of the codes, and all codes."""
    from ._contour_kernels import follow

    lattice = Lattice(mask.shape, 1, grid)
    flat = lattice.pack(mask, False)
    done = np.zeros(lattice.size, bool)
    offsets = lattice.offsets(FREEMAN[grid])
    parts = work.limited(1).ranges(
        lambda first, last: follow(flat, offsets, done, first, last),
        lattice.start,
        lattice.stop,
        2**20,
    )
    starts, lengths, codes = map(np.concatenate, zip(*parts, strict=True))
    return lattice.coordinates(starts), np.append(0, lengths.cumsum()), codes


def _overlaps(codes: np.ndarray, bounds: ArrayLike, grid: str) -> tuple[np.ndarray, np.ndarray]:
    from ._contour_kernels import overlaps

    return overlaps(np.array(codes, np.uint8), np.asarray(bounds, np.int64), len(FREEMAN[grid]))


def _moved(pixels: np.ndarray, steps: np.ndarray, grid: str) -> np.ndarray:
    """The rows and columns that sums of `FREEMAN` steps lead to."""
    moved = pixels + steps
    if grid == "hexagonal":
        moved[..., 1] += moved[..., 0] // 2 - pixels[..., 0] // 2
    return moved
