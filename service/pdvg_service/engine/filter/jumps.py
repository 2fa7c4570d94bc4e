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
    """The measurement sees the start through h Φ, with the variance s = h Qd hᵀ + 1. So L gains
    the row h Φ / √s, while Qd is updated as a covariance is, and Φ becomes (I - k h) Φ."""
    new, root = scratch.row, jump.information_root
    variance = update(jump.noise, h, scratch.gain, scratch)
    row_times(h, jump.transition, new)
    add_outer(jump.transition, -1.0, scratch.gain, new)
    scale_into(1 / math.sqrt(variance), new, new)
    for i in range(len(new)):  # Givens rotations fold the new row into L.
        if not abs(new[i]) < _DECAYED:
            length = math.sqrt(root[i, i] ** 2 + new[i] ** 2)
            cos, sin = root[i, i] / length, new[i] / length
            for c in range(0, len(new), LANES):
                upper, lower = load(root, (i, c)), load(new, c)
                store(root, (i, c), cos * upper + sin * lower)
                store(new, c, cos * lower - sin * upper)
        new[i] = 0.0


@inner
def append_propagation(jump: Jump, transition: Floats, noise: Floats, scratch: Scratch) -> None:
    propagate(jump.noise, transition, noise, scratch)
    multiply(transition, jump.transition, scratch.product)
    copy(scratch.product, jump.transition)


@inner
def append(jump: Jump, later: Jump, scratch: Scratch) -> None:
    for j in range(len(later.information_root)):
        h = later.information_root[j]
        if nonzeros(h):
            append_update(jump, h, scratch)
    append_propagation(jump, later.transition, later.noise, scratch)
    for matrix in jump:
        for i in range(len(matrix)):
            for k in range(len(matrix)):
                matrix[i, k] = 0.0 if abs(matrix[i, k]) < _DECAYED else matrix[i, k]
