"""Any other format for which bioio and one of its plugins are installed."""

import functools
import importlib.util
import threading
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....core.blocks import Box
from .._instrument import as_scanned, letters_for
from .._stored import Stored, check_choice
from ..format import Format

_ONE_AT_A_TIME = threading.Lock()


@functools.cache
def _extensions() -> tuple[str, ...]:
    if importlib.util.find_spec("bioio") is None:
        return ()
    from bioio.plugins import get_plugins

    return tuple(ending.lower() for ending in get_plugins(use_cache=True))


def recognizes(path: Path) -> bool:
    """Whether a plugin of bioio claims a file's extension."""
    return bool(path.suffix) and path.name.lower().endswith(_extensions())


def _read(data: Any, block: Box) -> np.ndarray:
    # Plugins open and close their file in the array's own compute, which Dask's would pass over.
    with _ONE_AT_A_TIME:
        return np.asarray(data[block].compute(scheduler="synchronous", callbacks=()))


def describe(path: Path, series: int, level: int) -> Stored:
    from bioio import BioImage

    image = BioImage(path)
    check_choice("series", series, len(image.scenes))
    image.set_scene(series)
    data = image.dask_data
    axes = letters_for(image.dims.order, {letter: letter for letter in "TCZYXS"})
    sizes = {a: size for a, size in zip("ZYX", image.physical_pixel_sizes, strict=True) if size}
    stored = Stored(
        data.shape,
        data.dtype,
        axes,
        partial(_read, data),
        data.chunksize,
        sizes=sizes,
        unit="µm",
        complete=False,
        series=len(image.scenes),
        channels=tuple(map(str, image.channel_names)),
        name=str(image.current_scene),
    )
    return as_scanned(stored)


FORMAT = Format(reads=(), describe=describe, recognizes_file=recognizes)
