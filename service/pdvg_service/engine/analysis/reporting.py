"""Takes snapshots from the filter's level axes to the frames in which results are given.

On the flat earth these are the same. On the round earth, a position is given in the scenario's
projection, yaw is from true north, and errors are in the local north, east and down.
"""

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.vectors import (
    ZERO,
    Matrix,
    about_the_vertical,
    matrix_at,
    plus,
    set_block,
    times_transpose,
    transpose,
)
from pdvg_service.engine.filter.snapshot import (
    ATTITUDE_BLOCK,
    POSITION_BLOCK,
    Snapshot,
    attitude_covariance,
    place_of,
    position_covariance,
)
from pdvg_service.engine.models.earth import on_the_ellipsoid
from pdvg_service.engine.models.geodesy import Projection, places_of
from pdvg_service.engine.models.kinematics import euler_errors
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.placement import north_angle
from pdvg_service.engine.types.arrays import Floats, Ints, Records
from pdvg_service.engine.types.scenario import RoundEarth


def positions(snapshots: Records, earth: RoundEarth | None) -> Floats:
    """(n, 3) north, east and down."""
    result: Floats = snapshots["position"].copy()
    if earth is not None and len(snapshots):
        result[:, :2] = Projection(earth.origin).to_plane(places(snapshots))
    return result


def places(snapshots: Records) -> Floats:
    """(n, 2) latitude and longitude in degrees, on the round earth."""
    return places_of(-snapshots["to_earth"][:, :, 2])


def poses(snapshots: Records, earth: RoundEarth | None = None) -> Floats:
    """(n, 6) north, east, down, roll, pitch and yaw."""
    result = np.hstack([positions(snapshots, earth), snapshots["attitude"]])
    if earth is not None:
        result[:, 5] -= north_angles(snapshots)
    return result


def velocities(flight: Flight, snapshots: Records, earth: RoundEarth | None) -> Floats:
    """(n, 3) over the ground, toward the north of `poses`, east and down."""
    result = flight.velocities(snapshots["time"])
    if earth is not None:
        level = (result[:, 0] + 1j * result[:, 1]) * np.exp(-1j * north_angles(snapshots))
        result[:, 0], result[:, 1] = level.real, level.imag
    return result


def north_angles(snapshots: Records) -> Floats:
    """On the round earth, the angle from the first level axis, clockwise, to true north."""
    pole = snapshots["to_earth"][:, 2]
    return np.unwrap(np.arctan2(pole[:, 1], pole[:, 0]))


def error_states(states: Floats, snapshots: Records, horizontal_pairs: Ints) -> Floats:
    """Turns (n, s, s) covariances on the round earth to north, east and down."""
    angles, turns = north_angles(snapshots), np.zeros_like(states)
    turns[:] = np.eye(states.shape[1])
    for i in horizontal_pairs.tolist():
        turns[:, i, i] = turns[:, i + 1, i + 1] = np.cos(angles)
        turns[:, i, i + 1], turns[:, i + 1, i] = np.sin(angles), -np.sin(angles)
    turned = turns @ states @ turns.swapaxes(1, 2)
    result: Floats = (turned + turned.swapaxes(1, 2)) / 2
    return result


def pose_covariances(snapshots: Records) -> Floats:
    """(n, 6, 6) C = M P Mᵀ, where M takes δp and δθ to errors in the pose.

        M = | R     0 |
            | E N   E |

    R turns the level axes to true north, and E takes a small rotation to errors in the Euler
    angles. These are from the local level, which N turns with δp. On the flat earth R = I, N = 0.
    """
    result = np.empty((len(snapshots), 6, 6))
    _fill_pose_covariances(snapshots, result)
    return result


@kernel
def _fill_pose_covariances(snapshots: Records, result: Floats) -> None:
    for j, snapshot in enumerate(snapshots):
        c, to_euler = result[j], euler_errors(snapshot.attitude[1], snapshot.attitude[2])
        position, attitude = position_covariance(snapshot), attitude_covariance(snapshot)
        mixed = matrix_at(snapshot.covariance, ATTITUDE_BLOCK, POSITION_BLOCK)
        if snapshot.is_round:
            position, mixed, attitude = _from_the_local_level(snapshot, position, mixed, attitude)
        set_block(c, POSITION_BLOCK, POSITION_BLOCK, position)
        set_block(c, ATTITUDE_BLOCK, POSITION_BLOCK, times_transpose(to_euler, transpose(mixed)))
        set_block(c, ATTITUDE_BLOCK, ATTITUDE_BLOCK, _mapped(to_euler, attitude))
        for i in range(6):
            c[i, i] = max(c[i, i], 0.0)
            for k in range(i):
                c[k, i] = c[i, k]


@inner
def _from_the_local_level(
    snapshot: Snapshot, position: Matrix, mixed: Matrix, attitude: Matrix
) -> tuple[Matrix, Matrix, Matrix]:
    """From the blocks of P on and under its diagonal, those for R δp and for δθ + N δp."""
    to_earth = place_of(snapshot).to_earth
    to_north = about_the_vertical(north_angle(to_earth))
    change = on_the_ellipsoid(to_earth[2], -snapshot.position[2], ZERO).level_change
    with_position = _sum(mixed, times_transpose(change, position))
    with_attitude = _sum(attitude, times_transpose(change, mixed))
    return (
        _mapped(to_north, position),
        times_transpose(with_position, to_north),
        _sum(with_attitude, times_transpose(with_position, change)),
    )


@inner
def _mapped(m: Matrix, covariance: Matrix) -> Matrix:
    """m C mᵀ"""
    return times_transpose(times_transpose(m, covariance), m)


@inner
def _sum(a: Matrix, b: Matrix) -> Matrix:
    return plus(a[0], 1.0, b[0]), plus(a[1], 1.0, b[1]), plus(a[2], 1.0, b[2])
