"""`max_waypoints` and `waypoint_tolerance_m`, through a real server."""

import math

import pytest

import pdvg
from tests.engine.planning.helpers import CASES


@pytest.fixture(scope="module")
def scenario():
    return pdvg.load_scenario(CASES / "rounded.json")


def test_a_short_plan_stays_valid_when_it_is_rounded(client, scenario):
    options = pdvg.PlannerOptions(max_waypoints=5, waypoint_tolerance_m=1)
    plan = client.plan_path(scenario, options=options)
    assert len(plan.waypoints) <= 5
    rounded = [{"north_m": north, "east_m": east} for north, east in plan.waypoints.round()]
    assert client.evaluate_path(scenario, pdvg.Route(waypoints=rounded)).valid


def test_too_few_waypoints_for_any_route_are_named(client, scenario):
    with pytest.raises(pdvg.PlanningError, match="more than 2 waypoints"):
        client.plan_path(scenario, options=pdvg.PlannerOptions(max_waypoints=2))


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("max_waypoints", 0),
        ("max_waypoints", 2),
        ("waypoint_tolerance_m", -1),
        ("waypoint_tolerance_m", math.nan),
    ],
)
def test_bad_options_are_refused(client, scenario, field, value):
    with_via = pdvg.Scenario(via=[{"north_m": 3000, "east_m": 5000}])
    with_via.MergeFrom(scenario)
    with pytest.raises(pdvg.InvalidRequestError, match=f"options.{field}"):
        client.plan_path(with_via, options=pdvg.PlannerOptions(**{field: value}))
