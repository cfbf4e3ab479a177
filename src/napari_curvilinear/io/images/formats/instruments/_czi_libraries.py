"""One face for Zeiss's pylibCZIrw, and for czifile where that has no wheel."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._libraries import MissingLibraryError, library

Area = tuple[int, int, int, int]
"""Left, top, width and height."""
Place = dict[str, int]
"""The file's number along each dimension that it has."""


class _ByZeiss:
    def __init__(self, document: Any) -> None:
        self._document = document

    def xml(self) -> str:
        return self._document.raw_metadata

    def scenes(self) -> dict[Any, Area]:
        found = self._document.scenes_bounding_rectangle_no_pyramid
        found = found or {None: self._document.total_bounding_rectangle_no_pyramid}
        return {number: tuple(area) for number, area in found.items()}

    def tiles(self, scene: int | None) -> list[tuple[Place, str]]:
        """The place and the pixel type of each."""
        found = []

        def visit(_: int, subblock: Any) -> bool:
            place = subblock.coordinate.to_dict()
            if scene is None or place.get("S") == scene:
                found.append((place, subblock.pixelType.name))
            return True

        self._document.enumerate_subblocks(visit)
        return found

    def read(self, scene: int | None, place: Place, area: Area, kind: str) -> np.ndarray:
        """Rows, columns and samples, which the file has in the order blue, green, red."""
        return self._document.read(area, place, scene, pixel_type=kind)[..., ::-1]


class _ByCzifile:
    def __init__(self, file: Any) -> None:
        self._file = file

    def xml(self) -> str:
        return self._file.metadata()

    def scenes(self) -> dict[Any, Area]:
        return {number: image.bbox for number, image in self._file.scenes.items()}

    def tiles(self, scene: int) -> list[tuple[Place, str]]:
        return [
            (dict(zip(entry.dims, entry.start, strict=True)), entry.pixel_type.name.title())
            for entry in self._file.scenes[scene].directory_entries
        ]

    def read(self, scene: int | None, place: Place, area: Area, kind: str) -> np.ndarray:
        image = self._file.scenes[scene]
        chosen = {dimension: at for dimension, at in place.items() if dimension in image.dims}
        return image(roi=area, **chosen).asarray(maxworkers=1).reshape(area[3], area[2], -1)


@contextlib.contextmanager
def opened(path: Path) -> Iterator[_ByZeiss | _ByCzifile]:
    """The file, in whichever library is installed."""
    try:
        zeiss = library("pylibCZIrw.czi")
    except MissingLibraryError:
        zeiss = None
        if sys.version_info < (3, 12):
            raise MissingLibraryError(
                "its format needs czifile, on Python 3.12 or later, or else: pip install pylibCZIrw"
            ) from None
    reader = zeiss or library("czifile")
    with path.open("rb") as file:
        if file.read(10) != b"ZISRAWFILE":
            raise ValueError("it is truncated or not CZI: it lacks the mark at its start")
        if zeiss is None:
            with reader.CziFile(path, squeeze=False) as document:
                yield _ByCzifile(document)
            return
        # The library takes only names that the system's locale can spell.
        alias = Path(f"/dev/fd/{file.fileno()}")
        name = alias if not str(path).isascii() and alias.exists() else path
        with reader.open_czi(str(name)) as document:
            yield _ByZeiss(document)
