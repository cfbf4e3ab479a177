"""The path recurrence on a flat image whose steps all lead forward; see `_machines`."""

from typing import Any

import numpy as np

from .._runtime.grid import LANES
from .._runtime.jit import borrowing, kernel
from .._runtime.simd import left_neighbors, load, maximum, minimum, right_neighbors, store
from ._machines import GATE, MAIN_STEP, NO_STEP, PARTNER, SOURCE, STATE, STEPS

SKIM, KEEP, MEET = 0, 1, 2
"""Passes over a band: F for its checkpoint alone, F in full, and B combined with F."""
_YES, _NO = np.True_, np.False_
"""Constant flags give a loop of its own; Python's would have numba compile `_extend` anew too."""


@borrowing
def _copy(space: np.ndarray, source: int, target: int, count: int) -> None:
    for i in range(0, count, LANES):
        store(space, target + i, load(space, source + i))


@borrowing
def _rows_behind(space: np.ndarray, p: int, rows: Any, own: bool) -> tuple[Any, Any]:
    """The maximum over the rows that steps come from, without and with the pixel's own row."""
    best = load(space, p - rows[0])
    if rows[1] != rows[0]:
        best = maximum(best, maximum(load(space, p - rows[1]), load(space, p - rows[2])))
    return best, maximum(best, load(space, p)) if own else best


@borrowing
def _extend(job: Any, rows: Any, left: Any, right: Any, meets: Any) -> None:
    """One row of a machine on one band. The maximum over steps is taken over rows, then along x.

    Steps come from the ``left``, the ``right``, both or neither. From one side only, the
    direction has an x part, and so a step may also stay in its row.
    """
    space, gate, result, first, count, source, target, other, adds = job
    own = left != right
    previous = _rows_behind(space, source - LANES, rows, own)[1]
    best, current = _rows_behind(space, source, rows, own)
    for i in range(0, count, LANES):
        ahead, following = _rows_behind(space, source + i + LANES, rows, own)
        if left:
            best = maximum(best, left_neighbors(previous, current))
        if right:
            best = maximum(best, right_neighbors(current, following))
        value = minimum(best, load(gate, first + i))
        if adds:
            value = maximum(value, load(space, target + i))
        store(space, target + i, value)
        if meets:
            whole = minimum(value, load(space, other + i))
            store(result, first + i, maximum(whole, load(result, first + i)))
        previous, current, best = current, following, ahead


@borrowing
def _sweep_strip(strip: Any, plan: Any, arrays: Any, halo: int, capacity: int) -> None:
    kind, band, first, count, skip = strip
    machine, first_gates, rows, main, along_x, length = plan
    image, domain, result, space = arrays
    states, sign = len(first_gates), -1 if kind == MEET else 1
    rows, main = (sign * rows[0], sign * rows[1], sign * rows[2]), sign * main
    turns = LANES + length * states * capacity
    carried = turns + 2 * states * capacity
    inset = LANES + (band + 1) * halo + skip
    for k in range(length):
        if kind == KEEP:
            now = k * states * capacity + inset
            before = now - states * capacity
        else:
            now = turns + k % 2 * states * capacity + (halo if kind == SKIM else 0)
            before = now + (1 - 2 * (k % 2)) * states * capacity
        for r in range(len(machine)):
            state = machine[r, STATE]
            adds = r > 0 and machine[r - 1, STATE] == state
            ends = r == len(machine) - 1 or machine[r + 1, STATE] != state
            gate = domain if (machine[r, GATE] if k else first_gates[state]) else image
            target, source = now + state * capacity, before + machine[r, SOURCE] * capacity
            meets = ends and kind == MEET
            other = ((length - 1 - k) * states + machine[r, PARTNER]) * capacity + inset
            job = space, gate, result, first, count, source, target, other, adds
            if k == 0 or machine[r, STEPS] == NO_STEP:
                for i in range(0, count, LANES):
                    value = load(gate, first + i)
                    store(space, target + i, value)
                    if meets:
                        whole = minimum(value, load(space, other + i))
                        store(result, first + i, maximum(whole, load(result, first + i)))
            elif machine[r, STEPS] == MAIN_STEP or not along_x:
                wide = machine[r, STEPS] != MAIN_STEP
                _extend(job, rows if wide else (main, main, main), wide, wide, meets)
            elif kind == MEET:
                _extend(job, rows, _NO, _YES, meets)
            else:
                _extend(job, rows, _YES, _NO, _NO)
            if ends and kind == SKIM:
                checkpoint = (k * states + state) * capacity + inset - skip
                _copy(space, checkpoint if skip else checkpoint - halo, target - halo, halo)
                _copy(space, target + count - halo, checkpoint, halo)
            elif meets:
                checkpoint = carried + (k * states + state) * halo
                _copy(space, checkpoint, target + count, halo)
                _copy(space, target, checkpoint, halo)


@kernel
def sweep(passes: np.ndarray, plan: Any, arrays: Any, halo: int, capacity: int) -> None:
    """Run passes over strips of bands: (kind, band, first pixel, count, start within the band).

    ``plan`` is the machine, its first gates, the offsets of three rows that steps come from and of
    the main step, whether the direction has an x part, and the length. ``arrays`` are the image,
    the domain, the result and the working space.

    Between a spare vector at each end, the space holds ``capacity`` elements for each layer (k, s)
    of F, then for two layers of each state that take turns, then one ``halo`` for each layer of B.
    Within a layer of F, checkpoint i is the halo of band i, and the band follows it, over the
    checkpoints that are no longer needed.
    """
    for kind, band, first, count, skip in passes:
        _sweep_strip((kind, band, first, count, skip), plan, arrays, halo, capacity)


@kernel
def sweep_axis(
    starts: np.ndarray,
    arrays: Any,
    row: int,
    plane: int,
    length: int,
    count: int,
    margin: int,
) -> None:
    """Complete paths along the first axis, from windows of ``count`` pixels at ``starts``.

    Each step goes one plane on, so the paths from one window need no others, and no checkpoint.
    The space holds ``length + 2`` layers, with the lowest value in a ``margin`` around each.
    ``row`` is the offset of a step to the side, or 0 in 2D.
    """
    image, result, space = arrays
    stride = count + margin
    for start in starts:
        for turn in range(2 * length):
            back = turn >= length
            k = 2 * length - 1 - turn if back else turn
            first, kept = start + k * plane, margin + k * stride
            target = margin + (length + k % 2) * stride if back else kept
            source = margin + (length + 1 - k % 2) * stride if back else kept - stride
            if turn % length:
                job = space, image, result, first, count, source, target, kept, _NO
                _extend(job, (-row, 0, row), _YES, _YES, back)
                continue
            for i in range(0, count, LANES):
                value = load(image, first + i)
                store(space, target + i, value)
                if back:
                    store(
                        result, first + i, maximum(load(space, kept + i), load(result, first + i))
                    )


@kernel
def run_lengths(
    machine: np.ndarray,
    offsets: np.ndarray,
    image: np.ndarray,
    domain: np.ndarray,
    runs: np.ndarray,
    first: int,
    last: int,
    way: int,
) -> None:
    """Fill ``runs[s, p]`` with the pixels in the longest path of a binary image that ends at p.

    With ``way`` -1, going from ``first`` down to ``last``, it is the path that starts there.
    """
    for r in range(len(machine)):
        if machine[r, GATE]:
            break
    else:
        domain = image
    for p in range(first, last, way):
        if domain[p]:
            for r in range(len(machine)):
                if machine[r, GATE] or image[p]:
                    state, source, longest = machine[r, STATE], machine[r, SOURCE], 0
                    for step in range(min(machine[r, STEPS], len(offsets))):
                        longest = max(longest, runs[source, p - way * offsets[step]])
                    runs[state, p] = max(runs[state, p], longest + 1)
