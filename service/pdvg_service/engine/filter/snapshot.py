"""A snapshot: the aircraft's pose at one instant, with the covariance of its errors.

It is all that the analysis of detection needs from the filter. Compiled code reads a field as
`snapshot.time`, and Python reads a column of many as `snapshots["time"]`.
"""

from typing import Any

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import (
    IDENTITY,
    Matrix,
    Vector,
    body_to_ned,
    matrix_at,
    set_block,
    set_entries,
    times_transpose,
    vector_of,
)
from pdvg_service.engine.models.kinematics import euler_errors
from pdvg_service.engine.trajectory.placement import Place
from pdvg_service.engine.types.arrays import record_type

SNAPSHOT = record_type(
    time=(),  # From the start of the flight.
    # The pose and its errors, on the level axes of `models.earth`. On the round earth, the first
    # two parts of the position are those of the plane onto which the path was unrolled.
    position=(3,),  # North, east, down.
    attitude=(3,),  # Roll, pitch, yaw.
    to_ned=(3, 3),  # T, which takes body vectors to the level axes.
    covariance=(6, 6),  # Of δp, then δθ: the navigation error plus any tracking error.
    # Where that is on the earth, as in a Place.
    is_round=bool,
    earth_fixed=(3,),
    to_earth=(3, 3),
)
Snapshot = Any
"""One record of type SNAPSHOT."""
POSITION_BLOCK, ATTITUDE_BLOCK = 0, 3
"""The first row of δp and of δθ in a snapshot's covariance."""


@inner
def to_ned_of(snapshot: Snapshot) -> Matrix:
    return matrix_at(snapshot.to_ned, 0, 0)


@inner
def set_pose(snapshot: Snapshot, position: Vector, attitude: Vector) -> None:
    """On the flat earth."""
    to_ned = body_to_ned(attitude[0], attitude[1], attitude[2])
    set_pose_at(snapshot, position, attitude, to_ned, Place(position, IDENTITY), False)


@inner
def set_pose_at(
    snapshot: Snapshot,
    position: Vector,
    attitude: Vector,
    to_ned: Matrix,
    place: Place,
    is_round: bool,
) -> None:
    set_entries(snapshot.position, position)
    set_entries(snapshot.attitude, attitude)
    set_block(snapshot.to_ned, 0, 0, to_ned)
    snapshot.is_round = is_round
    set_entries(snapshot.earth_fixed, place.position)
    set_block(snapshot.to_earth, 0, 0, place.to_earth)


@inner
def place_of(snapshot: Snapshot) -> Place:
    return Place(vector_of(snapshot.earth_fixed), matrix_at(snapshot.to_earth, 0, 0))


@inner
def position_covariance(snapshot: Snapshot) -> Matrix:
    return matrix_at(snapshot.covariance, POSITION_BLOCK, POSITION_BLOCK)


@inner
def attitude_covariance(snapshot: Snapshot) -> Matrix:
    """Of δθ."""
    return matrix_at(snapshot.covariance, ATTITUDE_BLOCK, ATTITUDE_BLOCK)


@inner
def euler_covariance(snapshot: Snapshot) -> tuple[Matrix, Matrix]:
    """The blocks of C = M P Mᵀ for the Euler angles with position, and for the Euler angles."""
    to_euler = euler_errors(snapshot.attitude[1], snapshot.attitude[2])
    mixed = matrix_at(snapshot.covariance, POSITION_BLOCK, ATTITUDE_BLOCK)
    half = times_transpose(to_euler, attitude_covariance(snapshot))
    return times_transpose(to_euler, mixed), times_transpose(half, to_euler)
