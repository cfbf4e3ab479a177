"""Nikon ND2, through nd2. Each stage position is a series."""

import contextlib
import math
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .....core.blocks import Box
from ..._binary import too_short
from ..._instrument import as_scanned, at_position, count_positions, gather, letters_for, timed
from ..._libraries import library
from ..._stored import Stored, check_choice
from ...format import Format

_FRAME = "CYXS"
"""The axes within one frame. The others count frames."""
_POSITIONS = "P"
_FIRST_BYTES = b"\xda\xce\xbe\x0a"
_LAST_MARK = b"ND2 CHUNK MAP SIGNATURE"
_LETTERS = {letter: letter for letter in "TZP" + _FRAME}


def _read(path: Path, shape: tuple[int, ...], block: Box) -> np.ndarray:
    outer = len(shape) - len(_FRAME)
    with library("nd2").ND2File(path) as file:

        def plane(index: tuple[int, ...]) -> np.ndarray:
            number = np.ravel_multi_index(index, shape[:outer]) if outer else 0
            frame = file.read_frame(number).reshape(shape[outer:])
            if shape[-1] == 3 and not file.is_legacy:  # Stored as blue, green and red.
                frame = frame[..., ::-1]
            return frame[block[outer:]]

        return gather(block, outer, file.dtype, plane)


def _time_step(file: Any) -> float | None:
    """The mean interval that the experiment states, for a file without time stamps."""
    for loop in file.experiment:
        if loop.type in ("TimeLoop", "NETimeLoop"):
            phases = getattr(loop.parameters, "periods", [loop.parameters])
            periods = [phase.periodDiff.avg or phase.periodMs for phase in phases]
            is_even = periods and max(periods) <= 1.05 * min(periods)
            return periods[0] / 1000 if is_even else None
    return None


def _stamps(file: Any, loops: dict[str, int], position: int) -> list[float]:
    """When each recorded time point of a stage position began, in seconds."""
    if file.is_legacy or "T" not in loops:
        return []
    numbers = np.arange(math.prod(loops.values())).reshape(tuple(loops.values()))
    chosen: dict[str, Any] = {"T": slice(None), _POSITIONS: position}
    firsts = numbers[tuple(chosen.get(label, 0) for label in loops)]
    recorded = firsts[firsts < file.attributes.sequenceCount].tolist()
    with warnings.catch_warnings(), contextlib.suppress(IndexError):
        warnings.simplefilter("ignore")  # The library warns, and then fails, if there are none.
        return [file.frame_metadata(n).channels[0].time.relativeTimeMs / 1000 for n in recorded]
    return []


def _with_metadata(stored: Stored, file: Any) -> Stored:
    channels = file.metadata.channels or []
    # The library gives 1 for a size that was never calibrated.
    calibrated = channels[0].volume.axesCalibrated if channels else (False,) * 3
    found = zip("XYZ", file.voxel_size(), calibrated, strict=True)
    sizes = {letter: size for letter, size, is_known in found if is_known}
    return replace(
        stored,
        sizes=sizes,
        unit="µm",
        time_step=_time_step(file),
        channels=tuple(each.channel.name for each in channels),
    )


def _check_end(path: Path) -> None:
    """The list of a file's frames comes last, and a mark after it. Old files are JPEG 2000."""
    with path.open("rb") as file:
        is_modern = file.read(4) == _FIRST_BYTES
        file.seek(max(0, path.stat().st_size - 40))
        if is_modern and not file.read().startswith(_LAST_MARK):
            raise ValueError("it is truncated: the list of its frames, at its end, is missing")


def describe(path: Path, series: int, level: int) -> Stored:
    _check_end(path)
    with library("nd2").ND2File(path) as file:
        loops = {label: n for label, n in file.sizes.items() if label not in _FRAME}
        frame = tuple(file.sizes.get(label, 1) for label in _FRAME)
        shape = (*loops.values(), *frame)
        axes = letters_for([*loops, *_FRAME], _LETTERS)
        planned = math.prod(loops.values())
        recorded = file.attributes.sequenceCount
        size = path.stat().st_size
        is_packed = file.is_legacy or file.attributes.compressionType in ("lossless", "lossy")
        if not is_packed and recorded * math.prod(frame) * file.dtype.itemsize > size:
            raise too_short(path, (recorded, *frame), file.dtype, f"holds {size:,}")
        cut = f"Only {recorded} of its {planned} frames were recorded; the others are 0."
        stored = Stored(
            shape,
            file.dtype,
            axes,
            partial(_read, path, shape),
            (*(1 for _ in loops), *frame),
            series=count_positions(shape, axes, _POSITIONS),
            notes=(cut,) if recorded < planned else (),
        )
        check_choice("series", series, stored.series)
        stored = timed(_with_metadata(stored, file), _stamps(file, loops, series))
    return as_scanned(at_position(stored, _POSITIONS, series))


FORMAT = Format(reads=(".nd2",), describe=describe)
