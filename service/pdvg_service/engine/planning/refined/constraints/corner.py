"""The compiled geometry of one corner, and its derivatives by finite differences."""

import math

from pdvg_service.engine.airspace.edges import Point
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.vectors import wrap
from pdvg_service.engine.trajectory.fillet import ROLL_IN, STRAIGHT, fillet, fillet_part, pose_on
from pdvg_service.engine.types.arrays import Floats, Ints

Corner = tuple[Point, Point, Point]
"""A waypoint between its neighbours."""
CORNER_COORDINATES = 6
UNMOVED = -1
"""In place of a coordinate, for `nudged`."""

_SECANT_STEP = 0.005
"""Radians to either side. A setback goes as the root of a small turn, so it has no tangent at 0."""
_SHARPEST = math.pi - 1e-3
"""The setback is infinite at π."""
_FILLET_PARTS = 3
_BISECTIONS = 36
"""They find the foot of a perpendicular to 1e-10 of the fillet's length."""
_NUDGE = 1e-6
"""The step of a finite difference, as a share of the corner's shorter leg."""


@inner
def nudged(points: Floats, i: int, coordinate: int, step: float) -> Corner:
    """The corner at waypoint i, with one of its six coordinates moved by `step`."""
    a, b, c = points[i - 1], points[i], points[min(i + 1, len(points) - 1)]
    return (
        (a[0] + step * (coordinate == 0), a[1] + step * (coordinate == 1)),
        (b[0] + step * (coordinate == 2), b[1] + step * (coordinate == 3)),
        (c[0] + step * (coordinate == 4), c[1] + step * (coordinate == 5)),
    )


@inner
def _heading_and_turn(corner: Corner) -> tuple[float, float]:
    a, b, c = corner
    heading = math.atan2(b[1] - a[1], b[0] - a[0])
    return heading, wrap(math.atan2(c[1] - b[1], c[0] - b[0]) - heading)


@inner
def corner_pose(
    corner: Corner, max_curvature: float, rate: float, part: int, fraction: float
) -> tuple[float, float, float, float]:
    """North, east, yaw and curvature at a fraction of one part of a corner's fillet. For the part
    STRAIGHT, it is a fraction of the whole leg into the corner."""
    a, b, _ = corner
    heading, turn = _heading_and_turn(corner)
    if part == STRAIGHT:
        return a[0] + fraction * (b[0] - a[0]), a[1] + fraction * (b[1] - a[1]), heading, 0.0
    curve = fillet_part(b, (heading, heading + turn), turn, max_curvature, rate, part)
    return pose_on(curve, curve.start + fraction * curve.length)


@kernel
def fill_setback_slopes(turns: Floats, max_curvature: float, rate: float, slopes: Floats) -> None:
    """Metres of setback per radian, at each size of turn."""
    for i, turn in enumerate(turns):
        high = min(turn + _SECANT_STEP, _SHARPEST)
        low = min(max(turn - _SECANT_STEP, 0.0), high - _SECANT_STEP)
        rise = fillet(high, max_curvature, rate)[2] - fillet(low, max_curvature, rate)[2]
        slopes[i] = rise / (high - low)


@kernel
def fill_fillet_gaps(
    points: Floats,
    max_curvature: float,
    rate: float,
    corners: Ints,
    vertices: Floats,
    gaps: Floats,
    gradients: Floats,
) -> None:
    """How far each vertex lies inside the fillet at its waypoint, and the (m, 6) gradients of that
    in the corner's coordinates."""
    for i, waypoint in enumerate(corners):
        vertex, corner = (vertices[i, 0], vertices[i, 1]), nudged(points, waypoint, UNMOVED, 0.0)
        abeam, past = 0.0, float(_FILLET_PARTS)
        for _ in range(_BISECTIONS):
            middle = (abeam + past) / 2
            if _seen_from_fillet(corner, max_curvature, rate, middle, vertex)[0] > 0.0:
                abeam = middle
            else:
                past = middle
        a, b, c = corner
        before, after = math.hypot(b[0] - a[0], b[1] - a[1]), math.hypot(c[0] - b[0], c[1] - b[1])
        step, inward = _NUDGE * min(before, after), math.copysign(1.0, _heading_and_turn(corner)[1])
        gaps[i] = inward * _seen_from_fillet(corner, max_curvature, rate, abeam, vertex)[1]
        for k in range(CORNER_COORDINATES):
            moved = nudged(points, waypoint, k, step)
            gap = inward * _seen_from_fillet(moved, max_curvature, rate, abeam, vertex)[1]
            gradients[i, k] = (gap - gaps[i]) / step


@inner
def _seen_from_fillet(
    corner: Corner, max_curvature: float, rate: float, phase: float, vertex: Point
) -> Point:
    """How far a vertex is ahead and to the right. `phase` runs from 0 to 3 over the parts."""
    done = min(int(phase), _FILLET_PARTS - 1)
    north, east, yaw, _ = corner_pose(corner, max_curvature, rate, ROLL_IN + done, phase - done)
    north, east, cos, sin = vertex[0] - north, vertex[1] - east, math.cos(yaw), math.sin(yaw)
    return north * cos + east * sin, east * cos - north * sin
