"""Flat dilation by a shape made of centered runs along x."""

import numpy as np

from ...core.grid import LANES
from ...core.jit import kernel
from ...core.simd import load, maximum, store

TILE = 4096
"""Pixels that go through all groups together, so that they stay in the cache."""


@kernel
def dilate_runs(
    image: np.ndarray,
    out: np.ndarray,
    offsets: np.ndarray,
    starts: np.ndarray,
    margin: int,
    scratch: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Runs are grouped by ``starts``, widest first, each group a pixel narrower at both ends.

    The maximum so far is widened by one pixel before each group joins it, so a run costs one load
    whatever its width. ``scratch`` holds two tiles with their margins and a vector around each.
    """
    span = TILE + 2 * margin + 2 * LANES
    for tile in range(first, last, TILE):
        count = min(TILE, last - tile)
        now = LANES
        for group in range(len(starts) - 1):
            # The two tiles take turns.
            before = now
            now = LANES + group % 2 * span
            for i in range(0, count + 2 * margin, LANES):
                p = tile - margin + i
                best = load(image, p)
                if group:
                    best = maximum(load(scratch, before + i - 1), load(scratch, before + i + 1))
                    best = maximum(best, load(scratch, before + i))
                for run in range(starts[group], starts[group + 1]):
                    best = maximum(best, load(image, p + offsets[run]))
                store(scratch, now + i, best)
        for i in range(0, count, LANES):
            store(out, tile + i, load(scratch, now + margin + i))
