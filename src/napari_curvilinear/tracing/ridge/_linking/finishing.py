"""From a chain of pieces to one smooth line that ends where its fiber does."""

from collections.abc import Sequence

import numpy as np

from ....fibers import polylines
from .geometry import ARM, TINY, bridge
from .pairing import Chain
from .response import LineLevels, Response

_POINTS_PER_DIAMETER = 2
"""Bridges get points as far apart as the tracker's."""
_SMOOTHING = 3
"""The sigma, in points, over which a fiber is smoothed. Jitter would add to its length."""
_TIP_POINTS = 2
"""Points dropped from an end before it is placed: the tracker strays as the response fades."""
_USUAL_POINTS = 12
"""Points next to an end that give the response to which it is compared: six diameters."""
_PROBES_PER_DIAMETER = 20
"""How finely an end is placed."""
_END_LEVEL = 0.5
"""The share of its response at which a fiber ends: blur leaves half at a sharp end."""
_FADING_LEVEL = 0.2
"""The same in a mesh, whose lines fade out and have no sharp ends."""
_OVERSHOOT = 0.75
"""Diameters by which an end may move beyond the last traced point."""
_MOST_REGAINED = 6
"""Of the points that cutting took from an end, it may regain this many."""
_STUB_REACH = 4
"""Diameters further on in which a stub is looked for, beyond an end that was cut."""
_PASSABLE = 0.1
"""The presence below which the way to a stub crosses plain background."""
_STUB = 1.0
"""An end goes on past a dip in the response if that gains more than this many diameters."""


def finish(chains: Sequence[Chain], response: Response) -> list[np.ndarray]:
    """The centerline of each chain. That of a closed loop ends on its first point."""
    step = response.diameter / _POINTS_PER_DIAMETER
    lines = [_joined(chain.parts, step, closed=chain.lost is None) for chain in chains]
    lost = {number: chain.lost for number, chain in enumerate(chains) if chain.lost is not None}
    if lost:
        placed = polylines.smooth_all([lines[number] for number in lost], _SMOOTHING)
        # Each end has its turn as the start, and the second reversal undoes the first.
        for counts in np.transpose([*lost.values()]):
            placed = [line[::-1] for line in _place_starts(placed, counts, response)]
    return [placed.pop(0) if n in lost else _smooth_loop(line) for n, line in enumerate(lines)]


def _smooth_loop(line: np.ndarray) -> np.ndarray:
    """The middle one of three laps is smoothed without a seam."""
    return polylines.smooth(np.tile(line, (3, 1)), _SMOOTHING)[len(line) : 2 * len(line) + 1]


def _joined(parts: list[np.ndarray], step: float, closed: bool) -> np.ndarray:
    """The parts with a bridge from each to the next, and if closed from the last to the first."""
    stretches = [parts[0]]
    for following in parts[1:]:
        stretches.append(_bridge_between(stretches[-1], following, step))
        stretches.append(following)
    if closed:
        stretches.append(_bridge_between(parts[-1], parts[0], step))
    return np.concatenate(stretches)


def _bridge_between(before: np.ndarray, after: np.ndarray, step: float) -> np.ndarray:
    distance = float(np.linalg.norm(after[0] - before[-1]))
    count = max(0, round(distance / step) - 1)
    return bridge(before[-1], _outward(before[::-1]), after[0], _outward(after), count)


def _outward(line: np.ndarray) -> np.ndarray:
    """The direction in which a line leaves through its first point."""
    chord = line[0] - line[min(ARM, len(line) - 1)]
    return chord / max(float(np.linalg.norm(chord)), TINY)


def _place_starts(
    lines: list[np.ndarray], lost: np.ndarray, response: Response
) -> list[np.ndarray]:
    """Move each first point along its line to where the response falls to half, or to the border.

    ``lost`` is the number of points that cutting took from before it.
    """
    # Step back from the tip, but leave a line to take a direction from.
    bodies = [line[min(_TIP_POINTS, (len(line) - 2) // 2) :] for line in lines]
    starts = np.array([body[0] for body in bodies])
    stepped_back = polylines.norms(starts - [line[0] for line in lines]) / response.diameter

    # Probe straight ahead. The end itself lies among the near probes, and a stub beyond them.
    regained = np.minimum(lost, _MOST_REGAINED) / _POINTS_PER_DIAMETER
    near = np.rint(_PROBES_PER_DIAMETER * (stepped_back + _OVERSHOOT + regained)).astype(np.intp)
    lasts = near + _STUB_REACH * _PROBES_PER_DIAMETER * (lost > 0) - 1
    ranks = np.arange(lasts.max() + 2)  # Each ray stays at its last probe, once or more.
    distances = np.minimum(ranks, lasts[:, None]) * response.diameter / _PROBES_PER_DIAMETER
    outward = polylines.units(starts - [body[min(ARM, len(body) - 1)] for body in bodies])[:, None]
    rays = response.confined(starts[:, None] + distances[..., None] * outward, outward)
    inside = response.holds(rays) & (ranks <= lasts[:, None])
    usual = response.usual([body[:_USUAL_POINTS] for body in bodies])
    level = _FADING_LEVEL if response.material == "mesh" else _END_LEVEL
    lit = inside & (response.at(rays) / usual.response >= level)
    kept = np.minimum(near, lit.argmin(axis=1))

    # An end that was cut at a crossing may go on as a stub too short to have been traced. The
    # response dips beside the crossed fiber, so a dip counts as the end only if little follows it.
    cut = np.flatnonzero(lost > 0)
    presence = response.presence(rays[cut], LineLevels(*(column[cut] for column in usual)))
    passable = np.logical_and.accumulate(inside[cut] & (presence >= _PASSABLE), axis=1)
    reached = (ranks * (lit[cut] & passable)).max(axis=1)
    # What is still lit at the last probe is no stub, but another fiber.
    is_stub = (reached > kept[cut] + _STUB * _PROBES_PER_DIAMETER) & (reached < lasts[cut])
    kept[cut[is_stub]] = reached[is_stub] + 1

    # The first probe is the body's own first point. A ray may bend along a face, so it gets points
    # as the rest has.
    every = _PROBES_PER_DIAMETER // _POINTS_PER_DIAMETER
    return [
        np.concatenate([ray[n - 1 : min(n - 2, every // 2) : -every], body]) if n > 1 else body
        for ray, n, body in zip(rays, kept.tolist(), bodies, strict=True)
    ]
