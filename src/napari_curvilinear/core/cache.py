"""Machine code kept on disk, filed under everything that it was compiled from.

numba's own cache looks only at the file that holds a kernel. It would go on running the old code
after an upgrade that changed a helper or a constant in another file.
"""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, config

_RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_NEVER_COMPILED = {
    Path(__file__).with_stem(name) for name in ("blocks", "cache", "memory", "parameters", "work")
}
"""These serve the Python around kernels, and give a kernel neither a helper nor a constant."""


class SourceCache(caching.FunctionCache):
    """Raises RuntimeError where no folder can be written, and OSError without the sources."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._digest = fingerprint(Path(function.__code__.co_filename))
        # With the digest in their names, the files of other sources are never even opened: they
        # may name types that are gone, or be half replaced by another process.
        self._cache_file = caching.IndexDataCacheFile(
            cache_path=self.cache_path,
            filename_base=f"{self._impl.filename_base}.{self._digest}",
            source_stamp=self._digest,
        )

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store one variant, and delete what other sources left. A full disk is no error."""
        kernel = self._impl.filename_base.rpartition("-")[0]  # Its line number follows.
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)
            for file in Path(self.cache_path).glob(f"{kernel}-*.nb[ic]"):
                if self._digest not in file.name:
                    file.unlink()


@functools.cache
def fingerprint(module: Path) -> str:
    """A digest of a module, of all of ours that it imports, and of the compiler and its options."""
    compiler = numba.__version__, llvmlite.__version__, np.__version__
    options = config.BOUNDSCHECK, int(config.OPT), config.DEBUGINFO_DEFAULT
    digest = hashlib.sha256(repr((compiler, options)).encode())
    found = [module]
    for file in found:  # The list grows as imports are met.
        digest.update(_source(file).encode())
        for imported in _imports(file):
            if imported not in found and imported not in _NEVER_COMPILED:
                found.append(imported)
    return digest.hexdigest()[:12]


@functools.cache
def _source(file: Path) -> str:
    return file.read_text(encoding="utf-8")


def _imports(file: Path) -> Iterator[Path]:
    """The files that a module imports from this package, which is always by a relative name."""
    for dots, module, names in _RELATIVE_IMPORT.findall(_source(file)):
        base = file.parents[len(dots) - 1].joinpath(*module.split("."))
        if module and base.with_suffix(".py").is_file():
            yield base.with_suffix(".py")
        else:  # From a package come modules, and the names in its own file.
            stems = ["__init__", *re.findall(r"\w+", names)]
            yield from filter(Path.is_file, (base / f"{stem}.py" for stem in stems))
