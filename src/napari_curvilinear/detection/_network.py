"""Running the U-Nets that training/ makes, on tiles of an image."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files

import numpy as np

from ..core.blocks import Tile, tiles_between
from ..core.work import Work
from ._layers import Memory, Planes
from .contrast import contrasts
from .levels import Level, levels_of

Weights = Mapping[str, np.ndarray]
"""By the names that training/network.py gives them."""
_FILES = {2: "lines.npz", 3: "tubes.npz"}
_REACH = {2: 5, 3: 2}
"""What lies more of the coarsest pixels away hardly changes a logit."""
_NO_LINE = -20.0
_TILE = {2: 1216**2, 3: 6 * 2**20}
"""The most pixels that are run at once, with their halo."""
_SHOWN_AT_ONCE = 4
_BYTES_PER_PIXEL = 200


@cache
def weights(ndim: int) -> Weights:
    """Those that come with the plugin."""
    with files(__package__).joinpath(_FILES[ndim]).open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


def reach_of(ndim: int, thickness: float) -> list[int]:
    """The pixels around a tile that matter to it."""
    return [_REACH[ndim] * side for side in levels_of(ndim, thickness)[-1].sides]


def bytes_for(shape: Sequence[int]) -> float:
    """What it takes to run on an image."""
    return _BYTES_PER_PIXEL * min(math.prod(shape), _TILE[len(shape)])


def logits_of(
    image: np.ndarray, known: np.ndarray, thickness: float, weights: Weights, work: Work
) -> np.ndarray:
    """For each pixel, the log odds of lying in a bright line, and in a wide one.

    The image holds whole pixels of the coarsest level.
    """
    logits, memory = np.full((2, *image.shape), _NO_LINE, np.float32), Memory()

    def show(tile: Tile, work: Work) -> Planes | None:
        values, is_known = image[tile.padded], known[tile.padded]
        sample = values if is_known.all() else values[is_known]
        if not (sample.size and (span := np.ptp(sample))):
            return None
        # Float32 keeps most digits around zero.
        return Planes.of(
            contrasts((values - sample.mean()) / span, is_known, work, thickness), memory
        )

    # The contrasts of a tile take one thread, and its layers all of them.
    tiles, count = _tiles(image.shape, thickness), min(work.workers, _SHOWN_AT_ONCE)
    for first, share in work.over(range(0, len(tiles), count)):
        some = tiles[first : first + count]
        for tile, shown in zip(some, share.map(show, some), strict=True):
            if shown is not None:
                logits[:, *tile.core] = forward(shown, thickness, weights, share).pixels[
                    :, *tile.inner
                ]
    return logits


def _tiles(shape: tuple[int, ...], thickness: float) -> list[Tile]:
    """Equal ones, with as little halo as their size allows."""
    reach = np.array(reach_of(len(shape), thickness))
    counts = np.ones(len(shape), int)
    while np.minimum(shape, shape / counts + 2 * reach).prod() > _TILE[len(shape)]:
        counts[np.argmax(shape / (counts + 1) / reach)] += 1
    units = levels_of(len(shape), thickness)[-1].sides
    edges = [
        (unit * np.linspace(0, length // unit, count + 1).round().astype(int)).tolist()
        for length, unit, count in zip(shape, units, counts, strict=True)
    ]
    return tiles_between(edges, reach.tolist())


def forward(shown: Planes, thickness: float, weights: Weights, work: Work) -> Planes:
    """The two planes of logits, from the three of `contrasts`."""
    finest, *levels = levels_of(len(shown.shape), thickness)

    def layer(name: str, level: Level, planes: Planes, floor: float = 0.0) -> Planes:
        kernel = weights[f"{name}.weight"]
        if f"{name}.slope" in weights:
            kernel = kernel + level.flatness * weights[f"{name}.slope"]
        return planes.convolved(kernel, weights[f"{name}.bias"], work, floor)

    skips = [layer("first", finest, shown)]
    for n, level in enumerate(levels):
        planes = skips[-1].halved(np.floor_divide(shown.shape, level.sides).tolist(), work)
        planes = layer(f"widen.{n}", level, planes)
        skips.append(layer(f"down.{n}", level, planes))
    planes = skips.pop()
    for n, level in reversed(list(enumerate([finest, *levels[:-1]]))):
        planes = skips.pop().add_doubled(layer(f"narrow.{n}", levels[n], planes, -np.inf), work)
        planes = layer(f"up.{n}", level, planes)
    return layer("last", finest, planes, -np.inf)
