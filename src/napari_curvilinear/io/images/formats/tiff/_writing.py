"""Writing TIFF with a voxel size that ImageJ and Fiji read."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .....core.axes import spatial
from .....core.scan import Scan
from .....core.units import METERS, escaped
from .....core.work import Work
from ..._layout import arranged, note, slabs, storage_dtype

SLOTS = "TZCYXS"
"""The axes of a TIFF, in its order."""
_CLASSIC_BYTES = 2**32 - 2**25
"""The pixels that fit 32-bit offsets, with room left for the tags."""


def _planes(data: Any, dtype: np.dtype, ndim: int, work: Work) -> Iterator[np.ndarray]:
    for part in slabs(data, dtype, work, whole=ndim):
        for plane in part.reshape(-1, *data.shape[-ndim:]):
            yield plane * np.uint8(255) if data.dtype == bool else plane  # As ImageJ's masks.


def _dtype(data: Any) -> np.dtype:
    """A dtype that ImageJ opens, if one is known to hold every value."""
    wide = data.dtype.kind in "iu" and data.dtype.itemsize == 8
    if wide and isinstance(data, np.ndarray) and data.min() >= -(2**31) and data.max() < 2**31:
        return np.dtype("<i4")
    return np.dtype("<i2") if data.dtype == np.int8 else storage_dtype(data.dtype)


def _ome(scan: Scan, axes: str, sizes: dict[str, float]) -> dict[str, Any]:
    if scan.unit is not None and scan.unit not in METERS:
        raise ValueError(f"OME-TIFF has no unit {scan.unit!r}; use one of {', '.join(METERS)}")
    metadata: dict[str, Any] = {"axes": axes, "Description": note(scan)}
    for letter, size in sizes.items() if scan.unit or set(scan.spacing) != {1} else ():
        metadata[f"PhysicalSize{letter}"] = size
        metadata[f"PhysicalSize{letter}Unit"] = scan.unit or "pixel"
    if scan.time_step and "T" in scan.axes:
        metadata["TimeIncrement"] = scan.time_step
    return {"ome": True, "metadata": metadata}


def write(scan: Scan, path: Path, work: Work) -> None:
    import tifffile

    ome = path.name.lower().endswith((".ome.tif", ".ome.tiff"))
    dtype = _dtype(scan.data)
    # ImageJ's color stacks have 8 bits; it takes deeper colors as channels.
    samples = ome or dtype == np.uint8 or bool(set(scan.axes) - set("TZYXS"))
    samples &= "S" in scan.axes and scan.data.shape[scan.axes.index("S")] > 1
    data, axes = arranged(scan, SLOTS if samples else SLOTS.removesuffix("S"))
    sizes = dict(zip(spatial(scan.axes), scan.spacing, strict=True))
    rgb = "S" in axes and data.shape[-1] in (3, 4)
    big = data.size * dtype.itemsize > _CLASSIC_BYTES
    fields: dict[str, Any] = {
        "unit": escaped(scan.unit or "pixel"),
        "spacing": sizes.get("Z", 1),
        "note": note(scan),
    }
    if scan.time_step and "T" in scan.axes:
        fields["finterval"] = scan.time_step
    if ome:
        if dtype.kind in "iu" and dtype.itemsize == 8:
            raise ValueError(f"OME-TIFF cannot hold {dtype.name}; use 32 bits, or a plain .tif")
        options = _ome(scan, axes, sizes) | {"bigtiff": big}
    elif (
        dtype.char in "BHhf"
        and data.shape[-1] > 1
        and ("S" not in axes or (rgb and dtype.char == "B"))
    ):
        options = {"imagej": True, "metadata": {"axes": axes, **fields}, "truncate": big}
    else:  # tifffile keeps its ImageJ mode to the types that ImageJ itself writes.
        outer = axes.removesuffix("S")
        text = tifffile.imagej_description(data.shape[: len(outer)], outer, rgb=False, **fields)
        options = {"description": text, "metadata": None, "bigtiff": big}
    if not all(1e-9 < sizes[letter] < 1e9 for letter in "YX"):
        raise ValueError(f"TIFF cannot hold the spacing {scan.spacing}; use another unit")
    tifffile.imwrite(
        path,
        _planes(data, dtype, 3 if "S" in axes else 2, work),
        shape=data.shape,
        dtype=dtype,
        byteorder="<",
        photometric="rgb" if rgb else "minisblack",
        planarconfig="contig" if "S" in axes else None,
        resolution=(1 / sizes["X"], 1 / sizes["Y"]),
        resolutionunit="none",
        **options,
    )
