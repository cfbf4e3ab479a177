"""What the skeleton method and the tracing of networks share: from a mask to a graph."""

from dataclasses import replace

import numpy as np

from ...analysis.decisions import doubts_about_mask
from ...analysis.roi import Roi
from ...core.work import Work
from ...fibers.geometry import FiberGeometry
from ..settings import Settings
from ..stages import Stage
from ._graph import SkeletonGraph, build_graph, merge_clusters
from ._holes import without_pinholes
from .thinning import skeleton

_OBJECT, _OBJECT_PIXELS = 0.6, 4.5
"""A speck this wide, in diameters and in pixels, is an object that a user would miss."""


def _take_mask(_: object, roi: Roi, settings: Settings, work: Work) -> np.ndarray:
    mask = roi.pixels if settings.bright else ~roi.pixels
    return mask if roi.inside is None else mask & roi.inside


def _thin(mask: np.ndarray, _: Roi, settings: Settings, work: Work) -> SkeletonGraph:
    is_network = settings.method == "network"
    mask = without_pinholes(mask, settings.diameter, settings.spacing, tiny_only=not is_network)
    spacing = settings.squeezed(len(mask))
    stretch = settings.spacing[0] / spacing[0]
    pixels, radii = skeleton(mask, spacing, work)
    return replace(build_graph(mask, pixels, radii, spacing, work), stretch=stretch)


def _cluster(graph: SkeletonGraph, _: Roi, settings: Settings, work: Work) -> SkeletonGraph:
    return merge_clusters(graph)


READY_MASK = [Stage("mask", _take_mask, ("bright",))]
GRAPH = [Stage("skeleton", _thin, ("diameter",)), Stage("junction clusters", _cluster)]


def why_empty(graph: SkeletonGraph, roi: Roi, settings: Settings) -> str:
    """The note of a result without a line."""
    if graph.mask.any():
        return (
            "The mask holds only specks, none longer than a spur. Check diameter and spur_length."
        )
    if roi.pixels.dtype == bool:
        return "The mask is empty."
    return (
        f"Nothing {'bright' if settings.bright else 'dark'} stands out from the noise. Check the "
        "diameter and whether the structures are bright, or give a lower threshold."
    )


def with_doubts(
    fibers: FiberGeometry, graph: SkeletonGraph, roi: Roi, settings: Settings
) -> FiberGeometry:
    """Say so if the mask is most of the image, or if objects of some size have no row."""
    fibers.warnings.extend(doubts_about_mask(graph.mask, roi.inside))
    least = max(_OBJECT * settings.diameter, _OBJECT_PIXELS * min(settings.spacing))
    dropped = np.count_nonzero(graph.speck_widths >= least)
    if not dropped or not len(fibers):
        return fibers
    doubt = f"{dropped} round or short objects have no row: none is longer than a spur."
    fibers.warnings.append(doubt)
    return replace(fibers, note=doubt)
