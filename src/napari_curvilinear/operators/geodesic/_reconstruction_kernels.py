"""Gray-level reconstruction by dilation."""

import heapq

import numpy as np

from ...core.grid import Grid
from ...core.jit import kernel
from ...core.work import Work
from ._neighbors import neighbor_steps
from ._watch import DONE, STOP, watch


def reconstruct(marker: np.ndarray, mask: np.ndarray, work: Work) -> np.ndarray:
    """Spread ``marker`` under ``mask`` through 8 or 26 neighbors, until nothing changes.

    Both are `Levels` codes of one shape and dtype. A marker above the mask is cut to it.
    """
    grid = Grid(mask.shape, 1)
    floor = min(marker.min(), mask.min())
    ceiling = grid.embed(mask, floor)
    result = grid.embed(marker, floor)
    np.minimum(result, ceiling, out=result)
    offsets = grid.offsets(neighbor_steps(mask.ndim))
    ahead = np.sort(offsets[offsets > 0])
    watch(
        lambda _, status: _spread(result, ceiling, grid.start, grid.stop, ahead, status),
        3 * (grid.stop - grid.start),
        work,
    )
    return grid.view(result).copy()


@kernel
def _spread(
    result: np.ndarray,
    ceiling: np.ndarray,
    start: int,
    stop: int,
    ahead: np.ndarray,
    status: np.ndarray,
) -> None:
    """Two raster scans do most of it. A flood, brightest first, raises each other pixel once."""
    heap = [(0.0, 0)]  # numba learns a list's type from an item.
    heap.pop()

    # Scan forward, then back. The second scan lists the pixels that can still raise a neighbor.
    for sign in (1, -1):
        for step in range(stop - start):
            if status[STOP]:
                return
            status[DONE] += 1
            pixel = start + step if sign == 1 else stop - 1 - step
            value = result[np.uint64(pixel)]
            limit = ceiling[np.uint64(pixel)]
            if value < limit:
                for offset in ahead:
                    value = max(value, result[np.uint64(pixel - sign * offset)])
                result[np.uint64(pixel)] = value = min(value, limit)
            if sign == -1:
                spreads = False
                for offset in ahead:
                    other = np.uint64(pixel + offset)
                    spreads |= result[other] < min(value, ceiling[other])
                if spreads:
                    heap.append((-np.float64(value), pixel))

    # Flood from those. Pixels at the current level skip the heap, as none can be brighter.
    heapq.heapify(heap)
    plateau = [0]
    plateau.pop()
    while (len(heap) or len(plateau)) and not status[STOP]:
        status[DONE] += 1
        pixel = plateau.pop() if len(plateau) else heapq.heappop(heap)[1]
        value = result[pixel]
        for offset in ahead:
            for neighbor in (pixel - offset, pixel + offset):
                raised = min(value, ceiling[np.uint64(neighbor)])
                if result[np.uint64(neighbor)] < raised:
                    result[neighbor] = raised
                    if raised == value:
                        plateau.append(neighbor)
                    else:
                        heapq.heappush(heap, (-np.float64(raised), neighbor))
