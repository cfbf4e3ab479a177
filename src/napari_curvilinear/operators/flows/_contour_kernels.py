"""Following the contours of a binary image, and finding where their geodesics overlap.

The codes of all contours lie in one array, each between two consecutive ``bounds``. Vertex ``i``
is the pixel at which edge ``i`` starts.
"""

import numpy as np
from numpy import ndarray

from ...core.jit import inline, kernel


@kernel
def follow(
    mask: ndarray, offsets: ndarray, done: ndarray, first: int, last: int
) -> tuple[ndarray, ndarray, ndarray]:
    """The start, number of edges and codes of each contour that starts in part of a flat mask.

    ``done`` marks the pixels whose left side some contour has passed.
    """
    count = len(offsets)
    left = count // 2
    starts, lengths, codes = [], [], []
    for start in range(first, last):
        if not mask[start] or mask[start - 1] or done[start]:
            continue
        at = start
        code = left
        opening = -1
        length = 0
        while True:
            # Turn clockwise from a neighbor outside the shape to the first one inside it.
            turned = 0
            while turned < count and not mask[at + offsets[code]]:
                done[at] |= code == left
                code = code - 1 if code else count - 1
                turned += 1
            # A pixel may be passed twice, so the contour closes only on its opening edge.
            if turned == count or (at == start and code == opening):
                break
            if length == 0:
                opening = code
            codes.append(np.uint8(code))
            length += 1
            at += offsets[code]
            # Look on from the first neighbor that may be outside the shape.
            code = (code + (2 if count == 8 and code % 2 == 0 else left - 1)) % count
        starts.append(start)
        lengths.append(length)
    return np.array(starts), np.array(lengths), np.array(codes)


@inline
def _turn(before: int, after: int, count: int) -> int:
    """The turn between two codes: positive to the right, as is a half turn."""
    turn = int(np.int64(before) - np.int64(after)) % count
    return turn - count if 2 * turn > count else turn


@kernel
def overlaps(codes: ndarray, bounds: ndarray, count: int) -> tuple[ndarray, ndarray]:
    """At each vertex, the edges of the overlap that starts there or -1, and the curvature."""
    edges = np.full(len(codes), -1)
    curvature = np.zeros(len(codes), np.float32)
    for number in range(len(bounds) - 1):
        first = bounds[number]
        length = bounds[number + 1] - first
        for i in range(length):
            code = codes[first + i]
            turn = _turn(codes[first + (i - 1) % length], code, count)
            if turn == 0:
                continue
            # Geodesics overlap on a run between two gentle turns the same way, or on a sharp one.
            run = 0
            if abs(turn) == 1:
                while codes[first + (i + run) % length] == code:
                    run += 1
                if _turn(code, codes[first + (i + run) % length], count) != turn:
                    continue
            edges[first + i] = run
            for k in range(run + 1):
                at = first + (i + k) % length
                curvature[at] = np.sign(turn) * max(abs(curvature[at]), 1 / (run + 1))
    return edges, curvature
