"""Finds a short valid route.

`published` and `refined` are the two methods. Each proposes drafts (`draft`, `corners`) within the
`free_space` of a `problem`, and `judge` alone flies them and says whether they are valid.
"""

from collections.abc import Callable

from pdvg_service.engine.planning.failures import check_stops
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.published.method import plan_published
from pdvg_service.engine.planning.refined.method import plan_refined
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import PlannerMethod, PlanningTask, Sampling
from pdvg_service.engine.types.results import Candidate, Plan
from pdvg_service.engine.types.scenario import Scenario

__all__ = ["plan"]


def plan(
    scenario: Scenario,
    task: PlanningTask,
    sampling: Sampling,
    control: Control,
    on_candidate: Callable[[Candidate], None] | None = None,
) -> Plan:
    """Raises PlanningFailed rather than return a route that has not passed a full evaluation."""
    problem = Problem(scenario, task, control, on_candidate)
    check_stops(problem)
    method = plan_published if task.method is PlannerMethod.PDVG else plan_refined
    trial, polygons = method(problem)
    evaluation = problem.judge.evaluator.evaluate(trial.flight, sampling)
    if not evaluation.valid:
        raise AssertionError("The route that passed evaluation fails it when sampled.")
    if problem.candidates[-1].waypoints is not trial.legs.waypoints:
        problem.report(trial)
    return Plan(trial.legs.waypoints, evaluation, tuple(problem.candidates), polygons)
