"""Reads a scenario."""

import math
from dataclasses import dataclass, replace

from pdvg.v1 import scenario_pb2
from pdvg_service.api import ranges
from pdvg_service.api.coordinates import Coordinates
from pdvg_service.api.cross_sections import read_cross_section
from pdvg_service.api.earth import EarthChoice
from pdvg_service.api.navigation import read_navigation
from pdvg_service.api.performance import with_limits, with_wind
from pdvg_service.api.problems import Problems
from pdvg_service.api.radars import read_radars
from pdvg_service.api.regions import read_region, read_regions
from pdvg_service.api.sensors import read_fix_areas
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, Navigation
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import (
    Aircraft,
    Clearance,
    Limit,
    RiskMeasure,
    Scenario,
    Tracking,
)

_MEASURES: dict[int, RiskMeasure] = {
    scenario_pb2.RISK_MEASURE_UNSPECIFIED: RiskMeasure.LINEAR,
    scenario_pb2.RISK_MEASURE_LINEAR: RiskMeasure.LINEAR,
    scenario_pb2.RISK_MEASURE_QUANTILE: RiskMeasure.QUANTILE,
    scenario_pb2.RISK_MEASURE_NONLINEAR: RiskMeasure.NONLINEAR,
}
_NO_AIRCRAFT = Aircraft(math.nan, math.nan, math.nan, math.nan, math.nan, ConstantRcs(math.nan))
_NO_NAVIGATION = Navigation(INDUSTRIAL_IMU)


@dataclass(frozen=True, eq=False)
class ReadScenario:
    scenario: Scenario
    coordinates: Coordinates
    stops: Floats
    """(n, 2): those of the start, the via points and the goal that are given."""
    earth: EarthChoice
    start_course: float | None
    goal_course: float | None

    def for_one_path(self, problems: Problems) -> "ReadScenario":
        """To read one of several paths as if it were the only one, with `problems` of its own."""
        coordinates = self.coordinates.reporting_to(problems)
        return replace(self, coordinates=coordinates, earth=self.earth.reporting_to(problems))

    def on_its_earth(self) -> "ReadScenario":
        """Call it once every point of the request has been read."""
        earth = self.earth.placed(self.coordinates.plane)
        return replace(self, scenario=replace(self.scenario, earth=earth)) if earth else self


def read_scenario(
    problems: Problems, message: scenario_pb2.Scenario, path: str, *, planning: bool = False
) -> ReadScenario:
    coordinates = Coordinates(problems, message, path)
    if not message.ListFields():
        problems.add(path, "is required")
    aircraft, navigation, planning_limits = _NO_AIRCRAFT, _NO_NAVIGATION, None
    if problems.present(message, path, "aircraft"):
        aircraft = _read_aircraft(problems, message.aircraft, f"{path}.aircraft")
    if message.HasField("wind"):
        aircraft = with_wind(problems, message.wind, f"{path}.wind", aircraft)
    if message.aircraft.HasField("tracking"):
        tracking = _read_tracking(problems, message.aircraft.tracking, f"{path}.aircraft.tracking")
        aircraft = replace(aircraft, tracking=tracking)
    if problems.present(message, path, "navigation"):
        navigation = read_navigation(problems, message.navigation, f"{path}.navigation")
    if areas := read_fix_areas(problems, coordinates, message.fix_areas, f"{path}.fix_areas"):
        navigation = replace(navigation, other_sensors=(*navigation.other_sensors, *areas))
    radars = read_radars(problems, coordinates, message.radars, f"{path}.radars")
    gps_denied = read_regions(
        problems,
        coordinates,
        message.gps_denied_regions,
        f"{path}.gps_denied_regions",
        "gps-denied",
    )
    limit = _read_limit(problems, message.limit, f"{path}.limit")
    stops = _read_stops(problems, coordinates, message, path, planning)
    if message.HasField("planning_limits"):
        planning_limits = read_region(
            problems,
            coordinates,
            message.planning_limits,
            f"{path}.planning_limits",
            "planning-limits",
        )
    no_fly_zones = read_regions(
        problems, coordinates, message.no_fly_zones, f"{path}.no_fly_zones", "no-fly-zone"
    )
    scenario = Scenario(
        aircraft, navigation, radars, gps_denied, limit, no_fly_zones, planning_limits
    )
    if message.HasField("clearance"):
        clearance = _read_clearance(problems, message.clearance, f"{path}.clearance")
        scenario = replace(scenario, clearance=clearance)
    earth = EarthChoice(problems, message, path)
    start_course = _read_course(problems, message, path, "start_course_deg")
    goal_course = _read_course(problems, message, path, "goal_course_deg")
    return ReadScenario(scenario, coordinates, stops, earth, start_course, goal_course)


def _read_course(
    problems: Problems, message: scenario_pb2.Scenario, path: str, field: str
) -> float | None:
    degrees = problems.optional(message, path, field, ranges.AZIMUTH, None)
    return None if degrees is None else math.radians(degrees)


def _read_aircraft(problems: Problems, message: scenario_pb2.Aircraft, path: str) -> Aircraft:
    aircraft = Aircraft(
        problems.required(message, path, "speed_mps", ranges.SPEED),
        problems.required(message, path, "altitude_m", ranges.ALTITUDE),
        math.radians(problems.plain(message, path, "trim_pitch_deg", ranges.TRIM_PITCH)),
        math.nan,
        math.nan,
        read_cross_section(problems, message.rcs, f"{path}.rcs"),
    )
    return with_limits(problems, message, path, aircraft)


def _read_tracking(problems: Problems, message: scenario_pb2.Tracking, path: str) -> Tracking:
    return Tracking(
        problems.plain(message, path, "cross_track_sigma_m", ranges.TRACKING_SIGMA),
        problems.plain(message, path, "altitude_sigma_m", ranges.TRACKING_SIGMA),
        math.radians(problems.plain(message, path, "attitude_sigma_deg", ranges.ATTITUDE_SIGMA)),
    )


def _read_clearance(problems: Problems, message: scenario_pb2.Clearance, path: str) -> Clearance:
    return Clearance(
        problems.plain(message, path, "margin_m", ranges.CLEARANCE_MARGIN),
        problems.plain(message, path, "sigma_multiple", ranges.SIGMA_MULTIPLE),
    )


def _read_limit(problems: Problems, message: scenario_pb2.DetectionLimit, path: str) -> Limit:
    return Limit(
        problems.optional(message, path, "threshold", ranges.PROBABILITY, Limit.threshold),
        problems.optional(
            message, path, "sigma_multiple", ranges.SIGMA_MULTIPLE, Limit.sigma_multiple
        ),
        problems.choice(f"{path}.measure", message.measure, _MEASURES),
    )


def _read_stops(
    problems: Problems,
    coordinates: Coordinates,
    message: scenario_pb2.Scenario,
    path: str,
    planning: bool,
) -> Floats:
    stops = {f"via[{index}]": point for index, point in enumerate(message.via)}
    if message.HasField("start"):
        stops = {"start": message.start, **stops}
    if message.HasField("goal"):
        stops["goal"] = message.goal
    for name in ("start", "goal"):
        if planning and name not in stops:
            problems.add(f"{path}.{name}", "is required for planning")
    names = list(stops)
    return coordinates.points(list(stops.values()), lambda i: f"{path}.{names[i]}")
