"""The table of a set of centerlines."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._runtime.work import Work
from ..surveying.field import Field
from ..surveying.subject import Subject
from ..traces import polylines
from ..traces.fibers import Fibers
from ..traces.sampling import across_directions, as_volume, sample
from .settings import Settings

_STATIONS = 12
_RINGS = 33
_BATCH = 64
_MUCH = 0.2
_ONE_SIDED = 0.12
"""Beside an edge, one side falls by less than this share of what the other does."""


def long_enough(
    lines: Sequence[np.ndarray], settings: Settings
) -> tuple[list[np.ndarray], list[str]]:
    """The lines that reach the least length, and a doubt if by default much else does not."""
    lengths = np.array([polylines.arc(line)[-1] for line in lines])
    kept = lengths >= settings.least_length
    doubts = []
    if settings.min_length is None and kept.any() and lengths[~kept].sum() > _MUCH * lengths.sum():
        doubts.append(
            f"{np.sum(~kept)} lines, with {lengths[~kept].sum() / lengths.sum():.0%} of all "
            f"length, were dropped as shorter than min_length, {settings.least_length:.3g}."
        )
    return list(itertools.compress(lines, kept)), doubts


def measure(
    subject: Subject,
    lines: Sequence[np.ndarray],
    settings: Settings,
    work: Work,
    *,
    nodes: np.ndarray | None = None,
    widths: np.ndarray | None = None,
    note: str = "",
    without_edges: bool = False,
) -> Fibers:
    """Measure smooth lines of two or more points, given in physical coordinates.

    ``nodes`` numbers the two ends of each line, where lines share ends. ``widths`` are rough
    diameters, where they differ much from that of the settings. ``note`` explains an empty result.
    ``without_edges`` drops the lines that only follow the edge of something wider.
    """
    image = Field(*as_volume(subject.pixels, settings.spacing), settings.diameter)
    guesses = np.full(len(lines), settings.diameter) if widths is None else widths
    sign = 1 if settings.bright else -1

    def batch(first: int, last: int) -> np.ndarray:
        some = lines[first:last]
        means = [sample(image.volume, image.scale, line).mean() for line in some]
        points = _section_points(some, guesses[first:last])
        values = sign * sample(image.volume, image.scale, points)
        edges = _are_edges(values, _is_within(image, points[:, -1])) if without_edges else 0
        return np.stack(np.broadcast_arrays(guesses[first:last] * _widths(values), means, edges), 1)

    measured = np.concatenate([np.empty((0, 3)), *work.ranges(batch, 0, len(lines), _BATCH)])
    diameters, intensities, edges = measured.T
    shape = subject.pixels.shape
    if not edges.any():
        return tabulate(lines, shape, settings.spacing, diameters, intensities, nodes, note)
    doubt = (
        f"{int(edges.sum())} lines were left out because they only follow the edge of something "
        "wider. If that is a fiber, give a larger diameter."
    )
    kept = edges == 0
    lines = list(itertools.compress(lines, kept))
    fibers = tabulate(
        lines, shape, settings.spacing, diameters[kept], intensities[kept], None, doubt
    )
    fibers.warnings.append(doubt)
    return fibers


def _section_points(lines: Sequence[np.ndarray], guesses: np.ndarray) -> np.ndarray:
    """(line, ring, station, side, axis): rays from along each line, out to twice its width."""
    places = (np.arange(_STATIONS) + 1.5) / (_STATIONS + 2)
    centers = []
    tangents = []
    for line in lines:
        picks = (places * len(line)).astype(int)
        centers.append(line[picks])
        tangents.append(polylines.tangents(line)[picks])
    sides = across_directions(np.array(tangents))
    radii = guesses[:, None] * np.linspace(0, 2, _RINGS)
    return np.array(centers)[:, None, :, None] + radii[:, :, None, None, None] * sides[:, None]


def _is_within(image: Field, points: np.ndarray) -> np.ndarray:
    ndim = points.shape[-1]
    pixels = points * image.scale[-ndim:]
    return ((pixels >= 0) & (pixels <= np.array(image.volume.shape[-ndim:]) - 1)).all(axis=-1)


def _widths(values: np.ndarray) -> np.ndarray:
    """The full width at half height of each line's median cross-section, over its guess.

    The median over places and sides ignores the neighbors that touch a fiber here and there.
    """
    profiles = np.median(values.reshape(len(values), _RINGS, -1), axis=2)
    # Far out, many sides meet other fibers, so the background is the profile's lowest point.
    peak = profiles[:, :3].mean(axis=1)
    floor = profiles.min(axis=1)
    half = (peak + floor) / 2
    rows = np.arange(len(values))
    outer = np.maximum(1, np.argmax(profiles[:, 1:] < half[:, None], axis=1) + 1)
    above, below = profiles[rows, outer - 1], profiles[rows, outer]
    crossing = outer - 1 + np.clip((above - half) / np.maximum(above - below, 1e-300), 0, 1)
    return np.where(peak > floor, 4 * crossing / (_RINGS - 1), np.nan)


def _are_edges(values: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Whether each line has a side on which the image never falls, and that is not the border."""
    heights = values[:, _RINGS // 4 :].mean(axis=1)
    lowest = heights.argmin(axis=-1)
    # An edge is highest right across from where it is lowest. A neighbor may lie on any side.
    opposite = (lowest + heights.shape[-1] // 2) % heights.shape[-1]
    falls = []
    for side in lowest, opposite:
        rays = np.take_along_axis(values, side[:, None, :, None], -1)[..., 0]
        profiles = np.median(rays - rays[:, :3].mean(axis=1, keepdims=True), axis=2)
        falls.append(-profiles[:, _RINGS // 8 :].min(axis=1))
    is_seen = np.take_along_axis(within, opposite[..., None], -1).mean(axis=(1, 2)) > 0.5
    return is_seen & (falls[1] < _ONE_SIDED * falls[0])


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
