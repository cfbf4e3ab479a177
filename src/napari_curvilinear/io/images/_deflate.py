"""Any bytes of a gzip or zlib stream, through indexed_gzip."""

import io
import threading
import zlib
from pathlib import Path
from typing import Any

_GZIP_HEADER = b"\x1f\x8b\x08" + bytes(7)
_ZLIB_HEADER_BYTES = 2
_STEP_BYTES = 2**20


class _AsGzip(io.RawIOBase):
    """A stream some way into a file, as the gzip file that indexed_gzip demands.

    It keeps no file open. zlib differs from gzip only in what lies before and after the data.
    """

    def __init__(self, path: Path, offset: int) -> None:
        with path.open("rb") as file:
            file.seek(offset)
            self.is_zlib = file.read(2) != _GZIP_HEADER[:2]
        self._path = path
        self._head = _GZIP_HEADER if self.is_zlib else b""
        self._tail = bytes(4) if self.is_zlib else b""
        self._start = offset + (_ZLIB_HEADER_BYTES if self.is_zlib else 0)
        self._held = path.stat().st_size - self._start
        self._size = len(self._head) + self._held + len(self._tail)
        self._position = 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = (0, self._position, self._size)[whence] + offset
        return self._position

    def read(self, size: int = -1) -> bytes:
        start = self._position
        stop = self._size if size < 0 else min(self._size, start + size)
        data = self._head[start:stop]
        first, last = (max(0, at - len(self._head)) for at in (start, stop))
        with self._path.open("rb") as file:
            file.seek(self._start + first)
            data += file.read(max(0, last - first))
        data += self._tail[max(0, first - self._held) : max(0, last - self._held)]
        self._position += len(data)
        return data


class Inflater:
    """Gives ``count`` bytes from ``start``, of the ``size`` that lie ``skip`` into a stream.

    Each process runs through the stream once, and can then start near any place.
    """

    def __init__(self, path: Path, offset: int, skip: int, size: int) -> None:
        self._path = path
        self._offset = offset
        self._skip = skip
        self._size = size
        self._lock = threading.Lock()
        self._file: Any = None
        self._needs_check = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Inflater, (self._path, self._offset, self._skip, self._size)

    def __call__(self, start: int, count: int) -> bytes:
        with self._lock:
            if self._file is None:
                self._open()
            self._file.seek(self._skip + start)
            data = self._file.read(count)
            if len(data) < count:
                raise self._truncated()
            if start + count == self._size:
                self._file.read(1)  # On to the checksum.
                if self._needs_check:
                    self._check_zlib()
                    self._needs_check = False
        return data

    def _open(self) -> None:
        from indexed_gzip import IndexedGzipFile

        stream = _AsGzip(self._path, self._offset)
        self._needs_check = stream.is_zlib
        self._file = IndexedGzipFile(
            fileobj=stream,
            spacing=max(2 * _STEP_BYTES, self._size // 1024),
            readbuf_size=_STEP_BYTES // 4,
            buffer_size=io.DEFAULT_BUFFER_SIZE,
            skip_crc_check=stream.is_zlib,
        )

    def _truncated(self) -> ValueError:
        return ValueError(
            f"it is truncated: {self._path.name} ends before its {self._size:,} bytes of pixels do"
        )

    def _check_zlib(self) -> None:
        """Have zlib compare its own checksum, which indexed_gzip does not know."""
        state = zlib.decompressobj()
        with self._path.open("rb") as file:
            file.seek(self._offset)
            while not state.eof:
                packed = state.unconsumed_tail or file.read(_STEP_BYTES)
                if not state.decompress(packed, _STEP_BYTES) and not packed:
                    raise self._truncated()
