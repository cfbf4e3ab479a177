"""What HDF5, NeXus and Imaris files share."""

import contextlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .....core.blocks import Box
from ..._libraries import MissingLibraryError, library
from ..._stored import BLOCK_BYTES, Stored, slab

_ROW_BYTES = 2**15
"""About the least that is worth reading of a dataset without chunks."""


def opened(path: Path) -> Any:
    """The file, for a ``with``. Locks are left alone, since network drives refuse them."""
    h5py = library("h5py")
    with contextlib.suppress(MissingLibraryError):
        library("hdf5plugin")  # Its import makes LZ4, Blosc and others known.
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")  # This process has it open already, with locks.


def text(value: Any) -> str:
    """An attribute as text, though it be bytes, or an array with a letter in each entry."""
    if isinstance(value, np.ndarray):
        entries = value.ravel().tolist()
        is_bytes = all(isinstance(entry, bytes) for entry in entries)
        value = b"".join(entries) if is_bytes else "".join(map(str, entries))
    if isinstance(value, bytes):
        value = value.decode("utf-8", "surrogateescape")
    return "" if value is None else str(value).strip("\0 ")


def _read(path: Path, name: str, block: Box) -> np.ndarray:
    with opened(path) as file:
        return file[name][block]


def _check_readable(dataset: Any) -> None:
    h5py = library("h5py")
    options = dataset.id.get_create_plist()
    for number in range(options.get_nfilters()):
        code = options.get_filter(number)[0]
        if not h5py.h5z.filter_avail(code):
            library("hdf5plugin")
            raise ValueError(f"it is compressed with HDF5 filter {code}, which cannot be decoded")
    # HDF5 would give zeros for the parts of a virtual dataset whose file is gone.
    folder = Path(dataset.file.filename).parent
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        name = source.file_name
        places = folder / name, folder / Path(name).name
        if name != "." and "%" not in name and not any(place.exists() for place in places):
            raise FileNotFoundError(f"its data file {name} is missing; keep the files together")


def pixels(path: Path, name: str, dataset: Any, axes: str) -> Stored:
    """The dataset that lies under ``name`` in a file."""
    _check_readable(dataset)
    rows = slab(
        dataset.shape, [1] * dataset.ndim, BLOCK_BYTES // _ROW_BYTES * dataset.dtype.itemsize
    )
    read = partial(_read, path, name)
    return Stored(dataset.shape, dataset.dtype, axes, read, dataset.chunks or rows)
