"""The aircraft's true motion at one instant: all that the error dynamics and sensors depend on."""

import math
from typing import NamedTuple

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import (
    Matrix,
    Vector,
    about_the_vertical,
    apply,
    body_to_ned,
    cross,
    plus,
)
from pdvg_service.engine.models.earth import FLAT, LocalEarth, turned


class Kinematics(NamedTuple):
    """On the level axes of `earth`, which on the flat earth are north, east and down."""

    attitude: Vector
    """Roll, pitch and yaw."""
    to_ned: Matrix
    """T, which takes body vectors to the level axes."""
    velocity: Vector
    """v, over the ground."""
    force: Vector
    """f, the specific force."""
    earth: LocalEarth


@inner
def kinematics_of(attitude: Vector, velocity: Vector, force: Vector) -> Kinematics:
    """On the flat earth."""
    to_ned = body_to_ned(attitude[0], attitude[1], attitude[2])
    return Kinematics(attitude, to_ned, velocity, force, FLAT)


@inner
def carried_onto(flat: Kinematics, earth: LocalEarth) -> Kinematics:
    """The same attitude and velocity over another earth, where f = v' + (2 Ω + ρ) × v - g(p)."""
    acceleration = plus(flat.force, 1.0, flat.earth.gravity)
    turning = cross(plus(earth.transport, 2.0, earth.rotation), flat.velocity)
    force = plus(plus(acceleration, 1.0, turning), -1.0, earth.gravity)
    return Kinematics(flat.attitude, flat.to_ned, flat.velocity, force, earth)


@inner
def in_turned_axes(state: Kinematics, angle: float) -> Kinematics:
    """The same motion, on axes that are turned clockwise about the vertical by `angle`."""
    turn, (roll, pitch, yaw) = about_the_vertical(angle), state.attitude
    return Kinematics(
        (roll, pitch, yaw - angle),
        body_to_ned(roll, pitch, yaw - angle),
        apply(turn, state.velocity),
        apply(turn, state.force),
        turned(state.earth, turn),
    )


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
