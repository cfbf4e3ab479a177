"""Vector operations for reading an image at a different place in each lane."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._runtime.grid import LANES
from .._runtime.simd import _call, _Vector, _vector_of

_WHOLE = ir.VectorType(ir.IntType(32), LANES)


@intrinsic
def nearest(_: Any, a: Any) -> Any:
    """Each real lane rounded to a whole number, ties to even."""
    return a(a), lambda context, builder, signature, values: _call(builder, "rint", a, *values)


@intrinsic
def truncate(_: Any, a: Any) -> Any:
    """Each real lane rounded toward zero."""
    return a(a), lambda context, builder, signature, values: _call(builder, "trunc", a, *values)


@intrinsic
def whole(_: Any, a: Any) -> Any:
    """Real lanes as 32-bit integers."""
    return _Vector(types.int32)(a), lambda _, builder, __, values: builder.fptosi(*values, _WHOLE)


@intrinsic
def gather(_: Any, array: Any, index: Any, offsets: Any) -> Any:
    """``array[index + offsets]``, for a vector of 32-bit offsets."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(signature.args[0])(context, builder, values[0])
        start = builder.gep(source.data, [values[1]])
        places = cgutils.alloca_once_value(builder, values[2])
        result = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))
        first = builder.bitcast(places, _WHOLE.element.as_pointer())
        lanes = builder.bitcast(result, start.type)
        with cgutils.for_range(builder, values[1].type(LANES)) as loop:
            offset = builder.sext(builder.load(builder.gep(first, [loop.index])), values[1].type)
            if context.enable_boundscheck:
                at = builder.add(values[1], offset)
                cgutils.do_boundscheck(context, builder, at, source.nitems)
            value = builder.load(builder.gep(start, [offset]))
            builder.store(value, builder.gep(lanes, [loop.index]))
        return builder.load(result)

    return _vector_of(array)(array, types.intp, _Vector(types.int32)), emit
