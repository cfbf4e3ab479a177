"""Lines from another program's file, put into an image."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.checks import Spacing
from ...core.memory import require_memory
from ...fibers import polylines
from ...fibers.fibers import Fibers
from ...fibers.finding import require_inside
from ...fibers.profiles import WIDTH, Profile

_MARGIN = 2
"""Pixels beyond the thickest line's radius, in a box around lines that came without an image."""
_BYTES_PER_POINT = 400


def axis_count(shape: Sequence[int] | None, spacing: Spacing, has_depth: bool) -> int:
    """By what was said of the image, or else by the file."""
    if shape is not None:
        return len(shape)
    return len(spacing) if isinstance(spacing, Sequence) else 2 + has_depth


def fibers_of(
    path: Path,
    lines: list[np.ndarray],
    radii: list[np.ndarray],
    nodes: np.ndarray | None,
    shape: Sequence[int] | None,
    spacing: tuple[float, ...],
) -> Fibers:
    """Lines in pixels, with physical radii that are NaN where unknown."""
    import pandas as pd

    points = np.concatenate(lines)
    warnings = []
    shift = np.zeros(len(spacing))
    if shape is None:
        margins = np.ceil(np.nan_to_num(np.concatenate(radii)).max() / np.array(spacing)) + _MARGIN
        shift = np.where(points.min(axis=0) < 0, margins - np.floor(points.min(axis=0)), 0)
        shape = [int(n) for n in np.ceil(points.max(axis=0) + shift + margins + 1)]
        warnings.append(
            "The image's shape was not given, so densities and fractions are per a box around "
            "the lines."
        )
    require_inside(points + shift, tuple(shape), path.name)
    total = sum(polylines.arc(line)[-1] for line in lines)
    require_memory(_BYTES_PER_POINT * total, f"{path}, whose lines are {total:.3g} pixels long,")

    profiles = []
    diameters = []
    for line, own in zip(lines, radii, strict=True):
        profile = Profile.unknown(line + shift)
        profile.values[:, WIDTH] = 2 * own
        profile = profile.at(polylines.subdivided(line, 1.8)[1])
        widths = profile.values[:, WIDTH]
        diameters.append(np.median(widths[widths > 0]) if np.any(widths > 0) else np.nan)
        profile.values[:, WIDTH] = np.nan_to_num(widths / diameters[-1], nan=1)
        profiles.append(profile)
    table = pd.DataFrame({"diameter": diameters})
    if nodes is not None:
        table["start_node"], table["end_node"] = nodes.T
    centerlines = [profile.line for profile in profiles]
    fibers = Fibers(centerlines, table, tuple(shape), spacing, warnings=warnings, profiles=profiles)
    if not shift.any():
        return fibers
    affine = np.diag([*spacing, 1])
    affine[:-1, -1] = -shift * spacing
    return fibers.placed(affine)
