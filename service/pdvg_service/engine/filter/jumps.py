"""Many filter steps as one.

Any run of updates and propagations takes P to H + A (P⁻¹ + Lᵀ L)⁻¹ Aᵀ: it measures the state at
its start through the rows of L, then propagates by A with noise H. A jump is the (3, 16, 16) array
of A, L and H. Keeping L triangular, rather than forming Lᵀ L, needs no matrix inverse and is
indifferent to the states' very different scales.
"""

import math

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.simd import STATES, put, row
from pdvg_service.engine.filter.kalman import (
    clear,
    combination,
    copy,
    multiply,
    propagate,
    subtract_outer,
    update,
)
from pdvg_service.engine.types.arrays import Floats

A, L, H = 0, 1, 2


@inner
def take(jump: Floats, covariance: Floats, work: Floats) -> None:
    for j in range(STATES):
        update(covariance, jump[L], j, work)
    propagate(covariance, jump[A], jump[H], work)


@inner
def reset(jump: Floats) -> None:
    """Makes it the jump of no steps."""
    for part in range(3):
        clear(jump[part])
    for i in range(STATES):
        jump[A, i, i] = 1.0


@inner
def append_update(jump: Floats, sensors: Floats, j: int, work: Floats) -> None:
    variance = update(jump[H], sensors, j, work)
    if variance == 0.0:
        return
    seen = combination(sensors, j, jump[A])
    subtract_outer(jump[A], work, j, seen)
    put(work, j, (1 / math.sqrt(variance)) * seen)
    for i in range(STATES):  # Givens rotations fold the new row into L.
        if work[j, i] != 0.0:
            length = math.hypot(jump[L, i, i], work[j, i])
            cos, sin = jump[L, i, i] / length, work[j, i] / length
            old, new = row(jump[L], i), row(work, j)
            put(jump[L], i, cos * old + sin * new)
            put(work, j, cos * new - sin * old)
            work[j, i] = 0.0


@inner
def append_propagation(jump: Floats, transition: Floats, noise: Floats, work: Floats) -> None:
    propagate(jump[H], transition, noise, work)
    multiply(transition, jump[A], work)
    copy(work, jump[A])


@inner
def append(jump: Floats, later: Floats, work: Floats) -> None:
    for j in range(STATES):
        append_update(jump, later[L], j, work)
    append_propagation(jump, later[A], later[H], work)
    for part in range(3):
        for i in range(STATES):
            for k in range(STATES):
                if abs(jump[part, i, k]) < 1e-100:  # Decayed; denormals would be very slow.
                    jump[part, i, k] = 0.0
