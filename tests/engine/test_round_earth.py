"""The round earth against closed forms, pyproj, finite differences and the plain filter."""

from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod, Transformer
from scipy.spatial.transform import Rotation

from pdvg_service.engine.analysis.evaluation import Evaluator, evaluate
from pdvg_service.engine.filter import dense
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.geodesy import Chart, Projection
from pdvg_service.engine.models.navigation import (
    INDUSTRIAL_IMU,
    TACTICAL_IMU,
    Imu,
    InitialUncertainty,
    Navigation,
)
from pdvg_service.engine.models.sensors.altimeter import Altimeter
from pdvg_service.engine.models.sensors.heading import HeadingSensor
from pdvg_service.engine.simulation.monte_carlo import run_monte_carlo
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Route, Sampling
from pdvg_service.engine.types.scenario import Circle, Clearance, Region, RoundEarth, Scenario
from tests.engine.support import AIRCRAFT, DRONE, box, radar, random_flight, run
from tests.engine.test_monte_carlo import PERFECT, disagreement
from tests.engine.test_navigation import correlations

WGS84 = Geod(ellps="WGS84")
TO_EARTH_FIXED = Transformer.from_crs("EPSG:4979", "EPSG:4978")
EARTH_RATE = np.array([0, 0, 7.292115e-5])
STILL = Imu(0, 0, 0, 0)


def about(latitude, longitude, horizon=None):
    return RoundEarth(np.array([latitude, longitude], dtype=float), horizon)


def in_plane(earth, *places):
    return Projection(earth.origin).to_plane(np.array(places, dtype=float))


def places_of(earth, result):
    return Projection(earth.origin).to_places(result.pose[:, :2]).T


def flown(scenario, waypoints):
    return fly(scenario.aircraft, Route(np.array(waypoints, dtype=float)), earth=scenario.earth)


def run_round(scenario, waypoints, **sampling):
    return evaluate(scenario, flown(scenario, waypoints), Sampling(**sampling), Control())


def sigmas_of(result):
    return np.sqrt(np.einsum("nii->ni", result.pose_covariance))


def coasting(earth, state, times):
    """The sigmas of a slow flight at sea level, whose only error is 1 in one initial state."""
    initial = InitialUncertainty(error_state=np.diag(np.eye(15)[state]))
    aircraft = replace(AIRCRAFT, speed=0.1, altitude=0.0)
    scenario = Scenario(aircraft, Navigation(STILL, None, None, None, initial), earth=earth)
    return sigmas_of(run_round(scenario, [[0, 0], [600, 0]], times=times))


def test_a_velocity_error_swings_with_the_schuler_period():
    """On the equator, where the north channel is coupled to no other."""
    rate = np.sqrt(9.7803253 / 6_335_439.3)
    assert 2 * np.pi / rate / 60 == pytest.approx(84.3, abs=0.05)
    times = np.linspace(100, 5500, 28)
    north = coasting(about(0, 0), 3, times)[:, 0]
    assert north == pytest.approx(np.abs(np.sin(rate * times)) / rate, abs=1e-4 / rate)


def test_a_height_error_grows_with_the_time_constant_of_the_vertical_channel():
    """At a pole, where the vertical channel is coupled to no other."""
    times, time_constant = np.linspace(100, 3000, 10), np.sqrt(6_399_593.6 / (2 * 9.8321849))
    down = coasting(about(90, 0), 2, times)[:, 2]
    assert np.arccosh(down) == pytest.approx(times / time_constant, rel=2e-3)


def test_a_flight_of_5_km_agrees_with_the_flat_earth():
    site = radar(1500, 1500, 2e-8, sigma=5.0)
    flat = Scenario(DRONE, Navigation(INDUSTRIAL_IMU), (site,), (box(500, -500, 2600, 500),))
    route, times = [[0, 0], [2500, 0], [3500, 2300]], np.linspace(0.5, 240.5, 25)
    expected = run(flat, route, times=times)
    found = run_round(replace(flat, earth=about(45, -30)), route, times=times)
    assert found.length == pytest.approx(expected.length, rel=3e-5)
    assert np.abs(found.pose[:, :3] - expected.pose[:, :3]).max() < 0.15
    # What is left is the coupling of the errors by the angle through which the earth has turned.
    assert sigmas_of(found) == pytest.approx(sigmas_of(expected), rel=EARTH_RATE[2] * times[-1])
    assert found.peak.risk == pytest.approx(expected.peak.risk, rel=0.005)


LONG_ROUTES = {
    "across the antimeridian": [(-20, 170), (-15, -178), (-22, -165)],
    "over a pole": [(80, 30), (80, -150), (75, -100)],
    "10,000 km": [(-40, -140), (35, -175), (50, -160)],
}


@pytest.mark.parametrize("places", LONG_ROUTES.values(), ids=LONG_ROUTES)
def test_legs_are_geodesics_and_yaw_is_their_azimuth(places):
    earth = about(*places[1])
    navigation = Navigation(TACTICAL_IMU, heading=HeadingSensor(available_when_denied=True))
    scenario = Scenario(replace(AIRCRAFT, altitude=0.0), navigation, earth=earth)
    found = run_round(scenario, in_plane(earth, *places))
    (latitude, longitude), start, corner = places_of(earth, found), places[0], places[1]
    azimuth, _, length = WGS84.inv(*start[::-1], *corner[::-1])
    leg = found.time * AIRCRAFT.speed < length - 20e3
    ones = np.ones(leg.sum())
    *expected, back = WGS84.fwd(
        start[1] * ones, start[0] * ones, azimuth * ones, found.time[leg] * AIRCRAFT.speed
    )
    assert WGS84.inv(longitude[leg], latitude[leg], *expected)[2].max() < 0.002
    assert np.abs(np.sin((found.pose[leg, 5] - np.radians(back + 180)) / 2)).max() < 1e-6
    assert WGS84.inv(longitude[-1], latitude[-1], *places[-1][::-1])[2] < 0.002
    assert sigmas_of(found)[:, :3].max() < 1.1


def test_at_a_pole_every_result_is_finite():
    earth = about(90, 0)
    scenario = Scenario(AIRCRAFT, Navigation(TACTICAL_IMU), (radar(0, 0, 1e-6),), earth=earth)
    for route in ([[0, 0], [3e4, 0]], [[-3e4, 0], [0, 0]], [[0, 0]]):
        found = run_round(scenario, route, include_error_state=True, include_imu=True)
        assert np.isfinite(found.pose_covariance).all()
        assert np.isfinite(found.error_state).all()
        assert np.isfinite(found.risk).all()


def test_the_imu_reads_what_the_earth_fixed_motion_implies():
    """f = a + 2 Ω × v - g, by differences of pyproj's positions and with J2 gravity."""
    earth, step = about(60, 10), 0.5
    scenario = Scenario(replace(AIRCRAFT, altitude=9000.0), Navigation(TACTICAL_IMU), earth=earth)
    route = [[0, 0], [4e4, 6e4], [-2e4, 12e4]]
    for time in (100.0, 480.0, 900.0):
        found = run_round(scenario, route, times=time + step * np.arange(-1, 2), include_imu=True)
        latitude, longitude = places_of(earth, found)
        p = np.column_stack(TO_EARTH_FIXED.transform(latitude, longitude, -found.pose[:, 2]))
        level = Rotation.from_euler(
            "ZY", np.column_stack([longitude, -latitude - 90]), degrees=True
        )
        body = level * Rotation.from_euler("ZYX", found.pose[:, :2:-1])
        radius = np.linalg.norm(p[1])
        oblate = (
            1.5 * 1.08263e-3 * (6378137 / radius) ** 2 * ([1, 1, 3] - 5 * (p[1, 2] / radius) ** 2)
        )
        gravity = -3.986004418e14 / radius**3 * p[1] * (1 + oblate)
        gravity -= np.cross(EARTH_RATE, np.cross(EARTH_RATE, p[1]))
        force = (p[0] - 2 * p[1] + p[2]) / step**2 + np.cross(EARTH_RATE, p[2] - p[0]) / step
        assert body[1].apply(found.specific_force[1]) == pytest.approx(force - gravity, abs=1e-3)
        rate = (body[2] * body[0].inv()).as_rotvec() / (2 * step) + EARTH_RATE
        assert body[1].apply(found.angular_rate[1]) == pytest.approx(rate, abs=1e-6)


@pytest.mark.parametrize(("seed", "latitude"), [(0, 0), (1, 50), (5, -88)])
def test_jumps_and_steps_match_the_plain_filter(seed, latitude):
    scenario, waypoints = random_flight(seed)
    scenario = replace(scenario, gps_denied=(), earth=about(latitude, 20))
    scenario = replace(scenario, navigation=replace(scenario.navigation, gps=None))
    flight = flown(scenario, waypoints)
    times = np.linspace(1, flight.duration - 1, 6).round(1)
    found = run_round(scenario, waypoints, times=times, include_error_state=True).error_state
    expected = dense.covariances(scenario.navigation, flight, lambda *_: True, times)
    # The plain filter leaves its axes unturned, which changes no trace of a block.
    for block in np.arange(15).reshape(5, 3):
        traces = [matrices[:, block, block].sum(axis=1) for matrices in (found, expected)]
        assert traces[0] == pytest.approx(traces[1], rel=1e-3)


def test_a_restart_from_an_error_state_carries_on():
    """Near a pole, where north has turned by tens of degrees since the start."""
    earth = about(86, 0)
    navigation = Navigation(INDUSTRIAL_IMU, None, Altimeter(1, 1, 15, 600), None)
    scenario, goal = Scenario(AIRCRAFT, navigation, earth=earth), [0, 3e5]
    times = np.array([1500.0001, 2500.5001])
    whole = run_round(scenario, [[0, -3e5], goal], times=times, include_error_state=True)
    initial = InitialUncertainty(error_state=whole.error_state[0])
    scenario = replace(scenario, navigation=replace(navigation, initial=initial))
    route = [whole.pose[0, :2], goal]
    rest = run_round(scenario, route, times=np.array([1000.5]), include_error_state=True)
    assert correlations(rest.error_state, whole.error_state[1:]).max() < 2e-3


def hour_without_gps(earth):
    """Three turns, with a barometer and a compass."""
    sensors = Altimeter(1, 1, 15, 600), HeadingSensor(2, 0.02, True, 0.03, 1800)
    navigation = Navigation(TACTICAL_IMU, altimeter=sensors[0], heading=sensors[1])
    site = radar(5e5, 1e5, 100.0, sigma=100.0, constant_sigma=1.0)
    outage = box(-3e5, 2e4, 3e5, 5.2e5)
    route = [[0, 0], [0, 1.5e5], [1e5, 2.5e5], [0, 4e5], [0, 5.1e5]]
    return Scenario(AIRCRAFT, navigation, (site,), (outage,), earth=earth), route


def simulate(scenario, route, runs):
    flight, sampling = flown(scenario, route), Sampling(count=30)
    return run_monte_carlo(scenario, flight, sampling, Control(), runs=runs, seed=0)


def test_2000_runs_agree_over_an_hour_without_gps():
    result = simulate(*hour_without_gps(about(65, -20)), 2000)
    assert result.time[-1] > 3600 + 2e4 / AIRCRAFT.speed
    assert result.predicted_pose_sigma[-1, :2].min() > 1000
    assert max(disagreement(result)) < 0.1


def test_a_run_without_errors_stays_on_the_path():
    scenario, route = hour_without_gps(about(80, 100))
    site = replace(scenario.radars[0], position_covariance=np.zeros((3, 3)), constant_sigma=0.0)
    result = simulate(replace(scenario, navigation=PERFECT, radars=(site,)), route, 2)
    np.testing.assert_allclose(result.pd_mean, result.predicted_pd, rtol=1e-7)


def test_nothing_but_north_and_east_depends_on_the_origin():
    scenario, route = hour_without_gps(about(40, 170))
    other = about(10, -150)

    def moved(points):
        return in_plane(
            other, *Projection(scenario.earth.origin).to_places(np.array(points, float))
        )

    site, outage = scenario.radars[0], scenario.gps_denied[0]
    elsewhere = replace(
        scenario,
        radars=(replace(site, position=np.append(moved([site.position[:2]]), 0.0)),),
        gps_denied=(replace(outage, vertices=moved(outage.vertices)),),
        earth=other,
    )
    first = run_round(scenario, route, interval=100.0)
    second = run_round(elsewhere, moved(route), interval=100.0)
    assert second.pose[:, :2] == pytest.approx(moved(first.pose[:, :2]), abs=1e-3)
    assert second.pose[:, 2:] == pytest.approx(first.pose[:, 2:], abs=1e-7)
    assert correlations(second.pose_covariance, first.pose_covariance).max() < 1e-7
    assert second.risk == pytest.approx(first.risk, rel=1e-7)


def horizon_of(height, radius=4 / 3 * 6371e3):
    return radius * np.arccos(radius / (radius + height))


@pytest.mark.parametrize("sigma", [0.0, 300.0])
def test_a_radar_sees_out_to_its_horizon_and_three_sigmas_more(sigma):
    aircraft = replace(AIRCRAFT, altitude=500.0, rcs=ConstantRcs(1.0))
    site = replace(radar(0, 0), position=np.array([0, 0, -30.0]))
    site = replace(site, position_covariance=np.diag([sigma, sigma, 0.0]) ** 2)
    scenario = Scenario(aircraft, PERFECT, (site,), earth=about(50, 0, 4 / 3))
    found = run_round(scenario, [[5e4, 5e4], [15e4, 15e4]])
    (violation,) = found.violations
    edge = run_round(scenario, [[5e4, 5e4], [15e4, 15e4]], times=np.array([violation.end_time]))
    expected = horizon_of(500) + horizon_of(30) + 3 * sigma
    assert np.hypot(*edge.pose[0, :2]) == pytest.approx(expected, abs=0.5)
    hidden = found.time > violation.end_time
    assert found.pd[0, ~hidden].min() > 0.99
    assert found.pd[0, hidden].max() < 3e-8
    assert not found.pd_sigma[0, hidden].any()


@pytest.mark.parametrize("inside", [-2.0, 2.0, 300.0])
def test_a_brief_pass_over_the_horizon_is_found_between_samples(inside):
    aircraft = replace(AIRCRAFT, altitude=500.0, rcs=ConstantRcs(1.0))
    scenario = Scenario(aircraft, PERFECT, (radar(0, 0),), earth=about(0, 0, 4 / 3))
    # Meridians are geodesics, so the closest approach to the radar is on the equator.
    longitude = np.degrees((horizon_of(500) - inside) / 6378137)
    route = in_plane(scenario.earth, (-1, longitude), (2.3, longitude))
    found = run_round(scenario, route, count=3)
    assert found.valid == (inside < 0)
    seen_for = sum(one.end_time - one.start_time for one in found.violations)
    chord = 2 * np.sqrt(2 * horizon_of(500) * max(inside, 0))
    assert seen_for * AIRCRAFT.speed == pytest.approx(chord, rel=0.01)


def test_simulated_runs_are_hidden_as_often_as_the_margin_says():
    aircraft = replace(AIRCRAFT, altitude=500.0, rcs=ConstantRcs(1.0))
    site = replace(radar(0, 0), position_covariance=np.diag([300.0, 300.0, 0.0]) ** 2)
    scenario = Scenario(aircraft, PERFECT, (site,), earth=about(50, 0, 4 / 3))
    result = simulate(scenario, [[horizon_of(500) + 300, 0]], 8000)
    assert result.exceedance.item() == pytest.approx(0.1587, abs=0.015)


def times_inside(earth, zone, route):
    aircraft = replace(AIRCRAFT, altitude=0.0)
    scenario = Scenario(aircraft, PERFECT, no_fly_zones=(zone,), earth=earth)
    found = Evaluator(scenario, Control()).verdict(flown(scenario, in_plane(earth, *route)))
    return [(one.start_time, one.end_time) for one in found.violations]


def meridian_time(first, last):
    return WGS84.inv(0, first, 0, last)[2] / AIRCRAFT.speed


@pytest.mark.parametrize("longitude", [0, 180])
def test_an_edge_follows_its_parallel_or_else_its_geodesic(longitude):
    earth, west, east = about(30, longitude + 20), longitude - 8, longitude + 8
    zone = Region("zone", in_plane(earth, (50, west), (50, east), (60, east), (59, west)))
    ((entry, leaving),) = times_inside(earth, zone, [(45, longitude), (65, longitude)])
    assert entry == pytest.approx(meridian_time(45, 50), abs=0.1 / AIRCRAFT.speed)
    longitudes, latitudes = np.array(WGS84.npts(west, 59, east, 60, 5000)).T
    crossing = np.interp(0, (longitudes - longitude + 180) % 360 - 180, latitudes)
    assert leaving == pytest.approx(meridian_time(45, crossing), abs=0.1 / AIRCRAFT.speed)


def test_a_ring_of_one_latitude_is_a_polar_cap():
    earth = about(80, 0)
    cap = Region("cap", in_plane(earth, (88, 0), (88, 120), (88, -120)))
    ((entry, leaving),) = times_inside(earth, cap, [(85, 60), (85, -120)])
    assert (entry, leaving - entry) == pytest.approx(
        (meridian_time(85, 88), 2 * meridian_time(88, 90)), abs=0.2 / AIRCRAFT.speed
    )


@pytest.mark.parametrize("radius", [3e3, 8e5])
def test_a_circle_is_a_geodesic_distance_from_its_centre(radius):
    earth = about(10, 40)
    circle = Circle(in_plane(earth, (45, 0))[0], radius)
    ((entry, leaving),) = times_inside(
        earth, Region("circle", np.empty((0, 2)), circle), [(30, 0), (60, 0)]
    )
    middle, half = meridian_time(30, 45), radius / AIRCRAFT.speed
    assert (entry, leaving) == pytest.approx(
        (middle - half, middle + half), abs=0.1 / AIRCRAFT.speed
    )


def test_a_path_may_run_along_a_geodesic_edge():
    earth = about(0, 0)
    zone = Region("zone", in_plane(earth, (40, -10), (50, 10), (30, 5)))
    assert times_inside(earth, zone, [(40, -10), (50, 10)]) == []


@pytest.mark.parametrize(("spare", "valid"), [(3.0, True), (-3.0, False)])
def test_a_clearance_is_in_true_metres_and_toward_the_boundary(spare, valid):
    """Far from the chart's centre, where it is stretched and turned. Only north is uncertain."""
    earth, variances = about(60, 30), np.zeros(15)
    variances[0] = 400.0**2
    near = Region("near", in_plane(earth, (60, 29), (60, 31), (61, 31), (61, 29)))
    far = Region("far", in_plane(earth, (10, -30), (11, -31), (11, -29)))
    navigation = replace(PERFECT, initial=InitialUncertainty(error_state=np.diag(variances)))
    scenario = Scenario(
        AIRCRAFT, navigation, no_fly_zones=(near, far), clearance=Clearance(800, 3), earth=earth
    )
    longitude, latitude, _ = WGS84.fwd(30, 60, 180, 800 + 3 * 400 + spare)
    assert run_round(scenario, in_plane(earth, (latitude, longitude))).valid == valid


def test_the_chart_is_pyprojs_conformal_one_and_can_be_undone():
    rng, chart = np.random.default_rng(0), Chart(np.array([35.0, -120.0]))
    places = np.column_stack([rng.uniform(-20, 90, 50), rng.uniform(-180, -60, 50)])
    stereographic = Transformer.from_crs(
        "EPSG:4326", "+proj=stere +lat_0=35 +lon_0=-120 +ellps=WGS84"
    )
    east, north = stereographic.transform(*places.T)
    assert chart.of_places(places) == pytest.approx(np.column_stack([north, east]), abs=1e-3)
    assert chart.to_places(chart.of_places(places)) == pytest.approx(places, abs=1e-10)


@pytest.mark.filterwarnings("error")
def test_a_flight_may_pass_the_place_opposite_its_regions():
    earth = about(85, 90)
    zone = Region("zone", in_plane(earth, (-1, 179), (-1, -179), (1, -179), (1, 179)))
    assert times_inside(earth, zone, [(0, -8), (0, 8)]) == []
    assert len(times_inside(earth, zone, [(0, 172), (0, -172)])) == 1
