"""Passes of the curvature flow over one padded image."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...core.grid import LANES
from ...core.memory import require_memory
from ...core.work import Work
from ._curvature_kernels import Pass, Planes, lower_facets, lower_runs
from ._curvature_lattice import Lattice, Side, longest_step

_RUN_GRAIN = 8192
_FACET_GRAIN = 2048
"""Vectors in one task at size 1. The work grows with the size in 2D, and its square in 3D."""


def _table(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Rows of any length as one array; a short row repeats its last entry."""
    width = max(map(len, rows))
    return np.array([row[np.minimum(np.arange(width), len(row) - 1)] for row in rows])


class CurvatureFlow:
    """An image of `Levels` codes under the flow, with passes up to the size ``largest``."""

    def __init__(
        self,
        codes: np.ndarray,
        grid: str,
        sides: Sequence[Side],
        largest: int,
        limit: float | None,
        both: bool,
    ) -> None:
        self._step = longest_step(grid)
        self._lattice = lattice = Lattice(codes.shape, largest * self._step, grid)
        require_memory(
            lattice.size * (2 * codes.itemsize + 1) + codes.nbytes,
            f"a flow of size {largest} on an image of shape {codes.shape}",
        )
        real = codes.dtype.kind == "f"
        self._top = np.inf if real else float(np.iinfo(codes.dtype).max)
        self._pivot = 0.0 if real else self._top
        self._limit = np.inf if limit is None else limit
        self._both = both
        self._sides = sides
        self._along = _table([lattice.offsets(side.along) for side in sides])
        self._beyond = _table([lattice.offsets(side.beyond) for side in sides])
        inside = lattice.pack(np.broadcast_to(True, codes.shape), False)
        self._inside = np.packbits(inside, bitorder="little").view("<u8")
        self._image = lattice.pack(codes, self._top)
        self._spare = lattice.full(self._top, codes.dtype)
        self._passes = 0
        self._changed_in = np.zeros(len(self._inside), np.int64)
        """The last pass that changed each vector."""
        self._ran_in: dict[tuple[int, int], int] = {}
        """The last pass of each size and polarity."""

    @property
    def codes(self) -> np.ndarray:
        """A copy of the image as it is now."""
        return self._lattice.unpack(self._image)

    def iterate(self, sizes: Sequence[Sequence[int]], work: Work) -> bool:
        """Filter at each size in turn, and tell whether anything changed.

        With both polarities an entry is two sizes, for bright and then dark details; 0 is none.
        """
        before = self._passes
        # With both, each pass leaves the image upside down, so the same kernel takes dark details.
        passes = [(size, polarity) for entry in sizes for polarity, size in enumerate(entry)]
        for (size, polarity), share in work.over(passes):
            active = self._active(size, self._ran_in.get((size, polarity), 0)) & (size > 0)
            self._passes += 1
            self._ran_in[size, polarity] = self._passes
            self._changed_in[self._lower(max(size, 1), active, share)] = self._passes
        return bool(self._changed_in.max() > before)

    def _active(self, size: int, since: int) -> np.ndarray:
        """The vectors within reach of a change made in or after a pass."""
        active = self._changed_in >= since
        # Spread along one axis after another. An offset within a vector reaches two of them.
        for stride in self._lattice.strides.tolist():
            if active.all():
                break
            near = active.copy()
            offsets = range(stride, size * self._step * stride + 1, stride)
            for shift in {(offset + up) // LANES for offset in offsets for up in (0, LANES - 1)}:
                if shift:
                    near[shift:] |= active[:-shift]
                    near[:-shift] |= active[shift:]
            active = near
        return active

    def _planes(self, size: int) -> Planes:
        moves = []
        for side in self._sides:
            # Without an axis on which the normal is not 0, a place in the plane is still unique.
            in_plane = np.delete(side.along, np.flatnonzero(side.normal)[0], axis=1)
            moves.append(np.column_stack([in_plane @ (2 * size + 1, 1), side.along]))
        return Planes(_table(moves), degrees=np.array([len(rows) for rows in moves]))

    def _lower(self, size: int, active: np.ndarray, work: Work) -> np.ndarray:
        """Run one pass, and return which vectors it changed."""
        lattice = self._lattice
        job = Pass(
            image=self._image,
            out=self._spare,
            inside=self._inside,
            active=active,
            changed=np.zeros(len(active), bool),
            along=self._along,
            beyond=self._beyond,
            size=size,
            limit=self._limit,
            flip=self._both,
            pivot=self._pivot,
            top=self._top,
        )
        if len(lattice.shape) == 2:
            task = partial(lower_runs, job)
            grain = _RUN_GRAIN // size
        else:
            task = partial(lower_facets, job, self._planes(size))
            grain = _FACET_GRAIN // size**2
        work.ranges(task, lattice.start // LANES, lattice.stop // LANES, grain)
        self._image, self._spare = self._spare, self._image
        return job.changed
