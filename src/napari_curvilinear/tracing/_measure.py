"""The table of a set of centerlines."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.work import Work
from ..traces import polylines
from ..traces.fibers import Fibers
from ..traces.sampling import as_volume, sample
from .stages import Options

_STATIONS = 12
_RINGS = 33
_BATCH = 64


def measure(
    image: np.ndarray,
    lines: Sequence[np.ndarray],
    options: Options,
    work: Work,
    *,
    nodes: np.ndarray | None = None,
    widths: np.ndarray | None = None,
    note: str = "",
) -> Fibers:
    """Measure smooth lines of two or more points, given in physical coordinates.

    ``nodes`` numbers the two ends of each line, where lines share ends. ``widths`` are rough
    diameters, where they differ much from ``options["diameter"]``. ``note`` explains an empty
    result.
    """
    spacing = options["spacing"]
    volume, scale = as_volume(image, spacing)
    guesses = np.full(len(lines), options["diameter"]) if widths is None else widths

    def batch(first: int, last: int) -> np.ndarray:
        some = lines[first:last]
        means = [sample(volume, scale, line).mean() for line in some]
        found = _diameters(volume, scale, some, guesses[first:last], options["bright"])
        return np.stack([found, means], axis=1)

    measured = np.concatenate([np.empty((0, 2)), *work.ranges(batch, 0, len(lines), _BATCH)])
    return tabulate(lines, image.shape, spacing, measured[:, 0], measured[:, 1], nodes, note)


def _diameters(
    volume: np.ndarray, scale: Any, lines: Sequence[np.ndarray], guesses: np.ndarray, bright: bool
) -> np.ndarray:
    """The full width at half height of each line's median cross-section.

    The median over places and sides ignores the neighbors that touch a fiber here and there.
    """
    places = (np.arange(_STATIONS) + 1.5) / (_STATIONS + 2)
    picks = [(places * len(line)).astype(int) for line in lines]
    centers = np.array([line[pick] for line, pick in zip(lines, picks, strict=True)])
    along = np.array(
        [polylines.tangents(line)[pick] for line, pick in zip(lines, picks, strict=True)]
    )
    if centers.shape[-1] == 2:
        sides = along[:, :, None, ::-1] * np.array([[1, -1], [-1, 1]])
    else:
        u = np.cross(along, np.eye(3)[np.abs(along).argmin(axis=-1)])
        u /= np.maximum(np.linalg.norm(u, axis=-1, keepdims=True), 1e-300)
        turn = np.arange(8)[:, None] * np.pi / 4
        sides = u[:, :, None] * np.cos(turn) + np.cross(along, u)[:, :, None] * np.sin(turn)
    radii = guesses[:, None] * np.linspace(0, 2, _RINGS)
    points = centers[:, None, :, None] + radii[:, :, None, None, None] * sides[:, None]
    values = sample(volume, scale, points).reshape(len(lines), _RINGS, -1) * (1 if bright else -1)
    profiles = np.median(values, axis=2)
    # Far out, many sides meet other fibers, so the background is the profile's lowest point.
    peak, floor = profiles[:, :3].mean(axis=1), profiles.min(axis=1)
    half, rows = (peak + floor) / 2, np.arange(len(lines))
    outer = np.maximum(1, np.argmax(profiles[:, 1:] < half[:, None], axis=1) + 1)
    above, below = profiles[rows, outer - 1], profiles[rows, outer]
    crossing = outer - 1 + np.clip((above - half) / np.maximum(above - below, 1e-300), 0, 1)
    return np.where(peak > floor, 2 * crossing * radii[:, 1], np.nan)


def tabulate(
    lines: Sequence[np.ndarray],
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    diameters: np.ndarray,
    intensities: np.ndarray,
    nodes: np.ndarray | None = None,
    note: str = "",
) -> Fibers:
    """Fibers from physical lines, and what was measured in the image along them."""
    last = np.array(shape) - 1
    centerlines = [np.clip(line / spacing, 0, last) for line in lines]
    measured = {"diameter": diameters, "mean_intensity": intensities}
    if nodes is not None:
        measured["start_node"], measured["end_node"] = nodes.astype(np.int64).T
    note = "" if len(lines) else note or "No fiber was found."
    return Fibers(centerlines, pd.DataFrame(measured), tuple(shape), tuple(spacing), note=note)
