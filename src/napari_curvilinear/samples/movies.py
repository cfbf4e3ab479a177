"""A simulated movie of filaments, with the truth that it was drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from ..core.memory import require_memory
from ..core.parameters import About, checked
from ..core.scan import Scan
from ..fibers.polylines import units
from ._drawing import Canvas
from .images import Seed

_DIAMETER = 3.0
_SPEEDS = 1.0, 2.5
"""Of an end, in pixels a frame."""
_SHORTEST = 25.0, 50.0
"""The length of a filament in the frame in which it is shortest."""
_CURVATURE = 0.012
_SWAY = 0.3
"""The standard deviation of a filament's own place, across itself."""
_VERTICES = 12


@dataclass(frozen=True, eq=False)
class Movie:
    """Filaments through time, and where they are.

    See Also
    --------
    filament_movie

    Examples
    --------
    >>> filament_movie((3, 64, 64), count=2).speeds.shape
    (2, 2)
    """

    scan: Scan = field(repr=False)
    """uint8, in pixels, with a frame a second."""
    centerlines: np.ndarray = field(repr=False)
    """(frames, filaments, points, n), in pixels. They may reach beyond the image."""
    speeds: np.ndarray = field(repr=False)
    """(filaments, 2): how fast the first and the last point grow out; negative if they shrink."""
    drift: np.ndarray = field(repr=False)
    """(frames, n): how far the stage has moved since the first frame."""


@checked
def filament_movie(
    shape: Annotated[
        Sequence[int], About("The number of frames, and the size along 2 or 3 axes.", low=2)
    ] = (12, 320, 320),
    *,
    count: Annotated[int, About("The number of filaments.", low=1, high=10_000)] = 30,
    drift: Annotated[
        float, About("How far the stage moves in a frame, on average.", low=0, unit="px")
    ] = 3.0,
    noise: Annotated[
        float, About("The noise's standard deviation; the contrast is 60.", low=0, usual=60)
    ] = 8.0,
    seed: Seed = 0,
) -> Movie:
    """Simulate curved filaments, 3 pixels wide, that cross and sway on a stage that drifts.

    Each end grows or shrinks at its own steady speed, of 1 to 2.5 pixels a frame.

    Returns
    -------
    Movie

    See Also
    --------
    track : Finds the speeds again.

    Examples
    --------
    >>> filament_movie((3, 64, 64), count=2).scan.axes
    'TYX'
    """
    from ._scanning import scan

    if len(shape) not in (3, 4):
        raise ValueError(f"shape must have the frames and 2 or 3 axes, not {len(shape)} numbers")
    require_memory(2 * int(np.prod(shape, dtype=float)), "the movie")
    frames, *sides = shape
    rng = np.random.default_rng(seed)
    flatness = np.divide(sides, max(sides))
    steps = units(rng.normal(size=len(sides)) + rng.normal(size=(frames, len(sides))))
    stage = np.cumsum(drift * flatness * steps, axis=0)
    speeds = rng.uniform(*_SPEEDS, (count, 2)) * rng.choice([-1, 1], (count, 2))
    lines = np.stack([_filament(frames, sides, own, rng) for own in speeds], axis=1)
    lines += (stage - stage.mean(axis=0))[:, None, None]
    images = []
    for shown in lines:
        canvas = Canvas(tuple(sides), np.ones(len(sides)))
        for line in shown:
            canvas.draw(line, _DIAMETER)
        images.append(scan(canvas.cover, None, 0.8, noise, 0, rng))
    movie = Scan(np.stack(images), "T" + "ZYX"[-len(sides) :], time_step=1.0)
    return Movie(movie, lines, speeds, stage - stage[0])


def _filament(
    frames: int, sides: Sequence[int], speeds: np.ndarray, rng: "np.random.Generator"
) -> np.ndarray:
    """(frames, points, n): a stretch of a circle, which lies flat in a flat volume."""
    ahead, aside = rng.normal(size=(2, len(sides))) * sides
    ahead = units(ahead)
    aside = units(aside - (aside @ ahead) * ahead)
    reaches = (np.arange(frames) - (frames - 1) / 2)[:, None] * speeds
    reaches += (rng.uniform(*_SHORTEST) - reaches.sum(axis=1).min()) / 2
    along = np.linspace(-reaches[:, 0], reaches[:, 1], _VERTICES, axis=1)[..., None]
    radius = 1 / rng.uniform(_CURVATURE / 10, _CURVATURE)
    across = radius * (1 - np.cos(along / radius)) + rng.normal(0, _SWAY, (frames, 1, 1))
    middle = rng.uniform(0.12, 0.88, len(sides)) * sides
    return middle + radius * np.sin(along / radius) * ahead + across * aside
