"""The optimiser's linear models against differences of the real thing, and its step control."""

from dataclasses import replace

import numpy as np
import pytest

from pdvg_service.engine.models.cross_sections.table import TableRcs
from pdvg_service.engine.models.navigation import TACTICAL_IMU, Navigation
from pdvg_service.engine.planning import judge
from pdvg_service.engine.planning.draft import FREE, STOP, Draft, direction
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined.constraints.boundary import boundary_constraints
from pdvg_service.engine.planning.refined.constraints.linearised import Constraints
from pdvg_service.engine.planning.refined.constraints.risk import risk_constraints
from pdvg_service.engine.planning.refined.optimiser.descent import optimise
from pdvg_service.engine.planning.refined.optimiser.swings import Swings
from pdvg_service.engine.trajectory.route import measure_legs
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import PlanningTask
from pdvg_service.engine.types.scenario import Region, Scenario
from tests.engine.support import AIRCRAFT, DRONE, example, radar


def problem_of(scenario, points):
    return Problem(scenario, PlanningTask(points[[0, -1]]), Control(), None)


def draft_of(points):
    return Draft(points, np.array([STOP, *[FREE] * (len(points) - 2), STOP]))


@pytest.mark.parametrize("bearing", [-73.5, -74.0, -74.5, -76.0, -77.0])
@pytest.mark.parametrize("turn", [0.06, -0.06])
def test_the_gradient_of_a_peak_on_or_beside_a_spike_is_that_of_flying_it(
    bearing, turn, monkeypatch
):
    """A bank turns the azimuth back, so a peak on the spike's flank can look like its crest."""
    azimuths = np.arange(-180, 180, 5.0)
    dbsm = np.array([[-12.0], [-9.0], [-12.0]]) + 4.5 * (azimuths == -75)
    spiked = TableRcs(np.radians(azimuths), np.radians([-45.0, 0.0, 45.0]), dbsm)
    site = 6.8e5 * direction(np.radians(bearing))
    scenario = Scenario(
        replace(AIRCRAFT, speed=196.0, rcs=spiked), Navigation(TACTICAL_IMU), (radar(*site),)
    )
    points = np.array([[-2e4, 0.0], [0.0, 0.0], 5e3 * direction(turn)])
    problem = problem_of(scenario, points)

    monkeypatch.setattr(judge, "_PEAK_TOLERANCE", 1e-8)  # Or its noise would swamp the difference.

    target = problem.fly(draft_of(points)).peak_risk

    def linearised(points):
        return risk_constraints(problem, problem.fly(draft_of(points)), target)[0]

    constraints, moves = linearised(points), np.array([[0.0, 0.0], [0.0, 0.2], [0.0, 0.0]])
    predicted = constraints.gradients[constraints.excess.argmax(), 1, 1]
    flown = (
        linearised(points + moves).excess.max() - linearised(points - moves).excess.max()
    ) / 0.4
    assert predicted == pytest.approx(flown, rel=0.05, abs=0.05)


def test_a_leg_that_cuts_two_zones_leaves_each_by_the_shorter_way():
    diamond = np.array([[-200.0, 0.0], [0.0, 200.0], [200.0, 0.0], [0.0, -200.0]])
    zones = (
        Region("east", np.add(diamond, [1000, 197])),
        Region("west", np.add(diamond, [2000, -195])),
    )
    points = np.array([[0.0, 0.0], [1500.0, 0.0], [3000.0, 0.0]])
    problem = problem_of(Scenario(DRONE, Navigation(TACTICAL_IMU), no_fly_zones=zones), points)
    for ends in (points, points[::2]):
        found = Constraints.joined(boundary_constraints(problem, problem.fly(draft_of(ends))))
        assert sorted(found.excess[found.excess > 0]) == pytest.approx([3.0, 5.0], abs=0.02)


def test_a_leg_sees_that_it_cuts_a_sharp_corner_which_leans_along_it():
    spike = Region("spike", np.array([[1000.0, 10.0], [1400.0, -100.0], [1300.0, -200.0]]))
    points = np.array([[0.0, 0.0], [1100.0, 0.0], [3000.0, 900.0]])
    problem = problem_of(Scenario(DRONE, Navigation(TACTICAL_IMU), no_fly_zones=(spike,)), points)
    found = Constraints.joined(boundary_constraints(problem, problem.fly(draft_of(points))))
    assert found.excess.max() == pytest.approx(10.0, abs=0.02)


def test_a_step_that_meets_a_surprise_is_taken_back_and_held_at_that_place_only():
    points = np.column_stack([np.arange(7) * 1e3, np.zeros(7)])
    swung = points + np.outer(np.arange(7) == 2, [0.0, 30.0])

    def excess_at_corner_2(metres):
        gradients, sites = np.zeros((1, 7, 2)), np.zeros((1, 2))
        return Constraints(np.array([metres]), gradients, np.array([2.0]), sites, np.array([1e4]))

    swings = Swings(measure_legs(DRONE, points), excess_at_corner_2(1.0), np.inf)
    assert not swings.accept(measure_legs(DRONE, swung), excess_at_corner_2(500.0))
    assert swings.limits == pytest.approx([np.inf, 0.01, 0.01, np.inf, np.inf, np.inf], rel=1e-3)
    assert swings.accept(measure_legs(DRONE, points), excess_at_corner_2(2.0))


def test_no_leg_swings_further_than_its_limit_in_a_step(monkeypatch):
    scenario, stops = example("corridor-tactical")
    points = np.linspace(*stops, 5) + np.outer([0, 1, -1, 1, 0], [1e5, 0.0])
    problem, headings = problem_of(replace(scenario, radars=()), points), []
    fly = problem.fly

    def noting_headings(*arguments):
        trial = fly(*arguments)
        headings.append(trial.legs.headings)
        return trial

    monkeypatch.setattr(problem, "fly", noting_headings)
    optimise(problem, draft_of(points), np.inf, swing=0.01)
    # The limit is linearised, and a leg whose ends also slide together swings a little further.
    assert np.abs(headings[1] - headings[0]).max() == pytest.approx(0.01, rel=0.2)
