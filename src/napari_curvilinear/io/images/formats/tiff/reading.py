"""TIFF: plain, ImageJ, OME, BigTIFF, Micro-Manager, Zeiss LSM and that of SEMs."""

import contextlib
import math
import struct
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .....core.axes import guess_axes
from .....core.blocks import Box, extent
from ..._binary import plain, too_short
from ..._instrument import as_scanned, at_position, count_positions, locate
from ..._layout import restored
from ..._palette import with_palette
from ..._stored import BLOCK_BYTES, Stored, check_choice, in_usual_order
from ...format import Format
from ._metadata import with_metadata
from ._ome_sets import files_of, is_set, master_name, ome_images
from ._sem import is_sem, with_sem_header
from ._writing import SLOTS, write


def _opened(path: Path) -> Any:
    import tifffile

    file = tifffile.TiffFile(path)
    # Micro-Manager's own index would need every file of the set, and start each at the first.
    if file.is_mmstack and is_set(file):
        file.close()
        return tifffile.TiffFile(path, is_mmstack=False)
    return file


class _Pages:
    """Reads blocks of a series page by page, and of a very large page by tiles or strips."""

    def __init__(self, path: Path, series: int, level: int) -> None:
        self._place = path, series, level
        self._lock = threading.Lock()
        self._file: Any = None
        self._series: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Pages, self._place

    @contextlib.contextmanager
    def _open_series(self) -> Iterator[Any]:
        path, series, level = self._place
        with self._lock:
            if self._file is None:  # Parsed once, but open only while it is read.
                self._file = _opened(path)
                self._series = _all_series(self._file)[series].levels[level]
            self._file.filehandle.open()
            try:
                yield self._series
            finally:
                self._file.filehandle.close()

    def __call__(self, block: Box) -> np.ndarray:
        with self._open_series() as series:
            outer = _outer_axes(series)
            numbers = np.arange(math.prod(series.shape[:outer])).reshape(series.shape[:outer])
            chosen = numbers[block[:outer]]
            if not _is_read_in_parts(series):
                pages = self._file.asarray(key=chosen.ravel().tolist(), series=series)
                return pages.reshape(chosen.shape + series.shape[outer:])[(..., *block[outer:])]
            window = {i: block[i] for i in map(series.axes.index, "YX")}
            packed = [_segments(series[n], *window.values()) for n in chosen.ravel().tolist()]
        pages = np.stack([_pasted(series.keyframe, each, *window.values()) for each in packed])
        inner = range(outer, series.ndim)
        shape = [extent(block)[i] if i in window else series.shape[i] for i in inner]
        rest: list[Any] = [slice(None) if i in window else block[i] for i in inner]
        return pages.reshape(*chosen.shape, *shape)[(..., *rest)]


def _is_read_in_parts(series: Any) -> bool:
    """Whether pages are large, and the rows and columns of the series are their own."""
    key = series.keyframe
    lengths = dict(zip(series.axes, series.shape, strict=True))
    return key.nbytes > BLOCK_BYTES and (lengths.get("Y"), lengths.get("X")) == key.shaped[2:4]


def _segments(page: Any, rows: slice, columns: slice) -> list[Callable[[], Any]]:
    """What decodes each strip or tile of a page that a window touches, with the file closed."""
    key = page.keyframe
    height, width = key.tilelength or key.rowsperstrip, key.tilewidth or key.imagewidth
    grid = -(-key.imagelength // height), -(-key.imagewidth // width)
    every = np.arange(math.prod(key.chunked)).reshape(-1, *grid)
    band = every[:, rows.start // height : -(-rows.stop // height)]
    numbers = band[..., columns.start // width : -(-columns.stop // width)].ravel().tolist()
    places = [page.dataoffsets[n] for n in numbers], [page.databytecounts[n] for n in numbers]
    handle = page.parent.filehandle
    with contextlib.ExitStack() as stack:
        if handle.closed:  # Another file of a set.
            handle.open()
            stack.callback(handle.close)
        decode = partial(key.decode, jpegtables=page.jpegtables, jpegheader=key.jpegheader)
        return [partial(decode, data, numbers[i]) for data, i in handle.read_segments(*places)]


def _pasted(key: Any, segments: list[Callable[[], Any]], *window: slice) -> np.ndarray:
    """A window of a page, on tifffile's five axes: samples, depth, rows, columns and samples."""
    data = np.full((*key.shaped[:2], *extent(window), key.shaped[4]), key.nodata, key.dtype)
    start = np.array([0, *(part.start for part in window)])
    for decode in segments:
        pixels, (sample, *corner, _), _ = decode()
        if pixels is not None:
            at = corner - start
            low, high = np.maximum(at, 0), np.minimum(at + pixels.shape[:3], data.shape[1:4])
            data[(sample, *map(slice, low, high))] = pixels[tuple(map(slice, low - at, high - at))]
    return data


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


def _all_series(file: Any) -> list[Any]:
    """A file's images. Pages that were added one by one, each as an image, make one stack."""
    import tifffile

    found = file.series
    if file.is_lsm:
        return found[:1]  # The other holds thumbnails.
    if file.is_ome:  # Of a set of files, the images that this one is part of.
        own = Path(file.filehandle.path).resolve()
        return [series for series in found if own in files_of(series)] or found
    apart = found[0].kind in ("shaped", "imagej") and len(file.pages) > 1
    if apart and all(len(each.levels) == 1 and each.size == each.keyframe.size for each in found):
        pages = [page.aspage() for page in file.pages]
        first = pages[0]
        if all(page.hash == first.hash for page in pages):
            shape = (len(pages), *first.shape)
            return [tifffile.TiffPageSeries(pages, shape, first.dtype, "I" + first.axes)]
    return found


def _axes(series: Any) -> str:
    """tifffile's letters as ours; it says Q or I where the file does not say."""
    axes = str(series.axes)
    if "S" in axes and "C" not in axes and series.keyframe.photometric in (0, 1, 5):
        axes = axes.replace("S", "C")
    if series.kind == "lsm":
        axes = axes.replace("P", "R")  # Elsewhere it is a phase.
    if "C" not in axes:
        axes = axes.replace("E", "C")  # Wavelengths.
    unknown = [i for i, a in enumerate(axes) if a in "QI" or a in axes[:i]]
    guess = guess_axes([*(series.shape[i] for i in unknown), 9, 9])[:-2]
    if set(guess) & set(axes):
        guess = "".join(a for a in "ZTQUVWABD" if a not in axes)[: len(unknown)][::-1]
    letters = dict(zip(unknown, guess, strict=True))
    return "".join(letters.get(i, a) for i, a in enumerate(axes))


def _position_axes(series: Any) -> str:
    """The axes that count stage positions or tiles, which are separate images."""
    return "RM" if series.kind == "lsm" else "".join(set(series.axes) & set("RM"))


def _pixels(path: Path, series: Any, pages: _Pages) -> Stored:
    key = series.keyframe
    axes = _axes(series)
    if series.dataoffset is not None and key.is_final and not series.is_multifile:
        source = Path(key.parent.filehandle.path)
        dtype = series.dtype.newbyteorder(key.parent.byteorder)
        return plain(source, series.dataoffset, series.shape, dtype, axes)
    _check_pages(path, series)
    outer = _outer_axes(series)
    grain = [1] * outer + list(series.shape[outer:])
    if _is_read_in_parts(series):
        grain[axes.index("Y")] = key.tilelength or key.rowsperstrip
        grain[axes.index("X")] = key.tilewidth or key.imagewidth
    return Stored(series.shape, series.dtype, axes, pages, tuple(grain))


def _members(found: list[Any]) -> tuple[Path, ...]:
    """The files of an image that is spread over several."""
    files = set().union(*map(files_of, found))
    return tuple(sorted(files)) if len(files) > 1 else ()


def _at_level(stored: Stored, finest: Any, shape: tuple[int, ...]) -> Stored:
    """The voxel size of a coarser level."""
    sizes = dict(stored.sizes)
    for letter, full, own in zip(_axes(finest), finest.shape, shape, strict=False):
        if full != own:
            sizes[letter] = sizes.get(letter, 1) * full / own
    return replace(stored, sizes=sizes)


def _has_lost_tags(file: Any) -> bool:
    """Whether the first page lists more tags than could be read, which tifffile only logs."""
    first = file.pages.first
    file.filehandle.seek(first.offset)
    (count,) = struct.unpack(file.tiff.tagnoformat, file.filehandle.read(file.tiff.tagnosize))
    return len(first.tags.values()) < count


def _notes(file: Any, series: Any, stored: Stored) -> tuple[str, ...]:
    if series.kind != "mmstack" and (master := master_name(file)):
        return (f"It is one part of an image; {master} says how the parts belong together.",)
    if series.kind == "mmstack" and stored.members and stored.series > 1:
        return ("Its series are the stage positions of all files of its set, in their order.",)
    if stored.unit is None and _has_lost_tags(file):
        return ("A part of its header is cut off or damaged, and any voxel size with it.",)
    extra = len(file.pages) - series.size // series.keyframe.size
    if series.kind == "imagej" and extra > 0:
        return (f"It has {extra} more pages than its ImageJ header counts, which are left out.",)
    return ()


def describe(path: Path, series: int, level: int) -> Stored:
    with _opened(path) as file:
        _check_chain(file)
        ome = ome_images(path, file)
        found = _all_series(file)
        counts = [count_positions(s.shape, _axes(s), _position_axes(s)) for s in found]
        number, position = locate(series, counts)
        finest = found[number]
        imagej = file.imagej_metadata or {}
        check_choice("level", level, len(finest.levels))
        page = finest.keyframe
        if imagej.get("images", 1) > finest.size // page.size and len(found) == 1:
            claimed = (imagej["images"], *page.shape)
            raise too_short(path, claimed, finest.dtype, f"holds {file.filehandle.size:,}")

        stored = replace(
            _pixels(path, finest.levels[level], _Pages(path, number, level)),
            named=bool(set(finest.axes) & set("TZC")),
            series=sum(counts),
            levels=len(finest.levels),
            members=_members(found),
        )
        own = ome[number + position] if number + position < len(ome) else None
        stored = _at_level(with_metadata(stored, file, page, own), finest, stored.shape)
        stored = at_position(stored, _position_axes(finest), position)
        # In these files a palette is only a way to show measured values.
        is_measured = imagej or ome or file.is_lsm or is_sem(file)
        indexed = page.photometric == 3 and page.bitspersample <= 8
        if indexed and page.colormap is not None and not is_measured:
            stored = with_palette(stored, page.colormap.T)
        if is_sem(file):
            stored = with_sem_header(stored, file)
        stored = replace(stored, notes=(*stored.notes, *_notes(file, finest, stored)))
        if file.is_lsm:
            return as_scanned(stored)
    text = imagej.get("note") if own is None else own.findtext("{*}Description")
    slots = SLOTS if "S" in stored.axes else SLOTS.removesuffix("S")
    return restored(in_usual_order(stored), text, slots)


FORMAT = Format(
    reads=(".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf", ".tf8", ".lsm"),
    describe=describe,
    writes=(".ome.tif", ".ome.tiff", ".tif", ".tiff"),
    write=write,
    spellings={".tiff": ".tif", ".ome.tiff": ".ome.tif"},
)
