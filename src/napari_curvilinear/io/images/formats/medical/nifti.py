"""NIfTI-1 and NIfTI-2. Their x runs fastest, and their world is right, anterior, superior."""

import gzip
import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .....core.scan import Scan
from .....core.units import METERS, escaped, factor, in_seconds, normal_unit
from .....core.work import Work
from ..._binary import after_header, is_gzip
from ..._layout import arranged, note, restored, slabs, storage_dtype
from ..._patient import placed, placement
from ..._stored import Stored, converted, reordered
from ...format import Format

_SLOTS = "CTZYX"
_FLIP = np.array([-1.0, -1.0, 1.0])
_UNITS = {1: "m", 2: "mm", 3: "µm"}
_TIME_UNITS = {8: "s", 16: "ms", 24: "us"}
_SPACES = {1: "scanner", 2: "aligned", 3: "talairach", 4: "mni", 5: "template"}


def _header(path: Path) -> Any:
    import nibabel

    with (gzip.open if is_gzip(path) else open)(path, "rb") as file:
        block = file.read(540)
    for kind in (nibabel.Nifti1Header, nibabel.Nifti2Header):
        if kind.may_contain_header(block):
            return kind(block[: kind.sizeof_hdr], check=False)
    raise ValueError("it is truncated or not NIfTI: it has no whole header")


def _own_unit(text: str, unit: str | None) -> str | None:
    """The unit of the scan that was written, if NIfTI has no code for it."""
    found = re.search(r"^curvilinear \S+ \S+ (\S+)$", text)
    own = normal_unit(found[1]) if found else unit
    return own if _file_unit(own) == unit else unit


def _file_unit(unit: str | None) -> str | None:
    if unit is None or unit not in METERS:
        return None
    return unit if unit in _UNITS.values() else "mm" if unit == "cm" else "µm"


def _time_step(header: Any) -> float | None:
    step = float(header["pixdim"][4])
    code = int(header["xyzt_units"]) & 56
    if code == 0:  # Many programs state no unit and mean seconds; a bare 1 is only their default.
        return None if step == 1 else step
    return in_seconds(step, _TIME_UNITS.get(code))


def describe(path: Path, series: int, level: int) -> Stored:
    header = _header(path)
    shape = header.get_data_shape()[::-1]
    dtype = header.get_data_dtype()
    axes = ("RQ" + _SLOTS)[-len(shape) :]
    if dtype.names:  # RGB or RGBA.
        shape = (*shape, len(dtype.names))
        axes += "S"
        dtype = np.dtype(np.uint8)
    offset = max(header.get_data_offset(), header.single_vox_offset)
    stored = after_header(path, offset, shape, dtype, axes)
    kept = [a for a, n in zip(axes, shape, strict=True) if n > 1 or a in "ZYX"]
    stored = reordered(stored, "".join(kept))
    slope, intercept = header.get_slope_inter()
    if slope is not None and (slope, intercept) != (1, 0) and "S" not in axes:
        stored = converted(stored, np.result_type(dtype, np.float32), slope, intercept)
    text = header["descrip"].item().decode("latin-1")
    coded = _UNITS.get(int(header["xyzt_units"]) & 7)
    unit = _own_unit(text, coded)
    sizes = dict(zip("XYZ", header["pixdim"][1:4].tolist(), strict=True))
    geometry = None
    if header["sform_code"] or header["qform_code"]:
        if header["pixdim"][0] not in (-1, 1):  # The standard takes 0 for 1.
            header["pixdim"][0] = 1
        affine = header.get_best_affine()[:3].T * _FLIP * factor(coded, unit)
        sizes, geometry = placed(affine[3], affine[:3])
        code = int(header["sform_code"] or header["qform_code"])
        geometry = replace(geometry, space=_SPACES.get(code, "scanner"))
    sizes = {letter: float(f"{size:.7g}") for letter, size in sizes.items()}  # Stored as float32.
    stored = replace(
        stored, sizes=sizes, unit=unit, geometry=geometry, time_step=_time_step(header)
    )
    return restored(stored, text, _SLOTS)


def write(scan: Scan, path: Path, work: Work) -> None:
    import nibabel

    data, axes = arranged(scan, _SLOTS)
    if set(axes) & set("TC"):  # An axis is known by its place alone.
        data, axes = arranged(scan, _SLOTS, always="TZ")
    dtype = storage_dtype(data.dtype)
    unit = _file_unit(scan.unit)
    kind = nibabel.Nifti1Header if max(data.shape) < 2**15 else nibabel.Nifti2Header
    header: Any = kind(endianness="<")
    header.set_data_shape(data.shape[::-1])
    header.set_data_dtype(dtype)
    if "C" in axes:
        header.set_intent("vector")
    origin, steps = placement(scan)
    affine = np.eye(4)
    affine[:3] = (np.vstack([steps, origin]) * _FLIP * factor(scan.unit, unit)).T
    header.set_qform(affine, "scanner")
    header.set_sform(affine, "scanner")
    space = scan.geometry and scan.geometry.space
    header["qform_code"] = header["sform_code"] = next(
        (code for code, name in _SPACES.items() if name == space), 1
    )
    header["xyzt_units"] = next((code for code, name in _UNITS.items() if name == unit), 0)
    if scan.time_step and "T" in scan.axes:
        header["pixdim"][4] = scan.time_step
        header["xyzt_units"] |= 8  # Seconds.
    own_unit = "" if scan.unit == unit else f" {escaped(scan.unit or '')}"
    header["descrip"] = note(scan) + own_unit
    with ExitStack() as files:
        file: Any = files.enter_context(path.open("wb"))
        if path.name.lower().endswith(".gz"):
            file = files.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0))
        header.write_to(file)
        file.write(bytes(header.get_data_offset() - file.tell()))
        for part in slabs(data, dtype, work):
            file.write(part.data.cast("B"))


FORMAT = Format(
    reads=(".nii", ".nii.gz"), describe=describe, writes=(".nii", ".nii.gz"), write=write
)
