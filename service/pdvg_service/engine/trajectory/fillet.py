"""The symmetric clothoid, arc, clothoid curve that cuts a corner."""

import math
from typing import NamedTuple

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import Phasor, phasor
from pdvg_service.engine.models.earth import GRAVITY

STRAIGHT, ROLL_IN, ARC, ROLL_OUT = range(4)
"""The parts of a leg, in the order flown: the straight, then the fillet at its end."""


class Curve(NamedTuple):
    """A straight line, an arc or a clothoid, placed by its pose at one point, the anchor."""

    north: float
    east: float
    yaw: float
    curvature: float
    """At the anchor, positive to the right. A clothoid is anchored where its curvature is 0."""
    rate: float
    """The change of curvature per metre flown."""
    start: float
    """Metres from the anchor to where the curve begins: 0, or -length if it ends on the anchor."""
    length: float


@inner
def curve_point(curvature: float, rate: float, distance: float) -> tuple[float, float, float]:
    """Ahead, to the right and heading change after `distance`, which may be negative.

    On an arc `rate` is 0; on a clothoid `curvature` is 0. The position is ∫ exp(i heading) ds:
    for a clothoid, s Σ (i a)ⁿ / (n! (2n + 1)) with a = rate s² / 2, which is at most π / 2.
    """
    if curvature != 0.0:
        angle = curvature * distance
        return math.sin(angle) / curvature, 2 * math.sin(angle / 2) ** 2 / curvature, angle
    angle = rate * distance * distance / 2
    ahead, right, real, imaginary, n = 1.0, 0.0, 1.0, 0.0, 0
    while abs(real) + abs(imaginary) > 1e-17 and n < 40:
        n += 1
        growth, weight = angle / n, 1 / (2 * n + 1)
        real, imaginary = -imaginary * growth, real * growth
        ahead, right = ahead + weight * real, right + weight * imaginary
    return distance * ahead, distance * right, angle


@inner
def fillet(turn: float, max_curvature: float, rate: float) -> tuple[float, float, float]:
    """For a corner of `turn` radians: the length of each clothoid, that of the arc, and the
    setback, which is the distance from the corner to either end of the fillet."""
    if turn == 0.0:
        return 0.0, 0.0, 0.0
    peak = min(max_curvature, math.sqrt(rate * turn))
    spiral = peak / rate
    arc = max(turn / peak - spiral, 0.0) if peak == max_curvature else 0.0
    ahead, right, angle = curve_point(0.0, rate, spiral)
    centre_ahead = ahead - math.sin(angle) / peak
    centre_right = right + math.cos(angle) / peak
    return spiral, arc, centre_ahead + centre_right * math.tan(turn / 2)


@inner
def _moved(
    north: float, east: float, yaw: float, step: tuple[float, float, float]
) -> tuple[float, float, float]:
    """North, east and yaw after a step that is given as `curve_point` gives it."""
    north, east = displaced(north, east, phasor(yaw), step)
    return north, east, yaw + step[2]


@inner
def displaced(
    north: float, east: float, yaw: Phasor, step: tuple[float, float, float]
) -> tuple[float, float]:
    """The north and east of `_moved`."""
    (cos, sin), (ahead, right, _) = yaw, step
    return north + ahead * cos - right * sin, east + ahead * sin + right * cos


@inner
def fillet_part(
    corner: tuple[float, float],
    headings: tuple[float, float],
    turn: float,
    max_curvature: float,
    rate: float,
    part: int,
) -> Curve:
    """The ROLL_IN, ARC or ROLL_OUT of the fillet at a corner. `headings` are those of the legs
    before and after it. The fillet begins and ends on those legs, a setback from the corner."""
    spiral, arc, setback = fillet(abs(turn), max_curvature, rate)
    rate = math.copysign(rate, turn)
    if part == ROLL_OUT:
        north, east, yaw = _moved(corner[0], corner[1], headings[1], (setback, 0.0, 0.0))
        return Curve(north, east, yaw, 0.0, -rate, -spiral, spiral)
    north, east, yaw = _moved(corner[0], corner[1], headings[0], (-setback, 0.0, 0.0))
    if part == ROLL_IN:
        return Curve(north, east, yaw, 0.0, rate, 0.0, spiral)
    north, east, yaw = _moved(north, east, yaw, curve_point(0.0, rate, spiral))
    return Curve(north, east, yaw, rate * spiral, 0.0, 0.0, arc)


@inner
def pose_on(curve: Curve, distance: float) -> tuple[float, float, float, float]:
    """North, east, yaw and curvature at a distance past the anchor.

    `curve` may be any record that has a Curve's first five fields.
    """
    step = curve_point(curve.curvature, curve.rate, distance)
    north, east, _ = _moved(curve.north, curve.east, curve.yaw, step)
    yaw, curvature = bearing_on(curve, distance)
    return north, east, yaw, curvature


@inner
def bearing_on(curve: Curve, distance: float) -> tuple[float, float]:
    """The yaw and curvature of `pose_on`, which cost far less than its position."""
    yaw = curve.yaw + (curve.curvature + curve.rate * distance / 2) * distance
    return yaw, curve.curvature + curve.rate * distance


@inner
def bank_angle(speed: float, curvature: float) -> float:
    """The roll of a coordinated level turn: φ = atan(v² κ / g)."""
    return math.atan(_tangent_of_bank(speed, curvature))


@inner
def bank_phasor(speed: float, curvature: float) -> Phasor:
    tangent = _tangent_of_bank(speed, curvature)
    cos = 1 / math.sqrt(1 + tangent**2)
    return cos, tangent * cos


@inner
def _tangent_of_bank(speed: float, curvature: float) -> float:
    return speed**2 * curvature / GRAVITY
