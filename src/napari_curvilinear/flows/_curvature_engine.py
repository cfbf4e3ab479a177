"""Passes of the curvature flow over one padded image."""

from collections.abc import Callable, Sequence

import numpy as np

from .._runtime.grid import LANES
from .._runtime.memory import require_memory
from .._runtime.work import Work
from ._curvature_kernels import lower_facets, lower_runs
from ._curvature_lattice import Lattice, Side


def _table(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Rows of any length as one array; a short row repeats its last entry."""
    width = max(map(len, rows))
    return np.array([row[np.minimum(np.arange(width), len(row) - 1)] for row in rows])


class Flow:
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
        self._lattice = lattice = Lattice(codes.shape, largest, grid)
        require_memory(
            lattice.size * (2 * codes.itemsize + 1) + codes.nbytes,
            f"a flow of size {largest} on an image of shape {codes.shape}",
        )
        real = codes.dtype.kind == "f"
        self._top = np.inf if real else float(np.iinfo(codes.dtype).max)
        self._pivot = 0.0 if real else self._top
        self._limit = np.inf if limit is None else limit
        self._both, self._sides = both, sides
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

    def iterate(self, sizes: Sequence[int], work: Work) -> bool:
        """Filter at each size in turn, bright before dark, and tell whether anything changed."""
        before = self._passes
        passes = [(size, dark) for size in sizes for dark in range(1 + self._both)]
        for (size, dark), share in work.over(passes):
            active = self._active(size, self._ran_in.get((size, dark), 0))
            self._passes += 1
            self._ran_in[size, dark] = self._passes
            self._changed_in[self._lower(size, active, share)] = self._passes
        return bool(self._changed_in.max() > before)

    def _active(self, size: int, since: int) -> np.ndarray:
        """The vectors within reach of a change made in or after a pass."""
        active = self._changed_in >= since
        for stride in self._lattice.strides.tolist():
            if active.all():
                break
            near = active.copy()
            offsets = range(stride, size * stride + 1, stride)
            for shift in {(offset + up) // LANES for offset in offsets for up in (0, LANES - 1)}:
                if shift:
                    near[shift:] |= active[:-shift]
                    near[:-shift] |= active[shift:]
            active = near
        return active

    def _facet_tables(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        moves = []
        for side in self._sides:
            in_plane = np.delete(side.along, np.flatnonzero(side.normal)[0], axis=1)
            moves.append(np.column_stack([in_plane @ (2 * size + 1, 1), side.along]))
        return _table(moves), np.array([len(rows) for rows in moves])

    def _lower(self, size: int, active: np.ndarray, work: Work) -> np.ndarray:
        lattice, changed = self._lattice, np.zeros(len(active), bool)
        arrays = self._image, self._spare, self._inside, active, changed
        rule = self._along, self._beyond, size, self._limit, self._both, self._pivot, self._top
        flat = len(lattice.shape) == 2
        kernel: Callable[..., None] = lower_runs if flat else lower_facets
        tables = () if flat else self._facet_tables(size)

        def lower(first: int, last: int) -> None:
            kernel(*arrays, first, last, *rule, *tables)

        grain = 8192 // size if flat else 2048 // size**2
        work.ranges(lower, lattice.start // LANES, lattice.stop // LANES, grain)
        self._image, self._spare = self._spare, self._image
        return changed
