"""Takes snapshots from the filter's level axes to the frames in which results are given.

On the flat earth these are the same. On the round earth, a position is given in the scenario's
projection, yaw is from true north, and errors are in the local north, east and down.
"""

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.vectors import (
    IDENTITY,
    ZERO,
    ZERO_MATRIX,
    about_the_vertical,
    set_block,
    times_transpose,
    transpose,
)
from pdvg_service.engine.filter.snapshot import ATTITUDE_BLOCK, POSITION_BLOCK, Snapshot, place_of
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
        ups = -snapshots["to_earth"][:, :, 2]
        result[:, :2] = Projection(earth.origin).to_plane(places_of(ups))
    return result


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
    _fill_pose_covariances(snapshots, np.zeros((6, 6)), np.empty((6, 6)), result)
    return result


@kernel
def _fill_pose_covariances(snapshots: Records, m: Floats, half: Floats, result: Floats) -> None:
    for j in range(len(snapshots)):
        _fill_mapping(snapshots[j], m)
        p, c = snapshots[j].covariance, result[j]
        for i in range(6):
            for k in range(6):
                total = 0.0
                for n in range(6):
                    total += m[i, n] * p[n, k]
                half[i, k] = total
        for i in range(6):
            for k in range(i + 1):
                total = 0.0
                for n in range(6):
                    total += half[i, n] * m[k, n]
                c[i, k] = c[k, i] = total
            c[i, i] = max(c[i, i], 0.0)


@inner
def _fill_mapping(snapshot: Snapshot, m: Floats) -> None:
    to_north, level_change = IDENTITY, ZERO_MATRIX
    if snapshot.is_round:
        to_earth = place_of(snapshot).to_earth
        to_north = about_the_vertical(north_angle(to_earth))
        level_change = on_the_ellipsoid(to_earth[2], -snapshot.position[2], ZERO).level_change
    to_euler = euler_errors(snapshot.attitude[1], snapshot.attitude[2])
    set_block(m, POSITION_BLOCK, POSITION_BLOCK, to_north)
    set_block(m, ATTITUDE_BLOCK, POSITION_BLOCK, times_transpose(to_euler, transpose(level_change)))
    set_block(m, ATTITUDE_BLOCK, ATTITUDE_BLOCK, to_euler)
