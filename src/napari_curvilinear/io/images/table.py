"""Which format a file or folder is in, told quickly and without any format's library."""

import os
import re
from pathlib import Path

READERS = {
    **dict.fromkeys([".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf", ".tf8"], "tiff"),
    **dict.fromkeys([".png", ".jpg", ".jpeg", ".gif", ".bmp"], "pictures"),
    **dict.fromkeys([".nii", ".nii.gz"], "nifti"),
    **dict.fromkeys([".nrrd", ".nhdr"], "nrrd"),
    **dict.fromkeys([".mha", ".mhd"], "metaimage"),
    **dict.fromkeys([".mrc", ".mrcs", ".map", ".rec", ".mrc.gz", ".map.gz"], "mrc"),
    **dict.fromkeys([".dcm", ".dicom", ".ima"], "dicom"),
    **dict.fromkeys([".ome.zarr", ".zarr"], "ome_zarr"),
    ".npy": "npy",
    ".raw": "raw",
}
"""The module for each extension; a longer extension comes before its own ending."""

WRITERS = {
    **dict.fromkeys([".ome.tif", ".ome.tiff", ".tif", ".tiff"], "_tiff_writing"),
    **dict.fromkeys([".ome.zarr", ".zarr"], "ome_zarr"),
    **dict.fromkeys([".nii", ".nii.gz"], "nifti"),
    ".nrrd": "nrrd",
    ".png": "pictures",
    ".npy": "npy",
}


def extension(path: str | os.PathLike[str]) -> str:
    """The image extension of a name, in lower case; empty if it has none."""
    name = Path(path).name.lower()
    return next((ending for ending in READERS if name.endswith(ending)), "")


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Sorts 2.tif before 10.tif."""
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if number % 2 else part for number, part in enumerate(parts)], path.name


def visible_files(folder: Path) -> list[Path]:
    """The files of a folder in natural order, without the hidden ones."""
    with os.scandir(folder) as entries:
        files = [Path(e.path) for e in entries if e.is_file() and not e.name.startswith(".")]
    return sorted(files, key=natural_key)


def is_dicom(path: Path) -> bool:
    """Whether a file is DICOM, which often has no extension."""
    if ending := extension(path):
        return READERS[ending] == "dicom"
    try:
        with path.open("rb") as file:
            return file.read(132)[128:] == b"DICM" and path.name.upper() != "DICOMDIR"
    except OSError:
        return False


def is_store(path: Path) -> bool:
    """Whether a folder holds a Zarr array or group."""
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def format_of(path: Path) -> str | None:
    """The module that reads a path; "raw" and "slices" have none of their own."""
    kind = READERS.get(extension(path))
    if not path.is_dir():
        return kind or ("dicom" if path.is_file() and is_dicom(path) else None)
    if kind == "ome_zarr" or is_store(path):
        return "ome_zarr"
    files = visible_files(path)
    kinds = [READERS[ending] for ending in map(extension, files) if ending]
    others = len(kinds) - kinds.count("dicom")
    unnamed = [file for file in files if not extension(file)]
    if kinds.count("dicom") > others or (len(unnamed) > others and any(map(is_dicom, unnamed))):
        return "dicom"
    return "slices" if kinds else None
