"""Each source's share of the variance of g·x over time, by carrying a covariance per source."""

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.simd import STATES, matrices, row, total
from pdvg_service.engine.filter.covariance import (
    GAINS,
    NOISE,
    SCRATCH,
    SENSORS,
    TRANSITION,
    Filter,
    measure,
    step_end,
)
from pdvg_service.engine.filter.kalman import (
    apply_gain,
    combination,
    copy,
    multiply,
    propagate,
    subtract_outer,
)
from pdvg_service.engine.filter.schedule import MEASUREMENTS
from pdvg_service.engine.filter.sources import (
    ACCELEROMETER_BIAS,
    FILTER_MODEL,
    FIRST_IMU,
    FIRST_SENSOR,
    GYRO_BIAS,
    SOURCE_OF_MEASUREMENT,
    SOURCES,
    Sources,
    model_sources,
)
from pdvg_service.engine.models.inertial import ACCELEROMETER, GYRO
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.control import Control

# After the sources' covariances: the filter's own; X and B of `_couple`; zeros; scratch space.
_FILTER, _CROSS, _BIAS, _ZERO, _SPARE = range(SOURCES, SOURCES + 5)


def variances_over_time(
    nav: Filter,
    sources: Sources,
    initial: Floats,
    times: Floats,
    gradients: Floats,
    control: Control,
) -> Floats:
    """(SOURCES, n) for (n, 16) gradients at ascending times."""
    state, variances = matrices(SOURCES + 5), np.empty((SOURCES, len(times)))
    state[:SOURCES], state[_FILTER] = sources.initial, initial
    for source, first in ((ACCELEROMETER_BIAS, ACCELEROMETER), (GYRO_BIAS, GYRO)):
        axes = slice(first, first + 3)
        state[_CROSS, :, axes] = sources.initial[source, :, axes]
        state[_BIAS, axes, axes] = sources.initial[source, axes, axes]
    _carry(nav, sources, state, np.array(times), gradients, variances, control.stop)
    control.check()
    return np.maximum(variances, 0.0)


@kernel
def _carry(
    nav: Filter,
    sources: Sources,
    state: Floats,
    times: Floats,
    gradients: Floats,
    variances: Floats,
    stop: Ints,
) -> None:
    time = 0.0
    for i in range(len(times)):
        while time < times[i] and not stop[0]:
            piece = cell_of(nav.motion.times, time)
            end = step_end(nav, piece, time, times[i])
            _step(nav, sources, state, piece, time, end)
            time = end
        for source in range(SOURCES):
            variances[source, i] = total(
                combination(gradients, i, state[source]) * row(gradients, i)
            )


@inner
def _step(
    nav: Filter, sources: Sources, state: Floats, piece: int, start: float, end: float
) -> None:
    sensors, gains, scratch = nav.work[SENSORS], nav.work[GAINS], nav.work[SCRATCH]
    if measure(nav, state[_FILTER], piece, start, end):
        for j in range(MEASUREMENTS):
            subtract_outer(state[_CROSS], gains, j, combination(sensors, j, state[_CROSS]))
            for source in range(SOURCES):
                noise = sources.noise[j] if source == SOURCE_OF_MEASUREMENT[j] else 0.0
                apply_gain(state[source], sensors, j, gains, noise)
    model_sources(nav, sources, piece, start, end)
    model = sources.models[FILTER_MODEL]
    propagate(state[_FILTER], model[TRANSITION], model[NOISE], scratch)
    for source in range(SOURCES):
        from_imu = FIRST_IMU <= source < FIRST_SENSOR
        added = sources.models[source - FIRST_IMU, NOISE] if from_imu else state[_ZERO]
        propagate(state[source], model[TRANSITION], added, scratch)
    if sources.imu[4:] != nav.imu[4:]:
        multiply(model[TRANSITION], state[_CROSS], scratch)
        copy(scratch, state[_CROSS])
        _couple(sources, state, ACCELEROMETER_BIAS, ACCELEROMETER)
        _couple(sources, state, GYRO_BIAS, GYRO)


@inner
def _couple(sources: Sources, state: Floats, source: int, first: int) -> None:
    """Completes a step for a true bias b that does not decay as the filter assumes.

    The error gains D b, where D is the true Φ less the filter's, so its covariance needs
    X = cov(x, b), to which the filter's Φ has been applied, and B = cov(b).
    """
    true, noise = (
        sources.models[source - FIRST_IMU, TRANSITION],
        sources.models[source - FIRST_IMU, NOISE],
    )
    assumed, decay = sources.models[FILTER_MODEL, TRANSITION], true[first, first]
    covariance, cross, bias, driven = state[source], state[_CROSS], state[_BIAS], state[_SPARE]
    axes = range(first, first + 3)
    for i in range(STATES):
        for k in axes:
            driven[i, k] = 0.0
            for m in axes:
                driven[i, k] += (true[i, m] - assumed[i, m]) * bias[m, k]
    for i in range(STATES):
        for k in axes:
            half = cross[i, k] + driven[i, k] / 2
            for m in range(STATES):
                term = half * (true[m, k] - assumed[m, k])
                covariance[i, m] += term
                covariance[m, i] += term
            cross[i, k] = (cross[i, k] + driven[i, k]) * decay + noise[i, k]
    for i in axes:
        for k in axes:
            bias[i, k] = bias[i, k] * decay**2 + noise[i, k]
