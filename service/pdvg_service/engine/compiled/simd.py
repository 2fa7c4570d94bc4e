"""Sixteen neighbouring entries of an array as one SIMD value, for compiled code only.

Left to itself, LLVM does not vectorise loops as short as a row of the filter's matrices. A value
of type Lanes supports `+`, `-` and `*`, with another or with a number. So an `inner` function that
uses only those, such as the product of two quaternions, can work on sixteen simulated runs at once.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.lowering import entry_address
from pdvg_service.engine.types.arrays import Floats

LANES = 16
TILE = 8
"""The side of the square blocks in which a matrix is transposed."""
Lanes = Any
_Function = TypeVar("_Function", bound=Callable[..., Any])

_DOUBLE, _INDEX, _WORD = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_DOUBLE, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


_LANES = _LanesType("Lanes")
register_model(_LanesType)(_LanesModel)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> Any:
    """Of the entry at an index, which is not checked."""
    pointer = entry_address(context, builder, kind, array, index, wraparound=False)
    return builder.bitcast(pointer, vector.as_pointer())


def _index_type(array: Any) -> Any:
    return types.UniTuple(types.intp, 2) if array.ndim == 2 else types.intp


def _lanes_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index = signature.args[0], arguments[1]
    indices = cgutils.unpack_tuple(builder, index) if kind.ndim == 2 else [index]
    return _address(context, builder, kind, arguments[0], indices, _VECTOR)


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_lanes_at(context, builder, signature, arguments), align=8)

    return (_LANES(array, _index_type(array)), emit) if array.layout == "C" else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _lanes_at(context, builder, signature, arguments), align=8)

    return (types.none(array, _index_type(array), _LANES), emit) if array.layout == "C" else None


def _zeros(_: Any) -> Any:
    return _LANES(), lambda *_: _VECTOR(None)


def _total(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE, _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{LANES}f64"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [_DOUBLE(0.0), arguments[0]], fastmath=("reassoc",))

    return types.float64(_LANES), emit


def _nonzero_bits(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        nonzero = builder.fcmp_unordered("!=", arguments[0], _VECTOR(None))
        return builder.zext(builder.bitcast(nonzero, ir.IntType(LANES)), _WORD)

    return types.int64(_LANES), emit


def _tile_writer(adding: bool) -> Callable[..., Any]:
    """Interleaving the two halves of the rows, log2(TILE) times over, transposes them."""
    row_type, half = ir.VectorType(_DOUBLE, TILE), TILE // 2
    interleavings = [
        ir.VectorType(_INDEX, TILE)([first + n // 2 + n % 2 * TILE for n in range(TILE)])
        for first in (0, half)
    ]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def row(matrix: int, first_row: Any, offset: int, column: Any) -> Any:
            index = [builder.add(first_row, _WORD(offset)), column]
            kind = signature.args[matrix]
            return _address(context, builder, kind, arguments[matrix], index, row_type)

        i, k = arguments[2:]
        rows = [builder.load(row(0, i, n, k), align=8) for n in range(TILE)]
        for _ in range(TILE.bit_length() - 1):
            rows = [
                builder.shuffle_vector(rows[n], rows[n + half], interleaving)
                for n in range(half)
                for interleaving in interleavings
            ]
        for n in range(TILE):
            if adding:
                rows[n] = builder.fadd(rows[n], builder.load(row(0, k, n, i), align=8))
            builder.store(rows[n], row(1, k, n, i), align=8)

    def write_tile(_: Any, source: Any, target: Any, i: Any, k: Any) -> Any:
        return types.none(source, target, types.intp, types.intp), emit

    return write_tile


class _BitsType(types.SimpleIteratorType):  # type: ignore[misc]
    pass


class _BitsModel(models.PrimitiveModel):  # type: ignore[misc]
    """The address of the bits that are left."""

    def __init__(self, manager: Any, bits_type: Any) -> None:
        super().__init__(manager, bits_type, _WORD.as_pointer())


def _set_bits(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _BitsType("SetBits", types.intp)(types.int64), emit


def _next_bit(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    left = builder.load(arguments[0])
    result.set_valid(builder.icmp_unsigned("!=", left, _WORD(0)))
    result.yield_(builder.cttz(left, cgutils.false_bit))
    builder.store(builder.and_(left, builder.sub(left, _WORD(1))), arguments[0])


register_model(_BitsType)(_BitsModel)
lower_builtin("iternext", _BitsType)(iternext_impl(RefType.UNTRACKED)(_next_bit))

load: Callable[[Floats, int | tuple[int, int]], Lanes] = intrinsic(_load)
"""The LANES entries that start at an index of a C-contiguous vector or matrix."""
store: Callable[[Floats, int | tuple[int, int], Lanes], None] = intrinsic(_store)
zeros: Callable[[], Lanes] = intrinsic(_zeros)
total: Callable[[Lanes], float] = intrinsic(_total)
nonzero_bits: Callable[[Lanes], int] = intrinsic(_nonzero_bits)
"""An integer whose bit i is set if lane i is not zero."""
set_bits: Callable[[int], Iterator[int]] = intrinsic(_set_bits)
"""The positions of an integer's set bits, lowest first."""
transpose_tile: Callable[[Floats, Floats, int, int], None] = intrinsic(_tile_writer(False))
"""Writes the transpose of the tile at (i, k) of one matrix at (k, i) of another."""
fold_tile: Callable[[Floats, Floats, int, int], None] = intrinsic(_tile_writer(True))
"""The same, with the first matrix's own tile at (k, i) added."""


def _one_value_wide(_: Any, arguments: Any) -> Any:
    """The same tuple, in which the compiler is told that every array is LANES wide."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = values[0]
        for index, kind in enumerate(arguments):
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(
                    context, builder, builder.extract_value(result, index)
                )
                array.shape = cgutils.pack_array(builder, [_WORD(LANES)] * kind.ndim)
                strides = [_WORD(8 * LANES), _WORD(8)][-kind.ndim :]
                array.strides = cgutils.pack_array(builder, strides)
                result = builder.insert_value(result, array._getvalue(), index)
        return result

    return arguments(arguments), emit


_narrowed = intrinsic(_one_value_wide)


def unrolled(function: _Function) -> _Function:
    """Like `inner`, for a function whose first argument and all other arrays are vectors and
    square matrices of one width. It is compiled for any width, and again for a width of LANES,
    which holds up to sixteen states. Those loops are unrolled, and run three times as fast."""
    function.always_inline = True  # type: ignore[attr-defined]
    body = inner(function)

    def either(*arguments: Any) -> Any:
        return body(*_narrowed(arguments)) if len(arguments[0]) == LANES else body(*arguments)

    either.__qualname__ = f"unrolled.{function.__module__}.{function.__qualname__}"
    either.__doc__ = function.__doc__
    return cast(_Function, inner(either))


def _define(python_operator: Any, instruction: str) -> None:
    """Between two values of type Lanes, or one and a number that stands for itself in each lane."""

    def in_every_lane(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if kind == _LANES:
            return value
        number = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        left, right = (in_every_lane(context, builder, *pair) for pair in pairs)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    def result_type(left: Any, right: Any) -> Any:
        fits = all(isinstance(kind, _LanesType | types.Number) for kind in (left, right))
        return _LANES if fits and _LANES in (left, right) else None

    type_callable(python_operator)(lambda _: result_type)
    for kinds in ((_LanesType, _LanesType), (types.Number, _LanesType), (_LanesType, types.Number)):
        lower_builtin(python_operator, *kinds)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
