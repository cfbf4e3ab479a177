"""From the graph of a skeleton to the branches of a network. Each public function is a stage."""

import itertools
from dataclasses import replace

import numpy as np

from ....analysis.roi import Roi
from ....core.work import Work
from ....fibers.geometry import FiberGeometry
from ....fibers.line_set import LineSet
from ..._measure import tabulate
from ...settings import Settings
from .._centerlines import smooth_lines
from .._graph import SkeletonGraph
from .._pruning import remove_spurs
from .._stages import why_empty, with_doubts
from .._untangling import merge_junctions
from .evidence import Evidence
from .gaps import Bridger
from .loops import open_loops

_GAP_AHEAD, _GAP_ASIDE = 2.0, 1.0
"""In diameters, the longest dark gap: between two tips in line, and from a tip to a branch."""
_ROUND = 1.5
"""The ragged outline of a blob leaves a skeleton, which is shorter than so many of its widths."""
_LEAST_GUESS = 0.5
"""In diameters. A way between two cores is one pixel wide in the mask, whatever it follows."""


def prune(graph: SkeletonGraph, roi: Roi, settings: Settings, work: Work) -> SkeletonGraph:
    """Remove spurs, but not the ends of trunks."""
    return remove_spurs(graph, settings.diameter, settings.spur_length, work, keep_trunks=True)


def bridge(graph: SkeletonGraph, roi: Roi, settings: Settings, _: Work) -> SkeletonGraph:
    """Close gaps. A ready mask says itself what hangs together, unless ``max_gap`` is given."""
    is_wanted = _is_gray(roi) if settings.max_gap is None else settings.max_gap > 0
    if not is_wanted or len(graph) == 0:
        return graph
    ahead = settings.max_gap or _GAP_AHEAD * settings.diameter
    aside = settings.max_gap or _GAP_ASIDE * settings.diameter
    bridger = Bridger(settings.diameter, _evidence(graph, roi, settings), roi.inside)
    return bridger.tip_to_side(bridger.tip_to_tip(graph, ahead), aside)


def merge(graph: SkeletonGraph, _: Roi, settings: Settings, work: Work) -> SkeletonGraph:
    """Make one node of junctions that lie within each other."""
    return merge_junctions(graph, work)


def make_trees(graph: SkeletonGraph, roi: Roi, settings: Settings, work: Work) -> SkeletonGraph:
    """Open the loops, if asked to. Of a mere contact between branches, nothing remains."""
    if not settings.tree:
        return graph
    opened = open_loops(graph, settings.diameter, _evidence(graph, roi, settings))
    return prune(opened, roi, settings, work)


def measure_branches(
    graph: SkeletonGraph, roi: Roi, settings: Settings, work: Work
) -> FiberGeometry:
    """A row for each branch, except those that only cross a round object."""
    lines, widths = smooth_lines(graph, roi.pixels, work, are_cores=True)
    guesses = np.maximum(widths, _LEAST_GUESS * settings.diameter) if _is_gray(roi) else widths
    is_alone = (graph.degrees == 1).reshape(-1, 2).all(axis=1)
    is_round = is_alone & (LineSet(lines, [1.0] * roi.pixels.ndim).lengths < _ROUND * widths)
    is_round &= settings.spur_length is None
    graph = replace(graph, speck_widths=np.append(graph.speck_widths, widths[is_round]))
    kept = ~is_round
    fibers = tabulate(
        list(itertools.compress(lines, kept)),
        roi.pixels.shape,
        settings.spacing,
        guesses[kept],
        _numbered(graph.nodes.reshape(-1, 2)[kept]),
        "" if kept.any() else why_empty(graph, roi, settings),
    )
    return with_doubts(fibers, graph, roi, settings)


def _numbered(ends: np.ndarray) -> np.ndarray:
    """Rows of two nodes, which count from 1 without a hole."""
    return np.unique(ends, return_inverse=True)[1].reshape(-1, 2) + 1


def _is_gray(roi: Roi) -> bool:
    return roi.pixels.dtype != bool


def _evidence(graph: SkeletonGraph, roi: Roi, settings: Settings) -> Evidence | None:
    if not _is_gray(roi):
        return None
    return Evidence(graph, roi.pixels, settings.bright, settings.diameter)
