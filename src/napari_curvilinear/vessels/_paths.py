"""Path openings of evidence, on bytes where those lose nothing that matters."""

from typing import Any

import numpy as np

from ..core.work import Work
from ..operators.paths.opening import path_opening
from ._levels import ceiling_of
from ._whole import Whole

_TOP_CODE = 255
_OUTLIER = 4.0
"""A speck above this multiple of the vessels' ceiling would leave them too few codes."""


def on_paths(
    values: np.ndarray, length: int, whole: Whole, name: str, work: Work, **options: Any
) -> np.ndarray:
    """The path opening of float32 values that are not negative. They are used up.

    An opening commutes with any rising map, and bytes go four times as fast. The map is a square
    root, whose steps are under 1% at the top and far below the noise at the bottom.
    """
    options |= {"directions": "main", **work.options}
    own = float(values.max())
    highest = max(own, float(whole.level(f"highest {name}", np.max, own)))
    ceiling = whole.level(f"ceiling of {name}", np.max, ceiling_of(values, 0.0))
    if highest == 0 or highest > _OUTLIER * ceiling:
        return path_opening(values, length, **options)
    values /= highest
    np.sqrt(values, out=values)
    values *= _TOP_CODE
    codes = np.rint(values, out=values).astype(np.uint8)
    np.divide(path_opening(codes, length, **options), _TOP_CODE, out=values, dtype=np.float32)
    np.square(values, out=values)
    values *= highest
    return values
