"""Kernels that find the ends of many lines at once."""

from typing import NamedTuple

import numpy as np

from ...core.jit import borrowing, kernel
from ...fibers.smoothing import Lines, distance_between


@kernel
def find_hooks(lines: Lines, radii: np.ndarray, pixel: float, hooks: np.ndarray) -> None:
    """At both ends of each line, the length that only leads to a corner of the structure's end."""
    first = 0
    for number, count in enumerate(lines.counts):
        for side in range(2):
            tip = first + side * (count - 1)
            step = 1 - 2 * side
            arc = hook = 0.0
            for i in range(tip + step, tip + step * count, step):
                arc += distance_between(lines.points, i, i - step)
                is_near = distance_between(lines.points, i, tip) <= 1.4 * radii[i] + pixel
                if is_near and arc <= 4 * radii[i]:
                    hook = arc
            hooks[number, side] = min(hook, arc / 4)
        first += count


class Probes(NamedTuple):
    """A gray image along rays that go on from the ends of lines, in equal steps."""

    values: np.ndarray
    """Of all rays in turn."""
    counts: np.ndarray
    """The points of each ray."""
    within: np.ndarray
    """How many of them lie in the image."""
    cores: np.ndarray
    """The value on each line."""
    slacks: np.ndarray
    """How far its end may lie from that of the mask."""
    step: float


@borrowing
def _best_end(values: np.ndarray, core: float, outside: float, first: int, stop: int) -> int:
    """The point of a range up to which the values look most like the core."""
    best = first
    gain = 0.0
    most = -np.inf
    for i in range(stop):
        gain += (values[i] - (core + outside) / 2) * (core - outside)
        if i >= first and gain > most:
            best = i
            most = gain
    return best


@kernel
def end_at_half_height(probes: Probes, are_cores: bool, reached: np.ndarray) -> None:
    """Change the number of points that each ray has in the mask to that in the structure."""
    first = 0
    for ray, total in enumerate(probes.counts):
        values = probes.values[first : first + total]
        first += total
        count = reached[ray]
        if not 0 < count < probes.within[ray]:
            continue
        outside = 0.0
        for i in range(count, total):
            outside += values[i]
        outside /= total - count
        least = most = 0
        for i in range(total):
            least += i * probes.step < (count - 1) * probes.step - probes.slacks[ray]
            most += i * probes.step < (count - 1) * probes.step + probes.slacks[ray]

        core = probes.cores[ray]
        best = _best_end(values, core, outside, least, min(most, probes.within[ray]))
        # A core is too short, unless the line goes on: then the mask was cut there.
        if not are_cores or best >= most - 1:
            best = _best_end(values, core, outside, least, count)
        reached[ray] = 1 + best
