"""Each source's share of the variance of g·x over time, by linear covariance analysis.

Every source has a covariance of its own. It is carried by the true dynamics and the filter's
gains, and only that source's noise drives it.
"""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.matrices import (
    aligned_copy,
    aligned_zeros,
    clear,
    copy,
    inner_product,
    row_times,
)
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.filter.covariance import measure, step_end
from pdvg_service.engine.filter.discretisation import Step, discretise, step_for
from pdvg_service.engine.filter.held_steps import hold, is_held, nothing_held
from pdvg_service.engine.filter.kalman import apply_gain, congruence, propagate
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.truth import Truth
from pdvg_service.engine.types.arrays import Floats, Ints, Records
from pdvg_service.engine.types.control import Control


@by_reference
class _Analysis(NamedTuple):
    believed: Floats
    """The filter's own covariance, from which the gains come."""
    shares: Floats
    """(sources, width, width) the true covariance from each source."""
    noises: Floats
    """(sources, width, width) each one's Qd over the held step."""
    held: Records
    true_step: Step
    density: Floats
    """Scratch space."""


def variances_over_time(
    nav: Filter, truth: Truth, initial: Floats, times: Floats, gradients: Floats, control: Control
) -> Floats:
    """(sources, n) for (n, width) gradients at ascending times."""
    analysis = _Analysis(
        believed=aligned_copy(initial),
        shares=aligned_copy(truth.initial),
        noises=aligned_zeros(*truth.initial.shape),
        held=nothing_held(),
        true_step=step_for(len(initial)),
        density=aligned_zeros(*initial.shape),
    )
    variances = np.empty((len(truth.initial), len(times)))
    _carry(nav, truth, analysis, np.array(times), gradients, variances, control.stop)
    control.check()
    return np.maximum(variances, 0.0)


@kernel
def _carry(
    nav: Filter,
    truth: Truth,
    analysis: _Analysis,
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
            _step(nav, truth, analysis, piece, time, end)
            time = end
        for source in range(len(analysis.shares)):
            row_times(gradients[i], analysis.shares[source], nav.scratch.row)
            variances[source, i] = inner_product(nav.scratch.row, gradients[i])


@inner
def _step(
    nav: Filter, truth: Truth, analysis: _Analysis, piece: int, start: float, end: float
) -> None:
    measurements, shares, scratch = nav.measurements, analysis.shares, nav.scratch
    for j in range(measure(nav, analysis.believed, piece, start, end)):
        origin = measurements.origins[j]
        sensor = nav.schedule.sensors[origin.sensor].index
        for source in range(len(shares)):
            is_its_own = source == truth.sensor_sources[sensor]
            noise = truth.noise_ratios[sensor, origin.channel] if is_its_own else 0.0
            apply_gain(shares[source], measurements.rows[j], measurements.gains[j], noise, scratch)
    if not is_held(nav, analysis.held, piece, start, end):
        hold(nav, analysis.held, nav.dynamics, piece, start, end, nav.step)
        hold(nav, analysis.held, truth.dynamics, piece, start, end, analysis.true_step)
        for source in range(len(shares)):
            _discretise_source(nav, truth, analysis, source, end - start)
    propagate(analysis.believed, nav.step.transition, nav.step.noise, scratch)
    for source in range(len(shares)):
        propagate(shares[source], analysis.true_step.transition, analysis.noises[source], scratch)


@inner
def _discretise_source(
    nav: Filter, truth: Truth, analysis: _Analysis, source: int, length: float
) -> None:
    """Qd with only one source's entries of Q. It stays zero for a source that has none."""
    dynamics, density, driven = truth.dynamics, analysis.density, False
    clear(density)
    for j, owner in enumerate(truth.noise_sources):
        if owner == source:
            density[j, j], driven = dynamics.q[j, j], True
    if driven:
        congruence(dynamics.g, density, density, nav.scratch)
        discretise(dynamics, dynamics.f, density, length, analysis.true_step, nav.scratch)
        copy(analysis.true_step.noise, analysis.noises[source])
