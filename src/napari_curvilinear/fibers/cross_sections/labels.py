"""Lines in a label image. Each is read in its own label, apart from those that it touches."""

from typing import Any, NamedTuple

import numpy as np

from ...core.blocks import read_all
from ...core.work import Work
from ..geometry import FiberGeometry
from ..profiles import INTENSITY, Profile
from .measuring import measure_profiles
from .reading import LineImage

_MARGIN = 5
"""The diameters around a line that its cross-sections reach."""


class InLabel(NamedTuple):
    """One line as measured."""

    label: int
    """The commonest along it; 0 if it lies on none."""
    values: np.ndarray
    """Those of its profile, with physical widths."""


def measure_in_label(fibers: FiberGeometry, profile: Profile, guess: float, labels: Any) -> InLabel:
    """``guess`` is its rough diameter. The labels may be lazy."""
    margins = _MARGIN * guess / np.array(fibers.spacing) + 1
    last = np.subtract(labels.shape, 1)
    low = np.clip(profile.line.min(axis=0) - margins, 0, last).astype(int)
    high = np.clip(profile.line.max(axis=0) + margins, 0, last).astype(int)
    near = np.asarray(read_all(labels[tuple(map(slice, low, high + 1))], Work()))
    line = profile.line - low

    under = near[tuple(np.clip(np.rint(line), 0, high - low).astype(np.intp).T)]
    names, counts = np.unique(under[under != 0], return_counts=True)
    label = int(names[counts.argmax()]) if len(names) else 0
    own = LineImage((near == label) & (label != 0), bright=True, is_mask=True)
    found = measure_profiles(
        fibers, [Profile(line, profile.values)], np.array([guess]), own, Work()
    )
    found.values[:, INTENSITY] = label
    return InLabel(label, found.values)
