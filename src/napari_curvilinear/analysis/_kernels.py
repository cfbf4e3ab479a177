"""The survey's passes over every pixel. A 2D image is a volume of one plane."""

import numpy as np

from ..core.jit import borrowing, kernel
from .lines.field import Field, along, moved

UNREACHED = 255


@kernel
def find_crests(volume: np.ndarray, sign: float, floor: float, every: int, out: np.ndarray) -> int:
    """List the pixels at which lines cross every n-th plane along each axis; return their count.

    Such a pixel is above ``floor`` and the highest of its neighbors in that plane. Of equal
    neighbors the first wins, so that a line with a flat top is crossed once.
    """
    depth, height, width = volume.shape
    count = 0
    middle = every // 2
    for z in range(depth):
        in_z_plane = depth > 1 and z % every == middle
        for y in range(height):
            in_y_plane = y % every == middle
            whole_row = in_z_plane or in_y_plane
            for x in range(0 if whole_row else middle, width, 1 if whole_row else every):
                if sign * volume[z, y, x] <= floor or count == len(out):
                    continue
                in_planes = in_z_plane, in_y_plane, x % every == middle
                for normal in range(3):
                    if in_planes[normal] and _is_highest(volume, sign, z, y, x, normal):
                        out[count] = (z * height + y) * width + x
                        count += 1
                        break
    return count


@borrowing
def _is_highest(volume: np.ndarray, sign: float, z: int, y: int, x: int, normal: int) -> bool:
    """Whether a pixel is the peak of its plane, and not on the border of that plane."""
    depth, height, width = volume.shape
    dz, dy, dx = int(normal != 0 and depth > 2), int(normal != 1), int(normal != 2)
    if not (dz <= z < depth - dz and dy <= y < height - dy and dx <= x < width - dx):
        return False
    value = sign * volume[z, y, x]
    earlier = True
    for k in range(z - dz, z + dz + 1):
        for j in range(y - dy, y + dy + 1):
            for i in range(x - dx, x + dx + 1):
                other = sign * volume[k, j, i]
                if k == z and j == y and i == x:
                    earlier = False
                elif other > value or (earlier and other == value):
                    return False
    return True


@kernel
def read_profiles(
    field: Field,
    points: np.ndarray,
    directions: np.ndarray,
    sides: np.ndarray,
    radii: np.ndarray,
    count: int,
) -> np.ndarray:
    """By point, side and radius: the mean over a diameter each way, in ``count`` steps each."""
    out = np.empty((len(points), sides.shape[1], len(radii)))
    for i in range(len(points)):
        p = points[i, 0], points[i, 1], points[i, 2]
        t = directions[i, 0], directions[i, 1], directions[i, 2]
        for side in range(sides.shape[1]):
            u = sides[i, side, 0], sides[i, side, 1], sides[i, side, 2]
            for ring, radius in enumerate(radii):
                q = moved(p, u, radius * field.diameter)
                out[i, side, ring] = along(field, q, t, 1 / count, count)
    return out


@kernel
def remove_spikes(volume: np.ndarray, least: float, out: np.ndarray, first: int, last: int) -> int:
    """Find the pixels that stand alone, in a range of rows; return their count.

    A spike is beyond all its neighbors but one, by ``least`` and twice their own range. No lens or
    beam makes that: it spreads even a point over the neighbors. Unless ``out`` is empty, a spike
    becomes there the middle of that range.
    """
    depth, height, width = volume.shape
    count = 0
    for row in range(first, last):
        z, y = divmod(row, height)
        above, below = abs(y - 1) % height, y + 1 if y + 1 < height else max(y - 1, 0)
        for x in range(width):
            value = np.float64(volume[z, y, x])
            # Nearly all pixels are cleared by two of their neighbors.
            near = int(abs(value - volume[z, above, x]) <= least)
            if near + int(abs(value - volume[z, below, x]) <= least) == 2:
                continue
            lowest = low = np.inf
            highest = high = -np.inf
            for k in range(max(z - 1, 0), min(z + 2, depth)):
                for j in range(max(y - 1, 0), min(y + 2, height)):
                    for i in range(max(x - 1, 0), min(x + 2, width)):
                        if k != z or j != y or i != x:
                            other = np.float64(volume[k, j, i])
                            low, lowest = min(low, max(lowest, other)), min(lowest, other)
                            high, highest = max(high, min(highest, other)), max(highest, other)
            margin = least + 2 * (high - low)
            if high >= low and (value > high + margin or value < low - margin):
                count += 1
                if out.size:
                    out[z, y, x] = (low + high) / 2
    return count


@kernel
def flood(steps: np.ndarray, seeds: np.ndarray, limit: int, out: np.ndarray) -> None:
    """For each cell, the lowest step up to which one must climb to reach it from the seeds.

    ``out`` starts as `UNREACHED`. The flood stops after the step at which it covers ``limit``
    cells. Cells that share a face are neighbors.
    """
    depth, height, width = steps.shape
    heights, reached = steps.reshape(-1), out.reshape(-1)
    # The cells that wait at each step form a linked list.
    firsts = np.full(UNREACHED + 1, -1, np.intp)
    following = np.full(steps.size, -2, np.intp)
    for seed in seeds:
        if following[seed] == -2:
            following[seed], firsts[heights[seed]] = firsts[heights[seed]], seed
    covered = 0
    for step in range(UNREACHED):
        while firsts[step] >= 0:
            cell = firsts[step]
            firsts[step] = following[cell]
            reached[cell] = step
            covered += 1
            stride = 1
            for length in (width, height, depth):
                place = cell // stride % length
                for move in (-1, 1):
                    other = cell + move * stride
                    if 0 <= place + move < length and following[other] == -2:
                        level = max(step, int(heights[other]))
                        following[other], firsts[level] = firsts[level], other
                stride *= length
        if covered >= limit:
            return
