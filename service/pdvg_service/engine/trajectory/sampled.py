"""Flies a caller's samples.

Position is a cubic spline, so that acceleration is continuous. Attitude is a monotone cubic, so
that it never banks further than the samples do.
"""

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.trajectory.motion import PIECE, STRIDE_ANGLE, Flight, Motion
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Trajectory
from pdvg_service.engine.types.scenario import Aircraft

_MAX_ADDED_KNOTS = 200_000
_HOVER_SPEED = 1e-6
_MAX_PITCH = np.radians(89.0)
_MAX_STRIDES = 64


def fly_samples(aircraft: Aircraft, trajectory: Trajectory, control: Control) -> Flight:
    knots = np.array(trajectory.time - trajectory.time[0], dtype=float)
    first = trajectory.position[0]
    position = CubicSpline(knots, trajectory.position - first)
    control.check()
    if trajectory.attitude is None:
        knots = _with_knots_in_turns(position, knots, aircraft.pitch, control)
        attitude = _coordinated(position, knots, aircraft.pitch)
    else:
        attitude = np.unwrap(trajectory.attitude, axis=0)
    control.check()
    starts, spans = knots[:-1], np.diff(knots)
    taylor = [position(starts, 3) / 6, position(starts, 2) / 2, position(starts, 1)]
    translation = np.stack([*taylor, position(starts) + first], axis=-1)
    control.check()
    with np.errstate(over="ignore"):  # A denormal slope overflows a reciprocal, harmlessly.
        rotation = PchipInterpolator(knots, attitude).c.transpose(1, 2, 0)

    control.check()
    acceleration = np.linalg.norm(position(knots, 2), axis=1)
    jerk = 6 * np.linalg.norm(taylor[0], axis=1)
    sweep = np.abs(np.diff(attitude, axis=0)).sum(axis=1) + jerk * spans / GRAVITY
    strides = np.clip(np.ceil(sweep / STRIDE_ANGLE), 1, _MAX_STRIDES)
    pieces = np.zeros(len(spans), PIECE)
    pieces["stride"], pieces["jerk"] = spans / strides, jerk
    pieces["acceleration"] = np.maximum(acceleration[:-1], acceleration[1:])
    cubics = np.ascontiguousarray(np.concatenate([translation, rotation], axis=1))
    length = 0.0
    for node, weight in zip(*np.polynomial.legendre.leggauss(5), strict=True):
        control.check()
        speeds = np.linalg.norm(position(starts + spans * (node + 1) / 2, 1), axis=1)
        length += weight / 2 * (speeds * spans).sum()
    return Flight(
        Motion(knots, pieces, cubics, True, 0.0, 0.0, 0.0),
        float(length),
        float(trajectory.time[0]),
        float(trajectory.time[-1]),
    )


def _coordinated(position: CubicSpline, times: Floats, trim_pitch: float) -> Floats:
    """(n, 3) attitude with the nose along the velocity, plus trim, and no side force."""
    north, east, down = position(times, 1).T
    force = position(times, 2) - [0.0, 0.0, GRAVITY]
    ground_speed = np.hypot(north, east)
    moving = np.flatnonzero(ground_speed > _HOVER_SPEED)
    yaw = np.zeros(len(times))
    if len(moving):
        yaw = np.interp(times, times[moving], np.unwrap(np.arctan2(east, north)[moving]))
    climb = np.where(ground_speed > _HOVER_SPEED, np.arctan2(-down, ground_speed), 0.0)
    ahead = force[:, 0] * np.cos(yaw) + force[:, 1] * np.sin(yaw)
    right = force[:, 1] * np.cos(yaw) - force[:, 0] * np.sin(yaw)
    lift = -(ahead * np.sin(climb) + force[:, 2] * np.cos(climb))
    pitch = np.clip(climb + trim_pitch, -_MAX_PITCH, _MAX_PITCH)
    return np.column_stack([np.unwrap(np.arctan2(right, lift)), pitch, yaw])


def _with_knots_in_turns(
    position: CubicSpline, knots: Floats, trim_pitch: float, control: Control
) -> Floats:
    """Adds knots until a cubic through the attitude at the knots follows the velocity."""
    most = len(knots) + _MAX_ADDED_KNOTS
    for _ in range(8):
        middles = (knots[:-1] + knots[1:]) / 2
        halves = np.insert(knots, np.arange(1, len(knots)), middles)
        change = np.abs(np.diff(_coordinated(position, halves, trim_pitch), axis=0)).max(axis=1)
        control.check()
        coarse = (change[::2] + change[1::2] > 0.02) & (np.diff(knots) > 0.2)
        if not coarse.any() or len(knots) + coarse.sum() > most:
            break
        knots = np.union1d(knots, middles[coarse])
    return knots
