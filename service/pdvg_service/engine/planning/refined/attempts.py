"""Runs the optimiser on first guesses, keeps the best route, and says when to give up."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np

from pdvg_service.engine.planning.corners import simplified
from pdvg_service.engine.planning.courses import Senses
from pdvg_service.engine.planning.draft import Draft
from pdvg_service.engine.planning.first_turn import EITHER
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.published.floor import Outclassed
from pdvg_service.engine.planning.published.method import plan_published
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.diagnosis import violated_subjects, worst_miss
from pdvg_service.engine.planning.refined.finishing import finished
from pdvg_service.engine.planning.refined.optimiser.descent import Outcome, optimise
from pdvg_service.engine.planning.refined.trellis.search import Threading, Trellis
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.types.errors import PlanningFailed, WorkLimitExceeded
from pdvg_service.engine.types.inputs import PlanningTask


class Attempts:
    def __init__(
        self, problem: Problem, count: int = 0, excused_work: float = 0.0, ceiling: float = math.inf
    ) -> None:
        """`excused_work` has been done already, but does not count towards giving up."""
        self.ceiling = ceiling
        """Metres in the chart, past which a first guess is of no interest."""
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
        self.is_refined = False
        """Whether the best route came from the optimiser."""
        self._has_tried_published = False
        self._reruns = 0
        """Those of the runs that only had new corners for an earlier first guess."""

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
        """As `work_used`, while there is no route and LEAST_ATTEMPTS have been made."""
        has_just_begun = self.count - self._reruns < tuning.LEAST_ATTEMPTS
        return 0.0 if self.best or has_just_begun else self.work_used

    @property
    def work_used(self) -> float:
        """The share of the work allowed for a refusal that has been done.

        A caller who raises `max_iterations` above its default allows more work in proportion.
        """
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

    def try_published(self) -> None:
        """Runs the published method, once only, and for as long as it could beat the best route."""
        if not self._has_tried_published:
            self._has_tried_published = True
            with suppress(PlanningFailed, Outclassed), self.within_work_limits():
                self.keep(plan_published(self.problem, self.bound)[0])

    def attempt(self, path: Draft) -> Outcome:
        """Optimises a path of points. If radars then defeat it, or make it much longer, that may be
        due to where its corners fell. So the trellis chooses new ones."""
        guess = first_guess(self.problem, path)
        first = self.optimise(guess)
        if not self._may_gain_by_new_corners(guess, first):
            return first
        # A route that failed is mostly where it should be, but one that is too long has strayed.
        guides = [guess, first.trial.draft]
        threading = self._threaded(guides if first.trial.valid else guides[::-1])
        for left in reversed(range(tuning.RETHREADINGS)):
            if not threading or not self._is_promising(threading):
                break
            self._reruns += 1
            outcome = self.optimise(threading.draft, tuning.TRELLIS_WEIGHT, tuning.TRELLIS_SWING)
            if outcome.trial.valid:
                return outcome
            # After a far miss it was pruned, or failed for something that the trellis does not see.
            if not left or worst_miss(outcome) > tuning.NEAR_MISS:
                break
            threading = self._rethreaded(outcome.trial.draft, tuning.NARROW_BAND)
        return first

    def _may_gain_by_new_corners(self, guess: Draft, outcome: Outcome) -> bool:
        trial, longest = outcome.trial, self.bound * (1 + tuning.TRELLIS_GAIN)
        if not self.is_held_by_a_radar(trial) or trial.flight.length > longest:
            return False
        if not trial.valid:
            return worst_miss(outcome) < tuning.FARTHEST_MISS
        hoped_for = self.problem.surface.length(guess.points) * (1 + tuning.DISAPPOINTMENT)
        return trial.flight.length > hoped_for

    def is_held_by_a_radar(self, trial: Trial) -> bool:
        return trial.peak_risk > tuning.PRESSING_RISK * self.problem.judge.limit

    def _threaded(self, guides: list[Draft]) -> Threading | None:
        """The first threading of a wide band along one of the guides that is nearly clear. Failing
        that, it is that of a narrow band along the best of them, if there is any hope in it."""
        threadings = []
        for guide in guides:
            if threading := self._rethreaded(guide, tuning.WIDE_BAND):
                if threading.miss < tuning.MENDABLE_EXCESS:
                    return threading
                threadings.append(threading)
        best = min(threadings, key=lambda threading: threading.miss, default=None)
        if best and best.miss < tuning.WIDE_BAND:
            return self._rethreaded(best.draft, tuning.NARROW_BAND)
        return None

    def _rethreaded(self, guide: Draft, width: float) -> Threading | None:
        with self.problem.control.stage("graph"):
            return None if self.exhausted else self._trellis.rethreaded(guide, width)

    def _is_promising(self, threading: Threading) -> bool:
        length = self.problem.surface.length(threading.draft.points)
        longest = self.bound * (1 + tuning.TRELLIS_EXCESS)
        return threading.miss < tuning.NEAR_MISS and length < longest

    @cached_property
    def _trellis(self) -> Trellis:
        return Trellis(self.problem)

    def optimise(
        self, draft: Draft, length_weight: float = 1.0, swing: float = math.inf
    ) -> Outcome:
        problem = self.problem
        self.count += 1
        outcome = optimise(problem, draft, self.bound, length_weight=length_weight, swing=swing)
        self.keep(problem.submit(outcome.trial), is_refined=True)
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

    def keep(self, confirmed: Trial | None, *, is_refined: bool = False) -> None:
        """Makes a trial the best route, if it is still the shortest once it is finished."""
        if not confirmed or confirmed.flight.length >= self.bound:
            return
        if self.unfinished and np.array_equal(confirmed.draft.points, self.unfinished.draft.points):
            return
        self.unfinished, plan = confirmed, finished(self.problem, confirmed)
        if plan and plan.flight.length < self.bound:
            self.best, self.is_refined = plan, is_refined


def first_guess(problem: Problem, path: Draft, senses: Senses = (EITHER, EITHER)) -> Draft:
    """The path, simplified and made flyable as far as that keeps it in the free space, with turns
    in the given senses from any courses at its ends."""
    simple = simplified(problem.aircraft, path, tuning.FINEST_TURN)
    flyable = problem.surface.made_flyable(simple)
    inside = (draft for draft in (flyable, simple, path) if problem.free_space.covers(draft.points))
    return problem.courses.joined(next(inside, flyable), problem.free_space, senses)
