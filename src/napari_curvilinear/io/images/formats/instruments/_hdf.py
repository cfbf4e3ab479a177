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


def missing(group: Any, name: str) -> FileNotFoundError:
    """The error for a member of a group that leads nowhere."""
    link = group.get(name, getlink=True)
    target = getattr(link, "filename", None) or getattr(link, "path", name)
    return FileNotFoundError(f"its data, {target}, is missing; keep the files together")


def member(group: Any, name: str) -> Any:
    """What lies at a path below a group, perhaps in other files."""
    node = group["/" if name.startswith("/") else "."]
    for part in filter(None, name.split("/")):
        if (child := node.get(part)) is None:
            raise missing(node, part)
        node = child
    return node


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
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        if "%" not in source.file_name + source.dset_name:  # A pattern ends where its files do.
            _check_source(Path(dataset.file.filename), source.file_name, source.dset_name)


def _check_source(own: Path, file_name: str, name: str) -> None:
    """HDF5 would give zeros for the part of a virtual dataset whose source is gone."""
    places = [own.parent / file_name, own.parent / Path(file_name).name]
    path = own if file_name == "." else next(filter(Path.is_file, places), None)
    if path is None:
        raise FileNotFoundError(f"its data file {file_name} is missing; keep the files together")
    with opened(path) as file:
        _check_readable(member(file, name))


def pixels(path: Path, name: str, dataset: Any, axes: str) -> Stored:
    """The dataset that lies under ``name`` in a file."""
    _check_readable(dataset)
    rows = slab(
        dataset.shape, [1] * dataset.ndim, BLOCK_BYTES // _ROW_BYTES * dataset.dtype.itemsize
    )
    read = partial(_read, path, name)
    return Stored(dataset.shape, dataset.dtype, axes, read, dataset.chunks or rows)
