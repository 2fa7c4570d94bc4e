"""Each source's share of the variance of g·x at one time, by one backward pass of g.

The gains are needed last first, so they are recomputed block by block from checkpoints.
"""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.simd import STATES, WIDTH, matrices, put, row, total, zero_row
from pdvg_service.engine.filter.covariance import (
    GAINS,
    NOISE,
    SCRATCH,
    SENSORS,
    TRANSITION,
    Filter,
    advance,
    measure,
    step_end,
)
from pdvg_service.engine.filter.kalman import clear, combination, propagate, subtract_outer
from pdvg_service.engine.filter.schedule import MEASUREMENTS
from pdvg_service.engine.filter.sources import (
    FILTER_MODEL,
    FIRST_IMU,
    SOURCE_OF_MEASUREMENT,
    SOURCES,
    Sources,
    is_modelled,
    model_sources,
)
from pdvg_service.engine.models.inertial import ACCELEROMETER
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control

_BLOCK = 512
_ESTIMATE, _TRUTH = 0, 1


class _Tape(NamedTuple):
    times: Floats
    sensors: Floats
    """(steps, 5, 16) as are `gains`."""
    gains: Floats


def variances_at(
    nav: Filter, sources: Sources, initial: Floats, time: float, gradient: Floats, control: Control
) -> Floats:
    """(SOURCES,) for a (16,) gradient."""
    checkpoints, start, covariance = [], 0.0, matrices()
    covariance[:] = initial
    while start < time:
        before = covariance.copy()
        end = _skip_block(nav, covariance, start, time)
        checkpoints.append((start, end, before))
        start = end
        control.check()
    # The two rows differ in their bias entries: what the result owes to the filter's estimate of
    # a bias, which decays at the assumed rate, and to the bias itself, at the true rate.
    influence, variances = np.array([gradient, gradient]), np.zeros(SOURCES)
    tape = _Tape(np.empty(_BLOCK + 1), *np.empty((2, _BLOCK, MEASUREMENTS, WIDTH)))
    for start, end, before in reversed(checkpoints):
        covariance[:] = before
        _rewind_block(nav, sources, covariance, start, end, tape, influence, variances)
        control.check()
    variances += sources.initial @ influence[_TRUTH] @ influence[_TRUTH]
    return np.maximum(variances, 0.0)


@kernel
def _skip_block(nav: Filter, covariance: Floats, start: float, limit: float) -> float:
    end = start
    for _ in range(_BLOCK - 8):  # Room for strides that round differently the second time.
        if end < limit:
            end = step_end(nav, cell_of(nav.motion.times, end), end, limit)
    advance(nav, covariance, start, end)
    return end


@kernel
def _rewind_block(
    nav: Filter,
    sources: Sources,
    covariance: Floats,
    start: float,
    end: float,
    tape: _Tape,
    influence: Floats,
    variances: Floats,
) -> None:
    times, model, steps = tape.times, sources.models[FILTER_MODEL], 0
    times[0], piece = start, cell_of(nav.motion.times, start)
    while times[steps] < end and steps < _BLOCK:
        time = times[steps]
        if time >= nav.motion.times[piece + 1]:
            piece = cell_of(nav.motion.times, time)
        times[steps + 1] = step_end(nav, piece, time, end)
        due = measure(nav, covariance, piece, time, times[steps + 1])
        for j in range(MEASUREMENTS):
            put(tape.sensors[steps], j, row(nav.work[SENSORS], j) if due else zero_row())
            put(tape.gains[steps], j, row(nav.work[GAINS], j) if due else zero_row())
        model_sources(nav, sources, piece, time, times[steps + 1])
        propagate(covariance, model[TRANSITION], model[NOISE], nav.work[SCRATCH])
        steps += 1

    moments = covariance  # Of the influence, summed over steps that share a model.
    clear(moments)
    for step in range(steps - 1, -1, -1):
        time = times[step]
        if time < nav.motion.times[piece]:
            piece = cell_of(nav.motion.times, time)
        if not is_modelled(nav, sources, piece, time, times[step + 1]):
            _charge(sources, moments, variances)
            model_sources(nav, sources, piece, time, times[step + 1])
        subtract_outer(moments, influence, _TRUTH, -1.0 * row(influence, _TRUTH))
        put(influence, _TRUTH, combination(influence, _TRUTH, sources.models[0, TRANSITION]))
        estimate = combination(influence, _ESTIMATE, model[TRANSITION])
        for j in range(MEASUREMENTS - 1, -1, -1):
            pull = total(estimate * row(tape.gains[step], j))
            variances[SOURCE_OF_MEASUREMENT[j]] += sources.noise[j] * pull * pull
            estimate = estimate - pull * row(tape.sensors[step], j)
        put(influence, _ESTIMATE, estimate)
        for i in range(ACCELEROMETER):
            influence[_TRUTH, i] = influence[_ESTIMATE, i]
    _charge(sources, moments, variances)


@inner
def _charge(sources: Sources, moments: Floats, variances: Floats) -> None:
    """Adds trace(Q moments) to each of the IMU's sources, and starts the sum again."""
    for k in range(4):
        products = zero_row()
        for i in range(STATES):
            products = products + row(sources.models[k, NOISE], i) * row(moments, i)
        variances[FIRST_IMU + k] += total(products)
    clear(moments)
