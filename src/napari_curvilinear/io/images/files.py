"""Image files, with their axes and voxel size."""

import dataclasses
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from ...core.atomic import atomic, check_target
from ...core.axes import array_axes, check_axes, spatial
from ...core.blocks import is_lazy
from ...core.checks import Spacing, as_spacing
from ...core.doubts import Doubt
from ...core.memory import TooLargeError, free_memory
from ...core.parameters import About, checked
from ...core.scan import Scan
from ...core.units import normal_unit, time_symbol
from ...core.work import Progress, Work, Workers
from ..names import readable
from ._calibration import upright, with_valid_sizes
from ._layout import as_noted
from ._libraries import MissingLibraryError
from ._slices import describe_stack, slice_files
from ._stored import Stored, check_choice, naming, reading, to_dask, to_numpy
from .format import Format
from .formats import other, raw
from .table import (
    READERS,
    WRITERS,
    extension,
    format_of,
    holds_slices,
    is_store,
    visible_files,
)

_LARGE_BYTES = 2**29
"""A larger image is read lazily by default."""


def is_image(path: str | os.PathLike[str]) -> bool:
    """Whether `read_image` knows a file by its name, or a folder by what is in it."""
    try:
        return format_of(Path(path)) is not None or holds_slices(Path(path))
    except OSError:
        return False


def is_one_image(path: str | os.PathLike[str]) -> bool:
    """Like `is_image`, but false for a folder of files that may be slices or separate images."""
    return is_image(path) and not holds_slices(Path(path))


def image_stem(path: str | os.PathLike[str]) -> str:
    """A name without its extension, even a double one such as .ome.tif or .nii.gz."""
    name = Path(os.path.abspath(path)).name
    return name[: len(name) - len(extension(name))] or name


def describe(
    path: Path,
    series: int = 0,
    level: int = 0,
    shape: Sequence[int] | None = None,
    dtype: np.dtype | str | type | None = None,
    offset: int = 0,
) -> Stored:
    """What the headers of a file or folder say."""
    path = Path(os.path.abspath(path))  # Workers may run in another folder.
    dtype = raw_dtype(dtype)
    with reading(path), np.errstate(all="ignore"):  # Impossible numbers are refused below.
        if not path.exists():
            raise FileNotFoundError("there is no such file or folder")
        if path.is_file() and path.stat().st_size == 0:
            raise ValueError("it is empty")
        kind = format_of(path)
        layout_given = shape is not None or dtype is not None
        if kind is raw.FORMAT or (layout_given and path.is_file() and _may_be_raw(path)):
            stored = raw.describe_as(path, shape, dtype, offset)
        elif kind is None and holds_slices(path):
            files, notes = slice_files(path)
            stored = describe_stack(
                files, lambda file: describe(file, series, level, shape, dtype, offset)
            )
            stored = dataclasses.replace(stored, notes=(*notes, *stored.notes))
        elif kind is None and path.is_dir():
            raise ValueError("there are no images in this folder")
        elif kind is None:
            raise ValueError(
                f"its name ends in none of {', '.join(READERS)}; "
                "if it has no header, give its shape and dtype, or else install bioio with a "
                "plugin for its format"
            )
        elif layout_given or offset:
            raise ValueError("it has a header; shape, dtype and offset are for raw files only")
        elif kind.describe_files and path.is_dir():
            own_files = [file for file in visible_files(path) if format_of(file) is kind]
            stored = kind.describe_files(own_files, series)
        else:
            stored = _describe_as(kind, path, series, level)
        check_choice("series", series, stored.series)
        check_choice("level", level, stored.levels)
        if stored.dtype.kind not in "biufc":
            raise ValueError(f"it holds {stored.dtype}, not numbers")
        if 0 in stored.shape:
            raise ValueError(f"it has no pixels: its shape is {stored.shape}")
        if stored.nbytes >= 2**63:
            raise ValueError(f"its header is wrong: it claims shape {stored.shape}")
        check_axes(stored.axes, stored.shape)
        return naming(_calibrated(stored), path)


def _calibrated(stored: Stored) -> Stored:
    return upright(with_valid_sizes(stored), interpolate=stored.dtype.kind == "f")


def _may_be_raw(path: Path) -> bool:
    """Whether a file's name leaves open that it is bare pixels."""
    ending = extension(path)
    return not ending or any(ending in kind.companions for kind in READERS.values())


def needs_layout(path: Path) -> bool:
    """Whether a file can be read only with a shape and a dtype from the user."""
    if not path.is_file():
        return False
    kind = format_of(path)
    headless = kind is not None and extension(path) in kind.companions and peek(path) is None
    return kind is None or kind is raw.FORMAT or headless


def _describe_as(kind: Format, path: Path, series: int, level: int) -> Stored:
    try:
        return kind.describe(path, series, level)
    except MissingLibraryError:
        if not other.recognizes(path):
            raise
        return other.describe(path, series, level)


def describe_together(files: Sequence[Path]) -> Stored:
    """Files that a user has chosen as one stack."""
    with reading(files[0].parent):
        kind = format_of(files[0])
        alike = all(file.is_file() and format_of(file) is kind for file in files)
        if alike and kind is not None and kind.describe_files:
            return _calibrated(kind.describe_files(list(files), 0))
        return describe_stack(files, describe)


def _z_step_doubt(stored: Stored) -> Doubt:
    """The sentence for an image that `Stored.lacks_z_step`."""
    unit = f" {stored.unit}" if stored.unit else ""
    doubt = Doubt(
        f"The file states pixels of {stored.spacing[-1]:g}{unit} but no distance between slices, "
        f"so {stored.spacing[0]:g}{unit} is assumed; give the spacing if that is wrong."
    )
    doubt.is_of_z_step = True
    return doubt


def remarks(stored: Stored) -> list[str]:
    """All that a user should hear on opening an image."""
    return [*map(readable, stored.notes), *([_z_step_doubt(stored)] if stored.lacks_z_step else [])]


def load(stored: Stored, path: Path, lazy: bool | None, work: Work) -> Scan:
    """The scan of a file that has been described."""
    stored = as_noted(stored, work)
    if lazy is None:
        lazy = stored.nbytes > min(_LARGE_BYTES, free_memory() // 4)
    try:
        data = to_dask(stored) if lazy else to_numpy(stored, work)
    except TooLargeError as error:
        cause = str(error).removeprefix(f"cannot read {path}: ")
        cure = "" if lazy else ", or lazy=True"
        raise TooLargeError(f"cannot read {path}: {cause}{cure}") from None
    if lazy and not stored.complete:  # Find out now, and not in the middle of a job.
        stored.read(tuple(slice(n - 1, n) for n in stored.shape))
    timed = "T" in stored.axes and 0 < (stored.time_step or 0) < 1e15
    return Scan(
        data,
        stored.axes,
        stored.spacing,
        stored.unit,
        stored.geometry,
        time_step=float(f"{stored.time_step:.7g}") if timed else None,
        times=stored.times if "T" in stored.axes else (),
        time_unit=time_symbol(stored.time_unit),
        series_count=stored.series,
        doubts=tuple(remarks(stored)),
    )


def peek(path: str | os.PathLike[str]) -> Stored | None:
    """Like `describe`, but quick for a folder of slices, and None for what cannot be read."""
    try:
        if holds_slices(Path(path)):
            files, _ = slice_files(Path(path))
            first = describe(files[0])
            return describe_stack(files, lambda _: first)
        return describe(Path(path))
    except (OSError, ValueError):
        return None


def raw_dtype(dtype: Any) -> np.dtype | None:
    """The dtype that a user names for a raw file."""
    try:
        return None if dtype is None else np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        raise TypeError(
            f"dtype is {dtype!r}; give one such as 'uint8', 'float32' or '>u2' (big-endian)"
        ) from None


@checked
def read_image(
    path: Annotated[
        str | os.PathLike[str],
        About("An image file, or a folder: OME-Zarr, a DICOM series or slices.", setting=False),
    ],
    *,
    series: Annotated[int, About("Which image of a file with several, from 0.", low=0)] = 0,
    level: Annotated[int, About("The resolution in a pyramid; 0 is the finest.", low=0)] = 0,
    lazy: Annotated[
        bool | None,
        About("Whether to give a Dask array; by default, above 512 MiB.", setting=False),
    ] = None,
    shape: Annotated[
        Sequence[int] | None, About("The shape of a raw file, as z, y, x.", low=1)
    ] = None,
    dtype: Annotated[
        str | np.dtype | type | None,
        About("The dtype of a raw file, such as uint16, or >u2 if it is big-endian."),
    ] = None,
    offset: Annotated[int, About("The bytes to skip at the start of a raw file.", low=0)] = 0,
    progress: Progress = None,
    workers: Workers = None,
) -> Scan:
    """Read an image with its axes and voxel size.

    The formats are TIFF, PNG, JPEG, GIF, BMP, NIfTI, NRRD, MetaImage, MRC, DICOM, OME-Zarr, HDF5,
    NeXus, .npy and headerless raw; the CZI, LSM, LIF, ND2 and IMS of light microscopes; and the
    SkyScan folders and VGStudio files of CT scanners. The info bar of an SEM image is left out.

    Returns
    -------
    Scan
        Its ``data`` is in native byte order, with space in Z, Y, X order.

    Raises
    ------
    FileNotFoundError, ValueError
        With the name of the file and the cause.

    See Also
    --------
    write_image, Scan

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.zeros(600, np.uint16).tofile(f"{folder}/scan.raw")
    ...     scan = read_image(f"{folder}/scan.raw", shape=(5, 10, 12), dtype="uint16")
    >>> scan.axes, scan.data.shape
    ('ZYX', (5, 10, 12))
    """
    stored = describe(Path(path), series, level, shape, dtype, offset)
    for remark in remarks(stored):
        warnings.warn(f"{readable(path)}: {remark}", stacklevel=3)  # Past `checked`.
    return load(stored, Path(os.path.abspath(path)), lazy, Work(progress, workers))


def check_image_target(target: Path, overwrite: bool) -> None:
    """Raise unless an image may be written under this name."""
    if extension(target) not in WRITERS:
        raise ValueError(f"cannot write {target}: its name must end in one of {', '.join(WRITERS)}")
    check_target(target, overwrite)
    if target.is_dir() and any(target.iterdir()) and not is_store(target):
        raise IsADirectoryError(f"cannot write {target}: it is a folder of other files")


def _as_scan(image: Any, axes: str | None, spacing: Spacing, unit: str | None) -> Scan:
    data = image.data if isinstance(image, Scan) else image
    if np.ma.is_masked(data):
        raise ValueError("image is a masked array; fill it first, with image.filled(0)")
    if not is_lazy(data):
        if hasattr(data, "chunks") and hasattr(data, "dtype"):  # Zarr or HDF5.
            import dask.array

            data = dask.array.from_array(data, name=False)
        else:
            data = np.asarray(data)
    if data.dtype.kind not in "biuf" or data.dtype.itemsize > 8:
        raise TypeError(f"image must hold real numbers of at most 64 bits, not {data.dtype}")
    if data.size == 0:
        raise ValueError(f"image is empty (shape {data.shape}); it needs a pixel")
    if not isinstance(image, Scan):
        volume = data.ndim == 3 and np.size(spacing) == 3  # type: ignore[arg-type]
        image = Scan(data, axes or ("ZYX" if volume else array_axes(data.shape, data.dtype)))
    axes = axes or image.axes
    check_axes(axes, data.shape)
    if spacing is None:
        sizes = dict(zip(spatial(image.axes), image.spacing, strict=True))
        spacing = [sizes.get(letter, 1.0) for letter in spatial(axes)]
    return dataclasses.replace(
        image,
        data=data,
        axes=axes,
        spacing=as_spacing(spacing, len(spatial(axes))),
        unit=normal_unit(image.unit if unit is None else unit),
    )


@checked
def write_image(
    image: Annotated[Any, About("A Scan, or a NumPy or Dask array.", setting=False)],
    path: Annotated[
        str | os.PathLike[str],
        About(f"Ends in one of {', '.join(WRITERS)}.", setting=False),
    ],
    *,
    axes: Annotated[
        str | None, About("A letter per axis, such as TYX; else the scan's, or a guess.")
    ] = None,
    spacing: Spacing = None,
    unit: Annotated[str | None, About("The unit of the spacing; else the scan's.")] = None,
    overwrite: Annotated[bool, About("Whether to replace a file of that name.")] = False,
    progress: Progress = None,
    workers: Workers = None,
) -> None:
    """Write an image in the format that the extension names: the whole file, or nothing.

    All formats but PNG and .npy keep axes, spacing, unit and time step. NIfTI, NRRD and OME-Zarr
    also keep a scan's origin and orientation. A large OME-Zarr gets a pyramid.
    A Dask array is computed and written a part at a time.

    Returns
    -------
    None

    See Also
    --------
    read_image, Scan

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_image(np.eye(8), f"{folder}/line.tif", spacing=0.25, unit="um")
    ...     scan = read_image(f"{folder}/line.tif")
    >>> scan.spacing, scan.unit
    ((0.25, 0.25), 'µm')
    """
    target = Path(path)
    check_image_target(target, overwrite)
    scan = _as_scan(image, axes, spacing, unit)
    work = Work(progress, workers)
    with atomic(target, overwrite=overwrite) as draft:
        WRITERS[extension(path)](scan, draft, work)
        work.finish()
