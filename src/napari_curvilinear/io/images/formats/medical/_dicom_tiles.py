"""DICOM frames that are no planes: the tiles of a slide, and Siemens's mosaics of slices."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .....core.blocks import Box, extent
from ..._stored import Stored, stacked, with_note

Frame = Callable[[int], Stored]
"""Gives a file's frame by its number."""


def is_slide(dataset: Any) -> bool:
    """Whether a file's frames are the tiles of larger planes."""
    return "TotalPixelMatrixRows" in dataset


def _tile_places(dataset: Any, count: int) -> list[tuple[Any, float, int, int]]:
    """The optical path, the height, and the first row and column of each frame."""
    if groups := dataset.get("PerFrameFunctionalGroupsSequence"):
        places = []
        for group in (group for group in groups if "PlanePositionSlideSequence" in group):
            at = group.PlanePositionSlideSequence[0]
            paths = group.get("OpticalPathIdentificationSequence", [])
            row = at.RowPositionInTotalImagePixelMatrix - 1
            column = at.ColumnPositionInTotalImagePixelMatrix - 1
            height = float(at.get("ZOffsetInSlideCoordinateSystem") or 0)
            places.append((paths[0].OpticalPathIdentifier if paths else "", height, row, column))
        if len(places) == count:
            return places
    runs = (
        range(int(dataset.get("NumberOfOpticalPaths") or 1)),
        range(int(dataset.get("TotalPixelMatrixFocalPlanes") or 1)),
        range(0, dataset.TotalPixelMatrixRows, dataset.Rows),
        range(0, dataset.TotalPixelMatrixColumns, dataset.Columns),
    )
    if (needed := math.prod(map(len, runs))) != count:
        raise ValueError(
            f"it holds {count:,} of a slide's {needed:,} tiles, and does not say where they lie"
        )
    return list(itertools.product(*runs))


def _read_tiles(frame: Frame, tiles: np.ndarray, block: Box) -> np.ndarray:
    """``tiles`` has the number, first row and first column of each."""
    first = frame(0)
    data = np.zeros(extent(block), first.dtype)
    start = np.array([part.start for part in block[:2]])
    corners = tiles[:, 1:]
    lows = np.maximum(corners, start)
    highs = np.minimum(corners + first.shape[:2], start + data.shape[:2])
    for i in np.flatnonzero((lows < highs).all(axis=1)):
        source, target = (map(slice, lows[i] - at, highs[i] - at) for at in (corners[i], start))
        data[tuple(target)] = frame(int(tiles[i, 0])).read((*source, *block[2:]))
    return data


def joined(parts: list[Stored], letter: str) -> Stored:
    """Several images along a new axis, or the only one."""
    return stacked(parts, letter) if len(parts) > 1 else parts[0]


def slide(dataset: Any, count: int, frame: Frame) -> Stored:
    """The tiles put together, with optical paths as channels and focal planes as slices."""
    planes: dict[Any, dict[float, list[tuple[int, ...]]]] = {}
    for number, (path, height, *corner) in enumerate(_tile_places(dataset, count)):
        planes.setdefault(path, {}).setdefault(height, []).append((number, *corner))
    first = frame(0)
    shape = (dataset.TotalPixelMatrixRows, dataset.TotalPixelMatrixColumns, *first.shape[2:])
    depth = int(dataset.get("TotalPixelMatrixFocalPlanes") or 0)
    channels = []
    for by_height in planes.values():
        layers = [by_height[height] for height in sorted(by_height)]
        corners = [tile[1:] for layer in layers for tile in layer]
        if depth == 1 or len(set(corners)) == len(corners):  # The focus follows the tissue.
            layers = [[tile for layer in layers for tile in layer]]
        reads = (partial(_read_tiles, frame, np.array(layer)) for layer in layers)
        channels.append(joined([replace(first, shape=shape, read=read) for read in reads], "Z"))
    if len({channel.shape for channel in channels}) > 1:
        raise ValueError("its optical paths differ in their number of focal planes")
    return joined(channels, "C")


def is_mosaic(dataset: Any) -> bool:
    """Whether a file's one frame holds the slices of a volume, side by side."""
    return "MOSAIC" in (dataset.get("ImageType") or ())


def _siemens_header(dataset: Any) -> tuple[int | None, np.ndarray | None]:
    """The number of slices, and the direction in which they follow each other."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The import warns that it is experimental.
        from nibabel.nicom import csareader

    header = csareader.get_csa_header(dataset)
    if header and (count := csareader.get_n_mosaic(header)):
        return count, csareader.get_slice_normal(header)
    count = dataset[0x0019100A].value if 0x0019100A in dataset else None
    return int.from_bytes(count, "little") if isinstance(count, bytes) else count, None


def _read_part(whole: Stored, corner: tuple[int, int], block: Box) -> np.ndarray:
    moved = (slice(at + p.start, at + p.stop) for at, p in zip(corner, block, strict=False))
    return whole.read((*moved, *block[2:]))


def mosaic(dataset: Any, whole: Stored) -> tuple[list[Stored], np.ndarray | None]:
    """The slices of a mosaic, and their direction if the file states it."""
    count, normal = _siemens_header(dataset)
    rows, columns = whole.shape[:2]
    if not count:
        acquired = max(dataset.get("AcquisitionMatrix") or [0])
        if not acquired or max(rows, columns) % acquired:
            raise ValueError("it is a Siemens mosaic that has lost the number of its slices")
        count = (max(rows, columns) // acquired) ** 2
        note = "It is a mosaic that has lost the number of its slices, so the last may be blank."
        whole = with_note(whole, note)
    side = math.isqrt(count - 1) + 1
    if rows % side or columns % side:
        raise ValueError(f"its header is wrong: {count} slices do not fill {rows} × {columns}")
    shape = (rows // side, columns // side, *whole.shape[2:])
    corners = itertools.product(range(0, rows, shape[0]), range(0, columns, shape[1]))
    reads = (partial(_read_part, whole, corner) for corner in itertools.islice(corners, count))
    return [replace(whole, shape=shape, grain=shape, read=read) for read in reads], normal
