"""Vectors of 64 lanes for kernels.

LLVM's loop vectorizer keeps no accumulator across a list of neighbors, cannot use one bit per
pixel as a mask, and is slow on short rows. These intrinsics state the vector code directly; LLVM
splits it to fit any processor. Every lane runs the same instructions, so a pixel's result never
depends on where a tile starts.

Arithmetic works between two vectors of one dtype, or a vector and a scalar, which is cast to the
vector's dtype. A comparison gives a ``uint64`` with one bit per lane. Arrays are contiguous and
one-dimensional. ``NUMBA_BOUNDSCHECK=1`` checks loads and stores too.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .grid import LANES

_INDEX = ir.IntType(32)
_WHOLE = ir.VectorType(_INDEX, LANES)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.real = isinstance(dtype, types.Float)
        super().__init__(f"Vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, LANES))


def _first_vector(arguments: Any) -> _Vector | None:
    return next((argument for argument in arguments if isinstance(argument, _Vector)), None)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, vector: Any) -> Any:
    if isinstance(given, _Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    lane = context.cast(builder, value, given, vector.dtype)
    zeros = ir.Constant(_WHOLE, None)
    return builder.shuffle_vector(builder.insert_element(empty, lane, _INDEX(0)), empty, zeros)


def _operands(context: Any, builder: Any, given: Any, values: Any) -> list[Any]:
    vector = _first_vector(given)
    return [_broadcast(context, builder, v, t, vector) for v, t in zip(values, given, strict=True)]


def _call(builder: Any, name: str, vector: Any, *values: Any) -> Any:
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    full_name = f"llvm.{name}.v{LANES}f{vector.dtype.bitwidth}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, full_name), values
    )


def _compare(builder: Any, sign: str, vector: Any, a: Any, b: Any) -> Any:
    if vector.real:
        return builder.fcmp_ordered(sign, a, b)
    return (builder.icmp_signed if vector.dtype.signed else builder.icmp_unsigned)(sign, a, b)


def _define_binary(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    @type_callable(function)
    def infer(_: Any) -> Callable[[Any, Any], Any]:
        def typer(a: Any, b: Any) -> Any:
            vector = _first_vector((a, b))
            if vector and all(t == vector or isinstance(t, types.Number) for t in (a, b)):
                return result or vector
            return None

        return typer

    @lower_builtin(function, _Vector, _Vector)
    @lower_builtin(function, _Vector, types.Number)
    @lower_builtin(function, types.Number, _Vector)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _operands(context, builder, signature.args, values)
        return emit(builder, _first_vector(signature.args), a, b)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, vector, a, b: getattr(builder, "f" * vector.real + name)(a, b)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, *rest: builder.bitcast(_compare(builder, sign, *rest), ir.IntType(LANES))


def _extremum(sign: str) -> Callable[..., Any]:
    return lambda builder, vector, a, b: builder.select(_compare(builder, sign, vector, a, b), a, b)


def maximum(a: Any, b: Any) -> Any:
    """The larger of each pair of lanes; ``b`` where either is NaN."""
    raise TypeError("maximum works only inside a kernel")


def minimum(a: Any, b: Any) -> Any:
    """The smaller of each pair of lanes; ``b`` where either is NaN."""
    raise TypeError("minimum works only inside a kernel")


_define_binary(maximum, _extremum(">"))
_define_binary(minimum, _extremum("<"))
for _name, _emit in {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div"}.items():
    _define_binary(getattr(operator, _name), _arithmetic(_emit))
for _name, _sign in {"gt": ">", "ge": ">=", "lt": "<", "le": "<=", "eq": "=="}.items():
    _define_binary(getattr(operator, _name), _comparison(_sign), types.uint64)


def _address(context: Any, builder: Any, signature: Any, values: Any, count: Any = None) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    index = values[1]
    if context.enable_boundscheck:
        last = builder.add(index, builder.sub(count or index.type(LANES), index.type(1)))
        for end in (index, last):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    return builder.gep(array.data, [index])


def _vector_of(array: Any) -> _Vector:
    if array.ndim != 1 or array.layout != "C":
        raise TypeError("vector loads and stores need a contiguous one-dimensional array")
    return _Vector(array.dtype)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """``array[index : index + LANES]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        address = _address(context, builder, signature, values)
        return builder.load(builder.bitcast(address, kind.as_pointer()), align=1)

    return _vector_of(array)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """``array[index : index + LANES] = vector``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(address, values[2].type.as_pointer()), align=1)

    return types.void(array, types.intp, _vector_of(array)), emit


@intrinsic
def load_part(_: Any, array: Any, index: Any, count: Any) -> Any:
    """Like `load`, but read at most ``count`` elements; the other lanes are zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, count = context.get_value_type(signature.return_type), values[2]
        whole = builder.icmp_signed(">=", count, count.type(LANES))
        count = builder.select(whole, count.type(LANES), count)
        address = _address(context, builder, signature, values, count)
        source = cgutils.alloca_once_value(builder, builder.bitcast(address, kind.as_pointer()))
        with builder.if_then(builder.not_(whole), likely=False):
            spare = cgutils.alloca_once_value(builder, ir.Constant(kind, None))
            cgutils.raw_memcpy(builder, spare, address, count, array.dtype.bitwidth // 8)
            builder.store(spare, source)
        return builder.load(builder.load(source), align=1)

    return _vector_of(array)(array, types.intp, types.intp), emit


@intrinsic
def store_part(_: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
    """Like `store`, but write at most ``count`` elements."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        count, lanes = values[2:]
        whole = builder.icmp_signed(">=", count, count.type(LANES))
        count = builder.select(whole, count.type(LANES), count)
        address = _address(context, builder, signature, values, count)
        with builder.if_else(whole, likely=True) as (direct, partial):
            with direct:
                builder.store(lanes, builder.bitcast(address, lanes.type.as_pointer()), align=1)
            with partial:
                spare = cgutils.alloca_once_value(builder, lanes)
                cgutils.raw_memcpy(builder, address, spare, count, array.dtype.bitwidth // 8)

    return types.void(array, types.intp, types.intp, _vector_of(array)), emit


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


@intrinsic
def full_like(_: Any, like: Any, value: Any) -> Any:
    """``value`` in every lane, with the dtype of an array or vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[1], signature.args[1], signature.return_type)

    return _Vector(like.dtype)(like, value), emit


@intrinsic
def where(_: Any, bits: Any, a: Any, b: Any) -> Any:
    """``a`` in the lanes whose bit is set, else ``b``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.bitcast(values[0], ir.VectorType(ir.IntType(1), LANES))
        return builder.select(mask, *_operands(context, builder, signature.args[1:], values[1:]))

    vector: Any = _first_vector((a, b))
    return vector(types.uint64, a, b), emit


@intrinsic
def where_stored(_: Any, bits: Any, a: Any, b: Any) -> Any:
    """Like `where`, for bits that come from memory and not from a comparison.

    Without mask registers, LLVM would spread the bits to bytes and then widen those. Shifting
    each lane's bit into its sign takes one instruction.
    """
    vector: Any = _first_vector((a, b))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = vector.dtype.bitwidth
        if width < 32 or "+avx512f" in context.codegen().magic_tuple()[2]:
            mask = builder.bitcast(values[0], ir.VectorType(ir.IntType(1), LANES))
        else:
            mask = _bits_as_signs(builder, values[0], width)
        return builder.select(mask, *_operands(context, builder, signature.args[1:], values[1:]))

    return vector(types.uint64, a, b), emit


def _bits_as_signs(builder: Any, bits: Any, width: int) -> Any:
    words = builder.bitcast(bits, ir.VectorType(ir.IntType(width), LANES // width))
    owners = ir.Constant(_WHOLE, [lane // width for lane in range(LANES)])
    spread = builder.shuffle_vector(words, words, owners)
    shifts = ir.Constant(spread.type, [width - 1 - lane % width for lane in range(LANES)])
    return builder.icmp_signed("<", builder.shl(spread, shifts), ir.Constant(spread.type, None))


def _window(start: int) -> Callable[..., Any]:
    lanes = ir.Constant(_WHOLE, list(range(start, start + LANES)))
    return lambda context, builder, signature, values: builder.shuffle_vector(*values, lanes)


@intrinsic
def left_neighbors(_: Any, previous: Any, vector: Any) -> Any:
    """The element before each lane of ``vector``, given the vector before it."""
    return vector(previous, vector), _window(LANES - 1)


@intrinsic
def right_neighbors(_: Any, vector: Any, following: Any) -> Any:
    """The element after each lane of ``vector``, given the vector after it."""
    return vector(vector, following), _window(1)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, fused where the processor can."""
    vector: Any = _first_vector((a, b, c))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature.args, values)
        return _call(builder, "fmuladd", vector, *operands)

    return vector(a, b, c), emit


def _unary(name: str, a: Any) -> Any:
    return a(a), lambda context, builder, signature, values: _call(builder, name, a, *values)


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    """The magnitude of each real lane."""
    return _unary("fabs", a)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    """The square root of each real lane."""
    return _unary("sqrt", a)


@intrinsic
def nearest(_: Any, a: Any) -> Any:
    """Each real lane rounded to a whole number, ties to even."""
    return _unary("rint", a)


@intrinsic
def truncate(_: Any, a: Any) -> Any:
    """Each real lane rounded toward zero."""
    return _unary("trunc", a)


@intrinsic
def whole(_: Any, a: Any) -> Any:
    """Real lanes as 32-bit integers."""
    return _Vector(types.int32)(a), lambda _, builder, __, values: builder.fptosi(*values, _WHOLE)


@intrinsic
def log(_: Any, a: Any) -> Any:
    """The logarithm of each positive, normal lane, to the precision of its dtype."""
    width = a.dtype.bitwidth
    mantissa_bits, root_half, terms = (
        (23, 0x3F3504F3, 4) if width == 32 else (52, 0x3FE6A09E667F3BCD, 10)
    )

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        reals, integers = values[0].type, ir.VectorType(ir.IntType(width), LANES)

        def constant(value: float) -> Any:
            return ir.Constant(reals if isinstance(value, float) else integers, [value] * LANES)

        # a = m * 2**e with m near 1, and log(m) = 2 atanh(s) for s = (m - 1) / (m + 1).
        bits = builder.bitcast(values[0], integers)
        e = builder.ashr(builder.sub(bits, constant(root_half)), constant(mantissa_bits))
        m = builder.bitcast(builder.sub(bits, builder.shl(e, constant(mantissa_bits))), reals)
        s = builder.fdiv(builder.fsub(m, constant(1.0)), builder.fadd(m, constant(1.0)))
        square, series = builder.fmul(s, s), constant(2 / (2 * terms - 1))
        for term in range(terms - 1, 0, -1):
            series = _call(builder, "fmuladd", a, series, square, constant(2 / (2 * term - 1)))
        log_two = constant(0.6931471805599453)
        return _call(
            builder, "fmuladd", a, builder.sitofp(e, reals), log_two, builder.fmul(s, series)
        )

    return a(a), emit
