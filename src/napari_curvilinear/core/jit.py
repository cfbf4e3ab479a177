"""The decorator of every compiled kernel.

Importing this loads numba, which takes half a second. So modules that hold public signatures
import their kernels inside the function that needs them, and ``--help`` stays quick.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.types import unliteral

from . import work
from ._compiler import HelperCompiler, KernelCompiler
from .cache import SourceCache

F = TypeVar("F", bound=Callable[..., Any])

# Entry points that nothing calls are a quarter of the time to compile.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SIMD = f"{__package__}.simd"


def kernel(function: F) -> F:
    """Compile ``function`` on first use, to run without the GIL on our own threads.

    Kernels are serial on purpose: napari runs a numba-parallel kernel of its own, and under
    numba's workqueue layer a second one aborts the process.
    """
    dispatcher = numba.njit(**_OPTIONS, pipeline_class=KernelCompiler)(function)
    with contextlib.suppress(RuntimeError, OSError):  # Then it is compiled in every process.
        dispatcher._cache = SourceCache(function)
    _announce_compiling(dispatcher)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Mark a small helper that is compiled into the kernels that call it. Python cannot."""
    return _helper(function)


def borrowing(function: F) -> F:
    """Like `inline`, for a helper that takes arrays but makes and returns none.

    It skips numba's reference counting, two atomic operations per array and call.
    """
    return _helper(function, _nrt=False)


def _helper(function: F, **options: Any) -> F:
    """Compiled once for each type of its arguments; numba would do so for each constant too."""
    if any(getattr(each, "__module__", "") == _SIMD for each in function.__globals__.values()):
        # Loops over vectors run up to a quarter faster if each helper is first optimized alone.
        options |= {"forceinline": True, "no_cpython_wrapper": True}
        return cast(F, numba.njit(**_OPTIONS, **options, pipeline_class=KernelCompiler)(function))
    dispatcher = numba.njit(**_OPTIONS, **options, pipeline_class=HelperCompiler)(function)
    typed = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: typed([*map(unliteral, args)], kws)
    return cast(F, dispatcher)


def _announce_compiling(dispatcher: Any) -> None:
    """List a kernel in `work.compilations` while it compiles.

    A listener to numba's events could do that too, but would run inside every other package's
    compilations.
    """
    compile_variant = dispatcher._compiler.compile

    def announced(*args: Any, **kwargs: Any) -> Any:
        work.compilations.add(dispatcher)
        try:
            return compile_variant(*args, **kwargs)
        finally:
            work.compilations.discard(dispatcher)

    dispatcher._compiler.compile = announced
