"""A sample of what stands out in an image."""

from dataclasses import dataclass

import numpy as np

NO_LINE = np.iinfo(np.int64).min


@dataclass(frozen=True, eq=False)
class Foreground:
    """Some pixels, evenly spread over it."""

    pixels: np.ndarray
    ids: np.ndarray
    """Of the line that accounts for each, which may since have been removed; or `NO_LINE`."""

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Foreground)
            and np.array_equal(self.pixels, other.pixels)
            and np.array_equal(self.ids, other.ids)
        )
