"""Recorded and sparse tracks: what is flown between their samples, and what is warned of."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, Navigation
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.trajectory.sampled import fly_samples
from pdvg_service.engine.trajectory.tracks.fitting import fit_track
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Trajectory
from pdvg_service.engine.types.scenario import BOLTZMANN, Scenario
from tests.engine.plain import G
from tests.engine.support import AIRCRAFT, DRONE, radar, random_flight, run
from tests.engine.test_profiles import (
    BANK_LIMIT,
    LEVEL,
    assert_bounds_hold,
    in_wind,
    random_mission,
    route,
    sampled,
)

FOOT = 0.3048


def recorded(flight, interval=1.0):
    """The times, positions and attitudes that a perfect logger would keep."""
    times = np.arange(0, flight.duration, interval)
    states = flight.states(times)
    return times, states[:, :3].copy(), states[:, 3:6]


def track(times, north, east=0.0, altitude=100.0, **noise):
    columns = np.broadcast_arrays(north, east, np.negative(altitude))
    return Trajectory(np.array(times, float), np.column_stack(columns).astype(float), **noise)


@pytest.mark.parametrize("interval", [0.1, 1.0, 2.0])
@pytest.mark.parametrize("seed", range(4))
def test_a_clean_dense_track_is_its_cubic_spline_and_is_not_warned_of(seed, interval):
    aircraft, path = random_mission(seed)
    times, position, _ = recorded(fly(aircraft, path), interval)
    flight = fly(aircraft, Trajectory(times, position))
    between = (times[:-1] + times[1:]) / 2
    spline = CubicSpline(times, position)
    assert_allclose(flight.states(between)[:, :3], spline(between), atol=1e-8)
    assert_allclose(flight.velocities(between), spline(between, 1), atol=1e-8)
    assert flight.warnings == ()


def test_a_gentle_curve_is_followed_however_seldom_it_is_sampled():
    times = np.arange(0, 600, 20.0)
    circle = track(times, 3e3 * np.sin(times / 150), 3e3 * np.cos(times / 150))
    flight = fly(LEVEL, circle)
    assert_allclose(np.hypot(*sampled(flight)[1][:, :2].T), 3e3, atol=0.05)
    assert flight.warnings == ()


def test_a_track_without_attitude_crabs_into_the_wind():
    times, aircraft = np.arange(0, 101.0), in_wind(LEVEL, 5, 90)
    northwards = track(times, 20 * times)
    assert_allclose(sampled(fly(aircraft, northwards))[1][:, 5], np.arctan2(5, 20))
    veering = fly_samples(aircraft, northwards, Control(), lambda place: np.pi / 200 * place)
    assert veering.states(np.array([0.0, 100.0]))[:, 5] == pytest.approx([np.arctan2(5, 20), 0])


@pytest.mark.parametrize("turn_deg", [5, 45, 90, 120])
def test_timed_waypoints_are_joined_by_straight_lines_with_flyable_corners(turn_deg):
    turn = np.radians(turn_deg)
    north, east = [-8e3, 0, 8e3 * np.cos(turn)], [0, 0, 8e3 * np.sin(turn)]
    path = track([0, 400, 800], north, east, [100, 500, 500])
    flight = fly(LEVEL, path)
    times, states, velocities = sampled(flight, 16001)
    assert_allclose(flight.states(path.time)[:, :3], path.position, atol=1e-9)
    chords = np.column_stack([np.interp(times, path.time, axis) for axis in path.position.T])
    misses = np.linalg.norm(states[:, :3] - chords, axis=1)
    assert misses[np.abs(times - 400) > 120].max() < 1e-6
    assert misses.max() < 200  # Two turn radii.
    assert -states[:, 2].min() < 500 + 1e-3
    assert np.abs(states[:, 3]).max() < 1.3 * BANK_LIMIT
    assert_allclose(np.gradient(states[:, :3], times, axis=0), velocities, atol=0.05)
    assert np.diff(flight.motion.times)[flight.motion.pieces["steady"]].sum() > 500
    assert ["2 gaps" in text for text in flight.warnings] == [True]
    assert_bounds_hold(flight)


def test_a_track_that_begins_parked_keeps_near_its_fixes():
    parked, flying = np.arange(20.0), 3000 + np.arange(60.0)
    north = np.append(np.zeros(20), 9e3 + 120 * (flying - 3000))
    altitude = np.append(np.zeros(20), 600 + 12 * (flying - 3000))
    flight = fly(AIRCRAFT, track(np.append(parked, flying), north, 0.0, altitude))
    _, states, _ = sampled(flight, 30001)
    assert states[:, 0].min() > -50 and states[:, 0].max() <= north[-1] + 1e-6
    assert states[:, 2].max() < 5 and -states[:, 2].min() <= altitude[-1] + 1e-6
    assert "from 19 s to 3000 s" in flight.warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_standing_taxiing_and_hovering_on_an_uneven_clock_are_ordinary(seed):
    times = np.cumsum(np.random.default_rng(seed).uniform(0.2, 2.0, 300))

    def eased(start):
        u = np.clip((times - start) / 60, 0, 1)
        return u**3 * (10 - 15 * u + 6 * u**2)

    flight = fly(LEVEL, track(times, 150 * eased(30), 600 * eased(220), 80 * eased(130)))
    assert flight.warnings == ()
    assert np.abs(sampled(flight)[1][:, 3:5]).max() < np.radians(2)


@pytest.mark.parametrize(("horizontal", "vertical"), [(0.3, 1.0), (3.0, 5.0), (15.0, 0.5)])
def test_noise_is_estimated_and_smoothed_out(horizontal, vertical):
    aircraft, path = random_mission(2)
    times, position, attitude = recorded(fly(aircraft, path))
    noise = np.random.default_rng(0).normal(0, [horizontal, horizontal, vertical], position.shape)
    noisy = Trajectory(times, position + noise)
    estimate = fit_track(aircraft, noisy, Control()).estimated_noise
    assert estimate == pytest.approx((horizontal, vertical), rel=0.15)

    held = fly(aircraft, noisy)
    assert_allclose(held.states(times)[:, :3], noisy.position, atol=1e-9)
    assert np.sqrt(np.mean((held.states(times)[:, 3] - attitude[:, 0]) ** 2)) < np.radians(2.5)
    assert ["m of horizontal noise" in text for text in held.warnings] == [True]
    assert_bounds_hold(held)

    stated = fly(aircraft, replace(noisy, horizontal_noise=horizontal, vertical_noise=vertical))
    errors = (stated.states(times)[:, :3] - position).std(axis=0)
    assert (errors < 0.5 * noise.std(axis=0)).all()
    assert stated.length == pytest.approx(
        np.linalg.norm(np.diff(position, axis=0), axis=1).sum(), 0.01
    )


@pytest.mark.parametrize("seed", range(3))
def test_bursts_of_late_and_stale_fixes_are_not_taken_for_turns(seed):
    rng, times = np.random.default_rng(seed), np.arange(900.0)
    delays = rng.normal(0, 0.03, len(times))
    for start in range(50, 850, 80):
        delays[start : start + rng.integers(2, 12)] += rng.uniform(0.5, 2.0)
    angle = 150 * (times - delays) / 12e3
    flight = fly(AIRCRAFT, track(times, 12e3 * np.sin(angle), 12e3 * (1 - np.cos(angle))))
    bank = np.arctan(150**2 / 12e3 / G)
    assert np.abs(flight.states(times[20:-20])[:, 3] - bank).max() < np.radians(3)


def test_a_track_that_is_noisy_for_only_a_fifth_of_its_length_is_smoothed_and_warned_of():
    times = np.arange(1000.0)
    east = np.random.default_rng(3).normal(0, 2, len(times)) * (np.abs(times - 500) < 100)
    flight = fly(LEVEL, track(times, 20 * times, east))
    assert np.abs(sampled(flight)[1][:, 3]).max() < np.radians(2)
    assert ["horizontal noise" in text for text in flight.warnings] == [True]


def test_a_short_log_with_two_fixes_a_millisecond_apart_does_not_overshoot():
    flight = fly(LEVEL, track([0, 0.001, 2, 4], [0, 0.02, 40, 80], [0, 3, 0, 0]))
    assert np.abs(sampled(flight)[1][:, 1]).max() < 15


@pytest.mark.parametrize("noise", [1e-300, 1e-3])
def test_a_tiny_stated_noise_leaves_a_clean_track_where_it_is(noise):
    aircraft, path = random_mission(1)
    times, position, _ = recorded(fly(aircraft, path))
    flight = fly(aircraft, Trajectory(times, position, None, noise, noise))
    assert_allclose(flight.states(times)[:, :3], position, atol=0.01)


def test_each_stated_noise_frees_only_its_own_axes():
    times = np.arange(100.0)
    noise = np.random.default_rng(1).normal(0, 1, (3, 100))
    path = track(times, 20 * times + noise[0], noise[1], 100 + noise[2], vertical_noise=1.0)
    misses = np.abs(fly(LEVEL, path).states(times)[:, :3] - path.position).max(axis=0)
    assert (misses > 1e-9).tolist() == [False, False, True]
    understated = fly(LEVEL, replace(path, horizontal_noise=0.1)).warnings
    assert "where 0.1 m was stated" in understated[0]


@pytest.mark.parametrize("climb_rate", [0.1, 7.5, *(FOOT * np.arange(1.25, 25, 1.25))])
def test_altitudes_rounded_to_25_feet_leave_the_aircraft_steady(climb_rate):
    times = np.arange(300.0)
    altitude = np.round((3000 + climb_rate * times) / (25 * FOOT)) * 25 * FOOT
    flight = fly(replace(AIRCRAFT, pitch=0.0), track(times, 150 * times, 0.0, altitude))
    _, states, _ = sampled(flight)
    assert np.abs(states[:, 3]).max() < 1e-9
    assert np.abs(states[:, 4] - climb_rate / 150).max() < np.radians(1)
    assert ["vertical noise" in text for text in flight.warnings] == [True]


@pytest.mark.parametrize("wild", [[0], [30], [30, 31, 32], [10, 40], [59]])
def test_outliers_are_named_and_do_not_reach_the_attitude(wild):
    times, east = 500 + np.arange(60.0), np.zeros(60)
    east[wild] = 3000
    path = track(times, 20 * times, east)
    flight = fly(LEVEL, path)
    assert all(f"3,000 m at {500 + i} s" in flight.warnings[0] for i in wild)
    assert_allclose(flight.states(times - 500)[:, :3], path.position, atol=1e-9)
    _, states, _ = sampled(flight)
    assert np.abs(states[:, 3:6]).max() < 1e-9
    assert states[:, 1].min() > -1e-6
    passed_by = fly(LEVEL, replace(path, horizontal_noise=1.0, vertical_noise=1.0))
    assert np.abs(sampled(passed_by)[1][:, 1]).max() < 1e-6


TIMES = np.arange(0, 30, 0.5)


@pytest.mark.parametrize(
    ("path", "motion"),
    [
        (track(TIMES, 90 * TIMES), "a speed of 90 m/s"),
        (track(TIMES, 40 * np.sin(TIMES / 2), 40 * np.cos(TIMES / 2)), "a bank of 4"),
        (track(TIMES, 20 * TIMES, 0.0, 6 * TIMES), "a climb or descent of 6 m/s"),
    ],
)
def test_motion_that_the_aircraft_cannot_fly_is_warned_of(path, motion):
    (warning,) = fly(replace(LEVEL, max_climb_rate=3.0), path).warnings
    assert warning.startswith("From 0 s to 29.5 s") and motion in warning


def spoiled(rng, times, flight):
    """A log of the flight with some of noise, rounding, jitter and a gap, and words for those."""
    faults = rng.random(4) < 0.4
    faults[rng.integers(4)] = True
    noise, step, jitter = 10 ** rng.uniform([-2.5, -2, -3.5], [1, 0.9, -0.7]) * faults[:3]
    taken = np.clip(times + rng.normal(0, jitter, len(times)), 0, flight.duration)
    position = flight.states(taken)[:, :3] + rng.normal(0, noise, (len(times), 3))
    if step:
        position = np.round(position / step) * step
    kept = np.ones(len(times), bool)
    if faults[3]:
        start = rng.uniform(0.1, 0.7) * flight.duration
        kept = (times < start) | (times > start + rng.uniform(5, 40))
    causes = ["noise"] * bool(faults[:3].any()) + ["gap"] * bool(faults[3])
    return Trajectory(times[kept], position[kept]), causes


def spoiled_case(seed):
    """The true and the found peak risk, and whether a warning names a cause. The radar is just
    strong enough to matter, and the cross section depends sharply on the attitude."""
    rng = np.random.default_rng(seed)
    scenario, waypoints = random_flight(seed)
    aircraft = replace(DRONE, rcs=EllipsoidRcs(0.25, 0.12, 0.18))
    bearing = rng.uniform(0, 2 * np.pi)
    site = waypoints[1] + 7e3 * np.array([np.cos(bearing), np.sin(bearing)])
    scenario = replace(scenario, aircraft=aircraft, radars=(radar(*site, 1e-9),))
    seen = run(scenario, waypoints)
    ranges = np.linalg.norm(seen.pose[:, :3] - scenario.radars[0].position, axis=1)
    constant = 11 * BOLTZMANN / (seen.rcs[0] / ranges**4).max()
    scenario = replace(scenario, radars=(radar(*site, constant),))

    flight = fly(aircraft, route(waypoints))
    times = np.append(np.arange(0, flight.duration - 0.25, 0.5), flight.duration)
    log, causes = spoiled(rng, times, flight)
    true, found = (run(scenario, path, count=3).peak.risk for path in (waypoints, log))
    warnings = " ".join(fly(aircraft, log).warnings)
    return true, found, any(cause in warnings for cause in causes)


def test_a_spoiled_log_keeps_its_peak_risk_or_is_warned_of():
    true, found, warned = np.array([spoiled_case(seed) for seed in range(40)]).T
    near = np.abs(found / true - 1) <= 0.15
    assert ((true > 0.01) & (true < 0.9)).all()
    assert np.flatnonzero(~near & (warned == 0)).tolist() == []
    assert near.mean() > 0.75  # Warning of everything would not do.


def test_a_long_noisy_track_takes_few_more_pieces_than_samples():
    times = np.arange(7200.0)
    noise = np.random.default_rng(2).normal(0, 8, (3, len(times)))
    path = track(
        times, 150 * times + noise[0], 2e4 * np.sin(times / 300) + noise[1], 3e3 + noise[2]
    )
    flight = fly(AIRCRAFT, path)
    assert len(flight.motion.pieces) < 1.05 * len(times)
    scenario = Scenario(AIRCRAFT, Navigation(INDUSTRIAL_IMU), (radar(5e5, 6e5),))
    clean = track(times, 150 * times, 2e4 * np.sin(times / 300), 3e3)
    assert run(scenario, path).peak.risk == pytest.approx(run(scenario, clean).peak.risk, rel=0.05)
