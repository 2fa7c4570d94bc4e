"""A zone as a region of a scenario, with its edges where its file puts them."""

import cmath
import math

from pdvg.files._paths import globe
from pdvg.files._paths.places import Place, same_place
from pdvg.files._zones.zone import Zone
from pdvg.v1.geometry_pb2 import Point, Region

EDGE_TOLERANCE_M = 1.0
"""How far an edge of a region may be from where the file draws it."""

_DECIMALS = 9  # A tenth of a millimetre.
_SAME_VERTEX_DEG = 1e-8
_LEAST_SIDES, _MOST_SIDES = 32, 1024


def to_region(zone: Zone) -> Region:
    if zone.centre is not None:
        return Region(name=zone.name, vertices=_circle(zone.centre, zone.radius_m, zone.keeps_in))
    return Region(name=zone.name, vertices=_ring(zone, zone.outline))


def to_point(place: Place) -> Point:
    return Point(
        latitude_deg=round(place.latitude, _DECIMALS),
        longitude_deg=round(place.longitude, _DECIMALS),
    )


def _circle(centre: Place, radius: float, inside: bool) -> list[Point]:
    """A polygon that lies inside the circle, or else round it."""
    sides = math.pi / math.acos(radius / (radius + EDGE_TOLERANCE_M))
    count = min(max(math.ceil(sides), _LEAST_SIDES), _MOST_SIDES)
    reach = radius if inside else radius / math.cos(math.pi / count)
    corners = (cmath.rect(reach, math.tau * index / count) for index in range(count))
    return [to_point(globe.moved(centre, corner)) for corner in corners]


def _ring(zone: Zone, ring: list[Place]) -> list[Point]:
    def is_close(a: Place, b: Place) -> bool:
        return globe.gap(a, b, EDGE_TOLERANCE_M) <= EDGE_TOLERANCE_M

    vertices = []
    for a, b in zip(ring, [*ring[1:], *ring[:1]], strict=True):
        if not same_place(a, b, _SAME_VERTEX_DEG):
            vertices += [a, *globe.points_between(a, b, globe.on_straight_line, is_close)]
    return [to_point(vertex) for vertex in vertices]
