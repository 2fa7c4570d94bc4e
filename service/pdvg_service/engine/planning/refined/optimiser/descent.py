"""Pulls a route tight against the limit, without changing its way round the obstacles.

Sequential quadratic programming on the waypoints. Every iterate is flown and searched in full,
so the best valid one is kept whether or not the method converges.
"""

import math
from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.planning.draft import MAX_TURN, Sketch
from pdvg_service.engine.planning.problem import MARGIN, Problem, Trial
from pdvg_service.engine.planning.refined.constraints.geometry import shape_rows
from pdvg_service.engine.planning.refined.constraints.linearised import Rows
from pdvg_service.engine.planning.refined.constraints.risk import risk_rows
from pdvg_service.engine.planning.refined.optimiser.remesh import WAYPOINT_COST, coarser, finer
from pdvg_service.engine.planning.refined.optimiser.step import PENALTY, Step, best_step

MAX_WAYPOINTS = 600
"""The rows are dense, so their memory grows with the square of this."""
_MAX_ITERATIONS = 80
_MAX_REFINEMENTS = 5
_MAX_RESCUES = 3
_CONVERGED, _SETTLED = 1.5e-5, 2e-4
"""Shares of the length that a step promises to save."""


@dataclass(frozen=True, eq=False)
class Outcome:
    trial: Trial
    """The best valid one, or else the last that was linearised."""
    rows: Rows | None
    """The last linearisation."""
    drift_cost: float
    """Metres of route that drift in outages costs; infinite if it is to blame for a failure."""
    outrun: bool
    """It was given up because it could not beat the bound."""


def tighten(problem: Problem, sketch: Sketch, bound: float) -> Outcome:
    state = _Descent(problem, problem.try_out(sketch))
    outrun = False
    for iteration in range(_MAX_ITERATIONS):
        problem.control.planner_iterations += 1
        with problem.control.stage("tighten"):
            step = state.linearise()
            outrun = iteration > 0 and step is not None and state.cannot_beat(bound, step)
            following = None if outrun or iteration + 1 == _MAX_ITERATIONS else state.choose(step)
        if following is None:
            break
        state.trial = problem.try_out(following)
    failed = state.best is None and state.drift_blocks and not outrun
    drift_cost = math.inf if failed else state.drift_cost
    return Outcome(state.best or state.trial, state.rows, drift_cost, outrun)


class _Descent:
    """Steps are greedy for length until one does harm. Then they only mend, until the route is
    valid again, and go on less greedily."""

    def __init__(self, problem: Problem, trial: Trial) -> None:
        self.problem, self.trial = problem, trial
        self.best: Trial | None = None
        self.rows: Rows | None = None
        self.drift_cost, self.drift_blocks = 0.0, False
        self._margin, self._trust, self._greed, self._setbacks = MARGIN, 0.3, 1.0, 0
        self._refinements, self._rescues, self._stuck_at = 0, 0, math.inf
        self._restart()

    def _restart(self) -> None:
        """A new mesh has rows that do not compare with the old ones."""
        self._least_merit = self._least_violation = self._last_violation = self._promise = math.inf
        self._stalls = self._steps = 0
        self._trust, self._greed, self._mending = (
            max(self._trust, 0.2),
            max(self._greed, 0.25),
            False,
        )

    def linearise(self) -> Step | None:
        """Takes stock of the trial, and finds the step from it if there is one."""
        problem, trial, legs = self.problem, self.trial, self.trial.legs
        gentle = np.abs(legs.turns).max() <= 1.01 * MAX_TURN
        if trial.valid and gentle and (self.best is None or _cost(trial) < _cost(self.best)):
            self.best = trial
        if len(legs.waypoints) > MAX_WAYPOINTS or not legs.lengths.min() > 0:
            self.rows = None
            return None
        risks, drift = risk_rows(problem, trial, problem.limit * (1 - self._margin))
        self.rows = rows = Rows.joined(
            [risks, *shape_rows(problem, trial, steady=self._setbacks > 0)]
        )
        violation = rows.violation(rows.excess)
        self._adapt(violation, float(legs.lengths.sum()) + PENALTY / 4 * violation)
        greed = 0.0 if self._mending else self._greed
        step = best_step(trial, rows, self._trust, greed, self._steps, problem.control)

        blocked = step is None or step.violation > 0.3 * violation or self._mending
        progress = violation < 0.85 * self._least_violation
        self._stalls = self._stalls + 1 if blocked and not progress and not trial.valid else 0
        self._least_violation, self._last_violation = (
            min(self._least_violation, violation),
            violation,
        )
        self._steps += 1
        self.drift_blocks = bool(((risks.excess > 0) & (drift > 1e-3 * risks.radii)).any())
        if step and not self._mending:
            self.drift_cost = float(np.minimum(step.multipliers[: len(drift)] / greed, 2.0) @ drift)
            self._promise = math.inf if step.at_bound else abs(step.gain) / trial.flight.length
        return step

    def _adapt(self, violation: float, merit: float) -> None:
        valid = self.trial.valid
        if self._mending:
            if valid:
                self._mending, self._least_merit = False, merit
            elif violation > 0.7 * self._last_violation:
                # Drift, and the timing of fixes in turns, vary in ways that the rows do not see.
                self._trust, self._margin = self._trust / 2, min(1.5 * self._margin, 0.05)
        elif merit >= self._least_merit:
            self._greed, self._mending, self._setbacks = (
                self._greed / 3,
                not valid,
                self._setbacks + 1,
            )
            self._least_violation = math.inf
        else:
            if self._steps:
                self._trust, self._greed = min(1.5 * self._trust, 1.0), min(1.3 * self._greed, 1.0)
            self._least_merit = merit
            self._mending = not valid and self._promise < _CONVERGED and self._steps > 1

    def cannot_beat(self, bound: float, step: Step) -> bool:
        if (self.best and self.best.flight.length < bound) or (step.at_bound and step.gain > 0):
            return False
        unrefined = 5e-4 if self._refinements and not self._setbacks else 3e-3
        return self.trial.flight.length - 3 * max(step.gain, 0) > bound * (1 + unrefined)

    def choose(self, step: Step | None) -> Sketch | None:
        """The next sketch to fly: remeshed or stepped. None when done."""
        trial, rows = self.trial, self.rows
        if rows is None:
            return None
        stuck = step is None or self._stalls >= 3
        spent = self._greed < 0.02
        remeshed = trial.sketch
        if stuck:
            remeshed = self._rescued(rows)
        elif not self._mending and self._is_close(rows):
            first = self._steps == 1 and not self._refinements + self._rescues
            secure = trial.valid or not self._setbacks
            if first or (self._steps > 1 and secure and (self._promise < _SETTLED or spent)):
                remeshed = self._refined(rows)
        if remeshed is not trial.sketch:
            self._restart()
            return remeshed.distinct()
        if step is None or stuck or (trial.valid and (self._promise < _CONVERGED or spent)):
            return None
        return self._stepped(step)

    def _is_close(self, rows: Rows) -> bool:
        walls = self.trial.legs.setbacks.max() * (rows.radii == 0)
        return not (rows.excess > 0.015 * rows.radii + walls).any()

    def _rescued(self, rows: Rows) -> Sketch:
        """More waypoints where the route is stuck; failing that, fewer."""
        futile = self._last_violation > 0.75 * self._stuck_at
        if self._rescues == _MAX_RESCUES or (self._rescues and (self.best or futile)):
            return self.trial.sketch
        self._rescues, self._stuck_at = self._rescues + 1, self._last_violation
        more = finer(self.problem, self.trial, rows.only(rows.excess > 0), reach=0.05)
        return coarser(self.problem, more) if more is self.trial.sketch else more

    def _refined(self, rows: Rows) -> Sketch:
        """Finer and coarser by turns, and coarser at the last."""
        problem, sketch, count = self.problem, self.trial.sketch, self._refinements
        if count == _MAX_REFINEMENTS:
            return sketch
        remeshed = coarser(problem, sketch) if count % 2 else sketch
        if remeshed is sketch and count < _MAX_REFINEMENTS - 1:
            remeshed = finer(problem, self.trial, rows, reach=0.15)
        if remeshed is sketch and not count % 2:
            remeshed = coarser(problem, sketch)
        self._refinements += remeshed is not sketch
        return remeshed

    def _stepped(self, step: Step) -> Sketch:
        """Takes as much of a step as keeps the legs between the walls, if they were."""
        sketch, walls, moves = self.trial.sketch, self.problem.walls, step.moves
        if self.problem.airspace.subjects and walls.covers(sketch.points):
            for _ in range(12):
                if walls.covers(sketch.points + moves):
                    break
                moves = moves / 2
        return Sketch(sketch.points + moves, sketch.roles).distinct()


def _cost(trial: Trial) -> float:
    return trial.flight.length * (1 + WAYPOINT_COST * len(trial.sketch.points))
