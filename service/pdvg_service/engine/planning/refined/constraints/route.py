"""All the constraints on a route, and on the copies of it whose waypoints have been displaced."""

from dataclasses import replace

import numpy as np

from pdvg_service.engine.planning.displacements import SHORTEST_LEG, courses
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined.constraints.boundary import boundary_constraints
from pdvg_service.engine.planning.refined.constraints.clearance import clearance_constraints
from pdvg_service.engine.planning.refined.constraints.courses import course_constraints
from pdvg_service.engine.planning.refined.constraints.fixes import fix_constraints
from pdvg_service.engine.planning.refined.constraints.linearised import Constraints
from pdvg_service.engine.planning.refined.constraints.risk import risk_constraints
from pdvg_service.engine.planning.refined.constraints.turns import (
    length_constraints,
    turn_constraints,
)
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.types.arrays import Floats


def route_constraints(
    problem: Problem, trial: Trial, target: float, tolerance: float, *, keep_senses: bool
) -> tuple[Constraints, Floats]:
    """The constraints, and the metres of drift in each of the first ones, which are the trial's
    own peaks of risk.

    A displacement of `tolerance` is allowed for to first order, except where it is sideways and
    changes the turns and the bank, which are far from linear in it. Those constraints come from the
    displaced copies. A copy moves with the route, so they apply to the route's own waypoints.
    """
    risks, drift = risk_constraints(problem, trial, target)
    boundary = [*boundary_constraints(problem, trial), *clearance_constraints(problem, trial)]
    for_tolerance = []
    if tolerance:
        ahead = courses(trial.legs)
        right = ahead[:, ::-1] * [-1.0, 1.0]
        boundary = [_allowing(part, tolerance, ahead, right) for part in boundary]
        for_tolerance.append(length_constraints(trial.legs, SHORTEST_LEG * tolerance))
        for copy in trial.displaced:
            turns = turn_constraints(problem, copy, keep_senses=False)
            for_tolerance += [
                _allowing(part, tolerance, ahead)
                for part in (risk_constraints(problem, copy, target)[0], turns)
            ]
    turns = turn_constraints(problem, trial, keep_senses=keep_senses)
    parts = [risks, turns, *boundary, *fix_constraints(problem, trial), *for_tolerance]
    return Constraints.joined(parts + course_constraints(problem, trial)), drift


def _allowing(constraints: Constraints, distance: float, *axes: Floats) -> Constraints:
    """Tightened by the most that moving each waypoint this far along each (n, 2) axis could add."""
    slopes = np.einsum("mik,aik->mai", constraints.gradients, np.array(axes))
    worst = distance * np.abs(slopes).sum(axis=(1, 2))
    return replace(constraints, excess=constraints.excess + worst)
