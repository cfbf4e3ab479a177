"""Refusal of jobs that cannot fit in memory."""

import contextlib
import math
import numbers
import os
from collections.abc import Iterator

from .limits import granted_memory

_ALWAYS_FITS = 64 * 2**20
_VARIABLE = "CURVILINEAR_MEMORY"
_stated: list[float] = []
"""The sizes of the `memory_limit` blocks in force. The latest counts."""


class TooLargeError(MemoryError, ValueError):
    """A job was refused before it began, because it needs more memory than is free."""


@contextlib.contextmanager
def memory_limit(size: float | str) -> Iterator[None]:
    """Within a ``with`` block, count this much memory as free, whatever the system says.

    It holds on every thread. Use it to keep jobs small, or to run one that was refused on a system
    that frees memory only on demand, as macOS does. The environment variable
    ``CURVILINEAR_MEMORY`` does the same for a whole process.

    Parameters
    ----------
    size : float or str
        Bytes, or a text such as ``"32GB"``. With ``math.inf`` no job is refused.

    See Also
    --------
    read_image : With ``lazy=True``, lets local operators run block by block.

    Examples
    --------
    >>> with memory_limit("32GB"):
    ...     skeleton = thin(np.ones((3, 7)))
    """
    count = parse_bytes(size) if isinstance(size, str) else size
    if not isinstance(count, numbers.Real) or not count > 0:
        raise ValueError(f"size must be a positive number of bytes or such as '2GB', not {size!r}")
    _stated.append(float(count))
    try:
        yield
    finally:
        _stated.remove(float(count))


def _stated_limit() -> float | None:
    """What the user says is free, if anything."""
    if latest := _stated[-1:]:
        return latest[0]
    if text := os.environ.get(_VARIABLE):
        try:
            return parse_bytes(text)
        except ValueError as error:
            raise ValueError(f"{_VARIABLE}: {error}") from None
    return None


def free_memory() -> int:
    """The bytes that this process can still take, by the user's word or else by the system's."""
    stated = _stated_limit()
    if stated is not None and math.isfinite(stated):
        return int(stated)
    import psutil

    process = psutil.Process()
    own = process.memory_info()
    free = min(psutil.virtual_memory().available, granted_memory(own.rss))
    if hasattr(process, "rlimit"):
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            free = min(free, address_space - own.vms)
    return max(0, int(free))


def parse_bytes(text: str) -> float:
    """Bytes from a size such as 2GB or 512MiB."""
    import dask.utils

    with contextlib.suppress(ValueError, OverflowError):
        # A bare number may mean anything from bytes to gigabytes.
        if text.strip()[-1:].isalpha() and (count := dask.utils.parse_bytes(text.strip())) > 0:
            return count
    raise ValueError(f"{text!r} is not a size such as 2GB or 500MB")


def format_bytes(count: float) -> str:
    """A size such as ``1.5 GB``."""
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count:,.0f} bytes"


def require_memory(needed: float, what: str) -> None:
    """Raise `TooLargeError` unless ``needed`` bytes are free."""
    if needed <= _ALWAYS_FITS or _stated_limit() == math.inf:
        return
    free = free_memory()
    if needed > free:
        cure = "allow more memory"
        if _stated_limit() is None:
            cure = "run it block by block. To try all the same, use memory_limit or --memory"
        raise TooLargeError(
            f"{what} needs about {format_bytes(needed)} of memory, and {format_bytes(free)} is "
            f"free; use a crop or a coarser level, or {cure}"
        )
