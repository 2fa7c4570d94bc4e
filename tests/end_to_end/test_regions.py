"""Circles, holes, floors and ceilings, through a real server."""

import math

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import pdvg
from tests.end_to_end.places import (
    METHODS,
    SPEED,
    box,
    circle,
    eastward,
    point,
    route,
    scenario,
    violations,
)

LINE = route((0, 0), (0, 10e3))
ACROSS = (-1000, 4000, 1000, 6000)
"""A box that LINE is over from 80 s to 120 s."""


def assert_violations(result, expected, tolerance=1e-3):
    found = violations(result)
    assert [one[0] for one in found] == [one[0] for one in expected]
    assert_allclose([one[1:] for one in found], [one[1:] for one in expected], atol=tolerance)
    assert result.valid == (not expected)


@pytest.mark.parametrize("radius", [0.5, 700, 4000])
def test_a_circle_is_entered_and_left_at_the_ends_of_the_chord(client, radius):
    half = 0.8 * radius / SPEED
    result = client.evaluate_path(scenario(circle(0.6 * radius, 5000, radius, name="z")), LINE)
    assert_violations(result, [("z", 100 - half, 100 + half)])


@pytest.mark.parametrize("bearing", np.random.default_rng(0).uniform(0, 2 * math.pi, 6))
@pytest.mark.parametrize("radius", [30, 100e3])
def test_a_circle_errs_toward_invalid_by_a_centimetre_at_most(client, bearing, radius):
    out = np.array([math.cos(bearing), math.sin(bearing)])
    along = np.array([-out[1], out[0]])

    def is_valid(given, *corners):
        return client.evaluate_path(given, route(*corners)).valid

    zone, limits = scenario(circle(0, 0, radius)), scenario(planning_limits=circle(0, 0, radius))
    for offset in (-0.011, -0.001, 0.001, 0.011):
        nearest = (radius + offset) * out
        if offset != 0.001:
            assert is_valid(zone, nearest - 500 * along, nearest + 500 * along) == (offset > 0)
        if offset != -0.001:
            assert is_valid(limits, nearest - 20 * out, nearest) == (offset < 0)


CASES = {
    "over": ([box(*ACROSS, ceiling_m=499)], None, []),
    "under": ([box(*ACROSS, floor_m=501)], None, []),
    "through": ([box(*ACROSS, floor_m=499, ceiling_m=501, name="a")], None, [("a", 80, 120)]),
    "skimming a ceiling": ([box(*ACROSS, ceiling_m=500)], None, []),
    "skimming a floor": ([box(*ACROSS, floor_m=500)], None, []),
    "tangent to a circle": ([circle(700, 5000, 700)], None, []),
    "between a ceiling and a floor": (
        [box(*ACROSS, ceiling_m=500, name="a"), box(-9, 5000, 9, 7000, floor_m=500, name="b")],
        None,
        [("a", 100, 120), ("b", 100, 120)],
    ),
    "over two ceilings that meet": (
        [box(*ACROSS, ceiling_m=500), box(-1000, 6000, 1000, 7000, ceiling_m=500)],
        None,
        [],
    ),
    "along a shared wall": (
        [box(0, 4000, 9, 6000, name="a"), box(-9, 5000, 0, 7000, ceiling_m=600, name="b")],
        None,
        [("a", 100, 120), ("b", 100, 120)],
    ),
    "over a shared wall": (
        [box(0, 4000, 9, 6000), box(-9, 5000, 0, 7000, ceiling_m=400)],
        None,
        [],
    ),
    "along the top of a shared wall, under a floor": (
        [
            box(0, 4000, 9, 6000, ceiling_m=500, name="a"),
            box(-9, 4000, 0, 6000, ceiling_m=500, name="b"),
            box(*ACROSS, floor_m=500, name="c"),
        ],
        None,
        [("a", 80, 120), ("b", 80, 120), ("c", 80, 120)],
    ),
    "between a zone's ceiling and that of the limits": (
        [box(*ACROSS, ceiling_m=500, name="a")],
        circle(0, 0, 20e3, ceiling_m=500),
        [("a", 80, 120)],
    ),
    "over the limits": ([], circle(0, 0, 20e3, ceiling_m=499, name="l"), [("l", 0, 200)]),
    "through a hole": (
        [circle(0, 5000, 2000, holes=[box(*ACROSS)], name="a")],
        None,
        [("a", 60, 80), ("a", 120, 140)],
    ),
    "within a hole": ([box(-50, -50, 50, 11e3, holes=[box(-9, -9, 9, 10.1e3)])], None, []),
    "into overlapping holes of the limits": (
        [],
        circle(0, 0, 20e3, holes=[box(*ACROSS), box(-9, 5000, 9, 7000)], name="l"),
        [("l", 80, 140)],
    ),
}


@pytest.mark.parametrize(("zones", "limits", "expected"), CASES.values(), ids=CASES)
def test_a_level_flight_and_its_reverse(client, zones, limits, expected):
    given = scenario(*zones, planning_limits=limits)
    assert_violations(client.evaluate_path(given, LINE), expected)
    back = sorted(((name, 200 - end, 200 - start) for name, start, end in expected))
    assert_violations(client.evaluate_path(given, route((0, 10e3), (0, 0))), back)


def test_a_climb_enters_by_the_floor_and_leaves_by_the_wall(client):
    given = scenario(box(*ACROSS, floor_m=450, ceiling_m=900, name="z"))
    assert_violations(client.evaluate_path(given, eastward(0, 1000)), [("z", 90, 120)])


def test_a_ceiling_that_is_passed_only_between_two_samples(client):
    """The samples at 148 s and 152 s are at 624.96 m, and the parabola tops 625 m between them."""
    path = eastward(*(625 - (np.linspace(0, 200, 51) - 150) ** 2 / 100))
    given = scenario(planning_limits=circle(0, 0, 20e3, ceiling_m=624.99, name="l"))
    assert_violations(client.evaluate_path(given, path), [("l", 149, 151)], tolerance=0.01)


def test_gps_is_lost_only_under_the_ceiling_and_outside_the_hole(client):
    outage = circle(0, 5000, 4025, ceiling_m=752, holes=[box(-9, 3025, 9, 4025)])
    sampling = pdvg.Sampling(interval_s=1)
    given = scenario(gps_denied_regions=[outage])
    series = client.evaluate_path(given, eastward(0, 1000), sampling=sampling).covariance
    assert series.time_s[series.gps_denied].tolist() == [*range(20, 61), *range(81, 151)]


@pytest.mark.parametrize(("ceiling", "fixed"), [(499, False), (500, True)])
def test_a_fix_area_works_up_to_its_ceiling(client, ceiling, fixed):
    area = {"region": circle(0, 9000, 2000, ceiling_m=ceiling), "sigma_m": 2}
    given = scenario(gps_denied_regions=[circle(0, 0, 20e3)], fix_areas=[area])
    sigma = client.evaluate_path(given, LINE).covariance.pose_sigma[-1, 0]
    assert sigma < 2 if fixed else sigma > 100


def plan(client, given, method):
    return client.plan_path(given, options=pdvg.PlannerOptions(method=method))


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_rounds_a_circle_and_ignores_what_is_above_and_below(client, method):
    others = box(-9e3, 1000, 9e3, 2000, ceiling_m=500), box(-9e3, 8000, 9e3, 9000, floor_m=501)
    result = plan(client, scenario(circle(0, 5000, 2000), *others), method).evaluation
    shortest = 2 * math.sqrt(5000**2 - 2000**2) + 2 * 2000 * math.asin(2000 / 5000)
    assert shortest < result.length_m < 1.002 * shortest
    assert np.hypot(result.trajectory.north_m, result.trajectory.east_m - 5000).min() >= 2000


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_keeps_out_of_a_hole_in_the_limits_and_off_a_seam(client, method):
    stacked = box(-500, 7000, 500, 8000, ceiling_m=500), box(-400, 7000, 400, 8000, floor_m=500)
    limits = circle(0, 5000, 5001, holes=[box(*ACROSS)])
    track = plan(client, scenario(*stacked, planning_limits=limits), method).evaluation.trajectory
    for corners in (ACROSS, (-400, 7000, 400, 8000)):
        assert not shapely.contains_xy(shapely.box(*corners), track.north_m, track.east_m).any()


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_may_start_and_end_just_clear_of_circles(client, method):
    out = np.array([math.cos(0.049), math.sin(0.049)])  # Where a rough polygon errs the most.
    ends = {"start": point(*2000.05 * out), "goal": point(*8999.95 * out)}
    given = scenario(circle(0, 0, 2000), planning_limits=circle(0, 0, 9000), **ends)
    assert plan(client, given, method).evaluation.length_m == pytest.approx(6999.9)


def test_a_plan_at_an_altitude_outside_the_limits_is_blocked(client):
    with pytest.raises(pdvg.PlanningError, match="outside fence") as caught:
        client.plan_path(scenario(planning_limits=circle(0, 0, 20e3, floor_m=600, name="fence")))
    assert caught.value.reason == "START_BLOCKED"


def test_a_circle_in_degrees_sets_the_origin(client):
    zone = {"circle": {"center": {"latitude_deg": 44, "longitude_deg": -20}, "radius_m": 1000}}
    path = pdvg.Route(waypoints=[{"latitude_deg": 44 + d, "longitude_deg": -20} for d in (0, 0.1)])
    result = client.evaluate_path(scenario(zone, start=None, goal=None), path)
    assert_violations(result, [("no-fly-zone-1", 0, 20)])


@pytest.mark.parametrize(
    ("region", "fields"),
    [
        (box(*ACROSS) | circle(0, 0, 1), ["vertices", "circle"]),
        ({"circle": {"radius_m": 5}}, ["circle.center"]),
        (circle(0, 0, 0), ["circle.radius_m"]),
        (circle(0, math.nan, 5), ["circle.center.east_m"]),
        (box(*ACROSS, floor_m=600, ceiling_m=500), ["floor_m"]),
        (box(*ACROSS, floor_m=500, ceiling_m=500), ["floor_m"]),
        (box(*ACROSS, ceiling_m=math.inf), ["ceiling_m"]),
        (box(*ACROSS, holes=[box(0, 4500, 9, 4600), box(0, 0, 9, 9)]), ["holes[1]"]),
        (circle(0, 0, 10, holes=[box(0, 0, 9, 9)]), ["holes[0]"]),
        (box(*ACROSS, holes=[{}]), ["holes[0].vertices"]),
        (box(*ACROSS, holes=[box(*ACROSS)]), ["holes"]),
    ],
)
def test_a_bad_region_is_refused_by_the_name_of_its_field(client, region, fields):
    with pytest.raises(pdvg.InvalidRequestError) as caught:
        client.evaluate_path(scenario(region), LINE)
    named = [error.path for error in caught.value.fields]
    assert named == [f"scenario.no_fly_zones[0].{field}" for field in fields]


def test_circles_count_toward_the_limit_on_vertices(client):
    with pytest.raises(pdvg.LimitExceededError, match="vertices over all regions"):
        client.evaluate_path(scenario(*[circle(0, 0, 5)] * 3126), LINE)
