"""Running the U-Net that training/ makes, on tiles of a plane."""

import math
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import numpy as np

from ..core.blocks import tiles_between
from ..core.work import Work
from ._layers import Planes
from .contrast import contrasts

_HALVINGS = 4
STRIDE = 2**_HALVINGS
"""The side of the network's coarsest pixels. The sides of a plane must be multiples of it."""
REACH = 80
"""Pixels farther off than this hardly change a logit."""
_NO_LINE = -20.0
_TILE = 1056
_BYTES_PER_PIXEL = 200


def bytes_for(shape: Sequence[int]) -> float:
    """What it takes to run on a plane."""
    return _BYTES_PER_PIXEL * math.prod(min(length, _TILE + 2 * REACH) for length in shape)


def logits_of(plane: np.ndarray, known: np.ndarray, work: Work) -> np.ndarray:
    """For each pixel, the log odds of lying in a bright line, and in one 6 pixels wide or more."""
    logits = np.full((2, *plane.shape), _NO_LINE, np.float32)
    tiles = tiles_between([_edges(length) for length in plane.shape], [REACH] * 2)
    for tile, share in work.over(tiles):
        values, is_known = plane[tile.padded], known[tile.padded]
        sample = values[is_known]
        if sample.size and (span := np.ptp(sample)):
            # Float32 keeps most digits around zero.
            planes = contrasts((values - sample.mean()) / span, is_known, share)
            logits[:, *tile.core] = forward(planes, share)[:, *tile.inner]
    return logits


def _edges(length: int) -> list[int]:
    """Of equal tiles."""
    count = math.ceil(length / _TILE)
    return (STRIDE * np.linspace(0, length // STRIDE, count + 1).round().astype(int)).tolist()


@cache
def weights() -> dict[str, np.ndarray]:
    """By the names that training/network.py gives them."""
    with files(__package__).joinpath("lines.npz").open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


def forward(shown: np.ndarray, work: Work) -> np.ndarray:
    """The two planes of logits, from the three of `contrasts`."""
    known = weights()

    def layer(name: str, planes: Planes, floor: float = 0.0) -> Planes:
        return planes.convolved(known[f"{name}.weight"], known[f"{name}.bias"], work, floor)

    levels = [layer("first", Planes.of(shown))]
    for n in range(_HALVINGS):
        levels.append(layer(f"down.{n}", layer(f"widen.{n}", levels[-1].halved(work))))
    planes = levels.pop()
    for n in reversed(range(_HALVINGS)):
        planes = levels.pop().add_doubled(layer(f"narrow.{n}", planes, -np.inf), work)
        planes = layer(f"up.{n}", planes)
    return layer("last", planes, -np.inf).pixels
