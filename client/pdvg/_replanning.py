"""From a flight and a time on it to the scenario that plans the rest of the mission."""

import math

import numpy as np

from pdvg._geodesy import Plane, is_geodetic, is_planar, plane_points
from pdvg._requests import invalid
from pdvg.results import Evaluation, Floats
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.navigation_pb2 import InitialUncertainty
from pdvg.v1.scenario_pb2 import EARTH_MODEL_WGS84, Scenario
from pdvg.v1.trajectory_pb2 import Sampling

_JUST_AFTER_S = 1e-5
"""A sample at the time of a fix is from before it, and a new flight has no fix at its time 0. So
the covariance is taken this much later, or that fix would be lost."""
_SAME_PLACE_M = 1e-3
_PASSED_WITHIN_RADII = 1.5
"""A plan promises to come within so many turn radii of each via point."""
_SHARPEST_TURN = math.radians(120.0)
"""Of a plan's corners. An aircraft that rolls slowly may not reach its curvature limit in one."""
_GRAVITY = 9.80665


def sampling_at(flown: Evaluation, time_s: float | None) -> Sampling:
    """Asks for the pose at a time on a flight, or at its end, and the covariance just after."""
    first, last = flown.trajectory.time_s[[0, -1]].tolist()
    time_s = last if time_s is None else time_s
    if not first <= time_s <= last:
        problem = f"must be within the flight, from {first:.12g} s to {last:.12g} s, not {time_s}"
        raise invalid("time_s", problem)
    times = sorted({time_s, min(time_s + _JUST_AFTER_S, last)})
    return Sampling(times_s=times, include_error_state=True)


def scenario_from(scenario: Scenario, flown: Evaluation, now: Evaluation) -> Scenario:
    """`flown` has the default samples of the whole flight, and `now` those of `sampling_at`."""
    state, rest = now.trajectory, Scenario()
    rest.CopyFrom(scenario)
    if now.origin is not None:
        # The default origin is the middle of the points, and would move with the start.
        rest.origin.CopyFrom(now.origin)
    if is_geodetic(scenario.goal) and not is_planar(scenario.goal):
        start = Point(latitude_deg=state.latitude_deg[0], longitude_deg=state.longitude_deg[0])
    else:
        start = Point(north_m=state.north_m[0], east_m=state.east_m[0])
    rest.start.CopyFrom(start)
    rest.start_course_deg = math.degrees(state.course_rad[0]) % 360
    if abs(state.altitude_m[0] - scenario.aircraft.altitude_m) > _SAME_PLACE_M:
        rest.aircraft.altitude_m = state.altitude_m[0]
    covariance = now.covariance.error_state[-1].ravel().tolist()
    rest.navigation.initial.CopyFrom(InitialUncertainty(error_state=covariance))
    plane = now.origin and Plane(now.origin.latitude_deg, now.origin.longitude_deg)
    del rest.via[: _vias_passed(scenario, plane, flown, now)]
    if scenario.HasField("goal") and not rest.via:
        here, goal = plane_points([rest.start, rest.goal], plane)
        if math.dist(here, goal) <= _SAME_PLACE_M:
            raise invalid("time_s", f"must be before the goal is reached, at {state.time_s[0]:g} s")
    return rest


def _vias_passed(
    scenario: Scenario, plane: Plane | None, flown: Evaluation, now: Evaluation
) -> int:
    """How many via points, in order, the flight has come as near to as a plan must.

    One that the aircraft is about to reach, or is turning for, counts. It may be too near to be
    steered for again, and keeping it would then cost a full circle.
    """
    whole, here = flown.trajectory, now.trajectory
    before = whole.time_s < here.time_s[0]
    track = np.column_stack([whole.north_m, whole.east_m])[before]
    track = np.vstack([track, [[here.north_m[0], here.east_m[0]]] * 2])
    reach = _PASSED_WITHIN_RADII * _turn_radius(scenario, float(whole.ground_speed_mps.max()))
    for count, via in enumerate(plane_points(scenario.via, plane)):
        nearest = _nearest_on_each_leg(track, via)
        if plane and scenario.earth == EARTH_MODEL_WGS84:
            distances = plane.true_distance(nearest, via)
        else:
            distances = np.linalg.norm(nearest - via, axis=1)
        if not (is_near := distances <= reach).any():
            return count
        track = track[is_near.argmax() :]
    return len(scenario.via)


def _nearest_on_each_leg(track: Floats, point: Floats) -> Floats:
    legs = np.diff(track, axis=0)
    squares = np.maximum((legs**2).sum(axis=1), np.finfo(float).eps)
    fractions = np.clip(((point - track[:-1]) * legs).sum(axis=1) / squares, 0.0, 1.0)
    nearest: Floats = track[:-1] + fractions[:, None] * legs
    return nearest


def _turn_radius(scenario: Scenario, fastest: float) -> float:
    """Over the ground, downwind. A limit on bank or roll rate also holds at the `fastest` speed."""
    aircraft = scenario.aircraft
    gain = 1 + scenario.wind.speed_mps / aircraft.speed_mps
    fastest = max(fastest, gain * aircraft.speed_mps)
    curvature = aircraft.max_curvature_per_m / gain**2
    if aircraft.HasField("max_bank_deg"):
        curvature = _GRAVITY * math.tan(math.radians(aircraft.max_bank_deg)) / fastest**2
    rate = aircraft.max_curvature_rate_per_m2 / gain**3
    if aircraft.HasField("max_roll_rate_degps"):
        rate = _GRAVITY * math.radians(aircraft.max_roll_rate_degps) / fastest**3
    return 1 / min(curvature, math.sqrt(rate * _SHARPEST_TURN))
