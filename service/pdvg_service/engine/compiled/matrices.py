"""Linear algebra on the filter's matrices and vectors, for compiled code only.

With n states, every matrix is square and every vector as long as `width_for(n)`, a whole number of
SIMD values. The entries past n stay zero, so nothing here needs to know n. The model's matrices
are mostly zero, and products skip the zeros of their left factor.
"""

import ctypes
import math

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.simd import (
    LANES,
    TILE,
    fold_tile,
    load,
    nonzero_bits,
    set_bits,
    store,
    total,
    transpose_tile,
    unrolled,
    zeros,
)
from pdvg_service.engine.types.arrays import Floats, Ints

MAX_WIDTH = 64
"""`nonzeros` marks the entries of a vector by the bits of one integer."""
_CACHE_LINE = 8
"""In floats."""


def width_for(states: int) -> int:
    if states > MAX_WIDTH:
        raise ValueError(f"The filter can hold {MAX_WIDTH} states, not {states}.")
    return math.ceil(states / LANES) * LANES


def aligned_empty(*shape: int) -> Floats:
    """Like `np.empty`, but placed so that no SIMD load straddles two cache lines."""
    memory = np.empty(math.prod(shape) + _CACHE_LINE)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))  # Quicker than NumPy.
    return np.ndarray(shape, buffer=memory, offset=-address % (_CACHE_LINE * memory.itemsize))


def aligned_zeros(*shape: int) -> Floats:
    array = aligned_empty(*shape)
    array.fill(0.0)
    return array


def aligned_copy(array: Floats) -> Floats:
    result = aligned_empty(*array.shape)
    result[:] = array
    return result


@inner
def nonzeros(vector: Floats) -> int:
    """Bit i is set if entry i is not zero. `set_bits` goes through them."""
    bits = 0
    for c in range(0, len(vector), LANES):
        bits |= nonzero_bits(load(vector, c)) << c
    return bits


@inner
def inner_product(a: Floats, b: Floats) -> float:
    products = zeros()
    for c in range(0, len(a), LANES):
        products = products + load(a, c) * load(b, c)
    return total(products)


@inner
def scale_into(scale: float, source: Floats, target: Floats) -> None:
    """target = scale source, for vectors."""
    for c in range(0, len(source), LANES):
        store(target, c, scale * load(source, c))


@inner
def add_scaled(target: Floats, scale: float, source: Floats) -> None:
    """target += scale source, for vectors."""
    for c in range(0, len(source), LANES):
        store(target, c, load(target, c) + scale * load(source, c))


@inner
def clear_vector(vector: Floats) -> None:
    for c in range(0, len(vector), LANES):
        store(vector, c, zeros())


@unrolled
def row_times(row: Floats, matrix: Floats, product: Floats) -> None:
    """product = row @ matrix"""
    used = nonzeros(row)
    for c in range(0, len(row), LANES):
        # Two sums take turns, so that neither waits for the other's last addition.
        this = other = zeros()
        for k in set_bits(used):
            this, other = other, this + row[k] * load(matrix, (k, c))
        store(product, c, this + other)


@unrolled
def add_outer(matrix: Floats, scale: float, column: Floats, row: Floats) -> None:
    """matrix += scale outer(column, row)"""
    for c in range(0, len(row), LANES):
        scaled = scale * load(row, c)
        for i in range(len(matrix)):
            store(matrix, (i, c), load(matrix, (i, c)) + column[i] * scaled)


@unrolled
def clear(matrix: Floats) -> None:
    for c in range(0, len(matrix), LANES):
        for i in range(len(matrix)):
            store(matrix, (i, c), zeros())


@unrolled
def add_matrices(first: Floats, scale: float, second: Floats, result: Floats) -> None:
    """result = first + scale second. The result may be either of them."""
    for c in range(0, len(first), LANES):
        for i in range(len(first)):
            store(result, (i, c), load(first, (i, c)) + scale * load(second, (i, c)))


@inner
def set_identity(matrix: Floats) -> None:
    clear(matrix)
    for i in range(len(matrix)):
        matrix[i, i] = 1.0


@unrolled
def copy(source: Floats, target: Floats) -> None:
    for c in range(0, len(source), LANES):
        for i in range(len(source)):
            store(target, (i, c), load(source, (i, c)))


@unrolled
def transpose_into(source: Floats, target: Floats) -> None:
    for i in range(0, len(source), TILE):
        for k in range(0, len(source), TILE):
            transpose_tile(source, target, i, k)


@unrolled
def add_transpose(source: Floats, target: Floats) -> None:
    """target = source + sourceᵀ, for two different matrices."""
    for i in range(0, len(source), TILE):
        for k in range(0, len(source), TILE):
            fold_tile(source, target, i, k)


@unrolled
def symmetrise(source: Floats, target: Floats) -> None:
    """target = (source + sourceᵀ) / 2, for two different matrices."""
    add_transpose(source, target)
    for c in range(0, len(source), LANES):
        for i in range(len(source)):
            store(target, (i, c), 0.5 * load(target, (i, c)))


@unrolled
def multiply(a: Floats, b: Floats, product: Floats) -> None:
    """product = a @ b, four rows at a time so that they share each load from b."""
    for i in range(0, len(a), 4):
        used = nonzeros(a[i]) | nonzeros(a[i + 1]) | nonzeros(a[i + 2]) | nonzeros(a[i + 3])
        for c in range(0, len(a), LANES):
            first = second = third = fourth = zeros()
            for k in set_bits(used):
                row = load(b, (k, c))
                first, second = first + a[i, k] * row, second + a[i + 1, k] * row
                third, fourth = third + a[i + 2, k] * row, fourth + a[i + 3, k] * row
            store(product, (i, c), first)
            store(product, (i + 1, c), second)
            store(product, (i + 2, c), third)
            store(product, (i + 3, c), fourth)


@unrolled
def mark_nonzeros(matrix: Floats, pattern: Ints) -> None:
    """Fills in the `nonzeros` of each row, for `multiply_sparse`."""
    for i in range(len(matrix)):
        pattern[i] = nonzeros(matrix[i])


@unrolled
def multiply_sparse(a: Floats, pattern: Ints, b: Floats, product: Floats) -> None:
    """product = a @ b, for an `a` that has only a few entries in each row."""
    for c in range(0, len(a), LANES):
        for i in range(len(a)):
            combined = zeros()
            for k in set_bits(pattern[i]):
                combined = combined + a[i, k] * load(b, (k, c))
            store(product, (i, c), combined)
