"""Each source's share of the variance of g·x at one time, by one backward pass of g.

The adjoint λ says what an error at an earlier time adds to g·x at the end. It starts as g, and goes
back over a step as λ ← λ Φ and over an update as λ ← λ (I - k h). Then

    the noise of a measurement adds   r (λ·k)²
    a process noise w_j adds          Q_jj ∫ (λ·G_j)² dt
    the initial covariance adds       λ P λᵀ

The gains are needed last first, so they are recomputed block by block from checkpoints.
"""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.matrices import (
    add_outer,
    add_scaled,
    aligned_copy,
    aligned_empty,
    aligned_zeros,
    clear,
    inner_product,
    row_times,
    scale_into,
    transpose_into,
)
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.filter.covariance import advance, measure, step_end
from pdvg_service.engine.filter.discretisation import Step, discretise, step_for
from pdvg_service.engine.filter.held_steps import hold, is_held, nothing_held
from pdvg_service.engine.filter.kalman import congruence, propagate
from pdvg_service.engine.filter.measurements import ORIGIN
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.truth import NO_SOURCE, Truth
from pdvg_service.engine.types.arrays import Floats, Ints, Records
from pdvg_service.engine.types.control import Control

_BLOCK = 512
"""Steps between checkpoints."""
_SPARE_STEPS = 8
"""Room in a block for strides that round differently when it is gone over again."""


@by_reference
class _Updates(NamedTuple):
    """What the forward pass leaves for the backward one, for each step of a block."""

    times: Floats
    """(steps + 1,)"""
    counts: Ints
    """(steps,) how many of the rows below are in use."""
    rows: Floats
    """(steps, channels, width) as is `gains`."""
    gains: Floats
    origins: Records


@by_reference
class _Backward(NamedTuple):
    adjoint: Floats
    variances: Floats
    """(sources,)"""
    moments: Floats
    """Σ λᵀ λ, over the ends of the steps that share the held dynamics."""
    held: Records
    step: Step
    transposed: Floats
    """Scratch space."""


def variances_at(
    nav: Filter, truth: Truth, initial: Floats, time: float, gradient: Floats, control: Control
) -> Floats:
    """(sources,) for a (width,) gradient g."""
    checkpoints, start, covariance = [], 0.0, aligned_copy(initial)
    while start < time:
        before = covariance.copy()
        end = _skip_block(nav, covariance, start, time)
        checkpoints.append((start, end, before))
        start = end
        control.check()

    channels, width = int(nav.schedule.sensors["channels"].sum()), len(initial)
    updates = _Updates(
        np.empty(_BLOCK + 1),
        np.empty(_BLOCK, dtype=np.int64),
        aligned_empty(_BLOCK, channels, width),
        aligned_empty(_BLOCK, channels, width),
        np.empty((_BLOCK, channels), ORIGIN),
    )
    back = _Backward(
        adjoint=aligned_copy(gradient),
        variances=np.zeros(len(truth.initial)),
        moments=aligned_zeros(width, width),
        held=nothing_held(),
        step=step_for(width),
        transposed=aligned_zeros(width, width),
    )
    for start, end, before in reversed(checkpoints):
        covariance[:] = before
        steps = _go_forward(nav, covariance, start, end, nothing_held(), updates)
        _go_back(nav, truth, updates, steps, back)
        control.check()
    variances: Floats = back.variances + truth.initial @ back.adjoint @ back.adjoint
    return np.maximum(variances, 0.0)


@kernel
def _skip_block(nav: Filter, covariance: Floats, start: float, limit: float) -> float:
    end = start
    for _ in range(_BLOCK - _SPARE_STEPS):
        if end < limit:
            end = step_end(nav, cell_of(nav.motion.times, end), end, limit)
    advance(nav, covariance, start, end)
    return end


@kernel
def _go_forward(
    nav: Filter, covariance: Floats, start: float, limit: float, held: Records, updates: _Updates
) -> int:
    """Runs the filter over a block, keeps its updates, and returns the number of steps."""
    measurements, steps, time = nav.measurements, 0, start
    updates.times[0] = start
    while time < limit and steps < _BLOCK:
        piece = cell_of(nav.motion.times, time)
        end = step_end(nav, piece, time, limit)
        updates.counts[steps] = measure(nav, covariance, piece, time, end)
        for j in range(updates.counts[steps]):
            scale_into(1.0, measurements.rows[j], updates.rows[steps, j])
            scale_into(1.0, measurements.gains[j], updates.gains[steps, j])
            updates.origins[steps, j] = measurements.origins[j]
        if not is_held(nav, held, piece, time, end):
            hold(nav, held, nav.dynamics, piece, time, end, nav.step)
        propagate(covariance, nav.step.transition, nav.step.noise, nav.scratch)
        steps, time = steps + 1, end
        updates.times[steps] = end
    return steps


@kernel
def _go_back(nav: Filter, truth: Truth, updates: _Updates, steps: int, back: _Backward) -> None:
    adjoint = back.adjoint
    for i in range(steps - 1, -1, -1):
        start, end = updates.times[i], updates.times[i + 1]
        piece = cell_of(nav.motion.times, start)
        if not is_held(nav, back.held, piece, start, end):
            _charge_process_noise(nav, truth, back)
            hold(nav, back.held, truth.dynamics, piece, start, end, back.step)
        add_outer(back.moments, 1.0, adjoint, adjoint)
        row_times(adjoint, back.step.transition, nav.scratch.row)
        scale_into(1.0, nav.scratch.row, adjoint)
        for j in range(updates.counts[i] - 1, -1, -1):
            origin = updates.origins[i, j]
            sensor = nav.schedule.sensors[origin.sensor].index
            effect = inner_product(adjoint, updates.gains[i, j])
            noise = truth.noise_ratios[sensor, origin.channel]
            back.variances[truth.sensor_sources[sensor]] += noise * effect**2
            add_scaled(adjoint, -effect, updates.rows[i, j])
    _charge_process_noise(nav, truth, back)


@inner
def _charge_process_noise(nav: Filter, truth: Truth, back: _Backward) -> None:
    """Adds what each process noise did over the steps in `back.moments`, and empties that.

    ∫ λᵀ λ dt = ∫ exp(Fᵀ s) moments exp(F s) ds, which has the form of a step's process noise.
    """
    dynamics, integral = truth.dynamics, nav.step.noise
    transpose_into(dynamics.f, back.transposed)
    discretise(dynamics, back.transposed, back.moments, back.held[0].length, nav.step, nav.scratch)
    transpose_into(dynamics.g, back.transposed)
    congruence(back.transposed, integral, integral, nav.scratch)
    for j, source in enumerate(truth.noise_sources):
        if source != NO_SOURCE:
            back.variances[source] += dynamics.q[j, j] * integral[j, j]
    clear(back.moments)
