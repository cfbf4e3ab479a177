"""The results of a tracer's blocks as files, which a run that resumes reads in place of tracing."""

import contextlib
import hashlib
import io
import pickle
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from .blocks import Tile
from .plan import Job
from .work import Work

R = TypeVar("R")

_folder: ContextVar[Path | None] = ContextVar("kept blocks", default=None)
_OF_ARRAYS = "_reconstruct", "ndarray", "dtype", "scalar"


@contextlib.contextmanager
def keeping_in(folder: Path) -> Iterator[None]:
    """Give this thread's `kept` jobs a folder, which must serve one image and one request."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def kept(
    job_for: Callable[[Tile], Job[R]], settings: object, *records: type
) -> Callable[[Tile], Job[R]]:
    """The same jobs, whose results hold only plain data, arrays and these ``records``."""
    folder = _folder.get()
    if folder is None:
        return job_for

    def kept_job(tile: Tile) -> Job[R]:
        name = hashlib.sha256(repr((tile, settings)).encode()).hexdigest()[:24]
        return partial(_read_or_run, folder / name, records, job_for(tile))

    return kept_job


def _read_or_run(
    file: Path, records: Sequence[type], job: Job[R], blocks: list[Any], work: Work
) -> R:
    with contextlib.suppress(OSError, zlib.error, pickle.UnpicklingError):  # zlib has a checksum.
        return _Reader(zlib.decompress(file.read_bytes()), records).load()
    result = job(blocks, work)
    with contextlib.suppress(OSError):  # A cluster's worker need not see the folder.
        file.write_bytes(zlib.compress(pickle.dumps(result, 4), 1))
    return result


class _Reader(pickle.Unpickler):
    """It runs no code that a file names."""

    def __init__(self, data: bytes, records: Sequence[type]) -> None:
        super().__init__(io.BytesIO(data))
        self._known = [(record.__module__, record.__name__) for record in records]
        homes = "numpy", "numpy.core.multiarray", "numpy._core.multiarray"
        self._known += [(home, name) for home in homes for name in _OF_ARRAYS]

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in self._known:
            raise pickle.UnpicklingError(f"{module}.{name} is no part of a block's result")
        return super().find_class(module, name)
