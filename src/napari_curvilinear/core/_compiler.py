"""numba's compiler, less the work that our kernels do not need.

numba makes machine code of every function that a kernel calls, `min` and `int` included, and then
again of the kernel with all of them in it. Here only the kernel gets that far.
"""

import operator
from collections.abc import Callable
from types import FunctionType
from typing import Any

from numba import types
from numba.core import cgutils, codegen, compiler
from numba.extending import intrinsic


def _extremum(is_better: Callable[[Any, Any], Any]) -> Any:
    """`min` or `max` of some numbers. As in Python, the first wins a tie, or against NaN."""

    @intrinsic
    def extremum(typing: Any, *numbers: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = signature.return_type
            compare = context.get_function(is_better, types.boolean(kind, kind))
            given = zip(cgutils.unpack_tuple(builder, values[0]), signature.args[0], strict=True)
            best, *others = (context.cast(builder, *each, kind) for each in given)
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        if len(numbers) < 2:
            raise TypeError("in a kernel, min and max take two or more numbers")
        return typing.unify_types(*numbers)(types.StarArgTuple.from_types(numbers)), emit

    return extremum


@intrinsic
def _whole(_: Any, number: Any) -> Any:
    """`int`. An integer keeps its type."""
    kind = number if isinstance(number, types.Integer) else types.intp
    return kind(number), lambda context, builder, _, it: context.cast(builder, *it, number, kind)


_BUILTINS = {"min": _extremum(operator.lt), "max": _extremum(operator.gt), "int": _whole}


class KernelCompiler(compiler.Compiler):
    """Writes `min`, `max` and `int` in place."""

    def compile_extra(self, function: Any) -> Any:
        names = _BUILTINS | function.__globals__
        twin = FunctionType(
            function.__code__, names, None, function.__defaults__, function.__closure__
        )
        return super().compile_extra(twin)


class _Source(codegen.JITCodeLibrary):
    """LLVM's code of a helper, which is optimized as a part of each kernel that links it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class HelperCompiler(KernelCompiler):
    """Stops short of machine code."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Source(self.state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # Callers find a variant by its entry point, which must be a built-in function of its own.
        entry: Any = {}.popitem
        result.target_context.insert_user_function(entry, result.fndesc, [result.library])
        return result._replace(entry_point=entry)

    def define_pipelines(self) -> Any:
        # As options, these would be handed down, and NumPy's functions compiled once more for them.
        flags = self.state.flags
        flags.forceinline = flags.no_cpython_wrapper = flags.no_compile = True
        return super().define_pipelines()
