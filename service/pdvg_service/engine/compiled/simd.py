"""A matrix row as one SIMD value, for compiled code only.

The fifteen states are padded to WIDTH columns. A Row supports `a + b`, `a - b`, `a * b` and
`scalar * a`. Left to itself, LLVM does not vectorise loops this short.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pdvg_service.engine.types.arrays import Floats

STATES = 15
WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


def matrices(*count: int) -> Floats:
    """Zeroed (*count, WIDTH, WIDTH), aligned so that no load straddles a cache line."""
    size = math.prod(count) * WIDTH * WIDTH
    memory = np.zeros(size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(*count, WIDTH, WIDTH)


class _RowType(types.Type):  # type: ignore[misc]
    pass


_ROW = _RowType("Row")


class _RowModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, row_type: Any) -> None:
        super().__init__(manager, row_type, _VECTOR)


register_model(_RowType)(_RowModel)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    matrix = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(builder.bitcast(matrix.data, _VECTOR.as_pointer()), [arguments[1]])


def _broadcast(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _row(_: Any, matrix: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_ROW(matrix, types.intp), emit) if matrix.layout == "C" else None


def _put(_: Any, matrix: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.none(matrix, types.intp, _ROW), emit) if matrix.layout == "C" else None


def _zero_row(_: Any) -> Any:
    return _ROW(), lambda *_: _VECTOR(None)


def _total(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{WIDTH}f64"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [ir.DoubleType()(0.0), arguments[0]], fastmath=("reassoc",))

    return types.float64(_ROW), emit


row: Callable[[Floats, int], Any] = intrinsic(_row)
"""Row `index` of a C-contiguous matrix that has WIDTH columns."""
put: Callable[[Floats, int, Any], None] = intrinsic(_put)
zero_row: Callable[[], Any] = intrinsic(_zero_row)
total: Callable[[Any], float] = intrinsic(_total)


def _define(python_operator: Any, instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left = arguments[0] if signature.args[0] == _ROW else _broadcast(builder, arguments[0])
        return getattr(builder, instruction)(left, arguments[1], flags=("contract",))

    def result_type(left: Any, right: Any) -> Any:
        return _ROW if right == _ROW and left in (_ROW, types.float64) else None

    type_callable(python_operator)(lambda _: result_type)
    for left in (_RowType, types.float64):
        lower_builtin(python_operator, left, _RowType)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
