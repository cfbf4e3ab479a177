"""Steps run block by block, within a memory budget."""

from .needs import check_streamable, memory_needed, threads_within
from .resuming import Request
from .runs import stream, stream_to_end

__all__ = [
    "Request",
    "check_streamable",
    "memory_needed",
    "stream",
    "stream_to_end",
    "threads_within",
]
