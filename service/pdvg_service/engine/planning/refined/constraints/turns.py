"""Constraints that keep a route flyable: each leg holds its fillets, and no turn is too sharp."""

import numpy as np

from pdvg_service.engine.planning.corners import MAX_TURN
from pdvg_service.engine.planning.draft import STOP, directions
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.constraints.corner import fill_setback_slopes
from pdvg_service.engine.planning.refined.constraints.linearised import (
    Constraints,
    corner_gradients,
)
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.trajectory.route import Legs, turn_limits
from pdvg_service.engine.types.arrays import Floats


def turn_constraints(problem: Problem, trial: Trial, *, keep_senses: bool) -> Constraints:
    """With `keep_senses`, no gentle corner may change its direction of turn. Its bank goes as the
    root of its angle, so no line through zero describes it.

    An angle counts as the metres that it spans at the turn radius.
    """
    legs, count = trial.legs, len(trial.draft.points)
    angles, radius = np.abs(legs.turns), 1 / turn_limits(problem.aircraft)[0]
    sharper = turn_gradients(legs)
    setback_slopes = np.empty(count)
    fill_setback_slopes(angles, *turn_limits(problem.aircraft), setback_slopes)
    further_back = setback_slopes[:, None, None] * sharper

    tight = np.flatnonzero(legs.spare < tuning.WATCHED_SPARE * legs.lengths)
    ahead = directions(legs.headings[tight])
    longer = corner_gradients(count, tight, np.hstack([0 * ahead, -ahead, ahead]))
    wanted_spare = problem.standoff + tuning.LEAST_SPARE * legs.lengths[tight]
    sharp = np.flatnonzero(angles > tuning.WATCHED_TURN * MAX_TURN)
    may_reverse = (angles > 0) & (angles < tuning.GENTLE_TURN) & (trial.draft.roles != STOP)
    gentle = np.flatnonzero(may_reverse & keep_senses)

    excess = [
        wanted_spare - legs.spare[tight],
        radius * (angles[sharp] - tuning.SHARPEST_TURN * MAX_TURN),
        -tuning.STEP_TO_BOUNDARY * radius * angles[gentle],
    ]
    gradients = [
        further_back[tight] + further_back[tight + 1] - longer,
        radius * sharper[sharp],
        -radius * sharper[gentle],
    ]
    stations = np.concatenate([tight + 0.5, sharp, gentle])
    return Constraints(
        tuning.TURN_WEIGHT * np.concatenate(excess),
        tuning.TURN_WEIGHT * np.concatenate(gradients),
        stations,
        obstacles=np.full((len(stations), 2), np.nan),
        radii=np.full(len(stations), np.nan),
    )


def turn_gradients(legs: Legs) -> Floats:
    """(n, n, 2) gradients of the size of each turn in the waypoints.

    A leg of length L swings by 1 / L radians for each metre that its far end moves to the right.
    """
    count, ahead = len(legs.waypoints), directions(legs.headings)
    swing = np.column_stack([-ahead[:, 1], ahead[:, 0]]) / legs.lengths[:, None]
    local = np.zeros((count, 6))
    local[1:-1] = np.hstack([swing[:-1], -swing[:-1] - swing[1:], swing[1:]])
    return corner_gradients(count, np.arange(count), local * np.sign(legs.turns)[:, None])


def length_constraints(legs: Legs, least: float) -> Constraints:
    """Every leg is at least so many metres long."""
    count, ahead = len(legs.waypoints), directions(legs.headings)
    every = np.arange(count - 1)
    shorter = corner_gradients(count, every, np.hstack([0 * ahead, ahead, -ahead]))
    nowhere = np.full((count - 1, 2), np.nan)
    middles = every.astype(float) + 0.5
    return Constraints(least - legs.lengths, shorter, middles, nowhere, nowhere[:, 0])
