"""Joins what a radar sees to the navigation covariance: the risk at one instant."""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.filter.snapshot import (
    Snapshot,
    position_of,
    to_ned_of,
)
from pdvg_service.engine.models.cross_sections.pattern import Pattern, pattern_of
from pdvg_service.engine.models.radar import (
    BIAS,
    GAIN_VARIANCE,
    Sight,
    detection_probability,
    detection_slope,
    position_variance,
    radar_table,
    sight,
)
from pdvg_service.engine.types.arrays import Floats, Ints, Records
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.scenario import RiskMeasure, Scenario

# Rows of `detections`.
PD, PD_SIGMA, RISK, RCS, LOG_SIGMA = range(5)
_VALUES_PER_CHECK = 200_000


class Exposure(NamedTuple):
    """The radars, the aircraft's cross section and the limit."""

    pattern: Pattern
    radars: Floats
    threshold: float
    multiple: float
    quantile: bool


def exposure_of(scenario: Scenario) -> Exposure:
    limit = scenario.limit
    return Exposure(
        pattern_of(scenario.aircraft.rcs),
        radar_table(scenario.radars),
        float(limit.threshold),
        float(limit.sigma_multiple),
        limit.measure is RiskMeasure.QUANTILE,
    )


def detections(exposure: Exposure, snapshots: Records, control: Control) -> Floats:
    """(5, r, n) P_D, its sigma, the risk, the rcs and the sigma of ln S."""
    count = len(exposure.radars)
    result = np.empty((5, count, len(snapshots)))
    batch = max(_VALUES_PER_CHECK // max(len(snapshots), 1), 1)
    for first in range(0, count, batch):
        _fill_detections(exposure, first, min(first + batch, count), snapshots, result)
        control.check()
    return result


def detections_in_turn(exposure: Exposure, radars: Ints, snapshots: Records) -> Floats:
    """(5, n) the same, for one radar at each snapshot."""
    result = np.empty((5, len(radars)))
    _fill_in_turn(exposure, radars, snapshots, result)
    return result


@inner
def look(exposure: Exposure, radar: Floats, snapshot: Snapshot) -> tuple[Sight, float]:
    """The sight, and σ_lnS = sqrt(Ga C Gaᵀ + Gr C_rr Grᵀ)."""
    seen = sight(exposure.pattern, radar, position_of(snapshot), to_ned_of(snapshot))
    (north, east, down), (x, y, z) = seen.radar_gradient, seen.attitude_gradient
    variance = 0.0
    for i, weight in enumerate((-north, -east, -down, x, y, z)):
        c = snapshot.covariance[i]
        variance += weight * (
            c[3] * x + c[4] * y + c[5] * z - c[0] * north - c[1] * east - c[2] * down
        )
    variance = max(variance, 0.0) + position_variance(radar, seen.radar_gradient)
    return seen, math.sqrt(variance + radar[GAIN_VARIANCE])


@inner
def risk_of(exposure: Exposure, bias: float, snr: float, log_sigma: float) -> float:
    """Linear: P_D + m σ_pd. Quantile: P_D(S exp(m σ_lnS))."""
    margin = exposure.multiple * log_sigma
    if exposure.quantile:
        return detection_probability(bias, snr * math.exp(min(margin, 300.0)))
    return detection_probability(bias, snr) + margin * detection_slope(bias, snr)


@inner
def risk_bound(exposure: Exposure, bias: float, snr: float, log_sigma: float) -> float:
    """No risk at or below this S and σ_lnS is higher."""
    if exposure.quantile or snr + 0.5 <= bias * bias:
        return risk_of(exposure, bias, snr, log_sigma)
    return 1.0 + exposure.multiple * log_sigma * (bias + 1) / (2 * math.sqrt(math.pi))


@inner
def _detect(exposure: Exposure, radar: Floats, snapshot: Snapshot, values: Floats) -> None:
    seen, log_sigma = look(exposure, radar, snapshot)
    values[PD] = detection_probability(radar[BIAS], seen.snr)
    values[PD_SIGMA] = detection_slope(radar[BIAS], seen.snr) * log_sigma
    values[RISK] = risk_of(exposure, radar[BIAS], seen.snr, log_sigma)
    values[RCS], values[LOG_SIGMA] = seen.rcs, log_sigma


@kernel
def _fill_detections(
    exposure: Exposure, first: int, last: int, snapshots: Records, result: Floats
) -> None:
    for r in range(first, last):
        for i in range(len(snapshots)):
            _detect(exposure, exposure.radars[r], snapshots[i], result[:, r, i])


@kernel
def _fill_in_turn(exposure: Exposure, radars: Ints, snapshots: Records, result: Floats) -> None:
    for i, r in enumerate(radars):
        _detect(exposure, exposure.radars[r], snapshots[i], result[:, i])
