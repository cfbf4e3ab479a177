"""From a lazy image, by way of the runs of its mask, to its network."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ....analysis.noise import Noise
from ....analysis.pipeline import Analysis
from ....analysis.roi import Roi
from ....core.blocks import extent, whole
from ....core.memory import require_memory
from ....core.work import Work
from ....fibers.geometry import FiberGeometry
from ...settings import Settings
from ...stages import Stage, run_stages
from .._graph import SkeletonGraph, build_graph
from ..method import network_stages
from .filling import Filled, fill_blocks
from .image import GrayImage
from .layout import Layout, Specimen, halo_for
from .reading import Reading
from .segmenting import segment_blocks
from .thinning import thin_blocks

_BYTES_PER_POINT = 400
"""About what the graph takes for each pixel of the skeleton while it is built."""


def trace_runs(
    reading: Reading, chunks: Sequence[int], analysis: Analysis, settings: Settings, work: Work
) -> tuple[FiberGeometry, int]:
    """The network, from blocks of about the size of ``chunks``; and its mask's count of pixels.

    As with a `Roi`, its lines count from the corner of the box that is worked on.
    """
    if reading.is_blank:
        settings = replace(settings, bright=True)
    specimen = Specimen(analysis)
    mask = reading.mask
    if extent(specimen.place) != mask.shape:
        mask = mask.crop(specimen.place)
    layout = Layout(mask.shape, chunks, halo_for(settings.diameter, settings.spacing))
    filled = fill_blocks(mask, specimen, layout, settings, work)
    return _network_of(filled, mask, Noise(0.0), chunks, settings, work), filled.set_pixels


def trace_gray(
    lazy: Any, chunks: Sequence[int], analysis: Analysis, settings: Settings, work: Work
) -> FiberGeometry:
    """The network of a gray image, likewise."""
    image = GrayImage(lazy, chunks, analysis, Specimen(analysis), work)
    mask = segment_blocks(image, settings, work)
    layout = Layout(mask.shape, chunks, halo_for(settings.diameter, settings.spacing))
    filled = fill_blocks(mask, image.specimen, layout, replace(settings, bright=True), work)
    del mask
    return _network_of(filled, image, analysis.noise, chunks, settings, work)


def _network_of(
    filled: Filled, pixels: Any, noise: Noise, chunks: Sequence[int], settings: Settings, work: Work
) -> FiberGeometry:
    """From here on, stand-ins take the place of the arrays of the ROI and of the graph."""
    inside: Any = filled.inside
    roi = Roi(pixels, inside, whole(pixels.shape), noise)
    usual = network_stages(is_mask=pixels.dtype == bool)
    after_thinning = [stage.name for stage in usual].index("skeleton") + 1
    thinning = Stage("skeleton", partial(_thin, filled.mask, chunks))
    return run_stages([thinning, *usual[after_thinning:]], roi, settings, work)


def _thin(
    mask: Any, chunks: Sequence[int], _: object, roi: Roi, settings: Settings, work: Work
) -> SkeletonGraph:
    spacing = settings.squeezed(mask.shape[0])
    stretch = settings.spacing[0] / spacing[0]
    layout = Layout(mask.shape, chunks, halo_for(settings.diameter, spacing))
    pixels, radii = thin_blocks(mask, layout, spacing, work)
    require_memory(_BYTES_PER_POINT * len(pixels), f"a skeleton of {len(pixels):,} pixels")
    return replace(build_graph(mask, pixels, radii, spacing, work), stretch=stretch)
