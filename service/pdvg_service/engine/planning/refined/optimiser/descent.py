"""Shortens a route until it presses on its constraints, keeping to its side of each obstacle.

This is sequential quadratic programming on the waypoints. Every iterate is flown and judged in
full, so the best valid one is kept whether or not the method converges.
"""

import math
from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.planning.draft import Draft
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.constraints.linearised import Constraints
from pdvg_service.engine.planning.refined.constraints.route import route_constraints
from pdvg_service.engine.planning.refined.optimiser.remesh import Remesher
from pdvg_service.engine.planning.refined.optimiser.step import Step, best_step
from pdvg_service.engine.planning.refined.optimiser.step_control import StepControl
from pdvg_service.engine.planning.trial import Trial


@dataclass(frozen=True, eq=False)
class Outcome:
    trial: Trial
    """The best valid one, or else the last."""
    constraints: Constraints | None
    """Those of the last trial, if it could be linearised."""
    drift_cost: float
    """Metres of route that drift in outages costs; infinite if it is to blame for a failure."""
    pruned: bool
    """Whether it was given up because it could not beat the bound."""


def optimise(
    problem: Problem,
    draft: Draft,
    bound: float,
    *,
    refine: bool = True,
    tolerance: float = 0.0,
    length_weight: float = 1.0,
) -> Outcome:
    """Gives up early on a route that will stay longer than `bound` metres.

    Unless it may `refine`, it adds waypoints only where it is stuck without them, and no more than
    the task allows. With a `tolerance`, the route must stay valid as its waypoints move that far.
    A smaller `length_weight` makes its first steps more timid.
    """
    descent, pruned = _Descent(problem, StepControl(length_weight), refine, tolerance), False
    trial = problem.fly(draft, tolerance)
    for iteration in range(tuning.MOST_ITERATIONS):
        problem.control.planner_iterations += 1
        with problem.control.stage("tighten"):
            step = descent.step_from(trial)
            descent.keep_if_best(trial)
            pruned = iteration > 0 and step is not None and descent.cannot_beat(bound, trial, step)
            finished = pruned or iteration + 1 == tuning.MOST_ITERATIONS
            following = None if finished else descent.next_draft(trial, step)
        if following is None:
            break
        trial = problem.fly(following, tolerance)
    drift_failed = descent.best is None and descent.drift_violates and not pruned
    drift_cost = math.inf if drift_failed else descent.drift_cost
    return Outcome(descent.best or trial, descent.constraints, drift_cost, pruned)


class _Descent:
    """Chooses between a step, whose size `StepControl` sets, and new waypoints from `Remesher`."""

    def __init__(
        self, problem: Problem, control: StepControl, refine: bool, tolerance: float
    ) -> None:
        self._problem, self._refine, self._tolerance = problem, refine, tolerance
        self._control = control
        self._remesher = Remesher(problem, None if refine else problem.task.max_waypoints)
        self._least_cost = math.inf
        self.best: Trial | None = None
        self.constraints: Constraints | None = None
        self.drift_cost, self.drift_violates = 0.0, False

    def keep_if_best(self, trial: Trial) -> None:
        """Call it after `step_from`, since only the constraints know all that a tolerance asks."""
        cost = trial.flight.length * (1 + tuning.WAYPOINT_COST * len(trial.draft.points))
        if self._tolerance and self.constraints:
            cost += tuning.PENALTY * self.constraints.violation()
        if trial.valid and cost < self._least_cost:
            self.best, self._least_cost = trial, cost

    def step_from(self, trial: Trial) -> Step | None:
        """Linearises the trial, and finds the step from it if there is one."""
        problem, control, legs = self._problem, self._control, trial.legs
        if len(legs.waypoints) > tuning.MOST_WAYPOINTS or not legs.lengths.min() > 0:
            self.constraints = None
            return None
        target, keep_senses = problem.judge.limit * (1 - control.margin), control.harmful_steps > 0
        constraints, drift = route_constraints(
            problem, trial, target, self._tolerance, keep_senses=keep_senses
        )
        self.constraints = constraints
        control.adapt(trial, constraints.violation())
        weight = control.length_weight
        step = best_step(trial, constraints, control.trust, weight, control.steps, problem.control)
        control.record(trial, step)

        peaks = slice(len(drift))
        drifting = drift > tuning.DRIFT_TO_BLAME * constraints.radii[peaks]
        self.drift_violates = bool(((constraints.excess[peaks] > 0) & drifting).any())
        if step and not control.restoring:
            prices = np.minimum(step.multipliers[peaks] / weight, tuning.HIGHEST_PRICE)
            self.drift_cost = float(prices @ drift)
        return step

    def cannot_beat(self, bound: float, trial: Trial, step: Step) -> bool:
        if (self.best and self.best.flight.length < bound) or (step.at_bound and step.saving > 0):
            return False
        smooth = self._remesher.refinements and not self._control.harmful_steps
        allowance = tuning.LEFT_AFTER_REFINING if smooth else tuning.LEFT_BEFORE_REFINING
        shortest = trial.flight.length - tuning.SAVINGS_TO_COME * max(step.saving, 0)
        return shortest > bound * (1 + allowance)

    def next_draft(self, trial: Trial, step: Step | None) -> Draft | None:
        """The draft to fly next, or None when the optimisation is over."""
        control, constraints = self._control, self.constraints
        if constraints is None:
            return None
        remeshed = trial.draft
        if step is None or control.stalled:
            remeshed = self._remesher.rescued(trial, constraints, has_route=self.best is not None)
        elif self._refine and self._is_time_to_refine(trial, constraints):
            remeshed = self._remesher.refined(trial, constraints)
        if remeshed is not trial.draft:
            control.restart()
            return remeshed.distinct()
        converged = trial.valid and control.has_converged(tuning.CONVERGED)
        if step is None or control.stalled or converged:
            return None
        return _stepped(self._problem, trial, step)

    def _is_time_to_refine(self, trial: Trial, constraints: Constraints) -> bool:
        """It is at the start, and when the steps have settled, if the route is nearly valid."""
        control, remesher = self._control, self._remesher
        fillet_cut = trial.legs.setbacks.max() * (constraints.radii == 0)
        nearly = tuning.NEARLY_VALID * constraints.radii + fillet_cut
        if control.restoring or (constraints.excess > nearly).any():
            return False
        if control.steps == 1:
            return not remesher.refinements and not remesher.rescues
        secure = trial.valid or not control.harmful_steps
        return secure and control.has_converged(tuning.SETTLED)


def _stepped(problem: Problem, trial: Trial, step: Step) -> Draft:
    """Takes as much of a step as keeps the legs in the free space, if they were in it."""
    space, draft, moves = problem.free_space, trial.draft, trial.layout.draw_moves(step.moves)
    if problem.airspace.subjects and space.covers(draft.points):
        for _ in range(tuning.MOST_HALVINGS):
            if space.covers(draft.points + moves):
                break
            moves = moves / 2
    return Draft(draft.points + moves, draft.roles).distinct()
