"""Zeiss CZI, through pylibCZIrw. Each scene is a series, with its tiles put together."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .....core.blocks import Box
from ..._instrument import as_scanned, gather, letters_for
from ..._libraries import library
from ..._stored import Stored, check_choice
from ...format import Format

_DIMENSIONS = "BVIRHTCZ"
"""Block, view, illumination, rotation and phase; then time, channel and depth."""
_DTYPES = {
    "Gray8": "u1",
    "Gray16": "u2",
    "Gray32Float": "f4",
    "Bgr24": "u1",
    "Bgr48": "u2",
    "Bgr96Float": "f4",
}
_TILE = 4096
"""A larger plane is read in parts of this side."""


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    czi = library("pylibCZIrw.czi")
    with path.open("rb") as file:
        if file.read(10) != b"ZISRAWFILE":
            raise ValueError("it is truncated or not CZI: it lacks the mark at its start")
        # The library takes only names that the system's locale can spell.
        alias = Path(f"/dev/fd/{file.fileno()}")
        name = alias if not str(path).isascii() and alias.exists() else path
        with czi.open_czi(str(name)) as document:
            yield document


@dataclass(frozen=True)
class _Scene:
    path: Path
    number: int | None
    corner: tuple[int, int]
    """Its y and x in the file's plane."""
    indices: dict[str, list[int]]
    """The file's numbers along each dimension, which need not start at 0."""
    dtype: np.dtype

    def __call__(self, block: Box) -> np.ndarray:
        outer = len(self.indices)
        rows, columns, samples = block[outer:]
        top, left = self.corner
        area = (
            left + columns.start,
            top + rows.start,
            columns.stop - columns.start,
            rows.stop - rows.start,
        )
        with _opened(self.path) as document:

            def plane(index: tuple[int, ...]) -> np.ndarray:
                place = {d: run[i] for (d, run), i in zip(self.indices.items(), index, strict=True)}
                pixels = document.read(roi=area, plane=place, scene=self.number)
                return pixels[..., ::-1][..., samples]  # Colors are stored as BGR.

            return gather(block, outer, self.dtype, plane)


def _planes_of(document: Any, scene: int | None) -> set[tuple[int, ...]]:
    """The place along `_DIMENSIONS` of each plane that a scene has."""
    places = set()

    def visit(_: int, subblock: Any) -> bool:
        place = subblock.coordinate.to_dict()
        if scene is None or place.get("S") == scene:
            places.add(tuple(place.get(dimension, 0) for dimension in _DIMENSIONS))
        return True

    document.enumerate_subblocks(visit)
    return places


def _with_metadata(stored: Stored, text: str, scene: int | None, channels: list[int]) -> Stored:
    root = ElementTree.fromstring(text)
    meters = {
        each.get("Id", ""): float(each.findtext("Value") or 0)
        for each in root.iterfind("Metadata/Scaling/Items/Distance")
    }
    sizes = {a: meters[a] * 1e6 for a in "ZYX" if meters.get(a, 0) > 0}
    dimensions = "Metadata/Information/Image/Dimensions"
    names = [each.get("Name", "") for each in root.iterfind(f"{dimensions}/Channels/Channel")]
    named_scene = root.find(f"{dimensions}/S/Scenes/Scene[@Index='{scene}']")
    return replace(
        stored,
        sizes=sizes,
        unit="µm" if "X" in sizes else None,
        time_step=float(root.findtext(f"{dimensions}/T/Positions/Interval/Increment") or 0) or None,
        channels=tuple(names[number] if number < len(names) else "" for number in channels),
        name="" if named_scene is None else named_scene.get("Name", ""),
    )


def describe(path: Path, series: int, level: int) -> Stored:
    with _opened(path) as document:
        scenes = document.scenes_bounding_rectangle_no_pyramid or {
            None: document.total_bounding_rectangle_no_pyramid
        }
        check_choice("series", series, len(scenes))
        number = sorted(scenes)[series]
        planes = _planes_of(document, number)
        if not planes:
            raise ValueError("it is truncated or empty: it lists no planes")
        runs = (sorted(set(run)) for run in zip(*planes, strict=True))
        indices = dict(zip(_DIMENSIONS, runs, strict=True))
        kinds = {document.get_channel_pixel_type(channel) for channel in indices["C"]}
        text = document.raw_metadata
    if not kinds <= set(_DTYPES):
        raise ValueError(f"its pixels are {', '.join(sorted(kinds))}, which cannot be read")
    dtype = np.result_type(*(_DTYPES[kind] for kind in kinds))
    samples = 3 if any(kind.startswith("Bgr") for kind in kinds) else 1
    area = scenes[number]
    counts = [len(run) for run in indices.values()]
    missing = np.prod(counts) - len(planes)
    stored = Stored(
        (*counts, area.h, area.w, samples),
        dtype,
        letters_for(_DIMENSIONS, {letter: letter for letter in "TCZ"}) + "YXS",
        _Scene(path, number, (area.y, area.x), indices, dtype),
        (*(1 for _ in counts), _TILE, _TILE, samples),
        complete=False,
        series=len(scenes),
        notes=(f"{missing} of its planes were not recorded, and are 0.",) if missing else (),
    )
    return as_scanned(_with_metadata(stored, text, number, indices["C"]))


FORMAT = Format(reads=(".czi",), describe=describe)
