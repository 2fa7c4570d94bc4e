"""Seeded random fields of radars, each built round a route that is known to be valid.

The route is a slalom: arcs round radars, joined by straight lines. Every radar's constant is then
set so that its peak risk on that route is just under the limit. The route is therefore nearly
tight, and a planner has little to spare.

A mission is such a field with a wind, a course at each end, and a clearance from its zones and
limits. Its known route turns through any angle at each end, and has little clearance to spare.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.cross_sections.spikeball import SpikeballRcs
from pdvg_service.engine.models.cross_sections.table import TableRcs
from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, TACTICAL_IMU, Navigation
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.trajectory.route import measure_legs
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import RouteNotFlyable
from pdvg_service.engine.types.inputs import Route, Sampling
from pdvg_service.engine.types.scenario import (
    Aircraft,
    Clearance,
    CrossSection,
    Limit,
    Radar,
    Region,
    RiskMeasure,
    Scenario,
    Wind,
)


@dataclass(frozen=True, eq=False)
class Field:
    scenario: Scenario
    route: Floats
    length: float
    start_course: float | None = None
    goal_course: float | None = None


def make_field(seed: int) -> Field:
    return _first_usable(np.random.default_rng([2718, seed]), seed, is_mission=False)


def make_mission(seed: int) -> Field:
    field = _first_usable(np.random.default_rng([3141, seed]), seed, is_mission=True)
    first, last = np.diff(field.route, axis=0)[[0, -1]]
    return replace(field, start_course=_heading(first), goal_course=_heading(last))


def _first_usable(rng: np.random.Generator, seed: int, *, is_mission: bool) -> Field:
    while True:
        try:
            if field := _draw(rng, seed, is_mission):
                return field
        except RouteNotFlyable:
            continue


def _draw(rng: np.random.Generator, seed: int, is_mission: bool) -> Field | None:
    large, count = seed // 4 % 2 == 0, int(rng.integers(2, 31))
    size = float(rng.uniform(800e3, 3000e3) if large else np.exp(rng.uniform(7.7, 10.8)))
    rcs = _cross_section(rng, seed % 4)
    if large:
        aircraft = Aircraft(rng.uniform(80, 200), 3500.0, math.radians(4.2), 2e-4, 2e-6, rcs)
    else:
        aircraft = Aircraft(rng.uniform(12, 25), min(120.0, size / 60), 0.03, 1 / 60, 1e-3, rcs)
    route, centres = _slalom(rng, min(count, int(rng.integers(1, 6))), size)
    if is_mission:
        wind = Wind(aircraft.speed * rng.uniform(0.05, 0.35), rng.uniform(-math.pi, math.pi))
        aircraft = replace(aircraft, wind=wind)
        route = _after_a_turn(rng, aircraft, _after_a_turn(rng, aircraft, route[::-1])[::-1])
        if not measure_legs(aircraft, route).flyable:
            return None
    line = shapely.linestrings(route)
    centres += _bystanders(rng, line, count - len(centres), size)
    ranges = shapely.distance(line, shapely.points(centres))
    if not line.is_simple or ranges.min() < 2 * aircraft.altitude:
        return None
    radars = tuple(
        Radar(
            f"radar-{i + 1}",
            np.array([*centre, 0.0]),
            constant := 1.5e-21 * distance**4,
            position_covariance=(rng.uniform(0, 5e-4) * distance) ** 2 * np.eye(3),
            constant_sigma=rng.uniform(0, 0.01) * constant,
        )
        for i, (centre, distance) in enumerate(zip(centres, ranges, strict=True))
    )
    most_zones = 12 if is_mission else 4 * (seed % 3 == 0)
    blobs = (_blob(rng, line, size, 0.05, f"zone-{i + 1}") for i in range(most_zones))
    scenario = Scenario(
        aircraft,
        Navigation(INDUSTRIAL_IMU if seed // 8 % 2 else TACTICAL_IMU),
        radars,
        tuple(_blob(rng, line, size, 0.07, f"outage-{i + 1}") for i in range(rng.integers(0, 4))),
        Limit(measure=RiskMeasure.QUANTILE if seed % 5 == 0 else RiskMeasure.LINEAR),
        tuple(
            zone for zone in blobs if line.distance(shapely.polygons(zone.vertices)) > size / 200
        ),
        _limits(rng, line, size) if rng.random() < 0.5 else None,
    )
    if is_mission and not scenario.no_fly_zones:
        return None
    field = _calibrated(scenario, route, rng.uniform(0.95, 0.997, count))
    return _with_clearance(field, rng.uniform(0.5, 0.95)) if field and is_mission else field


def _after_a_turn(rng: np.random.Generator, aircraft: Aircraft, route: Floats) -> Floats:
    """The route, begun with two equal corners that turn through up to half a circle in all."""
    heading, corner = _heading(route[1] - route[0]), rng.uniform(-math.pi, math.pi) / 2
    bend = np.array([-_unit(0.0), [0.0, 0.0], _unit(corner)])
    room = rng.uniform(1.05, 1.5) * measure_legs(aircraft, bend).setbacks[1]
    first = route[0] - 2 * room * _unit(heading - corner)
    return np.vstack([first - room * _unit(heading - 2 * corner), first, route])


def _with_clearance(field: Field, share: float) -> Field | None:
    """Asks for three sigmas, and for a margin that is a share of what the route then has spare."""
    scenario = replace(field.scenario, clearance=Clearance(0.0, 3.0))
    flight = fly(scenario.aircraft, Route(field.route))
    result = evaluate(scenario, flight, Sampling(count=3), Control())
    if not result.valid or not result.clearance:
        return None
    margin = share * (result.clearance.tightest.distance - result.clearance.tightest.required)
    scenario = replace(scenario, clearance=Clearance(margin, 3.0))
    is_valid = evaluate(scenario, flight, Sampling(count=3), Control()).valid
    return replace(field, scenario=scenario) if is_valid else None


def _cross_section(rng: np.random.Generator, model: int) -> CrossSection:
    if model == 0:
        return ConstantRcs(rng.uniform(0.05, 0.3))
    if model == 1:
        return EllipsoidRcs(*rng.uniform(0.14, 0.24, 3))
    if model == 2:
        return SpikeballRcs(
            rng.uniform(0.04, 0.15), rng.uniform(0.03, 0.2), int(rng.integers(2, 7))
        )
    azimuth = np.radians(np.arange(-180, 180, 5.0))
    dbsm = -9 + sum(
        rng.uniform(0, 3 / k) * np.cos(k * azimuth + rng.uniform(0, 6.3)) for k in (1, 2, 3)
    )
    dbsm[rng.integers(len(azimuth))] += rng.uniform(0, 5)
    tilt = rng.uniform(-1.5, 1.5, (3, 1))
    return TableRcs(azimuth, np.radians([-45.0, 0.0, 45.0]), dbsm + tilt)


def _slalom(rng: np.random.Generator, turns: int, size: float) -> tuple[Floats, list[Floats]]:
    """Waypoints, and the centre of each arc."""
    point, course = rng.uniform(-size, size, 2), rng.uniform(-math.pi, math.pi)
    sense, stage = rng.choice([-1, 1]), size / (turns + 0.5)
    heading, waypoints, centres = course - sense * rng.uniform(0.2, 0.9), [point], []
    for _ in range(turns):
        radius = stage * rng.uniform(0.25, 0.6)
        point = point + (stage * rng.uniform(0.1, 0.6) + radius * (not centres) / 2) * _unit(
            heading
        )
        centre = point + sense * radius * _unit(heading + math.pi / 2)
        turn = course + sense * rng.uniform(0.2, 0.9) - heading
        corners = math.ceil(abs(turn) / 0.13)
        spokes = heading - sense * math.pi / 2 + turn * (np.arange(corners) + 0.5) / corners
        waypoints += [centre + radius / math.cos(turn / corners / 2) * _unit(a) for a in spokes]
        heading += turn
        point, sense = centre + radius * _unit(heading - sense * math.pi / 2), -sense
        centres.append(centre)
    waypoints.append(point + stage * rng.uniform(0.3, 0.7) * _unit(heading))
    return np.array(waypoints), centres


def _bystanders(
    rng: np.random.Generator, line: shapely.LineString, count: int, size: float
) -> list[Floats]:
    """Radars beside the route, some in facing pairs that leave only a narrow corridor."""
    centres: list[Floats] = []
    while len(centres) < count:
        at, side = rng.uniform(0.05, 0.95), rng.choice([-1, 1])
        here, on = (
            np.array(line.interpolate(u, normalized=True).coords[0]) for u in (at, at + 1e-4)
        )
        right = _unit(math.atan2(*(on - here)[::-1]) + math.pi / 2)
        for sign in (side, -side)[: 1 + (rng.random() < 0.3)]:
            centres.append(here + sign * size * rng.uniform(0.03, 0.2) * right)
    return centres[:count]


def _blob(
    rng: np.random.Generator, line: shapely.LineString, size: float, share: float, name: str
) -> Region:
    centre = np.array(line.interpolate(rng.uniform(0.1, 0.9), normalized=True).coords[0])
    corners = int(rng.integers(4, 8))
    angles = (np.arange(corners) + rng.uniform(0, 0.8, corners)) * 2 * math.pi / corners
    spokes = size * share * rng.uniform(0.3, 1.0) * rng.uniform(0.5, 1.0, corners)
    offset = rng.normal(0, 0.5 * share * size, 2)
    return Region(name, centre + offset + (spokes * _unit(angles)).T)


def _limits(rng: np.random.Generator, line: shapely.LineString, size: float) -> Region:
    band = line.buffer(size * rng.uniform(0.05, 0.4), quad_segs=1).simplify(size / 50)
    return Region("limits", np.array(band.exterior.coords))


def _calibrated(scenario: Scenario, route: Floats, shares: Floats) -> Field | None:
    """Bisects each radar's constant until its peak is its share of the threshold."""
    flight = fly(scenario.aircraft, Route(route))
    low, high = np.full(len(shares), -12.0), np.full(len(shares), 4.0)
    for step in range(17):
        factors = np.exp(low if step == 16 else (low + high) / 2)
        radars = tuple(
            replace(
                radar,
                constant=radar.constant * factor,
                constant_sigma=radar.constant_sigma * factor,
            )
            for radar, factor in zip(scenario.radars, factors.tolist(), strict=True)
        )
        scaled = replace(scenario, radars=radars)
        result = evaluate(scaled, flight, Sampling(count=3), Control())
        over = np.array([peak.risk for peak in result.peaks]) > shares * scenario.limit.threshold
        low, high = np.where(over, low, np.log(factors)), np.where(over, np.log(factors), high)
    linear = not any("over 5" in warning for warning in result.linearisation_warnings)
    usable = result.valid and linear
    return Field(scaled, route, flight.length) if usable else None


def _heading(vector: Floats) -> float:
    return math.atan2(vector[1], vector[0])


def _unit(heading: float | Floats) -> Floats:
    return np.array([np.cos(heading), np.sin(heading)])
