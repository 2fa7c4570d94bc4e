"""Constraints that give each wall the berth that the drift beside it asks for."""

import numpy as np

from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined.constraints.corner import (
    CORNER_COORDINATES,
    fill_fillet_gaps,
)
from pdvg_service.engine.planning.refined.constraints.linearised import (
    Constraints,
    corner_gradients,
    leg_gradients,
)
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.trajectory.fillet import STRAIGHT
from pdvg_service.engine.trajectory.route import PIECES_PER_LEG, turn_limits
from pdvg_service.engine.types.arrays import Floats

_SPARE_SHARE = 1e-3
"""Of the required distance, which a route aims to have to spare. A step holds the drift fixed, and
this covers what the last small steps do to it."""


def clearance_constraints(problem: Problem, trial: Trial) -> list[Constraints]:
    """One for each pinch. The start and the goal cannot move, so those there are left out."""
    times, toward, feet, slacks, required = trial.pinches
    movable = ((times > 0) & (times < trial.flight.duration)) | (slacks < 0)
    if not movable.any():
        return []
    times, toward, feet, slacks, required = (column[movable] for column in trial.pinches)
    unrolled = trial.layout.unroll(trial.nearest_waypoints(times), feet)
    gradients = closing_gradients(problem, trial, times, toward, unrolled)
    # A berth that is wider than the tightest turn is a curve to follow, like a radar's range.
    radii = np.where(required * turn_limits(problem.aircraft)[0] > 1, required, 0.0)
    excess = problem.standoff + _SPARE_SHARE * required - slacks
    return [Constraints(excess, gradients, trial.stations(times), feet, radii)]


def closing_gradients(
    problem: Problem, trial: Trial, times: Floats, toward: Floats, feet: Floats
) -> Floats:
    """(m, waypoints, 2) of how far the flight at each time moves `toward` a point beside it. Those
    points are `feet`, in the unrolled plane."""
    points = trial.legs.waypoints
    gradients = leg_gradients(len(points), trial.stations(times), toward)
    parts = np.searchsorted(trial.flight.part_times[1:-1], times)
    corners = parts // PIECES_PER_LEG + 1
    turning = np.flatnonzero(parts % PIECES_PER_LEG != STRAIGHT)
    gaps, local = np.empty(len(turning)), np.empty((len(turning), CORNER_COORDINATES))
    limits = turn_limits(problem.aircraft)
    fill_fillet_gaps(points, *limits, corners[turning], feet[turning], gaps, local)
    # A gap is positive for a wall on the inside of the turn, and negative for one on the outside.
    closing = -np.sign(gaps)[:, None] * local
    gradients[turning] = corner_gradients(len(points), corners[turning], closing)
    return gradients
