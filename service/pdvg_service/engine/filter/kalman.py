"""Kalman steps on padded 16x16 matrices, in place."""

import math
from typing import Any

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.simd import STATES, put, row, total, zero_row
from pdvg_service.engine.types.arrays import Floats

_CUSHION = 1 + 1e-13
"""Outweighs rounding, which would make P indefinite when a sharp fix follows a huge drift."""
_COLLAPSE = 1e6
"""An update that shrinks a variance this many times leaves rounding errors that matter."""


@inner
def copy(source: Floats, target: Floats) -> None:
    for i in range(STATES):
        put(target, i, row(source, i))


@inner
def clear(matrix: Floats) -> None:
    for i in range(STATES):
        put(matrix, i, zero_row())


@inner
def combination(weights: Floats, i: int, matrix: Floats) -> Any:
    """The Row `weights[i] @ matrix`. Most weights are zero."""
    result = zero_row()
    for k in range(STATES):
        if weights[i, k] != 0.0:
            result = result + weights[i, k] * row(matrix, k)
    return result


@inner
def multiply(a: Floats, b: Floats, product: Floats) -> None:
    """Three rows at a time: the error model is made of 3x3 blocks, many of them zero."""
    for i in range(0, STATES, 3):
        x = y = z = zero_row()
        for k in range(STATES):
            u, v, w = a[i, k], a[i + 1, k], a[i + 2, k]
            if abs(u) + abs(v) + abs(w) != 0.0:
                other = row(b, k)
                x, y, z = x + u * other, y + v * other, z + w * other
        put(product, i, x)
        put(product, i + 1, y)
        put(product, i + 2, z)


@inner
def propagate(covariance: Floats, transition: Floats, noise: Floats, work: Floats) -> None:
    """P = Φ P Φᵀ + Q, exactly symmetric."""
    multiply(transition, covariance, work)
    for i in range(STATES):
        for k in range(i):
            work[i, k], work[k, i] = work[k, i], work[i, k]
    multiply(transition, work, covariance)
    for i in range(STATES):
        put(covariance, i, row(covariance, i) + row(noise, i))
    for i in range(STATES):
        covariance[i, i] *= _CUSHION
        for k in range(i):
            covariance[i, k] = covariance[k, i]


@inner
def update(covariance: Floats, sensors: Floats, j: int, gains: Floats) -> float:
    """The optimal update for the measurement h = sensors[j], scaled to unit noise.

    Leaves k = P hᵀ / s in gains[j] and returns the innovation variance s = h P hᵀ + 1, or 0 if h
    is 0.
    """
    h = row(sensors, j)
    if total(h * h) == 0.0:
        put(gains, j, h)
        return 0.0
    spread = combination(sensors, j, covariance)
    variance = max(total(spread * h), 0.0) + 1.0
    put(gains, j, (1.0 / variance) * spread)
    put(gains, STATES, spread)
    _joseph(covariance, sensors, j, gains, 1.0)
    if variance > _COLLAPSE:  # Joseph's form leaves h P exact; make P hᵀ match it.
        put(gains, STATES, combination(sensors, j, covariance))
        for i in range(STATES):
            error = total(row(covariance, i) * h) - gains[STATES, i]
            put(covariance, i, row(covariance, i) - error * row(gains, j))
    return variance


@inner
def apply_gain(covariance: Floats, sensors: Floats, j: int, gains: Floats, noise: float) -> None:
    """The update with any gain k = gains[j], for a measurement whose noise has this variance."""
    put(gains, STATES, combination(sensors, j, covariance))
    _joseph(covariance, sensors, j, gains, noise)


@inner
def _joseph(covariance: Floats, sensors: Floats, j: int, gains: Floats, noise: float) -> None:
    """P = (I - k h) P (I - k h)ᵀ + r k kᵀ, given P hᵀ in the spare last row of `gains`."""
    gain = row(gains, j)
    residue = -noise * gain  # Gains h P (I - k h)ᵀ, from rows that are rounded as they are below.
    for i in range(STATES):
        if sensors[j, i] != 0.0:
            residue = residue + sensors[j, i] * (row(covariance, i) - gains[STATES, i] * gain)
    for i in range(STATES):
        put(covariance, i, row(covariance, i) - gains[STATES, i] * gain - gains[j, i] * residue)


@inner
def subtract_outer(matrix: Floats, columns: Floats, j: int, value: Any) -> None:
    """matrix -= outer(columns[j], value), where `value` is a Row."""
    for i in range(STATES):
        put(matrix, i, row(matrix, i) - columns[j, i] * value)


@inner
def turn_axes(covariance: Floats, yaw: float) -> None:
    """Rotates position, velocity and attitude errors about the vertical."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    for i in range(0, 9, 3):
        north, east = row(covariance, i), row(covariance, i + 1)
        put(covariance, i, cos * north - sin * east)
        put(covariance, i + 1, sin * north + cos * east)
    for k in range(STATES):
        for i in range(0, 9, 3):
            x, y = covariance[k, i], covariance[k, i + 1]
            covariance[k, i], covariance[k, i + 1] = cos * x - sin * y, sin * x + cos * y
