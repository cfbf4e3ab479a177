"""The skeleton method, after chapter 6 of Cokelaer's thesis, and the tracing of networks."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...analysis.roi import Roi
from ...core.work import Work
from ...fibers.geometry import FiberGeometry
from .._measure import tabulate, without_short
from ..settings import THRESHOLDS, Settings
from ..stages import Stage
from . import _segmentation, _untangling
from ._centerlines import smooth_lines
from ._graph import SkeletonGraph
from ._network import stages as network
from ._pruning import remove_spurs
from ._stages import GRAPH, READY_MASK, why_empty, with_doubts


def _prune(graph: SkeletonGraph, _: Roi, settings: Settings, work: Work) -> SkeletonGraph:
    return remove_spurs(graph, settings.diameter, settings.spur_length, work)


def _untangle(
    step: Callable[[SkeletonGraph, float, float, Work], SkeletonGraph],
    graph: SkeletonGraph,
    _: Roi,
    settings: Settings,
    work: Work,
) -> SkeletonGraph:
    kink_angle = 30.0 if settings.kink_angle is None else settings.kink_angle
    return step(graph, settings.diameter, kink_angle, work)


def _measure_fibers(
    graph: SkeletonGraph, roi: Roi, settings: Settings, work: Work
) -> FiberGeometry:
    least = settings.least_length
    shortest = least if roi.trusted is None else min(least, settings.diameter)
    lines, _ = smooth_lines(graph.detached(), roi.pixels, work, shortest)
    lines, doubts = without_short(lines, roi, settings)
    note = f"All {len(graph)} lines are shorter than min_length, {least:g}."
    note = note if len(graph) else why_empty(graph, roi, settings)
    widths = np.full(len(lines), settings.diameter)
    fibers = tabulate(lines, roi.pixels.shape, settings.spacing, widths, note=note)
    fibers.warnings.extend(doubts)
    return with_doubts(fibers, graph, roi, settings)


def fiber_stages(is_mask: bool) -> list[Stage]:
    """The thesis's chain, from a gray image or from a ready mask."""
    segmenting = [
        Stage("bilateral filter", _segmentation.denoise, ("diameter", "smoothing", "range_sigma")),
        Stage("top-hat", _segmentation.flatten, ("bright", "tophat_radius")),
        Stage("path opening", _segmentation.keep_paths, ("path_length", "path_gap")),
        Stage("mask", _segmentation.segment, THRESHOLDS),
    ]
    return [
        *(READY_MASK if is_mask else segmenting),
        *GRAPH,
        Stage("without spurs", _prune, ("spur_length",)),
        Stage("without ladders", partial(_untangle, _untangling.remove_ladders), ("kink_angle",)),
        Stage("crossings", partial(_untangle, _untangling.contract_crossings)),
        Stage("paired branches", partial(_untangle, _untangling.pair_branches)),
        Stage("bridged contacts", partial(_untangle, _untangling.bridge_contacts)),
        Stage("fibers", _measure_fibers, ("min_length",)),
    ]


def network_stages(is_mask: bool, is_detected: bool = False) -> list[Stage]:
    """The chain of a network, from the detector, from given thresholds or from a ready mask."""
    segmenting = [
        Stage("smoothed", _segmentation.blur, ("diameter", "smoothing")),
        Stage("top-hat", _segmentation.flatten, ("bright", "tophat_radius")),
        Stage("mask", _segmentation.segment, THRESHOLDS),
    ]
    if is_detected:
        filters = "smoothing", "tophat_radius"
        reads = ("bright", "diameter", "is_diameter_given", "detector", *filters)
        segmenting = [
            Stage("detector", _segmentation.detect, reads),
            Stage("mask", _segmentation.mask_detected),
        ]
    return [
        *(READY_MASK if is_mask else segmenting),
        *GRAPH,
        Stage("without spurs", network.prune, ("spur_length",)),
        Stage("bridged gaps", network.bridge, ("max_gap",)),
        Stage("junctions", network.merge),
        Stage("opened loops", network.make_trees, ("tree",)),
        Stage("branches", network.measure_branches),
    ]
