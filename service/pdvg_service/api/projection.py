"""Warns where the flat plane's error in range matters to the risk."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdvg._geodesy import Plane
from pdvg_service.engine.analysis.risk import Exposure, exposure_of, risk_of
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.detector import detection_slope, snr_for
from pdvg_service.engine.models.radar import MIN_RANGE
from pdvg_service.engine.trajectory import Flight
from pdvg_service.engine.types import results
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Scenario

_SHARE_OF_THRESHOLD = 0.01


class Sighting(NamedTuple):
    """One radar's view at a time that matters."""

    radar: int
    time: float
    position: Floats
    pd: float
    pd_sigma: float


def of_evaluation(
    scenario: Scenario, plane: Plane | None, result: results.Evaluation
) -> str | None:
    peaks = [Sighting(p.radar, p.time, p.position, p.pd, p.pd_sigma) for p in result.peaks]
    return _warning(scenario, plane, peaks)


def of_budget(scenario: Scenario, plane: Plane | None, result: results.Budget) -> str | None:
    sigma = math.hypot(*result.contributions)
    sighting = Sighting(result.radar, result.time, result.position, result.pd, sigma)
    return _warning(scenario, plane, [sighting])


def of_monte_carlo(
    scenario: Scenario, plane: Plane | None, result: results.MonteCarloResult, flight: Flight
) -> str | None:
    pd, sigma = result.predicted_pd, result.predicted_pd_sigma
    worst = np.argmax(pd + scenario.limit.sigma_multiple * sigma, axis=1)
    times = result.time[worst]
    positions = flight.states(np.clip(times - flight.start_time, 0, flight.duration))[:, :3]
    peaks = [
        Sighting(r, times[r], positions[r], pd[r, i], sigma[r, i]) for r, i in enumerate(worst)
    ]
    return _warning(scenario, plane, peaks)


def _warning(scenario: Scenario, plane: Plane | None, sightings: Sequence[Sighting]) -> str | None:
    if plane is None or not sightings:
        return None
    aircraft = np.array([sighting.position for sighting in sightings])
    radars = np.array([scenario.radars[sighting.radar].position for sighting in sightings])
    offset = radars - aircraft
    flat = np.maximum(np.linalg.norm(offset, axis=1), MIN_RANGE)
    true = np.maximum(np.hypot(plane.true_distance(aircraft, radars), offset[:, 2]), MIN_RANGE)
    # The cross section is already in each P_D, and a table would be costly to prepare again.
    exposure = exposure_of(
        replace(scenario, aircraft=replace(scenario.aircraft, rcs=ConstantRcs(1)))
    )
    changes = np.array(
        [_risk_change(exposure, *pair) for pair in zip(sightings, (flat / true) ** 4, strict=True)]
    )
    count = np.count_nonzero(np.abs(changes) > _SHARE_OF_THRESHOLD * scenario.limit.threshold)
    if not count:
        return None
    worst = int(np.abs(changes).argmax())
    sighting = sightings[worst]
    others = f" It matters for {count} radars in all." if count > 1 else ""
    return (
        f"At {sighting.time:.0f} s the flat plane puts {scenario.radars[sighting.radar].name!r} "
        f"{flat[worst]:,.0f} m away, and the true range is {true[worst]:,.0f} m, which moves the "
        f"risk by {changes[worst]:+.2g}.{others} An origin nearer that radar reduces the error."
    )


def _risk_change(exposure: Exposure, sighting: Sighting, snr_ratio: float) -> float:
    """S and its sigma are recovered from P_D and its slope."""
    if not 0 < sighting.pd < 1:
        return 0.0  # The plane never shortens a range, so a certain detection stays one.
    voltage_threshold = float(exposure.radars[sighting.radar].voltage_threshold)
    snr = snr_for(voltage_threshold, sighting.pd)
    slope = detection_slope(voltage_threshold, snr)
    log_sigma = sighting.pd_sigma / slope if slope else 0.0
    flat, true = (
        risk_of(exposure, voltage_threshold, s, log_sigma) for s in (snr, snr * snr_ratio)
    )
    return true - flat
