"""One step of the waypoints: the quadratic programme of a trust-region method."""

from dataclasses import dataclass

import daqp
import numpy as np

from pdvg_service.engine.planning.draft import STOP
from pdvg_service.engine.planning.problem import Trial
from pdvg_service.engine.planning.refined.constraints.linearised import Rows
from pdvg_service.engine.trajectory.route import Legs
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.control import Control

PENALTY = 20.0
"""Metres of route that a metre of violation is worth."""
_SLIDE = 0.25
"""The most that a waypoint may move along the route, as a share of its shorter leg."""
_SLIDE_STIFFNESS = 0.02
_BEND_STIFFNESS = 1.5
"""Over that of the length alone: the obstacles' curvature adds to it."""
_WINDOW = 64
"""Waypoints that move together. The solver's time grows with the cube of this."""


@dataclass(frozen=True, eq=False)
class Step:
    moves: Floats
    """(waypoints, 2)"""
    gain: float
    """The predicted fall in length."""
    violation: float
    """Predicted, as Rows.violation measures it."""
    at_bound: bool
    multipliers: Floats


def best_step(
    trial: Trial, rows: Rows, trust: float, greed: float, turn: int, control: Control
) -> Step | None:
    """Shortens the legs most, within the rows and `trust` times each waypoint's shorter leg.

    `greed` weighs the length: at 0, the step is the smallest that mends the rows.

    A long route moves window by window. A waypoint between windows stays, a different one as
    `turn` counts up.
    """
    legs, free = trial.legs, np.flatnonzero(trial.sketch.roles != STOP)
    windows = [free]
    if len(free) > _WINDOW:
        cuts = np.arange(_WINDOW // 2 + turn * 13 % (_WINDOW // 2), len(free) - 1, _WINDOW)
        windows = [part[bool(i) :] for i, part in enumerate(np.split(free, cuts))]
    moves, excess = np.zeros_like(legs.waypoints), rows.excess
    gain, at_bound, multipliers = 0.0, False, np.zeros(len(excess))
    for window in windows:
        control.check()
        step = _window_step(legs, window, rows, excess, trust, greed) if len(window) else None
        if step is None:
            return None
        moves, gain, at_bound = moves + step.moves, gain + step.gain, at_bound or step.at_bound
        multipliers += step.multipliers
        excess = excess + np.einsum("mik,ik->m", rows.slopes, step.moves)
    return Step(
        moves, gain, rows.violation(excess - 1e-8 * legs.lengths.max()), at_bound, multipliers
    )


def _window_step(
    legs: Legs, free: Ints, rows: Rows, excess: Floats, trust: float, greed: float
) -> Step | None:
    """The rows that are violated now have slack, at a penalty, so standing still is feasible."""
    scale = np.minimum(legs.lengths[free - 1], legs.lengths[free])
    unit, count = float(np.exp(np.log(scale).mean())), len(legs.waypoints)
    # The variables are each free waypoint's move along and across the route, in `scale`.
    middle = legs.headings[free - 1] + legs.turns[free] / 2
    cos, sin = scale * np.cos(middle), scale * np.sin(middle)
    frames = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    basis = np.zeros((count, 2, len(free), 2))
    basis[free, :, np.arange(len(free))] = frames
    stretch = np.diff(basis, axis=0).reshape(count - 1, 2, -1)
    cos, sin = np.cos(legs.headings)[:, None], np.sin(legs.headings)[:, None]
    along = cos * stretch[:, 0] + sin * stretch[:, 1]
    across = cos * stretch[:, 1] - sin * stretch[:, 0]
    gradient, weights = along.sum(axis=0) / unit, 1 / (unit * legs.lengths[:, None])
    hessian = _BEND_STIFFNESS * across.T @ (weights * across)
    hessian += _SLIDE_STIFFNESS * along.T @ (weights * along)
    hessian += np.diag(1e-5 * np.repeat(scale, 2) / unit)

    bounds = np.tile([min(trust, _SLIDE), trust], len(free))
    mine = rows.slopes[:, free, :, None]
    slopes = (mine[:, :, 0] * frames[:, 0] + mine[:, :, 1] * frames[:, 1]) / unit
    slopes = slopes.reshape(len(excess), len(bounds))
    excess, swing = excess / unit, np.abs(slopes) @ bounds
    live = np.flatnonzero((excess + swing > 0) & (swing > 1e-12))
    violated = np.flatnonzero(excess[live] > 0)
    groups, slack = np.unique(rows.groups[live[violated]], return_inverse=True)
    size = len(bounds) + len(groups)
    matrix, curvature = np.zeros((len(live), size)), np.eye(size)
    matrix[:, : len(bounds)], curvature[: len(bounds), : len(bounds)] = slopes[live], hessian
    matrix[violated, len(bounds) + slack] = -1.0
    upper = np.concatenate([bounds, np.full(len(groups), 1e30), -excess[live]])
    lower = np.concatenate([-bounds, np.zeros(len(groups)), np.full(len(live), -1e30)])
    linear = np.append(greed * gradient, np.full(len(groups), PENALTY))
    solution, _, status, details = daqp.solve(
        curvature, linear, matrix, upper, lower, primal_tol=1e-9, iter_limit=3000
    )
    if status < 1:
        return None
    x, multipliers = solution[: len(bounds)], np.zeros(len(excess))
    multipliers[live] = details["lam"][size:]
    gain = float(-unit * (gradient @ x + x @ hessian @ x / 2))
    at_bound = bool((np.abs(x[1::2]) > 0.99 * trust).any())
    return Step(basis.reshape(count, 2, -1) @ x, gain, 0.0, at_bound, multipliers)
