"""Turns that need room, lobed cross sections and hopeless problems."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fields import make_field
from benchmarks.routes import score
from pdvg_service.engine.models.cross_sections.spikeball import SpikeballRcs
from pdvg_service.engine.models.navigation import TACTICAL_IMU, Navigation
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import PlanningFailed, PlanningReason
from pdvg_service.engine.types.scenario import Region, Scenario
from tests.engine.planning.helpers import (
    PDVG,
    REFINED,
    assert_promises,
    case,
    known_length,
    planned,
)
from tests.engine.support import DRONE, box


def planned_both_ways(scenario, stops):
    """The length of the plan, once it is shown to be the same from either end."""
    lengths = []
    for ordered in (stops, stops[::-1]):
        found = planned(scenario, ordered)
        assert_promises(scenario, ordered, found)
        lengths.append(found.evaluation.length)
    assert lengths[0] == pytest.approx(lengths[1], rel=5e-3)
    return lengths[0]


@pytest.mark.parametrize("name", ["via-on-corner", "spikeball-quantile", "turning-bay"])
def test_a_plan_is_no_longer_than_the_known_route_in_either_direction(name):
    assert planned_both_ways(*case(name)) <= known_length(name)


def test_a_via_point_on_a_corner_of_the_limits_is_visited():
    scenario, stops = case("via-on-corner")
    assert planned(scenario, stops).evaluation.length == pytest.approx(22.5e3, rel=0.025)
    with pytest.raises(PlanningFailed):
        planned(scenario, stops, PDVG)


def test_a_route_spirals_out_with_a_spike_kept_off_the_radar():
    scenario, stops = case("longer")
    found = planned(scenario, stops)
    assert_promises(scenario, stops, found)
    assert found.evaluation.length <= known_length("longer")


@pytest.mark.parametrize(
    ("method", "lobes", "minimum", "pitch"),
    [(PDVG, 4, 0.01, 0), (REFINED, 7, 0.003, 0.07), (REFINED, 3, 0.02, 0)],
)
def test_the_nulls_of_a_pattern_do_not_close_an_open_plane(method, lobes, minimum, pitch):
    scenario, stops = case("spikeball-quantile")
    aircraft = replace(scenario.aircraft, rcs=SpikeballRcs(minimum, 1.0, lobes), pitch=pitch)
    scenario = replace(scenario, aircraft=aircraft)
    assert_promises(scenario, stops, planned(scenario, stops, method))


def turned(points, angle):
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array(points, dtype=float) @ [[cos, sin], [-sin, cos]]


def hairpin(lane, bay, angle):
    """Two lanes on either side of a wall, which meet in a square bay 3 km away."""
    near = [[-lane, -100], [-lane, 3000], [-bay / 2, 3000], [-bay / 2, 3000 + bay]]
    outline = [*near, *(np.array(near[::-1]) * [-1, 1])]
    wall = Region("wall", turned(box(-2, -100, 2, 3000).vertices, angle))
    limits = Region("limits", turned(outline, angle))
    scenario = Scenario(
        DRONE, Navigation(TACTICAL_IMU), no_fly_zones=(wall,), planning_limits=limits
    )
    return scenario, turned([[-lane / 2, 0], [lane / 2, 0]], angle)


@pytest.mark.parametrize(
    ("lane", "bay", "angle"), [(20, 600, 0.3), (60, 450, 2.0), (12, 2000, -1.1), (130, 300, 0.0)]
)
def test_a_hairpin_finds_the_room_to_turn(lane, bay, angle):
    """Turning back onto the same line takes three arcs of 420° in all, each with its clothoids."""
    curvature, rate = DRONE.max_curvature, DRONE.max_curvature_rate
    turning = np.radians(420) / curvature + 3 * curvature / rate
    assert planned_both_ways(*hairpin(lane, bay, angle)) < 6000 + turning


def test_a_bay_that_is_narrower_than_a_turn_is_refused():
    with pytest.raises(PlanningFailed) as error:
        planned(*hairpin(20, 180, 0.3))
    assert error.value.reason is PlanningReason.NO_ROUTE
    assert {"wall", "limits"} <= set(error.value.subjects)


def test_a_refusal_comes_after_bounded_work():
    control = Control()
    with pytest.raises(PlanningFailed) as error:
        planned(*case("slow-refusal"), control=control)
    assert error.value.reason is PlanningReason.NO_ROUTE
    assert control.planner_iterations < 200


@pytest.mark.slow
@pytest.mark.parametrize("seed", [27, 2015, 2185])
def test_a_corridor_with_no_width_is_found(seed):
    found = score(make_field(seed), REFINED)
    assert found.sound
    assert found.ratio < 1.005
