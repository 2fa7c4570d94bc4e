"""Plans that must leave the start or reach the goal on a given course."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fields import make_mission
from benchmarks.routes import score
from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.navigation import TACTICAL_IMU, Navigation
from pdvg_service.engine.planning.draft import Draft
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.promises import broken_promise
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import PlanningFailed, PlanningReason
from pdvg_service.engine.types.inputs import PlanningTask, Route, Sampling
from pdvg_service.engine.types.scenario import Clearance, Scenario, Wind
from tests.engine.planning import globe
from tests.engine.planning.helpers import PDVG, REFINED, SPHERE, assert_promises, planned
from tests.engine.support import DRONE, box, example, radar, run

OPEN = Scenario(DRONE, Navigation(TACTICAL_IMU))
RADIUS = 1 / DRONE.max_curvature
NORTHWARD = [[0, 0], [3000, 0]]
both_methods = pytest.mark.parametrize("method", [PDVG, REFINED])


def on_courses(scenario, stops, start=None, goal=None, method=REFINED, **options):
    """A plan whose flight has been checked to begin and end on these courses, in degrees."""
    start_course, goal_course = (None if c is None else np.radians(c) for c in (start, goal))
    found = planned(
        scenario, stops, method, start_course=start_course, goal_course=goal_course, **options
    )
    flight = fly(scenario.aircraft, Route(found.waypoints), earth=scenario.earth)
    again = evaluate(scenario, flight, Sampling(count=3), Control())
    assert again.valid
    for course, (north, east, _) in zip((start, goal), again.velocity[[0, -1]], strict=True):
        if course is not None:
            error = np.angle(complex(north, east) * np.exp(-1j * np.radians(course)), deg=True)
            assert abs(error) <= 1e-3
    if not scenario.earth and not scenario.aircraft.wind.speed:
        assert_promises(scenario, stops, found)
    return found


def refusal(*arguments, **options):
    with pytest.raises(PlanningFailed) as caught:
        on_courses(*arguments, **options)
    return caught.value


def dubins_length(distance, course_deg):
    """A turn at the tightest radius, and then a straight to a goal so far due north."""
    heading = np.radians(abs(course_deg))
    to_goal = distance + 1j * RADIUS * np.exp(1j * heading)
    straight = np.sqrt(abs(to_goal) ** 2 - RADIUS**2)
    return straight + RADIUS * (heading - np.angle(to_goal) + np.arctan2(RADIUS, straight))


@both_methods
@pytest.mark.parametrize("course", [0.01, 5, -60, 119, 150, 180])
def test_a_turn_is_little_longer_than_the_shortest_possible(method, course):
    """Dubins' path has no clothoids. A half turn of two corners has four, of 25 m each."""
    leaving = on_courses(OPEN, NORTHWARD, start=course, method=method)
    arriving = on_courses(OPEN, NORTHWARD, goal=course, method=method)
    for found in (leaving, arriving):
        assert 0 <= found.evaluation.length - dubins_length(3000, course) < 3 * 25


@both_methods
def test_courses_along_the_direct_route_add_no_waypoint(method):
    assert len(on_courses(OPEN, NORTHWARD, 360, 0, method).waypoints) == 2


@both_methods
@pytest.mark.parametrize("seed", range(8))
def test_any_courses_can_be_met_in_the_open_however_near_the_stops(method, seed):
    rng = np.random.default_rng(seed)
    stops = rng.normal(0, RADIUS * rng.choice([0.1, 1, 4]), (2 + seed % 2, 2))
    on_courses(OPEN, stops, *rng.uniform(-180, 180, 2), method)


@both_methods
@pytest.mark.parametrize("courses", [(90, None), (None, 90), (90, 90), (0, 180)])
def test_a_goal_at_the_start_is_reached_by_a_loop(method, courses):
    found = on_courses(OPEN, [[0, 0], [0, 0]], *courses, method)
    assert 2 * np.pi * RADIUS < found.evaluation.length < 6 * np.pi * RADIUS


@both_methods
@pytest.mark.parametrize("side", [-1, 1])
def test_a_turn_goes_the_long_way_round_when_a_zone_is_on_the_near_side(method, side):
    wall = box(-1000, side * 60, 300, side * 1000)
    found = on_courses(replace(OPEN, no_fly_zones=(wall,)), NORTHWARD, side * 175, method=method)
    assert found.evaluation.length < 3000 + 5 * RADIUS


def test_a_course_down_a_narrow_lane_is_held_until_there_is_room_to_turn():
    walls = (box(-2500, 30, 100, 400, "east"), box(-2500, -400, 100, -30, "west"))
    scenario = replace(OPEN, no_fly_zones=walls)
    assert on_courses(scenario, NORTHWARD, start=180).waypoints[1, 0] < -2400
    assert on_courses(scenario, NORTHWARD[::-1], goal=0).waypoints[-2, 0] < -2400


@both_methods
def test_courses_hold_with_wind_a_clearance_a_zone_and_a_via_point(method):
    scenario = replace(
        OPEN,
        aircraft=replace(DRONE, wind=Wind(6.0, 1.0)),
        no_fly_zones=(box(1000, -500, 1500, 700),),
        clearance=Clearance(40.0, 3.0),
    )
    found = on_courses(scenario, [[0, 0], [2500, 900], [4000, 0]], 200, 100, method)
    assert [2500, 900] in found.waypoints.tolist()
    assert found.evaluation.clearance.tightest.distance >= 40


@both_methods
def test_courses_cost_no_more_than_their_turns_among_radars(method):
    scenario, stops = example("two-radar")
    free = planned(scenario, stops, method).evaluation.length
    held = on_courses(scenario, stops, 45, 135, method).evaluation.length
    assert free < held < free + 2 * np.pi / scenario.aircraft.max_curvature


def test_a_turn_goes_away_from_a_radar_on_the_near_side():
    site = radar(0, 60e3, 0.011)
    scenario = Scenario(SPHERE, Navigation(TACTICAL_IMU), (site,))
    assert not run(scenario, [[0, 15e3], [100e3, 15e3]]).valid
    found = on_courses(scenario, [[0, 0], [300e3, 0]], start=170)
    assert found.waypoints[:, 1].min() < -15e3
    assert found.evaluation.length < 345e3


@both_methods
def test_courses_hold_with_few_waypoints_and_a_tolerance(method):
    scenario = replace(OPEN, no_fly_zones=(box(1000, -500, 1500, 700),))
    options = {"max_waypoints": 7, "waypoint_tolerance": 1.0}
    assert len(on_courses(scenario, NORTHWARD, 170, 45, method, **options).waypoints) <= 7
    assert "more than 2 waypoints" in str(
        refusal(OPEN, NORTHWARD, 45, None, method, max_waypoints=2)
    )


@both_methods
def test_a_course_at_a_wall_is_refused_and_the_wall_is_named(method):
    zones = (box(-500, 50, 500, 300, "wall"), box(-500, -300, 500, -200, "behind"))
    scenario = replace(OPEN, no_fly_zones=zones)
    error = refusal(scenario, NORTHWARD, 90, None, method)
    assert error.reason is PlanningReason.START_BLOCKED
    assert str(error) == "The start has no room, on its course of 90°, to turn clear of wall."
    error = refusal(scenario, NORTHWARD[::-1], None, -90, method)
    assert (error.reason, error.subjects) == (PlanningReason.GOAL_BLOCKED, ("wall",))
    on_courses(scenario, [[0, 0], [0, 40]], 90, None, method)


@both_methods
def test_limits_too_narrow_to_turn_round_in_are_refused(method):
    scenario = replace(OPEN, planning_limits=box(-600, -60, 3100, 60, "lane"))
    error = refusal(scenario, NORTHWARD, 180, None, method)
    assert error.reason in (PlanningReason.NO_ROUTE, PlanningReason.ITERATION_LIMIT)
    assert "leaves the start on 180°" in str(error)
    assert "lane" in error.subjects


@pytest.mark.parametrize(("wind", "blocked", "clear"), [(0.0, 180, 90), (75.0, 180, 120)])
def test_a_course_that_shows_a_radar_the_bright_side_is_refused(wind, blocked, clear):
    """In this wind, a course of 120° points the nose at 94°, which is nearly tail-on."""
    aircraft = replace(SPHERE, rcs=EllipsoidRcs(0.1, 0.1, 0.3), wind=Wind(wind, 0.0))
    scenario = Scenario(aircraft, Navigation(TACTICAL_IMU), (radar(0, -100e3, 0.3, name="west"),))
    ahead = 300e3 * np.array([np.cos(np.radians(clear)), np.sin(np.radians(clear))])
    on_courses(scenario, [[0, 0], ahead], clear)
    error = refusal(scenario, [[0, 0], ahead], blocked)
    assert (error.reason, error.subjects) == (PlanningReason.START_BLOCKED, ("west",))
    assert "on its course of 180°" in str(error)


def test_a_route_off_its_course_breaks_a_promise():
    task = PlanningTask(np.array(NORTHWARD, dtype=float), goal_course=np.radians(0.01))
    problem = Problem(OPEN, task, Control(), None)
    direct = Draft(problem.stops, problem.direct.roles)
    assert "course" in broken_promise(problem, problem.judge.fly(direct))
    assert broken_promise(problem, problem.fly(direct)) is None


@both_methods
@pytest.mark.parametrize(
    "places", [[(60, -20), (65, 25)], [(-10, 175), (5, -170)], [(90, 0), (80, 40)]], ids=str
)
def test_on_the_round_earth_courses_are_from_true_north(method, places):
    earth = globe.earth_at(40, 100 if places[0][0] < 0 else 10)
    stops = globe.named(earth, places)
    aircraft = replace(SPHERE, wind=Wind(20.0 * (places[0][0] < 90), 2.0))
    site = radar(*stops.mean(axis=0), 0.5)
    scenario = Scenario(aircraft, Navigation(TACTICAL_IMU), (site,), earth=earth)
    found = on_courses(scenario, stops, 250, 10, method)
    latitudes, longitudes = globe.places(earth, found.waypoints).T.tolist()
    leaving, back, _ = globe.GEOD.inv(
        longitudes[:-1], latitudes[:-1], longitudes[1:], latitudes[1:]
    )
    assert back[-1] + 180 == pytest.approx(10, abs=1e-3)
    if places[0][0] < 90:
        assert leaving[0] + 360 == pytest.approx(250, abs=1e-3)


def test_no_plan_is_given_that_the_wind_at_a_pole_makes_unflyable():
    earth = globe.earth_at(40, 10)
    scenario = replace(OPEN, aircraft=replace(SPHERE, wind=Wind(20.0, 2.0)), earth=earth)
    error = refusal(scenario, globe.named(earth, [(90, 0), (89, 40)]), 250, None, PDVG)
    assert "the wind makes it unflyable" in str(error)


@pytest.mark.parametrize(
    "seed", [5, 12, *(pytest.param(s, marks=pytest.mark.slow) for s in range(5))]
)
def test_a_random_mission_is_solved(seed):
    found = score(make_mission(seed), REFINED)
    assert found.sound
    assert found.ratio < 1.02
