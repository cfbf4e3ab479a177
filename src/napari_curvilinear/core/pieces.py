"""The 2D or 3D images that a scan holds, which an operator sees one by one."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .axes import SPACE, Place
from .blocks import is_lazy
from .memory import require_memory
from .places import place_columns
from .scan import Scan, gray_axes, gray_shape, length, take, volume_shape, without_alpha


def pieces(scan: Scan, *, slicewise: bool, colors: bool) -> list[Place]:
    """The places, for `take`, of each image that an operator sees on its own.

    Time and channels are never space, nor is a Z axis of one plane. With ``colors`` the samples
    of RGB pixels stay together.
    """
    kept = ("YX" if slicewise or length(scan, "Z") == 1 else SPACE) + "S" * colors
    looped = [letter for letter in scan.axes if letter not in kept]
    counts = [range(length(scan, letter)) for letter in looped]
    return [dict(zip(looped, place, strict=True)) for place in itertools.product(*counts)]


def only_piece(scan: Scan, user: str, *, colors: bool) -> Place:
    """The place of the one image that a function can take."""
    first, *others = pieces(scan, slicewise=False, colors=colors)
    if not others:
        return first
    counts = {letter: length(scan, letter) for letter in first if length(scan, letter) > 1}
    has = " and ".join(f"{count} {name}s" for name, count in place_columns(counts).items())
    choices = [f"{name}=0" for name in place_columns(counts) if name in ("frame", "channel")]
    choice = ", ".join(choices) if len(choices) == len(counts) else "axes=..., frame=0"
    raise ValueError(
        f"{user} takes one image, but the scan (axes {scan.axes}) has {has}; choose with "
        f"scan.select({choice}), or run a Recipe on all of them"
    )


def geometry(piece: Scan) -> dict[str, Any]:
    """The keywords that describe one of the `pieces` to an operator."""
    channel_axis = piece.axes.index("S") if "S" in piece.axes else None
    return {"spacing": piece.spacing, "channel_axis": channel_axis}


def colors_last(piece: Scan) -> Any:
    """The pixels of one of the `pieces` as a picture has them."""
    if length(piece, "S") == 1:
        return take(piece, {"S": 0}).data
    return np.moveaxis(piece.data, piece.axes.index("S"), -1)


def pixels_of(image: Any) -> Any:
    """The one image of a scan as an array, with its colors last; any other image as it is."""
    if not isinstance(image, Scan):
        return image
    return colors_last(take(without_alpha(image), only_piece(image, "this", colors=True)))


def laid_on(scan: Scan, other: Any, name: str) -> Scan:
    """Another image, such as a mask, along the axes of a scan.

    It may lack some of them, and is then repeated: a mask of one plane holds for all planes.
    """
    if not isinstance(other, Scan):
        other = other if hasattr(other, "shape") else np.asarray(other)
        fits = {volume_shape(scan)[1:]: "YX", volume_shape(scan): SPACE}
        fits |= {gray_shape(scan): gray_axes(scan), scan.shape: scan.axes}
        if tuple(other.shape) not in fits:
            needed = volume_shape(scan)["Z" not in scan.axes :]
            raise ValueError(
                f"{name} has shape {other.shape}; it needs the image's shape, {needed}"
            )
        other = Scan(other, fits[tuple(other.shape)])
    single = take(other, {a: 0 for a in other.axes if a not in "YX" and length(other, a) == 1})
    if any(length(single, letter) != length(scan, letter) for letter in single.axes):
        raise ValueError(
            f"{name} has axes {other.axes} and shape {other.shape}; it needs the image's, "
            f"{scan.axes} and {scan.shape}"
        )
    axes = scan.axes if "S" in single.axes else gray_axes(scan)
    if single.axes == axes:
        return Scan(single.data, axes)
    data = single.data.transpose([single.axes.index(a) for a in axes if a in single.axes])
    data = data[tuple(slice(None) if letter in single.axes else None for letter in axes)]
    return Scan(np.broadcast_to(data, [length(scan, letter) for letter in axes]), axes)


def as_specimen(scan: Scan, mask: Any) -> Any:
    """A mask as the ``specimen`` of a scan. In a color picture, any color marks."""
    if isinstance(mask, Scan) and "S" in mask.axes:
        mask = Scan(without_alpha(mask).data.any(mask.axes.index("S")), gray_axes(mask))
    laid = laid_on(scan, mask, "mask")
    marked = laid.data if laid.dtype == bool else laid.data != 0
    return marked.any(laid.axes.index("S")) if "S" in laid.axes else marked


def joined_specimen(scan: Scan, masks: Sequence[tuple[Place, np.ndarray | None]]) -> np.ndarray:
    """The ``specimen`` of a scan from that of each image, where None is all of the image."""
    specimen = np.broadcast_to(True, gray_shape(scan))
    partial = [(place, mask) for place, mask in masks if mask is not None]
    if partial:
        specimen = specimen.copy()
    for place, mask in partial:
        specimen[tuple(place.get(letter, slice(None)) for letter in gray_axes(scan))] = mask
    return specimen


class Assembly:
    """Collects the results for the `pieces` of a scan into one scan."""

    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._axes = ""
        self._data: Any = None
        self._lazy: list[Any] = []
        """The results of a lazy one, in order and each with all axes."""

    def put(self, place: Place, result: Any) -> None:
        """Store the next result. Beside the spatial axes it may have lost or gained RGB samples."""
        inner = [a for a in self._scan.axes if a not in place]
        if result.ndim != len(inner):
            inner = [a for a in inner if a != "S"] + ["S"] * (result.ndim > len(inner))
        order = self._scan.axes + "S" * ("S" not in self._scan.axes)
        self._axes = "".join(a for a in order if a in place or a in inner)
        counts = [length(self._scan, a) if a in place else 1 for a in self._axes]
        with_all_axes = result[tuple(None if a in place else slice(None) for a in self._axes)]
        if max(counts) == 1:
            self._data = with_all_axes
        elif is_lazy(result):
            self._lazy.append(with_all_axes)
            if len(self._lazy) == np.prod(counts):
                self._data = _joined(self._lazy, counts)
        else:
            self._make_room(np.multiply(with_all_axes.shape, counts).tolist(), result.dtype)
            self._data[tuple(place.get(a, slice(None)) for a in self._axes)] = result

    def _make_room(self, shape: list[int], dtype: np.dtype) -> None:
        if self._data is None:
            needed = np.prod(shape, dtype=float) * dtype.itemsize
            require_memory(needed, f"a result of {tuple(shape)}")
            self._data = np.empty(shape, dtype)
        elif not np.can_cast(dtype, self._data.dtype):
            self._data = self._data.astype(np.result_type(dtype, self._data))

    @property
    def scan(self) -> Scan:
        """All results, which know their input as their original if they are on its pixels."""
        scan = self._scan
        result = replace(scan, data=self._data, axes=self._axes, specimen=None, original=None)
        if gray_shape(result) != gray_shape(scan):
            return result
        return replace(result, specimen=scan.specimen, original=scan.original or scan)


def _joined(parts: list[Any], counts: list[int]) -> Any:
    """Lazy arrays, in C order, as so many along each axis."""
    for axis, count in reversed(list(enumerate(counts))):
        starts = range(0, len(parts), count)
        parts = [np.concatenate(parts[start : start + count], axis) for start in starts]
    return parts[0]
