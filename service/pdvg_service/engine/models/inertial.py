"""The fifteen error states: their start, and their growth over a step.

δp' = δv    δv' = [f×] δθ - T δba - T na    δθ' = T δbg + T ng    δb' = -δb / τ + w
"""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.simd import STATES
from pdvg_service.engine.compiled.vectors import Matrix, Vector, times_transpose, transpose
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Imu, Navigation

POSITION, VELOCITY, ATTITUDE, ACCELEROMETER, GYRO = 0, 3, 6, 9, 12
_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_TERMS = 14
_SERIES_LIMIT = 0.25
_MEAN_SERIES = np.array([[1 / math.factorial(i + n) for n in range(_TERMS)] for i in range(4)])
_NOISE_SERIES = np.array(
    [[np.convolve(a, b)[:_TERMS] for b in _MEAN_SERIES] for a in _MEAN_SERIES]
) / (np.indices((4, 4, _TERMS)).sum(axis=0) + 1)


class ImuNoise(NamedTuple):
    """Spectral densities, then correlation times."""

    accelerometer: float
    accelerometer_bias: float
    gyro: float
    gyro_bias: float
    accelerometer_time: float
    gyro_time: float


def imu_noise(imu: Imu) -> ImuNoise:
    return ImuNoise(
        float(imu.velocity_random_walk**2),
        float(2 * imu.accelerometer_bias**2 / imu.accelerometer_bias_time),
        float(imu.angle_random_walk**2),
        float(2 * imu.gyro_bias**2 / imu.gyro_bias_time),
        float(imu.accelerometer_bias_time),
        float(imu.gyro_bias_time),
    )


def initial_covariance(navigation: Navigation) -> Floats:
    """(15, 15)"""
    initial, imu = navigation.initial, navigation.imu
    if initial.error_state is not None:
        return (initial.error_state + initial.error_state.T) / 2
    sigmas = [initial.position_sigma, initial.velocity_sigma, initial.attitude_sigma]
    return np.diag(np.repeat([*sigmas, imu.accelerometer_bias, imu.gyro_bias], 3) ** 2.0)


@inner
def euler_errors(pitch: float, yaw: float) -> Matrix:
    """E, which takes δθ to errors in roll, pitch and yaw."""
    cos, sin, secant, tangent = math.cos(yaw), math.sin(yaw), 1 / math.cos(pitch), math.tan(pitch)
    return (
        (-cos * secant, -sin * secant, 0.0),
        (sin, -cos, 0.0),
        (-cos * tangent, -sin * tangent, -1.0),
    )


@inner
def discretise(
    imu: ImuNoise,
    step: float,
    to_ned: Matrix,
    force: Vector,
    transition: Floats,
    noise: Floats,
    work: Floats,
) -> None:
    """Φ and Q over a step, exact while attitude and specific force stay as given.

    Each noise feeds a chain of integrators, so each block is a scalar of that chain times a
    product of T and F = [f×].
    """
    h = step
    skew = ((0.0, -force[2], force[1]), (force[2], 0.0, -force[0]), (-force[1], force[0], 0.0))
    skew_t = times_transpose(skew, transpose(to_ned))
    skew_skew = times_transpose(skew, skew)
    a, g = work[:5], work[5:10]
    _bias_chain(h, imu.accelerometer_time, imu.accelerometer_bias, a)
    _bias_chain(h, imu.gyro_time, imu.gyro_bias, g)

    transition[:, :] = 0.0
    for i in range(STATES):
        transition[i, i] = 1.0 if i < ACCELEROMETER else a[4, 0] if i < GYRO else g[4, 0]
    _add(transition, POSITION, VELOCITY, h, _IDENTITY)
    _add(transition, POSITION, ATTITUDE, h * h / 2, skew)
    _add(transition, POSITION, ACCELEROMETER, -a[4, 2], to_ned)
    _add(transition, POSITION, GYRO, g[4, 3], skew_t)
    _add(transition, VELOCITY, ATTITUDE, h, skew)
    _add(transition, VELOCITY, ACCELEROMETER, -a[4, 1], to_ned)
    _add(transition, VELOCITY, GYRO, g[4, 2], skew_t)
    _add(transition, ATTITUDE, GYRO, g[4, 1], to_ned)

    qa, qg = imu.accelerometer, imu.gyro
    noise[:, :] = 0.0
    _add(noise, POSITION, POSITION, qa * h**3 / 3 + a[2, 2], _IDENTITY)
    _add(noise, POSITION, POSITION, qg * h**5 / 20 + g[3, 3], skew_skew)
    _add(noise, POSITION, VELOCITY, qa * h**2 / 2 + a[2, 1], _IDENTITY)
    _add(noise, POSITION, VELOCITY, qg * h**4 / 8 + g[3, 2], skew_skew)
    _add(noise, POSITION, ATTITUDE, qg * h**3 / 6 + g[3, 1], skew)
    _add(noise, POSITION, ACCELEROMETER, -a[2, 0], to_ned)
    _add(noise, POSITION, GYRO, g[3, 0], skew_t)
    _add(noise, VELOCITY, VELOCITY, qa * h + a[1, 1], _IDENTITY)
    _add(noise, VELOCITY, VELOCITY, qg * h**3 / 3 + g[2, 2], skew_skew)
    _add(noise, VELOCITY, ATTITUDE, qg * h**2 / 2 + g[2, 1], skew)
    _add(noise, VELOCITY, ACCELEROMETER, -a[1, 0], to_ned)
    _add(noise, VELOCITY, GYRO, g[2, 0], skew_t)
    _add(noise, ATTITUDE, ATTITUDE, qg * h + g[1, 1], _IDENTITY)
    _add(noise, ATTITUDE, GYRO, g[1, 0], to_ned)
    _add(noise, ACCELEROMETER, ACCELEROMETER, a[0, 0], _IDENTITY)
    _add(noise, GYRO, GYRO, g[0, 0], _IDENTITY)
    for i in range(STATES):
        for k in range(i):
            noise[i, k] = noise[k, i]


@inner
def _add(matrix: Floats, i: int, k: int, scale: float, block: Matrix) -> None:
    for offset, (x, y, z) in enumerate(block):
        matrix[i + offset, k] += scale * x
        matrix[i + offset, k + 1] += scale * y
        matrix[i + offset, k + 2] += scale * z


@inner
def _bias_chain(step: float, time_constant: float, density: float, out: Floats) -> None:
    """For a Gauss-Markov bias and its first three integrals: their noise covariance over a step
    in out[:4, :4], and their response to the initial bias in out[4, :4].

    Power series in step / τ, which closed forms lose to cancellation; a longer step is halved
    first and then doubled.
    """
    h, doublings = step, 0
    while h > _SERIES_LIMIT * time_constant:
        h, doublings = h / 2, doublings + 1
    x = -h / time_constant
    terms = 5 if x > -1e-3 else _TERMS
    powers = (1.0, h, h * h, h * h * h)
    for i in range(4):
        out[4, i] = powers[i] * _horner(_MEAN_SERIES[i], terms, x)
        for k in range(i + 1):
            series = _horner(_NOISE_SERIES[i, k], terms, x)
            out[i, k] = out[k, i] = density * h * powers[i] * powers[k] * series
    for _ in range(doublings):
        # W += Φ W Φᵀ and m = Φ m, with a copy of W and m in columns 4 to 8.
        for i in range(4):
            out[i, 8] = out[4, i]
            for k in range(4):
                out[i, 4 + k] = out[i, k]
        for i in range(4):
            out[4, i] = 0.0
            for m in range(i + 1):
                left = _chain_transition(out, h, i, m)
                out[4, i] += left * out[m, 8]
                for k in range(4):
                    for n in range(k + 1):
                        out[i, k] += left * out[m, 4 + n] * _chain_transition(out, h, k, n)
        h *= 2


@inner
def _chain_transition(chain: Floats, h: float, i: int, k: int) -> float:
    return float(chain[i, 8] if k == 0 else (1.0, h, h * h / 2)[i - k])


@inner
def _horner(coefficients: Floats, terms: int, x: float) -> float:
    value = 0.0
    for n in range(terms - 1, -1, -1):
        value = value * x + coefficients[n]
    return value
