"""Which part of a scan an operator sees, and the 2D or 3D images that part holds."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from ..core.blocks import read_all
from ..core.memory import require_memory
from ..core.parameters import About, checked
from ..core.scan import COLOR, SPACE, Scan, check_axes, spatial
from ..core.traits import Gives, Traits, operator
from ..core.work import Work
from ..io.units import normal_unit


def take(scan: Scan, places: dict[str, int | slice]) -> Scan:
    """Index a scan by axis letter; a number drops its axis. Lazy data stays lazy."""
    index = tuple(places.get(letter, slice(None)) for letter in scan.axes)
    axes = "".join(a for a, at in zip(scan.axes, index, strict=True) if isinstance(at, slice))
    sizes = dict(zip(spatial(scan.axes), scan.spacing, strict=True))
    spacing = tuple(sizes[letter] for letter in spatial(axes))
    return dataclasses.replace(scan, data=scan.data[index], axes=axes, spacing=spacing)


def in_memory(scan: Scan, work: Work) -> Scan:
    """A scan with its data read."""
    return dataclasses.replace(scan, data=read_all(scan.data, work))


def length(scan: Scan, letter: str) -> int:
    """The length of an axis; 1 if the scan has none of that name."""
    return scan.data.shape[scan.axes.index(letter)] if letter in scan.axes else 1


def _pick(scan: Scan, name: str, letters: str, number: int) -> Scan:
    letter = next((letter for letter in letters if letter in scan.axes), "?")
    if number >= length(scan, letter):
        raise ValueError(
            f"{name} is {number}, but the image (axes {scan.axes}) has {length(scan, letter)}, "
            "counted from 0"
        )
    return take(scan, {letter: number})


@operator(Traits(Gives.SELECTION))
@checked
def select(
    scan: Scan,
    *,
    axes: Annotated[
        str | None, About("The meaning of each axis, such as TYX, in place of the file's.")
    ] = None,
    spacing: Annotated[
        float | Sequence[float] | None,
        About("The voxel size along z, y and x, in place of the file's.", positive=True),
    ] = None,
    unit: Annotated[str | None, About("The unit of the spacing, in place of the file's.")] = None,
    default_spacing: Annotated[
        float | Sequence[float] | None,
        About("The voxel size of a file that states none.", positive=True),
    ] = None,
    default_unit: Annotated[str | None, About("The unit of that default.")] = None,
    channel: Annotated[int | None, About("Use one channel, counted from 0.", low=0)] = None,
    gray: Annotated[bool, About("Use the mean of the colors or channels.")] = False,
    frame: Annotated[int | None, About("Use one time point, counted from 0.", low=0)] = None,
    nonzero: Annotated[bool, About("Use the image as a mask: true where it is not zero.")] = False,
) -> Scan:
    """Correct what a scan says of itself, and choose a channel and a time point.

    The alpha of an RGBA image is dropped.
    """
    if axes is not None and axes != scan.axes:
        check_axes(axes, scan.data.shape)
        sizes = dict(zip(spatial(scan.axes), scan.spacing, strict=True))
        kept = tuple(sizes.get(letter, 1.0) for letter in spatial(axes))
        scan = dataclasses.replace(scan, axes=axes, spacing=kept)
    if spacing is None and scan.unit is None and set(scan.spacing) == {1}:
        spacing, unit = default_spacing, unit or default_unit
    if spacing is not None:
        given = np.broadcast_to(spacing, len(scan.spacing)) if np.ndim(spacing) == 0 else spacing
        scan = dataclasses.replace(scan, spacing=tuple(np.asarray(given)))
    if unit is not None:
        scan = dataclasses.replace(scan, unit=normal_unit(unit))
    if length(scan, "S") in (2, 4):
        scan = take(scan, {"S": slice(-1)})
    if frame is not None:
        scan = _pick(scan, "frame", "T", frame)
    if channel is not None:
        scan = _pick(scan, "channel", COLOR, channel)
    if gray and (colors := tuple(i for i, a in enumerate(scan.axes) if a in COLOR)):
        if isinstance(scan.data, np.ndarray):
            require_memory(4 * scan.data.size, "the mean of the channels")
        rest = "".join(a for a in scan.axes if a not in COLOR)
        scan = dataclasses.replace(scan, data=scan.data.mean(colors, dtype=np.float32), axes=rest)
    return dataclasses.replace(scan, data=scan.data != 0) if nonzero else scan


def doubts_about_spacing(
    scan: Scan, choice: Mapping[str, Any], name: str = "The image"
) -> list[str]:
    """A sentence if the settings of `select` overrule a voxel size that the scan states."""
    given = choice.get("spacing")
    if given is None or not scan.unit or np.size(given) not in (1, len(scan.spacing)):
        return []
    if np.allclose(given, scan.spacing, 1e-4, 0):
        return []
    own = f"{list(scan.spacing)} {scan.unit}"
    return [f"{name} has a voxel size of {own}, but {given} was given and is used."]


def picks(scan: Scan, choice: Mapping[str, Any]) -> dict[str, int]:
    """The index that `select` takes along each axis that it drops, given its settings."""
    picked = {}
    for name, letters in ("frame", "T"), ("channel", COLOR):
        present = [letter for letter in letters if letter in scan.axes]
        if choice.get(name) is not None and present:
            picked[present[0]] = choice[name]
    return picked


def pieces(scan: Scan, *, slicewise: bool, colors: bool) -> list[dict[str, Any]]:
    """The places, for `take`, of each image that an operator sees on its own.

    Time and channels are never space, nor is a Z axis of one plane. With ``colors`` the samples
    of RGB pixels stay together.
    """
    kept = ("YX" if slicewise or length(scan, "Z") == 1 else SPACE) + "S" * colors
    looped = [letter for letter in scan.axes if letter not in kept]
    counts = [range(length(scan, letter)) for letter in looped]
    return [dict(zip(looped, place, strict=True)) for place in itertools.product(*counts)]


def geometry(piece: Scan) -> dict[str, Any]:
    """The keywords that describe one of the `pieces` to an operator."""
    channel_axis = piece.axes.index("S") if "S" in piece.axes else None
    return {"spacing": piece.spacing, "channel_axis": channel_axis}


class Assembly:
    """Collects the results for the `pieces` of a scan into one scan."""

    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._axes = ""
        self._data: np.ndarray | None = None

    def put(self, place: dict[str, int], result: np.ndarray) -> None:
        """Store one result. Beside the spatial axes it may have lost or gained RGB samples."""
        inner = [a for a in self._scan.axes if a not in place]
        if result.ndim != len(inner):
            inner = [a for a in inner if a != "S"] + ["S"] * (result.ndim > len(inner))
        if self._data is None:
            order = self._scan.axes + "S" * ("S" not in self._scan.axes)
            self._axes = "".join(a for a in order if a in place or a in inner)
            sizes = {a: length(self._scan, a) for a in place}
            sizes.update(zip(inner, result.shape, strict=True))
            shape = tuple(sizes[a] for a in self._axes)
            if all(sizes[a] == 1 for a in place):
                self._data = result.reshape(shape)
                return
            require_memory(np.prod(shape, dtype=float) * result.itemsize, f"a result of {shape}")
            self._data = np.empty(shape, result.dtype)
        if not np.can_cast(result.dtype, self._data.dtype):
            self._data = self._data.astype(np.result_type(result, self._data))
        self._data[tuple(place.get(a, slice(None)) for a in self._axes)] = result

    @property
    def scan(self) -> Scan:
        """All results, with the spacing of the input."""
        return dataclasses.replace(self._scan, data=self._data, axes=self._axes)
