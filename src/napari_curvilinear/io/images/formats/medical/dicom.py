"""DICOM: one file, or a folder whose slices are ordered by their position in the patient."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....units import in_seconds
from ..._palette import with_palette
from ..._patient import placed
from ..._stored import Stored, check_choice, converted, reading, stacked
from ...format import Format
from ._dicom_pixels import PIXEL_NAMES, check_pixels, needs_dataset, read_dataset, read_frame

_UNEVEN = 0.1
"""The part of a step by which the gaps between slices may differ, whatever their digits."""
_FIRST_ELEMENT = re.compile(
    rb"(\x02\0[\0-\x02]|\x08\0[\0\x05\x08\x12\x16])\0([A-Z]{2}..|[\x04-\x40]\0\0\0)"
    rb"(....[\x02\x08]\0|ISO|ORIG|DERI|\d)",
    re.DOTALL,
)
"""How a file without a preamble starts: a tag of group 2 or 8, its length, and a likely value."""


@dataclass(frozen=True)
class _Frame:
    path: Path
    pixels: Stored
    series: tuple[Any, ...]
    rank: tuple[int, ...]
    """Its place in the order of acquisition."""
    position: Any
    orientation: Any
    spacing: Any
    """Between rows, then between columns."""
    stated_steps: tuple[float, ...]
    """The spacing between slices and their thickness, as far as they are given."""

    @property
    def thickness(self) -> float:
        return self.stated_steps[0] if self.stated_steps else 0.0


def _lookup(dataset: Any, number: int, group: str, name: str) -> Any:
    """An attribute of one frame; enhanced files keep those in functional groups."""
    own = dataset.get("PerFrameFunctionalGroupsSequence", [])[number : number + 1]
    shared = dataset.get("SharedFunctionalGroupsSequence", [])
    owners = [item for groups in (*own, *shared) for item in groups.get(group, [])]
    values = (owner.get(name) for owner in (*owners, dataset))
    return next((value for value in values if value not in (None, "")), None)


def _rescaled(stored: Stored, bits: int, slope: float, intercept: float) -> Stored:
    """Values such as Hounsfield units, as integers where they are whole."""
    if (slope, intercept) == (1, 0):
        return stored
    low = -(2 ** (bits - 1)) if stored.dtype.kind == "i" else 0
    most = max(abs(value * slope + intercept) for value in (low, low + 2**bits - 1))
    if slope % 1 or intercept % 1 or stored.dtype.kind == "f" or most >= 2**31:
        return converted(stored, np.result_type(stored.dtype, np.float32), slope, intercept)
    return converted(stored, np.int16 if most < 2**15 else np.int32, slope, intercept)


def _palette(dataset: Any) -> np.ndarray | None:
    from pydicom.pixels import apply_color_lut

    if dataset.get("PhotometricInterpretation") != "PALETTE COLOR":
        return None
    bits = 8 if dataset.BitsAllocated <= 8 else 16
    return apply_color_lut(np.arange(2**bits, dtype=f"uint{bits}"), dataset)[:, :3]


def _frames(path: Path) -> list[_Frame]:
    from pydicom.pixels.utils import pixel_dtype

    dataset = read_dataset(path)
    if not any(name in dataset for name in PIXEL_NAMES):
        kind = dataset.file_meta.get("MediaStorageSOPClassUID") or dataset.get("SOPClassUID")
        if kind is None or "Image Storage" in kind.name:
            raise ValueError("it is truncated or not DICOM: it ends before its pixels")
        return []
    count = int(dataset.get("NumberOfFrames") or 1)
    shape: tuple[int, ...] = (dataset.Rows, dataset.Columns)
    if (samples := dataset.get("SamplesPerPixel", 1)) > 1:
        shape += (samples,)
    check_pixels(path, dataset, (count, *shape))
    if count > path.stat().st_size:
        raise ValueError(f"its header claims {count:,} frames, more than the file has bytes")
    dtype = pixel_dtype(dataset, as_float="PixelData" not in dataset)
    palette = _palette(dataset)
    time_step = in_seconds(dataset.get("FrameTime"), "ms")
    frames = []
    for number in range(count):
        find = partial(_lookup, dataset, number)
        read = partial(read_frame, path, number, needs_dataset(dataset))
        stored = Stored(shape, dtype, "YXS"[: len(shape)], read, shape, time_step=time_step)
        if palette is not None:
            stored = with_palette(stored, palette)
        slope = float(find("PixelValueTransformationSequence", "RescaleSlope") or 1)
        intercept = float(find("PixelValueTransformationSequence", "RescaleIntercept") or 0)
        measure = partial(find, "PixelMeasuresSequence")
        steps = measure("SpacingBetweenSlices"), measure("SliceThickness")
        scout = "LOCALIZER" in (dataset.get("ImageType") or ())
        frames.append(
            _Frame(
                path,
                _rescaled(stored, dataset.get("BitsStored", 32), slope, intercept),
                (
                    scout,
                    int(dataset.get("SeriesNumber") or 0),
                    dataset.get("SeriesInstanceUID", ""),
                ),
                (int(dataset.get("InstanceNumber") or 0), number),
                find("PlanePositionSequence", "ImagePositionPatient"),
                find("PlaneOrientationSequence", "ImageOrientationPatient"),
                measure("PixelSpacing") or dataset.get("ImagerPixelSpacing"),
                tuple(float(step) for step in steps if step),
            )
        )
    return frames


def _rounding(frames: list[_Frame], normal: np.ndarray) -> float:
    """How far two gaps along the normal can differ because positions have few decimals."""
    positions = np.array([frame.position for frame in frames], float)
    moving = np.ptp(positions, axis=0) > 0
    varied = positions[:, moving]
    exact = (np.allclose(varied, varied.round(digits), 0, 1e-9) for digits in range(8))
    digits = next((digits for digits, is_exact in enumerate(exact) if is_exact), 8)
    return 1.001 * 10.0**-digits * float(np.abs(normal[moving]).sum())


def _is_even(heights: np.ndarray, rounding: float) -> bool:
    gaps = np.diff(heights)
    if len(gaps) < 2 or np.ptp(gaps) <= _UNEVEN * gaps.min():
        return True
    # A missing slice doubles a gap, which no rounding may be taken to explain.
    off_line = np.abs(heights - np.linspace(heights[0], heights[-1], len(heights))).max()
    return max(np.ptp(gaps), off_line) <= rounding and gaps.max() < 1.75 * gaps.min()


def _by_position(frames: list[_Frame], normal: np.ndarray) -> list[list[_Frame]]:
    """The frames at each position along the normal, which must be evenly spaced."""
    heights = np.array([frame.position for frame in frames], float) @ normal
    order = np.argsort(heights, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(heights[order]) > 1e-4) + 1)
    places = [[frames[i] for i in sorted(run)] for run in runs]
    levels = np.array([heights[run[0]] for run in runs])
    if not _is_even(levels, _rounding(frames, normal)):
        gaps = np.diff(levels)
        at = int(gaps.argmax())
        raise ValueError(
            f"a slice is missing, or they are unevenly spaced: {places[at][0].path.name} and "
            f"{places[at + 1][0].path.name} are {gaps[at]:g} mm apart, and others {gaps.min():g}"
        )
    most, fewest = max(places, key=len), min(places, key=len)
    if len(most) > len(fewest):
        raise ValueError(
            f"a slice is missing or doubled: there are {len(most)} at the position of "
            f"{most[0].path.name} and {len(fewest)} at that of {fewest[0].path.name}"
        )
    return places


def _refined(step: np.ndarray, normal: np.ndarray, frame: _Frame, slack: float) -> np.ndarray:
    """A stated distance has more digits than rounded positions, so it counts where they agree."""
    height = step @ normal
    for stated in frame.stated_steps:
        if abs(height - stated) <= min(slack, 0.02 * stated):
            return step * stated / height
    return step


def _joined(parts: list[Stored], letter: str) -> Stored:
    return stacked(parts, letter) if len(parts) > 1 else parts[0]


def _assemble(frames: list[_Frame]) -> Stored:
    first = frames[0]
    located = all(f.position is not None and f.orientation is not None for f in frames)
    for frame in frames:
        if frame.pixels.shape != first.pixels.shape:
            raise ValueError(
                f"its slices differ in size: {first.path.name} has shape {first.pixels.shape} and "
                f"{frame.path.name} has {frame.pixels.shape}"
            )
        if located and not np.allclose(frame.orientation, first.orientation, atol=1e-3):
            raise ValueError(f"the slices {first.path.name} and {frame.path.name} are not parallel")
    dy, dx = map(float, first.spacing or (1, 1))
    sizes = {"Z": first.thickness, "Y": dy, "X": dx}
    unit = "mm" if first.spacing else None
    if not located:
        stored = _joined([frame.pixels for frame in frames], "Z" if first.thickness else "T")
        return replace(stored, sizes=sizes, unit=unit)
    across, down = np.array(first.orientation, float).reshape(2, 3)
    normal = np.cross(across, down)
    places = _by_position(frames, normal)
    start, end = (np.array(places[at][0].position, float) for at in (0, -1))
    step = (end - start) / (len(places) - 1) if len(places) > 1 else normal * first.thickness
    if len(places) > 1:
        step = _refined(step, normal, first, _rounding(frames, normal) / (len(places) - 1))
    if len(places) == 1 and len({frame.path for frame in frames}) == 1 and first.thickness:
        places = [[frame] for frame in frames]  # One position, given for a whole volume.
    volumes = [_joined([f.pixels for f in time], "Z") for time in zip(*places, strict=True)]
    sizes, geometry = placed(start, [across * dx, down * dy, step])
    sizes |= {"Y": dy, "X": dx}
    return replace(_joined(volumes, "T"), sizes=sizes, unit=unit, geometry=geometry)


def describe_files(files: list[Path], series: int) -> Stored:
    """One of the series in these files, which are counted in the order of their numbers."""
    groups: dict[tuple[Any, ...], list[_Frame]] = {}
    for file in files:
        with reading(file):
            for frame in _frames(file):
                groups.setdefault(frame.series, []).append(frame)
    if not groups:
        raise ValueError("it is DICOM without an image, such as a report")
    check_choice("series", series, len(groups))
    frames = sorted(groups[sorted(groups)[series]], key=lambda frame: frame.rank)
    return replace(_assemble(frames), series=len(groups))


def describe(path: Path, series: int, level: int) -> Stored:
    return describe_files([path], series)


def _is_dicom(path: Path) -> bool:
    """Scanners often give their files no extension. A DICOMDIR only lists the others."""
    try:
        with path.open("rb") as file:
            start = file.read(132)
    except OSError:
        return False
    is_dicom = start[128:] == b"DICM" or _FIRST_ELEMENT.match(start) is not None
    return is_dicom and path.name.upper() != "DICOMDIR"


FORMAT = Format(
    reads=(".dcm", ".dicom", ".ima"),
    describe=describe,
    recognizes_file=_is_dicom,
    describe_files=describe_files,
)
