from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation
from scipy.special import fresnel

from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.trajectory.fillet import curve_point
from pdvg_service.engine.types.errors import RouteNotFlyable
from pdvg_service.engine.types.inputs import Route, Trajectory
from tests.engine.plain import G
from tests.engine.support import AIRCRAFT

SLOW_ROLL = replace(AIRCRAFT, max_curvature_rate=2e-8)


def corner(turn, leg=150e3):
    return Route(np.array([[-leg, 0], [0, 0], [leg * np.cos(turn), leg * np.sin(turn)]]))


@pytest.mark.parametrize("angle", [1e-6, 0.1, np.pi / 2])
def test_a_clothoid_is_fresnels_integral(angle):
    rate = 1e-6
    length, unit = np.sqrt(2 * angle / rate), np.sqrt(np.pi / rate)
    sine, cosine = fresnel(length / unit)
    assert curve_point(0.0, rate, length) == pytest.approx(
        (unit * cosine, unit * sine, angle), rel=1e-12
    )


@pytest.mark.parametrize("aircraft", [AIRCRAFT, SLOW_ROLL])
@pytest.mark.parametrize("turn", [1e-4, -0.005, 0.01, 0.3, -1.5, 2.8])
def test_a_fillet_is_smooth_and_within_both_limits(aircraft, turn):
    route = corner(turn)
    flight = fly(aircraft, route)
    joins = flight.motion.times[1:-1]
    before, after = flight.states(joins - 1e-9), flight.states(joins + 1e-9)
    assert np.abs(before - after)[:, :3].max() < 1e-6
    assert np.abs(before - after)[:, 3:6].max() < 1e-8  # Roll stands for curvature.

    times = np.linspace(joins[0] - 1, joins[-1] + 1, 20001)
    states = flight.states(times)
    distance, yaw = times * aircraft.speed, states[:, 5]
    curvature = G * np.tan(states[:, 3]) / aircraft.speed**2
    peak = min(aircraft.max_curvature, np.sqrt(aircraft.max_curvature_rate * abs(turn)))
    assert np.abs(curvature).max() == pytest.approx(peak, rel=2e-3)
    assert np.abs(curvature).max() <= aircraft.max_curvature * (1 + 1e-12)
    assert np.abs(np.diff(curvature) / np.diff(distance)).max() <= aircraft.max_curvature_rate * (
        1 + 1e-6
    )
    assert cumulative_trapezoid(curvature, distance) == pytest.approx(yaw[1:], abs=1e-6)
    flown = cumulative_trapezoid(np.column_stack([np.cos(yaw), np.sin(yaw)]), distance, axis=0)
    assert np.abs(flown + states[0, :2] - states[1:, :2]).max() < 1e-3
    ends = flight.states(np.array([0.0, flight.duration]))
    assert ends[:, :2] == pytest.approx(route.waypoints[[0, -1]], abs=1e-6)
    assert ends[:, 5] == pytest.approx([0.0, turn])


def climbing_turn():
    time = np.cumsum(np.random.default_rng(1).uniform(0.1, 0.5, 400))
    angle = 0.02 * time + 1e-4 * time**2
    position = np.column_stack([4e3 * np.sin(angle), 4e3 * (1 - np.cos(angle)), -500 - 3 * time])
    return Trajectory(time + 1000, position), angle


@pytest.mark.parametrize("path", [corner(1.0, 8e3), climbing_turn()[0]], ids=["route", "samples"])
def test_imu_signals_are_the_derivatives_of_the_pose(path):
    flight, h = fly(SLOW_ROLL if isinstance(path, Trajectory) else AIRCRAFT, path), 1e-3
    times = (flight.motion.times[:-1] + flight.motion.times[1:]) / 2
    before, now, after = (flight.states(times + dt) for dt in (-h, 0, h))
    turn = [Rotation.from_euler("ZYX", state[:, 5:2:-1]) for state in (before, now, after)]
    acceleration = (before - 2 * now + after)[:, :3] / h**2
    assert turn[1].inv().apply(acceleration - [0, 0, G]) == pytest.approx(now[:, 6:9], abs=1e-4)
    assert (turn[0].inv() * turn[2]).as_rotvec() / (2 * h) == pytest.approx(now[:, 9:], abs=1e-5)


def test_samples_without_attitude_fly_a_coordinated_turn():
    path, angle = climbing_turn()
    flight = fly(replace(AIRCRAFT, pitch=0.0), path)
    elapsed = path.time - path.time[0]
    states, speed = flight.states(elapsed), 4e3 * (0.02 + 2e-4 * (path.time - 1000))
    assert (flight.start_time, flight.end_time) == (path.time[0], path.time[-1])
    assert states[:, :3] == pytest.approx(path.position, abs=1e-8)
    assert states[:, 5] == pytest.approx(angle, abs=1e-5)
    assert states[:, 4] == pytest.approx(np.arctan2(3, speed), abs=1e-5)
    assert np.abs(states[:, 7]).max() < 1e-6  # No side force.
    assert flight.length == pytest.approx(np.trapezoid(np.hypot(speed, 3), elapsed), rel=1e-7)


def test_wrapped_yaw_turns_the_short_way():
    yaw = np.array([3.0, 3.1, -3.1, -3.0])
    attitude = np.column_stack([np.zeros(4), np.zeros(4), yaw])
    flight = fly(
        AIRCRAFT, Trajectory(np.arange(4.0), np.outer(np.arange(4), [-99, 0, 0.0]), attitude)
    )
    assert flight.states(np.array([1.5]))[0, 5] == pytest.approx(np.pi)


def test_a_waypoint_within_a_millimetre_of_the_one_before_is_dropped():
    doubled = np.array([[0, 0], [0, 9e-4], [5e4, 0], [5e4 - 9e-4, 0], [5e4, 5e4]])
    assert fly(AIRCRAFT, Route(doubled)).length == fly(AIRCRAFT, Route(doubled[::2])).length
    assert fly(AIRCRAFT, Route(doubled[:2])).length == 0


@pytest.mark.parametrize(
    ("waypoints", "named", "cause"),
    [
        ([[0, 0], [0, 0], [5e4, 0], [5e4, 15e3], [0, 15e3]], (2, 3), "its turns need"),
        ([[0, 0], [5e4, 0], [0, 0]], (0, 1, 2), "doubles straight back"),
    ],
)
def test_a_short_leg_is_not_flyable(waypoints, named, cause):
    with pytest.raises(RouteNotFlyable, match=cause) as error:
        fly(AIRCRAFT, Route(np.array(waypoints, dtype=float)))
    assert error.value.waypoints == named
