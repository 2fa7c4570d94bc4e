"""Runs the optimiser on first guesses, keeps the best route, and says when to give up."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pdvg_service.engine.planning.corners import simplified
from pdvg_service.engine.planning.courses import Senses
from pdvg_service.engine.planning.draft import Draft
from pdvg_service.engine.planning.first_turn import EITHER
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.diagnosis import near_miss, violated_subjects
from pdvg_service.engine.planning.refined.finishing import finished
from pdvg_service.engine.planning.refined.optimiser.descent import Outcome, optimise
from pdvg_service.engine.planning.refined.optimiser.remesh import respaced
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.inputs import PlanningTask


class Attempts:
    def __init__(self, problem: Problem, count: int = 0, excused_work: float = 0.0) -> None:
        """`excused_work` has been done already, but does not count towards giving up."""
        self.problem, self._excused_work = problem, excused_work
        self.count = count
        """Runs of the optimiser, which the task's `max_iterations` bounds."""
        self.best: Trial | None = None
        """The shortest route that keeps every promise."""
        self.unfinished: Trial | None = None
        """A valid route, whether or not it could be made to keep them."""
        self.past_limit: WorkLimitExceeded | None = None
        self.violated: list[str] = []
        """The names of what the failed attempts ran into."""
        self.drift_share = 0.0
        """The most that drift has added to any attempt, as a share of its length."""

    @property
    def bound(self) -> float:
        """The length to beat."""
        return self.best.flight.length if self.best else math.inf

    @property
    def drawn_bound(self) -> float:
        """The same in the chart, where first guesses are measured."""
        if not self.best or not self.best.legs.lengths.any():
            return self.bound
        return self.bound * float(
            self.best.layout.drawn.lengths.sum() / self.best.legs.lengths.sum()
        )

    @property
    def at_iteration_limit(self) -> bool:
        return self.count >= self.problem.task.max_iterations

    @property
    def patience_used(self) -> float:
        """The share of the work allowed for a refusal that has gone without finding a route.

        A caller who raises `max_iterations` above its default allows more work in proportion.
        """
        if self.best or self.count < tuning.LEAST_ATTEMPTS:
            return 0.0
        raised = max(self.problem.task.max_iterations / PlanningTask.max_iterations, 1.0)
        return (self.problem.judge.work - self._excused_work) / (raised * tuning.REFUSAL_WORK)

    @property
    def exhausted(self) -> bool:
        return self.at_iteration_limit or self.patience_used >= 1

    @contextmanager
    def within_work_limits(self) -> Iterator[None]:
        """One candidate that is too costly to evaluate does not end the search."""
        try:
            yield
        except WorkLimitExceeded as error:
            self.past_limit = error

    def attempt(self, path: Draft) -> Outcome:
        """Optimises a path of points. A near miss may be due to where its corners fell, so it is
        tried again with new ones."""
        problem = self.problem
        outcome = first = self.optimise(first_guess(problem, path))
        for turn in tuning.RESPACED_TURNS:
            radius = near_miss(outcome)
            too_long = outcome.trial.flight.length > self.bound * (1 - tuning.ESTIMATE_ERROR)
            if radius is None or too_long:
                break
            fresh = respaced(outcome.trial.draft, radius, turn)
            if not self.exhausted and problem.free_space.covers(fresh.points):
                outcome = self.optimise(first_guess(problem, fresh))
        return outcome if outcome.trial.valid else first

    def optimise(self, draft: Draft, length_weight: float = 1.0) -> Outcome:
        problem = self.problem
        self.count += 1
        outcome = optimise(problem, draft, self.bound, length_weight=length_weight)
        self.keep(problem.submit(outcome.trial))
        self.drift_share = max(self.drift_share, outcome.drift_cost / outcome.trial.flight.length)
        if not outcome.trial.valid:
            self.violated += violated_subjects(problem, outcome)
        return outcome

    def polish(self) -> None:
        """Optimises the best route again, timidly, for as long as that pays."""
        for _ in range(tuning.POLISHES):
            before = self.bound
            if self.best and not self.exhausted:
                self.optimise(self.best.draft, tuning.POLISH_WEIGHT)
            if self.bound >= before * (1 - tuning.POLISH_GAIN):
                return

    def keep(self, confirmed: Trial | None) -> None:
        """Makes a trial the best route, if it is still the shortest once it is finished."""
        if not confirmed or confirmed.flight.length >= self.bound:
            return
        if self.unfinished and np.array_equal(confirmed.draft.points, self.unfinished.draft.points):
            return
        self.unfinished, plan = confirmed, finished(self.problem, confirmed)
        if plan and plan.flight.length < self.bound:
            self.best = plan


def first_guess(problem: Problem, path: Draft, senses: Senses = (EITHER, EITHER)) -> Draft:
    """The path, simplified and made flyable as far as that keeps it in the free space, with turns
    in the given senses from any courses at its ends."""
    simple = simplified(problem.aircraft, path, tuning.FINEST_TURN)
    flyable = problem.surface.made_flyable(simple)
    inside = (draft for draft in (flyable, simple, path) if problem.free_space.covers(draft.points))
    return problem.courses.joined(next(inside, flyable), problem.free_space, senses)
