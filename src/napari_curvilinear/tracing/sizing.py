"""What to trace with: the method, whether fibers are hollow, and their diameter or its range."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..analysis.bands.mats import with_mat
from ..analysis.decisions import decide
from ..analysis.findings import Survey
from ..analysis.lines.scales import Lines
from ..analysis.pipeline import Analysis
from ..analysis.roi import Roi, preprocess_box
from ..analysis.samples import sample_boxes
from ..analysis.statistics import quantile
from ..core.work import Work
from ..fibers.cross_sections.sizes import HOLLOW, rough_sizes
from ..fibers.geometry import with_table
from ..fibers.line_set import LineSet
from ._measure import image_of, true_sizes
from ._response import respond
from .hollow import may_be_bores, run_method, tubes_around
from .ridge.following import material_response
from .ridge.method import RANGE_STAGES, STAGES
from .ridge.scales import quantized
from .settings import Settings

_WIDER, _NARROW_SHARE = 1.8, 0.3
"""A line is wide if it is this many times as wide as that quantile of all."""
_AS_CLEAR = 0.9
"""A wide fiber has at least this share of the contrast of the narrow ones, which blur weakens more.
A cluster of narrow fibers has less."""
_FEWEST = 5
"""Places on wide lines. Fewer are chance."""
_LEAST_SHARE = {2: 0.04, 3: 0.12}
"""Of the lines' volume, the share that is wide. Loose phantoms of one diameter stay below it."""
_LEAST_TRACED = 0.06
"""The same for the fibers that a trial finds. Merged ridges of a fingerprint make 0.05."""
_TOO_NARROW = 1.12
"""A diameter is raised if the fibers that it finds are wider by this factor."""
_MOSTLY = 0.75
"""The share of the length that is hollow, in a trial that proves the fibers to be so."""
_TRIALS = 3
_PACKED = 0.35
"""Above this volume fraction, fibers lie in clusters that cannot be told from wide ones."""

Range = tuple[float, float]


class Sizing(NamedTuple):
    """All that was left to be found out."""

    method: str
    hollow: bool
    survey: Survey
    span: Range | None


def size_up(
    analysis: Analysis,
    method: str | None,
    bright: bool | None,
    diameter: float | Sequence[float] | None,
    hollow: bool | None,
    work: Work,
) -> Sizing:
    """Settle those that are None."""
    if method == "edges" and (analysis.kind != "gray" or len(analysis.picture.shape) != 2):
        raise ValueError("the edges method needs a gray 2D image; choose another method")
    if method in (None, "edges"):
        banded = with_mat(analysis, bright, work)
        are_tubes = banded.material == "tubes"
        if method or (banded.material and hollow in (None, are_tubes)):
            hollow = are_tubes if hollow is None else hollow
            return Sizing("edges", hollow, *_sizes(banded, bright, diameter, False, False, work))
    method = method or "ridge"
    if hollow is None:
        walls = decide(analysis, bright, None).bright
        if hollow := _are_hollow(analysis, walls, work):
            bright = walls
    sizes = _sizes(analysis, bright, diameter, bool(hollow), method == "ridge", work)
    return Sizing(method, bool(hollow), *sizes)


def _are_hollow(analysis: Analysis, bright: bool, work: Work) -> bool:
    """Whether the lines of a volume are the walls of tubes, by a trial on one sample."""
    spacing = analysis.picture.spacing
    if len(spacing) == 2 or analysis.kind == "labels" or not may_be_bores(analysis.lines, bright):
        return False
    box = sample_boxes(analysis.pixels, spacing, analysis.find_specimen().region, work)[0]
    roi = preprocess_box(analysis, box, work)
    diameter = tubes_around(analysis.lines, bright, min(spacing)).typical_width
    settings = Settings("ridge", diameter, spacing, bright, hollow=True)
    fibers = run_method(STAGES, roi, settings, work)
    if not len(fibers):
        return False
    lines = LineSet(fibers.centerlines, spacing)
    sizes = rough_sizes(image_of(roi, settings), lines, fibers.table["diameter"].to_numpy(), work)
    return bool(lines.lengths[sizes.solidity < HOLLOW].sum() > _MOSTLY * lines.lengths.sum())


def _sizes(
    analysis: Analysis,
    bright: bool | None,
    diameter: float | Sequence[float] | None,
    hollow: bool,
    is_ridge: bool,
    work: Work,
) -> tuple[Survey, Range | None]:
    """The survey, and the range of diameters if there is one.

    Only the ridge method looks for a range where no diameter is given.
    """
    if hollow:
        # A dark wall around a bright bore cannot be told from a bright fiber in a dark halo.
        bright = bright is not False
        analysis = dataclasses.replace(
            analysis, lines=tubes_around(analysis.lines, bright, min(analysis.picture.spacing))
        )
    if isinstance(diameter, Sequence):
        if len(diameter) > 2 or diameter[0] > diameter[-1]:
            raise ValueError(f"diameter must be one number, or (low, high), not {tuple(diameter)}")
        low, high = diameter[0], diameter[-1]
        return decide(analysis, bright, math.sqrt(low * high)), (low, high)

    found = decide(analysis, bright, diameter)
    if diameter is not None or found.diameter is None or not is_ridge or analysis.kind == "labels":
        return found, None
    spacing = analysis.picture.spacing
    span = _suspected_range(
        analysis.lines.where(analysis.lines.bright == found.bright), len(spacing)
    )
    if span is None and (len(spacing) == 2 or analysis.kind != "gray"):
        return found, None

    # The survey takes fibers that touch for narrower than they are, and clusters for wide fibers.
    # So both are tried out, on one sample of the image.
    box = sample_boxes(analysis.pixels, spacing, analysis.find_specimen().region, work)[0]
    roi = preprocess_box(analysis, box, work)
    settings = Settings("ridge", found.diameter, spacing, found.bright, hollow=hollow)
    filled = 0.0
    if len(spacing) == 3:
        settings, filled = _widened(roi, settings, work)
    if settings.diameter > found.diameter:
        narrow, wide = found.diameter_range or (found.diameter,) * 2
        widths = narrow, max(wide, settings.diameter)
        found = dataclasses.replace(found, diameter=settings.diameter, diameter_range=widths)
    if span is None or filled > _PACKED or _is_dense_mesh(roi, settings, work):
        return found, None
    return found, _verified(roi, dataclasses.replace(settings, diameter_range=span), work)


def _is_dense_mesh(roi: Roi, settings: Settings, work: Work) -> bool:
    """What looks wide in a dense mesh is a bundle, or a brighter patch of it."""
    if len(settings.spacing) != 2 or settings.hollow:
        return False
    settings = quantized(settings)
    response = respond(roi, settings, work)
    return material_response(response, roi, settings, work).is_dense_mesh


class _Trial(NamedTuple):
    narrow: float
    """The typical diameter of the fibers that are not wide; zero if there are none."""
    wide_share: float
    """Of the fibers' volume."""
    filled: float
    """The volume fraction."""


def _trial(roi: Roi, settings: Settings, work: Work) -> _Trial:
    stages = STAGES if settings.diameter_range is None else RANGE_STAGES
    fibers = run_method(stages, roi, settings, work)
    lines = [line * settings.spacing for line in fibers.centerlines]
    sizes = true_sizes(roi, lines, fibers.table["diameter"].to_numpy(), settings, work)[0]
    fibers = dataclasses.replace(fibers, table=fibers.table.assign(diameter=sizes))
    table = with_table(fibers).table.dropna(subset="diameter")
    if table.empty:
        return _Trial(0.0, 0.0, 0.0)
    diameters, lengths, volumes = table[["diameter", "length", "volume_fraction"]].to_numpy().T
    is_wide = diameters > _WIDER * quantile(diameters, _NARROW_SHARE, lengths)
    narrow = quantile(diameters[~is_wide], 0.5, lengths[~is_wide])
    return _Trial(narrow, volumes[is_wide].sum() / volumes.sum(), volumes.sum())


def _widened(roi: Roi, settings: Settings, work: Work) -> tuple[Settings, float]:
    """The settings with a diameter that is not below what it finds, and the volume fraction."""
    for _, share in work.over(range(_TRIALS)):
        trial = _trial(roi, settings, share)
        if trial.narrow <= _TOO_NARROW * settings.diameter:
            break
        settings = dataclasses.replace(settings, diameter=trial.narrow)
    return settings, trial.filled


def _verified(roi: Roi, settings: Settings, work: Work) -> Range | None:
    """The range of the settings, if tracing over it does find both narrow and wide fibers."""
    assert settings.diameter_range is not None
    low, high = settings.diameter_range
    trial = _trial(roi, settings, work)
    if trial.narrow > _TOO_NARROW * low:
        low = trial.narrow
    return (low, high) if trial.wide_share > _LEAST_TRACED and high > _WIDER * low else None


def _suspected_range(lines: Lines, ndim: int) -> Range | None:
    """The typical narrow and the typical wide line, if the wide ones are more than chance."""
    weights = lines.weights
    is_narrow = lines.widths < _WIDER * quantile(lines.widths, _NARROW_SHARE, weights)
    contrast = quantile(lines.contrasts[is_narrow], 0.5, weights[is_narrow])
    is_wide = ~is_narrow & (lines.contrasts > _AS_CLEAR * contrast) & (weights > 0)
    volumes = weights * lines.widths**ndim
    share = volumes[is_wide].sum() / volumes[is_wide | is_narrow].sum()
    if np.count_nonzero(is_wide) < _FEWEST or share < _LEAST_SHARE[ndim]:
        return None
    return lines.where(is_narrow).typical_width, quantile(
        lines.widths[is_wide], 0.6, volumes[is_wide]
    )
