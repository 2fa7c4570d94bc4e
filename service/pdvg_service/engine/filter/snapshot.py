"""A snapshot: the aircraft's pose at one instant, with the covariance of its errors.

It is all that the analysis of detection needs from the filter. Compiled code reads a field as
`snapshot.time`, and Python reads a column of many as `snapshots["time"]`.
"""

from typing import Any

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.vectors import (
    Matrix,
    Vector,
    body_to_ned,
    matrix_at,
    times_transpose,
    vector_of,
)
from pdvg_service.engine.models.kinematics import euler_errors
from pdvg_service.engine.types.arrays import Floats, Records, record_type

SNAPSHOT = record_type(
    time=(),  # From the start of the flight.
    position=(3,),  # North, east, down.
    attitude=(3,),  # Roll, pitch, yaw.
    to_ned=(3, 3),  # T, which takes body vectors to NED.
    covariance=(6, 6),  # Of δp, then δθ: the navigation error plus any tracking error.
)
Snapshot = Any
"""One record of type SNAPSHOT."""
POSITION_BLOCK, ATTITUDE_BLOCK = 0, 3
"""The first row of δp and of δθ in a snapshot's covariance."""


def poses(snapshots: Records) -> Floats:
    """(n, 6) north, east, down, roll, pitch, yaw."""
    return np.hstack([snapshots["position"], snapshots["attitude"]])


def pose_covariances(snapshots: Records) -> Floats:
    """(n, 6, 6) C = M P Mᵀ, where M keeps δp and takes δθ to errors in the Euler angles."""
    result = np.empty((len(snapshots), 6, 6))
    _fill_pose_covariances(snapshots, result)
    return result


@inner
def position_of(snapshot: Snapshot) -> Vector:
    return vector_of(snapshot.position)


@inner
def to_ned_of(snapshot: Snapshot) -> Matrix:
    return matrix_at(snapshot.to_ned, 0, 0)


@inner
def set_pose(snapshot: Snapshot, position: Vector, attitude: Vector) -> None:
    to_ned = body_to_ned(attitude[0], attitude[1], attitude[2])
    for i in range(3):
        snapshot.position[i], snapshot.attitude[i] = position[i], attitude[i]
        for k in range(3):
            snapshot.to_ned[i, k] = to_ned[i][k]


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


@kernel
def _fill_pose_covariances(snapshots: Records, result: Floats) -> None:
    for j in range(len(snapshots)):
        position, c = position_covariance(snapshots[j]), result[j]
        mixed, attitude = euler_covariance(snapshots[j])
        for i in range(3):
            for k in range(3):
                c[3 + i, k] = c[k, 3 + i] = mixed[i][k]
                c[i, k] = c[k, i] = position[i][k]
                c[3 + i, 3 + k] = c[3 + k, 3 + i] = attitude[i][k]
        for i in range(6):
            c[i, i] = max(c[i, i], 0.0)
