"""Where a flight that was built in a plane is on the earth, and how it moves there."""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.vectors import (
    IDENTITY,
    Matrix,
    Vector,
    apply,
    cross,
    dot,
    plus,
    set_entries,
    transpose,
    unit,
)
from pdvg_service.engine.models.earth import earth_fixed, on_the_ellipsoid
from pdvg_service.engine.models.kinematics import Kinematics, carried_onto
from pdvg_service.engine.trajectory.motion import Flight, Motion, kinematics_at, position_at
from pdvg_service.engine.types.arrays import Floats

UP, FIRST_AXIS = 0, 1
"""The unit vectors in `Motion.ground_cubics`: the vertical, and the first level axis."""


class Place(NamedTuple):
    """On the flat earth, the earth-fixed axes are north, east and down."""

    position: Vector
    """On earth-fixed axes."""
    to_earth: Matrix
    """Takes vectors from the level axes to the earth-fixed ones."""


def kinematics_along(motion: Motion, time: float) -> Kinematics:
    """At one time from the start of the flight, by plain Python."""
    return kinematics_on_earth(motion, cell_of(motion.times, time), time)


def axes_along(motion: Motion, times: Floats) -> tuple[Floats, Floats]:
    """(n, 3) the vertical and the first level axis at each time, on the round earth."""
    cells = np.searchsorted(motion.ground_times[1:-1], times)
    elapsed, axes = (
        (times - motion.ground_times[cells])[:, None, None],
        np.zeros((len(times), 2, 3)),
    )
    for power in range(4):
        axes = axes * elapsed + motion.ground_cubics[cells, :, power]
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    return axes[:, UP], axes[:, FIRST_AXIS]


def imu_signals(flight: Flight, times: Floats) -> tuple[Floats, Floats]:
    """(n, 3) the specific force and the angular rate that a perfect IMU reads, on the body axes."""
    states = flight.states(times)
    forces, rates = states[:, 6:9].copy(), states[:, 9:].copy()
    _add_the_earth(flight.motion, np.array(times), forces, rates)
    return forces, rates


@kernel
def _add_the_earth(motion: Motion, times: Floats, forces: Floats, rates: Floats) -> None:
    """The gyros also feel the turning of the level axes, Ω + ρ."""
    for i in range(len(times) if is_round(motion) else 0):
        state = kinematics_on_earth(motion, cell_of(motion.times, times[i]), times[i])
        to_body = transpose(state.to_ned)
        set_entries(forces[i], apply(to_body, state.force))
        turning = apply(to_body, plus(state.earth.rotation, 1.0, state.earth.transport))
        for k in range(3):
            rates[i, k] += turning[k]


@inner
def is_round(motion: Motion) -> bool:
    return len(motion.ground_times) > 0


@inner
def place_at(motion: Motion, time: float, in_plane: Vector) -> Place:
    """`in_plane` is the position that `position_at` gives for that time."""
    if not is_round(motion):
        return Place(in_plane, IDENTITY)
    cell = cell_of(motion.ground_times, time)
    elapsed, cubics = time - motion.ground_times[cell], motion.ground_cubics[cell]
    up, first = unit(_cubic(cubics[UP], elapsed)), _cubic(cubics[FIRST_AXIS], elapsed)
    first, down = unit(plus(first, -dot(first, up), up)), (-up[0], -up[1], -up[2])
    return Place(earth_fixed(up, -in_plane[2]), transpose((first, cross(down, first), down)))


@inner
def place_on(motion: Motion, piece: int, time: float) -> Place:
    return place_at(motion, time, position_at(motion, piece, time))


@inner
def kinematics_on_earth(motion: Motion, piece: int, time: float) -> Kinematics:
    """As `kinematics_at`, with the earth's part in it."""
    flat = kinematics_at(motion, piece, time)
    if not is_round(motion):
        return flat
    in_plane = position_at(motion, piece, time)
    pole = place_at(motion, time, in_plane).to_earth[2]
    return carried_onto(flat, on_the_ellipsoid(pole, -in_plane[2], flat.velocity))


@inner
def north_angle(to_earth: Matrix) -> float:
    """On the round earth, the angle from the first level axis, clockwise, to true north."""
    return math.atan2(to_earth[2][1], to_earth[2][0])


@inner
def _cubic(terms: Floats, t: float) -> Vector:
    """A vector from its (4, 3) coefficients, highest power first."""
    return (
        ((terms[0, 0] * t + terms[1, 0]) * t + terms[2, 0]) * t + terms[3, 0],
        ((terms[0, 1] * t + terms[1, 1]) * t + terms[2, 1]) * t + terms[3, 1],
        ((terms[0, 2] * t + terms[1, 2]) * t + terms[2, 2]) * t + terms[3, 2],
    )
