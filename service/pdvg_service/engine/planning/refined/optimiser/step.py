"""One step of the waypoints: the quadratic programme of a trust-region method.

    minimise    w g·x + x H x / 2 + PENALTY Σ s + s·s / 2
    subject to  excess + gradient·x <= s,   s >= 0,   |x| <= the trust radius

x holds each movable waypoint's displacement along and across the route, g is the gradient of the
route's length, and w is the weight on length. Each group of constraints that is violated now has a
slack s, so standing still is always feasible.
"""

from dataclasses import dataclass

import daqp
import numpy as np

from pdvg_service.engine.planning.draft import STOP
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.constraints.linearised import Constraints
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.trajectory.route import Legs
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.control import Control

_UNBOUNDED = 1e30
"""The solver's infinity."""
_SOLVER_TOLERANCE, _SOLVER_ITERATIONS = 1e-9, 3000
"""The tolerance is in units of a typical leg: a millimetre in 1000 km."""
_SOLVER_ROUNDING = 10 * _SOLVER_TOLERANCE
"""A predicted excess of this share of the longest leg is only that tolerance."""
_REGULARISATION = 1e-5
"""Keeps H positive definite, as the solver needs."""
_NO_EFFECT = 1e-12
"""A constraint that no step can change by more than this is left out."""
_AT_BOUND = 0.99
"""The share of the trust radius at which a step counts as held back by it."""
_WINDOW_SHIFT = 13
"""Waypoints by which the windows move each step. It shares no factor with their size."""


@dataclass(frozen=True, eq=False)
class Step:
    moves: Floats
    """(waypoints, 2) on the unrolled plane's axes."""
    saving: float
    """The predicted fall in length."""
    violation: float
    """What is predicted to be left, as `Constraints.violation` measures it."""
    at_bound: bool
    """Whether the trust radius held it back, so that more could be saved."""
    multipliers: Floats
    """For each constraint, its Lagrange multiplier: w times the length that a metre of it costs."""


def best_step(
    trial: Trial,
    constraints: Constraints,
    trust: float,
    length_weight: float,
    steps_taken: int,
    control: Control,
) -> Step | None:
    """The step that moves no waypoint further than `trust` times its shorter leg, or None if the
    solver fails. At a `length_weight` of 0, it is the smallest that meets the constraints.

    A long route moves window by window. The waypoint between two windows stays where it is, and is
    another one at each step.
    """
    legs, movable = trial.legs, np.flatnonzero(trial.draft.roles != STOP)
    moves, excess = np.zeros_like(legs.waypoints), constraints.excess
    saving, at_bound, multipliers = 0.0, False, np.zeros(len(excess))
    if not len(movable):
        return None
    for window in _windows(movable, steps_taken):
        control.check()
        step = _window_step(legs, window, constraints, excess, trust, length_weight)
        if step is None:
            return None
        moves, saving = moves + step.moves, saving + step.saving
        at_bound, multipliers = at_bound or step.at_bound, multipliers + step.multipliers
        excess = excess + np.einsum("mik,ik->m", constraints.gradients, step.moves)
    left = constraints.violation(excess - _SOLVER_ROUNDING * legs.lengths.max())
    return Step(moves, saving, left, at_bound, multipliers)


def _windows(movable: Ints, steps_taken: int) -> list[Ints]:
    if len(movable) <= tuning.WINDOW:
        return [movable]
    half = tuning.WINDOW // 2
    cuts = np.arange(half + steps_taken * _WINDOW_SHIFT % half, len(movable) - 1, tuning.WINDOW)
    first, *others = np.split(movable, cuts)
    return [first, *(window[1:] for window in others)]


def _window_step(
    legs: Legs,
    movable: Ints,
    constraints: Constraints,
    excess: Floats,
    trust: float,
    length_weight: float,
) -> Step | None:
    """Each waypoint's variables are in units of its shorter leg, and the objective and constraints
    in units of the geometric mean of those, so the programme is the same at every scale."""
    scales = np.minimum(legs.lengths[movable - 1], legs.lengths[movable])
    unit, count = float(np.exp(np.log(scales).mean())), len(legs.waypoints)
    course = legs.headings[movable - 1] + legs.turns[movable] / 2
    cos, sin = scales * np.cos(course), scales * np.sin(course)
    frames = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    to_moves = np.zeros((count, 2, len(movable), 2))
    to_moves[movable, :, np.arange(len(movable))] = frames
    gradient, hessian = _length_model(legs, to_moves, unit)
    hessian += np.diag(_REGULARISATION * np.repeat(scales, 2) / unit)

    in_window = constraints.gradients[:, movable, :, None]
    slopes = (in_window[:, :, 0] * frames[:, 0] + in_window[:, :, 1] * frames[:, 1]) / unit
    bounds = np.tile([min(trust, tuning.LONGEST_SLIDE), trust], len(movable))
    slopes = slopes.reshape(len(excess), len(bounds))
    solved = _solve(
        length_weight * gradient, hessian, bounds, excess / unit, slopes, constraints.groups
    )
    if solved is None:
        return None
    x, multipliers = solved
    saving = float(-unit * (gradient @ x + x @ hessian @ x / 2))
    at_bound = bool((np.abs(x[1::2]) > _AT_BOUND * trust).any())
    return Step(to_moves.reshape(count, 2, -1) @ x, saving, 0.0, at_bound, multipliers)


def _length_model(legs: Legs, to_moves: Floats, unit: float) -> tuple[Floats, Floats]:
    """g and H. If a leg's ends move apart by a along it and by c across it, its length L grows by
    a + c² / (2 L). The stiffnesses stand in for the curvature of the constraints."""
    stretch = np.diff(to_moves, axis=0).reshape(len(legs.lengths), 2, -1)
    cos, sin = np.cos(legs.headings)[:, None], np.sin(legs.headings)[:, None]
    along = cos * stretch[:, 0] + sin * stretch[:, 1]
    across = cos * stretch[:, 1] - sin * stretch[:, 0]
    weights = 1 / (unit * legs.lengths[:, None])
    hessian = tuning.BEND_STIFFNESS * across.T @ (weights * across)
    hessian += tuning.SLIDE_STIFFNESS * along.T @ (weights * along)
    return along.sum(axis=0) / unit, hessian


def _solve(
    gradient: Floats, hessian: Floats, bounds: Floats, excess: Floats, slopes: Floats, groups: Ints
) -> tuple[Floats, Floats] | None:
    """x and the multipliers. Constraints that no step within the bounds can violate are dropped."""
    swing, variables = np.abs(slopes) @ bounds, len(bounds)
    live = np.flatnonzero((excess + swing > 0) & (swing > _NO_EFFECT))
    violated = np.flatnonzero(excess[live] > 0)
    violated_groups, slack_of = np.unique(groups[live[violated]], return_inverse=True)
    slacks = len(violated_groups)
    matrix, quadratic = np.zeros((len(live), variables + slacks)), np.eye(variables + slacks)
    matrix[:, :variables], quadratic[:variables, :variables] = slopes[live], hessian
    matrix[violated, variables + slack_of] = -1.0
    linear = np.append(gradient, np.full(slacks, tuning.PENALTY))
    # The solver takes the bounds on the variables first, and then those on the matrix's rows.
    upper = np.concatenate([bounds, np.full(slacks, _UNBOUNDED), -excess[live]])
    lower = np.concatenate([-bounds, np.zeros(slacks), np.full(len(live), -_UNBOUNDED)])
    options = {"primal_tol": _SOLVER_TOLERANCE, "iter_limit": _SOLVER_ITERATIONS}
    solution, _, status, details = daqp.solve(quadratic, linear, matrix, upper, lower, **options)
    if status < 1:
        return None
    multipliers = np.zeros(len(excess))
    multipliers[live] = details["lam"][variables + slacks :]
    return solution[:variables], multipliers
