"""Routes with climbs, changes of speed and wind, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.filter import dense
from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, Navigation
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.trajectory.route import fly_route
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import RouteNotFlyable
from pdvg_service.engine.types.inputs import Route, Sampling
from pdvg_service.engine.types.scenario import Scenario, Wind
from tests.engine.plain import G
from tests.engine.support import AIRCRAFT, DRONE, box, example, points, reference, run

LEVEL = replace(DRONE, pitch=0.0)
BANK_LIMIT = np.arctan(DRONE.speed**2 * DRONE.max_curvature / G)


def route(waypoints, altitudes=None, speeds=None):
    return Route(
        *(None if c is None else np.array(c, float) for c in (waypoints, altitudes, speeds))
    )


def in_wind(aircraft, speed, from_deg):
    return replace(aircraft, wind=Wind(speed, np.radians(from_deg)))


def sampled(flight, count=4001):
    times = np.linspace(0, flight.duration, count)
    return times, flight.states(times), flight.velocities(times)


def random_mission(seed):
    rng = np.random.default_rng(seed)
    headings = rng.uniform(-np.pi, np.pi) + np.cumsum(rng.uniform(-2, 2, 5) * (rng.random(5) < 0.8))
    legs = rng.uniform(2000, 4000, (5, 1)) * np.column_stack([np.cos(headings), np.sin(headings)])
    waypoints = np.vstack([[0, 0], np.cumsum(legs, axis=0)])
    aircraft = in_wind(LEVEL, rng.choice([0, 4, 12]), rng.uniform(0, 360))
    aircraft = replace(aircraft, limited_by_bank=seed % 2 == 1, limited_by_roll_rate=seed % 2 == 1)
    return aircraft, route(waypoints, rng.choice([100, 100, 250, 400], 6), rng.uniform(15, 28, 6))


@pytest.mark.parametrize("from_deg", [0, 30, 90, 200, 270])
def test_the_wind_triangle(from_deg):
    flight = fly(in_wind(DRONE, 8, from_deg), route([[0, 0], [0, 5000]]))
    angle = np.radians(from_deg - 90)
    crab = np.arcsin(8 * np.sin(angle) / 20)
    speed = 20 * np.cos(crab) - 8 * np.cos(angle)
    _, states, velocities = sampled(flight, 5)
    assert (flight.length, flight.duration) == pytest.approx((5000, 5000 / speed))
    assert_allclose(velocities, [[0, speed, 0]] * 5, atol=1e-9)
    assert_allclose(states[:, 3:6], [[0, DRONE.pitch, np.pi / 2 + crab]] * 5, atol=1e-9)


def test_a_steady_climb():
    flight = fly(DRONE, route([[0, 0], [4000, 0]], altitudes=[100, 500]))
    times, states, _ = sampled(flight, 7)
    assert (flight.length, flight.duration) == pytest.approx((4000, np.hypot(4000, 400) / 20))
    assert_allclose(-states[:, 2], 100 + 400 * times / flight.duration)
    assert_allclose(states[:, 4], DRONE.pitch + np.arctan(0.1))
    pitch = states[0, 4]
    assert_allclose(states[:, 6:9], [[G * np.sin(pitch), 0, -G * np.cos(pitch)]] * 7, atol=1e-9)


def test_a_climb_into_wind_is_shallower_through_the_air():
    flight = fly(in_wind(LEVEL, 10, 0), route([[0, 0], [4000, 0]], altitudes=[100, 500]))
    _, states, velocities = sampled(flight, 3)
    north, _, down = velocities[1]
    assert (np.hypot(north + 10, down), -down / north) == pytest.approx((20, 0.1))
    assert states[1, 4] == pytest.approx(np.arcsin(-down / 20))


def test_speed_changes_evenly_with_distance():
    flight = fly(DRONE, route([[0, 0], [6000, 0]], speeds=[15, 30]))
    _, states, velocities = sampled(flight)
    assert flight.duration == pytest.approx(6000 / 15 * np.log(2), rel=1e-9)
    assert_allclose(velocities[:, 0], 15 + 15 * states[:, 0] / 6000, rtol=1e-6)


def test_a_turn_banks_to_its_still_air_limit_just_as_it_heads_downwind():
    flight = fly(in_wind(LEVEL, 10, 180), route([[-3000, 3000], [0, 0], [3000, 3000]]))
    _, states, velocities = sampled(flight, 40001)
    steepest = np.abs(states[:, 3]).argmax()
    assert states[steepest, 3] == pytest.approx(BANK_LIMIT, abs=1e-4)
    assert np.abs(states[:, 3]).max() <= BANK_LIMIT * (1 + 1e-9)

    # Along the arc, whose radius is (30 / 20)² times that of still air, tan φ = G² / (R g cos δ).
    course = np.arctan2(velocities[:, 1], velocities[:, 0])
    crab = np.arcsin(10 * np.sin(course) / 20)
    speed = 20 * np.cos(crab) + 10 * np.cos(course)
    arc = np.abs(course) < 0.5
    assert_allclose(states[arc, 3], np.arctan(speed**2 / 225 / G / np.cos(crab))[arc], atol=1e-4)
    assert_allclose(states[arc, 5], (course + crab)[arc], atol=1e-4)


def test_a_tight_route_is_flown_into_the_wind_and_refused_downwind():
    zigzag = route([[0, 0], [150, 60], [300, 0], [450, 60], [600, 0]])
    _, states, _ = sampled(fly(in_wind(LEVEL, 12, 0), zigzag))
    assert np.abs(states[:, 3]).max() < BANK_LIMIT
    with pytest.raises(RouteNotFlyable, match="its turns need"):
        fly(in_wind(LEVEL, 12, 180), zigzag)


@pytest.mark.parametrize("speed", [12.0, 35.0])
def test_a_limit_given_as_a_bank_holds_at_every_speed(speed):
    aircraft = replace(LEVEL, limited_by_bank=True, limited_by_roll_rate=True)
    flight = fly(aircraft, route([[0, 0], [3000, 0], [3000, 3000]], speeds=[speed] * 3))
    _, states, _ = sampled(flight, 40001)
    assert states[:, 3].max() == pytest.approx(BANK_LIMIT)
    assert states[:, 9].max() == pytest.approx(20**3 * DRONE.max_curvature_rate / G, rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_a_mission_is_smooth_coordinated_and_within_its_limits(seed):
    aircraft, path = random_mission(seed)
    flight = fly(aircraft, path)
    times, states, velocities = sampled(flight, 20001)
    joins = flight.motion.times[1:-1]
    assert np.abs(flight.states(joins - 1e-9) - flight.states(joins + 1e-9))[:, :9].max() < 1e-6
    assert flight.warnings == ()

    direction = aircraft.wind.from_direction
    air = velocities + aircraft.wind.speed * np.array([np.cos(direction), np.sin(direction), 0])
    airspeed = np.linalg.norm(air, axis=1)
    nose = Rotation.from_euler("ZYX", states[:, 5:2:-1]).apply([1, 0, 0])
    assert_allclose(nose, air / airspeed[:, None], atol=2e-4)
    assert np.abs(states[:, 7]).max() < 0.01  # No side force.
    limit = BANK_LIMIT if seed % 2 else np.arctan(airspeed**2 * DRONE.max_curvature / G)
    assert (np.abs(states[:, 3]) <= limit + 1e-4).all()

    leg = np.searchsorted(flight.waypoint_times[1:-1], times)
    for flown, asked in ((-states[:, 2], path.altitudes), (airspeed, path.speeds)):
        beside = np.pad(asked, 1, mode="edge")[leg[:, None] + np.arange(4)]
        slack = 1e-9 if asked is path.altitudes else 1e-4
        assert (flown <= beside.max(axis=1) + slack).all()
        assert (flown >= beside.min(axis=1) - slack).all()
        assert flown[[0, -1]] == pytest.approx(asked[[0, -1]])

    h = 1e-3
    inside = times[1:-1]
    before, after = flight.states(inside - h), flight.states(inside + h)
    assert_allclose((after - before)[:, :3] / (2 * h), velocities[1:-1], atol=5e-3)
    turn = Rotation.from_euler("ZYX", states[1:-1, 5:2:-1])
    change = (flight.velocities(inside + h) - flight.velocities(inside - h)) / (2 * h)
    assert_allclose(turn.apply(states[1:-1, 6:9]), change - [0, 0, G], atol=5e-3)


def assert_bounds_hold(flight):
    """What the verdict assumes of every piece, by differences of the poses within it."""
    ends, pieces = flight.motion.times, flight.motion.pieces
    long = np.diff(ends) > 0.05
    times = np.linspace(ends[:-1] + 1e-6, ends[1:] - 1e-6, 9)[:, long]
    poses = flight.states(times.ravel())[:, :6].reshape(*times.shape, 6)
    h, rounding = times[1] - times[0], 1e-14 * np.abs(poses[..., :3]).max()
    for order, bound in ((2, pieces["acceleration"]), (3, pieces["jerk"])):
        size = np.linalg.norm(np.diff(poses[..., :3], order, axis=0), axis=2)
        assert (size <= bound[long] * h**order * (1 + 1e-6) + 20 * rounding).all()
    turns = np.diff(poses[..., 3:], axis=0)
    assert (np.minimum(turns.max(axis=0), -turns.min(axis=0)) < 1e-12).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_of_each_piece_hold(seed):
    assert_bounds_hold(fly(*random_mission(seed)))


def test_long_legs_stay_steady_and_agree_with_the_plain_filter():
    aircraft = in_wind(AIRCRAFT, 30, 70)
    path = route([[0, 0], [9e4, 0], [15e4, 6e4]], [1000, 4000, 3000], [130, 150, 145])
    flight = fly(aircraft, path)
    spans, steady = np.diff(flight.motion.times), flight.motion.pieces["steady"]
    assert spans[steady].sum() > 0.8 * flight.duration

    navigation, times = Navigation(INDUSTRIAL_IMU), np.array([300.5, 700.5, 1100.5])
    scenario = Scenario(aircraft, navigation, gps_denied=(box(1e4, -1e6, 1e6, 1e6),))
    sampling = Sampling(times, include_error_state=True)
    found = evaluate(scenario, flight, sampling, Control()).error_state

    def works(sensor, time):
        return sensor is navigation.altimeter or flight.states(np.array([time]))[0, 0] < 1e4

    plain = dense.covariances(navigation, flight, works, times)
    sigmas = [np.sqrt(np.diagonal(p, axis1=1, axis2=2)) for p in (found, plain)]
    assert_allclose(*sigmas, rtol=2e-3)


@pytest.mark.parametrize("name", ["corridor-industrial", "six-radar"])
def test_a_breath_of_wind_gives_the_answers_of_still_air(name):
    scenario, waypoints = example(name)[0], points(reference(name)["route"]["waypoints"])
    windy = replace(scenario, aircraft=in_wind(scenario.aircraft, 1e-9, 50))
    times = np.linspace(0, fly(scenario.aircraft, route(waypoints)).duration - 1, 200)
    found, wanted = (run(each, waypoints, times=times) for each in (windy, scenario))
    assert_allclose(found.pose, wanted.pose, atol=2e-3)
    assert_allclose(found.pd_sigma, wanted.pd_sigma, rtol=2e-3)
    assert found.peak.risk == pytest.approx(wanted.peak.risk, rel=1e-3)


def test_a_profile_that_does_not_vary_is_the_level_flight():
    waypoints = [[0, 0], [3000, 0], [3000, 3000]]
    flight = fly(DRONE, route(waypoints, [300] * 3, [25] * 3))
    plain = fly(replace(DRONE, altitude=300.0, speed=25.0), route(waypoints))
    assert not flight.motion.sampled
    assert np.array_equal(sampled(flight)[1], sampled(plain)[1])


@pytest.mark.parametrize("wind", [0, 6])
def test_each_waypoint_has_its_time_repeats_included(wind):
    path = route([[0, 0], [0, 0], [2000, 0], [2000, 0], [2000, 2000]])
    flight = fly(in_wind(DRONE, wind, 40), path)
    times = flight.waypoint_times
    assert times[[0, 1, 3, 4]] == pytest.approx([0, 0, times[2], flight.duration])
    north, east = flight.states(times[2:3])[0, :2]
    assert 2000 - north == pytest.approx(east, abs=1e-3)  # On the corner's bisector.


def test_the_wind_turns_with_true_north():
    waypoints = np.array([[0, 0], [0, 0], [1e5, 0], [2e5, 0]], float)
    flight = fly_route(in_wind(LEVEL, 8, 30), waypoints, north_angle=lambda place: 0.4 * place)
    _, states, velocities = sampled(flight, 101)
    angle = np.radians(30) + 0.4 * (1 + states[:, 0] / 1e5)
    crab = np.arcsin(8 * np.sin(angle) / 20)
    assert_allclose(states[:, 5], crab, atol=1e-4)
    assert_allclose(velocities[:, 0], 20 * np.cos(crab) - 8 * np.cos(angle), rtol=1e-5)


NORTHWARDS = [[0, 0], [1000, 0], [2000, 0], [3000, 0]]


@pytest.mark.parametrize(
    ("path", "named", "cause"),
    [
        (
            route(NORTHWARDS, [100, 100, 300, 300]),
            (1, 2),
            "from waypoint 1 to 2 .* climbs at up to 3.92",
        ),
        (route(NORTHWARDS, [500, 400, 400, 200]), (2, 3), "from waypoint 2 to 3 .* descends"),
        (route([[0, 0], [0, 0], [900, 0]], [0, 50, 50]), (0, 1), "changes altitude by 50 m"),
        (route([[0, 0], [900, 0], [900, 0]], None, [20, 20, 25]), (1, 2), "changes speed by 5"),
        (route([[0, 0], [1, 0]], None, [20, 60]), (0, 1), "changes speed at over 10 g"),
        (route([[0, 0], [2, 0], [4, 0]], [0, 0.2, 0]), (0, 1, 2), "free fall"),
    ],
)
def test_a_profile_that_cannot_be_flown_names_its_leg(path, named, cause):
    with pytest.raises(RouteNotFlyable, match=cause) as error:
        fly(replace(DRONE, max_climb_rate=3.0), path)
    assert error.value.waypoints == named


def test_a_climb_exactly_at_the_limit_is_flown():
    aircraft = replace(DRONE, max_climb_rate=20 * 100 / np.hypot(1000, 100))
    assert fly(aircraft, route(NORTHWARDS, [100, 100, 200, 200])).length == pytest.approx(3000)


@pytest.mark.parametrize(("turn_deg", "warned"), [(130, False), (150, True)])
def test_a_fillet_that_misses_by_two_radii_is_warned_of(turn_deg, warned):
    turn = np.radians(turn_deg)
    flight = fly(DRONE, route([[-5e3, 0], [0, 0], [5e3 * np.cos(turn), 5e3 * np.sin(turn)]]))
    miss = np.hypot(*sampled(flight, 40001)[1][:, :2].T).min()
    assert (miss > 200) == warned
    assert [f"misses waypoint 1 by {miss:.0f} m" in text for text in flight.warnings] == [
        True
    ] * warned
