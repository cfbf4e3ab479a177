"""The skeleton method, after chapter 6 of Cokelaer's thesis, and the tracing of networks."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._runtime.work import Work
from ...traces import polylines
from ...traces.fibers import Fibers
from .._measure import measure
from ..stages import Options, Stage
from . import _segmentation, _untangling
from ._centerlines import smooth_lines
from ._graph import SkeletonGraph, build_graph, merge_clusters
from .thinning import skeleton


def _take_mask(_: object, image: np.ndarray, options: Options, work: Work) -> np.ndarray:
    return image if options["bright"] else ~image


def _thin(mask: np.ndarray, _: np.ndarray, options: Options, work: Work) -> SkeletonGraph:
    thinning, chaining = work.split(5, 1)
    pixels, radii = skeleton(mask, options["spacing"], thinning)
    return build_graph(mask, pixels, radii, options["spacing"], chaining)


def _cluster(graph: SkeletonGraph, _: np.ndarray, options: Options, work: Work) -> SkeletonGraph:
    return merge_clusters(graph)


def _prune(graph: SkeletonGraph, _: np.ndarray, options: Options, work: Work) -> SkeletonGraph:
    return _untangling.remove_spurs(graph, options["diameter"], options["spur_length"], work)


def _merge(graph: SkeletonGraph, _: np.ndarray, options: Options, work: Work) -> SkeletonGraph:
    return _untangling.merge_junctions(graph, work)


def _untangle(
    step: Callable[[SkeletonGraph, float, float, Work], SkeletonGraph],
    graph: SkeletonGraph,
    _: np.ndarray,
    options: Options,
    work: Work,
) -> SkeletonGraph:
    kink_angle = 30.0 if options["kink_angle"] is None else options["kink_angle"]
    return step(graph, options["diameter"], kink_angle, work)


def _why_empty(graph: SkeletonGraph, image: np.ndarray, options: Options) -> str:
    if graph.mask.any():
        return (
            "The mask holds only specks, none longer than a spur. Check diameter and spur_length."
        )
    if image.dtype == bool:
        return "The mask is empty."
    return (
        f"Nothing {'bright' if options['bright'] else 'dark'} stands out from the noise. Check the "
        "diameter and whether the structures are bright, or give a lower threshold."
    )


def _measure_fibers(
    graph: SkeletonGraph, image: np.ndarray, options: Options, work: Work
) -> Fibers:
    least = 3 * options["diameter"] if options["min_length"] is None else options["min_length"]
    smoothing, measuring = work.split(1, 1)
    lines, _ = smooth_lines(graph.detached(), image, smoothing, least)
    lines = [line for line in lines if polylines.arc(line)[-1] >= least]
    note = f"All {len(graph)} lines are shorter than min_length, {least:g}."
    note = note if len(graph) else _why_empty(graph, image, options)
    return measure(image, lines, options, measuring, note=note)


def _measure_network(
    graph: SkeletonGraph, image: np.ndarray, options: Options, work: Work
) -> Fibers:
    smoothing, measuring = work.split(1, 1)
    lines, widths = smooth_lines(graph, image, smoothing)
    nodes = np.unique(graph.nodes, return_inverse=True)[1].reshape(-1, 2) + 1
    note = "" if lines else _why_empty(graph, image, options)
    return measure(image, lines, options, measuring, nodes=nodes, widths=widths, note=note)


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
        Stage("top-hat", partial(_segmentation.flatten, network=True), ("bright",), 4),
        Stage("mask", partial(_segmentation.segment, network=True), _THRESHOLDS, 1),
    ]
    return [
        *(_READY_MASK if is_mask else segmenting),
        *_GRAPH,
        Stage("junctions", _merge, (), 0.2),
        Stage("branches", _measure_network, (), 3),
    ]
