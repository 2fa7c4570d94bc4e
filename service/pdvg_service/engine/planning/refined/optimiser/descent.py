"""Shortens a route until it presses on its constraints, keeping to its side of each obstacle.

This is sequential quadratic programming on the waypoints. Every iterate is flown and judged in
full, so the best valid one is kept whether or not the method converges.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.planning.draft import Draft
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.constraints.linearised import Constraints
from pdvg_service.engine.planning.refined.constraints.route import route_constraints
from pdvg_service.engine.planning.refined.optimiser.remesh import Remesher
from pdvg_service.engine.planning.refined.optimiser.step import Reach, Step, best_step
from pdvg_service.engine.planning.refined.optimiser.step_control import StepControl
from pdvg_service.engine.planning.refined.optimiser.swings import Swings
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.types.arrays import Floats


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
    swing: float = math.inf,
) -> Outcome:
    """Gives up early on a route that will stay longer than `bound` metres.

    Unless it may `refine`, it adds waypoints only where it is stuck without them, and no more than
    the task allows. With a `tolerance`, the route must stay valid as its waypoints move that far.
    A smaller `length_weight` makes its first steps more timid, and so does a limit on the radians
    by which they may `swing` a leg.
    """
    control, pruned = StepControl(length_weight, swing), False
    descent = _Descent(problem, control, refine, tolerance)
    trial, lengths = problem.fly(draft, tolerance), []
    for iteration in range(tuning.MOST_ITERATIONS):
        problem.control.planner_iterations += 1
        with problem.control.stage("tighten"):
            trial = descent.take_in(trial)
            step = descent.step()
            pruned = iteration > 0 and step is not None and descent.cannot_beat(bound, trial, step)
            lengths.append(descent.best.flight.length if descent.best else math.inf)
            finished = pruned or iteration + 1 == tuning.MOST_ITERATIONS or _is_creeping(lengths)
            following = None if finished else descent.next_draft(trial, step)
        if following is None:
            break
        trial = problem.fly(following, tolerance)
    drift_failed = descent.best is None and descent.drift_violates and not pruned
    drift_cost = math.inf if drift_failed else descent.drift_cost
    return Outcome(descent.best or trial, descent.constraints, drift_cost, pruned)


class _Iterate(NamedTuple):
    trial: Trial
    constraints: Constraints
    drift: Floats
    """The metres of drift in each of the first constraints."""
    swings: Swings


class _Descent:
    """Chooses between a step, whose size `StepControl` sets, and new waypoints from `Remesher`."""

    def __init__(
        self, problem: Problem, control: StepControl, refine: bool, tolerance: float
    ) -> None:
        self._problem, self._refine, self._tolerance = problem, refine, tolerance
        self._control = control
        self._remesher = Remesher(problem, None if refine else problem.task.max_waypoints)
        self._least_cost = math.inf
        self._iterate: _Iterate | None = None
        self._has_retreated = False
        self.best: Trial | None = None
        self.drift_cost, self.drift_violates = 0.0, False

    @property
    def constraints(self) -> Constraints | None:
        return self._iterate.constraints if self._iterate else None

    def take_in(self, trial: Trial) -> Trial:
        """Linearises a trial. Returns the one to step from, which is the one before it if the last
        step is taken back."""
        problem, control, last = self._problem, self._control, self._iterate
        legs = trial.legs
        if len(legs.waypoints) > tuning.MOST_WAYPOINTS or not legs.lengths.min() > 0:
            self._iterate = None
            self._keep_if_best(trial, None)
            return trial
        target = problem.judge.limit * (1 - control.margin)
        constraints, drift = route_constraints(
            problem, trial, target, self._tolerance, keep_senses=control.keeps_senses
        )
        self._keep_if_best(trial, constraints)
        if last and control.steps and len(last.swings.limits) == len(legs.lengths):
            swings = last.swings
            self._has_retreated = not swings.accept(legs, constraints)
            if self._has_retreated:
                return last.trial
        else:
            swings, self._has_retreated = Swings(legs, constraints, control.first_swing), False
        self._iterate = _Iterate(trial, constraints, drift, swings)
        control.adapt(trial, constraints.violation())
        return trial

    def _keep_if_best(self, trial: Trial, constraints: Constraints | None) -> None:
        cost = trial.flight.length * (1 + tuning.WAYPOINT_COST * len(trial.draft.points))
        if self._tolerance and constraints:  # Only they know all that a tolerance asks.
            cost += tuning.PENALTY * constraints.violation()
        if trial.valid and cost < self._least_cost:
            self.best, self._least_cost = trial, cost

    def step(self) -> Step | None:
        """The step from the trial that `take_in` gave, if there is one."""
        if self._iterate is None:
            return None
        trial, constraints, drift, swings = self._iterate
        control = self._control
        weight = control.length_weight
        reach = Reach(control.trust, swings.limits)
        step = best_step(trial, constraints, reach, weight, control.steps, self._problem.control)
        if not self._has_retreated:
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
        if self.best and step and self._refinement_is_futile(self.best, trial, step):
            fewer = self._remesher.ended(self.best.draft)
            control.restart()
            return None if fewer is self.best.draft else fewer.distinct()
        remeshed = trial.draft
        if step is None or control.stalled:
            if control.is_wary:
                return None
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

    def _refinement_is_futile(self, best: Trial, trial: Trial, step: Step) -> bool:
        """Whether the first step with more waypoints promises next to no gain."""
        control = self._control
        is_refined = self._refine and len(trial.draft.points) > len(best.draft.points)
        is_trusted = not step.at_bound and not control.harmful_steps
        if not is_refined or not is_trusted or control.steps > 1 or self._remesher.has_ended:
            return False
        gain = best.flight.length - (trial.flight.length - step.saving)
        return abs(gain) < tuning.FUTILE_REFINEMENT * best.flight.length

    def _is_time_to_refine(self, trial: Trial, constraints: Constraints) -> bool:
        """It is at the start, and when the steps have settled, if the route is nearly valid."""
        control, remesher = self._control, self._remesher
        fillet_cut = trial.legs.setbacks.max() * (constraints.radii == 0)
        nearly = tuning.NEARLY_VALID * constraints.radii + fillet_cut
        if control.restoring or (constraints.excess > nearly).any():
            return False
        if control.steps == 1 and not control.is_wary:
            return not remesher.refinements and not remesher.rescues
        secure = trial.valid or not control.keeps_senses
        return secure and control.has_converged(tuning.SETTLED)


def _is_creeping(lengths: list[float]) -> bool:
    """Whether the best route has long gained little, given its length after each iteration."""
    earlier = lengths[: -tuning.CREEPING_ITERATIONS]
    return bool(earlier) and earlier[-1] < lengths[-1] * (1 + tuning.CREEPING_GAIN) < math.inf


def _stepped(problem: Problem, trial: Trial, step: Step) -> Draft:
    """Takes as much of a step as keeps the legs in the free space, if they were in it."""
    space, draft, moves = problem.free_space, trial.draft, trial.layout.draw_moves(step.moves)
    if problem.airspace.subjects and space.covers(draft.points):
        for _ in range(tuning.MOST_HALVINGS):
            if space.covers(draft.points + moves):
                break
            moves = moves / 2
    return Draft(draft.points + moves, draft.roles).distinct()
