"""Copies between views that run along different axes, which NumPy makes one pixel at a time."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.lib.stride_tricks import as_strided

from ...core.blocks import slabs
from ...core.jit import kernel
from ...core.work import Work

_TILE = 16
"""The side of the squares that are transposed in registers."""
_LEAST_PIXELS = 2**15
"""NumPy copies fewer in the time that it takes to call the kernel."""


class _Rows(NamedTuple):
    """A stack of matrices in a flat array, whose rows are contiguous."""

    flat: np.ndarray
    start: int
    matrix: int
    """The offset of the next matrix."""
    row: int
    """The offset of the next row."""


@intrinsic
def _transpose_tile(
    _: Any, source: Any, start: Any, row: Any, target: Any, to_start: Any, to_row: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(context.get_data_type(source.dtype), _TILE)

        def addresses(array_type: Any, array: Any, first: Any, step: Any) -> Any:
            flat = context.make_array(array_type)(context, builder, array)
            for number in range(_TILE):
                index = builder.add(first, builder.mul(step, step.type(number)))
                if context.enable_boundscheck:
                    for end in (index, builder.add(index, step.type(_TILE - 1))):
                        cgutils.do_boundscheck(context, builder, end, flat.nitems)
                yield builder.bitcast(builder.gep(flat.data, [index]), vector.as_pointer())

        # Shuffling the two halves together like cards, once for each bit of an index, transposes.
        half = _TILE // 2
        lanes = [lane + other for lane in range(_TILE) for other in (0, _TILE)]
        indices = ir.VectorType(ir.IntType(32), _TILE)
        masks = ir.Constant(indices, lanes[:_TILE]), ir.Constant(indices, lanes[_TILE:])
        rows = [builder.load(at, align=1) for at in addresses(source, *values[:3])]
        for _ in range(half.bit_length()):
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]
        for value, at in zip(rows, addresses(target, *values[3:]), strict=True):
            builder.store(value, at, align=1)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), emit


@kernel
def _transpose(source: _Rows, target: _Rows, count: int, height: int, width: int) -> None:
    for matrix in range(count):
        start = source.start + matrix * source.matrix
        to_start = target.start + matrix * target.matrix
        for top in range(0, height, _TILE):
            for left in range(0, width, _TILE):
                # The last tiles move back to fit.
                y = min(top, height - _TILE)
                x = min(left, width - _TILE)
                at = start + y * source.row + x
                to = to_start + x * target.row + y
                _transpose_tile(source.flat, at, source.row, target.flat, to, target.row)


def _rows(view: np.ndarray, *, writeable: bool) -> _Rows:
    """Of a view with three axes, the last of them contiguous."""
    steps = [stride // view.itemsize for stride in view.strides]
    spans = [step * (n - 1) for step, n in zip(steps, view.shape, strict=True)]
    forward = view[tuple(slice(None, None, -1 if step < 0 else 1) for step in steps)]
    flat = as_strided(forward, [1 + sum(map(abs, spans))], [view.itemsize], writeable=writeable)
    return _Rows(flat, -sum(span for span in spans if span < 0), steps[0], steps[1])


def _contiguous_axis(view: np.ndarray) -> int | None:
    """The axis along which a tile's row can be loaded, if there is one."""
    if not view.flags.aligned or view.itemsize not in view.strides:
        return None
    axis = view.strides.index(view.itemsize)
    return axis if view.shape[axis] >= _TILE else None


def copy_into(target: np.ndarray, source: np.ndarray, work: Work) -> None:
    """``target[...] = source``, for 2D or 3D arrays of one shape and dtype."""
    for slab in slabs(source, work):
        _copy(target[slab], source[slab])


def _copy(target: np.ndarray, source: np.ndarray) -> None:
    if source.ndim == 2:
        source = source[None]
        target = target[None]
    down = _contiguous_axis(target)
    across = _contiguous_axis(source)
    if down is None or across is None or down == across or source.size < _LEAST_PIXELS:
        target[...] = source
        return
    (stack,) = {0, 1, 2} - {down, across}
    source = source.transpose(stack, down, across)
    target = target.transpose(stack, across, down)
    _transpose(_rows(source, writeable=False), _rows(target, writeable=True), *source.shape)
