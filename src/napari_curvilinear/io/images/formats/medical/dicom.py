"""DICOM: one file, or a folder whose slices are ordered by their position in the patient."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .....core.units import in_seconds
from ..._calibration import upright, with_valid_sizes
from ..._instrument import timed
from ..._palette import with_palette
from ..._patient import placed
from ..._stored import Stored, check_choice, converted, reading, with_note
from ...format import Format
from ._dicom_pixels import PIXEL_NAMES, check_pixels, needs_dataset, read_dataset, read_frame
from ._dicom_tiles import is_mosaic, is_slide, joined, mosaic, slide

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
    stated_steps: tuple[float, ...]
    """The spacing between slices and their thickness, as far as they are given."""
    is_mask: bool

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
    if not max(abs(slope), abs(intercept)) < 1e25 or math.isnan(slope + intercept):
        raise ValueError(f"its header is wrong: it rescales values by {slope:g} and {intercept:g}")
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


def _pair(value: Any) -> tuple[float, ...] | None:
    """The spacing between rows and between columns, unless it is left empty or 0."""
    sizes = np.resize(np.array(value or 0, float), 2)
    return tuple(sizes.tolist()) if (sizes > 0).any() else None


def _magnification(find: Callable[[str, str], Any]) -> float | None:
    """How much larger a projection is at the detector than in the patient."""
    stated = partial(find, "XRayGeometrySequence")
    factor = float(stated("EstimatedRadiographicMagnificationFactor") or 0)
    patient = stated("DistanceSourceToPatient") or stated("DistanceSourceToIsocenter")
    if not factor and patient:
        factor = float(stated("DistanceSourceToDetector") or 0) / float(patient)
    return factor if factor >= 1 else None


def _with_pixel_size(stored: Stored, dataset: Any, number: int) -> Stored:
    """The size of a frame's pixels in the patient, as near as the file gives it."""
    find = partial(_lookup, dataset, number)
    calibrated = find("ProjectionPixelCalibrationSequence", "ObjectPixelSpacingInCenterOfBeam")
    sizes = _pair(calibrated) or _pair(find("PixelMeasuresSequence", "PixelSpacing"))
    detector = _pair(find("FramePixelDataPropertiesSequence", "ImagerPixelSpacing"))
    # A copy of the detector's spacing says that nothing was corrected.
    is_copy = sizes == detector and not dataset.get("PixelSpacingCalibrationType")
    if detector and (sizes is None or is_copy):
        factor = _magnification(find)
        sizes = tuple(float(f"{size / (factor or 1):.7g}") for size in detector)
        if factor is None:
            note = "Its pixel size is the detector's, so lengths are larger than in the patient."
            stored = with_note(stored, note)
    return (
        replace(stored, sizes=dict(zip("YX", sizes, strict=True)), unit="mm") if sizes else stored
    )


def _dtype(dataset: Any) -> np.dtype:
    from pydicom.pixels.utils import pixel_dtype

    return pixel_dtype(dataset, as_float="PixelData" not in dataset)


def _frames(path: Path) -> list[_Frame]:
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
    palette = _palette(dataset)
    read = partial(read_frame, path, needs_dataset(dataset))
    first = Stored(shape, _dtype(dataset), "YXS"[: len(shape)], partial(read, 0), shape)
    first = replace(first, time_step=in_seconds(dataset.get("FrameTime"), "ms"))
    if count > 1 and np.size(gaps := dataset.get("FrameTimeVector")) == count:
        first = timed(first, np.cumsum(np.array(gaps, float)) / 1000)
    if is_slide(dataset):
        pixels = slide(dataset, count, partial(_tile, first, read, palette))
        frame = _frame(path, dataset, 0, pixels)
        # The files of a slide are its levels, its label and its overview.
        series = (*frame.series, -math.prod(pixels.shape), path.name)
        return [replace(frame, series=series, position=None)]
    frames = [_frame(path, dataset, n, _tile(first, read, palette, n)) for n in range(count)]
    if is_mosaic(dataset):
        return [part for frame in frames for part in _mosaic_slices(dataset, frame)]
    return frames


def _tile(first: Stored, read: Callable[..., np.ndarray], palette: Any, number: int) -> Stored:
    stored = replace(first, read=partial(read, number))
    return stored if palette is None else with_palette(stored, palette)


def _frame(path: Path, dataset: Any, number: int, pixels: Stored) -> _Frame:
    find = partial(_lookup, dataset, number)
    slope = float(find("PixelValueTransformationSequence", "RescaleSlope") or 1)
    intercept = float(find("PixelValueTransformationSequence", "RescaleIntercept") or 0)
    pixels = _rescaled(pixels, dataset.get("BitsStored", 32), slope, intercept)
    steps = (find("PixelMeasuresSequence", n) for n in ("SpacingBetweenSlices", "SliceThickness"))
    scout = "LOCALIZER" in (dataset.get("ImageType") or ())
    return _Frame(
        path,
        _with_pixel_size(pixels, dataset, number),
        (scout, int(dataset.get("SeriesNumber") or 0), dataset.get("SeriesInstanceUID", "")),
        (int(dataset.get("InstanceNumber") or 0), number),
        find("PlanePositionSequence", "ImagePositionPatient"),
        find("PlaneOrientationSequence", "ImageOrientationPatient"),
        tuple(float(step) for step in steps if step),
        dataset.get("Modality") == "SEG",
    )


def _mosaic_slices(dataset: Any, frame: _Frame) -> list[_Frame]:
    parts, normal = mosaic(dataset, frame.pixels)
    positions: Any = [None] * len(parts)
    if frame.position is not None and frame.orientation is not None:
        across, down = np.array(frame.orientation, float).reshape(2, 3)
        normal = np.cross(across, down) if normal is None else normal
        # The stated position is the corner of the whole mosaic, laid over the first slice's middle.
        margins = np.subtract(frame.pixels.shape, parts[0].shape)[:2] / 2 * frame.pixels.spacing
        start = np.array(frame.position, float) + margins @ [down, across]
        positions = start + np.outer(np.arange(len(parts)) * (frame.thickness or 1), normal)
    pairs = zip(parts, positions, strict=True)
    return [replace(frame, pixels=part, position=position) for part, position in pairs]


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


def _strays(places: list[list[_Frame]], step: np.ndarray, normal: np.ndarray) -> float:
    """How far any slice lies to the side of the stack."""
    offsets = np.array([[frame.position for frame in place] for place in places], float)
    offsets -= offsets[0, 0] + np.arange(len(places))[:, None, None] * step
    return float(np.linalg.norm(np.cross(offsets, normal), axis=-1).max())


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
    sizes = first.pixels.sizes
    if not located:
        stored = joined([frame.pixels for frame in frames], "Z" if first.thickness else "T")
        return replace(stored, sizes=sizes | {"Z": first.thickness})
    dy, dx = (sizes.get(letter) or 1.0 for letter in "YX")
    across, down = np.array(first.orientation, float).reshape(2, 3)
    normal = np.cross(across, down)
    places = _by_position(frames, normal)
    start, end = (np.array(places[at][0].position, float) for at in (0, -1))
    step = (end - start) / (len(places) - 1) if len(places) > 1 else normal * first.thickness
    if len(places) > 1:
        step = _refined(step, normal, first, _rounding(frames, normal) / (len(places) - 1))
    aside = _strays(places, step, normal) if len(frames) > 1 else 0
    if len(places) == 1 and len({frame.path for frame in frames}) == 1 and first.thickness:
        places = [[frame] for frame in frames]  # One position, given for a whole volume.
    volumes = [joined([f.pixels for f in time], "Z") for time in zip(*places, strict=True)]
    steps, geometry = placed(start, [across * dx, down * dy, step])
    stored = replace(joined(volumes, "T"), sizes=sizes | {"Z": steps["Z"]}, geometry=geometry)
    if aside > max(dy, dx):
        note = f"Its slices lie up to {aside:.3g} mm to the side of each other, which is ignored."
        stored = with_note(stored, note)
    if stored.unit is None:
        return stored
    return upright(with_valid_sizes(stored), interpolate=not first.is_mask)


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
