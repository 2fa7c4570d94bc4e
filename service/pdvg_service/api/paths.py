"""Reads the path of a request: a route or a sampled trajectory."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pdvg.v1 import planner_service_pb2, trajectory_pb2
from pdvg_service.api import limits, ranges
from pdvg_service.api.coordinates import Coordinates
from pdvg_service.api.problems import Problems, listed
from pdvg_service.api.scenarios import ReadScenario
from pdvg_service.engine.models.wind import ground_speed
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.inputs import Path, Route, Trajectory
from pdvg_service.engine.types.scenario import Aircraft

PathRequest = (
    planner_service_pb2.EvaluatePathRequest
    | planner_service_pb2.ErrorBudgetRequest
    | planner_service_pb2.RunMonteCarloRequest
)

_COLUMNS = {
    "north_m": ranges.COORDINATE,
    "east_m": ranges.COORDINATE,
    "latitude_deg": ranges.LATITUDE,
    "longitude_deg": ranges.LONGITUDE,
    "altitude_m": ranges.ALTITUDE,
    "roll_rad": ranges.TURN_ANGLE,
    "pitch_rad": ranges.PITCH,
    "yaw_rad": ranges.TURN_ANGLE,
    "ground_speed_mps": ranges.GROUND_SPEED,
    "course_rad": ranges.TURN_ANGLE,
}
IMU_COLUMNS = ("specific_force_mps2", "angular_rate_radps")
_METRES = ("north_m", "east_m")
_DEGREES = ("latitude_deg", "longitude_deg")
_ATTITUDE = ("roll_rad", "pitch_rad", "yaw_rad")
_NOISE = ("horizontal_noise_m", "vertical_noise_m")
_SAME_INSTANT_S = 1e-6
_SAME_PLACE_M = 1e-3
_TIME_SLACK_S = 1e-3
"""Times this near an end of the path are left for the engine to judge."""
_PACE_NODES = (np.arange(8) + 0.5) / 8
"""The fractions of a leg at which its ground speed is taken, to estimate the time along it."""


@dataclass(frozen=True)
class Extent:
    """What a path asks of the engine. NaN, where it is not known, passes every check."""

    start: float = math.nan
    end: float = math.nan
    """Of a route, along its legs: the fillets make the flight a little shorter."""
    points: int = 0
    may_be_longer: bool = False
    """For a route that is yet to be planned, or whose speed over the ground varies."""

    @property
    def duration(self) -> float:
        return self.end - self.start

    def check_time(self, problems: Problems, path: str, time: float) -> None:
        if time < self.start - _TIME_SLACK_S:
            problems.add(path, f"{time:.15g} s is before the path starts, at {self.start:.15g} s")
        elif time > self.end + _TIME_SLACK_S and not self.may_be_longer:
            problems.add(path, f"{time:.15g} s is after the path ends, by {self.end:.15g} s")


def extent_of_legs(problems: Problems, path: str, route: Route, aircraft: Aircraft) -> Extent:
    legs, count = route.waypoints[1:] - route.waypoints[:-1], len(route.waypoints)
    lengths, wind = np.hypot(*legs.T), aircraft.wind
    if route.altitudes is None and route.speeds is None and wind.speed == 0:
        return _bounded(problems, path, Extent(0.0, float(lengths.sum()) / aircraft.speed, count))
    airspeeds = np.full(count, aircraft.speed) if route.speeds is None else route.speeds
    rises = np.zeros(len(legs)) if route.altitudes is None else np.diff(route.altitudes)
    slopes = rises / np.maximum(lengths, _SAME_PLACE_M)
    tailwinds = -wind.speed * np.cos(wind.from_direction - np.arctan2(legs[:, 1], legs[:, 0]))
    along = airspeeds[:-1] + _PACE_NODES[:, None] * np.diff(airspeeds)
    paces = (1 / ground_speed(along, wind.speed, tailwinds, slopes)).mean(axis=0)
    return _bounded(problems, path, Extent(0.0, float(lengths @ paces), count, may_be_longer=True))


def _bounded(problems: Problems, path: str, extent: Extent) -> Extent:
    problems.at_most(path, extent.duration, limits.MAX_FLIGHT_S, "seconds of flight")
    return extent


def read_path(problems: Problems, request: PathRequest, read: ReadScenario) -> tuple[Path, Extent]:
    if request.HasField("trajectory"):
        read.coordinates.begin_path()
        altitude = read.scenario.aircraft.altitude
        return _read_trajectory(problems, read.coordinates, request.trajectory, altitude)
    if not request.HasField("route"):
        problems.add("route", "is required, unless trajectory is given")
        return Route(np.empty((0, 2))), Extent()
    return read_route(problems, request.route, read)


def read_route(
    problems: Problems, message: trajectory_pb2.Route, read: ReadScenario
) -> tuple[Route, Extent]:
    read.coordinates.begin_path()
    route = Route(read.coordinates.points(message.waypoints, "route.waypoints[{}]".format))
    if not message.waypoints:
        problems.add("route.waypoints", "needs at least one waypoint")
        return route, Extent()
    route = _with_profile(problems, message, route, read.scenario.aircraft)
    return route, extent_of_legs(problems, "route.waypoints", route, read.scenario.aircraft)


def _with_profile(
    problems: Problems, message: trajectory_pb2.Route, route: Route, aircraft: Aircraft
) -> Route:
    """A column that is bad is all NaN, which later checks pass over."""
    count = len(route.waypoints)

    def column(name: str, bounds: ranges.Range) -> Floats | None:
        values = getattr(message, name)
        if not values:
            return None
        read = problems.column(f"route.{name}", values, bounds)
        if len(values) != count:
            problems.add(
                f"route.{name}",
                f"has length {len(values)}, and must have {count}: one for each waypoint",
            )
        return read if read is not None and len(read) == count else np.full(count, np.nan)

    altitudes, speeds = column("altitudes_m", ranges.ALTITUDE), column("speeds_mps", ranges.SPEED)
    if speeds is not None:
        too_slow = speeds <= aircraft.wind.speed
        for index, more in listed(too_slow):
            problems.add(
                f"route.speeds_mps[{index}]",
                f"must be above the wind's speed of {aircraft.wind.speed:g} m/s, not "
                f"{speeds[index]:g}{more}",
            )
        speeds[too_slow] = np.nan
    return replace(route, altitudes=altitudes, speeds=speeds)


def _read_trajectory(
    problems: Problems,
    coordinates: Coordinates,
    message: trajectory_pb2.Trajectory,
    altitude: float,
) -> tuple[Path, Extent]:
    count = len(message.time_s)
    time = problems.ascending("trajectory.time_s", message.time_s, ranges.TIME)
    if count < 2:
        problems.add("trajectory.time_s", f"needs at least 2 samples, not {count}")
        time = None
    columns = _read_columns(problems, message, count)

    def stack(names: tuple[str, ...]) -> Floats:
        if all(name in columns for name in names):
            return np.column_stack([columns[name] for name in names])
        return np.full((count, len(names)), np.nan)

    named = "latitude_deg" if message.latitude_deg else "north_m"
    sample = f"trajectory.{named}[{{}}]".format
    horizontal = coordinates.resolve(stack(_METRES), stack(_DEGREES), sample)
    position = np.column_stack((horizontal, -columns.get("altitude_m", np.full(count, altitude))))
    noise = [
        problems.optional(message, "trajectory", name, ranges.TRACK_NOISE, None) for name in _NOISE
    ]
    if time is None:
        return Route(horizontal), Extent()

    steps, moves = np.diff(time), np.linalg.norm(np.diff(position, axis=0), axis=1)
    for index, more in listed(moves > ranges.MAX_TRAJECTORY_SPEED * steps + _SAME_PLACE_M):
        problems.add(
            sample(index + 1),
            f"is {moves[index]:g} m from the sample {steps[index]:g} s before it, which is over "
            f"{ranges.MAX_TRAJECTORY_SPEED:g} m/s{more}",
        )
    if time[-1] - time[0] < _SAME_INSTANT_S:
        problems.add("trajectory.time_s", f"must span at least {_SAME_INSTANT_S:g} s")
    # A response may hold two samples a rounding error apart, which would wreck an interpolation.
    keep = np.ones(count, dtype=np.bool_)
    keep[1:-1] = (steps[1:] >= _SAME_INSTANT_S) & (time[1:-1] - time[0] >= _SAME_INSTANT_S)
    attitude = stack(_ATTITUDE)[keep] if message.yaw_rad else None
    extent = _bounded(problems, "trajectory.time_s", Extent(float(time[0]), float(time[-1]), count))
    return Trajectory(time[keep], position[keep], attitude, *noise), extent


def _read_columns(
    problems: Problems, message: trajectory_pb2.Trajectory, count: int
) -> dict[str, Floats]:
    """Those that are given and good. The IMU signals, the ground speed and the course follow from
    the rest, so they are only checked."""
    columns = {}
    for name in (*_COLUMNS, *IMU_COLUMNS):
        values, path = getattr(message, name), f"trajectory.{name}"
        if not values:
            continue
        column = problems.column(path, values, _COLUMNS.get(name, ranges.IMU_SIGNAL))
        width = 3 if name in IMU_COLUMNS else 1
        if len(values) != width * count:
            problems.add(
                path,
                f"has length {len(values)}, and must have {width * count}: "
                f"{width} for each of time_s",
            )
        elif column is not None:
            columns[name] = column
    for group in (_METRES, _DEGREES, _ATTITUDE):
        given = [name for name in group if getattr(message, name)]
        for name in group:
            if given and name not in given:
                problems.add(f"trajectory.{name}", f"is required with {' and '.join(given)}")
    if not any(getattr(message, name) for name in _METRES + _DEGREES):
        for name in _METRES:
            problems.add(
                f"trajectory.{name}", "is required, unless latitude_deg and longitude_deg are given"
            )
    return columns
