"""The table of a set of centerlines."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..analysis.roi import Roi
from ..core.work import Work
from ..fibers import polylines
from ..fibers.geometry import FiberGeometry
from ..fibers.line_set import LineSet
from ..fibers.profiles import unknown_profiles
from ._sections import LineSections, read_sections
from .diameters import fit_diameters
from .settings import Settings

_MUCH = 0.2
_HOLLOW = 0.6
"""A line is hollow if its axis has less than this share of the height of its cross-section."""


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
    roi: Roi,
    lines: Sequence[np.ndarray],
    settings: Settings,
    work: Work,
    *,
    nodes: np.ndarray | None = None,
    widths: np.ndarray | None = None,
    note: str = "",
    without_edges: bool = False,
    fitted: bool = False,
) -> FiberGeometry:
    """Measure smooth lines of two or more points, given in physical coordinates.

    ``nodes`` numbers the two ends of each line, where lines share ends. ``widths`` are rough
    diameters, where they differ much from that of the settings. ``note`` explains an empty result.
    ``without_edges`` drops the lines that only follow the edge of something wider. ``fitted``
    gives true diameters, and not widths at half height.
    """
    guesses = np.full(len(lines), settings.diameter) if widths is None else widths
    seen = read_sections(roi, lines, guesses, settings, work, edges=without_edges)
    doubts = []
    if len(lines) and not settings.hollow and np.median(seen.solidity) < _HOLLOW:
        doubts.append(
            "The lines look hollow: they are fainter on their axis than around it. If they are, "
            "set hollow=True; without it they may be missed or doubled, and diameters are rough."
        )
        seen = seen._replace(
            widths=np.where(seen.solidity < _HOLLOW, seen.outer_widths, seen.widths)
        )
        fitted = False
    if seen.are_edges.any():
        note = (
            f"Lines that only follow the edge of something wider were left out "
            f"({seen.are_edges.sum()}). If that is a fiber, give a larger diameter."
        )
        doubts.append(note)
        lines = list(itertools.compress(lines, ~seen.are_edges))
        seen = LineSections(*(column[~seen.are_edges] for column in seen))
        nodes = None

    seen.widths[seen.widths == 0] = np.nan
    diameters = seen.widths
    if fitted:
        diameters, unresolved = true_diameters(
            roi, lines, seen.widths, seen.heights, settings, work
        )
        doubts += unresolved
    work.check()
    shape = roi.pixels.shape
    fibers = tabulate(lines, shape, settings.spacing, diameters, seen.intensities, nodes, note)
    fibers.warnings.extend(doubts)
    return fibers


def true_diameters(
    roi: Roi,
    lines: Sequence[np.ndarray],
    widths: np.ndarray,
    heights: np.ndarray,
    settings: Settings,
    work: Work,
) -> tuple[np.ndarray, list[str]]:
    """Widths at half height corrected for blur and neighbors, or as they are with a doubt."""
    known = (widths > 0) & (heights > 0)
    if not known.any():
        return widths, []
    some = list(itertools.compress(lines, known))
    fit = fit_diameters(roi, some, widths[known], heights[known], settings, work)
    if not fit.is_resolved:
        return widths, [
            "The lines look no wider than the blur. Their diameters are widths at half height, "
            "and may be far too large."
        ]
    diameters = widths.copy()
    diameters[known] = np.where(np.isnan(fit.diameters), widths[known], fit.diameters)
    return diameters, []


def tabulate(
    lines: Sequence[np.ndarray],
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    diameters: np.ndarray,
    intensities: np.ndarray,
    nodes: np.ndarray | None = None,
    note: str = "",
) -> FiberGeometry:
    """Physical lines, and what was measured in the image along them."""
    line_set = LineSet(lines, [1.0] * len(shape))
    pixels = np.clip(line_set.points / spacing, 0, np.array(shape) - 1)
    measured = {"diameter": diameters, "mean_intensity": intensities}
    if nodes is None:  # Separate fibers share no end, except the two of a ring.
        starts = 2 * np.arange(len(lines)) + 1
        is_open = (pixels[line_set.firsts] != pixels[line_set.lasts]).any(axis=1)
        nodes = np.stack([starts, starts + is_open], axis=1)
    measured["start_node"], measured["end_node"] = nodes.astype(np.int64).T
    note = "" if len(lines) else note or "No fiber was found."
    centerlines = line_set.split(pixels)
    return FiberGeometry(
        centerlines,
        pd.DataFrame(measured),
        tuple(shape),
        tuple(spacing),
        note=note,
        profiles=unknown_profiles(centerlines),
    )
