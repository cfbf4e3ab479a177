"""The way of an image to its fibers: the survey, the stages of a method, and back into place."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.bands.mats import with_mat
from ..analysis.findings import Survey
from ..analysis.picture import Picture, picture_of
from ..analysis.pipeline import Analysis, Hints, analyze
from ..analysis.roi import Roi, preprocess, working_box
from ..core.blocks import is_lazy
from ..core.checks import as_array
from ..core.traits import InBlocks
from ..core.work import Work
from ..detection.detector import check_use, polarity
from ..fibers.cells.finding import with_somata
from ..fibers.cross_sections.measuring import with_profiles
from ..fibers.cross_sections.reading import LineImage
from ..fibers.fibers import Fibers, as_fibers, geometry_of, with_geometry
from ..fibers.geometry import ENDLESS, FiberGeometry, with_lines
from ..fibers.measures.explained import too_little_explained
from ..fibers.measures.lengths import too_small_for_mean
from ..fibers.profiles import Profile
from . import _labels
from ._rim import to_rim
from .hollow import BYTES_TO_FILL, run_method
from .mats import method as mats
from .ridge import method as ridge
from .ridge.blockwise import trace_blocks
from .settings import THRESHOLDS, Settings
from .sizing import Range, Sizing, size_up
from .skeleton import method as skeleton
from .skeleton.blockwise.network import trace_gray, trace_runs
from .skeleton.blockwise.reading import read_mask, require_gray
from .stages import Cache, Stage, run_stages

_BYTES_PER_PIXEL = 24
_UNKNOWN_PIXELS = 4
"""The diameter to try where the survey finds no line."""
_DENSE = 0.2
"""A network that fills more of a plane may be a mat."""
_CROWDED = 0.9
"""No fibers fill a larger share of their specimen."""
_READY = "the image is a ready mask or labels, in which nothing is left to detect"


def method_of(operator: str, keywords: Mapping[str, Any]) -> Any:
    """The method of `Settings` that a call of a tracing function means, unless it finds a mat."""
    return "network" if operator == "trace_network" else keywords.get("method") or "ridge"


def stages_for(
    method: str, is_mask: bool, is_range: bool = False, *, is_detected: bool = False
) -> list[Stage]:
    """The chain of a method. The last stage gives a `FiberGeometry`."""
    if method == "ridge":
        return ridge.RANGE_STAGES if is_range else ridge.STAGES
    if method == "edges":
        return mats.STAGES
    if method == "network":
        return skeleton.network_stages(is_mask, is_detected)
    return skeleton.fiber_stages(is_mask)


class Tracer:
    """Traces one image, which must not change meanwhile, again and again with other settings.

    With ``keep_stages``, a changed setting redoes only the stages after it, and each can be shown.
    """

    def __init__(self, image: Any, *, keep_stages: bool = True) -> None:
        self._image = image
        self._sides: Sequence[int] | None = None
        if isinstance(image, InBlocks):
            self._image, self._sides = image
        self._keeps_stages = keep_stages
        self._asked: tuple[tuple[float, ...], Hints] | None = None
        self._analysis: Analysis | None = None
        self._roi: Roi | None = None
        self._sized: tuple[Any, Sizing] | None = None
        self.stages: Cache = {}
        self.survey: Survey | None = None
        """What the last run decided."""

    def trace(self, operator: str, keywords: Mapping[str, Any], work: Work) -> Fibers:
        """Run a tracing function on checked keywords. Those left out have their default."""
        method = method_of(operator, keywords)
        is_blockwise = is_lazy(self._image) and method != "skeleton"
        picture = picture_of(self._image, keywords.get("spacing"), None)
        if (detector := keywords.get("detector")) is not None:
            check_use(detector, len(picture.shape), _instead_of_detector(keywords))
            keywords = {**keywords, "bright": polarity(keywords.get("bright"), detector)}
        sides = self._sides_in(picture) if is_blockwise else ()
        reading = None
        told = keywords
        if is_blockwise and method == "network":
            # Samples cannot tell that an image has only two values, so it is read first.
            reading = read_mask(picture.channels, sides, keywords, work)
            if reading is not None:
                told = {**keywords, "kind": keywords.get("kind") or "mask"}
        analysis = self._analyzed(method, told, is_blockwise, work)
        check_use(detector, len(picture.shape), _READY * (analysis.kind != "gray"))
        if is_blockwise and method == "network" and reading is None:
            require_gray(analysis, keywords, work)
        asked = (
            "network" if method == "network" else keywords.get("method"),
            keywords.get("bright"),
            keywords.get("diameter"),
            False if is_blockwise and method == "network" else keywords.get("hollow"),
        )
        if self._sized is None or self._sized[0] != (analysis, asked):
            self._sized = (analysis, asked), size_up(analysis, *asked, work)
        method, hollow, found, span = self._sized[1]
        self.survey = found
        settings = _settings(method, keywords, found, analysis.picture.spacing)
        settings = _with_sizes(settings, span, hollow)

        box = working_box(analysis.find_specimen(), analysis.picture.shape)
        corner = np.array([side.start for side in box], float)
        pixels = picture.channels[analysis.channel or 0]
        mask_pixels = None
        if reading is not None:
            fibers, mask_pixels = trace_runs(reading, sides, analysis, settings, work)
        elif is_blockwise and method == "network":
            fibers = trace_gray(pixels, sides, analysis, settings, work)
        elif is_blockwise:
            trace = mats.trace_blocks if method == "edges" else trace_blocks
            fibers = trace(pixels, sides, analysis, settings, work)
            corner *= 0
        else:
            if self._roi is None:
                self._roi = preprocess(analysis, work)
            fibers = self._trace_roi(self._roi, analysis, settings, work)
            pixels = analysis.pixels
            if analysis.kind != "gray":
                mask_pixels = _set_pixels(self._roi, analysis.kind, settings.bright)

        used = {name: value for name, value in keywords.items() if name not in ("mask", "detector")}
        used |= {"detector": detector.record} if detector else {}
        used |= {"diameter": list(span) if span else settings.diameter, "bright": settings.bright}
        used |= {"hollow": hollow} | ({} if method == "network" else {"method": method})
        used["spacing"] = list(analysis.picture.given_spacing)
        profiles = _in_place(fibers, corner, analysis)
        fibers = dataclasses.replace(
            fibers,
            centerlines=[profile.line for profile in profiles],
            profiles=profiles,
            shape=found.shape,
            spacing=analysis.picture.given_spacing,
            settings={"operator": operator, **used},
            warnings=[*found.notes, *fibers.warnings],
            survey=found.record() | fibers.survey,
            region=found.region,
            mask_pixels=mask_pixels,
        )
        if "label" not in fibers.table:  # Each was measured apart from its neighbors.
            image = LineImage(pixels, settings.bright, analysis.kind != "gray")
            fibers = with_profiles(fibers, image, work)
        fibers = as_fibers(fibers)
        if operator == "trace_network":
            shown = LineImage(pixels, settings.bright)
            fibers = with_geometry(fibers, with_somata(geometry_of(fibers), shown, work))
        work.check()
        fibers.warnings.extend(_doubts_about(fibers, analysis, settings, work))
        return fibers

    def _sides_in(self, picture: Picture) -> Sequence[int]:
        """The sides of the blocks of a lazy picture: those asked for, or else its chunks."""
        if self._sides is None:
            return picture.channels[0].chunksize
        return [side for axis, side in enumerate(self._sides) if axis != picture.flat_axis]

    def _analyzed(
        self, method: str, keywords: Mapping[str, Any], is_blockwise: bool, work: Work
    ) -> Analysis:
        """The analysis of the image; a new one if the user says something else of it now."""
        kind = keywords.get("kind")
        has_threshold = any(keywords.get(name) is not None for name in THRESHOLDS)
        picture = picture_of(self._image, keywords.get("spacing"), None)
        if kind is None and has_threshold and picture.channels[0].dtype != bool:
            kind = "gray"
        if not is_blockwise:
            cost = _BYTES_PER_PIXEL + BYTES_TO_FILL * bool(keywords.get("hollow"))
            bytes_per_pixel = cost / len(picture.channels)
            as_array(self._image, "image", bytes_per_pixel=bytes_per_pixel, finite=False)
        needs_stretch = method == "network" and len(picture.shape) == 3
        given = (keywords.get(n) is not None and not needs_stretch for n in ("diameter", "bright"))
        hints = Hints(keywords.get("mask"), kind, keywords.get("specimen", True), *given)
        asked = picture.given_spacing, hints
        if self._analysis is None or not self._answers(*asked):
            self._asked = self._roi = None
            self.stages.clear()
            self._analysis = analyze(picture, hints, work)
            self._asked = asked
        return self._analysis

    def _answers(self, spacing: tuple[float, ...], hints: Hints) -> bool:
        """Whether the last analysis will do for these hints."""
        if self._asked is None or self._analysis is None:
            return False
        known_spacing, known = self._asked
        is_probed = self._analysis.kind == "gray" or not known.has_diameter
        return (
            (known_spacing, known.kind, known.specimen) == (spacing, hints.kind, hints.specimen)
            and _same(known.mask, hints.mask)
            and (is_probed or (hints.has_diameter and hints.has_polarity >= known.has_polarity))
        )

    def _trace_roi(
        self, roi: Roi, analysis: Analysis, settings: Settings, work: Work
    ) -> FiberGeometry:
        is_mask, is_range = analysis.kind != "gray", bool(settings.diameter_range)
        stages = stages_for(settings.method, is_mask, is_range, is_detected=settings.is_detected)
        cache = self.stages if self._keeps_stages else None
        if analysis.kind == "gray":
            return run_method(stages, roi, settings, work, cache)
        as_mask = roi._replace(pixels=_as_mask(roi.pixels, analysis.kind))
        if analysis.kind == "labels" and _has_several(roi.pixels):
            _labels.require_labels(roi.pixels)
            if cache is not None:  # The stages that can be shown are those of all labels at once.
                run_stages(stages[:-1], as_mask, settings, work, cache)
            return _labels.trace_apart(stages, roi, settings, work)
        return run_method(stages, as_mask, settings, work, cache)

    def stage(self, name: str) -> np.ndarray | list[np.ndarray]:
        """A stage of the last run: an image, or lines in its pixel coordinates.

        A mask has no stages of segmentation, and stands in for them itself.
        """
        analysis, roi = self._analysis, self._roi
        assert analysis is not None and roi is not None
        result = self.stages[name][1] if name in self.stages else roi.pixels
        if isinstance(result, np.ndarray):
            return roi.restored(result, analysis.picture.shape).reshape(
                analysis.picture.given_shape
            )
        corner = [side.start for side in roi.box]
        return [_in_array(line + corner, analysis) for line in result.centerlines]


def _doubts_about(fibers: Fibers, analysis: Analysis, settings: Settings, work: Work) -> list[str]:
    if fibers.survey.get(ENDLESS):
        return []
    doubts = []
    filled = fibers.table["volume_fraction"].sum()
    if settings.method != "network":
        doubts.append(too_small_for_mean(fibers.table))
    elif filled > _DENSE and with_mat(analysis, None, work).material == "mat":
        doubts.append(
            "This is a mat of fibers that hide each other, not a network: the junctions are "
            "crossings, and the widths may be those of rims. Trace it as separate fibers."
        )
    doubts.append(too_little_explained(fibers))
    if filled > _CROWDED:
        doubts.append(
            f"The lines fill {filled:.0%} of the image by their diameters, which cannot be. "
            "Check the diameter, and whether the structures are bright or dark."
        )
    return list(filter(None, doubts))


def _instead_of_detector(keywords: Mapping[str, Any]) -> str:
    given = [name for name in THRESHOLDS if keywords.get(name) is not None]
    return f"{given[0]} asks for a threshold in its place; give only one of them" if given else ""


def _has_several(labels: np.ndarray) -> bool:
    return bool(np.any((labels != 0) & (labels != labels.max())))


def _same(a: Any, b: Any) -> bool:
    return a is b or (a is not None and b is not None and np.array_equal(a, b))


def _as_mask(pixels: np.ndarray, kind: str) -> np.ndarray:
    """True on the labels, or on the higher of two values."""
    if pixels.dtype == bool or kind == "labels":
        return pixels.astype(bool, copy=False)
    lowest = pixels.min()
    return pixels > lowest if lowest < pixels.max() else pixels != 0


def _set_pixels(roi: Roi, kind: str, bright: bool) -> int:
    """How many pixels of a mask, or of labels, are the structure."""
    mask = _as_mask(roi.pixels, kind)
    mask = mask if bright or kind == "labels" else ~mask
    return int(np.count_nonzero(mask if roi.inside is None else mask & roi.inside))


def _in_place(fibers: FiberGeometry, corner: np.ndarray, analysis: Analysis) -> list[Profile]:
    """The lines of a box in the array that was given, and out to the specimen's rim."""
    if corner.any():
        fibers = with_lines(fibers, [Profile(p.line + corner, p.values) for p in fibers.profiles])
    if analysis.kind == "gray":
        fibers = dataclasses.replace(fibers, shape=analysis.picture.shape)
        fibers = to_rim(fibers, analysis.find_specimen())
    if analysis.picture.flat_axis is None:
        return fibers.profiles
    return [Profile(_in_array(p.line, analysis), p.values) for p in fibers.profiles]


def _in_array(line: np.ndarray, analysis: Analysis) -> np.ndarray:
    """A line in the coordinates of the array that was given."""
    axis = analysis.picture.flat_axis
    return line if axis is None else np.insert(line, axis, 0, axis=1)


def _with_sizes(settings: Settings, span: Range | None, hollow: bool) -> Settings:
    if span is not None and span[0] < min(settings.spacing):
        raise ValueError(
            f"diameter starts at {span[0]:g}, less than a pixel ({min(settings.spacing):g}); give "
            "it in the unit of spacing"
        )
    return dataclasses.replace(settings, diameter_range=span, hollow=hollow)


def _settings(
    method: Any, keywords: Mapping[str, Any], found: Survey, spacing: tuple[float, ...]
) -> Settings:
    diameter = found.diameter or _UNKNOWN_PIXELS * min(spacing)
    if diameter < min(spacing):
        raise ValueError(
            f"diameter is {diameter:g}, less than a pixel ({min(spacing):g}); give it in the unit "
            "of spacing"
        )
    optional = [field.name for field in dataclasses.fields(Settings) if field.default is None]
    given: dict[str, Any] = {name: keywords.get(name) for name in optional}
    given["is_diameter_given"] = keywords.get("diameter") is not None
    given["stretch"] = found.stretch
    return Settings(
        method, diameter, spacing, found.bright, tree=keywords.get("tree", False), **given
    )
