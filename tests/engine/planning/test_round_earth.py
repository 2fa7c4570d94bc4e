"""Planning on WGS 84."""

from dataclasses import replace

import numpy as np
import pytest
from google.protobuf.json_format import Parse

from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, TACTICAL_IMU, Navigation
from pdvg_service.engine.models.sensors.altimeter import Altimeter
from pdvg_service.engine.models.sensors.fix_area import FixArea
from pdvg_service.engine.types.errors import PlanningFailed, PlanningReason
from pdvg_service.engine.types.scenario import Circle, Clearance, Region, Scenario, Wind
from tests.api.messages import prepare
from tests.engine.planning.globe import (
    GEOD,
    assert_plainly_valid,
    distances,
    earth_at,
    flown_places,
    lat_lon_box,
    moved,
    named,
    placed,
    places,
    sampled,
)
from tests.engine.planning.helpers import CASES, PDVG, REFINED, SPHERE, planned
from tests.engine.support import AIRCRAFT, EXAMPLES, box, example, radar

BOTH = pytest.mark.parametrize("method", [PDVG, REFINED])
OPEN = Scenario(AIRCRAFT, Navigation(TACTICAL_IMU))
ALOFT = 1 + AIRCRAFT.altitude / 6371e3
PLACES = [(0, -150), (35, 179), (-60, 20), (80, -30)]


def round_case(name, horizon_factor=None):
    request = pb.PlanPathRequest()
    given = Parse((CASES / f"{name}.json").read_text(), request.scenario)
    given.origin.CopyFrom(given.start)
    job, start = prepare(request), given.start
    earth = earth_at(start.latitude_deg, start.longitude_deg, horizon_factor)
    return replace(job.scenario, earth=earth), job.task.stops


def circle(earth, place, radius, name="circle"):
    return Region(name, np.empty((0, 2)), Circle(named(earth, [place])[0], radius))


def refusal(scenario, stops, **options):
    with pytest.raises(PlanningFailed) as caught:
        planned(scenario, stops, **options)
    return caught.value


def round_a_circle(before, radius, after, angle):
    """On a sphere: the shortest way round a circle, between points at these distances from its
    centre and `angle` apart as seen from there."""
    before, radius, after = np.array([before, radius, after]) / 6371e3
    tangents = np.arccos(np.cos([before, after]) / np.cos(radius))
    swept = angle - np.arccos(np.tan(radius) / np.tan([before, after])).sum()
    return 6371e3 * (tangents.sum() + swept * np.sin(radius))


def across(centre, azimuth, reach):
    """Two places that are `reach` from a centre, on a geodesic through it."""
    return np.array([GEOD.fwd(*centre[::-1], azimuth + turn, reach)[1::-1] for turn in (180, 0)])


@pytest.mark.parametrize(
    ("name", "place"),
    [
        pytest.param(name, place, marks=() if i == k else pytest.mark.slow)
        for i, name in enumerate(EXAMPLES)
        for k, place in enumerate(PLACES)
    ],
)
def test_the_examples_plan_to_their_flat_lengths_anywhere(name, place):
    flat, flat_stops = example(name)
    scenario, stops = placed(flat, flat_stops, *place)
    for method in (PDVG, REFINED):
        found = planned(scenario, stops, method)
        assert_plainly_valid(scenario, found)
        assert (found.waypoints[[0, -1]] == stops).all()
        assert found.candidates[-1].waypoints is found.waypoints
        flat_length = planned(flat, flat_stops, method).evaluation.length
        assert found.evaluation.length == pytest.approx(flat_length, rel=0.01)


@BOTH
def test_a_plan_does_not_depend_on_the_origin(method):
    scenario, stops = placed(*example("two-radar"), 50, -30)
    far = earth_at(-10, 40)
    renamed = moved(scenario, stops, far, lambda at: named(far, places(scenario.earth, at)))
    first, second = planned(scenario, stops, method), planned(*renamed, method)
    apart = distances(places(scenario.earth, first.waypoints), places(far, second.waypoints))
    assert apart.max() < 1.0
    for one, other in zip(first.radar_polygons, second.radar_polygons, strict=True):
        vertices = places(scenario.earth, one.vertices), places(far, other.vertices)
        assert distances(*vertices).max() < 1.0


@pytest.mark.parametrize(
    ("centre", "azimuth", "reach"),
    [((20.0, 180.0), 80, 1200e3), ((90.0, 0.0), 30, 1200e3), ((-30.0, -120.0), 60, 5000e3)],
    ids=["antimeridian", "pole", "10000 km"],
)
def test_a_route_round_one_radar_is_the_shortest(centre, azimuth, reach):
    earth = earth_at(10, 170)
    site = radar(*named(earth, [centre])[0])
    scenario = replace(OPEN, aircraft=SPHERE, radars=(site,), earth=earth)
    stops = named(earth, across(centre, azimuth, reach))
    found, published = planned(scenario, stops), planned(scenario, stops, PDVG)
    nearest = distances(centre, flown_places(scenario, found.waypoints)).min()
    shortest = ALOFT * round_a_circle(reach, nearest, reach, np.pi)
    assert found.evaluation.peak.risk == pytest.approx(0.1, rel=0.01)
    assert found.evaluation.length == pytest.approx(shortest, rel=5e-4)
    assert published.evaluation.length == pytest.approx(shortest, rel=0.01)
    assert sampled(scenario, published.waypoints, 60.0).valid


@BOTH
def test_obstacles_far_from_the_middle_of_a_10000_km_route(method):
    earth, ends = earth_at(0, 0), across((40.0, -170.0), 70, 5000e3)
    near_start, near_goal = across((40.0, -170.0), 70.5, 3900e3)
    zone = circle(earth, near_goal, 300e3)
    scenario = replace(OPEN, radars=(radar(*named(earth, [near_start])[0]),), earth=earth)
    scenario = replace(scenario, no_fly_zones=(zone,))
    found = planned(scenario, named(earth, ends), method)
    assert_plainly_valid(scenario, found)
    nearest = distances(near_goal, flown_places(scenario, found.waypoints)).min()
    assert 300e3 <= nearest < 301e3
    assert found.evaluation.length < 10_300e3


@BOTH
def test_the_open_ocean_is_crossed_by_one_geodesic(method):
    earth, ends = earth_at(0, 0), np.array([[35.0, 150.0], [-40.0, -90.0]])
    found = planned(replace(OPEN, earth=earth), named(earth, ends), method)
    assert len(found.waypoints) == 2
    assert found.evaluation.length == pytest.approx(ALOFT * distances(*ends)[0], rel=1e-5)


@BOTH
def test_via_points_round_the_world_are_kept_exactly(method):
    earth = earth_at(20, 10)
    stops = named(earth, [[0, 0], [5, 90], [-5, 180], [5, -90], [0, -1]])
    scenario = replace(OPEN, no_fly_zones=(circle(earth, (0, 135), 200e3),), earth=earth)
    found = planned(scenario, stops, method)
    in_order = iter(found.waypoints.tolist())
    assert all(stop in in_order for stop in stops.tolist())
    assert distances((0, 135), flown_places(scenario, found.waypoints, 30.0)).min() >= 200e3
    assert found.evaluation.length < 40_100e3 * (1 if method is REFINED else 1.02)


@BOTH
@pytest.mark.parametrize("latitude", [59.9, 61.1])
def test_a_route_keeps_out_of_a_box_of_parallels(method, latitude):
    """A geodesic bows toward the pole: into the box from the south, and away on the north."""
    earth = earth_at(40, 0)
    scenario = replace(OPEN, no_fly_zones=(lat_lon_box(earth, 60, -40, 61, -20),), earth=earth)
    ends = np.array([[latitude, -41.0], [latitude, -19.0]])
    found = planned(scenario, named(earth, ends), method)
    north, east = flown_places(scenario, found.waypoints).T
    assert not ((np.abs(north - 60.5) < 0.5) & (np.abs(east + 30) < 10)).any()
    direct = ALOFT * distances(*ends)[0]
    assert found.evaluation.length < direct * (1.005 if latitude < 60 else 1.00001)


@BOTH
def test_a_geodesic_that_bends_into_a_zone_is_moved_out(method):
    """The leg is far from the middle of the route, so its chord in the chart misses the zone."""
    earth = earth_at(0, 0)
    stops = named(earth, [[0, -10], [0, 10], [30, 10]])
    zones = (lat_lon_box(earth, -3, -1, 0.01, 1), lat_lon_box(earth, 14, 8, 16, 10.01))
    scenario = replace(OPEN, no_fly_zones=zones, earth=earth)
    found = planned(scenario, stops, method)
    north, east = flown_places(scenario, found.waypoints).T
    assert north[np.abs(east) < 1].min() > 0.01
    assert east[np.abs(north - 15) < 1].min() > 10.01
    direct = sampled(scenario, stops, 600.0).length
    assert found.evaluation.length < direct + 500
    assert len(found.waypoints) <= 9


@BOTH
def test_a_geodesic_that_bows_over_a_parallel_with_no_corner_near(method):
    """In a chart about the middle of this route, the parallel is drawn hollow and juts nowhere."""
    earth = earth_at(0, 0)
    stops = named(earth, [[2.99, -8], [2.99, 8], [-60, 8]])
    scenario = replace(OPEN, no_fly_zones=(lat_lon_box(earth, 3, -20, 6, 20),), earth=earth)
    found = planned(scenario, stops, method)
    assert flown_places(scenario, found.waypoints, 20.0)[:, 0].max() <= 3
    assert found.evaluation.length < sampled(scenario, stops, 600.0).length + 500


@BOTH
def test_stops_on_a_boundary_are_not_blocked(method):
    earth = earth_at(45, 10)
    limits, zone = lat_lon_box(earth, 50, 0, 56, 20, "limits"), lat_lon_box(earth, 52, 8, 57, 12)
    scenario = replace(OPEN, no_fly_zones=(zone,), planning_limits=limits, earth=earth)
    found = planned(scenario, named(earth, [[55, 0], [54, 12]]), method)
    assert flown_places(scenario, found.waypoints)[:, 0].min() == pytest.approx(52, abs=0.1)


def test_a_refusal_is_true_to_the_metre():
    earth, metre = earth_at(20, 20), 1 / 111.4e3
    scenario = replace(OPEN, no_fly_zones=(lat_lon_box(earth, 60, -40, 61, -20),), earth=earth)
    inside, outside = (named(earth, [[40, -30], [60 + side * metre, -30]]) for side in (1, -1))
    assert refusal(scenario, inside).reason is PlanningReason.GOAL_BLOCKED
    assert len(planned(scenario, outside).waypoints) == 2
    assert refusal(scenario, outside, waypoint_tolerance=1.5).reason is PlanningReason.GOAL_BLOCKED
    too_near = replace(scenario, clearance=Clearance(1.5))
    assert refusal(too_near, outside).reason is PlanningReason.GOAL_BLOCKED
    assert len(planned(replace(scenario, clearance=Clearance(0.5)), outside).waypoints) == 2


def test_a_zone_on_the_far_side_of_the_earth_is_no_obstacle():
    earth = earth_at(0, 90)
    sites = named(earth, [[0, 180], [-4, 0]])
    zones = (lat_lon_box(earth, -1, 177, 12, -177),)
    scenario = replace(OPEN, no_fly_zones=zones, radars=tuple(radar(*site) for site in sites))
    found = planned(replace(scenario, earth=earth), named(earth, [[0, -8], [0, 8]]))
    assert 1782e3 < found.evaluation.length < 1830e3


@BOTH
def test_a_clearance_is_held_in_true_metres(method):
    earth, centre = earth_at(0, 0), (70.0, 100.0)
    outage = circle(earth, centre, 200e3, "outage")
    scenario = replace(
        OPEN,
        no_fly_zones=(circle(earth, centre, 100e3),),
        gps_denied=(outage,),
        clearance=Clearance(2000.0, 3.0),
        earth=earth,
    )
    ends = across(centre, 40, 400e3)[0], across(centre, 45, 4000e3)[1]
    found = planned(scenario, named(earth, ends), method)
    evaluation = sampled(scenario, found.waypoints)
    assert evaluation.valid
    where = places(earth, evaluation.pose)
    azimuths = np.radians(GEOD.inv(*where.T[::-1], *np.tile(centre, (len(where), 1)).T[::-1])[0])
    toward = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
    variances = np.einsum("ni,nij,nj->n", toward, evaluation.pose_covariance[:, :2, :2], toward)
    slacks = distances(centre, where) - 102e3 - 3 * np.sqrt(variances)
    assert -0.1 < slacks.min() < (100 if method is REFINED else 3000)


@pytest.mark.slow
@BOTH
def test_wind_tolerance_and_few_waypoints_together(method):
    scenario, stops = placed(*example("two-radar"), 70, 175)
    zone = box(-3e5, 9.0e5, 2e5, 9.5e5)
    aircraft = replace(scenario.aircraft, wind=Wind(30.0, 1.0))
    scenario = replace(scenario, aircraft=aircraft, no_fly_zones=(zone,))
    found = planned(scenario, stops, method, max_waypoints=10, waypoint_tolerance=20.0)
    assert len(found.waypoints) <= 10
    corners = places(scenario.earth, found.waypoints)
    for azimuths in np.random.default_rng(0).uniform(0, 360, (10, len(corners))):
        shifted = GEOD.fwd(*corners.T[::-1], azimuths, np.full(len(corners), 20.0))
        waypoints = named(scenario.earth, np.column_stack(shifted[1::-1]))
        assert sampled(scenario, waypoints, 3600.0).valid


@pytest.mark.slow
def test_a_fix_area_opens_a_corridor_that_drift_had_closed():
    flat, stops = example("corridor-industrial")
    navigation = Navigation(INDUSTRIAL_IMU, altimeter=Altimeter(1.0, 1.0, 15.0, 600.0))
    area = FixArea(box(-470e3, 380e3, -300e3, 510e3, "landmarks"), 50.0)
    lengths = []
    for sensors in ((), (area,)):
        aided = replace(flat, navigation=replace(navigation, other_sensors=sensors))
        scenario, ends = placed(aided, stops, -55, -130)
        found = planned(scenario, ends)
        assert_plainly_valid(scenario, found)
        lengths.append(found.evaluation.length)
    assert lengths[1] < 2750e3 < lengths[0]


def skirting(navigation=OPEN.navigation, **changes):
    """A radar that sees to its horizon, in the middle of a route of 300 km at 100 m."""
    earth = earth_at(50, -20, 4 / 3)
    site = replace(radar(0, 0), position=np.append(named(earth, [[45, -30]]), -20.0))
    aircraft = replace(AIRCRAFT, altitude=100.0)
    scenario = Scenario(aircraft, navigation, (site,), earth=earth, **changes)
    radius = 4 / 3 * 6371e3
    horizon = radius * np.arccos(radius / (radius + np.array([20.0, 100.0]))).sum()
    return scenario, named(earth, across((45.0, -30.0), 65, 150e3)), horizon


@pytest.mark.parametrize(("method", "excess"), [(PDVG, 0.01), (REFINED, 5e-4)])
def test_a_route_that_skirts_a_horizon_is_near_the_shortest(method, excess):
    scenario, stops, horizon = skirting()
    found = planned(scenario, stops, method)
    assert found.evaluation.peak.risk < 1e-7
    assert distances((45, -30), flown_places(scenario, found.waypoints, 1.0)).min() > horizon
    shortest = round_a_circle(150e3, horizon, 150e3, np.pi)
    assert shortest < found.evaluation.length < shortest * (1 + excess)


@BOTH
def test_drift_keeps_a_route_further_behind_the_horizon(method):
    barometer = Navigation(INDUSTRIAL_IMU, altimeter=Altimeter(1.0, 1.0, 15.0, 600.0))
    outage = circle(earth_at(50, -20), (45, -30), 85e3)
    scenario, stops, horizon = skirting(barometer, gps_denied=(outage,))
    found = planned(scenario, stops, method)
    nearest = distances((45, -30), flown_places(scenario, found.waypoints, 1.0)).min()
    assert horizon + 1e3 < nearest < 87e3
    assert method is REFINED or len(found.candidates) <= 5
    assert found.evaluation.length < 1.01 * round_a_circle(150e3, 85e3, 150e3, np.pi)


def test_a_start_inside_a_box_of_parallels_is_blocked():
    error = refusal(*round_case("box"))
    assert error.reason is PlanningReason.START_BLOCKED


@BOTH
def test_a_plan_allows_for_the_true_elevation(method):
    scenario, stops = round_case("elevation")
    on_a_plane = planned(replace(scenario, earth=None), stops)
    assert not sampled(scenario, on_a_plane.waypoints).valid
    found = planned(scenario, stops, method, initial_rcs=0.1)
    assert sampled(scenario, found.waypoints).valid
    assert found.evaluation.peak.risk > (0.099 if method is REFINED else 0.05)


@BOTH
def test_a_start_behind_the_horizon_is_not_blocked(method):
    assert refusal(*round_case("horizon")).reason is PlanningReason.START_BLOCKED
    assert len(planned(*round_case("horizon", 4 / 3), method).waypoints) == 2
