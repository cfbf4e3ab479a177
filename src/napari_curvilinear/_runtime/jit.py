"""The decorator of every compiled kernel.

Importing this loads numba, which takes half a second. So modules that hold public signatures
import their kernels inside the function that needs them, and ``--help`` stays quick.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from . import work

F = TypeVar("F", bound=Callable[..., Any])

# Entry points that nothing calls are a quarter of the time to compile.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}


def kernel(function: F) -> F:
    """Compile ``function`` on first use, to run without the GIL on our own threads.

    Kernels are serial on purpose: napari runs a numba-parallel kernel of its own, and under
    numba's workqueue layer a second one aborts the process.
    """
    try:
        compiled = numba.njit(**_OPTIONS, cache=True)(function)
    except RuntimeError:  # No writable folder for the cache.
        compiled = numba.njit(**_OPTIONS)(function)
    return cast(F, compiled)


def inline(function: F) -> F:
    """Mark a small helper that is compiled into the kernels that call it. Python cannot."""
    return cast(F, numba.njit(**_HELPER_OPTIONS)(function))


def borrowing(function: F) -> F:
    """Like `inline`, for a helper that takes arrays but makes and returns none.

    It skips numba's reference counting, two atomic operations per array and call.
    """
    return cast(F, numba.njit(**_HELPER_OPTIONS, _nrt=False)(function))


class _CompileListener(event.Listener):
    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("napari_curvilinear"):
            work.compilations.add(compilation.data["dispatcher"])

    def on_end(self, compilation: Any) -> None:
        work.compilations.discard(compilation.data["dispatcher"])


event.register("numba:compile", _CompileListener())
