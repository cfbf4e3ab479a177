"""The figures of a whole result."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..table import tensor_columns
from . import lengths
from .network import Network, end_points, mean_branch_angle, network_of

if TYPE_CHECKING:
    from ..fibers import Fibers

_PERCENTILES = 10, 50, 90


def summarize(fibers: "Fibers", least_length: float = 0.0) -> dict[str, float]:
    """See `Fibers.summary`. Pieces under ``least_length`` may be missing from the table."""
    table = fibers.table
    window = fibers.window
    size = float(fibers.pool.size if fibers.pool else window.size)
    each = table["length"]
    total = float(each.sum())
    volume = float(table["volume"].sum())
    tensor = fibers.orientation_tensor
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
        "weighted_mean_length": float((each**2).sum()) / total if total else math.nan,
        "sd_length": float(each.std()),
        **{f"p{q}_length": float(each.quantile(q / 100)) for q in _PERCENTILES},
        "mean_diameter": float(table["diameter"].mean()),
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
        "tips": int(np.count_nonzero(network.degrees == 1)),
        "cut_tips": _cut_tips(fibers, network),
        "components": network.component_count,
        "loops": int(network.loops.sum()),
        "mean_branch_angle": mean_branch_angle(fibers, network) if junctions else math.nan,
    }
    # With one and the same NaN, equal summaries compare as equal.
    return {name: math.nan if math.isnan(value) else value for name, value in summary.items()}


def _corrected_lengths(fibers: "Fibers", least_length: float) -> dict[str, float]:
    """The branches of a network have no ends to count."""
    table = fibers.table[:0] if fibers.is_network else fibers.table
    pieces = lengths.pieces_of(table, least_length)
    mean = lengths.corrected_mean(pieces)
    distribution = lengths.corrected_distribution(pieces)
    return {
        "corrected_mean_length": mean.value,
        "corrected_mean_length_low": float(mean.low),
        "corrected_mean_length_high": float(mean.high),
        **{f"corrected_p{q}_length": distribution.quantile(q / 100) for q in _PERCENTILES},
    }


def _cut_tips(fibers: "Fibers", network: Network) -> int:
    radii = fibers.table["diameter"].to_numpy(float)[:, None] / 2
    is_cut = fibers.window.near_border(end_points(fibers), radii)
    return int(np.count_nonzero(is_cut & (network.degrees[network.edges] == 1)))
