"""Masks and labels from files, laid on the image that they belong to."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.axes import SPACE
from ..core.blocks import read_all
from ..core.memory import require_memory
from ..core.pieces import as_specimen
from ..core.scan import Geometry, Scan, gray_axes, length, take, to_world
from ..core.units import factor
from ..core.work import Work
from ..io.images.files import describe, load

_SAME_VOXEL = 0.1
"""Two grids are one if no corner is off by more voxels than this; headers round their numbers."""


def read_mask(path: Path, image: Scan, info_bar: int, *, lazy: bool | None) -> Any:
    """A 2D or 3D mask from a file, which a paint program may have saved in color.

    ``info_bar`` counts the rows that were cut from the image, which its mask may still have.
    """
    mask = load(describe(path), path, lazy, Work())
    mask = replace(mask, data=as_specimen(mask, mask), axes=gray_axes(mask))
    return _laid_on(mask, image, info_bar, path)


def read_labels(path: Path, image: Scan, info_bar: int) -> list[Scan]:
    """Labels for each frame of the image, or one for all frames; of a plane or of the volume."""
    labels = load(describe(path), path, True, Work()).select()
    if "S" in labels.axes:
        labels = _numbered_colors(labels)
    frames = length(image, "T")
    # Label files are often bare stacks, whose axes are a guess. Their shape then says more.
    if any(length(labels, a) > length(image, a) or a == "C" for a in labels.axes if a not in "YX"):
        for axes in "ZYX", "TYX", "TZYX":
            if labels.data.shape == tuple(length(image, letter) for letter in axes):
                labels = Scan(labels.data, axes)
                break
    others = {a: length(labels, a) for a in labels.axes if a not in "T" + SPACE}
    if max(others.values(), default=1) > 1 or length(labels, "T") not in (1, frames):
        raise ValueError(
            f"{path} has axes {labels.axes} and shape {labels.data.shape}; labels need one "
            f"channel, and one frame or the image's {frames}"
        )
    scans = []
    for frame in range(length(labels, "T")):
        data = _laid_on(take(labels, {"T": frame}), image, info_bar, path)
        if data.shape not in (_shape(image), _shape(image)[1:]):
            shape = _shape(image)[length(image, "Z") == 1 :]
            raise ValueError(f"{path} has shape {data.shape}; it needs the image's shape, {shape}")
        scans.append(Scan(data, SPACE[-data.ndim :]))
    return scans


def _numbered_colors(labels: Scan) -> Scan:
    """Gray keeps its value, and any other color becomes the number 0xRRGGBB."""
    colors = np.moveaxis(labels.data, labels.axes.index("S"), 0).astype(np.int64)
    numbers = colors[0]
    if len(colors) == 3:
        red, green, blue = colors
        numbers = np.where((red == green) & (green == blue), red, (red * 256 + green) * 256 + blue)
    return replace(labels, data=numbers, axes=labels.axes.replace("S", ""))


def _laid_on(mask: Scan, image: Scan, info_bar: int, path: Path) -> Any:
    mask = take(mask, {a: 0 for a in mask.axes if a not in "YX" and length(mask, a) == 1})
    if info_bar and length(mask, "Y") == length(image, "Y") + info_bar:
        mask = take(mask, {"Y": slice(-info_bar)})
    if _is_placed(mask, image) and mask.axes in ("YX", SPACE):
        return _in_place(mask, image, path)
    return mask.data


def _is_placed(mask: Scan, image: Scan) -> bool:
    """Whether both files say where they lie, in the same kind of coordinates."""
    if mask.geometry is None or image.geometry is None:
        return False
    # A bare array that is saved as NIfTI or NRRD gets this, which says nothing.
    is_bare = mask.geometry == Geometry() and set(mask.spacing) == {1} and mask.unit is None
    comparable = mask.geometry.is_anatomical == image.geometry.is_anatomical
    return comparable and not (is_bare and _shape(mask) == _shape(image))


def _shape(scan: Scan) -> tuple[int, ...]:
    return tuple(length(scan, letter) for letter in SPACE)


def _in_place(mask: Scan, image: Scan, path: Path) -> Any:
    """The mask on the image's grid."""
    if mask.axes == "YX" and length(image, "Z") > 1:
        return mask.data  # One plane holds for all.
    in_image_unit = np.diag([factor(mask.unit, image.unit)] * 3 + [1])
    to_mask = np.linalg.solve(in_image_unit @ to_world(mask), to_world(image))
    volume = mask.data.reshape(_shape(mask))
    shape = _shape(image)
    result = _turned(volume, to_mask, shape)
    if result is None and _shape(mask) == shape:
        warnings.warn(
            f"{path} has the image's shape, but its header puts it in another place or "
            "orientation; it is applied voxel by voxel, so check that it fits",
            stacklevel=2,
        )
        result = volume
    elif result is None:
        result = _resampled(volume, to_mask, shape)
        if not result.any():
            raise ValueError(f"by their headers, the mask {path} marks nothing of the image")
    return result[0] if shape[0] == 1 else result


def _turned(volume: Any, to_mask: np.ndarray, shape: tuple[int, ...]) -> Any:
    """The mask with its axes swapped and reversed, if that alone puts it on the image's grid."""
    sources = np.abs(to_mask[:3, :3]).argmax(axis=0).tolist()
    if sorted(sources) != [0, 1, 2] or tuple(volume.shape[axis] for axis in sources) != shape:
        return None
    signs = [1 if to_mask[source, axis] > 0 else -1 for axis, source in enumerate(sources)]
    exact = np.zeros((3, 4))
    for axis, (source, sign) in enumerate(zip(sources, signs, strict=True)):
        exact[source, axis] = sign
        exact[source, 3] = 0 if sign > 0 else shape[axis] - 1
    farthest = [*(n - 1 for n in shape), 1]
    if (np.abs(to_mask[:3] - exact) @ farthest).max() > _SAME_VOXEL:
        return None
    return volume.transpose(sources)[tuple(slice(None, None, sign) for sign in signs)]


def _resampled(volume: Any, to_mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    from scipy.ndimage import affine_transform

    pixels = volume.size + np.prod(shape, dtype=float)
    require_memory(pixels * volume.dtype.itemsize, "a mask on another grid")
    marked = np.asarray(read_all(volume, Work()))
    marked = marked.view(np.uint8) if marked.dtype == bool else marked
    inside = affine_transform(marked, to_mask, output_shape=shape, order=0, mode="grid-constant")
    return inside.view(bool) if volume.dtype == bool else inside
