"""What a plan promises, on random problems and under `max_waypoints` and `waypoint_tolerance`."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from pdvg_service.engine.models.navigation import TACTICAL_IMU, Navigation
from pdvg_service.engine.planning.draft import STOP, Draft
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.promises import broken_promise
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import PlanningFailed, PlanningReason
from pdvg_service.engine.types.inputs import PlanningTask
from pdvg_service.engine.types.scenario import Region, Scenario
from tests.engine.planning.helpers import PDVG, REFINED, assert_promises, case, planned
from tests.engine.support import DRONE, box, example, radar, run

OPEN = Scenario(replace(DRONE, pitch=0.0), Navigation(TACTICAL_IMU))


def via_points_on_boundaries(seed):
    """Convex zones well apart, inside limits, with via points on or beside their vertices and
    edges. Every one of them can be visited, and the problem is the same in both directions."""
    rng = np.random.default_rng(seed)
    zones = []
    for i in rng.choice(9, rng.integers(1, 5), replace=False):
        corners = 2500 * (np.array(divmod(i, 3)) - 1) + rng.uniform(-700, 700, (4, 2))
        hull = shapely.MultiPoint(corners).convex_hull
        zones.append(Region(f"zone-{i}", shapely.get_coordinates(hull)[:-1]))
    limits = box(-4200, -4200, 4200, 4200, "limits")
    vias = []
    for k in rng.integers(len(zones) + 1, size=rng.integers(1, 4)):
        ring = [*zones, limits][k].vertices
        i = rng.integers(len(ring))
        point = ring[i] + rng.choice([0, rng.random()]) * (ring[i - 1] - ring[i])
        outward = (point - ring.mean(axis=0)) * (1 if k < len(zones) else -1)
        vias.append(point + rng.choice([0, 0, 3, 60]) * outward / np.hypot(*outward))
    radars = (radar(1250, 1250, 2e-12, sigma=2.0),) * (seed % 3 == 0)
    scenario = replace(OPEN, radars=radars, no_fly_zones=tuple(zones), planning_limits=limits)
    return scenario, np.array(
        [[-3900, rng.uniform(-4e3, 4e3)], *vias, [rng.uniform(-4e3, 4e3), 3900]]
    )


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 60))]
)
def test_promises_hold_for_random_via_points_zones_and_limits(seed):
    scenario, stops = via_points_on_boundaries(seed)
    there, back = planned(scenario, stops), planned(scenario, stops[::-1])
    assert_promises(scenario, stops, there)
    assert_promises(scenario, stops[::-1], back)
    assert there.evaluation.length == pytest.approx(back.evaluation.length, rel=5e-3)
    try:
        published = planned(scenario, stops, PDVG)
    except PlanningFailed as error:
        assert error.subjects
    else:
        assert_promises(scenario, stops, published)
        assert there.evaluation.length <= published.evaluation.length


@pytest.mark.parametrize(
    ("waypoints", "options", "fault"),
    [
        ([[0, 0], [2000, 2000], [4000, 0]], {}, None),
        ([[0, 0], [4000, 0]], {}, "in order"),
        ([[0, 0], [2000, 2000], [4000, 1]], {}, "in order"),
        ([[0, 0], [2000, 2000], [3000, 2000], [4000, 0]], {"max_waypoints": 3}, "more than 3"),
        ([[0, 0], [2000, 2000], [2140, 2000], [4000, 0]], {"waypoint_tolerance": 30}, "by 30 m"),
        ([[0, 0], [2000, 2000], [700, 0], [4000, 0]], {}, "too sharp"),
        ([[0, 0], [2000, 2000], [2020, 2000], [4000, 0]], {}, "does not fit"),
        ([[0, 0], [2000, 2000], [6000, 2000], [6000, 0], [4000, 0]], {}, "not valid"),
    ],
)
def test_each_broken_promise_is_caught_whatever_the_trial_claims(waypoints, options, fault):
    task = PlanningTask(np.array([[0.0, 0], [2000, 2000], [4000, 0]]), **options)
    scenario = replace(OPEN, no_fly_zones=(box(5000, 1000, 5500, 3000),))
    problem = Problem(scenario, task, Control(), None)
    trial = problem.judge.fly(Draft(np.array(waypoints, float), np.full(len(waypoints), STOP)))
    found = broken_promise(problem, replace(trial, valid=True))
    assert found is None if fault is None else fault in found


def assert_withstands(scenario, waypoints, tolerance):
    """Each waypoint is moved the whole distance, in a random direction."""
    for angles in np.random.default_rng(0).uniform(0, 2 * np.pi, (40, len(waypoints))):
        moves = tolerance * np.column_stack([np.cos(angles), np.sin(angles)])
        assert run(scenario, waypoints + moves, count=3).valid


@pytest.mark.parametrize(("method", "tolerance"), [(REFINED, 1.0), (REFINED, 25.0), (PDVG, 25.0)])
def test_a_plan_withstands_its_tolerance(method, tolerance):
    scenario, stops = case("rounded")
    found = planned(scenario, stops, method, waypoint_tolerance=tolerance)
    assert_promises(scenario, stops, found)
    assert run(scenario, found.waypoints.round()).valid
    assert_withstands(scenario, found.waypoints, tolerance)
    assert found.evaluation.length < 1.02 * planned(scenario, stops, method).evaluation.length


@pytest.mark.parametrize("name", ["turning-bay", "grazing", "two gaps"])
def test_a_tolerance_holds_for_zones_and_for_the_fit_of_fillets(name):
    stops = [[0, -3000], [0, 3000]]
    if name == "turning-bay":
        scenario, stops = case(name)
    elif name == "grazing":
        scenario = replace(OPEN, no_fly_zones=(box(1, -500, 900, 500),))
    else:
        walls = box(-9000, -20, -3, 20), box(3, -20, 600, 20), box(700, -20, 9000, 20)
        scenario = replace(OPEN, no_fly_zones=walls)
    found = planned(scenario, stops, waypoint_tolerance=5.0)
    assert_withstands(scenario, found.waypoints, 5.0)
    assert np.abs(found.waypoints[:, 0]).max() < 700


def test_a_zone_that_is_smaller_than_the_tolerance_is_kept_clear_of():
    mast = box(4, -1, 6, 1, "mast")
    scenario = replace(OPEN, no_fly_zones=(mast,))
    found = planned(scenario, [[0, -3000], [0, 3000]], waypoint_tolerance=20.0)
    assert shapely.LineString(found.waypoints).distance(shapely.Polygon(mast.vertices)) >= 20


def test_a_tolerance_as_long_as_the_legs_is_refused():
    with pytest.raises(PlanningFailed, match="move by 100000 m"):
        planned(OPEN, [[0, -3000], [3000, 0], [0, 3000]], PDVG, waypoint_tolerance=1e5)


def test_a_start_within_the_tolerance_of_a_zone_is_refused():
    scenario = replace(OPEN, no_fly_zones=(box(1, -500, 900, 500, "hangar"),))
    with pytest.raises(PlanningFailed, match="within the waypoint tolerance of hangar") as error:
        planned(scenario, [[0, 0], [-3000, 0]], waypoint_tolerance=2.0)
    assert error.value.reason is PlanningReason.START_BLOCKED


def test_six_radar_plans_in_sixteen_waypoints():
    scenario, stops = example("six-radar")
    found = planned(scenario, stops, max_waypoints=16)
    assert_promises(scenario, stops, found)
    assert len(found.waypoints) <= 16
    assert found.evaluation.length <= 1.02 * planned(scenario, stops).evaluation.length


@pytest.mark.parametrize("method", [REFINED, PDVG])
def test_one_corner_goes_round_a_block_but_none_cannot(method):
    scenario = replace(OPEN, no_fly_zones=(box(-500, -1000, 500, 1000, "block"),))
    stops = [[0, -3000], [0, 3000]]
    found = planned(scenario, stops, method, max_waypoints=3)
    assert len(found.waypoints) == 3
    assert found.evaluation.length == pytest.approx(2 * np.hypot(3000, 750), rel=1e-3)
    with pytest.raises(PlanningFailed, match=r"more than 2 waypoints.*block") as error:
        planned(scenario, stops, method, max_waypoints=2)
    assert error.value.reason is PlanningReason.NO_ROUTE
