"""The two steps of a Kalman filter's covariance, in place.

Measurements are applied one channel at a time, each divided by its noise sigma so that R = 1.
"""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.matrices import (
    add_matrices,
    add_scaled,
    aligned_zeros,
    inner_product,
    multiply,
    nonzeros,
    row_times,
    scale_into,
    symmetrise,
    transpose_into,
)
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.compiled.simd import LANES, load, set_bits, store, unrolled, zeros
from pdvg_service.engine.types.arrays import Floats, Ints

_CUSHION = 1 + 1e-13
"""A factor on each variance after a propagation. It outweighs the rounding of the products, which
would make P indefinite when a sharp fix follows a huge drift."""
_COLLAPSE = 1e6
"""An update that shrinks a variance this many times leaves rounding errors that matter."""


@by_reference
class Scratch(NamedTuple):
    """Room for intermediate results, since compiled code does not allocate."""

    product: Floats
    """A matrix, as are the next three."""
    transposed: Floats
    start: Floats
    turned: Floats
    spread: Floats
    """A vector, as are the next two."""
    gain: Floats
    row: Floats
    pattern: Ints
    """Where the nonzero entries of a matrix are."""


def scratch_for(width: int) -> Scratch:
    product, transposed, start, turned, vectors = aligned_zeros(5, width, width)
    spread, gain, row = vectors[:3]
    pattern = np.zeros(width, dtype=np.int64)
    return Scratch(product, transposed, start, turned, spread, gain, row, pattern)


@inner
def congruence(a: Floats, symmetric: Floats, result: Floats, scratch: Scratch) -> None:
    """result = A S Aᵀ, made exactly symmetric. The result may be S itself."""
    product, transposed = scratch.product, scratch.transposed
    multiply(a, symmetric, product)
    transpose_into(product, transposed)
    multiply(a, transposed, product)
    symmetrise(product, result)


@inner
def propagate(covariance: Floats, transition: Floats, noise: Floats, scratch: Scratch) -> None:
    """P = Φ P Φᵀ + Qd"""
    congruence(transition, covariance, covariance, scratch)
    add_matrices(covariance, 1.0, noise, covariance)
    cushion(covariance)


@inner
def cushion(covariance: Floats) -> None:
    for i in range(len(covariance)):
        covariance[i, i] *= _CUSHION


@inner
def update(covariance: Floats, h: Floats, gain: Floats, scratch: Scratch) -> float:
    """The optimal update for one row h of H.

    Fills in the gain k = P hᵀ / s, and returns the innovation variance s = h P hᵀ + 1.
    """
    spread = scratch.spread
    variance = _optimal_update(covariance, h, gain, spread)
    if variance > _COLLAPSE:  # Joseph's form leaves h P exact; make P hᵀ match it.
        row_times(h, covariance, spread)
        for i in range(len(covariance)):
            add_scaled(covariance[i], spread[i] - inner_product(covariance[i], h), gain)
    return variance


@inner
def apply_gain(covariance: Floats, h: Floats, gain: Floats, noise: float, scratch: Scratch) -> None:
    """The update with any gain, for a measurement whose noise has the given variance."""
    row_times(h, covariance, scratch.spread)
    _joseph(covariance, h, gain, scratch.spread, noise)


@unrolled
def _optimal_update(covariance: Floats, h: Floats, gain: Floats, spread: Floats) -> float:
    row_times(h, covariance, spread)
    variance = max(inner_product(spread, h), 0.0) + 1.0
    scale_into(1.0 / variance, spread, gain)
    _joseph(covariance, h, gain, spread, 1.0)
    return variance


@unrolled
def _joseph(covariance: Floats, h: Floats, gain: Floats, spread: Floats, noise: float) -> None:
    """P = (I - k h) P (I - k h)ᵀ + r k kᵀ, given spread = P hᵀ.

    With B = P - spread kᵀ, this is B - k (h B - r kᵀ). The row h B is formed from B as it is
    rounded, so that the second factor takes out the rounding error of the first.
    """
    used = nonzeros(h)
    for c in range(0, len(covariance), LANES):
        k = load(gain, c)
        this, other = -noise * k, zeros()
        for i in set_bits(used):
            this, other = other, this + h[i] * (load(covariance, (i, c)) - spread[i] * k)
        residue = this + other
        for i in range(len(covariance)):
            store(covariance, (i, c), load(covariance, (i, c)) - spread[i] * k - gain[i] * residue)
