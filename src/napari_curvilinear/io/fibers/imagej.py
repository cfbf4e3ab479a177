"""ImageJ's line selections, from a .roi file or the ROI Manager's .zip."""

import struct
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.checks import Spacing, as_spacing
from ...fibers.fibers import Fibers
from .foreign import axis_count, fibers_of

_LINES = "LINE", "POLYLINE", "FREELINE", "ANGLE"
_DAMAGE = ValueError, TypeError, EOFError, IndexError, struct.error, zipfile.BadZipFile, zlib.error


def read(path: Path, shape: Sequence[int] | None, spacing: Spacing) -> Fibers:
    """A row for each line, with its ROI's ``name``. In a stack it lies in its own slice."""
    rois = _load(path)
    drawn = [roi for roi in rois if roi.roitype.name in _LINES and len(roi.coordinates()) > 1]
    if not drawn:
        raise ValueError(f"{path} holds no line; draw them with ImageJ's line tools")
    slices = [roi.z_position or roi.position for roi in drawn]
    ndim = axis_count(shape, spacing, max(slices) > 1)
    lines = [np.asarray(roi.coordinates(), float)[:, ::-1] for roi in drawn]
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
    radii = [np.full(len(line), np.nan) for line in lines]
    fibers = fibers_of(path, lines, radii, None, shape, as_spacing(spacing, ndim))
    fibers.table["name"] = [roi.name for roi in drawn]
    if has_frames:
        fibers.table["frame"] = frames
    fibers.warnings.extend(doubts)
    return fibers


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
