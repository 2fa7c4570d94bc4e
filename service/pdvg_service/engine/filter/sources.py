"""The eight sources of navigation error, as the sensors really are.

The filter's gains are fixed, so the true error is linear in each source and their variances add.
"""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.simd import STATES, matrices
from pdvg_service.engine.filter.covariance import Filter, model_step
from pdvg_service.engine.filter.schedule import measurement_sigmas
from pdvg_service.engine.models.inertial import (
    ACCELEROMETER,
    GYRO,
    ImuNoise,
    imu_noise,
    initial_covariance,
)
from pdvg_service.engine.trajectory.motion import is_straight
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Navigation

SOURCES = 8
"""In the order of ErrorSource: the initial state, the IMU's four, then the three sensors."""
INITIAL, FIRST_IMU, ACCELEROMETER_BIAS, GYRO_BIAS, FIRST_SENSOR = 0, 1, 2, 4, 5
SOURCE_OF_MEASUREMENT = (5, 5, 5, 6, 7)
FILTER_MODEL = 4


class Sources(NamedTuple):
    imu: ImuNoise
    noise: Floats
    """(5,) each measurement's true variance over the one that the filter assumes."""
    initial: Floats
    """(SOURCES, 16, 16) each source's part of the initial covariance."""
    models: Floats
    """(5, 2, 16, 16) the true Φ with the Q of each IMU source, then the filter's Φ and Q."""
    modelled: Floats
    """(2,) the piece and the length of the step that `models` holds."""


def sources_of(assumed: Navigation, true: Navigation) -> Sources:
    sigmas = zip(measurement_sigmas(true), measurement_sigmas(assumed), strict=True)
    noise = np.array(
        [(real / tuned) ** 2 if np.isfinite(real + tuned) else 0.0 for real, tuned in sigmas]
    )
    initial = matrices(SOURCES)
    # A caller's covariance may correlate the biases with other errors. Each bias takes the part
    # that it explains, as in a Cholesky factorisation, so that every share is a covariance.
    rest = initial_covariance(true)
    floor = 1e-12 * np.diag(rest)
    for i in range(ACCELEROMETER, STATES):
        if rest[i, i] > floor[i]:
            explained = np.outer(rest[i] / rest[i, i], rest[i])
            initial[ACCELEROMETER_BIAS if i < GYRO else GYRO_BIAS, :STATES, :STATES] += explained
            rest = rest - explained
    initial[INITIAL, :ACCELEROMETER, :ACCELEROMETER] = rest[:ACCELEROMETER, :ACCELEROMETER]
    return Sources(imu_noise(true.imu), noise, initial, matrices(5, 2), np.full(2, -1.0))


@inner
def is_modelled(nav: Filter, sources: Sources, piece: int, start: float, end: float) -> bool:
    """Whether `sources.models` holds for this step too."""
    last = sources.modelled
    same = last[0] == piece and abs(last[1] - (end - start)) < 1e-10
    return bool(same) and is_straight(nav.motion, piece)


@inner
def model_sources(nav: Filter, sources: Sources, piece: int, start: float, end: float) -> None:
    """Fills `sources.models` for a step."""
    if is_modelled(nav, sources, piece, start, end):
        return
    sources.modelled[0], sources.modelled[1] = piece, end - start
    imu = sources.imu
    for k in range(4):
        alone = ImuNoise(
            imu.accelerometer * (k == 0),
            imu.accelerometer_bias * (k == 1),
            imu.gyro * (k == 2),
            imu.gyro_bias * (k == 3),
            imu.accelerometer_time,
            imu.gyro_time,
        )
        model_step(nav, alone, piece, start, end, sources.models[k])
    model_step(nav, nav.imu, piece, start, end, sources.models[FILTER_MODEL])
