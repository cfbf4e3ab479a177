"""Filtering within the specimen, whose edge is then no edge to a filter."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from ..core.scan import Scan
from ..core.work import Work
from .selection import Assembly, pieces, take

Insides = list[tuple[dict[str, int], np.ndarray]]
"""The place and the mask of each image of a scan that is not all specimen."""
Marks = Callable[[dict[str, int], Scan], np.ndarray | None]
"""Gives the region of one image, after its place; None has the specimen found."""


def continued(
    scan: Scan, slicewise: bool, work: Work, marked: Marks = lambda *_: None
) -> tuple[Scan, Insides]:
    """A scan in memory, with each image continued smoothly beyond its specimen."""
    from ..analysis.subject import continued_beyond

    images = Assembly(scan)
    insides = []
    for place, share in work.over(pieces(scan, slicewise=slicewise, colors=True)):
        piece = take(scan, place)
        has_colors = "S" in piece.axes
        channels = list(np.moveaxis(piece.data, -1, 0)) if has_colors else [piece.data]
        channels, inside = continued_beyond(channels, marked(place, piece), share)
        images.put(place, np.stack(channels, axis=-1) if has_colors else channels[0])
        if inside is not None:
            insides.append((place, inside))
    return images.scan, insides


def cut(result: Scan, insides: Sequence[tuple[dict[str, int], np.ndarray]]) -> Scan:
    """A result with zeros outside the specimen."""
    if not insides:
        return result
    result = dataclasses.replace(result, data=result.data.copy())
    for place, inside in insides:
        take(result, {a: i for a, i in place.items() if a in result.axes}).data[~inside] = 0
    return result
