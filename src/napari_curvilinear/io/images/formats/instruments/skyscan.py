"""Bruker SkyScan: a folder of reconstructed slices, with the _rec.log that NRecon left in it.

The folder often holds the projections and previews too, and the log the camera's pixel size and
that of the projections. Only its [Reconstruction] section is about the slices.
"""

import re
from dataclasses import replace
from pathlib import Path

from ..._stored import Stored, check_choice
from ...format import Format
from ._ini import number, read_sections

_LOG = re.compile(r"[^.].*_rec.*\.log", re.IGNORECASE)
_PIXEL_SIZE = "pixel size (um)"


def _slices(log: Path) -> list[Path]:
    """The files that are named by the log's prefix and a number."""
    values = dict(read_sections(log)).get("[file name convention]", {})
    files = sorted(log.parent.iterdir())
    for prefix in (log.stem, values.get("filename prefix", log.stem)):
        name = re.compile(rf"{re.escape(prefix)}_?\d+\.(bmp|tiff?|png|jpg)", re.IGNORECASE)
        if found := [file for file in files if name.fullmatch(file.name)]:
            # A reconstruction may be saved twice, and only TIFF has 16 bits.
            endings = {file.suffix.lower() for file in found}
            best = min(endings, key=[".tif", ".tiff", ".png", ".bmp", ".jpg"].index)
            return [file for file in found if file.suffix.lower() == best]
    return []


def _is_log(path: Path) -> bool:
    return bool(_LOG.fullmatch(path.name)) and path.is_file() and bool(_slices(path))


def _logs(folder: Path) -> list[Path]:
    return sorted(filter(_is_log, folder.iterdir())) if folder.is_dir() else []


def _with_log(stored: Stored, values: dict[str, str], count: int) -> Stored:
    size = number(values[_PIXEL_SIZE])
    notes = list(stored.notes)
    width = int(values.get("result image width (pixels)", 0))
    if width and width != (own := stored.shape[stored.axes.index("X")]):
        notes.append(f"Its log is of slices {width} pixels wide, not {own}; check the voxel size.")
    if (listed := int(values.get("sections count", count))) != count:
        notes.append(f"Its log counts {listed} slices, and there are {count}.")
    # The step counts the camera's rows, several of which make one pixel if it is undersampled.
    binning = number(values.get("undersampling factor", "1"))
    step = max(1, number(values.get("section to section step", "1")) / max(1, binning))
    if binning > 1:
        notes.append(f"It is undersampled; check that its slices are {size * step:g} µm apart.")
    sizes = {"Z": size * step, "Y": size, "X": size}
    return replace(stored, sizes=sizes, unit="µm", named=True, notes=tuple(notes))


def describe(path: Path, series: int, level: int) -> Stored:
    from ... import files  # It imports the formats.
    from ..._slices import describe_stack

    logs = _logs(path) if path.is_dir() else [path]
    check_choice("series", series, len(logs))
    log = logs[series]
    values = dict(read_sections(log)).get("[reconstruction]", {})
    if _PIXEL_SIZE not in values:
        raise ValueError(
            f"{log.name} is truncated, or of another program: it has no Pixel Size under "
            "[Reconstruction]; move it away to open the slices without one"
        )
    slices = _slices(log)
    stored = _with_log(describe_stack(slices, files.describe), values, len(slices))
    return replace(stored, series=len(logs), name=log.stem)


FORMAT = Format(
    reads=(),
    describe=describe,
    recognizes_file=_is_log,
    recognizes_folder=lambda folder: bool(_logs(folder)),
)
