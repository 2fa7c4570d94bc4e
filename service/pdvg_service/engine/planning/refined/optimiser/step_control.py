"""How bold the optimiser's next step may be, from how its last steps turned out."""

import math

from pdvg_service.engine.planning.judge import MARGIN
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.optimiser.step import Step
from pdvg_service.engine.planning.trial import Trial


class StepControl:
    """Steps shorten the route until one does harm, as measured by a merit function. Then they only
    restore feasibility, until the route is valid again, and go on with less weight on length."""

    def __init__(self, length_weight: float, swing: float) -> None:
        self.first_swing = swing
        """Radians by which each leg may swing at first. If it is finite, the corners were placed
        with care, and none is added or reversed until the route is valid."""
        self.trust = tuning.FIRST_TRUST
        """How far a waypoint may move, as a share of its shorter leg."""
        self.margin = MARGIN
        """The share of the limit by which steps aim below it."""
        self.harmful_steps = 0
        self._weight = self._first_weight = length_weight
        self.restart()

    def restart(self) -> None:
        """Call for a new set of waypoints, whose constraints do not compare with the old ones."""
        self.steps = 0
        """Since the restart."""
        self.restoring = False
        self.violation = math.inf
        """That of the latest trial."""
        self.promise = math.inf
        """The share of the length that the latest shortening step was predicted to save."""
        self._least_merit = self._least_violation = math.inf
        self._stalls = 0
        self.trust = max(self.trust, tuning.RESTART_TRUST)
        self._weight = max(self._weight, min(self._first_weight, tuning.RESTART_WEIGHT))

    @property
    def length_weight(self) -> float:
        return 0.0 if self.restoring else self._weight

    @property
    def stalled(self) -> bool:
        """Whether steps have stopped reducing the violation."""
        return self._stalls >= tuning.MOST_STALLS

    @property
    def is_wary(self) -> bool:
        return math.isfinite(self.first_swing)

    @property
    def keeps_senses(self) -> bool:
        """Whether gentle corners must go on turning the way that they do."""
        return self.harmful_steps > 0 or self.is_wary

    def has_converged(self, tolerance: float) -> bool:
        """Whether steps promise less than this share of the length, or too many have done harm."""
        return self.promise < tolerance or self._weight < tuning.LEAST_WEIGHT

    def adapt(self, trial: Trial, violation: float) -> None:
        """Takes in the outcome of the last step. Call it before the next one is chosen."""
        merit = float(trial.legs.lengths.sum()) + tuning.MERIT_PENALTY * violation
        if self.restoring:
            if trial.valid:
                self.restoring, self._least_merit = False, merit
            elif violation > tuning.SLOW_RESTORATION * self.violation:
                # Drift, and the timing of fixes in turns, vary in ways that no gradient sees.
                self.trust /= tuning.TRUST_CUT
                self.margin = min(tuning.MARGIN_GROWTH * self.margin, tuning.WIDEST_MARGIN)
        elif merit >= self._least_merit:
            self._weight /= tuning.WEIGHT_CUT
            self.restoring, self._least_violation = not trial.valid, math.inf
            self.harmful_steps += 1
        else:
            if self.steps:
                self.trust = min(tuning.TRUST_GROWTH * self.trust, 1.0)
                self._weight = min(tuning.WEIGHT_GROWTH * self._weight, 1.0)
            self._least_merit = merit
            self.restoring = not trial.valid and self.promise < tuning.CONVERGED and self.steps > 1
        self.violation = violation

    def record(self, trial: Trial, step: Step | None) -> None:
        """Takes in the step that was chosen from the trial."""
        blocked = (
            step is None or self.restoring or step.violation > tuning.BLOCKED_STEP * self.violation
        )
        progress = self.violation < tuning.PROGRESS * self._least_violation
        self._stalls = self._stalls + 1 if blocked and not progress and not trial.valid else 0
        self._least_violation = min(self._least_violation, self.violation)
        self.steps += 1
        if step and not self.restoring:
            self.promise = math.inf if step.at_bound else abs(step.saving) / trial.flight.length
