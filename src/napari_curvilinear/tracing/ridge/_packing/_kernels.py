"""Drawing straight pieces of blurred cylinder into a volume, and comparing them with it."""

import math
from typing import NamedTuple

import numpy as np

from ....core.jit import kernel

PULL, STIFFNESS, MATCH, ENERGY, COLUMNS = 0, 3, 6, 7, 8
"""Of the sums over a segment. The first two have a column for each axis."""
_EXCESS = 0.25
"""What is brighter than the model by more than this is another fiber, and must not attract it."""


class Cylinder(NamedTuple):
    """What a fiber looks like."""

    profile: np.ndarray
    """At evenly spaced distances from the axis, of which the last is ``reach``."""
    reach: float
    spacing: np.ndarray


@kernel
def visit(
    volume: np.ndarray, cylinder: Cylinder, segments: np.ndarray, amount: float, sums: np.ndarray
) -> None:
    """Add ``amount`` times each segment to the volume. If that is 0, fill a row of ``sums``."""
    profile, reach, spacing = cylinder
    per_length = (len(profile) - 1) / reach
    low = np.empty(3, np.intp)
    high = np.empty(3, np.intp)
    heading = np.empty(3)
    offset = np.empty(3)
    for row in range(len(segments)):
        start, stop = segments[row, 0], segments[row, 1]
        length = 1e-150
        for axis in range(3):
            length = math.hypot(length, stop[axis] - start[axis])
        for axis in range(3):
            heading[axis] = (stop[axis] - start[axis]) / length
            side = reach * math.sqrt(max(1 - heading[axis] ** 2, 0.0))
            first = math.ceil((min(start[axis], stop[axis]) - side) / spacing[axis])
            last = math.floor((max(start[axis], stop[axis]) + side) / spacing[axis])
            low[axis] = max(first, 0)
            high[axis] = min(last + 1, volume.shape[axis])

        for z in range(low[0], high[0]):
            for y in range(low[1], high[1]):
                for x in range(low[2], high[2]):
                    dz = z * spacing[0] - start[0]
                    dy = y * spacing[1] - start[1]
                    dx = x * spacing[2] - start[2]
                    along = dz * heading[0] + dy * heading[1] + dx * heading[2]
                    squared = dz * dz + dy * dy + dx * dx - along * along
                    if along < 0 or along >= length or squared >= reach * reach:
                        continue
                    distance = math.sqrt(max(squared, 1e-12 * reach * reach))
                    ring = min(int(distance * per_length), len(profile) - 2)
                    rise = profile[ring + 1] - profile[ring]
                    value = profile[ring] + rise * (distance * per_length - ring)
                    if amount != 0:
                        volume[z, y, x] += amount * value
                        continue
                    offset[0] = dz - along * heading[0]
                    offset[1] = dy - along * heading[1]
                    offset[2] = dx - along * heading[2]
                    for axis in range(3):
                        slope = -rise * per_length * offset[axis] / distance
                        sums[row, PULL + axis] += slope * min(volume[z, y, x] - value, _EXCESS)
                        sums[row, STIFFNESS + axis] += slope * slope
                    sums[row, MATCH] += value * volume[z, y, x]
                    sums[row, ENERGY] += value * value
