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


def summarize(fibers: FiberGeometry, least_length: float = 0.0) -> dict[str, float]:
    """See `Fibers.summary`. Pieces under ``least_length`` may be missing from the table."""
    table = fibers.table
    window = fibers.window
    size = float(fibers.pool.size if fibers.pool else window.size)
    total = float(table["length"].sum())
    each = table["length"][:0] if fibers.survey.get(ENDLESS) else table["length"]
    volume = float(table["volume"].sum())
    tensor = orientation_tensor(fibers)
    space = len(window.axes)
    network = network_of(fibers)
    junctions = int(network.is_junction.sum())
    covered = math.nan if fibers.mask_pixels is None else fibers.mask_pixels * window.pixel_size
    summary = {
        "count": len(table),
        "cut_by_border": int(table["cut_by_border"].sum()),
        "volume_fraction": volume / size if fibers.pool else float(table["volume_fraction"].sum()),
        "total_length": total,
        "mean_length": float(each.mean()),
        "weighted_mean_length": float((each**2).sum()) / total if each.any() else math.nan,
        "sd_length": float(each.std()),
        **{f"p{q}_length": float(each.quantile(q / 100)) for q in _PERCENTILES},
        "mean_diameter": float(table["diameter"].mean()),
        **_diameters_by_length(fibers),
        **{name: float(tensor[index]) for name, index in tensor_columns(len(tensor)).items()},
        "region_size": size,
        **_corrected_lengths(fibers, least_length),
        "volume": volume,
        "surface": float(table["surface"].sum()),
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
    tensor = np.zeros((ndim, ndim))
    for name, (i, j) in tensor_columns(ndim).items():
        tensor[i, j] = tensor[j, i] = (fibers.table[name] * fibers.table["length"]).sum()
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
        return lengths.pieces_of(fibers.table[:0])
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
