"""From the continuous model x' = F x + G w to a step of length h, for any F, G and Q.

While F and the density W = G Q Gᵀ are held constant,

    Φ  = exp(F h)
    P' = F P + P Fᵀ + W            and the step's process noise Qd is P(h) from P(0) = 0.

Both are summed as Taylor series, which is several times quicker than Van Loan's matrix exponential
and keeps the smallest entries accurate. The series are short because F is mostly a chain of
integrators. A step that is long against the model's fastest mode is halved, and then doubled back.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.matrices import (
    add_matrices,
    add_transpose,
    aligned_zeros,
    clear,
    copy,
    mark_nonzeros,
    multiply,
    multiply_sparse,
    scale_into,
    set_identity,
    transpose_into,
    width_for,
)
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.compiled.simd import LANES, load, set_bits, store, unrolled
from pdvg_service.engine.filter.kalman import Scratch, cushion, propagate
from pdvg_service.engine.models.earth import GRAVITY, on_the_ellipsoid
from pdvg_service.engine.models.inertial import fill_motion_blocks
from pdvg_service.engine.models.kinematics import Kinematics, carried_onto, kinematics_of
from pdvg_service.engine.types.arrays import Floats, Ints

_TOLERANCE = 1e-7
"""The error of a series, relative to the last term that the chain of integrators needs."""
_SERIES_LIMIT = 0.25
"""The longest step that is summed directly, in time constants of the fastest mode."""
_ROUNDING = 1e-12
_AT_REST = kinematics_of((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, -GRAVITY))
_CLIMBING_TURN = kinematics_of((0.3, 0.2, 0.7), (200.0, 150.0, -20.0), (5.0, -7.0, -GRAVITY))
"""A motion in which no entry of F is zero by chance, to find how long its series must be."""
_MIDDLE_LATITUDE = on_the_ellipsoid((0.48, 0.64, -0.6), 0.0, _CLIMBING_TURN.velocity)


@by_reference
class Dynamics(NamedTuple):
    """F, G and Q, padded for compiled code. `set_motion` keeps them up to date."""

    f: Floats
    g: Floats
    q: Floats
    density: Floats
    """W = G Q Gᵀ"""
    density_varies: bool
    """If the noise is alike on all three axes, W is the same at every attitude."""
    chain: int
    """The most integrations through which one state drives another."""
    rate: float
    """Per second, of the fastest mode."""


@by_reference
class Step(NamedTuple):
    transition: Floats
    """Φ"""
    noise: Floats
    """Qd"""


def dynamics_of(constant: Sequence[Floats], round_earth: bool) -> Dynamics:
    """From the (n, n) F, G and Q of `inertial.constant_matrices`."""
    size = len(constant[0])
    padded = aligned_zeros(4, width_for(size), width_for(size))
    padded[:3, :size, :size] = constant
    f, g, q, density = padded
    structure = _structure_of(padded.tobytes(), len(f), round_earth)
    density[:] = structure.density
    return Dynamics(f, g, q, density, structure.density_varies, structure.chain, structure.rate)


def step_for(width: int) -> Step:
    return Step(*aligned_zeros(2, width, width))


class _Structure(NamedTuple):
    density: Floats
    density_varies: bool
    chain: int
    rate: float


@lru_cache(maxsize=64)
def _structure_of(constant: bytes, width: int, round_earth: bool) -> _Structure:
    """Learns what `Dynamics` needs to know of the model, from two unlike motions."""
    f, g, q, _ = np.frombuffer(constant).reshape(-1, width, width).copy()
    densities = []
    for motion in (_AT_REST, _CLIMBING_TURN):
        fill_motion_blocks(carried_onto(motion, _MIDDLE_LATITUDE) if round_earth else motion, f, g)
        densities.append(g @ q @ g.T)
    sigmas = np.sqrt(np.diag(densities[0]))
    varies = (np.abs(densities[1] - densities[0]) > _ROUNDING * np.outer(sigmas, sigmas)).any()

    reached, chain = np.eye(width, dtype=bool), 0
    while ((further := reached | reached @ (f != 0)) != reached).any():
        reached, chain = further, chain + 1
    rate = float(np.abs(np.linalg.eigvals(np.abs(f))).max())
    return _Structure(densities[0], bool(varies), chain, rate)


@inner
def set_motion(dynamics: Dynamics, state: Kinematics, scratch: Scratch) -> None:
    fill_motion_blocks(state, dynamics.f, dynamics.g)
    if dynamics.density_varies:
        _fill_density(dynamics.g, dynamics.q, dynamics.density, scratch.pattern, scratch.transposed)


@unrolled
def _fill_density(g: Floats, q: Floats, density: Floats, pattern: Ints, weighted: Floats) -> None:
    """W = G (Q Gᵀ). The noises are independent, so Q is diagonal."""
    transpose_into(g, weighted)
    for j in range(len(q)):
        scale_into(q[j, j], weighted[j], weighted[j])
    mark_nonzeros(g, pattern)
    multiply_sparse(g, pattern, weighted, density)


@inner
def coast(
    dynamics: Dynamics, length: float, covariance: Floats, step: Step, scratch: Scratch
) -> None:
    """Carries P over a step without measurements. `step` is scratch space here."""
    if dynamics.rate * length <= _SERIES_LIMIT:
        terms = _covariance_terms(dynamics, length)
        _sum_covariance(dynamics.f, dynamics.density, length, terms, covariance, scratch)
        cushion(covariance)
    else:
        discretise(dynamics, dynamics.f, dynamics.density, length, step, scratch)
        propagate(covariance, step.transition, step.noise, scratch)


@inner
def discretise(
    dynamics: Dynamics, f: Floats, density: Floats, length: float, step: Step, scratch: Scratch
) -> None:
    """Φ and Qd = ∫ exp(F s) W exp(F s)ᵀ ds, where `f` is the F of `dynamics` or its transpose."""
    h, doublings = length, 0
    while dynamics.rate * h > _SERIES_LIMIT:
        h, doublings = h / 2, doublings + 1
    _sum_transition(f, h, _transition_terms(dynamics, h), step.transition, scratch)
    clear(step.noise)
    _sum_covariance(f, density, h, _covariance_terms(dynamics, h), step.noise, scratch)
    for _ in range(doublings):
        copy(step.noise, scratch.start)
        propagate(step.noise, step.transition, scratch.start, scratch)
        multiply(step.transition, step.transition, scratch.product)
        copy(scratch.product, step.transition)


@inner
def _transition_terms(dynamics: Dynamics, h: float) -> int:
    """A chain of c integrations takes c terms. Those after it shrink as the terms of exp(2 rate h)
    do, where the 2 serves the covariance too."""
    further, left_out = 0, 2 * dynamics.rate * h
    while left_out > _TOLERANCE:
        further += 1
        left_out *= 2 * dynamics.rate * h / (further + 1)
    return dynamics.chain + further


@inner
def _covariance_terms(dynamics: Dynamics, h: float) -> int:
    """Noise that passes through c integrations builds a variance as h^(2c + 1). That last term is
    so small beside the others that its own decay within the step needs no more terms."""
    return max(2 * dynamics.chain, _transition_terms(dynamics, h)) + 1


@inner
def _sum_transition(f: Floats, h: float, terms: int, transition: Floats, scratch: Scratch) -> None:
    """By Horner's rule: Φ = I + h F (I + h/2 F (I + ...))."""
    product, identity = scratch.product, scratch.start
    set_identity(identity)
    copy(identity, transition)
    mark_nonzeros(f, scratch.pattern)
    for k in range(terms, 0, -1):
        multiply_sparse(f, scratch.pattern, transition, product)
        add_matrices(identity, h / k, product, transition)


@inner
def _sum_covariance(
    f: Floats, density: Floats, h: float, terms: int, covariance: Floats, scratch: Scratch
) -> None:
    """By Horner's rule: X ← P(0) + h/k (F X + X Fᵀ + W), for k from `terms` down to 1."""
    copy(covariance, scratch.start)
    _horner(covariance, scratch.start, f, density, h, terms, scratch.pattern, scratch.product)


@unrolled
def _horner(
    x: Floats,
    start: Floats,
    f: Floats,
    density: Floats,
    h: float,
    terms: int,
    pattern: Ints,
    half: Floats,
) -> None:
    """Each X is A + Aᵀ for the half A = P(0) / 2 + h/k (F X + W / 2). So it is exactly symmetric,
    although an update leaves P(0) so only to rounding."""
    mark_nonzeros(f, pattern)
    for k in range(terms, 0, -1):
        factor = h / k
        for c in range(0, len(x), LANES):
            for i in range(len(x)):
                slope = 0.5 * load(density, (i, c))
                for j in set_bits(pattern[i]):
                    slope = slope + f[i, j] * load(x, (j, c))
                store(half, (i, c), 0.5 * load(start, (i, c)) + factor * slope)
        add_transpose(half, x)
