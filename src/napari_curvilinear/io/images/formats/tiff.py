"""TIFF: plain, ImageJ, OME and BigTIFF. The writer is in `_tiff_writing`."""

import math
import struct
import threading
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...._runtime.blocks import Box, extent
from ...scan import guess_axes
from ...units import in_one_unit, normal_unit
from .._binary import companion, plain, too_short
from .._layout import restored
from .._stored import BLOCK_BYTES, Stored, check_choice, in_usual_order
from ..format import Format
from ._tiff_writing import SLOTS, write

_PRINT_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200, 2400)


class _Pages:
    """Reads blocks of a series page by page, and of a very large page by tiles or strips."""

    def __init__(self, path: Path, series: int, level: int) -> None:
        self._place = path, series, level
        self._lock = threading.Lock()
        self._file: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Pages, self._place

    def __call__(self, block: Box) -> np.ndarray:
        import tifffile

        path, series, level = self._place
        with self._lock:
            if self._file is None:  # Parsed once, but open only while it is read.
                self._file = tifffile.TiffFile(path)
            self._file.filehandle.open()
            try:
                return self._read(self._file.series[series].levels[level], block)
            finally:
                self._file.filehandle.close()

    def _read(self, series: Any, block: Box) -> np.ndarray:
        if series.keyframe.nbytes > BLOCK_BYTES and extent(block) != series.shape:
            import zarr

            with series.aszarr(level=0) as store:
                return np.asarray(zarr.open_array(store, mode="r")[block])
        outer = _outer_axes(series)
        numbers = np.arange(math.prod(series.shape[:outer])).reshape(series.shape[:outer])
        chosen = numbers[block[:outer]]
        pages = self._file.asarray(key=chosen.ravel().tolist(), series=series)
        return pages.reshape(chosen.shape + series.shape[outer:])[(..., *block[outer:])]


def _outer_axes(series: Any) -> int:
    """How many leading axes count pages."""
    sizes = [math.prod(series.shape[axis:]) for axis in range(series.ndim + 1)]
    return sizes.index(series.keyframe.size) if series.keyframe.size in sizes else 0


def _check_chain(file: Any) -> None:
    """Raise if the pages break off, which tifffile only logs."""
    handle = file.filehandle
    count = len(file.pages)
    if count:
        handle.seek(file.pages.next_page_offset)
        link = handle.read(file.tiff.offsetsize)
        if len(link) == file.tiff.offsetsize:
            (following,) = struct.unpack(file.tiff.offsetformat, link)
            if following + 2 + file.tiff.tagsize < handle.size:
                return
    raise ValueError(f"it is truncated: its list of pages breaks off after page {count}")


def _check_pages(path: Path, series: Any) -> None:
    import tifffile

    key = series.keyframe
    if key.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise ValueError(f"its compression, {key.compression!r}, cannot be decoded")
    held = 0
    for number, page in enumerate(series):
        if page is None:
            raise ValueError(f"it is truncated: page {number + 1} of {len(series)} is missing")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=math.inf) > page.parent.filehandle.size:
            raise ValueError(f"it is truncated: page {number + 1} of {len(series)} is cut short")
        held += sum(page.databytecounts)
    short = key.compression == 1 and 8 * held < series.size * key.bitspersample
    sparse = 0 in key.databytecounts or key.is_subsampled
    if (short and not sparse) or len(key.dataoffsets) < math.prod(key.chunked):
        raise too_short(path, series.shape, series.dtype, f"holds {held:,}")


def _axes(series: Any) -> str:
    """tifffile's letters as ours; it says Q or I where the file does not say."""
    axes = str(series.axes)
    if "S" in axes and "C" not in axes and series.keyframe.photometric in (0, 1, 5):
        axes = axes.replace("S", "C")
    unknown = [i for i, a in enumerate(axes) if a not in SLOTS or a in axes[:i]]
    guess = guess_axes([*(series.shape[i] for i in unknown), 9, 9])[:-2]
    if set(guess) & set(axes):
        guess = "".join(a for a in "ZTQRUVWABD" if a not in axes)[: len(unknown)][::-1]
    letters = dict(zip(unknown, guess, strict=True))
    return "".join(letters.get(i, a) for i, a in enumerate(axes))


def _resolution(page: Any) -> dict[str, float]:
    tags = {letter: page.tags.valueof(f"{letter}Resolution") for letter in "XY"}
    return {a: value[1] / value[0] for a, value in tags.items() if value and all(value[:2])}


def _is_for_print(size: float, unit: str | None) -> bool:
    near = (abs(2.54 / size - dpi) < 0.005 * dpi for dpi in _PRINT_DPI)
    return unit in ("inch", "inches", "in") or (unit == "cm" and any(near))


def _tag_sizes(page: Any, imagej: dict[str, Any]) -> dict[str, tuple[float, object]]:
    sizes = _resolution(page)
    if "unit" in imagej:
        unit = normal_unit(imagej["unit"])
        if _is_for_print(sizes.get("X", 1), unit) and "note" not in imagej:
            return {}
        sizes = {"X": 1.0, **sizes, "Z": float(imagej.get("spacing", 1))}
        return {a: (size, imagej.get(f"{a.lower()}unit", unit)) for a, size in sizes.items()}
    unit = {3: "cm", 4: "mm", 5: "µm"}.get(page.resolutionunit)
    if unit is None or sizes.get("X", 1) == 1 or _is_for_print(sizes["X"], unit):
        return {}
    scale, unit = (1e4, "µm") if unit == "cm" else (1, unit)
    return {letter: (size * scale, unit) for letter, size in sizes.items()}


def _ome_image(path: Path, file: Any, series: int) -> tuple[Any, Any]:
    from xml.etree import ElementTree

    root = ElementTree.fromstring(file.ome_metadata)
    images = root.findall("{*}Image")
    if series >= len(images):
        return None, None
    for other in images[series].iterfind(".//{*}UUID"):
        own = other.text == root.get("UUID") or other.get("FileName") is None
        if not own and len({each.text for each in root.iterfind(".//{*}UUID")}) > 1:
            companion(path, other.attrib["FileName"])
    return images[series].find("{*}Pixels"), images[series].findtext("{*}Description")


def _read_colors(stored: Stored, table: np.ndarray, block: Box) -> np.ndarray:
    colors = table[stored.read(block[: len(stored.shape)]).view(np.uint8)]
    return colors if table.ndim == 1 else colors[..., block[-1]]


def _with_palette(stored: Stored, colormap: np.ndarray) -> Stored:
    table = (colormap.T >> (8 if colormap.max() > 255 else 0)).astype(np.uint8)
    stored_colors = replace(stored, dtype=table.dtype)
    if not np.ptp(table, axis=1).any():
        return replace(stored_colors, read=partial(_read_colors, stored, table[:, 0]))
    return replace(
        stored_colors,
        shape=(*stored.shape, 3),
        grain=(*stored.grain, 3),
        axes=stored.axes + "S",
        read=partial(_read_colors, stored, table),
    )


def _pixels(path: Path, file: Any, number: int, level: int) -> Stored:
    series = file.series[number].levels[level]
    key = series.keyframe
    axes = _axes(series)
    if series.dataoffset is not None and key.is_final and not series.is_multifile:
        dtype = series.dtype.newbyteorder(file.byteorder)
        return plain(path, series.dataoffset, series.shape, dtype, axes)
    _check_pages(path, series)
    outer = _outer_axes(series)
    grain = [1] * outer + list(series.shape[outer:])
    if key.nbytes > BLOCK_BYTES:
        grain[axes.index("Y")] = key.tilelength or key.rowsperstrip
        grain[axes.index("X")] = key.tilewidth or key.imagewidth
    return Stored(series.shape, series.dtype, axes, _Pages(path, number, level), tuple(grain))


def describe(path: Path, series: int, level: int) -> Stored:
    import tifffile

    with tifffile.TiffFile(path) as file:
        _check_chain(file)
        ome, text = _ome_image(path, file, series) if file.is_ome else (None, None)
        check_choice("series", series, len(file.series))
        finest = file.series[series]
        imagej = file.imagej_metadata or {}
        check_choice("level", level, len(finest.levels))
        page = finest.keyframe
        if imagej.get("images", 1) > finest.size // page.size and len(file.series) == 1:
            claimed = (imagej["images"], *page.shape)
            raise too_short(path, claimed, finest.dtype, f"holds {file.filehandle.size:,}")
        stored = _pixels(path, file, series, level)
        given = _tag_sizes(page, imagej)
        channels: tuple[str, ...] = ()
        if ome is not None:
            given = {
                a: (float(ome.get(f"PhysicalSize{a}")), ome.get(f"PhysicalSize{a}Unit", "µm"))
                for a in "ZYX"
                if ome.get(f"PhysicalSize{a}")
            }
            channels = tuple(each.get("Name", "") for each in ome.iterfind("{*}Channel"))
        sizes, unit = in_one_unit(given)
        for letter, full, own in zip(stored.axes, finest.shape, stored.shape, strict=False):
            sizes[letter] = sizes.get(letter, 1) * full / own
        # In ImageJ and OME files a palette is only a way to show measured values.
        indexed = page.photometric == 3 and page.bitspersample <= 8
        if indexed and page.colormap is not None and not imagej and ome is None:
            stored = _with_palette(stored, page.colormap)
        stored = replace(
            stored,
            sizes=sizes,
            unit=unit,
            named=bool(set(finest.axes) & set("TZC")),
            series=len(file.series),
            levels=len(finest.levels),
            channels=channels,
        )
    slots = SLOTS if "S" in stored.axes else SLOTS.removesuffix("S")
    return restored(in_usual_order(stored), text or imagej.get("note"), slots)


FORMAT = Format(
    reads=(".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf", ".tf8"),
    describe=describe,
    writes=(".ome.tif", ".ome.tiff", ".tif", ".tiff"),
    write=write,
    spellings={".tiff": ".tif", ".ome.tiff": ".ome.tif"},
)
