"""A jump: many filter steps composed into one.

Any run of updates and propagations takes the covariance P to

    Φ (P⁻¹ + Lᵀ L)⁻¹ Φᵀ + Qd

That is, it measures the state at its start through the rows of L, and then propagates by Φ with the
noise Qd. Two jumps compose into another, so 2ᵏ like cycles take k doublings. Keeping L triangular,
rather than forming the information matrix Lᵀ L, needs no inverse and is indifferent to the states'
very different scales.
"""

import math
from typing import NamedTuple

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.matrices import (
    add_outer,
    clear,
    copy,
    multiply,
    nonzeros,
    row_times,
    scale_into,
    set_identity,
)
from pdvg_service.engine.compiled.simd import LANES, load, store
from pdvg_service.engine.filter.kalman import Scratch, propagate, update
from pdvg_service.engine.types.arrays import Floats

_DECAYED = 1e-100
"""Smaller entries are taken as zero, before they become denormal numbers, which are very slow."""


class Jump(NamedTuple):
    transition: Floats
    """Φ"""
    information_root: Floats
    """L"""
    noise: Floats
    """Qd"""


@inner
def take(jump: Jump, covariance: Floats, scratch: Scratch) -> None:
    for i in range(len(covariance)):
        h = jump.information_root[i]
        if nonzeros(h):
            update(covariance, h, scratch.gain, scratch)
    propagate(covariance, jump.transition, jump.noise, scratch)


@inner
def reset(jump: Jump) -> None:
    """Makes it the jump of no steps."""
    set_identity(jump.transition)
    clear(jump.information_root)
    clear(jump.noise)


@inner
def copy_jump(source: Jump, target: Jump) -> None:
    for part in range(len(source)):
        copy(source[part], target[part])


@inner
def append_update(jump: Jump, h: Floats, scratch: Scratch) -> None:
    _see_the_start(jump, h, scratch.start[0], scratch)
    _fold_into(jump.information_root, scratch.start[:1])


@inner
def _see_the_start(jump: Jump, h: Floats, new: Floats, scratch: Scratch) -> None:
    """A measurement sees the start through h Φ, with the variance s = h Qd hᵀ + 1. So L needs the
    `new` row h Φ / √s, while Qd is updated as a covariance is, and Φ becomes (I - k h) Φ."""
    variance = update(jump.noise, h, scratch.gain, scratch)
    row_times(h, jump.transition, new)
    add_outer(jump.transition, -1.0, scratch.gain, new)
    scale_into(1 / math.sqrt(variance), new, new)


@inner
def _fold_into(root: Floats, rows: Floats) -> None:
    """Adds the rows to L, and keeps it triangular by Givens rotations. The rows are spoiled.

    It goes column by column. Then no rotation has to wait for the square root of the one before.
    """
    for i in range(len(root)):
        length, squares = root[i, i], root[i, i] ** 2
        for j in range(len(rows)):
            if not abs(rows[j, i]) < _DECAYED:
                squares += rows[j, i] ** 2
                shorter, length = length, math.sqrt(squares)
                cos, sin = shorter / length, rows[j, i] / length
                for c in range(0, len(root), LANES):
                    upper, lower = load(root, (i, c)), load(rows, (j, c))
                    store(root, (i, c), cos * upper + sin * lower)
                    store(rows, (j, c), cos * lower - sin * upper)
            rows[j, i] = 0.0


@inner
def append_propagation(jump: Jump, transition: Floats, noise: Floats, scratch: Scratch) -> None:
    propagate(jump.noise, transition, noise, scratch)
    multiply(transition, jump.transition, scratch.product)
    copy(scratch.product, jump.transition)


@inner
def append(jump: Jump, later: Jump, scratch: Scratch) -> None:
    new_rows, count = scratch.start, 0
    for j in range(len(later.information_root)):
        h = later.information_root[j]
        if nonzeros(h):
            _see_the_start(jump, h, new_rows[count], scratch)
            count += 1
    _fold_into(jump.information_root, new_rows[:count])
    append_propagation(jump, later.transition, later.noise, scratch)
    for matrix in jump:
        for i in range(len(matrix)):
            for k in range(len(matrix)):
                matrix[i, k] = 0.0 if abs(matrix[i, k]) < _DECAYED else matrix[i, k]
