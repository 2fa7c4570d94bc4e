"""3-vectors and 3x3 matrices as tuples, which compiled code keeps in registers."""

import math

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.types.arrays import Floats

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]
Phasor = tuple[float, float]
"""The cosine and the sine of an angle."""

ZERO: Vector = (0.0, 0.0, 0.0)
ZERO_MATRIX: Matrix = (ZERO, ZERO, ZERO)
IDENTITY: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@inner
def phasor(angle: float) -> Phasor:
    return math.cos(angle), math.sin(angle)


@inner
def body_to_ned(roll: float, pitch: float, yaw: float) -> Matrix:
    """T = Rz(yaw) Ry(pitch) Rx(roll), by rows."""
    return rotation_by(phasor(roll), phasor(pitch), phasor(yaw))


@inner
def rotation_by(roll: Phasor, pitch: Phasor, yaw: Phasor) -> Matrix:
    """The same, for a caller who has the cosines and sines already."""
    (cr, sr), (cp, sp), (cy, sy) = roll, pitch, yaw
    return (
        (cp * cy, sr * sp * cy - cr * sy, cr * sp * cy + sr * sy),
        (cp * sy, sr * sp * sy + cr * cy, cr * sp * sy - sr * cy),
        (-sp, sr * cp, cr * cp),
    )


@inner
def vector_of(values: Floats) -> Vector:
    """The first three entries of an array."""
    return values[0], values[1], values[2]


@inner
def matrix_at(values: Floats, i: int, k: int) -> Matrix:
    """The 3x3 block of an array that starts at row i and column k."""
    return (
        (values[i, k], values[i, k + 1], values[i, k + 2]),
        (values[i + 1, k], values[i + 1, k + 1], values[i + 1, k + 2]),
        (values[i + 2, k], values[i + 2, k + 1], values[i + 2, k + 2]),
    )


@inner
def set_entries(values: Floats, entries: tuple[float, ...]) -> None:
    """Writes a tuple at the start of an array."""
    for k in range(len(entries)):
        values[k] = entries[k]


@inner
def set_block(values: Floats, i: int, k: int, block: Matrix) -> None:
    """Writes the 3x3 block of an array that starts at row i and column k."""
    for offset in range(3):
        values[i + offset, k], values[i + offset, k + 1], values[i + offset, k + 2] = block[offset]


@inner
def plus(a: Vector, scale: float, b: Vector) -> Vector:
    """a + scale b"""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inner
def scaled(scale: float, m: Matrix) -> Matrix:
    return plus(ZERO, scale, m[0]), plus(ZERO, scale, m[1]), plus(ZERO, scale, m[2])


@inner
def unit(v: Vector) -> Vector:
    scale = 1 / math.sqrt(dot(v, v))
    return scale * v[0], scale * v[1], scale * v[2]


@inner
def about_the_vertical(angle: float) -> Matrix:
    """Takes vectors to axes that are turned clockwise, seen from above, by `angle`."""
    cos, sin = math.cos(angle), math.sin(angle)
    return (cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)


@inner
def skew(v: Vector) -> Matrix:
    """[v×], the matrix of the cross product with v."""
    return (0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0)


@inner
def trace(m: Matrix) -> float:
    return m[0][0] + m[1][1] + m[2][2]


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def apply(m: Matrix, v: Vector) -> Vector:
    return dot(m[0], v), dot(m[1], v), dot(m[2], v)


@inner
def transpose(m: Matrix) -> Matrix:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@inner
def times_transpose(a: Matrix, b: Matrix) -> Matrix:
    """a bᵀ"""
    return apply(b, a[0]), apply(b, a[1]), apply(b, a[2])


@inner
def wrap(angle: float) -> float:
    """The same direction, in [-π, π)."""
    if -math.pi <= angle < math.pi:
        return angle
    return (angle + math.pi) % (2 * math.pi) - math.pi
