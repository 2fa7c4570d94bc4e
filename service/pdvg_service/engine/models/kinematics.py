"""The aircraft's true motion at one instant: all that the error dynamics and sensors depend on."""

import math
from typing import NamedTuple

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import Matrix, Vector, apply, body_to_ned


class Kinematics(NamedTuple):
    attitude: Vector
    """Roll, pitch and yaw."""
    to_ned: Matrix
    """T, which takes body vectors to NED."""
    velocity: Vector
    """v, over the ground, in NED."""
    force: Vector
    """f, the specific force, in NED."""


@inner
def kinematics_of(attitude: Vector, velocity: Vector, force: Vector) -> Kinematics:
    return Kinematics(attitude, body_to_ned(attitude[0], attitude[1], attitude[2]), velocity, force)


@inner
def in_turned_axes(state: Kinematics, angle: float) -> Kinematics:
    """The same motion, on axes that are turned clockwise about the vertical by `angle`."""
    cos, sin = math.cos(angle), math.sin(angle)
    turn = (cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)
    roll, pitch, yaw = state.attitude
    velocity, force = apply(turn, state.velocity), apply(turn, state.force)
    return kinematics_of((roll, pitch, yaw - angle), velocity, force)


@inner
def euler_errors(pitch: float, yaw: float) -> Matrix:
    """E, which takes the attitude error δθ to errors in roll, pitch θ and yaw ψ.

    E = - | cos ψ / cos θ   sin ψ / cos θ   0 |
          | -sin ψ          cos ψ           0 |
          | cos ψ tan θ     sin ψ tan θ     1 |
    """
    cos, sin, secant, tangent = math.cos(yaw), math.sin(yaw), 1 / math.cos(pitch), math.tan(pitch)
    return (
        (-cos * secant, -sin * secant, 0.0),
        (sin, -cos, 0.0),
        (-cos * tangent, -sin * tangent, -1.0),
    )
