"""Lines from another program's file, put into an image."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.checks import Spacing
from ...fibers.fibers import Fibers
from ...fibers.line_set import LineSet
from ...fibers.lookup import SPARSE_PIXELS, require_inside
from ...fibers.profiles import WIDTH, Profile, factor_out
from . import limits

_MARGIN = 2
"""Pixels beyond the thickest line's radius, in a box around lines that came without an image."""


def axis_count(shape: Sequence[int] | None, spacing: Spacing, has_depth: bool) -> int:
    """By what was said of the image, or else by the file."""
    if shape is not None:
        return len(shape)
    return len(spacing) if isinstance(spacing, Sequence) else 2 + has_depth


def fibers_of(
    path: Path,
    given: Profile,
    counts: np.ndarray,
    nodes: np.ndarray | None,
    shape: Sequence[int] | None,
    spacing: tuple[float, ...],
) -> Fibers:
    """Lines of so many points each, end to end in pixels, with physical widths or NaN."""
    import pandas as pd

    widest = np.nan_to_num(given.values[:, WIDTH]).max()
    warnings = []
    shift = np.zeros(len(spacing))
    if shape is None:
        low, high = given.line.min(axis=0), given.line.max(axis=0)
        margins = np.ceil(widest / 2 / np.array(spacing)) + _MARGIN
        shift = np.where(low < 0, margins - np.floor(low), 0)
        sides = np.ceil(high + shift + margins + 1)
        limits.require_at_most(path, sides.max(), limits.MOST_PIXELS, "pixels along an axis")
        shape = sides.astype(int).tolist()
        warnings.append(
            "The image's shape was not given, so densities and fractions are per a box around "
            "the lines."
        )
    require_inside(given.line + shift, tuple(shape), path.name)
    corners = LineSet(np.split(given.line, np.cumsum(counts)[:-1]), np.ones(len(spacing)).tolist())
    limits.require_room(path, len(counts), len(given.line) + corners.steps.sum() / SPARSE_PIXELS)

    indices, owners = corners.subdivided(SPARSE_PIXELS)
    dense = Profile(given.line + shift, given.values).at(indices)
    stops = np.flatnonzero(np.diff(owners)) + 1
    centerlines = np.split(dense.line, stops)
    diameters, types = factor_out(LineSet(centerlines, spacing), dense.values)
    profiles = list(map(Profile, centerlines, np.split(dense.values, stops)))
    table = pd.DataFrame({"diameter": diameters})
    if np.nan_to_num(types).any():
        table["swc_type"] = types.astype(np.int64)
    if nodes is not None:
        table["start_node"], table["end_node"] = nodes.T
    fibers = Fibers(centerlines, table, tuple(shape), spacing, warnings=warnings, profiles=profiles)
    if not shift.any():
        return fibers
    affine = np.diag([*spacing, 1])
    affine[:-1, -1] = -shift * spacing
    return fibers.placed(affine)
