"""Finds a short valid route.

`published` and `refined` are the two methods. Each proposes drafts (`draft`, `corners`) within the
`free_space` of a `problem`, and `judge` alone flies them and says whether they are valid.
`promises` has the last word on the finished route. `surface` stands between them and the earth.
"""

from collections.abc import Callable
from dataclasses import replace

from pdvg_service.engine.planning.failures import check_stops, no_route_as_promised
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.promises import broken_promise
from pdvg_service.engine.planning.published.method import plan_published
from pdvg_service.engine.planning.refined.finishing import finished
from pdvg_service.engine.planning.refined.method import plan_refined
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import PlannerMethod, PlanningTask, Sampling
from pdvg_service.engine.types.results import Candidate, Plan
from pdvg_service.engine.types.scenario import Region, Scenario

__all__ = ["plan"]


def plan(
    scenario: Scenario,
    task: PlanningTask,
    sampling: Sampling,
    control: Control,
    on_candidate: Callable[[Candidate], None] | None = None,
) -> Plan:
    """Raises PlanningFailed rather than return a route that breaks any promise of a plan."""
    problem = Problem(scenario, task, control, on_candidate)
    check_stops(problem)
    method = _plan_as_published if task.method is PlannerMethod.PDVG else plan_refined
    trial, polygons = method(problem)
    evaluation = problem.judge.evaluate(trial, sampling)
    if fault := broken_promise(problem, replace(trial, valid=evaluation.valid)):
        raise AssertionError(f"The planner chose a route that cannot be a plan: {fault}.")
    if problem.candidates[-1].waypoints is not trial.waypoints:
        problem.report(trial)
    polygons = tuple(replace(one, vertices=problem.surface.given(one.vertices)) for one in polygons)
    return Plan(trial.waypoints, evaluation, tuple(problem.candidates), polygons)


def _plan_as_published(problem: Problem) -> tuple[Trial, tuple[Region, ...]]:
    """The published method's route is changed only if it would otherwise break a promise."""
    trial, polygons = plan_published(problem)
    if kept := finished(problem, trial):
        return kept, polygons
    raise no_route_as_promised(problem, polygons, trial)
