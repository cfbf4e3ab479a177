"""Training a network further on crops of labelled images."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.blocks import Box
from ..core.work import Work
from ._descent import Descent
from ._gradients import Tape, Taped
from ._layers import Memory, Planes
from ._network import Weights, forward
from .levels import levels_of

_SIDES = {2: (96, 256), 3: (32, 40, 40)}
"""Of a crop. Long rows fill the vectors on the coarse levels too."""
_CROPS = 2
"""In a step, each on a thread."""
_WARM_UP = 10
_SHARES, _UNMENDED, _TRIAL_CROPS = (0.7, 0.85), 0.2, 12
"""The shares of the change that are tried, the share of its gain that may be lost, and on what."""
_MISS = 2.0
"""What a missed pixel costs beside a false one. In other images lines are less sure."""
_DICE, _DICE_PIXELS = 0.3, 200
_KEEP, _KEEP_LINES = 0.02, 0.5
"""What it costs to change an answer that was not checked, and at most to lose such a line."""
_GIVEN_UP = 0.25
"""Below this chance such a line is held ever less, since it looks like those that were erased."""


class Lesson(NamedTuple):
    """One image as a network sees it. All but `shown` have a plane for each output that counts."""

    shown: np.ndarray
    truth: np.ndarray
    checked: np.ndarray
    before: np.ndarray
    """The chance that the network gave at first."""
    thickness: float


def trained(start: Weights, lessons: Sequence[Lesson], steps: int, work: Work) -> Weights:
    """The same lessons always give the same weights."""
    random = np.random.default_rng(0)
    descent = Descent(start)
    places = [_places(lesson) for lesson in lessons]
    keep = _KEEP_LINES * _erased_share(lessons)
    memories = [Memory() for _ in range(_CROPS)]
    for step, share in work.over(range(steps)):
        numbers = [(step * _CROPS + n) % len(lessons) for n in range(_CROPS)]
        crops = [_crop(lessons[n], places[n], random) for n in numbers]
        task = partial(_gradients, descent.weights, keep)
        found = share.map(task, list(zip(crops, memories, strict=True)))
        total = {name: np.add.reduce([each[name] for each in found]) for name in found[0]}
        descent.step(total, min((step + 1) / _WARM_UP, 1, 2 * (1 - step / steps)))
    numbers = [n % len(lessons) for n in range(_TRIAL_CROPS)]
    crops = [_crop(lessons[n], places[n], random) for n in numbers]
    return _least_change(start, descent.weights, crops, work)


def _least_change(start: Weights, fitted: Weights, crops: list[Lesson], work: Work) -> Weights:
    """Weights between the two that mend nearly as much. The rest fits the examples' quirks."""

    def mistakes(weights: Weights) -> float:
        return sum(work.map(partial(_mistakes, weights), crops))

    least = mistakes(fitted)
    allowed = least + _UNMENDED * (mistakes(start) - least)
    for share in _SHARES:
        between = {name: first + share * (fitted[name] - first) for name, first in start.items()}
        if mistakes(between) <= allowed:
            return between
    return fitted


def _mistakes(weights: Weights, crop: Lesson, work: Work) -> float:
    logits = forward(Planes.of(crop.shown), crop.thickness, weights, work).pixels[: len(crop.truth)]
    return float(
        np.sum(np.where(logits > 0, 1 - crop.truth, _MISS * crop.truth), where=crop.checked)
    )


def _erased_share(lessons: Sequence[Lesson]) -> float:
    """Of the checked lines. Labels that only erase do not say which lines are to stay."""
    erased = lines = 0.0
    for lesson in lessons:
        checked, is_line = lesson.checked[0], lesson.truth[0] > 0.5
        erased += np.count_nonzero(checked & ~is_line & (lesson.before.min(axis=0) > 0.5))
        lines += np.count_nonzero(checked & is_line)
    return (erased / max(1, erased + lines)) ** 2


def _places(lesson: Lesson) -> list[np.ndarray]:
    """The kinds of pixel that crops lie around, each as often as it is listed."""
    checked, is_line = lesson.checked[0], lesson.truth[0] > 0.5
    was_line = lesson.before.min(axis=0) > 0.5
    lines, mistakes, anywhere, unchecked = (
        np.flatnonzero(kind)
        for kind in (
            is_line & checked,
            (is_line != was_line) & checked,
            checked,
            was_line & ~checked,
        )
    )
    return [kind for kind in (lines, lines, mistakes, anywhere, unchecked) if len(kind)]


def _crop(lesson: Lesson, places: list[np.ndarray], random: np.random.Generator) -> Lesson:
    shape = np.array(lesson.shown.shape[1:])
    units = levels_of(len(shape), lesson.thickness)[-1].sides
    depth, *others = _SIDES[len(shape)]
    wanted = [depth / max(lesson.thickness, 1), *others]
    sides = np.minimum([u * math.ceil(n / u) for n, u in zip(wanted, units, strict=True)], shape)
    kind = places[random.integers(len(places))]
    pixel = np.unravel_index(random.choice(kind), tuple(shape))
    corner = np.clip(
        pixel - (sides * random.uniform(0.15, 0.85, len(shape))).astype(int), 0, shape - sides
    )
    box: Box = tuple(map(slice, corner, corner + sides))
    shown, truth, checked, before = (planes[:, *box] for planes in lesson[:-1])
    return Lesson(shown, truth, checked, before, lesson.thickness)


def _gradients(
    weights: Weights, keep: float, job: tuple[Lesson, Memory], work: Work
) -> dict[str, np.ndarray]:
    crop, memory = job
    tape = Tape(weights, memory)
    shown: Any = Taped(Planes.of(crop.shown, memory), tape, is_input=True)
    logits: Any = forward(shown, crop.thickness, weights, work)
    gradient = np.zeros(logits.pixels.shape, np.float32)
    count = len(crop.truth)
    gradient[:count] = _loss_gradient(chance_of(logits.pixels[:count]), crop, keep)
    return tape.backward(logits, gradient)


def chance_of(logits: np.ndarray) -> np.ndarray:
    """The logistic function."""
    return 0.5 + 0.5 * np.tanh(logits / 2)


def _loss_gradient(chance: np.ndarray, crop: Lesson, keep: float) -> np.ndarray:
    """By the logits, of cross entropy and Dice where checked, and elsewhere of any change."""
    truth, checked = crop.truth, crop.checked
    entropy = chance * (1 - truth) - _MISS * truth * (1 - chance)
    total = np.sum(chance + truth, where=checked) + _DICE_PIXELS
    overlap = 2 * np.sum(chance * truth, where=checked) + _DICE_PIXELS
    dice = (overlap / total - 2 * truth) / total * chance * (1 - chance)
    held = (_KEEP + keep) * np.minimum(1, chance / _GIVEN_UP)
    change = (_KEEP + (held - _KEEP) * crop.before) * (chance - crop.before) * crop.shown[-1]
    pixels = chance[0].size
    return np.where(checked, entropy / pixels + _DICE * dice, change / pixels)
