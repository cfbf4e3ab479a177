"""DICOM: one file, or a folder whose slices are ordered by their position in the patient."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...._runtime.blocks import Box
from .._binary import too_short
from .._patient import placed
from .._stored import Stored, check_choice, converted, reading, stacked
from ..format import Format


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
    thickness: float


def _read(path: Path, number: int, deflated: bool, block: Box) -> np.ndarray:
    import pydicom
    from pydicom.pixels import pixel_array

    with reading(path):
        return pixel_array(pydicom.dcmread(path) if deflated else path, index=number)[block]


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


def _check_pixels(path: Path, dataset: Any, shape: tuple[int, ...]) -> None:
    from pydicom.pixels import get_decoder
    from pydicom.pixels.utils import get_expected_length, pixel_dtype

    syntax = dataset.file_meta.TransferSyntaxUID
    if not get_decoder(syntax).is_available:
        raise ValueError(f"it is compressed as {syntax.name}; install python-gdcm to decode that")
    if not syntax.is_compressed and not syntax.is_deflated:
        names = [n for n in ("PixelData", "FloatPixelData", "DoubleFloatPixelData") if n in dataset]
        start = dataset.get_item(names[0], keep_deferred=True).value_tell
        if (held := path.stat().st_size - start) < get_expected_length(dataset):
            raise too_short(path, shape, pixel_dtype(dataset), f"holds {held:,}")


def _frames(path: Path) -> list[_Frame]:
    import pydicom
    from pydicom.pixels.utils import pixel_dtype

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dataset = pydicom.dcmread(path, defer_size=1024)
    if not any(name in dataset for name in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
        kind = dataset.file_meta.get("MediaStorageSOPClassUID")
        if kind is None or "Image Storage" in kind.name:
            raise ValueError("it is truncated: it ends before its pixels")
        return []
    count = int(dataset.get("NumberOfFrames") or 1)
    shape: tuple[int, ...] = (dataset.Rows, dataset.Columns)
    if (samples := dataset.get("SamplesPerPixel", 1)) > 1:
        shape += (samples,)
    _check_pixels(path, dataset, (count, *shape))
    if count > path.stat().st_size:
        raise ValueError(f"its header claims {count:,} frames, more than the file has bytes")
    dtype = pixel_dtype(dataset, as_float="PixelData" not in dataset)
    frames = []
    for number in range(count):
        find = partial(_lookup, dataset, number)
        read = partial(_read, path, number, dataset.file_meta.TransferSyntaxUID.is_deflated)
        stored = Stored(shape, dtype, "YXS"[: len(shape)], read, shape)
        slope = float(find("PixelValueTransformationSequence", "RescaleSlope") or 1)
        intercept = float(find("PixelValueTransformationSequence", "RescaleIntercept") or 0)
        measure = partial(find, "PixelMeasuresSequence")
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
                float(measure("SpacingBetweenSlices") or measure("SliceThickness") or 0),
            )
        )
    return frames


def _by_position(frames: list[_Frame], normal: np.ndarray) -> list[list[_Frame]]:
    """The frames at each position along the normal, which must be evenly spaced."""
    heights = np.array([frame.position for frame in frames], float) @ normal
    order = np.argsort(heights, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(heights[order]) > 1e-4) + 1)
    places = [[frames[i] for i in sorted(run)] for run in runs]
    gaps = np.diff([heights[run[0]] for run in runs])
    if len(gaps) and np.ptp(gaps) > 0.1 * gaps.min():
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
            return file.read(132)[128:] == b"DICM" and path.name.upper() != "DICOMDIR"
    except OSError:
        return False


FORMAT = Format(
    reads=(".dcm", ".dicom", ".ima"),
    describe=describe,
    recognizes_file=_is_dicom,
    describe_files=describe_files,
)
