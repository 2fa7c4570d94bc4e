"""The clearance and its warning, through a real server."""

import math

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import pdvg
from tests.end_to_end.places import (
    METHODS,
    box,
    circle,
    eastward,
    point,
    ring,
    route,
    scenario,
    violations,
)

LINE = route((0, 0), (0, 10e3))
EVERYWHERE = circle(0, 0, 1e6)
PERFECT_IMU = dict.fromkeys(
    [field.name for field in pdvg.Imu.DESCRIPTOR.fields if "time" not in field.name], 0
)


def coasting(covariance):
    """With a perfect IMU and no sensors, this covariance of position and velocity just coasts."""
    state = np.zeros((15, 15))
    state[: len(covariance), : len(covariance)] = covariance
    off = {"disabled": True}
    sensors = {"gps": off, "altimeter": off, "heading": off}
    return {"imu": PERFECT_IMU, "initial": {"error_state": state.ravel()}, **sensors}


def with_sigmas(*sigmas):
    return coasting(np.diag(np.square(sigmas)))


def warnings_of(result):
    return [w.message for w in result.warnings if w.kind == pdvg.WarningKind.WARNING_KIND_CLEARANCE]


@pytest.mark.parametrize("pieces", [1, 400])
@pytest.mark.parametrize("as_limits", [False, True])
def test_drift_beside_a_straight_edge(client, pieces, as_limits):
    """σ² = 20² + (t / 2)² + 15² toward the edge, whatever it is along it, and however many vertices
    the edge has. So 40 + 3 σ reaches 235 m when σ is 65 m, at 120 s."""
    edge = [(235, east) for east in np.linspace(-50e3, 50e3, pieces + 1)]
    far = -90e3 if as_limits else 90e3
    region = ring(*edge, (far, 50e3), (far, -50e3)) | {"name": "edge"}
    given = scenario(
        *([] if as_limits else [region]),
        planning_limits=region if as_limits else None,
        navigation=with_sigmas(20, 900, 0, 0.5, 0, 0),
        aircraft={"tracking": {"cross_track_sigma_m": 15}},
        clearance={"margin_m": 40, "sigma_multiple": 3},
    )
    result = client.evaluate_path(given, LINE, sampling=pdvg.Sampling(times_s=[0, 50, 119]))
    assert violations(result) == [("edge", pytest.approx(119.9995, abs=6e-4), 200)]
    assert result.violations[0].kind == (3 if as_limits else 2)
    required = 40 + 3 * np.hypot(25, np.array([0, 50, 119, 200]) / 2)
    assert_allclose(result.clearance.distance_m, 235)
    assert_allclose(result.clearance.required_m, required[:3])
    place = result.clearance.tightest
    assert (place.subject, place.time_s, place.position.east_m) == (
        "edge",
        200,
        pytest.approx(10e3),
    )
    assert (place.distance_m, place.required_m) == pytest.approx((235, required[3]))


def test_a_slanted_edge_takes_the_sigma_along_its_normal(client):
    covariance, normal = np.array([[900, -500], [-500, 2500]]), np.array([0.6, 0.8])
    along = np.array([-0.8, 0.6])
    corners = [6000 * normal + s * 1e5 * along for s in (-1, 1)] + [1e5 * normal]
    given = scenario(
        ring(*corners), navigation=coasting(covariance), clearance={"sigma_multiple": 2}
    )
    start = (6000 - 2 * math.sqrt(normal @ covariance @ normal)) / 0.8 / 50
    ((_, first, last),) = violations(client.evaluate_path(given, LINE))
    assert (first, last) == pytest.approx((start, 200), abs=2e-3)


@pytest.mark.parametrize(
    "zone", [circle(1000, 5030, 900.1), ring((99.9, 5030), (900, 5000), (900, 5060))]
)
def test_a_brief_pass_between_the_samples(client, zone):
    given = scenario(
        zone, navigation=with_sigmas(10, 10), clearance={"margin_m": 70, "sigma_multiple": 3}
    )
    result = client.evaluate_path(given, LINE, sampling=pdvg.Sampling(interval_s=100))
    radius = zone.get("circle", {}).get("radius_m", 0)
    half = math.sqrt((radius + 100) ** 2 - (radius + 99.9) ** 2) / 50
    assert violations(result)[0][1:] == pytest.approx((100.6 - half, 100.6 + half), abs=2e-3)
    assert (result.clearance.distance_m > result.clearance.required_m).all()
    assert result.clearance.tightest.distance_m == pytest.approx(99.9, abs=0.01)


def test_a_long_error_that_points_at_a_wall_which_is_not_the_nearest(client):
    given = scenario(
        planning_limits=box(-100, -9e3, 200, 11e3, name="l"),
        navigation=with_sigmas(5, 500),
        clearance={"sigma_multiple": 3},
    )
    assert violations(client.evaluate_path(given, LINE)) == [
        ("l", pytest.approx(190, abs=2e-3), 200)
    ]


HEIGHTS = {
    "navigation": with_sigmas(2000, 2000, 8),
    "clearance": {"margin_m": 20, "sigma_multiple": 3},
}
HEIGHTS["aircraft"] = {"tracking": {"altitude_sigma_m": 6}}


@pytest.mark.parametrize(("bound", "altitude"), [("ceiling_m", 450), ("floor_m", 550)])
def test_clearing_a_ceiling_or_floor_is_enough_whatever_the_horizontal_error(
    client, bound, altitude
):
    def is_valid(shift):
        nearer = altitude + math.copysign(1, 500 - altitude) * shift
        zone = box(-500, 4000, 500, 6000, **{bound: nearer})
        return client.evaluate_path(scenario(zone, **HEIGHTS), LINE).valid

    assert is_valid(-0.01)
    assert not is_valid(0.01)


def test_a_climb_keeps_clear_of_the_floor_and_the_ceiling_of_the_limits(client):
    given = scenario(planning_limits=EVERYWHERE | {"floor_m": 0, "ceiling_m": 900}, **HEIGHTS)
    found = violations(client.evaluate_path(given, eastward(20, 1020)))
    assert_allclose([one[1:] for one in found], [(0, 6), (166, 200)], atol=2e-3)


def test_the_margin_from_a_brim_is_measured_on_the_slant(client):
    given = scenario(box(80, 0, 900, 10e3, ceiling_m=440), clearance={"margin_m": 99})
    result = client.evaluate_path(given, LINE)
    assert result.valid
    assert result.clearance.tightest.distance_m == pytest.approx(100)


def test_entering_a_zone_is_one_violation_with_no_distance_left(client):
    given = scenario(box(-900, 4000, 900, 6000), clearance={"margin_m": 100})
    result = client.evaluate_path(given, LINE, sampling=pdvg.Sampling(times_s=[100]))
    assert_allclose([one[1:] for one in violations(result)], [(78, 122)], atol=2e-3)
    assert result.clearance.distance_m[0] == 0
    assert result.clearance.tightest.distance_m == pytest.approx(0, abs=0.02)


def test_a_path_may_run_at_exactly_its_margin(client):
    for margin in (0, 100):
        given = scenario(box(margin, -50, 900, 11e3), clearance={"margin_m": margin})
        assert client.evaluate_path(given, LINE).valid
        assert client.plan_path(given).evaluation.length_m == pytest.approx(10e3)


@pytest.mark.parametrize(("north", "warned"), [(0, True), (289, True), (291, False), (-1, False)])
def test_without_a_clearance_an_error_that_reaches_across_is_warned_of(client, north, warned):
    given = scenario(box(north, 4000, 900, 6000, name="z"), navigation=with_sigmas(100, 100))
    result = client.evaluate_path(given, LINE)
    assert result.valid == (north >= 0)
    assert result.clearance is None
    assert len(warnings_of(result)) == warned
    for text in warnings_of(result):
        assert f"{north} m from the boundary of z, and 3 sigmas" in text
        assert f"reach {300 - north} m across" in text


def test_a_plan_is_warned_of_too_but_not_with_a_clearance_of_its_own(client):
    given = scenario(circle(0, 5000, 900), navigation=with_sigmas(100, 100))
    assert warnings_of(client.plan_path(given).evaluation)
    given.clearance.margin_m = 1
    assert not warnings_of(client.plan_path(given).evaluation)


def plan(client, given, method, **options):
    result = client.plan_path(given, options=pdvg.PlannerOptions(method=method, **options))
    assert client.evaluate_path(given, result.route).valid
    return result.evaluation


@pytest.mark.parametrize("method", METHODS)
def test_few_sampled_positions_of_a_plan_through_an_outage_are_in_the_zone(client, method):
    corners = (-9000, 5000, 300, 15e3)
    given = scenario(
        box(*corners),
        goal=point(0, 25e3),
        gps_denied_regions=[box(-50e3, 2000, 50e3, 18e3)],
        clearance={"sigma_multiple": 3},
    )
    result = plan(client, given, method)
    track, draws = result.trajectory, np.random.default_rng(0).standard_normal((100_000, 2))
    tight = np.argsort(result.clearance.distance_m - result.clearance.required_m)[:60:3]
    shares = []
    for i in [*tight, *range(50, len(track.time_s), 50)]:
        errors = draws @ np.linalg.cholesky(result.covariance.pose[i, :2, :2]).T
        north, east = errors.T + np.array([[track.north_m[i]], [track.east_m[i]]])
        shares.append(shapely.contains_xy(shapely.box(*corners), north, east).mean())
    assert 0.0005 < max(shares) <= 0.002
    berths = np.interp([5000, 15e3], track.east_m, track.north_m) - 300
    assert berths[1] > 2 * berths[0] > 0


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_rounds_a_circle_at_its_clearance(client, method):
    given = scenario(
        circle(0, 5000, 1500),
        navigation=with_sigmas(100, 100),
        clearance={"margin_m": 200, "sigma_multiple": 3},
    )
    shortest = 2 * math.sqrt(5000**2 - 2000**2) + 2 * 2000 * math.asin(2000 / 5000)
    assert shortest < plan(client, given, method).length_m < 1.005 * shortest


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("sigma", "through"), [(30, True), (70, False)])
def test_a_plan_takes_a_gap_only_if_its_error_fits(client, method, sigma, through):
    walls = box(100, 4000, 2000, 6000), box(-3000, 4000, -200, 6000)
    given = scenario(
        *walls, navigation=with_sigmas(sigma, 9), clearance={"margin_m": 30, "sigma_multiple": 3}
    )
    assert (plan(client, given, method).length_m < 10_001) == through


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("ceiling", "over"), [(449, True), (451, False), (490, False)])
def test_a_plan_goes_round_a_zone_that_it_cannot_clear_from_above(client, method, ceiling, over):
    given = scenario(
        circle(0, 5000, 900, ceiling_m=ceiling), **HEIGHTS | {"navigation": with_sigmas(20, 20, 8)}
    )
    length = plan(client, given, method).length_m
    assert length == pytest.approx(10e3) if over else 10_150 < length < 10_210


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_keeps_its_clearance_when_its_waypoints_move(client, method):
    given = scenario(box(-900, 4000, 500, 6000), clearance={"margin_m": 50, "sigma_multiple": 3})
    place = plan(client, given, method, waypoint_tolerance_m=10).clearance.tightest
    assert place.distance_m - place.required_m > 9


@pytest.mark.parametrize(
    ("zone", "reason", "words"),
    [
        (circle(250, 0, 10), "START_BLOCKED", "within the clearance of z"),
        (circle(0, 0, 10), "START_BLOCKED", "inside z"),
        (circle(40, 10e3, 10), "GOAL_BLOCKED", "within the clearance of z"),
        (circle(250, 10e3, 10), "NO_ROUTE", "z"),
    ],
)
@pytest.mark.parametrize("method", METHODS)
def test_a_stop_that_is_too_near_is_named(client, method, zone, reason, words):
    given = scenario(
        zone | {"name": "z"},
        navigation=with_sigmas(100, 100),
        clearance={"margin_m": 50, "sigma_multiple": 3},
    )
    with pytest.raises(pdvg.PlanningError, match=words) as caught:
        plan(client, given, method)
    assert caught.value.reason == reason
