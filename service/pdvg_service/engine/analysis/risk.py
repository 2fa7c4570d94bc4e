"""Joins what a radar sees to the navigation covariance: the risk at one instant."""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.analysis.nonlinear.lending import log_margin_at, margin_address
from pdvg_service.engine.analysis.shadow import is_hidden
from pdvg_service.engine.analysis.view import log_snr_sigma, view
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.filter.snapshot import Snapshot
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

DETECTION = record_type(pd=(), pd_sigma=(), risk=(), rcs=())
"""What one radar makes of one snapshot."""
LINEAR, QUANTILE, NONLINEAR = (measure.value for measure in RiskMeasure)
"""The measures, as compiled code holds them."""
_MAX_LOG_MARGIN = 300.0
"""Keeps S exp(m σ_lnS) finite. P_D is 1 long before this."""
_EVERY_RADAR = np.empty(0, dtype=np.int64)


@by_reference
class Exposure(NamedTuple):
    """The radars, the aircraft's cross section and the limit."""

    pattern: Pattern
    radars: Records
    """(r,) of type RADAR."""
    threshold: float
    multiple: float
    """m, the number of sigmas that the risk allows for."""
    measure: int
    log_margin: Ints
    """The address of the compiled function that the nonlinear measure calls."""


def exposure_of(scenario: Scenario) -> Exposure:
    limit = scenario.limit
    return Exposure(
        pattern_of(scenario.aircraft.rcs),
        radar_table(scenario.radars, scenario.earth),
        float(limit.threshold),
        float(limit.sigma_multiple),
        limit.measure.value,
        margin_address(),
    )


def detections(exposure: Exposure, snapshots: Records, control: Control) -> Records:
    """(r, n) records of type DETECTION, for every radar at every snapshot."""
    result = np.empty((len(exposure.radars), len(snapshots)), DETECTION)
    _fill_detections(exposure, _EVERY_RADAR, snapshots, result, control.stop)
    control.check()
    return result


def detections_in_turn(exposure: Exposure, radars: Ints, snapshots: Records) -> Records:
    """(n,) records of type DETECTION, each for one of `radars` at the matching snapshot."""
    result = np.empty((1, len(radars)), DETECTION)
    _fill_detections(exposure, radars, snapshots, result, np.zeros(1, dtype=np.int64))
    return result.ravel()


@inner
def observe(exposure: Exposure, radar: RadarRecord, snapshot: Snapshot) -> tuple[Sight, float]:
    """What a radar sees of a snapshot, and the sigma of ln S that `risk_of` takes, as if there
    were no horizon."""
    seen = view(exposure.pattern, radar, snapshot)
    return seen, risk_sigma(exposure, radar, snapshot, seen)[0]


@inner
def risk_sigma(
    exposure: Exposure, radar: RadarRecord, snapshot: Snapshot, seen: Sight
) -> tuple[float, int]:
    """σ_lnS, and how many values of the cross section it took to search for it.

    For the nonlinear measure it is an equivalent sigma: that for which S exp(m σ_lnS) is the
    nonlinear quantile of S. So whatever works for the quantile risk works for this one too.
    """
    if exposure.measure == NONLINEAR and exposure.multiple > 0.0:
        margin, work = log_margin_at(
            exposure.log_margin, exposure.pattern, radar, snapshot, seen, exposure.multiple
        )
        return margin / exposure.multiple, work
    return log_snr_sigma(radar, snapshot, seen), 0


@inner
def risk_of(exposure: Exposure, voltage_threshold: float, snr: float, log_sigma: float) -> float:
    """The linear risk, P_D + m σ_pd with σ_pd = σ_lnS dP_D / d ln S, or else the quantile or the
    nonlinear risk, P_D(S exp(m σ_lnS))."""
    if exposure.measure == LINEAR:
        pd = detection_probability(voltage_threshold, snr)
        return _linear_risk(exposure, pd, detection_slope(voltage_threshold, snr), log_sigma)
    margin = exposure.multiple * log_sigma
    return detection_probability(voltage_threshold, snr * math.exp(min(margin, _MAX_LOG_MARGIN)))


@inner
def _linear_risk(exposure: Exposure, pd: float, slope: float, log_sigma: float) -> float:
    return pd + exposure.multiple * log_sigma * slope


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


@kernel
def _fill_detections(
    exposure: Exposure, radars: Ints, snapshots: Records, result: Records, stop: Ints
) -> None:
    """`radars` has one for each snapshot. If it is empty, each radar has a row of `result`."""
    for row in range(len(result)):
        for i in range(len(snapshots)):
            if stop[0]:
                return
            radar, snapshot = exposure.radars[radars[i] if len(radars) else row], snapshots[i]
            seen, sigma = observe(exposure, radar, snapshot)
            detection, threshold = result[row, i], radar.voltage_threshold
            snr = 0.0 if is_hidden(radar, snapshot, exposure.multiple) else seen.snr
            pd, slope = detection_probability(threshold, snr), detection_slope(threshold, snr)
            if exposure.measure == LINEAR:
                detection.risk = _linear_risk(exposure, pd, slope, sigma)
            else:
                detection.risk = risk_of(exposure, threshold, snr, sigma)
            if exposure.measure == NONLINEAR:
                sigma = log_snr_sigma(radar, snapshot, seen)
            detection.pd, detection.pd_sigma, detection.rcs = pd, slope * sigma, seen.rcs
