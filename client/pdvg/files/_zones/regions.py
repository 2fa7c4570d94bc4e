"""A zone as a region of a scenario, with its edges where its file puts them."""

import cmath
import math

from pdvg.files._paths import globe
from pdvg.files._paths.places import Place, same_place
from pdvg.files._zones.zone import Zone
from pdvg.v1.geometry_pb2 import Circle, Point, Region, Ring

EDGE_TOLERANCE_M = 1.0
"""How far an edge of a region may be from where the file draws it."""

_DECIMALS = 9  # A tenth of a millimetre.
_SAME_VERTEX_DEG = 1e-8
_LEAST_SIDES, _MOST_SIDES = 32, 2048
# A parallel is followed the short way round, so no edge along one may come near to half of it.
_WIDEST_EDGE_DEG = 90.0


def to_region(zone: Zone, *, is_round: bool) -> Region:
    """On the round earth, an edge between points of one latitude follows their parallel."""
    region = Region(name=zone.name, floor_m=zone.floor_m, ceiling_m=zone.ceiling_m)
    if zone.centre is not None:
        radius = round(zone.radius_m, 3)
        region.circle.CopyFrom(Circle(center=to_point(zone.centre), radius_m=radius))
    else:
        region.vertices.extend(_ring(zone, zone.outline, is_round))
        region.holes.extend(Ring(vertices=_ring(zone, hole, is_round)) for hole in zone.holes)
    return region


def outline_of(zone: Zone, *, is_round: bool) -> list[Point]:
    """Of a circle, a polygon that lies just inside it."""
    if zone.centre is None:
        return _ring(zone, zone.outline, is_round)
    sides = math.pi / math.acos(zone.radius_m / (zone.radius_m + EDGE_TOLERANCE_M))
    count = min(max(math.ceil(sides), _LEAST_SIDES), _MOST_SIDES)
    corners = (cmath.rect(zone.radius_m, math.tau * index / count) for index in range(count))
    return [to_point(globe.moved(zone.centre, corner)) for corner in corners]


def to_point(place: Place) -> Point:
    return Point(
        latitude_deg=round(place.latitude, _DECIMALS),
        longitude_deg=round(place.longitude, _DECIMALS),
    )


def _ring(zone: Zone, ring: list[Place], is_round: bool) -> list[Point]:
    def is_close(a: Place, b: Place) -> bool:
        """Whether the service's edge from a to b is the file's."""
        follows_parallel = is_round and to_point(a).latitude_deg == to_point(b).latitude_deg
        if follows_parallel == zone.straight_in_degrees:
            return abs(math.remainder(b.longitude - a.longitude, 360)) <= _WIDEST_EDGE_DEG
        return globe.gap(a, b, EDGE_TOLERANCE_M) <= EDGE_TOLERANCE_M

    between = globe.on_straight_line if zone.straight_in_degrees else globe.on_geodesic
    vertices = []
    for a, b in zip(ring, [*ring[1:], *ring[:1]], strict=True):
        if not same_place(a, b, _SAME_VERTEX_DEG):
            vertices += [a, *globe.points_between(a, b, between, is_close)]
    return [to_point(vertex) for vertex in vertices]
