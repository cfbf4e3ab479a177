"""Tracing a label image, each label apart from those that it touches."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import ndimage

from ..analysis.noise import Noise
from ..analysis.roi import Roi
from ..core.work import Work
from ..fibers.cross_sections.measuring import with_profiles
from ..fibers.cross_sections.reading import LineImage
from ..fibers.geometry import FiberGeometry, with_lines
from ..fibers.measures.regions import labels_at
from ..fibers.profiles import INTENSITY, Profile
from ..fibers.table import NODES
from .hollow import run_method
from .settings import Settings
from .stages import Stage

_MARGIN = 3.0
"""The diameters of background around a label that its filters and its cross-sections need."""
_CALL_PIXELS = 2**17
"""Tracing so many more pixels takes less time than tracing one more mask."""
_LEAST_PAIRS = 1000
"""So many pairs of touching pixels tell labels from gray values."""


def trace_apart(stages: Sequence[Stage], roi: Roi, settings: Settings, work: Work) -> FiberGeometry:
    """Trace each label as a mask of its own. The table gains the column ``label``.

    Thinning looks only nearby, so labels that lie well apart share a mask. The ridge method and
    the filling of bores judge an image as a whole, and see one label at a time.
    """
    image = roi.pixels if roi.inside is None else roi.pixels * roi.inside
    marked = image != 0
    labels, numbers = np.unique(image[marked], return_inverse=True)
    dense = np.zeros(image.shape, np.int32)
    dense[marked] = numbers + 1
    settings = dataclasses.replace(settings, bright=True)
    margins = np.ceil(_MARGIN * settings.diameter / np.array(settings.spacing)).astype(np.intp)
    found = ndimage.find_objects(dense) or [[slice(0, 1)] * image.ndim]
    boxes = np.array([[(side.start, side.stop) for side in box] for box in found]).swapaxes(1, 2)

    def trace(group: np.ndarray, share: Work) -> FiberGeometry:
        return _trace_group(stages, dense, group, boxes[group], margins, settings, share)

    if settings.method == "ridge" or settings.hollow:
        parts = work.map(trace, list(np.arange(len(boxes))[:, None]))
    else:
        gaps = margins + np.ceil((settings.max_gap or 0) / np.array(settings.spacing))
        parts = [trace(group, share) for group, share in work.over(_groups(boxes, gaps))]

    table = pd.concat([part.table for part in parts], ignore_index=True)
    order = np.argsort(table["label"].to_numpy(), kind="stable")
    table = table.iloc[order].reset_index(drop=True)
    owners, nodes = table["label"].to_numpy(), table[NODES].to_numpy()
    nodes = owners[:, None] * (nodes.max(initial=0) + 1) + nodes
    table[NODES] = np.unique(nodes, return_inverse=True)[1].reshape(-1, 2) + 1
    table = table.assign(label=labels[owners], mean_intensity=labels[owners].astype(float))
    profiles = [profile for part in parts for profile in part.profiles]
    profiles = [profiles[row] for row in order.tolist()]
    for profile, label in zip(profiles, labels[owners], strict=True):
        profile.values[:, INTENSITY] = label

    doubts = []
    if len(missing := np.delete(labels, owners)):
        doubts.append(
            f"{len(missing)} of the {len(labels)} labels, such as {missing[0]}, are too small or "
            "too round to have a row."
        )
    lines = [profile.line for profile in profiles]
    note = "".join(doubts) or ("" if lines else "There are no labels.")
    return FiberGeometry(
        lines, table, image.shape, settings.spacing, note=note, warnings=doubts, profiles=profiles
    )


def _groups(boxes: np.ndarray, gaps: np.ndarray) -> list[np.ndarray]:
    """The numbers of (start, stop) boxes, in few groups within which all are a gap apart."""
    groups = []
    left = np.argsort(boxes[:, 0, 0], kind="stable")
    while len(left):
        starts, stops = boxes[left, 0], boxes[left, 1] + gaps
        is_taken = np.ones(len(left), bool)
        for i, last in enumerate(np.searchsorted(starts[:, 0], stops[:, 0]).tolist()):
            if is_taken[i]:
                near = slice(i + 1, last)
                is_taken[near] &= ((starts[near] >= stops[i]) | (stops[near] <= starts[i])).any(1)
        groups += _compact(left[is_taken], boxes, gaps)
        left = left[~is_taken]
    return groups


def _compact(group: np.ndarray, boxes: np.ndarray, gaps: np.ndarray) -> list[np.ndarray]:
    """A group, in parts if the empty pixels between its boxes would cost more than those save."""
    starts, stops = boxes[group, 0], boxes[group, 1] + 2 * gaps
    sides = stops.max(axis=0) - starts.min(axis=0)
    if sides.prod() <= np.sum((stops - starts).prod(axis=1) + _CALL_PIXELS):
        return [group]
    halves = np.array_split(group[np.argsort(starts[:, sides.argmax()], kind="stable")], 2)
    return [part for half in halves for part in _compact(half, boxes, gaps)]


def _trace_group(
    stages: Sequence[Stage],
    dense: np.ndarray,
    group: np.ndarray,
    boxes: np.ndarray,
    margins: np.ndarray,
    settings: Settings,
    work: Work,
) -> FiberGeometry:
    """Some labels as one mask. Its column ``label`` counts from 0."""
    corner = np.maximum(boxes[:, 0].min(axis=0) - margins, 0)
    box = tuple(map(slice, corner.tolist(), (boxes[:, 1].max(axis=0) + margins).tolist()))
    mask = np.zeros(dense[box].shape, bool)
    # A line may stray from its label, as into a hole, but not half of the way to the next.
    owners = np.full(mask.shape, group[0], np.int32)
    for number, (start, stop) in zip(group.tolist(), boxes - corner, strict=True):
        own = tuple(map(slice, np.maximum(start - margins // 2, 0), stop + margins // 2))
        mask[own], owners[own] = dense[box][own] == number + 1, number
    fibers = run_method(stages, Roi(mask, None, box, Noise(0.0)), settings, work)
    middles = np.reshape([line[len(line) // 2] for line in fibers.centerlines], (-1, mask.ndim))
    numbers = labels_at(owners, middles)
    image = LineImage(mask, bright=True, is_mask=True)
    fibers = with_profiles(fibers, image, work, np.unique(numbers, return_inverse=True)[1])
    profiles = [Profile(each.line + corner, each.values) for each in fibers.profiles]
    return with_lines(fibers, profiles, table=fibers.table.assign(label=numbers))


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
