"""The room between the aircraft and one forbidden region, at one instant.

Toward a unit vector u, the aircraft needs margin + k σ(u) metres, where σ(u)² = uᵀ C u for its
position covariance C. Its slack is the distance that it has, less that. A region's slack is the
lesser of two things:

- The slack toward its nearest point.
- For each other wall, the slack across the plane that best parts the wall from the aircraft. That
  is negative only if the ellipsoid of k sigmas, widened by the margin, reaches the wall. It catches
  a long ellipsoid that points at a wall which is not the nearest.

Over or under a zone, it is enough to clear its ceiling or floor, whatever the horizontal error.
"""

import math
from typing import NamedTuple

from pdvg_service.engine.airspace.boundaries import (
    FAR,
    Bearing,
    Boundaries,
    Solid,
    normal_of,
)
from pdvg_service.engine.airspace.edges import Point, edge, nearest
from pdvg_service.engine.analysis.clearance.passage import (
    Place,
    Rule,
    needed,
)
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import Vector

_ROUNDEST = 1e-9
"""The share of its size that is added to an ellipse's axes, so that a flat one has an inverse."""


class Room(NamedTuple):
    slack: float
    distance: float
    """Across the plane that parts the aircraft from the boundary."""
    north: float
    """With `east`, the horizontal unit vector toward a wall. Both are 0 for a floor or ceiling."""
    east: float


@inner
def open_space() -> Room:
    return Room(FAR, FAR, 0.0, 0.0)


@inner
def tighter(one: Room, other: Room) -> Room:
    return other if other.slack < one.slack else one


@inner
def _roomier(one: Room, other: Room) -> Room:
    return other if other.slack > one.slack else one


@inner
def height_outside(solid: Solid, place: Place) -> float:
    """Over a region's ceiling or under its floor. It is negative between them."""
    return float(max(place.altitude - solid.ceiling, solid.floor - place.altitude))


@inner
def cap_room(solid: Solid, rule: Rule, place: Place) -> Room:
    height = height_outside(solid, place)
    distance = max(-height if solid.is_limits else height, 0.0)
    return Room(distance - needed(rule, place, (0.0, 0.0, 1.0)), distance, 0.0, 0.0)


@inner
def zone_room(wall: Room, cap: Room, within_outline: bool, above_or_below: bool) -> Room:
    if within_outline:
        return cap if above_or_below else tighter(wall, cap)
    return _roomier(wall, cap) if above_or_below else wall


@inner
def room_toward(solid: Solid, rule: Rule, place: Place, way: Bearing) -> Room:
    """Level, or from above or below a zone on the slant to its brim, whichever has more slack."""
    distance, north, east = way.distance / place.scale, way.north, way.east
    level = Room(distance - needed(rule, place, (north, east, 0.0)), distance, north, east)
    height = height_outside(solid, place)
    if solid.is_limits or height <= 0.0 or distance < 0.0:
        return level
    slant = math.hypot(distance, height)
    down = height if place.altitude > solid.ceiling else -height
    direction = north * distance / slant, east * distance / slant, down / slant
    return _roomier(level, Room(slant - needed(rule, place, direction), slant, north, east))


@inner
def room_across(
    boundaries: Boundaries, solid: Solid, i: int, rule: Rule, place: Place, way: Point
) -> Room:
    """To the plane that faces along a unit vector, or against it, and has all of edge i behind."""
    a, b = edge(boundaries.edges, i)
    to_a = way[0] * (a[0] - place.point[0]) + way[1] * (a[1] - place.point[1])
    to_b = way[0] * (b[0] - place.point[0]) + way[1] * (b[1] - place.point[1])
    sign = math.copysign(1.0, to_a + to_b)
    across = Bearing(min(sign * to_a, sign * to_b), sign * way[0], sign * way[1])
    return room_toward(solid, rule, place, across)


@inner
def best_parting(
    boundaries: Boundaries,
    solid: Solid,
    i: int,
    rule: Rule,
    place: Place,
    own: Bearing,
    guide: Bearing,
) -> Room:
    """Any plane gives a slack that is at most the true one, so the best of a few errs safely."""
    best = room_toward(solid, rule, place, own)
    for way in (
        (guide.north, guide.east),
        normal_of(boundaries.edges, i),
        _normal_at_contact(boundaries, i, rule, place),
    ):
        best = _roomier(best, room_across(boundaries, solid, i, rule, place, way))
    return best


@inner
def _normal_at_contact(boundaries: Boundaries, i: int, rule: Rule, place: Place) -> Point:
    """Of the ellipse with semi-axes margin + k σ, where it first meets edge i if it is inflated.

    That ellipse is A times the unit circle, for A = margin I + k √C. So the point of contact q is
    the nearest once the edge is mapped by A⁻¹, and the normal there is A⁻² q. For a 2 × 2 matrix,
    √C = (C + √det I) / √(trace + 2 √det). Since size does not matter, A's adjugate serves as A⁻¹.
    """
    nn, ne, ee = place.covariance[0][0], place.covariance[0][1], place.covariance[1][1]
    root = math.sqrt(max(nn * ee - ne * ne, 0.0))
    total = nn + ee + 2 * root
    if total <= 0.0 or rule.multiple == 0.0:
        return normal_of(boundaries.edges, i)
    even = root + rule.margin * math.sqrt(total) / rule.multiple + _ROUNDEST * total
    size = nn + ee + 2 * even
    inverse = (ee + even) / size, -ne / size, (nn + even) / size
    a, b = edge(boundaries.edges, i)
    a = _mapped(inverse, (a[0] - place.point[0], a[1] - place.point[1]))
    b = _mapped(inverse, (b[0] - place.point[0], b[1] - place.point[1]))
    fraction = nearest(a, b, (0.0, 0.0))[0]
    north, east = _mapped(
        inverse, (a[0] + fraction * (b[0] - a[0]), a[1] + fraction * (b[1] - a[1]))
    )
    length = math.hypot(north, east)
    return (north / length, east / length) if length > 0.0 else normal_of(boundaries.edges, i)


@inner
def _mapped(symmetric: Vector, point: Point) -> Point:
    first, mixed, second = symmetric
    return first * point[0] + mixed * point[1], mixed * point[0] + second * point[1]
