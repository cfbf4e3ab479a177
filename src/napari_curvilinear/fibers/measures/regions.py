"""Fibers within the regions of a label image."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.blocks import read_all
from ...core.checks import as_array
from ...core.pieces import pixels_of
from ...core.region import Region
from ...core.work import Work
from ..geometry import FiberGeometry, centers_of, select, with_lines
from ..line_set import LineSet
from ..profiles import INTENSITY, WIDTH
from ..table import NODES, columns_of, derive_columns
from .cutting import Stretches, stretches_of
from .explained import are_left_over, share_explained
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
    given = {name: fibers.table[name].to_numpy() for name in ("diameter", *NODES)}
    members = pd.Series(found.parts).groupby(found.parts).indices
    of_cells = labels_at(labels, centers_of(fibers))
    sample = fibers.foreground
    of_sample = labels_at(labels, sample.pixels) if sample else None
    is_left = are_left_over(fibers)
    rows = []
    for name, region in _regions(labels, fibers.region):
        if region is None:
            rows.append({"label": name, **blank, "count": 0, "region_size": 0.0})
            continue
        own = Stretches(*(column[members.get(name, [])] for column in found))
        clipped, cuts = _clipped(fibers, given, own, region)
        summary = summarize(clipped, least)
        # Where the region's border cuts a line, it has no tip.
        summary["tips"] -= cuts
        summary["cut_tips"] = max(summary["cut_tips"] - cuts, 0)
        summary["cells"] = int(np.sum(of_cells == name))
        if sample:
            summary["explained"] = share_explained(is_left[of_sample == name])
        rows.append({"label": name, **summary, **intensities(clipped)})
    return pd.DataFrame(rows, columns=["label", *blank])


def _clipped(
    fibers: FiberGeometry, given: dict[str, np.ndarray], found: Stretches, region: Region
) -> tuple[FiberGeometry, int]:
    """Some stretches as a result to summarize, and how many of their ends are cuts."""
    import pandas as pd

    whole = [fibers.profiles[owner] for owner in found.owners.tolist()]
    profiles = list(map(lambda each, a, b: each.part(a, b), whole, found.firsts, found.lasts))
    table = {name: column[found.owners] for name, column in given.items()}
    last_indices = np.array([len(profile.line) - 1 for profile in whole])
    is_cut = np.stack([found.firsts > 1e-5, found.lasts < last_indices - 1e-5], axis=1)
    nodes = columns_of(table, NODES)
    nodes[is_cut] = nodes.max(initial=0) + 1 + np.arange(is_cut.sum())
    table |= zip(NODES, nodes.T, strict=True)

    # The diameter is that of the stretch, and the radii stay as they are.
    scales = np.array([np.median(profile.values[:, WIDTH]) for profile in profiles])
    for profile, scale in zip(profiles, scales, strict=True):
        profile.values[:, WIDTH] /= scale
    table["diameter"] = table["diameter"] * scales
    table["mean_intensity"] = np.array([each.values[:, INTENSITY].mean() for each in profiles])
    columns = derive_columns(
        profiles, table, replace(fibers.window, region=region), fibers.channels
    )
    # As one block of floats, it is made in a tenth of the time.
    rows = pd.DataFrame(np.array([*columns.values()], float).T, columns=[*columns], copy=False)
    clipped = with_lines(
        fibers, profiles, table=rows, region=region, mask_pixels=None, foreground=None
    )
    return clipped, int(is_cut.sum())
