"""Joins what a radar sees to the navigation covariance: the risk at one instant."""

import math
from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.analysis.view import log_snr_sigma, view
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.filter.snapshot import (
    Snapshot,
)
from pdvg_service.engine.models.cross_sections.interface import Pattern
from pdvg_service.engine.models.cross_sections.pattern import pattern_of
from pdvg_service.engine.models.detector import detection_probability, detection_slope
from pdvg_service.engine.models.radar import (
    RadarRecord,
    Sight,
    radar_table,
)
from pdvg_service.engine.types.arrays import Ints, Records, record_type
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.scenario import RiskMeasure, Scenario

DETECTION = record_type(pd=(), pd_sigma=(), risk=(), rcs=(), log_snr_sigma=())
"""What one radar makes of one snapshot."""
LINEAR, QUANTILE = RiskMeasure.LINEAR.value, RiskMeasure.QUANTILE.value
"""The measures, as compiled code holds them."""
_VALUES_PER_CHECK = 200_000
"""Between two checks for a cancellation, which makes some 20 ms."""
_MAX_LOG_MARGIN = 300.0
"""Keeps S exp(m σ_lnS) finite. P_D is 1 long before this."""


class Exposure(NamedTuple):
    """The radars, the aircraft's cross section and the limit."""

    pattern: Pattern
    radars: Records
    """(r,) of type RADAR."""
    threshold: float
    multiple: float
    """m, the number of sigmas that the risk allows for."""
    measure: int


def exposure_of(scenario: Scenario) -> Exposure:
    limit = scenario.limit
    return Exposure(
        pattern_of(scenario.aircraft.rcs),
        radar_table(scenario.radars),
        float(limit.threshold),
        float(limit.sigma_multiple),
        limit.measure.value,
    )


def detections(exposure: Exposure, snapshots: Records, control: Control) -> Records:
    """(r, n) records of type DETECTION, for every radar at every snapshot."""
    count = len(exposure.radars)
    result = np.empty((count, len(snapshots)), DETECTION)
    batch = max(_VALUES_PER_CHECK // max(len(snapshots), 1), 1)
    for first in range(0, count, batch):
        _fill_detections(exposure, first, min(first + batch, count), snapshots, result)
        control.check()
    return result


def detections_in_turn(exposure: Exposure, radars: Ints, snapshots: Records) -> Records:
    """(n,) records of type DETECTION, each for one of `radars` at the matching snapshot."""
    result = np.empty(len(radars), DETECTION)
    _fill_in_turn(exposure, radars, snapshots, result)
    return result


@inner
def observe(exposure: Exposure, radar: RadarRecord, snapshot: Snapshot) -> tuple[Sight, float]:
    """What a radar sees of a snapshot, and the sigma of ln S."""
    seen = view(exposure.pattern, radar, snapshot)
    return seen, log_snr_sigma(radar, snapshot, seen)


@inner
def risk_of(exposure: Exposure, voltage_threshold: float, snr: float, log_sigma: float) -> float:
    """The linear risk, P_D + m σ_pd with σ_pd = σ_lnS dP_D / d ln S, or else the quantile risk,
    P_D(S exp(m σ_lnS))."""
    margin = exposure.multiple * log_sigma
    if exposure.measure == LINEAR:
        pd = detection_probability(voltage_threshold, snr)
        return pd + margin * detection_slope(voltage_threshold, snr)
    return detection_probability(voltage_threshold, snr * math.exp(min(margin, _MAX_LOG_MARGIN)))


@inner
def risk_bound(exposure: Exposure, voltage_threshold: float, snr: float, log_sigma: float) -> float:
    """No risk at or below this S and σ_lnS is higher.

    The quantile risk grows with both. So does the linear risk, while P_D is at most 1/2. Past that,
    P_D is at most 1, and with x = sqrt(S + 1/2) - b its slope is under (b + x) exp(-x²) / (2 √π),
    which is under (b + 1) / (2 √π).
    """
    if exposure.measure != LINEAR or snr + 0.5 <= voltage_threshold**2:
        return risk_of(exposure, voltage_threshold, snr, log_sigma)
    return 1.0 + exposure.multiple * log_sigma * (voltage_threshold + 1) / (2 * math.sqrt(math.pi))


@inner
def _detect(exposure: Exposure, radar: RadarRecord, snapshot: Snapshot, detection: Any) -> None:
    seen, log_sigma = observe(exposure, radar, snapshot)
    detection.pd = detection_probability(radar.voltage_threshold, seen.snr)
    detection.pd_sigma = detection_slope(radar.voltage_threshold, seen.snr) * log_sigma
    detection.risk = risk_of(exposure, radar.voltage_threshold, seen.snr, log_sigma)
    detection.rcs, detection.log_snr_sigma = seen.rcs, log_sigma


@kernel
def _fill_detections(
    exposure: Exposure, first: int, last: int, snapshots: Records, result: Records
) -> None:
    for r in range(first, last):
        for i in range(len(snapshots)):
            _detect(exposure, exposure.radars[r], snapshots[i], result[r, i])


@kernel
def _fill_in_turn(exposure: Exposure, radars: Ints, snapshots: Records, result: Records) -> None:
    for i, r in enumerate(radars):
        _detect(exposure, exposure.radars[r], snapshots[i], result[i])
