"""The figures of a whole result."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...operators.orientation.statistics import tensor_columns, unit_trace
from ..geometry import (
    ENDLESS,
    FiberGeometry,
    end_points,
    is_mat,
)
from . import lengths
from .beads import bead_runs
from .cells import primary_neurites
from .explained import explained
from .network import Network, is_network, mean_branch_angle, network_of
from .points import measured_diameters

if TYPE_CHECKING:
    import pandas as pd

_PERCENTILES = 10, 50, 90
_SUMMED = ["length", "volume", "surface", "volume_fraction", "cut_by_border"]


def summarize(fibers: FiberGeometry, least_length: float = 0.0) -> dict[str, float]:
    """See `Fibers.summary`. Pieces under ``least_length`` may be missing from the table."""
    table = fibers.table
    window = fibers.window
    size = float(fibers.pool.size if fibers.pool else window.size)
    each, volumes, surfaces, fractions, cuts = (table[name].to_numpy(float) for name in _SUMMED)
    total, volume = float(np.nansum(each)), float(np.nansum(volumes))
    diameters = table["diameter"].to_numpy(float)
    diameters = diameters[~np.isnan(diameters)]
    tensor = orientation_tensor(fibers)
    space = len(window.axes)
    network = network_of(fibers)
    junctions = int(network.is_junction.sum())
    covered = math.nan if fibers.mask_pixels is None else fibers.mask_pixels * window.pixel_size
    summary = {
        "count": len(table),
        "cut_by_border": int(cuts.sum()),
        "volume_fraction": volume / size if fibers.pool else float(np.nansum(fractions)),
        "total_length": total,
        **_plain_lengths(each[:0] if fibers.survey.get(ENDLESS) else each),
        "mean_diameter": float(diameters.mean()) if len(diameters) else math.nan,
        **_diameters_by_length(fibers),
        **{name: float(tensor[index]) for name, index in tensor_columns(len(tensor)).items()},
        "region_size": size,
        **_corrected_lengths(fibers, least_length),
        "volume": volume,
        "surface": float(np.nansum(surfaces)),
        "mask_fraction": covered / size,
        "length_density": total / size,
        # A square or cubic lattice of this pitch has as much length.
        "mesh_size": (space * size / total) ** (1 / (space - 1)) if total else math.nan,
        "alignment": float(space * np.linalg.eigvalsh(tensor)[-1] - 1) / (space - 1)
        if total
        else math.nan,
        "junctions": junctions,
        "junction_density": junctions / size,
        "tips": int(network.is_tip.sum()),
        "cut_tips": _cut_tips(fibers, network),
        "components": network.component_count,
        "loops": int(network.loops.sum()),
        "cells": len(fibers.cell_bodies),
        "primary_neurites": primary_neurites(fibers, network),
        "mean_branch_angle": mean_branch_angle(fibers, network) if junctions else math.nan,
        "beads": len(bead_runs(fibers)) if is_mat(fibers) else math.nan,
        "explained": explained(fibers),
    }
    # With one and the same NaN, equal summaries compare as equal.
    return {name: math.nan if math.isnan(value) else value for name, value in summary.items()}


def orientation_tensor(fibers: FiberGeometry) -> np.ndarray:
    """See `Fibers.orientation_tensor`."""
    ndim = len(fibers.shape)
    tensor, each = np.zeros((ndim, ndim)), fibers.table["length"].to_numpy()
    for name, (i, j) in tensor_columns(ndim).items():
        tensor[i, j] = tensor[j, i] = np.nansum(fibers.table[name].to_numpy() * each)
    return unit_trace(tensor)


def length_distribution(fibers: FiberGeometry) -> "pd.DataFrame":
    """See `Fibers.length_distribution`."""
    import pandas as pd

    return pd.DataFrame(lengths.corrected_distribution(_pieces(fibers))._asdict())


def length_remark(fibers: FiberGeometry) -> str:
    """See `Fibers.length_remark`."""
    if is_network(fibers):
        return ""
    if fibers.survey.get(ENDLESS):
        return "The fibers have no ends in view, so no mean length is given."
    table = fibers.table
    unit = f" {fibers.unit}" if fibers.unit else ""
    return lengths.too_small_for_mean(table) or lengths.too_small_for_distribution(table, unit)


def _plain_lengths(each: np.ndarray) -> dict[str, float]:
    some = each if len(each) else np.full(1, math.nan)
    marks = np.percentile(some, _PERCENTILES).tolist()
    return {
        "mean_length": float(some.mean()),
        "weighted_mean_length": float((each**2).sum() / each.sum()) if each.any() else math.nan,
        "sd_length": float(each.std(ddof=1)) if len(each) > 1 else math.nan,
        **{f"p{q}_length": mark for q, mark in zip(_PERCENTILES, marks, strict=True)},
    }


def _diameters_by_length(fibers: FiberGeometry) -> dict[str, float]:
    """Of the diameters at the points, so it does not matter how the lines were cut up."""
    names = ["weighted_mean_diameter", "sd_diameter", *(f"p{q}_diameter" for q in _PERCENTILES)]
    diameters, weights = measured_diameters(fibers)
    if not weights.sum() > 0:
        return dict.fromkeys(names, math.nan)
    mean = np.average(diameters, weights=weights)
    spread = np.sqrt(np.average((diameters - mean) ** 2, weights=weights))
    marks = np.percentile(diameters, _PERCENTILES, weights=weights, method="inverted_cdf")
    return dict(zip(names, map(float, [mean, spread, *marks]), strict=True))


def _pieces(fibers: FiberGeometry, least_length: float = 0.0) -> lengths.Pieces:
    """The branches of a network have no ends to count, nor have the fibers of most mats."""
    if is_network(fibers) or fibers.survey.get(ENDLESS):
        return lengths.Pieces(np.empty(0), np.empty(0, np.intp), 0.0)
    return lengths.pieces_of(fibers.table, least_length)


def _corrected_lengths(fibers: FiberGeometry, least_length: float) -> dict[str, float]:
    pieces = _pieces(fibers, least_length)
    mean = lengths.corrected_mean(pieces)
    distribution = lengths.corrected_distribution(pieces)
    return {
        "corrected_mean_length": mean.value,
        "corrected_mean_length_low": float(mean.low),
        "corrected_mean_length_high": float(mean.high),
        **{f"corrected_p{q}_length": distribution.quantile(q / 100) for q in _PERCENTILES},
    }


def _cut_tips(fibers: FiberGeometry, network: Network) -> int:
    radii = fibers.table["diameter"].to_numpy(float)[:, None] / 2
    is_cut = fibers.window.near_border(end_points(fibers), radii)
    return int(np.count_nonzero(is_cut & network.is_tip[network.edges]))
