"""Kernels of the distance map and of thinning, on a `Grid`.

A neighborhood is 27 bits, bit ``9 z + 3 y + x``. A 2D image is the middle plane of one.
"""

import numpy as np

from ...core.grid import LANES
from ...core.jit import borrowing, inline, kernel
from ...core.simd import load, minimum, store

IDLE, PARKED = 1, 2
"""States of a pixel of the mask. A parked one has had its turn, and waits for a neighbor to go."""
KNOWN = 2**14
"""So many neighborhoods are remembered."""

_Z, _Y, _X = np.indices((3, 3, 3)).reshape(3, -1) - 1


def _bits(chosen: np.ndarray) -> int:
    return sum(1 << int(bit) for bit in np.flatnonzero(chosen))


_STEPS = abs(_Z) + abs(_Y) + abs(_X)
_AROUND, _FACES = _bits(_STEPS > 0), _bits(_STEPS == 1)
_FACES_AND_EDGES = _FACES | _bits(_STEPS == 2)
_X_LOW, _X_HIGH, _Y_LOW, _Y_HIGH = (_bits(side) for side in (_X < 1, _X > -1, _Y < 1, _Y > -1))


@kernel
def spread(
    squares: np.ndarray, out: np.ndarray, stride: int, size: float, first: int, last: int
) -> None:
    """Extend squared distances by one axis. The zeros of the padding end every search."""
    for p in range(first, last, LANES):
        best, k = load(squares, p), 1
        while best > (k * size) ** 2:
            nearer = minimum(load(squares, p - k * stride), load(squares, p + k * stride))
            best = minimum(best, nearer + (k * size) ** 2)
            k += 1
        store(out, p, best)


@inline
def _along_x(bits: int) -> int:
    return bits | (bits & _X_LOW) << 1 | (bits & _X_HIGH) >> 1


@inline
def _along_y(bits: int) -> int:
    return bits | (bits & _Y_LOW) << 3 | (bits & _Y_HIGH) >> 3


@inline
def _is_simple(around: int) -> bool:
    """Whether the neighbors form one 26-connected object and one 6-connected background."""
    faces = ~around & _FACES
    if around == 0 or faces == 0:
        return False
    part, before = around & -around, 0
    while part != before:
        before, flat = part, _along_y(_along_x(part))
        part = (flat | flat << 9 | flat >> 9) & around
    if part != around:
        return False
    part, before = faces & -faces, 0
    while part != before:
        before = part
        part = (_along_x(part) | _along_y(part) | part << 9 | part >> 9) & ~around
        part &= _FACES_AND_EDGES
    return part & faces == faces


@kernel
def take_facing(
    state: np.ndarray, queue: np.ndarray, size: int, offset: int, taken: np.ndarray
) -> int:
    """Move from the queue to ``taken`` the pixels with background ahead and object behind.

    The pixel behind outlasts this step, so a ribbon cannot be eaten up from its end.
    """
    count = 0
    for i in range(size):
        p = queue[i]
        # Both lists get the pixel, and one keeps it: a branch here could not be predicted.
        taken[count] = p
        queue[i - count] = p
        count += (state[np.uintp(p + offset)] == 0) & (state[np.uintp(p - offset)] != 0)
    return count


@borrowing
def _plane(state: np.ndarray, middle: int, stride: int) -> tuple[int, int]:
    """Nine bits for the pixels around one, and all their states together."""
    bits = states = 0
    for y in range(3):
        for x in range(3):
            value = state[np.uintp(middle + (y - 1) * stride + x - 1)]
            bits |= int(value != 0) << (3 * y + x)
            states |= value
    return bits, states


@borrowing
def _neighborhood(state: np.ndarray, p: int, rows: np.ndarray) -> tuple[int, int]:
    """The bits of a pixel's neighbors, and all their states together."""
    planes = len(rows) // 3
    around = every = 0
    for plane in range(planes):
        bits, states = _plane(state, p + rows[3 * plane + 1] + 1, rows[1] - rows[0])
        around |= bits << (9 * plane if planes == 3 else 9)
        every |= states
    return around & _AROUND, every


@borrowing
def _may_go(around: int, known: np.ndarray) -> bool:
    """Whether a pixel is simple and no end. A mask has few neighborhoods, so that is looked up."""
    slot = (around * 0x9E3779B1 >> 24) & (KNOWN - 1)
    if known[slot] >> 1 != around:
        known[slot] = around << 1 | (around & (around - 1) != 0 and _is_simple(around))
    return known[slot] & 1 == 1


@kernel
def take_slanted(
    state: np.ndarray,
    queue: np.ndarray,
    size: int,
    axes: np.ndarray,
    rows: np.ndarray,
    known: np.ndarray,
    taken: np.ndarray,
) -> int:
    """Move from the queue to ``taken`` the pixels that may go, but face along none of the axes."""
    count = 0
    for i in range(size):
        p = queue[i]
        sides = facing = 0
        for offset in axes:
            ahead, behind = state[np.uintp(p + offset)] != 0, state[np.uintp(p - offset)] != 0
            sides += int(ahead) + int(behind)
            facing += ahead != behind
        taken[count] = p
        queue[i - count] = p
        # With four sides or more it is within a sheet or a body.
        if facing == 0 and sides < 4 and _may_go(_neighborhood(state, p, rows)[0], known):
            count += 1
    return count


@kernel
def remove(
    state: np.ndarray,
    pixels: np.ndarray,
    rows: np.ndarray,
    known: np.ndarray,
    queue: np.ndarray,
    size: int,
) -> int:
    """Remove each pixel that is simple and no end, or else park it. Returns the queue's size.

    ``rows`` are the offsets of the first pixel in each row of a neighborhood. ``known`` starts as
    `KNOWN` zeros, and keeps the latest verdicts.
    """
    for p in pixels:
        around, parked = _neighborhood(state, p, rows)
        if not _may_go(around, known):
            state[p] = PARKED
            continue
        state[p] = 0
        if parked & PARKED:
            for row in rows:
                for q in range(p + row, p + row + 3):
                    if state[q] == PARKED:
                        state[q] = IDLE
                        queue[size] = q
                        size += 1
    return size
