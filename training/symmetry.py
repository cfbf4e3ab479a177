"""Which weights are equal, so that a mirrored image gives a mirrored answer.

The mirrorings are the eight of a square, and in a volume these with the slices reversed too.
"""

from functools import cache

import numpy as np


def _mirrored(values: np.ndarray, way: int) -> np.ndarray:
    """In the last axes."""
    values = np.rot90(values[..., :: -1 if way % 8 >= 4 else 1], way, (-2, -1))
    return np.flip(values, -3) if way >= 8 else values


def _dots(*places: tuple[int, ...]) -> np.ndarray:
    pattern = np.zeros((3,) * len(places[0]), int)
    pattern[tuple(np.transpose(places) + 1)] = 1
    return pattern


def _patterns(count: int, ndim: int) -> list[np.ndarray]:
    """Each names a channel, and its mirror images name the next ones.

    A dot stands for a direction, two opposite ones for an orientation, and the middle for neither.
    """
    plain = _dots((0,) * ndim)
    if count < 8:
        return [plain] * count
    if ndim == 2:
        corner = np.arange(9).reshape(3, 3)
        rest = [corner**2 + corner[::-1, ::-1] ** 2, _dots((-1, 0), (1, 0)), plain, plain]
        return [corner] * (count // 8 - 1) + rest
    in_slice = [plain] * 4 + [_dots((0, 1, 0), (0, -1, 0)), _dots((0, 1, 1), (0, -1, -1))]
    if count == 8:
        return in_slice
    oblique = [_dots((1, 1, 0), (-1, -1, 0)), _dots((1, 1, 1), (-1, -1, -1))]
    return [*in_slice, plain, plain, _dots((1, 0, 0)), _dots((0, 1, 0)), *oblique] * (count // 24)


@cache
def _channel_order(count: int, ndim: int, way: int) -> list[int]:
    """Where a mirroring takes each channel."""
    order: list[int] = []
    for pattern in _patterns(count, ndim):
        images = [_mirrored(pattern, n) for n in range(2 ** (ndim + 1))]
        family = {image.tobytes(): image for image in images}
        moved = [list(family).index(_mirrored(each, way).tobytes()) for each in family.values()]
        order += [len(order) + place for place in moved]
    return order


def orbits(shape: tuple[int, ...], ndim: int) -> np.ndarray:
    """For each weight or bias, the first of those that must equal it."""
    places = np.arange(np.prod(shape)).reshape(shape)
    copies = []
    for way in range(2 ** (ndim + 1)):
        moved = np.empty_like(places)
        orders = np.ix_(*(_channel_order(count, ndim, way) for count in shape[:2]))
        moved[orders] = _mirrored(places, way) if len(shape) > 1 else places
        copies.append(moved)
    return np.min(copies, 0).reshape(-1)
