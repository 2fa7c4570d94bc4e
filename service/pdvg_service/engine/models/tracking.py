"""Tracking error: how far the autopilot strays from the path that it believes it flies.

It is independent of the navigation error, so the two covariances add. The filter never sees it.
Compiled code holds a `Tracking` as a vector of its sigmas: across the track, in altitude, and in
each Euler angle.
"""

import math

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import ZERO, Vector
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Tracking

_STANDSTILL = 1e-6
"""Metres per second over the ground, below which a velocity has no direction."""


def sigmas_of(tracking: Tracking | None) -> Vector:
    if tracking is None:
        return ZERO
    return float(tracking.cross_track), float(tracking.altitude), float(tracking.attitude)


@inner
def strays(sigmas: Vector) -> bool:
    return sigmas[0] > 0.0 or sigmas[1] > 0.0 or sigmas[2] > 0.0


@inner
def across_track(state: Kinematics) -> Vector:
    """The level unit vector to the right of the track over the ground, which in a wind is not to
    the right of the nose. An aircraft that hovers has only its nose to go by."""
    north, east, _ = state.velocity
    speed = math.hypot(north, east)
    if speed < _STANDSTILL:
        return -math.sin(state.attitude[2]), math.cos(state.attitude[2]), 0.0
    return -east / speed, north / speed, 0.0


@inner
def add_tracking(covariance: Floats, sigmas: Vector, state: Kinematics) -> None:
    """To a (6, 6) covariance of δp and δθ.

    An error in an Euler angle is a rotation about that angle's own axis: the nose for roll, the
    level wing line for pitch, and the vertical for yaw.
    """
    cross_track, altitude, attitude = sigmas
    yaw, down = state.attitude[2], (0.0, 0.0, 1.0)
    nose = state.to_ned[0][0], state.to_ned[1][0], state.to_ned[2][0]
    _add_along(covariance, 0, cross_track, across_track(state))
    _add_along(covariance, 0, altitude, down)
    for axis in (nose, (-math.sin(yaw), math.cos(yaw), 0.0), down):
        _add_along(covariance, 3, attitude, axis)


@inner
def _add_along(covariance: Floats, first: int, sigma: float, axis: Vector) -> None:
    for i in range(3):
        for k in range(3):
            covariance[first + i, first + k] += sigma**2 * (axis[i] * axis[k])
