"""Unit quaternions as tuples, scalar first. An attitude takes body vectors to NED, as T does."""

import math

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import Matrix, Vector
from pdvg_service.engine.types.arrays import Floats

Quaternion = tuple[float, float, float, float]
SERIES_LIMIT = 1e-4
"""Below this squared angle, three terms of each series are exact to rounding."""


@inner
def quaternion_of(values: Floats) -> Quaternion:
    return values[0], values[1], values[2], values[3]


@inner
def compose(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation b, then a."""
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@inner
def inverse(q: Quaternion) -> Quaternion:
    return q[0], -q[1], -q[2], -q[3]


@inner
def renormalised(q: Quaternion) -> Quaternion:
    """For a length that has strayed from 1 by rounding alone."""
    scale = 1.5 - 0.5 * (q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return scale * q[0], scale * q[1], scale * q[2], scale * q[3]


@inner
def from_rotation_vector(x: float, y: float, z: float) -> Quaternion:
    square = x * x + y * y + z * z
    if square < SERIES_LIMIT:
        return from_small_rotation(x, y, z)
    angle = math.sqrt(square)
    scale = math.sin(angle / 2) / angle
    return math.cos(angle / 2), scale * x, scale * y, scale * z


@inner
def from_small_rotation(x: float, y: float, z: float) -> Quaternion:
    """For a rotation vector whose square is under SERIES_LIMIT."""
    square = x * x + y * y + z * z
    scale = 0.5 - square * (1 / 48 - square * (1 / 3840))
    return 1.0 - square * (1 / 8 - square * (1 / 384)), scale * x, scale * y, scale * z


@inner
def from_euler(attitude: Vector) -> Quaternion:
    roll, pitch, yaw = attitude
    heading = compose(from_rotation_vector(0.0, 0.0, yaw), from_rotation_vector(0.0, pitch, 0.0))
    return compose(heading, from_rotation_vector(roll, 0.0, 0.0))


@inner
def to_matrix(q: Quaternion) -> Matrix:
    w, x, y, z = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )


@inner
def to_euler(q: Quaternion) -> Vector:
    """Roll, pitch and yaw."""
    (north, _, _), (east, _, _), (down, right, below) = to_matrix(q)
    level = math.sqrt(north * north + east * east)
    return math.atan2(right, below), math.atan2(-down, level), math.atan2(east, north)
