"""Lines at the rim of a specimen, whose outermost pixels the methods see only as continued."""

import numpy as np

from ..analysis.specimen.outline import Specimen
from ..core.region import Region
from ..fibers.geometry import FiberGeometry, with_lines
from ..fibers.line_set import LineSet
from ..fibers.profiles import Profile
from ..fibers.table import NODES

_SHORT_OF = 2.0
"""In pixels. An end that is so near to the rim stops because of it."""
_LONGEST = 8
"""In pixels, the most that an end gains."""


def meet_rim(
    line_set: LineSet, trusted: Region, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """For both ends of each line, whether it runs out of the trusted pixels; and its heading."""
    owners, sides = np.divmod(np.arange(2 * len(line_set)), 2)
    places = sides * line_set.lengths[owners]
    pixel = line_set.spacing.min()
    headings = line_set.headings(owners, places + (1 - 2 * sides) * _LONGEST * pixel, places)
    ahead = (line_set.at(owners, places) + _SHORT_OF * pixel * headings) / line_set.spacing
    ahead = ahead.clip(0, np.subtract(shape, 1))  # The border of the image is no rim.
    return ~trusted.holds(ahead), headings


def to_rim(fibers: FiberGeometry, specimen: Specimen) -> FiberGeometry:
    """With the free ends that meet the rim going straight on to the outline."""
    if specimen.trusted is None or specimen.region is None or not len(fibers):
        return fibers
    line_set = LineSet(fibers.centerlines, fibers.spacing)
    meets, headings = meet_rim(line_set, specimen.trusted, fibers.shape)
    _, nodes, degrees = np.unique(fibers.table[NODES], return_inverse=True, return_counts=True)
    steps = np.arange(1, _LONGEST + 1)[:, None] * min(fibers.spacing) / line_set.spacing
    last = np.subtract(fibers.shape, 1)
    profiles = list(fibers.profiles)
    for end in np.flatnonzero(meets & (degrees[nodes.ravel()] == 1)).tolist():
        row, side = divmod(end, 2)
        line = profiles[row].line[:: 1 if side else -1]
        more = line[-1] + steps * headings[end]
        is_within = specimen.region.holds(more) & ((more >= 0) & (more <= last)).all(axis=1)
        line = np.concatenate([line, more[np.logical_and.accumulate(is_within)]])
        profiles[row] = Profile.unknown(line[:: 1 if side else -1])
    return with_lines(fibers, profiles)
