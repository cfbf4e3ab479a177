"""What holds for the voxel size of every format: it is a length, on a grid with right angles."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.axes import spatial
from ...core.blocks import Box
from ._stored import Stored, with_note

_LARGEST = 1e15
"""No length in any unit is above this, or below its inverse. Their cubes would overflow."""
_SQUARE = 0.005
"""Up to this cosine between two axes, no length is off by more than a quarter of a percent."""


def with_valid_sizes(stored: Stored) -> Stored:
    """A size of 0 or NaN is one that the file does not know. Raises for an impossible one."""
    sizes = {a: abs(float(stored.sizes.get(a, 0))) for a in spatial(stored.axes)}
    sizes = {letter: size for letter, size in sizes.items() if size > 0}
    for letter, size in sizes.items():
        if not 1 / _LARGEST <= size <= _LARGEST:
            raise ValueError(f"its header is wrong: it gives voxels of {size:g} along {letter}")
    if stored.geometry and not (np.abs(stored.geometry.origin) <= _LARGEST).all():
        raise ValueError(f"its header is wrong: it gives the origin {stored.geometry.origin}")
    known = [letter for letter in "YX" if letter in sizes]
    if not known:
        return replace(stored, sizes={}, unit=None)
    size = sizes[known[0]]
    if len(known) == 1 and size != 1:
        note = f"It states a pixel size only along {known[0]}, so pixels are taken to be square."
        stored = with_note(stored, note)
    return replace(stored, sizes=dict.fromkeys("YX", size) | sizes)


def _moved(data: np.ndarray, axis: int, start: float, length: int) -> np.ndarray:
    """The data from ``start`` on along an axis of this length, interpolated linearly."""
    whole, part = int(start), start % 1
    widths = [(0, 0)] * data.ndim
    widths[axis] = whole, length - whole - data.shape[axis]
    moved = np.pad(data, widths)
    return (1 - part) * moved + part * np.roll(moved, 1, axis) if part else moved


def _read_upright(
    stored: Stored, starts: np.ndarray, shape: tuple[int, ...], block: Box
) -> np.ndarray:
    z, y, x = map(stored.axes.index, "ZYX")
    planes = []
    for number in range(block[z].start, block[z].stop):
        parts = {z: slice(number, number + 1), **{i: slice(0, stored.shape[i]) for i in (y, x)}}
        frames = stored.read(tuple(parts.get(i, part) for i, part in enumerate(block)))
        lowest = np.fmin.reduce(frames, (y, x), keepdims=True)
        inside = np.ones([n if i in (y, x) else 1 for i, n in enumerate(frames.shape)], np.float32)
        plane = frames
        for axis, start in zip((y, x), starts[number], strict=True):
            plane = _moved(plane, axis, start, shape[axis])
            inside = _moved(inside, axis, start, shape[axis])
        if (starts[number] % 1).any():
            plane = plane + (1 - inside) * lowest
            plane = plane if stored.dtype.kind == "f" else plane.round()
        else:
            plane = np.where(inside, plane, lowest)
        within = tuple(part if i in (y, x) else slice(None) for i, part in enumerate(block))
        planes.append(plane[within].astype(stored.dtype))
    return np.concatenate(planes, z)


def upright(stored: Stored, *, interpolate: bool) -> Stored:
    """A volume of slanted slices, as from a tilted gantry, with each slid to its true place.

    Every operator takes the axes to be at right angles. Unless it may ``interpolate``, which
    would mix labels, slices move by whole pixels.
    """
    geometry = stored.geometry
    if geometry is None:
        return stored
    along, down, across = np.array(geometry.directions)
    if (cosine := abs(down @ across)) > _SQUARE:
        note = (
            f"Its rows and columns meet at {math.degrees(math.acos(min(1, cosine))):.1f}°, and are "
            "measured as if at right angles; resample it to get true lengths."
        )
        return with_note(stored, note)
    lean = np.array([along @ down, along @ across])
    slant = float(np.linalg.norm(lean))
    if slant <= _SQUARE or "Z" not in stored.axes or not stored.sizes.get("Z"):
        return stored
    lengths = dict(zip(stored.axes, stored.shape, strict=True))
    step, *pixel = stored.spacing
    starts = np.outer(np.arange(lengths["Z"]), lean * step / pixel)
    if slant > 0.999 or np.abs(starts).max() > 100 * max(stored.shape):
        raise ValueError("its header is wrong: its slices lie beside each other, not in a stack")
    corner = np.floor(starts.min(axis=0).round(3))
    starts = (starts - corner).round(3)
    for letter, growth in zip("YX", np.ceil(starts.max(axis=0)), strict=True):
        lengths[letter] += int(growth)
    shape = tuple(lengths.values())
    starts = starts if interpolate else starts.round()
    height = math.sqrt(1 - slant**2)
    normal = (along - lean @ [down, across]) / height
    origin = geometry.origin + corner * pixel @ [down, across]
    straight = replace(
        stored,
        shape=shape,
        read=partial(_read_upright, stored, starts, shape),
        grain=tuple(lengths[a] if a in "YXS" else 1 for a in stored.axes),
        sizes=stored.sizes | {"Z": step * height},
        geometry=replace(
            geometry,
            origin=tuple(origin.tolist()),
            directions=(tuple(normal.tolist()), *geometry.directions[1:]),
        ),
        original=None,
    )
    angle = math.degrees(math.asin(slant))
    note = f"Its slices are slanted by {angle:.1f}°, and were slid into place on an upright grid."
    return with_note(straight, note)
