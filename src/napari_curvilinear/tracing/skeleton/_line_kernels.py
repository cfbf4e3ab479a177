"""Kernels on many lines at once: a network has thousands of short ones."""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import borrowing, kernel


class Lines(NamedTuple):
    """Polylines of two or more points."""

    points: np.ndarray
    """Of all lines in turn."""
    counts: np.ndarray


@borrowing
def _distance(points: np.ndarray, i: int, j: int) -> float:
    square = 0.0
    for axis in range(points.shape[1]):
        square += (points[i, axis] - points[j, axis]) ** 2
    return np.sqrt(square)


@borrowing
def _add_blurred(values: np.ndarray, sigma: float, taps: np.ndarray, out: np.ndarray) -> None:
    """Add a Gaussian of the values, which are mirrored through each end, to ``out``."""
    last = len(values) - 1
    reach = min(int(3 * sigma), last)
    weight = -1.0
    for k in range(reach + 1):
        taps[k] = np.exp(-0.5 * (k / sigma) ** 2)
        weight += 2 * taps[k]
    for i in range(last + 1):
        total = values[i]
        for k in range(1, reach + 1):
            before = values[i - k] if i >= k else 2 * values[0] - values[k - i]
            after = values[i + k] if i + k <= last else 2 * values[last] - values[2 * last - i - k]
            total += taps[k] * (before + after)
        out[i] += total / weight


@kernel
def smooth(lines: Lines, sigmas: np.ndarray, scratch: np.ndarray) -> None:
    """In place, `polylines.smooth` with a sigma for each line and axis.

    ``scratch`` has three rows as long as the longest line.
    """
    points, counts = lines
    first = 0
    for number, count in enumerate(counts):
        taps, rest, column = scratch[0], scratch[1, :count], scratch[2]
        for axis in range(points.shape[1]):
            for i in range(count):
                column[i] = 0
            # The second pass gives back what the first took from a curve.
            for _ in range(2):
                for i in range(count):
                    rest[i] = points[first + i, axis] - column[i]
                _add_blurred(rest, sigmas[number, axis], taps, column)
            for i in range(1, count - 1):
                points[first + i, axis] = column[i]
        first += count


@kernel
def measure_arcs(lines: Lines, arc: np.ndarray) -> None:
    """The distance to each point from the start of its line."""
    first = 0
    for count in lines.counts:
        arc[first] = 0
        for i in range(first + 1, first + count):
            arc[i] = arc[i - 1] + _distance(lines.points, i, i - 1)
        first += count


@kernel
def respace(
    lines: Lines, arc: np.ndarray, starts: np.ndarray, lengths: np.ndarray, out: Lines
) -> None:
    """Spread the points of ``out`` evenly over a length of each line, from a start on its arc."""
    points, counts = lines
    first = done = 0
    for number, count in enumerate(out.counts):
        i = first + 1
        first += counts[number]
        for point in range(count):
            distance = starts[number] + lengths[number] * (point / (count - 1))
            while i < first - 1 and arc[i] < distance:
                i += 1
            share = min(1.0, (distance - arc[i - 1]) / max(arc[i] - arc[i - 1], 1e-300))
            for axis in range(points.shape[1]):
                out.points[done, axis] = (1 - share) * points[i - 1, axis] + share * points[i, axis]
            done += 1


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
                arc += _distance(lines.points, i, i - step)
                is_near = _distance(lines.points, i, tip) <= 1.4 * radii[i] + pixel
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
