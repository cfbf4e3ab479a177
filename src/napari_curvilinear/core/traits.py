"""The one record of what an operator takes and gives, how far it reaches and what it costs.

Commands, recipes, streaming and widgets read this record. None tests an operator's name.
"""

import enum
import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

from .blocks import is_lazy
from .blockwise import Keywords, Locality, Planning, lazy_call
from .work import Work

F = TypeVar("F", bound=Callable[..., Any])


class Gives(enum.Enum):
    """What an operator makes of an image."""

    IMAGE = "an image"
    FIBERS = "fibers"
    TABLE = "a table"
    """One row for each image."""
    SELECTION = "a part of a scan"
    """It takes the whole scan, and reads no pixel."""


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
    keeps_colors: Callable[[Keywords], bool] = lambda keywords: False
    """Of an operator with a ``channel_axis``: whether its result has the colors too."""
    takes_mask: bool = False
    """Whether its image is a segmentation, and not gray."""
    finds_specimen: bool = False
    """Whether it leaves only the specimen, whose outline its result may no longer show."""
    makes_cubes: bool = False
    """Whether its result has cubic voxels of the smallest spacing, and so another shape."""
    repair: str = ""
    """If it makes an image fit for others: the help of the flag that runs it before them."""

    @property
    def is_last(self) -> bool:
        """Whether no step can follow it."""
        return self.gives in (Gives.FIBERS, Gives.TABLE)


def operator(traits: Traits = Traits()) -> Callable[[F], F]:
    """Make a `checked` function an operator. Once exported, it has a command and works in recipes.

    A local or planned one also takes a Dask array, and returns one.
    """

    def decorate(function: F) -> F:
        blockwise = traits.locality or traits.planning
        marked = function if blockwise is None else _taking_dask(function, blockwise)
        marked.traits = traits  # type: ignore[attr-defined]
        return marked

    return decorate


def _taking_dask(function: F, blockwise: Locality | Planning) -> F:
    @functools.wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        if not is_lazy(args[0] if args else kwargs.get("image")):
            return function(*args, **kwargs)
        keywords = inspect.signature(function).bind(*args, **kwargs).arguments
        return lazy_call(wrapper, blockwise, keywords.pop("image"), keywords)

    head, mark, tail = (function.__doc__ or "").partition("\n\nParameters\n")
    wrapper.__doc__ = f"{head}\n\nA Dask array gives a lazy Dask array.{mark}{tail}"
    return cast(F, wrapper)
