"""From a chain of pieces to one smooth line that ends where its fiber does."""

import numpy as np

from ....fibers import polylines
from .geometry import ARM, TINY, bridge, leading
from .pairing import Chain
from .response import Response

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


def finish(chain: Chain, response: Response) -> np.ndarray:
    """The centerline of a chain. That of a closed loop ends on its first point."""
    step = response.diameter / _POINTS_PER_DIAMETER
    line = _joined(chain.parts, step, closed=chain.lost is None)
    if chain.lost is None:
        # The middle one of three laps is smoothed without a seam.
        laps = polylines.smooth(np.tile(line, (3, 1)), _SMOOTHING)
        return laps[len(line) : 2 * len(line) + 1]
    line = polylines.smooth(line, _SMOOTHING)
    # Each end has its turn as the start, and the second reversal undoes the first.
    for lost in chain.lost:
        line = _place_start(line, lost, response)[::-1]
    return line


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


def _place_start(line: np.ndarray, lost: int, response: Response) -> np.ndarray:
    """Move the first point along the line to where the response falls to half, or to the border.

    ``lost`` is the number of points that cutting took from before it.
    """
    # Step back from the tip, but leave a line to take a direction from.
    body = line[min(_TIP_POINTS, (len(line) - 2) // 2) :]
    stepped_back = np.linalg.norm(body[0] - line[0]) / response.diameter

    # Probe straight ahead. The end itself lies among the near probes, and a stub beyond them.
    regained = min(lost, _MOST_REGAINED) / _POINTS_PER_DIAMETER
    near = round(_PROBES_PER_DIAMETER * (stepped_back + _OVERSHOOT + regained))
    beyond = _STUB_REACH * _PROBES_PER_DIAMETER if lost > 0 else 0
    distances = np.arange(near + beyond) * response.diameter / _PROBES_PER_DIAMETER
    outward = _outward(body)
    ray = response.confined(body[0] + distances[:, None] * outward, outward)
    inside = response.holds(ray)
    usual = response.usual(body[:_USUAL_POINTS])
    level = _FADING_LEVEL if response.material == "mesh" else _END_LEVEL
    lit = inside & (response.at(ray) / usual.response >= level)
    kept = min(near, leading(lit))

    # An end that was cut at a crossing may go on as a stub too short to have been traced. The
    # response dips beside the crossed fiber, so a dip counts as the end only if little follows it.
    if lost > 0:
        passable = inside & (response.presence(ray, usual) >= _PASSABLE)
        reached = np.flatnonzero(lit[: leading(passable)])
        if len(reached) > 0:
            gains_enough = reached[-1] > kept + _STUB * _PROBES_PER_DIAMETER
            # What is still lit at the last probe is no stub, but another fiber.
            ends_in_reach = reached[-1] < len(ray) - 1
            if gains_enough and ends_in_reach:
                kept = reached[-1] + 1

    # The first probe is the body's own first point.
    if kept <= 1:
        return body
    # The ray may bend along a face, so it gets points as the rest has.
    every = _PROBES_PER_DIAMETER // _POINTS_PER_DIAMETER
    return np.concatenate([ray[kept - 1 : min(kept - 2, every // 2) : -every], body])
