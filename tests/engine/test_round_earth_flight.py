"""Climbs, changes of speed, wind and recorded tracks on the round earth."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, Navigation
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Route, Sampling, Trajectory
from pdvg_service.engine.types.scenario import Region, Scenario, Wind
from tests.engine.support import AIRCRAFT, radar
from tests.engine.test_round_earth import (
    TO_EARTH_FIXED,
    WGS84,
    about,
    in_plane,
    places_of,
    sigmas_of,
)

WIND = Wind(40.0, np.radians(310))
WINDY = replace(AIRCRAFT, wind=WIND)
EARTH = about(50, -30)
"""Its origin is far from every flight here, so that the plane's north is not true north."""


def evaluated(scenario, path, **sampling):
    flight = fly(scenario.aircraft, path, earth=scenario.earth)
    return evaluate(scenario, flight, Sampling(**sampling), Control())


def track_of(result, chosen=slice(None), *, with_attitude=False):
    attitude = result.pose[chosen, 3:] if with_attitude else None
    return Trajectory(result.time[chosen], result.pose[chosen, :3], attitude)


def assert_same_angles(found, expected, tolerance):
    assert np.abs(np.angle(np.exp(1j * (found - expected)))).max() < tolerance


def mission():
    """Half an hour at 72° north, with an outage and a radar beside it."""
    waypoints = in_plane(EARTH, (72, 20), (72.3, 22.5), (71.8, 24), (72, 26))
    route = Route(waypoints, np.array([2e3, 6e3, 6e3, 3e3]), np.array([120.0, 160, 190, 140]))
    outage = Region("outage", in_plane(EARTH, (71, 22), (71, 24.5), (73, 24.5), (73, 22)))
    site = radar(*in_plane(EARTH, (73, 23))[0], 0.06, sigma=100.0)
    return Scenario(WINDY, Navigation(INDUSTRIAL_IMU), (site,), (outage,), earth=EARTH), route


@pytest.mark.parametrize("climbing", [False, True])
def test_the_wind_triangle_is_from_true_north_all_along_a_leg(climbing):
    """The leg's course swings by 64°. Velocities come from differences of earth-fixed positions."""
    scenario = Scenario(WINDY, Navigation(INDUSTRIAL_IMU), earth=EARTH)
    profile = (np.array([1e3, 11e3]), np.array([120.0, 220.0])) if climbing else ()
    route = Route(in_plane(EARTH, (62, 10), (66, 80)), *profile)
    duration = fly(WINDY, route, earth=EARTH).duration
    times = np.add.outer(np.linspace(1, duration - 1, 60), [-0.5, 0, 0.5]).ravel()
    result = evaluated(scenario, route, times=times)
    latitudes, longitudes = places_of(EARTH, result)
    fixed = np.column_stack(TO_EARTH_FIXED.transform(latitudes, longitudes, -result.pose[:, 2]))
    level = fixed[2::3] - fixed[::3]
    climb_rates = result.pose[::3, 2] - result.pose[2::3, 2]
    ground_speeds = np.sqrt((level**2).sum(axis=1) - climb_rates**2)
    ends = (np.full(60, end) for end in (10.0, 62.0))
    _, back, flown = WGS84.inv(*ends, longitudes[1::3], latitudes[1::3])
    over_ground = ground_speeds * np.exp(1j * np.radians(back + 180))
    assert np.ptp(np.angle(over_ground, deg=True)) > 60

    through_air = over_ground + WIND.speed * np.exp(1j * WIND.from_direction)
    shares = flown / WGS84.inv(10, 62, 80, 66)[2]
    airspeeds = 120 + 100 * shares if climbing else AIRCRAFT.speed
    assert_allclose(np.hypot(np.abs(through_air), climb_rates), airspeeds, rtol=2e-4)
    assert_same_angles(result.pose[1::3, 5], np.angle(through_air), 1e-4)
    assert_allclose(result.velocity[1::3, :2] @ [1, 1j], over_ground, rtol=1e-4)
    climb_angles = np.arctan2(climb_rates, np.abs(through_air))
    assert_allclose(result.pose[1::3, 4], AIRCRAFT.pitch + climb_angles, atol=1e-5)


@pytest.mark.parametrize("with_attitude", [True, False])
def test_a_mission_sent_back_at_a_tenth_of_a_second(with_attitude):
    """A derived bank rounds off the ends of each roll, by 0.005 rad on either earth."""
    scenario, route = mission()
    first = evaluated(scenario, route, interval=0.1)
    assert 0.01 < first.peak.risk < 0.9
    assert first.gps_denied.any()
    track = track_of(first, with_attitude=with_attitude)
    again = evaluated(scenario, track, times=first.time)
    assert again.peak.risk == pytest.approx(first.peak.risk, rel=0.01)
    assert_allclose(sigmas_of(again), sigmas_of(first), rtol=0.01)
    assert_allclose(again.pd_sigma, first.pd_sigma, rtol=0.01)
    assert_same_angles(again.pose[:, 3:], first.pose[:, 3:], 0.006)


@pytest.mark.parametrize("with_attitude", [True, False])
def test_a_gap_in_a_track_is_flown_along_the_geodesic(with_attitude):
    """The gap is of 900 km, over which true north turns by 25°. A radar sees only its middle."""
    site = radar(*in_plane(EARTH, (71, 23))[0], 0.01)
    scenario = Scenario(AIRCRAFT, Navigation(INDUSTRIAL_IMU), (site,), earth=EARTH)
    route = Route(in_plane(EARTH, (71, 10), (71, 36)))
    whole = evaluated(scenario, route, interval=2.0)
    track = track_of(whole, np.r_[0:30, -30:0], with_attitude=with_attitude)
    assert "gap" in " ".join(map(str, fly(AIRCRAFT, track, earth=EARTH).warnings))
    again = evaluated(scenario, track, times=whole.time)
    assert np.abs(again.pose[:, :3] - whole.pose[:, :3]).max() < 1
    assert_same_angles(again.pose[:, 3:], whole.pose[:, 3:], 1e-3)
    assert whole.peak.risk > 0.01
    assert again.peak.risk == pytest.approx(whole.peak.risk, rel=0.01)


def test_a_gap_in_wind_is_crabbed_for_the_wind_where_the_aircraft_is():
    scenario = Scenario(WINDY, Navigation(INDUSTRIAL_IMU), earth=EARTH)
    whole = evaluated(scenario, Route(in_plane(EARTH, (71, 10), (71, 36))), interval=2.0)
    again = evaluated(scenario, track_of(whole, np.r_[0:30, -30:0]), interval=60.0)
    through_air = again.velocity[:, :2] @ [1, 1j] + WIND.speed * np.exp(1j * WIND.from_direction)
    assert_same_angles(again.pose[:, 5], np.angle(through_air), 2e-3)
