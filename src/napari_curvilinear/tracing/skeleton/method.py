"""The skeleton method, after chapter 6 of Cokelaer's thesis, and the tracing of networks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._runtime.work import Work
from ...surveying.decisions import doubts_about_mask
from ...surveying.subject import Subject
from ...traces.fibers import Fibers, regrouped
from .._measure import long_enough, measure
from ..settings import Settings
from ..stages import Stage
from . import _segmentation, _untangling
from ._centerlines import smooth_lines
from ._graph import SkeletonGraph, build_graph, merge_clusters
from .thinning import skeleton

_ROUND = 1.5
_OBJECT, _OBJECT_PIXELS = 0.6, 4.5
"""A speck this wide, in diameters and in pixels, is an object that a user would miss."""


def _take_mask(_: object, subject: Subject, settings: Settings, work: Work) -> np.ndarray:
    mask = subject.pixels if settings.bright else ~subject.pixels
    return mask if subject.inside is None else mask & subject.inside


def _thin(mask: np.ndarray, _: Subject, settings: Settings, work: Work) -> SkeletonGraph:
    thinning, chaining = work.split(5, 1)
    pixels, radii = skeleton(mask, settings.spacing, thinning)
    return build_graph(mask, pixels, radii, settings.spacing, chaining)


def _cluster(graph: SkeletonGraph, _: Subject, settings: Settings, work: Work) -> SkeletonGraph:
    return merge_clusters(graph)


def _prune(graph: SkeletonGraph, _: Subject, settings: Settings, work: Work) -> SkeletonGraph:
    return _untangling.remove_spurs(graph, settings.diameter, settings.spur_length, work)


def _merge(graph: SkeletonGraph, _: Subject, settings: Settings, work: Work) -> SkeletonGraph:
    return _untangling.merge_junctions(graph, work)


def _untangle(
    step: Callable[[SkeletonGraph, float, float, Work], SkeletonGraph],
    graph: SkeletonGraph,
    _: Subject,
    settings: Settings,
    work: Work,
) -> SkeletonGraph:
    kink_angle = 30.0 if settings.kink_angle is None else settings.kink_angle
    return step(graph, settings.diameter, kink_angle, work)


def _why_empty(graph: SkeletonGraph, subject: Subject, settings: Settings) -> str:
    if graph.mask.any():
        return (
            "The mask holds only specks, none longer than a spur. Check diameter and spur_length."
        )
    if subject.pixels.dtype == bool:
        return "The mask is empty."
    return (
        f"Nothing {'bright' if settings.bright else 'dark'} stands out from the noise. Check the "
        "diameter and whether the structures are bright, or give a lower threshold."
    )


def _measure_fibers(
    graph: SkeletonGraph, subject: Subject, settings: Settings, work: Work
) -> Fibers:
    smoothing, measuring = work.split(1, 1)
    least = settings.least_length
    lines, _ = smooth_lines(graph.detached(), subject.pixels, smoothing, least)
    lines, doubts = long_enough(lines, settings)
    note = f"All {len(graph)} lines are shorter than min_length, {least:g}."
    note = note if len(graph) else _why_empty(graph, subject, settings)
    fibers = measure(subject, lines, settings, measuring, note=note)
    fibers.warnings.extend(doubts)
    return _with_doubts(fibers, graph, subject, settings)


def _measure_network(
    graph: SkeletonGraph, subject: Subject, settings: Settings, work: Work
) -> Fibers:
    smoothing, measuring = work.split(1, 1)
    lines, widths = smooth_lines(graph, subject.pixels, smoothing)
    nodes = np.unique(graph.nodes, return_inverse=True)[1].reshape(-1, 2) + 1
    note = "" if lines else _why_empty(graph, subject, settings)
    fibers = measure(subject, lines, settings, measuring, nodes=nodes, widths=widths, note=note)
    if settings.spur_length is None:
        # The ragged outline of a blob leaves a skeleton, which is no longer than the blob is wide.
        is_alone = (graph.degrees == 1).reshape(-1, 2).all(axis=1)
        widths = np.fmax(widths, fibers.table["diameter"].to_numpy())
        is_round = is_alone & (fibers.table["length"].to_numpy() < _ROUND * widths)
        if is_round.any():
            graph = replace(graph, speck_widths=np.append(graph.speck_widths, widths[is_round]))
            kept = fibers.select(~is_round)
            table = kept.table.assign(id=np.arange(1, len(kept) + 1))
            note = "" if len(kept) else _why_empty(graph, subject, settings)
            fibers = regrouped(kept, kept.centerlines, table, note)
    return _with_doubts(fibers, graph, subject, settings)


def _with_doubts(
    fibers: Fibers, graph: SkeletonGraph, subject: Subject, settings: Settings
) -> Fibers:
    """Say so if the mask is most of the image, or if objects of some size have no row."""
    fibers.warnings.extend(doubts_about_mask(graph.mask, subject.inside))
    least = max(_OBJECT * settings.diameter, _OBJECT_PIXELS * min(settings.spacing))
    dropped = np.count_nonzero(graph.speck_widths >= least)
    if not dropped or not len(fibers):
        return fibers
    doubt = f"{dropped} round or short objects have no row: none is longer than a spur."
    fibers.warnings.append(doubt)
    return regrouped(fibers, fibers.centerlines, fibers.table, doubt)


_THRESHOLDS = ("threshold", "low_threshold")
_READY_MASK = [Stage("mask", _take_mask, ("bright",), 0.1)]
_GRAPH = [
    Stage("skeleton", _thin, (), 3),
    Stage("junction clusters", _cluster, (), 0.2),
    Stage("without spurs", _prune, ("diameter", "spur_length"), 0.5),
]


def fiber_stages(is_mask: bool) -> list[Stage]:
    """The thesis's chain, from a gray image or from a ready mask."""
    segmenting = [
        Stage("bilateral filter", _segmentation.denoise, ("diameter",), 2),
        Stage("top-hat", _segmentation.flatten, ("bright",), 1),
        Stage("path opening", _segmentation.keep_paths, (), 5),
        Stage("mask", _segmentation.segment, _THRESHOLDS, 1),
    ]
    return [
        *(_READY_MASK if is_mask else segmenting),
        *_GRAPH,
        Stage("without ladders", partial(_untangle, _untangling.remove_ladders), ("kink_angle",)),
        Stage("crossings", partial(_untangle, _untangling.contract_crossings), (), 0.5),
        Stage("paired branches", partial(_untangle, _untangling.pair_branches)),
        Stage("bridged contacts", partial(_untangle, _untangling.bridge_contacts)),
        Stage("fibers", _measure_fibers, ("min_length",), 4),
    ]


def network_stages(is_mask: bool) -> list[Stage]:
    """The chain up to the pruned graph, with a segmentation for uneven width and brightness."""
    segmenting = [
        Stage("smoothed", _segmentation.blur, ("diameter",), 1),
        Stage("top-hat", _segmentation.flatten, ("bright",), 4),
        Stage("mask", _segmentation.segment, _THRESHOLDS, 1),
    ]
    return [
        *(_READY_MASK if is_mask else segmenting),
        *_GRAPH,
        Stage("junctions", _merge, (), 0.2),
        Stage("branches", _measure_network, (), 3),
    ]
