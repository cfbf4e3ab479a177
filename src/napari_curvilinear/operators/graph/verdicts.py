"""Why each pixel of a window is a neighbor of the one in its middle, or is not."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ...core.work import Work
from .cocircular import GraphAndField, window_radius

_DEAREST_MISFIT = math.degrees(math.acos(math.exp(-1)))
"""That of a weighted edge which costs the whole range of values."""
_PROBES = {2: 500, 3: 48}
"""Directions along each side of a cube's face, among which the worst is looked for."""


class Verdict(IntEnum):
    """The first test that a pixel fails, if any."""

    ACCEPTED = 0
    OFF_CIRCLE = 1
    OFF_CONE = 2
    FLAT = 3


@dataclass(frozen=True, eq=False)
class Window:
    """The pixels within one step of a pixel. Angles are in degrees, and of the first scale."""

    box: tuple[slice, ...]
    """Where it lies in the image, whose border may cut it."""
    center: tuple[int, ...]
    spacing: np.ndarray
    directions: np.ndarray
    verdicts: np.ndarray
    turns: np.ndarray
    """Between the line to each pixel and the direction at the end that decides the cone's test."""
    misfits: np.ndarray
    """Between each pixel's direction and the circle that leaves the center along its own."""
    cone: float
    tolerance: float


def window_of(
    built: GraphAndField,
    pixel: np.ndarray,
    options: Mapping[str, Any],
    spacing: Sequence[float],
    work: Work,
) -> Window:
    """For a graph and its keywords, with a ``weight_scale`` of 1. The graph says who is joined."""
    radius = window_radius(options["radius"], len(pixel))
    corner = np.maximum(pixel - radius, 0)
    box = tuple(map(slice, corner, pixel + radius + 1))
    center = tuple((pixel - corner).tolist())
    directions = built.directions[box].astype(float)
    steps = np.moveaxis(np.indices(directions.shape[:-1]), 0, -1) - center
    chords = _unit(steps * spacing)
    own = directions[center]
    near, far = chords @ own, (chords * directions).sum(axis=-1)
    turns = _turns(_degrees(near), _degrees(far), steps, options["cone_rule"])
    misfits = _degrees(directions @ own - 2 * near * far)

    verdicts = np.where(turns > options["cone"] + 1e-3, Verdict.OFF_CONE, Verdict.OFF_CIRCLE)
    verdicts[~(directions.any(axis=-1) & own.any())] = Verdict.FLAT
    joined, weights = built.graph.neighborhood(pixel, 1, **work.options)
    verdicts[tuple((joined[weights > -1] - corner).T)] = Verdict.ACCEPTED
    limits = options["cone"], _DEAREST_MISFIT if options["weighted"] else options["tolerance"]
    return Window(box, center, np.array(spacing), directions, verdicts, turns, misfits, *limits)


def widest_gap(radius: int, spacing: Sequence[float]) -> float:
    """The most degrees by which a straight line can miss all steps of a window.

    Its pixels then seem to lie on a bend, and miss a common circle by twice that.
    """
    ndim = len(spacing)
    steps = np.array(list(itertools.product(range(radius + 1), repeat=ndim))[1:])
    face = np.indices((_PROBES[ndim] + 1,) * (ndim - 1)).reshape(ndim - 1, -1).T
    probes = _unit(np.vstack([np.insert(face, axis, _PROBES[ndim], 1) for axis in range(ndim)]))
    return float(_degrees((probes @ _unit(steps * spacing).T).max(axis=1).min()))


def _turns(near: np.ndarray, far: np.ndarray, steps: np.ndarray, cone_rule: str) -> np.ndarray:
    if cone_rule != "first":
        return np.minimum(near, far) if cone_rule == "either" else np.maximum(near, far)
    is_later = np.sign(steps) @ 2 ** np.arange(steps.shape[-1]) > 0  # By column, row and plane.
    return np.where(is_later, near, far)


def _unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def _degrees(cosines: np.ndarray) -> np.ndarray:
    return np.degrees(np.arccos(np.minimum(np.abs(cosines), 1)))
