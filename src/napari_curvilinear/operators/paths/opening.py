"""Path openings and closings."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from ...core.blocks import Box, fill, slabs
from ...core.blockwise import CoreOnly, Locality
from ...core.checks import Bright, Image, Mask, as_image, as_mask
from ...core.levels import Levels
from ...core.operator import operator
from ...core.parameters import About, checked, checked_like
from ...core.traits import Gives, Traits
from ...core.work import Progress, Work, Workers
from .directions import Directions, Vector, axis_order, resolve

Length = Annotated[
    int,
    About(
        "Pixels in the shortest path to keep. Make it longer than the blobs to remove.",
        low=1,
        usual=200,
        start=45,
        unit="px",
    ),
]
Gap = Annotated[
    int,
    About("The longest break that a path may bridge, any number of times.", 0, usual=10, unit="px"),
]
FillGaps = Annotated[
    bool, About("Give bridged pixels the value of their path, so that broken lines join.")
]


@dataclass(frozen=True)
class PathSettings:
    """The settings of `path_opening`."""

    length: int
    gap: int = 0
    missing: int = 0
    fill_gaps: bool = False
    constrained: bool = False
    directions: Directions = "all"
    mask: Mask = None


def path_reach(options: dict[str, Any]) -> int:
    """The farthest pixel that affects a path opening with these keywords."""
    return int(options["length"] - 1 + options.get("gap", 0))


def path_cost(options: dict[str, Any], shape: Sequence[int], itemsize: int) -> float:
    """The bytes per pixel of an opening on one thread: a few images, and the checkpoints."""
    kinds = 2 if options.get("constrained", False) else 1
    states = (options.get("missing", 0) + 1) * kinds
    layers = states * min(options["length"] + 2, sum(shape))
    checkpoints = layers * (math.sqrt(2 / min(shape)) + 3 / min(shape))
    recoding = 3 if itemsize > 2 else 0
    return itemsize * (6 + checkpoints) + recoding


def may_lack_paths(options: dict[str, Any], shape: Sequence[int]) -> bool:
    """Whether a pixel may lie on no path at all, and so get the image's minimum."""
    return options["mask"] is not None or options["length"] > min(shape)


def path_threads(options: dict[str, Any], ndim: int) -> int:
    """Each direction is opened on one thread."""
    return len(resolve(options.get("directions", "all"), ndim))


def _core_cost(
    options: dict[str, Any], shape: Sequence[int], core: Sequence[int], itemsize: int, bright: bool
) -> float:
    """The bytes that `_open_core` holds at its peak."""
    states = (options["missing"] + 1) * (1 + options["constrained"])
    layers = states * min(options["length"] + 2, sum(shape))

    def space(direction: Vector) -> float:
        """In images; `_space` draws it."""
        lead = axis_order(shape, direction)[0]
        is_window = states == 1 and sum(map(abs, direction)) == 1
        planes = 3 if is_window else math.ceil(math.sqrt(2 * core[lead])) + 2
        return layers * planes / shape[lead]

    sweeping = max(map(space, resolve(options["directions"], len(shape))))
    sweeping += options["missing"] > 0  # The domain.
    gap = options["gap"]
    filling = 1 + (gap + 4) * (math.sqrt(2 / min(shape)) + 3 / min(shape)) if gap > 1 else 0
    # The block with its codes and mask, and then a padded copy, its opening and the working space.
    unpadded = 1 + (not bright) + (itemsize > 1) + 3 * (options["mask"] is not None)
    padding = math.prod((n + 2) / n for n in shape) + (len(shape) == 2) / 16  # See `Frame`.
    images = unpadded + padding * (2 + max(sweeping, filling))
    recoding = 3 if itemsize > 2 else 0
    return math.prod(shape) * (itemsize * images + recoding) + math.prod(core) * itemsize


def _open_core(
    block: np.ndarray, core: Box, options: dict[str, Any], work: Work, bright: bool
) -> np.ndarray:
    return _supremum(block, PathSettings(**options), work, bright=bright, within=core)


def _locality(*, bright: bool) -> Locality:
    core_only = CoreOnly(
        functools.partial(_open_core, bright=bright), functools.partial(_core_cost, bright=bright)
    )
    return Locality(
        lambda options, _: path_reach(options), path_cost, may_lack_paths, path_threads, core_only
    )


@operator(Traits(locality=_locality(bright=True)))
@checked
def path_opening(
    image: Image,
    length: Length,
    *,
    gap: Gap = 0,
    missing: Annotated[
        int,
        About(
            "Pixels that a path may lack in all, anywhere along it. Time grows with each.",
            low=0,
            usual=10,
            unit="px",
        ),
    ] = 0,
    fill_gaps: FillGaps = False,
    constrained: Annotated[
        bool, About("Forbid two steps in a row off the main direction, so paths zigzag less.")
    ] = False,
    directions: Directions = "all",
    mask: Mask = None,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Keep bright structures that lie on a long enough, roughly straight path.

    Each pixel gets the highest value at which it lies on a path of ``length`` pixels, all at
    least that bright. Paths stay inside the image and the mask and count pixels, whatever their
    size; a pixel on no path gets the image's minimum. With ``gap`` the result is not always
    idempotent, since bridging may lean on pixels that the opening then removes.

    Returns
    -------
    ndarray
        Of the image's shape and dtype.

    See Also
    --------
    path_closing : The same for dark structures.
    path_responses : Each direction on its own.
    selective_path_opening : Also keeps winding parts.
    rorpo : Also rejects blobs and sheets.

    References
    ----------
    Cokelaer, PhD thesis, Université de Grenoble, 2013, chapters 3 and 4.

    Examples
    --------
    >>> path_opening([[7, 7, 0, 7, 0, 0, 7]], 4, gap=1)
    array([[7, 7, 0, 7, 0, 0, 0]])
    """
    settings = PathSettings(length, gap, missing, fill_gaps, constrained, directions, mask)
    return _supremum(image, settings, Work(progress, workers), bright=True)


@operator(Traits(locality=_locality(bright=False)))
@checked_like(path_opening)
def path_closing(image: Image, length: Length, **options: Any) -> np.ndarray:
    """Keep dark structures that lie on a long enough, roughly straight path.

    This is the dual of `path_opening`: a pixel on no path gets the image's maximum.

    Returns
    -------
    ndarray

    See Also
    --------
    path_opening, path_responses

    Examples
    --------
    >>> path_closing([[0, 0, 0, 7, 0, 7]], 3)
    array([[0, 0, 0, 7, 7, 7]])
    """
    work = Work(options.pop("progress"), options.pop("workers"))
    return _supremum(image, PathSettings(length, **options), work, bright=False)


@operator(Traits(Gives.OBJECT))
@checked_like(path_opening)
def path_responses(
    image: Image, length: Length, *, bright: Bright = True, **options: Any
) -> dict[Vector, np.ndarray]:
    """The path opening, or closing, along each direction on its own.

    Returns
    -------
    dict
        An image for each direction, whose first nonzero entry is positive.

    See Also
    --------
    path_opening, path_closing : The strongest of the responses.
    rorpo : The contrast between them.

    Examples
    --------
    >>> {d: int(r.sum()) for d, r in path_responses(np.eye(5), 5, directions="axes").items()}
    {(0, 1): 5, (1, 0): 5}
    """
    array = as_image(image, bytes_per_pixel=16)
    levels = Levels(array, invert=not bright)
    work = Work(options.pop("progress"), options.pop("workers"))
    responses = direction_codes(levels.codes, PathSettings(length, **options), work)
    return {direction: levels.decode(codes) for direction, codes in responses.items()}


def direction_codes(
    codes: np.ndarray, settings: PathSettings, work: Work
) -> dict[Vector, np.ndarray]:
    """`path_responses` for `Levels` codes."""
    # Threads finish in any order, so the order of the keys is set here.
    responses = dict.fromkeys(resolve(settings.directions, codes.ndim), codes)

    def collect(direction: Vector, opened: np.ndarray, share: Work) -> None:
        response = responses[direction] = np.empty(codes.shape, codes.dtype)
        for slab in slabs(response, share):
            response[slab] = opened[slab]
        if not settings.fill_gaps:
            np.minimum(response, codes, out=response)

    _open(codes, settings, collect, work)
    return responses


def _supremum(
    image: Image, settings: PathSettings, work: Work, *, bright: bool, within: Box | None = None
) -> np.ndarray:
    levels = Levels(as_image(image, bytes_per_pixel=8), invert=not bright)
    codes = levels.codes
    wanted = codes[within or ...]
    result = fill(np.empty(wanted.shape, codes.dtype), codes.min(), work)

    def collect(_: Vector, opened: np.ndarray, share: Work) -> None:
        for slab in slabs(result, share):
            np.maximum(result[slab], opened[slab], out=result[slab])

    _open(codes, settings, collect, work, within)
    if not settings.fill_gaps:
        np.minimum(result, wanted, out=result)
    return levels.decode(result)


def _open(
    codes: np.ndarray,
    settings: PathSettings,
    collect: Callable[[Vector, np.ndarray, Work], object],
    work: Work,
    within: Box | None = None,
) -> None:
    from ._engine import Paths, open_directions

    if settings.fill_gaps and settings.missing:
        raise ValueError(
            "fill_gaps fills the breaks that gap allows; it does not work with missing"
        )
    paths = Paths(settings.length, settings.gap, settings.missing, settings.constrained)
    directions = resolve(settings.directions, codes.ndim)
    mask = as_mask(settings.mask, codes.shape)
    open_directions(codes, mask, paths, directions, collect, work, within)
