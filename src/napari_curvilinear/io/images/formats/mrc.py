"""MRC and CCP4 maps from electron microscopy and crystallography, and the files of IMOD."""

import gzip
import warnings
from dataclasses import replace
from pathlib import Path

from .._binary import after_header, is_gzip
from .._stored import Stored, in_usual_order
from ..format import Format

_IMOD = 1146047817
"""The stamp that IMOD leaves in the spare bytes of a header."""
_HEADER_BYTES = 1024
_TILT_SERIES = (".st", ".preali", ".ali")
"""IMOD's raw and aligned projections. They are no volume, unless their space group says so."""


def describe(path: Path, series: int, level: int) -> Stored:
    from mrcfile.mrcinterpreter import MrcInterpreter
    from mrcfile.utils import data_dtype_from_header

    with (gzip.open if is_gzip(path) else open)(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Many microscopes omit the stamps.
        header = MrcInterpreter(file, permissive=True, header_only=True).header
    dtype = data_dtype_from_header(header)
    extra = header.tobytes()[152:160]
    if dtype == "int8" and int.from_bytes(extra[:4], "little") == _IMOD and not extra[4] & 1:
        dtype = "uint8"  # IMOD's bytes are unsigned unless it flags them.
    shape = [int(header[name]) for name in ("nz", "ny", "nx")]
    mapping = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    axes = "".join("XYZ"[n - 1] for n in mapping) if sorted(mapping) == [1, 2, 3] else "ZYX"
    ending = path.suffix.lower()
    if axes == "ZYX" and shape[0] == 1:
        shape = shape[1:]
        axes = "YX"
    elif axes == "ZYX" and (ending == ".mrcs" or (ending in _TILT_SERIES and header.ispg == 0)):
        axes = "TYX"
    elif 401 <= header.ispg <= 630 and header.mz > 0 and shape[0] % header.mz == 0:
        # These space groups mark a stack of volumes.
        shape = [shape[0] // header.mz, header.mz, *shape[1:]]
        axes = "T" + axes
    cell = {a: (float(header.cella[a.lower()]), int(header[f"m{a.lower()}"])) for a in "XYZ"}
    sizes = {a: float(f"{side / n:.7g}") for a, (side, n) in cell.items() if side > 0 and n > 0}
    stored = after_header(path, _HEADER_BYTES + int(header.nsymbt), shape, dtype, axes)
    return in_usual_order(replace(stored, sizes=sizes, unit="Å"))


FORMAT = Format(
    reads=(".mrc", ".mrcs", ".map", ".ccp4", ".rec", *_TILT_SERIES, ".mrc.gz", ".map.gz"),
    describe=describe,
)
