"""The table of a set of centerlines."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..analysis.roi import Roi
from ..core.region import Region
from ..core.work import Work
from ..fibers import polylines
from ..fibers.cross_sections.reading import LineImage
from ..fibers.cross_sections.sizes import guessed, sized
from ..fibers.geometry import FiberGeometry
from ..fibers.line_set import LineSet
from ..fibers.profiles import unknown_profiles
from ._rim import meet_rim
from .settings import Settings

_MUCH = 0.2


def long_enough(
    lines: Sequence[np.ndarray], settings: Settings, trusted: Region | None, shape: tuple[int, ...]
) -> tuple[np.ndarray, list[str]]:
    """Which lines reach the least length, and a doubt if by default much else does not.

    By default a piece that leaves the ``trusted`` pixels, at a specimen's rim, may be shorter.
    """
    lengths = np.array([polylines.arc(line)[-1] for line in lines])
    kept = lengths >= settings.least_length
    if settings.min_length is None and trusted is not None and len(lines):
        meets = meet_rim(line_set_of(lines, settings), trusted, shape)[0]
        kept |= meets.reshape(-1, 2).any(axis=1) & (lengths >= settings.diameter)
    doubts = []
    if settings.min_length is None and kept.any() and lengths[~kept].sum() > _MUCH * lengths.sum():
        doubts.append(
            f"{np.sum(~kept)} lines, with {lengths[~kept].sum() / lengths.sum():.0%} of all "
            f"length, were dropped as shorter than min_length, {settings.least_length:.3g}."
        )
    return kept, doubts


def without_short(
    lines: Sequence[np.ndarray], roi: Roi, settings: Settings
) -> tuple[list[np.ndarray], list[str]]:
    """The lines of an ROI that are `long_enough`, and that doubt."""
    trusted = Region.of_mask(roi.trusted) if roi.trusted is not None and roi.trusted.any() else None
    kept, doubts = long_enough(lines, settings, trusted, roi.pixels.shape)
    return list(itertools.compress(lines, kept)), doubts


def image_of(roi: Roi, settings: Settings) -> LineImage:
    """For reading cross-sections."""
    return LineImage(roi.pixels, settings.bright, roi.pixels.dtype == bool)


def line_set_of(lines: Sequence[np.ndarray], settings: Settings) -> LineSet:
    """Of physical lines."""
    return LineSet([line / settings.spacing for line in lines], settings.spacing)


def true_sizes(
    roi: Roi, lines: Sequence[np.ndarray], guesses: np.ndarray, settings: Settings, work: Work
) -> tuple[np.ndarray, np.ndarray]:
    """For the decisions of tracing, the diameter and the height of physical lines, or NaN."""
    if not lines:
        return guesses, guesses
    image = image_of(roi, settings)
    known = guessed(line_set_of(lines, settings), guesses, image.is_mask, settings.hollow)
    known, sizes = sized(image, known, len(lines), work, calibrate=True)
    return np.where(sizes.widths > 0, known.diameters, np.nan), sizes.heights


def tabulate(
    lines: Sequence[np.ndarray],
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    diameters: np.ndarray,
    nodes: np.ndarray | None = None,
    note: str = "",
) -> FiberGeometry:
    """Physical lines with rough diameters, from which `with_profiles` measures them."""
    line_set = LineSet(lines, [1.0] * len(shape))
    pixels = np.clip(line_set.points / spacing, 0, np.array(shape) - 1)
    measured = {"diameter": diameters}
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
