"""The symmetric clothoid, arc, clothoid curve that cuts a corner."""

import math

from pdvg_service.engine.compiled.jit import inner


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
        real, imaginary = -imaginary * angle / n, real * angle / n
        ahead += real / (2 * n + 1)
        right += imaginary / (2 * n + 1)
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
def moved(
    north: float, east: float, yaw: float, step: tuple[float, float, float]
) -> tuple[float, float, float]:
    """North, east and yaw after a step that is given as `curve_point` gives it."""
    ahead, right, angle = step
    cos, sin = math.cos(yaw), math.sin(yaw)
    return north + ahead * cos - right * sin, east + ahead * sin + right * cos, yaw + angle
