"""Continuous fibers, side by side as in one ply of a laminate."""

import math

import numpy as np
from scipy.spatial import KDTree

from ._layout import Layout

_TILT = (0.04, 0.07)
"""The slope of the ply against the last axis, so that no fiber follows a row of pixels."""
_CLEARANCE = 1.02
"""Fibers are pushed to this many diameters apart, so that they pass 1 in a finite time."""
_ROUNDS = 3000
_SEGMENT = 2.5
"""In diameters."""


def lay_ply(
    layout: Layout, fraction: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Fibers that run through all of the window and beyond, and the diameter of each."""
    tilt = np.array(_TILT[: len(layout.shape) - 1])
    margin = 2 * layout.diameter + layout.crimp
    length = layout.extent[-1] + 2 * margin
    sides = layout.extent[:-1] + 2 * margin + tilt * length
    count = round(fraction * sides.prod() / layout.mean_section)
    diameters = layout.draw_diameters(count, rng)
    centers = _packed(diameters, sides, rng) - margin - tilt * length

    step = min(_SEGMENT * layout.diameter, layout.crimp_step)
    along = np.linspace(0, length, math.ceil(length / step) + 1)
    path = np.column_stack([along[:, None] * tilt, along - margin])
    path[:, -2] += layout.wave(along)
    # Shifting a sloping fiber sideways leaves less room than the shift, so the ply is widened.
    slope = np.abs(np.diff(path[:, :-1], axis=0) / np.diff(along)[:, None]).max(axis=0)
    starts = np.column_stack([centers * np.hypot(1, slope), np.zeros(count)])
    return starts[:, None] + path, diameters


def _packed(diameters: np.ndarray, sides: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The centers of discs in a periodic box, dropped at random and pushed apart."""
    centers = rng.uniform(0, sides, (len(diameters), len(sides)))
    for _ in range(_ROUNDS):
        # The second modulo catches a tiny negative value, which the first rounds to the side.
        centers = centers % sides % sides
        tree = KDTree(centers, boxsize=sides)
        i, j = tree.query_pairs(_CLEARANCE * diameters.max(initial=0), output_type="ndarray").T
        offsets = centers[i] - centers[j]
        offsets -= sides * np.rint(offsets / sides)
        distances = np.linalg.norm(offsets, axis=1)
        contacts = (diameters[i] + diameters[j]) / 2
        if (distances >= contacts).all():
            return centers
        depths = np.maximum(_CLEARANCE * contacts / distances - 1, 0)
        pushes = offsets * depths[:, None] / 2
        np.add.at(centers, i, pushes)
        np.subtract.at(centers, j, pushes)
    raise ValueError("volume_fraction cannot be packed, even side by side; lower it")
