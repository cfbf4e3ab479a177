"""What the network is shown at each step. The same step gives the same scenes."""

from collections import deque
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from napari_curvilinear.core.work import Work
from napari_curvilinear.detection.contrast import contrasts
from napari_curvilinear.detection.levels import levels_of

from . import scenes
from .chance import SIDE, Chance
from .volumes import scenes as volume_scenes

SEED = 0
_CROPS = ((6, 128), (6, 128), (3, SIDE))
"""The number and the side of the crops of a step, in turn."""
_POOL = 400
_FRESH = 2
"""Crops come from so many recent scenes, of which each step renews so many."""
_BOXES = ((32, 40, 40), (48, 48, 48), (32, 32, 32), (24, 64, 64), (48, 32, 48), (64, 56, 56))
"""The sizes of volumes, in pixels of a slice."""
_VOXELS = 130_000
"""Of a step."""


class Batch(NamedTuple):
    """Scenes of one shape."""

    shown: np.ndarray
    truth: np.ndarray
    miss_costs: list[float]
    thickness: float = 1.0


def _batch(each: list[scenes.Scene], thickness: float = 1.0) -> Batch:
    shown = [contrasts(image, known, Work(None, 1), thickness) for image, known, *_ in each]
    truth = np.stack([scene.truth for scene in each], dtype=np.float32)
    return Batch(np.stack(shown), truth, [scene.miss_cost for scene in each], thickness)


def planes(first: int) -> Iterator[Batch]:
    """From this step on."""
    pool = deque((scenes.scene(SEED, first * _FRESH + n) for n in range(_POOL)), _POOL)
    for step in count(first):
        pool.extend(scenes.scene(SEED, _POOL + step * _FRESH + n) for n in range(_FRESH))
        chance = np.random.default_rng([SEED, step])
        many, side = _CROPS[step % len(_CROPS)]
        crops = []
        for number in chance.choice(len(pool), many, replace=False):
            y, x = chance.integers(0, SIDE - side + 1, 2)
            box = np.s_[..., y : y + side, x : x + side]
            crops.append(scenes.Scene(*(array[box] for array in pool[number][:3])))
        yield _batch(crops)


def volumes(first: int) -> Iterator[Batch]:
    """From this step on. All scenes of a step have slices of one thickness."""
    for step in count(first):
        chance = Chance(SEED, step)
        low, high = [(1, 1), (0.7, 2.5), (2, 4), (1, 1), (3.5, 10)][step % 5]
        thickness = chance.scale(low, high)
        depth, *sides = _BOXES[step % len(_BOXES)]
        unit = levels_of(3, thickness)[-1].sides[0]
        shape = (unit * int(np.ceil(max(depth / thickness, 8) / unit)), *sides)
        many = int(np.clip(round(_VOXELS / thickness**0.3 / np.prod(shape)), 1, 6))
        each = [volume_scenes.scene(shape, thickness, SEED, step, n) for n in range(many)]
        yield _batch(each, thickness)
