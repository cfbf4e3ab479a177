"""Tracing a label image, each label apart from those that it touches."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import ndimage

from ..analysis.noise import Noise
from ..analysis.roi import Roi
from ..core.work import Work
from ..fibers.cross_sections.measuring import with_profiles
from ..fibers.cross_sections.reading import LineImage
from ..fibers.geometry import FiberGeometry
from ..fibers.profiles import INTENSITY, Profile
from .hollow import run_method
from .settings import Settings
from .stages import Stage

_MARGIN = 3.0
"""The diameters of background around a label that its filters and its cross-sections need."""
_LEAST_PAIRS = 1000
"""So many pairs of touching pixels tell labels from gray values."""


def trace_apart(stages: Sequence[Stage], roi: Roi, settings: Settings, work: Work) -> FiberGeometry:
    """Trace each label as a mask of its own. The table gains the column ``label``."""
    image = roi.pixels if roi.inside is None else roi.pixels * roi.inside
    marked = image != 0
    labels, numbers = np.unique(image[marked], return_inverse=True)
    dense = np.zeros(image.shape, np.int32)
    dense[marked] = numbers + 1
    settings = dataclasses.replace(settings, bright=True)
    margins = [math.ceil(_MARGIN * settings.diameter / size) for size in settings.spacing]

    def trace(number: int, tight: Sequence[slice], share: Work) -> tuple[FiberGeometry, list[int]]:
        box = tuple(
            slice(max(0, side.start - margin), side.stop + margin)
            for side, margin in zip(tight, margins, strict=True)
        )
        alone = Roi(dense[box] == number + 1, None, box, Noise(0.0))
        fibers = run_method(stages, alone, settings, share)
        own = LineImage(alone.pixels, bright=True, is_mask=True)
        return with_profiles(fibers, own, share, explain=False), [side.start for side in box]

    boxes = ndimage.find_objects(dense) or [tuple(slice(0, 1) for _ in image.shape)]
    parts = work.map(lambda number, share: trace(number, boxes[number], share), range(len(boxes)))
    profiles = []
    tables = []
    nodes = 0
    for label, (fibers, corner) in zip(labels if len(labels) else [0], parts, strict=True):
        for profile in fibers.profiles:
            profile.values[:, INTENSITY] = label
            profiles.append(Profile(profile.line + corner, profile.values))
        table = fibers.table.assign(label=label, mean_intensity=float(label))
        table[["start_node", "end_node"]] += nodes
        nodes = int(table[["start_node", "end_node"]].to_numpy().max(initial=nodes))
        tables.append(table)

    doubts = []
    if missing := [label for label, (part, _) in zip(labels, parts, strict=False) if not len(part)]:
        doubts.append(
            f"{len(missing)} of the {len(labels)} labels, such as {missing[0]}, are too small or "
            "too round to have a row."
        )
    lines = [profile.line for profile in profiles]
    note = "".join(doubts) or ("" if lines else "There are no labels.")
    table = pd.concat(tables, ignore_index=True)
    return FiberGeometry(
        lines, table, image.shape, settings.spacing, note=note, warnings=doubts, profiles=profiles
    )


def require_labels(image: np.ndarray) -> None:
    """Raise for a gray image, each value of which would be traced over all of it, for minutes."""
    pairs = alike = 0
    for axis in -1, -2:
        values = np.moveaxis(image, axis, 0)
        touching = (values[1:] != 0) & (values[:-1] != 0)
        pairs += int(np.count_nonzero(touching))
        alike += int(np.count_nonzero(touching & (values[1:] == values[:-1])))
    # Even labels that are one pixel wide, and lie side by side, go on along one axis of the two.
    if pairs >= _LEAST_PAIRS and alike < pairs / 3:
        raise ValueError(
            f"kind is 'labels', but {1 - alike / pairs:.0%} of the touching pixels differ, as in a "
            "gray image; set kind to 'gray'"
        )
