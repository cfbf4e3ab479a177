"""The skeleton of a mask, thinned block by block.

Thinning treats a place alike in every block that sees enough around it. A block has seen enough
if all that crosses its core's sides is slender, and its neighbors find the same skeleton there.
Last, the joined skeleton must have the Euler number of the mask, as that of the whole mask has.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ....core.blocks import Box, Tile, extent, widened
from ....core.work import Work
from .._runs import RunMask
from ..thinning import skeleton
from .layout import Layout, cut_sides

_SEAM = 1 / 3
"""So many first halos beyond its core, a block's skeleton is compared with its neighbors'."""
_SLENDER = 0.5
"""In halos, how far a pixel of something slender lies from the skeleton at most."""


class _Part(NamedTuple):
    pixels: np.ndarray
    """The skeleton in the core, as flat indices of the image."""
    radii: np.ndarray
    seam: np.ndarray
    """The skeleton just beyond the core, likewise."""
    is_slender: bool
    surplus: int
    """The core's part of the skeleton's Euler number, less its part of the mask's."""


def thin_blocks(
    mask: RunMask, layout: Layout, spacing: Sequence[float], work: Work
) -> tuple[np.ndarray, np.ndarray]:
    """What `skeleton` gives for the whole mask."""
    seam = [math.ceil(_SEAM * side) for side in layout.halo]
    parts = layout.settle(
        partial(_thin, mask.shape, spacing, seam),
        lambda tile: (tile, mask.crop(tile.padded)),
        partial(_unsure, layout, seam),
        work,
    )
    pixels = np.concatenate([part.pixels for part in parts])
    radii = np.concatenate([part.radii for part in parts])
    order = np.argsort(pixels)
    return np.stack(np.unravel_index(pixels[order], mask.shape), axis=1), radii[order]


def _thin(
    shape: tuple[int, ...],
    spacing: Sequence[float],
    seam: Sequence[int],
    block: tuple[Tile, RunMask],
    work: Work,
) -> _Part:
    tile, runs = block
    if not runs.any():
        return _Part(np.empty(0, np.intp), np.empty(0), np.empty(0, np.intp), True, 0)
    mask = runs.dense()
    pixels, radii = skeleton(mask, spacing, work)
    is_own = _are_within(pixels, tile.inner)
    is_near = _are_within(pixels, widened(tile.inner, seam, mask.shape))

    # The narrowest halo, of those that end before the image does.
    halos = np.array(
        [(side.start, n - side.stop) for side, n in zip(tile.inner, mask.shape, strict=True)]
    )
    lengths = (halos * np.array(spacing)[:, None])[cut_sides(tile.padded, shape)]
    is_slender = True
    if len(lengths):
        reach = _SLENDER * lengths.min()
        crossing = _on_sides(mask, tile.inner, cut_sides(tile.core, shape))
        distances = KDTree(pixels * spacing).query(crossing * spacing)[0]
        is_slender = max(distances.max(initial=0), radii[is_own].max(initial=0)) <= reach

    thinned = np.zeros_like(mask)
    thinned[tuple(pixels.T)] = True
    surplus = _euler_part(thinned, tile.inner) - _euler_part(mask, tile.inner)

    corner = [side.start for side in tile.padded]
    flat = np.ravel_multi_index(tuple((pixels + corner).T), shape)
    return _Part(flat[is_own], radii[is_own], flat[is_near & ~is_own], is_slender, surplus)


def _euler_part(mask: np.ndarray, box: Box) -> int:
    """What a box adds to the Euler number: the corners, less the edges, and so on, of its pixels.

    Of those on its sides, it counts the ones before it, and the ones at the end of the mask.
    """
    spans = zip(box, mask.shape, strict=True)
    around = tuple(slice(s.start, s.stop + 1 + (s.stop == n)) for s, n in spans)
    return _signed_count(np.pad(mask, 1)[around], 0)


def _signed_count(cells: np.ndarray, axis: int) -> int:
    if axis == cells.ndim:
        return int(np.count_nonzero(cells))
    before = cells[(slice(None),) * axis + (slice(None, -1),)]
    after = cells[(slice(None),) * axis + (slice(1, None),)]
    return _signed_count(before | after, axis + 1) - _signed_count(after, axis + 1)


def _are_within(pixels: np.ndarray, box: Box) -> np.ndarray:
    inward = pixels - [side.start for side in box]
    return ((inward >= 0) & (inward < extent(box))).all(axis=1)


def _on_sides(mask: np.ndarray, box: Box, chosen: np.ndarray) -> np.ndarray:
    """The set pixels on some sides of a box, as rows."""
    found = []
    for axis, is_last in np.argwhere(chosen):
        place = box[axis].stop - 1 if is_last else box[axis].start
        side = (*box[:axis], slice(place, place + 1), *box[axis + 1 :])
        found.append(np.argwhere(mask[side]) + np.array([part.start for part in side]))
    return np.concatenate(found)


def _unsure(layout: Layout, seam: Sequence[int], parts: list[_Part]) -> set[int]:
    """The blocks that cut through something wide, and both of any two that disagree."""
    unsure = {number for number, part in enumerate(parts) if not part.is_slender}
    if unsure:  # Their neighbors are not to blame for disagreeing with these.
        return unsure
    for number, core in enumerate(layout.cores):
        around = widened(core, seam, layout.shape)
        places = [(a.start, c.start, a.stop - 1) for a, c in zip(around, core, strict=True)]
        neighbors = layout.owners(np.ravel_multi_index(np.ix_(*places), layout.shape).ravel())
        others = [parts[other].pixels for other in set(neighbors.tolist()) - {number}]
        theirs = np.concatenate([np.empty(0, np.intp), *others])
        theirs = theirs[_are_within(np.stack(np.unravel_index(theirs, layout.shape), 1), around)]
        disputed = np.setxor1d(theirs, parts[number].seam)
        if len(disputed):
            unsure |= {number, *layout.owners(disputed).tolist()}
    if not unsure and sum(part.surplus for part in parts) != 0:
        # Two blocks each keep a link of their own across one sheet, or each leaves it to the other.
        return set(range(len(parts)))
    return unsure
