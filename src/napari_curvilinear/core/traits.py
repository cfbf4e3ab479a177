"""The one record of what an operator takes and gives, how far it reaches and what it costs.

Commands, recipes, streaming and widgets read this record. None tests an operator's name.
"""

import enum
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .blockwise import Keywords, Locality, Planning
from .region import Region
from .scan import Scan
from .work import Work


class Gives(enum.Enum):
    """What an operator makes of an image."""

    IMAGE = "an image"
    FIBERS = "fibers"
    TABLE = "a table"
    """One row for each image."""
    SELECTION = "a part of a scan"
    """It takes the whole scan, and reads no pixel."""
    OBJECT = "an object"
    """Such as an orientation field. It has no command, and is no step of a recipe."""


class Surveyed(NamedTuple):
    """What a filter that begins with a survey returns. An array's caller gets only the image."""

    image: np.ndarray
    specimen: Callable[[], np.ndarray | None]
    """Gives None if that is all of the image."""
    record: Mapping[str, Any]


class Blocks(NamedTuple):
    """How a tracer works through a lazy image, which it does chunk by chunk on its own."""

    find_halo: Callable[[Work], Sequence[int]]
    """The pixels around a block, along each axis. This may have to read samples of the image."""
    bytes_per_pixel: float


class InBlocks(NamedTuple):
    """A lazy image for such a tracer, with blocks other than its chunks.

    After a `rechunk`, a halo would cost the whole of each block that it reaches into.
    """

    image: Any
    sides: Sequence[int]


def _no_row(result: Any) -> dict[str, Any]:
    raise TypeError("an operator that gives a table needs a row")


@dataclass(frozen=True)
class Traits:
    """What differs between operators. Their settings are in their signatures."""

    gives: Gives = Gives.IMAGE
    locality: Locality | None = None
    """Of an operator whose result at a pixel depends only on nearby pixels."""
    planning: Planning | None = None
    """Of one that is local once it has made its choices from the whole image."""
    bytes_per_pixel: float = 60
    """Of any other: about what it needs. It refuses by itself where that is too little."""
    blocks: Callable[[Any, Keywords], Blocks] | None = None
    """Of a tracer that takes a lazy image: its blocks for one. It may raise `NotLocalError`."""
    row: Callable[[Any], dict[str, Any]] = _no_row
    """Of an operator that gives a table: the columns of one result."""
    samples: bool = False
    """Whether it reads only parts of its image, and so takes a lazy one of any size."""
    takes_colors: bool = False
    """Whether it takes a picture whole, with its colors last, though it has no ``channel_axis``."""
    takes_mask: bool = False
    """Whether its image is a segmentation, and not gray."""
    outline: Callable[[Scan, Work], Region] | None = None
    """Of an operator that keeps to the specimen: finds that in one image."""
    complete: Callable[[Any, Scan, Work], Any] = lambda result, image, work: result
    """Gives its result what only the scan of one image knows, such as the unit."""
    makes_cubes: bool = False
    """Whether its result has cubic voxels of the smallest spacing, and so another shape."""
    in_recipes: bool = True
    """False if it needs a second image, which no flag or recipe can name."""
    repair: str = ""
    """If it makes an image fit for others: the help of the flag that runs it before them."""

    @property
    def is_last(self) -> bool:
        """Whether no step can follow it."""
        return self.gives in (Gives.FIBERS, Gives.TABLE)
