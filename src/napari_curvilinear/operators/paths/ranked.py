"""RORPO: ranking the orientation responses of path operators."""

from collections.abc import Sequence
from functools import reduce
from typing import Annotated, Any

import numpy as np

from ...core.blockwise import Locality
from ...core.checks import Bright, Image, Mask, as_image
from ...core.levels import Levels, difference
from ...core.operator import operator
from ...core.parameters import About, checked
from ...core.traits import Traits
from ...core.work import Progress, Work, Workers
from .directions import Vector, resolve, steps_along
from .opening import (
    Gap,
    PathSettings,
    direction_codes,
    may_lack_paths,
    path_cost,
    path_reach,
    path_threads,
)


def _longest(options: dict[str, Any]) -> dict[str, Any]:
    return options | {"length": max(options["lengths"])}


# The limit cases of 3D are reconstructions, which have no bound.
_LOCALITY = Locality(
    lambda options, spacing: path_reach(_longest(options)) if len(spacing) == 2 else None,
    lambda options, shape, itemsize: path_cost(_longest(options), shape, itemsize) + 10 * itemsize,
    lambda options, shape: may_lack_paths(_longest(options), shape),
    path_threads,
)


@operator(Traits(locality=_LOCALITY))
@checked
def rorpo(
    image: Image,
    lengths: Annotated[
        Sequence[int],
        About(
            "Path lengths to try, each a few times the width of the tubes it should find.",
            low=1,
            start=(20, 40, 80),
            unit="px",
        ),
    ],
    *,
    gap: Gap = 0,
    bright: Bright = True,
    mask: Mask = None,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Keep tubes and reject blobs and sheets, by ranking path openings over directions.

    A tube survives in few directions, and anything wider in most. The response is the strongest
    direction less the fourth: of 4 in 2D, and of the 7 main ones in 3D, where tubes on the border
    of 4 or 5 cones are recovered as limit cases. The highest response over ``lengths`` counts.

    Returns
    -------
    ndarray
        The contrast of tubes, bright on zero, in the image's dtype (unsigned if that overflows).

    See Also
    --------
    path_responses : The openings that are ranked.
    tophat : Removes what is wide, whatever its length.

    References
    ----------
    Merveille et al., 2017 (2D) and 2018 (3D).

    Examples
    --------
    >>> image = np.zeros((20, 20), np.uint8)
    >>> image[2], image[8:, 8:] = 9, 9
    >>> rorpo(image, [8])[[2, 14], 14]
    array([9, 0], dtype=uint8)
    """
    levels = Levels(as_image(image, bytes_per_pixel=40), invert=not bright)
    result = None
    for length, share in Work(progress, workers).over(lengths):
        settings = PathSettings(length, gap, directions="main", mask=mask)
        responses = direction_codes(levels.codes, settings, share)
        for upper, lower in _contrasts(responses, share):
            if bright:
                contrast = difference(levels.decode(upper), levels.decode(lower))
            else:
                contrast = difference(levels.decode(lower), levels.decode(upper))
            # Once one contrast has overflowed a signed type, all are unsigned.
            if result is not None and contrast.dtype != result.dtype:
                unsigned = f"u{result.itemsize}"
                result = result.view(unsigned)
                contrast = contrast.view(unsigned)
            result = contrast if result is None else np.maximum(result, contrast)
    assert result is not None
    return result


def _contrasts(
    responses: dict[Vector, np.ndarray], work: Work
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Pairs of images whose difference is evidence of a tube."""
    from ..geodesic._reconstruction_kernels import reconstruct

    if len(responses) == 4:
        return [(reduce(np.maximum, responses.values()), reduce(np.minimum, responses.values()))]
    # A straight line along a grid step lies in 4 or 5 cones, as some sheets do.
    limits: dict[int, np.ndarray] = {}
    for step in resolve("all", 3):
        both_ways = {step, tuple(-entry for entry in step)}
        cones = [image for d, image in responses.items() if both_ways & set(steps_along(d))]
        lowest = reduce(np.minimum, cones)
        limits[len(cones)] = np.maximum(lowest, limits.get(len(cones), lowest))

    # Sort the responses at each pixel, highest first. A bubble sort does it in place.
    ranked = list(responses.values())
    for end, _ in work.over(range(len(ranked) - 1, 0, -1)):
        for i in range(end):
            higher = np.maximum(ranked[i], ranked[i + 1])
            np.minimum(ranked[i], ranked[i + 1], out=ranked[i + 1])
            ranked[i][...] = higher

    def limit_case(count: int, share: Work) -> tuple[np.ndarray, np.ndarray]:
        # A sheet has, somewhere, more directions than that; a tube has not.
        sheets = reconstruct(ranked[count], ranked[3], share)
        return limits[count], np.minimum(limits[count], sheets)

    return [(ranked[0], ranked[3]), *work.map(limit_case, [4, 5])]
