"""Fibers within the regions of a label image."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.blocks import read_all
from ...core.checks import as_array
from ...core.pieces import pixels_of
from ...core.region import Region
from ...core.work import Work
from ..geometry import FiberGeometry, centers_of, select, with_lines, with_table
from ..line_set import LineSet
from ..profiles import INTENSITY, WIDTH
from ..table import NODES
from .cutting import Stretches, stretches_of
from .explained import explained
from .lengths import least_kept
from .summary import summarize

if TYPE_CHECKING:
    import pandas as pd


def as_labels(labels: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Whole numbers in the image's shape. Labels of one plane hold for every plane."""
    array = as_array(read_all(pixels_of(labels), Work()), "labels")
    if array.shape not in (shape, shape[-2:]):
        raise ValueError(f"labels has shape {array.shape}; it needs the image's shape, {shape}")
    if array.dtype.kind == "f":
        if np.any(array % 1):
            raise ValueError("labels has fractions; give a whole number for each region, or a mask")
        array = array.astype(np.int64)
    return np.broadcast_to(array.view(np.uint8) if array.dtype == bool else array, shape)


def labels_at(labels: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The label of the pixel that holds each point."""
    pixels = np.clip(np.floor(points + 0.5), 0, np.subtract(labels.shape, 1)).astype(np.intp)
    return labels[tuple(pixels.T)].astype(np.int64)


def _regions(labels: np.ndarray, looked_at: Region | None) -> Iterator[tuple[int, Region | None]]:
    """Each label but 0, with the part of it that was looked at."""
    from scipy import ndimage

    names = np.unique(np.concatenate([np.unique(plane) for plane in labels]))
    dense = np.empty(labels.shape, np.min_scalar_type(len(names)))
    for plane, numbers in zip(labels, dense, strict=True):
        numbers[:] = np.searchsorted(names, plane) + 1
    for name, box in zip(names.tolist(), ndimage.find_objects(dense), strict=True):
        if name == 0:
            continue
        mask = labels[box] == name
        if looked_at is not None:
            mask &= looked_at.mask(box)
        if not mask.any():
            yield name, None
        else:
            yield name, Region.of_box(box) if mask.all() else Region(box, mask)


def intensities(fibers: FiberGeometry) -> dict[str, float]:
    """The mean along all lines, in the image that was traced and in each other channel."""
    lengths = fibers.table["length"].to_numpy()
    means = {}
    for name in "mean_intensity", *(f"mean_intensity_{each}" for each in fibers.channels):
        values = fibers.table[name].to_numpy(float)
        known = np.isfinite(values) & (lengths > 0)
        means[name] = np.average(values[known], weights=lengths[known]) if known.any() else np.nan
    return means


def region_table(fibers: FiberGeometry, labels: np.ndarray) -> "pd.DataFrame":
    """See `Fibers.by_region`."""
    import pandas as pd

    found = stretches_of(fibers.centerlines, labels.ndim, lambda at: labels_at(labels, at))
    least = least_kept(fibers.table)
    none = select(fibers, np.zeros(len(fibers), bool))
    blank = dict.fromkeys(summarize(none) | intensities(none), np.nan)
    offsets = LineSet(fibers.centerlines, fibers.spacing).firsts[found.owners]
    found = found._replace(firsts=found.firsts - offsets, lasts=found.lasts - offsets)
    rows = []
    for name, region in _regions(labels, fibers.region):
        if region is None:
            rows.append({"label": name, **blank, "count": 0, "region_size": 0.0})
            continue
        own = Stretches(*(column[found.parts == name] for column in found))
        clipped, cuts = _clipped(fibers, own, region)
        summary = summarize(clipped, least)
        # Where the region's border cuts a line, it has no tip.
        summary["tips"] -= cuts
        summary["cut_tips"] = max(summary["cut_tips"] - cuts, 0)
        summary["cells"] = int(np.sum(labels_at(labels, centers_of(fibers)) == name))
        if sample := fibers.foreground:
            summary["explained"] = explained(fibers, labels_at(labels, sample.pixels) == name)
        rows.append({"label": name, **summary, **intensities(clipped)})
    return pd.DataFrame(rows, columns=["label", *blank])


def _clipped(fibers: FiberGeometry, found: Stretches, region: Region) -> tuple[FiberGeometry, int]:
    """Some stretches as a result of their own, and how many of their ends are cuts."""
    whole = [fibers.profiles[owner] for owner in found.owners.tolist()]
    profiles = list(map(lambda each, a, b: each.part(a, b), whole, found.firsts, found.lasts))
    table = fibers.table[["diameter", *NODES]].iloc[found.owners].reset_index(drop=True)
    last_indices = np.array([len(profile.line) - 1 for profile in whole])
    is_cut = np.stack([found.firsts > 1e-5, found.lasts < last_indices - 1e-5], axis=1)
    nodes = table[NODES].to_numpy(copy=True)
    nodes[is_cut] = nodes.max(initial=0) + 1 + np.arange(is_cut.sum())
    table[NODES] = nodes

    # The diameter is that of the stretch, and the radii stay as they are.
    scales = np.array([np.median(profile.values[:, WIDTH]) for profile in profiles])
    for profile, scale in zip(profiles, scales, strict=True):
        profile.values[:, WIDTH] /= scale
    table["diameter"] *= scales
    table["mean_intensity"] = [profile.values[:, INTENSITY].mean() for profile in profiles]
    clipped = with_lines(fibers, profiles, table=table, region=region, mask_pixels=None)
    return with_table(clipped), int(is_cut.sum())
