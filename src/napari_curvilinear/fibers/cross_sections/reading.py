"""Reading an image of any size around some points, a tile at a time."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.blocks import Box, Unread, is_lazy
from ...core.checks import check_real
from ...core.cluster import run_tasks
from ...core.pieces import pixels_of
from ...core.work import Work
from ..sampling import ArraySampler, Sampler, lifted

_TILE = {2: 1024, 3: 128}
"""The side in pixels, unless two chunks of the image are longer."""
_LARGEST_TILE = 4
"""In such sides."""


class LineImage(NamedTuple):
    """The gray image that lines are measured in. It may be lazy."""

    pixels: Any
    bright: bool
    is_mask: bool = False


def matching_image(image: Any, shape: tuple[int, ...]) -> Any:
    """The image, unread, if it is one that lines of this shape can lie in."""
    image = check_real(pixels_of(image), "image")
    if tuple(image.shape) != tuple(shape):
        raise ValueError(
            f"image has shape {tuple(image.shape)}; give one channel and one time point, of the "
            f"shape that was traced, {tuple(shape)}"
        )
    return image


class Patch(ArraySampler):
    """A tile of an image."""

    @property
    def for_kernels(self) -> tuple[np.ndarray, Any, Any]:
        """The volume and the scale that `value_at` takes, and the corner with a z."""
        return self._volume, self._scale, tuple(lifted(self._corner).tolist())


Reader = Callable[..., np.ndarray]
"""Gives a row of results for each row of items, from a `Patch`, the items and any extras."""


class _Task(NamedTuple):
    read: Reader
    pixels: Unread
    corner: np.ndarray
    spacing: tuple[float, ...]
    items: np.ndarray
    extras: tuple[Any, ...]


def _run(task: _Task, work: Work) -> np.ndarray:
    work.check()
    patch = Patch(task.pixels.read(work), task.spacing, task.corner)
    return task.read(patch, task.items, *task.extras)


def read_around(
    image: Any,
    spacing: Sequence[float] | np.ndarray,
    items: np.ndarray,
    reaches: np.ndarray,
    read: Reader,
    work: Work,
    unread: Callable[[Box], Any] | None = None,
    extras: Callable[[Box], tuple[Any, ...]] = lambda box: (),
) -> np.ndarray:
    """``read`` one or more items, which are rows that begin with a physical point.

    Each needs the image within its reach of that point. ``unread`` gives something like an
    `Unread` for a box, if its pixels need more than reading. ``extras`` gives what else the
    reader needs in a box.
    """
    ndim = len(spacing)
    sides = np.full(ndim, _TILE[ndim])
    if is_lazy(image):
        # The margins of a tile reach into a further chunk on each side, which is read whole.
        sides = np.clip(2 * np.array(image.chunksize), sides, _LARGEST_TILE * sides)
    last = np.subtract(image.shape, 1)
    sizes = np.array(spacing)[:, None]
    pixels = np.ascontiguousarray(items[:, :ndim].T) / sizes  # NumPy is quick along long rows.
    places = (np.clip(pixels, 0, last[:, None]) / sides[:, None]).astype(np.intp)
    tiles = np.ravel_multi_index(tuple(places), tuple(last // sides + 1))
    order = np.argsort(tiles.astype(np.min_scalar_type(tiles.max())), kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1)

    def prepare(group: np.ndarray) -> _Task:
        own = pixels.take(group, axis=1)
        margins = reaches[group] / sizes
        low = np.clip(np.floor((own - margins).min(axis=1)), 0, last).astype(int)
        high = np.clip(np.ceil((own + margins).max(axis=1)), 0, last).astype(int)
        box = tuple(slice(int(a), int(b) + 1) for a, b in zip(low, high, strict=True))
        chosen = items.take(group, axis=0)
        part = Unread(image[box]) if unread is None else unread(box)
        return _Task(read, part, low * spacing, tuple(spacing), chosen, extras(box))

    results = np.concatenate(run_tasks(_run, prepare, groups, work, here=not is_lazy(image)))
    results[order] = results.copy()
    return results


def _at_points(read: Sampler, points: np.ndarray) -> np.ndarray:
    return read(points)


def values_at(
    image: Any, spacing: Sequence[float] | np.ndarray, points: np.ndarray, work: Work
) -> np.ndarray:
    """The image at physical points, which lie along the last axis."""
    flat = points.reshape(-1, len(spacing))
    if len(flat) == 0:
        return np.empty(points.shape[:-1])
    values = read_around(image, spacing, flat, np.zeros(len(flat)), _at_points, work)
    return values.reshape(points.shape[:-1])
