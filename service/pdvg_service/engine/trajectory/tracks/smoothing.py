"""Smooths noisy positions, in a time that is linear in their number.

The model is that of a tracker: position, velocity and acceleration, driven by white jerk of density
q. A Kalman filter runs forwards, and Durbin and Koopman's smoother backwards. A flight is mostly
steady, with brief manoeuvres, so no one q suits all of it. The likelihood is stationary in q where
the jerk that the smoother finds is as large as it expects, and each round moves every interval's q
towards that. So legs are smoothed heavily, and the entry to a turn lightly.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.vectors import (
    ZERO,
    Matrix,
    Vector,
    apply,
    dot,
    matrix_at,
    plus,
    set_block,
    set_entries,
    times_transpose,
    transpose,
    vector_of,
)
from pdvg_service.engine.types.arrays import Bools, Floats, Records, record_type
from pdvg_service.engine.types.control import Control

_ROUNDS = 10
_EVIDENCE = 2.0
"""How many times its expected size the jerk must be to keep its density. At 1, which is the maximum
of the likelihood, the noise itself would be taken for many small manoeuvres."""
_LARGEST_CHANGE = 30.0
"""The factor by which one round may change a density."""
_FIRST_WIDTH, _NARROWEST_WIDTH = 1.5, 0.3
"""Sample intervals. The smoother averages over a time of about (σ² h / q) to the power 1/6."""
_WIDEST_WIDTH = 20.0
"""Seconds, or three sample intervals if that is longer."""
_RESOLVED_SIGMAS = 8.0
"""The smoother is never narrower than the time t in which the hardest manoeuvre makes a t² this
many sigmas. Anything quicker that stands out of the noise is an error lasting several samples."""
_LONGEST_BRIDGED = 60.0
"""Seconds. The samples on the two sides of a longer gap are smoothed apart."""
_POOLED_SAMPLES, _POOLED_TIME = 3, 2.0
"""The evidence for an interval's density is pooled over this many samples, or seconds if more."""
_UNKNOWN_POSITION = 1e6
"""The variance of a run's first position before it is measured, over that of a measurement."""
_UNKNOWN_ACCELERATION = 100.0
"""The same for its acceleration, in m²/s⁴."""

_FINEST_NOISE = 1e-6
"""As a share of how far the unknown speed and acceleration move the aircraft in one interval. A
finer noise would be lost in the rounding of the filter's covariance."""
_FARTHEST_SIGMAS = 1000.0
"""No sample is moved farther. This is for a clock so uneven that the filter loses its digits."""

_PREDICTION = record_type(state=(3,), covariance=(3, 3), innovation=(), innovation_variance=())
"""What the filter knew of a sample before it used it."""


def smooth(
    time: Floats,
    values: Floats,
    sigma: float,
    factors: Floats,
    acceleration: float,
    control: Control,
) -> Floats:
    """(n, k) values with their noise taken out. Each sample's is `sigma` times its factor.
    `acceleration` is that of the aircraft's hardest manoeuvre."""
    steps = np.diff(time)
    gaps = steps > _LONGEST_BRIDGED
    if gaps.all():
        return values
    usual = float(np.median(steps[~gaps]))
    speeds = np.linalg.norm(np.diff(values, axis=0), axis=1) / np.maximum(steps, usual)
    speed_variance = (10 * float(np.quantile(speeds[~gaps], 0.9)) + sigma / usual) ** 2
    sigma = max(sigma, _FINEST_NOISE * usual * (speed_variance**0.5 + usual))
    widths = np.array(
        [max(_WIDEST_WIDTH, 3 * usual), _FIRST_WIDTH * usual, _NARROWEST_WIDTH * usual]
    )
    least, first, most = sigma**2 * usual / widths**6
    sigmas = sigma * factors
    resolvable = np.sqrt(_RESOLVED_SIGMAS * sigmas[1:] / acceleration)
    most = np.clip(sigmas[1:] ** 2 * usual / resolvable**6, least, most)
    pooled = max(_POOLED_SAMPLES, round(_POOLED_TIME / usual)) | 1

    columns = np.ascontiguousarray(values.T)
    smoothed, densities = np.empty_like(columns), np.minimum(first, most)
    predictions, variances = np.empty(len(time), _PREDICTION), sigmas**2
    for _ in range(_ROUNDS):
        control.check()
        evidence = np.zeros((2, len(steps)))
        for column, result in zip(columns, smoothed, strict=True):
            _filter(steps, gaps, densities, column, variances, speed_variance, predictions)
            _smooth(steps, gaps, predictions, result, evidence)
        found, expected = _pooled(evidence * densities, pooled)
        change = np.divide(found, _EVIDENCE * expected, out=np.ones(len(steps)), where=expected > 0)
        change = np.clip(change, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
        # Unpooled, the densities gather in single intervals, and the bank overshoots there.
        densities = np.clip(_pooled(densities * change, pooled), least, most)
    farthest = _FARTHEST_SIGMAS * sigmas[:, None]
    return values + np.clip(np.nan_to_num(smoothed.T - values), -farthest, farthest)


def _pooled(values: Floats, count: int) -> Floats:
    """Means over a window. They come from a running sum, which rounding can take below 0."""
    means: Floats = np.maximum(uniform_filter1d(np.nan_to_num(values), count), 0.0)
    return means


@inner
def _transition(h: float) -> Matrix:
    return (1.0, h, h * h / 2), (0.0, 1.0, h), (0.0, 0.0, 1.0)


@inner
def _unit_noise(h: float) -> Matrix:
    """What white jerk of unit density adds to the covariance over an interval."""
    h2, h3 = h * h, h * h * h
    return (h2 * h3 / 20, h2 * h2 / 8, h3 / 6), (h2 * h2 / 8, h3 / 3, h2 / 2), (h3 / 6, h2 / 2, h)


@inner
def _sum(a: Matrix, scale: float, b: Matrix) -> Matrix:
    return plus(a[0], scale, b[0]), plus(a[1], scale, b[1]), plus(a[2], scale, b[2])


@inner
def _carried(m: Matrix, covariance: Matrix) -> Matrix:
    """m C mᵀ"""
    return times_transpose(m, times_transpose(m, covariance))


@inner
def _outer(v: Vector) -> Matrix:
    return plus(ZERO, v[0], v), plus(ZERO, v[1], v), plus(ZERO, v[2], v)


@inner
def _left_by_update(gain: Vector) -> Matrix:
    """I - K H, for a measurement of the position."""
    return (1.0 - gain[0], 0.0, 0.0), (-gain[1], 1.0, 0.0), (-gain[2], 0.0, 1.0)


@kernel
def _filter(
    steps: Floats,
    gaps: Bools,
    densities: Floats,
    values: Floats,
    variances: Floats,
    speed_variance: float,
    predictions: Records,
) -> None:
    state, covariance = ZERO, (ZERO, ZERO, ZERO)
    for i, variance in enumerate(variances):
        if i == 0 or gaps[i - 1]:
            state = values[i], 0.0, 0.0
            covariance = (
                (_UNKNOWN_POSITION * variance, 0.0, 0.0),
                (0.0, speed_variance, 0.0),
                (0.0, 0.0, _UNKNOWN_ACCELERATION),
            )
        else:
            transition, noise = _transition(steps[i - 1]), _unit_noise(steps[i - 1])
            state = apply(transition, state)
            covariance = _sum(_carried(transition, covariance), densities[i - 1], noise)
        known = predictions[i]
        set_entries(known.state, state)
        set_block(known.covariance, 0, 0, covariance)
        known.innovation = values[i] - state[0]
        known.innovation_variance = covariance[0][0] + variance
        gain = plus(ZERO, 1 / known.innovation_variance, covariance[0])
        state = plus(state, known.innovation, gain)
        covariance = _sum(_carried(_left_by_update(gain), covariance), variance, _outer(gain))


@kernel
def _smooth(
    steps: Floats, gaps: Bools, predictions: Records, smoothed: Floats, evidence: Floats
) -> None:
    """`pull` is the gradient of the later samples' log likelihood in the state, and `spread` is its
    covariance. Adds to `evidence` the jerk that each interval was found to have, and was expected
    to have, both as squares over the square of its density."""
    pull, spread = ZERO, (ZERO, ZERO, ZERO)
    for i in range(len(smoothed) - 1, -1, -1):
        known = predictions[i]
        covariance, weight = matrix_at(known.covariance, 0, 0), 1 / known.innovation_variance
        if i == len(steps) or gaps[i]:
            pull, spread = ZERO, (ZERO, ZERO, ZERO)
        else:
            noise = _unit_noise(steps[i])
            evidence[0, i] += dot(pull, apply(noise, pull))
            for k in range(3):
                evidence[1, i] += dot(spread[k], noise[k])
            left = _left_by_update(plus(ZERO, weight, covariance[0]))
            back = times_transpose(transpose(left), _transition(steps[i]))
            pull, spread = apply(back, pull), _carried(back, spread)
        measured = 1.0, 0.0, 0.0
        pull = plus(pull, weight * known.innovation, measured)
        spread = _sum(spread, weight, _outer(measured))
        smoothed[i] = vector_of(known.state)[0] + dot(covariance[0], pull)
