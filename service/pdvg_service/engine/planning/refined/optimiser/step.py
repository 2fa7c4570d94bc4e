"""One step of the waypoints: the quadratic programme of a trust-region method.

    minimise    w g·x + x H x / 2 + PENALTY Σ s + s·s / 2
    subject to  excess + gradient·x <= s,   s >= 0,   |x| <= the trust radius
                |the swing of each leg| <= its limit

x holds each movable waypoint's displacement along and across the route, g is the gradient of the
route's length, and w is the weight on length. Each group of constraints that is violated now has a
slack s, so standing still is always feasible.
"""

from dataclasses import dataclass
from typing import NamedTuple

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


class Reach(NamedTuple):
    """How far a step may go."""

    trust: float
    """For any waypoint, as a share of its shorter leg."""
    swings: Floats
    """For each leg, in radians. Most are infinite."""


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
    reach: Reach,
    length_weight: float,
    steps_taken: int,
    control: Control,
) -> Step | None:
    """The best step within reach, or None if the solver fails. At a `length_weight` of 0, it is the
    smallest that meets the constraints.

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
        step = _window_step(legs, window, constraints, excess, reach, length_weight)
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
    reach: Reach,
    length_weight: float,
) -> Step | None:
    """Each waypoint's variables are in units of its shorter leg, and the objective and constraints
    in units of the geometric mean of those, so the programme is the same at every scale."""
    trust, swings = reach
    scales = np.minimum(legs.lengths[movable - 1], legs.lengths[movable])
    unit = float(np.exp(np.log(scales).mean()))
    course = legs.headings[movable - 1] + legs.turns[movable] / 2
    cos, sin = scales * np.cos(course), scales * np.sin(course)
    frames = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    gradient, hessian, swinging = _length_model(legs, movable, frames, unit)
    hessian[np.diag_indices_from(hessian)] += _REGULARISATION * np.repeat(scales, 2) / unit

    in_window, slopes = constraints.gradients[:, movable], np.empty((len(excess), len(movable), 2))
    slopes[..., 0] = in_window[..., 0] * (cos / unit) + in_window[..., 1] * (sin / unit)
    slopes[..., 1] = in_window[..., 1] * (cos / unit) - in_window[..., 0] * (sin / unit)
    slides = tuning.SLIDE_PER_SWING * np.minimum(swings[movable - 1], swings[movable])
    bounds = np.full(len(gradient), trust)
    bounds[::2] = np.minimum(slides, min(trust, tuning.LONGEST_SLIDE))
    held = np.flatnonzero(np.isfinite(swings))
    solved = _solve(
        length_weight * gradient,
        hessian,
        bounds,
        np.concatenate([excess / unit, -swings[held], -swings[held]]),
        np.vstack([slopes.reshape(len(excess), len(bounds)), swinging[held], -swinging[held]]),
        constraints.groups,
    )
    if solved is None:
        return None
    x, multipliers = solved
    saving = float(-unit * (gradient @ x + np.einsum("i,ij,j", x, hessian, x) / 2))
    at_bound = bool((np.abs(x[1::2]) > _AT_BOUND * trust).any())
    moves = np.zeros_like(legs.waypoints)
    moves[movable] = np.einsum("ikv,iv->ik", frames, x.reshape(-1, 2))
    return Step(moves, saving, 0.0, at_bound, multipliers[: len(excess)])


def _length_model(
    legs: Legs, movable: Ints, frames: Floats, unit: float
) -> tuple[Floats, Floats, Floats]:
    """g, H, and the radians by which each variable swings each leg. The (m, 2, 2) `frames` take the
    variables of each movable waypoint to its move.

    If a leg's ends move apart by a along it and by c across it, its length L grows by
    a + c² / (2 L). The stiffnesses stand in for the curvature of the constraints. H is summed leg
    by leg, since a matrix product would start threads that take far longer on a busy machine.
    """
    count, variables = len(legs.lengths), 2 * len(movable)
    # Each leg has four variables, two at each end. Ends that cannot move share a spare pair.
    columns, at_waypoints = np.full(count + 1, variables), np.zeros((count + 1, 2, 2))
    columns[movable], at_waypoints[movable] = np.arange(0, variables, 2), frames
    own = np.column_stack([columns[:-1], columns[:-1] + 1, columns[1:], columns[1:] + 1])
    north, east = np.concatenate([-at_waypoints[:-1], at_waypoints[1:]], axis=2).swapaxes(0, 1)
    cos, sin = np.cos(legs.headings)[:, None], np.sin(legs.headings)[:, None]
    along, across = cos * north + sin * east, cos * east - sin * north
    blocks = tuning.BEND_STIFFNESS * across[:, :, None] * across[:, None]
    blocks += tuning.SLIDE_STIFFNESS * along[:, :, None] * along[:, None]
    blocks /= unit * legs.lengths[:, None, None]

    size = variables + 2
    gradient = np.bincount(own.ravel(), along.ravel(), size) / unit
    hessian, swinging = np.zeros((size, size)), np.zeros((count, size))
    np.add.at(hessian, (own[:, :, None], own[:, None]), blocks)
    swinging[np.arange(count)[:, None], own] = across / legs.lengths[:, None]
    return gradient[:variables], hessian[:variables, :variables], swinging[:, :variables]


def _solve(
    gradient: Floats, hessian: Floats, bounds: Floats, excess: Floats, slopes: Floats, groups: Ints
) -> tuple[Floats, Floats] | None:
    """x and the multipliers. Constraints that no step within the bounds can violate are dropped."""
    swing, variables = np.einsum("mv,v", np.abs(slopes), bounds), len(bounds)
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
