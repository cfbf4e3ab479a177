"""The search for a path: in a box around its ends, on a grid as coarse as the line allows."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ...core.blocks import Box, extent, read_all
from ...core.memory import require_memory
from ...core.work import Work
from ...fibers import polylines
from ...fibers.sampling import across_directions, as_volume, sample
from .._response import band_pass
from ._kernels import Moves, cheapest_path

_CELLS_ACROSS = 2.0
"""Pixels are pooled as long as a line stays so many cells wide."""
_ROOMS = 0.12, 0.6
"""Around the ends, as shares of their distance: for a gentle bend, and for a half circle."""
_ROOM_DIAMETERS = 3.0
_FINE, _COARSE = 0.25, {2: 1.5, 3: 0.4}
"""The Gaussians whose difference is followed, in diameters. In a volume a narrow one parts lines
that touch. In a plane it would darken a line on both sides of every crossing."""
_FULL = 0.8
"""Of the response at the ends. Brighter lines are no cheaper, or they would draw the path away."""
_DARK_COST = 25.0
"""Of a step through the background, over one along the line."""
_TURN_COST = 40.0
"""A step at a right angle to the way so far costs this much more. Both were tuned on phantoms of
bent and crimped fibers that cross."""
_MEMORY = 2.0
"""The diameters over which that way is remembered."""
_LOST, _LOST_SHARE = 0.3, 0.1
"""A path with less than this response over this share of its length may have lacked room."""
_BYTES_PER_PIXEL = 40
_CENTERINGS = 3


class _Path(NamedTuple):
    points: np.ndarray
    """In pixels of the image."""
    dark_share: float


def brightest_path(
    image: Any,
    ends: np.ndarray,
    diameter: float,
    spacing: np.ndarray,
    bright: bool | None,
    work: Work,
) -> np.ndarray:
    """A smooth line in pixels, from one end to the other."""
    distance = polylines.norms((ends[1] - ends[0]) * spacing)
    tried: list[Box] = []
    for room, share in work.over(_ROOMS):
        margins = (room * distance + _ROOM_DIAMETERS * diameter) / spacing
        low = np.floor(ends.min(axis=0) - margins).clip(0).astype(int).tolist()
        high = np.minimum(np.ceil(ends.max(axis=0) + margins) + 1, image.shape).astype(int).tolist()
        box = tuple(map(slice, low, high))
        if box in tried:
            break
        tried.append(box)
        path = _search(image, box, ends, diameter, spacing, bright, share)
        if path.dark_share < _LOST_SHARE:
            break
    return np.clip(path.points, 0, np.subtract(image.shape, 1))


def _search(
    image: Any,
    box: Box,
    ends: np.ndarray,
    diameter: float,
    spacing: np.ndarray,
    bright: bool | None,
    work: Work,
) -> _Path:
    factors = np.clip(np.floor(diameter / spacing / _CELLS_ACROSS + 0.25), 1, extent(box)).astype(
        int
    )
    cells = np.prod(extent(box) / factors)
    require_memory(_BYTES_PER_PIXEL * cells, f"a path through a box of shape {extent(box)}")
    pooled = _pooled(np.asarray(read_all(image[box], work)), factors)
    pitch = spacing * factors
    corner = [side.start for side in box] + (factors - 1) / 2
    widths = diameter / pitch
    response = band_pass(
        pooled, _FINE * widths, _COARSE[len(box)] * widths, 1, bright is not False, work
    )

    places = (ends - corner) / factors
    cell_ends = np.clip(np.rint(places), 0, np.subtract(pooled.shape, 1)).astype(int)
    if bright is None and _is_dark(response, cell_ends, widths):
        np.negative(response, out=response)
    response *= 1 / _level(response, cell_ends, widths)
    points = _cheapest(response, cell_ends, pitch / diameter) * pitch
    work.check()

    targets = places * pitch
    line = polylines.respace(
        np.concatenate([targets[:1], points[1:-1], targets[1:]]), spacing.min()
    )
    field = as_volume(response, pitch.tolist())
    sigma = diameter / spacing.min() / 2
    for _ in range(_CENTERINGS):
        line = _centered(polylines.smooth(line, sigma), field, diameter)
    line = polylines.respace(polylines.smooth(line, sigma), spacing.min())
    points = line / spacing + corner
    points[[0, -1]] = ends
    return _Path(points, float(np.mean(sample(*field, line) < _LOST)))


def _pooled(pixels: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The sums over blocks, without what is left at the far faces. NaN is background."""
    for axis in np.flatnonzero(factors > 1).tolist():
        factor = int(factors[axis])
        rows = np.moveaxis(pixels, axis, 0)
        stop = len(rows) - len(rows) % factor
        total = rows[:stop:factor].astype(np.float32)
        for first in range(1, factor):
            total += rows[first:stop:factor]
        pixels = np.moveaxis(total, 0, axis)
    if pixels.dtype.kind == "f" and not np.isfinite(pixels.sum()):
        known = np.isfinite(pixels)
        pixels = np.where(known, pixels, np.median(pixels[known]) if known.any() else 0)
    return pixels


def _around(response: np.ndarray, ends: np.ndarray, diameters: np.ndarray) -> list[np.ndarray]:
    """The response within a radius of each end."""
    reaches = np.ceil(diameters / 2).astype(int)
    return [response[tuple(map(slice, (end - reaches).clip(0), end + reaches + 1))] for end in ends]


def _is_dark(response: np.ndarray, ends: np.ndarray, diameters: np.ndarray) -> bool:
    """Beside a line its response has the other sign, but is weaker."""
    return sum(near.max() + near.min() for near in _around(response, ends, diameters)) < 0


def _level(response: np.ndarray, ends: np.ndarray, diameters: np.ndarray) -> float:
    """The response of the line that is meant: the best within a radius of each end."""
    peaks = [near.max() for near in _around(response, ends, diameters)]
    # One end may lie where the line has all but faded.
    level = max(min(peaks), max(peaks) / 2)
    return _FULL * float(level if level > 0 else max(response.max(), 1e-30))


def _cheapest(response: np.ndarray, ends: np.ndarray, pitch: np.ndarray) -> np.ndarray:
    """The cells of the path. ``pitch`` is their size in diameters."""
    ndim = response.ndim
    # A rim that cannot be entered saves the kernel a test of bounds.
    darkness = np.full(np.add(response.shape, 2), -1, np.float32)
    inner = darkness[(slice(1, -1),) * ndim]
    np.clip(response, 0, 1, out=inner)
    np.subtract(1, inner, out=inner)

    steps = np.array([step for step in itertools.product((-1, 0, 1), repeat=ndim) if any(step)])
    strides = np.array(darkness.strides) // darkness.itemsize
    vectors = np.zeros((len(steps), 3))
    vectors[:, -ndim:] = steps * pitch
    lengths = polylines.norms(vectors)
    moves = Moves(
        offsets=steps @ strides,
        lengths=lengths,
        directions=vectors / lengths[:, None],
        renewals=1 - np.exp(-lengths / _MEMORY),
        dark_cost=_DARK_COST,
        turn_cost=_TURN_COST,
    )
    first, last = ((ends + 1) @ strides).tolist()
    sizes = np.ones(3)
    sizes[-ndim:] = pitch
    path = cheapest_path(darkness.reshape((1, *darkness.shape)[-3:]), sizes, first, last, moves)
    return np.transpose(np.unravel_index(path, darkness.shape)) - 1


def _centered(line: np.ndarray, field: tuple[np.ndarray, Any], diameter: float) -> np.ndarray:
    """Each point but the ends, moved toward the higher response across the line."""
    sides = across_directions(polylines.tangents(line)) * diameter / 3
    around = sample(*field, line[:, None] + sides).clip(0)
    weights = around / (around.sum(axis=1, keepdims=True) + _LOST * sides.shape[1] / 2)
    moved = line + (weights[..., None] * sides).sum(axis=1) * line.shape[1] / 2
    moved[[0, -1]] = line[[0, -1]]
    return moved
