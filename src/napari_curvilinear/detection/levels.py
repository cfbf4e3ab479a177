"""The levels of the U-Net. Each is half as fine as the one before, but across thick slices."""

import math
from typing import NamedTuple

_HALVINGS = {2: 4, 3: 3}


class Level(NamedTuple):
    """One of them."""

    sides: tuple[int, ...]
    """Of its pixels, in those of the image."""
    thickness: float
    """Of its slices, in its own pixels."""

    @property
    def flatness(self) -> float:
        """The weights of a volume's layers are linear in this."""
        return 0.8 - 1 / self.thickness


def levels_of(ndim: int, thickness: float = 1.0) -> list[Level]:
    """From the image to the coarsest."""
    levels = [Level((1,) * ndim, thickness)]
    for _ in range(_HALVINGS[ndim]):
        (first, *others), thickness = levels[-1]
        across = 2 if thickness < math.sqrt(2) else 1
        sides = first * across, *(2 * side for side in others)
        levels.append(Level(sides, thickness * across / 2))
    return levels
