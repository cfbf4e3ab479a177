"""ImageJ's line selections, from a .roi file or the ROI Manager's .zip."""

import struct
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.checks import Spacing, as_spacing
from ...fibers import polylines
from ...fibers.fibers import Fibers
from ...fibers.profiles import WIDTH, Profile
from . import limits
from .foreign import axis_count, fibers_of

_LINES = "LINE", "POLYLINE", "FREELINE", "ANGLE"
_SPLINE_FIT = 1
"""The bit among a ROI's options."""
_HAND_POINTS = 2.0
"""A freehand line is smoothed over so many points. Its steps from pixel to pixel add up to 8%."""
_DAMAGE = ValueError, TypeError, EOFError, IndexError, struct.error, zipfile.BadZipFile, zlib.error


def read(path: Path, shape: Sequence[int] | None, spacing: Spacing) -> Fibers:
    """A row for each line, with its ROI's ``name``. In a stack it lies in its own slice."""
    rois = _load(path)
    drawn = [roi for roi in rois if roi.roitype.name in _LINES and len(roi.coordinates()) > 1]
    if not drawn:
        raise ValueError(f"{path} holds no line; draw them with ImageJ's line tools")
    slices = [roi.z_position or roi.position for roi in drawn]
    ndim = axis_count(shape, spacing, max(slices) > 1)
    lines = [_as_drawn(path, roi)[:, ::-1] for roi in drawn]
    doubts = []
    if ndim == 3:
        if 0 in slices and (shape is None or shape[0] > 1):
            name = drawn[slices.index(0)].name
            raise ValueError(
                f"{path} does not say which slice the line {name!r} is in; in the ROI Manager's "
                "options, associate the ROIs with slices"
            )
        lines = [
            np.insert(line, 0, max(z - 1, 0), 1) for line, z in zip(lines, slices, strict=True)
        ]
    elif len(set(slices)) > 1:
        doubts.append("The ROIs are from several slices or frames, and were put into one image.")
    frames = [roi.t_position - 1 for roi in drawn]
    has_frames = len(set(frames) - {-1}) > 1
    if has_frames:
        doubts.append("The ROIs are from several frames; select those of one by the column frame.")
    if len(drawn) < len(rois):
        doubts.append(f"ROIs that are not lines were left out ({len(rois) - len(drawn)}).")
    profile = Profile.unknown(np.concatenate(lines))
    profile.values[:, WIDTH] = np.nan
    counts = np.array([len(line) for line in lines])
    fibers = fibers_of(path, profile, counts, None, shape, as_spacing(spacing, ndim))
    fibers.table["name"] = [roi.name for roi in drawn]
    if has_frames:
        fibers.table["frame"] = frames
    fibers.warnings.extend(doubts)
    return fibers


def _as_drawn(path: Path, roi: Any) -> np.ndarray:
    """The curve that a ROI stands for. The file holds only a spline's nodes, or a hand's pixels."""
    corners = np.asarray(roi.coordinates(), float)
    if not limits.are_within(corners, limits.MOST_PIXELS):
        raise ValueError(
            f"{path} is damaged: the line {roi.name!r} has infinite or huge coordinates"
        )
    steps = polylines.norms(np.diff(corners, axis=0))
    limits.require_room(path, 1, steps.sum())
    nodes = corners[np.append(True, steps > 0)]
    if len(nodes) < 3:
        return corners
    if roi.options & _SPLINE_FIT:
        from scipy.interpolate import CubicSpline

        # ImageJ's is a natural cubic spline, whose parameter grows by the root of each chord.
        knots = np.append(0, np.cumsum(np.sqrt(steps[steps > 0])))
        places = np.interp(polylines.subdivided(nodes, 1.0)[1], np.arange(len(nodes)), knots)
        return CubicSpline(knots, nodes, bc_type="natural")(places)
    if roi.roitype.name == "FREELINE":
        return polylines.smooth(polylines.subdivided(nodes, 1.5)[0], _HAND_POINTS)
    return corners


def _load(path: Path) -> list[Any]:
    try:
        import roifile
    except ImportError:
        raise ImportError(f"reading {path} needs roifile: pip install roifile") from None
    try:
        found = roifile.roiread(path)
    except _DAMAGE as error:
        raise ValueError(
            f"{path} is not a file of ImageJ's ROIs, or is damaged ({error})"
        ) from None
    return found if isinstance(found, list) else [found]
