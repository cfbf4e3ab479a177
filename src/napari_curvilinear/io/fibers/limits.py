"""How much a file of lines may hold. More is refused before any work is done."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...core.memory import require_memory

MOST_SWC_LINES = 5_000_000
MOST_TEXT_BYTES = 1_000_000_000
"""Of an SWC file, or of the header of a .fibers file."""
MOST_LINES = 10_000_000
MOST_POINTS = 200_000_000
MOST_PIXELS = 2**31
"""Along an axis of the image."""
LARGEST = 1e30
"""No length is larger in any unit, and its cube is still a number."""
_BYTES_PER_LINE, _BYTES_PER_POINT = 1100, 420


def require_at_most(path: Path, count: float, most: int, things: str) -> None:
    """Raise if a file has more of something than it may."""
    if not count <= most:
        raise ValueError(f"{path} has {count:,.0f} {things}, and the limit is {most:,}; divide it")


def require_count(path: Path, lines: float, points: float) -> None:
    """Raise unless a result of this size is within the limits."""
    require_at_most(path, lines, MOST_LINES, "centerlines")
    require_at_most(path, points, MOST_POINTS, "points about a pixel apart")


def require_room(path: Path, lines: float, points: float) -> None:
    """`require_count`, and the memory to measure them."""
    require_count(path, lines, points)
    require_memory(_BYTES_PER_LINE * lines + _BYTES_PER_POINT * points, str(path))


def are_within(values: ArrayLike, largest: float = LARGEST) -> bool:
    """Whether all are numbers of at most this size."""
    return bool(np.all(np.abs(np.asarray(values, float)) <= largest))
