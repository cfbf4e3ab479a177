"""From labelled images to a detector: what its fine and its coarse network learn from each."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..analysis.decisions import decide
from ..analysis.picture import picture_of
from ..analysis.pipeline import Hints, analyze
from ..analysis.roi import preprocess_box, working_box
from ..core.blocks import extent, overlap, widened
from ..core.memory import require_memory
from ..core.region import Region
from ..core.work import Work
from ..operators.filters.pyramid import shrink
from ._lessons import Lesson, chance_of, trained
from ._network import Weights, logits_of, weights
from .chance import COARSE_DOUBT, Detection, View
from .contrast import contrasts
from .detector import Detector, check_use, polarity
from .mask import grown

_STEPS = {2: 75, 3: 100}
_MORE_STEPS, _MOST_IMAGES = 20, 15
"""For each image, up to so many."""
_COARSE_STEPS = 60
_COARSE_MISTAKES = 0.02
"""As a share of the labelled lines. With fewer, the coarse network stays as it is."""
_WIDE = 3
"""The least radius of a wide line, in coarse pixels."""
_BESIDE = 4
_BYTES_PER_PIXEL = 70
_NOWHERE = "its region is empty, or lies outside the specimen"


class Example(NamedTuple):
    """The part of an image that was checked, with what lies around it."""

    pixels: np.ndarray
    known: np.ndarray
    truth: np.ndarray
    checked: np.ndarray
    detection: Detection


def example_of(
    image: Any, truth: np.ndarray, checked: np.ndarray, given: Mapping[str, Any], work: Work
) -> Example:
    """``given`` are the keywords of `enhance_vessels`, so the image is prepared as it is there."""
    picture = picture_of(image, given["spacing"], given["channel_axis"])
    check_use(given["detector"], len(picture.shape))
    analysis = analyze(picture, Hints(given["mask"]), work)
    truth, checked = truth.reshape(picture.shape), checked.reshape(picture.shape)
    box = working_box(analysis.find_specimen(), picture.shape)
    detection_for = partial(
        Detection.of, extent(box), spacing=picture.spacing, diameter=given["diameter"]
    )
    if not checked[box].any():
        raise ValueError(_NOWHERE)
    halo = detection_for(bright=True, stretch=1.0).halo
    box = overlap(box, widened(Region.of_mask(checked).box, halo, picture.shape))
    require_memory(_BYTES_PER_PIXEL * truth[box].size, "teaching on this region")
    roi = preprocess_box(analysis, box, work)
    known = np.ones(roi.pixels.shape, bool) if roi.trusted is None else roi.trusted
    truth, checked = truth[box], checked[box] & known & (True if roi.inside is None else roi.inside)
    if not checked.any():
        raise ValueError(_NOWHERE)
    if not np.ptp(roi.pixels[known].astype(float)):
        raise ValueError("the image has only one value")
    bright = given["bright"]
    if bright is None:
        bright = _are_bright(roi.pixels, truth & checked, ~truth & checked, work)
    found = decide(analysis, polarity(bright, given["detector"]), None)
    detection = detection_for(bright=found.bright, stretch=found.stretch)
    return Example(roi.pixels, known, truth, checked, detection)


def _are_bright(
    pixels: np.ndarray, lines: np.ndarray, ground: np.ndarray, work: Work
) -> bool | None:
    """By the labelled lines and the ground beside them; None if these do not tell."""
    beside = ground & grown(lines, _BESIDE, work)
    if not beside.any():
        return None
    values = pixels.astype(float)
    values -= ndimage.uniform_filter(values, 8 * _BESIDE + 1)
    contrast = values[lines].mean() - values[beside].mean()
    return bool(contrast > 0) if abs(contrast) > values[lines | beside].std() / 2 else None


def taught(examples: Sequence[Example], start: Detector | None, work: Work) -> Detector:
    """A detector that goes on from another, or from the built-in one."""
    ndim = examples[0].pixels.ndim
    if any(example.pixels.ndim != ndim for example in examples):
        raise ValueError("the images are planes and volumes; a detector is taught on one kind")
    fine, coarse = (weights(ndim),) * 2 if start is None else (start.fine, start.coarse)

    lessons = [_coarse_lesson(example, coarse, share) for example, share in work.over(examples)]
    if _has_mistakes(lessons, work):
        lessons = [lesson for lesson in lessons if lesson.checked[0].any()]
        coarse = trained(coarse, lessons, _COARSE_STEPS, work)
    lessons = [_lesson(e, e.detection.fine, fine, 1, share) for e, share in work.over(examples)]
    lessons = [lesson for lesson in lessons if lesson.checked.any()]
    if not lessons:
        raise ValueError("the region is too small to learn from at this diameter")
    steps = _STEPS[ndim] + _MORE_STEPS * min(len(examples), _MOST_IMAGES)
    fine = trained(fine, lessons, steps, work)

    polarities: set[bool | None] = {example.detection.bright for example in examples}
    polarities |= set() if start is None else {start.bright}
    bright = polarities.pop() if len(polarities) == 1 else None
    return Detector(fine, coarse, ndim, len(examples) + (start.images if start else 0), bright)


def _lesson(example: Example, view: View, start: Weights, outputs: int, work: Work) -> Lesson:
    def seen(values: np.ndarray) -> np.ndarray:
        margins = [
            (0, -length % unit) for length, unit in zip(values.shape, view.units, strict=True)
        ]
        return shrink(np.pad(values.astype(np.float32), margins), view.factors).transpose(view.axes)

    sample = example.pixels[example.known].astype(float)
    gain = (1 if example.detection.bright else -1) / np.ptp(sample)
    values = (example.pixels - sample.mean()) * gain * example.known
    shares = seen(example.known)
    values, known = seen(values) / np.maximum(shares, np.float32(1e-6)), shares > 0.5
    checked = seen(example.checked)
    truth = seen(example.truth & example.checked) / np.maximum(checked, np.float32(1e-6))
    before = chance_of(logits_of(values, known, view.thickness, start, work)[:outputs])
    shown = contrasts(values, known, work, view.thickness)
    return Lesson(shown, truth[None], checked[None] > 0.5, before, view.thickness)


def _coarse_lesson(example: Example, start: Weights, work: Work) -> Lesson:
    """Its second output learns the wide lines and the ground. Thin lines may be either."""
    lesson = _lesson(example, example.detection.coarse, start, 2, work)
    (truth,), (checked,), thickness = lesson.truth, lesson.checked, lesson.thickness
    cores = ~grown(truth < 0.5, _WIDE, work, thickness)
    wide = grown(cores, _WIDE, work, thickness)
    is_clear = wide | ~grown(truth > 0.5, 1.5, work, thickness)
    return lesson._replace(
        truth=np.stack([truth, wide]), checked=np.stack([checked, checked & is_clear])
    )


def _has_mistakes(lessons: Sequence[Lesson], work: Work) -> bool:
    """Whether the coarse network marks ground, or misses wide lines."""
    mistakes = lines = 0.0
    for lesson in lessons:
        (truth, wide), checked = lesson.truth, lesson.checked[0]
        is_wide = lesson.before[1] > chance_of(np.array(COARSE_DOUBT[truth.ndim]))
        found = (lesson.before[0] > 0.5) & grown(is_wide, 1.5, work)
        mistakes += np.count_nonzero(checked & np.where(found, truth < 0.25, wide > 0))
        lines += truth[checked].sum()
    return mistakes > _COARSE_MISTAKES * lines
