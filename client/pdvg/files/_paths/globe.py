"""Two kinds of line between places: the geodesic, and the one that is straight in degrees.

A route's legs and a region's edges are geodesics. GeoJSON's lines and an autopilot's fence are
straight in longitude and latitude. At 45° north, the two are 200 m apart over 100 km.
"""

import math
from collections.abc import Callable

import numpy as np

from pdvg._geodesy import Plane
from pdvg.files._paths.places import Place

EARTH_RADIUS_M = 6_371_000.0
# Twenty halvings bring half of the earth's girth down to 20 m.
_MOST_HALVINGS = 24
# A line that crosses the equator bows to both sides, so its middle alone does not tell.
_PROBES = (0.25, 0.5, 0.75)

Between = Callable[[Place, Place, float], Place]


def offset(origin: Place, other: Place) -> complex:
    """North + i east, in metres. Its size and its angle are those of the geodesic."""
    plane = Plane(origin.latitude, origin.longitude)
    return complex(*map(float, plane.to_plane(other.latitude, other.longitude)))


def moved(origin: Place, by: complex) -> Place:
    """The inverse of `offset`. All else that the origin holds is kept."""
    latitude, longitude = Plane(origin.latitude, origin.longitude).to_geodetic(by.real, by.imag)
    return origin._replace(latitude=float(latitude), longitude=float(longitude))


def on_geodesic(a: Place, b: Place, fraction: float) -> Place:
    """The height changes evenly on the way."""
    between = moved(a, offset(a, b) * fraction)
    if a.height is None or b.height is None:
        return between._replace(height=None)
    return between._replace(height=a.height + (b.height - a.height) * fraction)


def on_straight_line(a: Place, b: Place, fraction: float) -> Place:
    """Straight in degrees, the short way round."""
    east = math.remainder(b.longitude - a.longitude, 360)
    return a._replace(
        latitude=a.latitude + (b.latitude - a.latitude) * fraction,
        longitude=math.remainder(a.longitude + east * fraction, 360),
    )


def rough_distance(a: Place, b: Place) -> float:
    """On a sphere, so within half a per cent, but quick."""
    north = math.sin(math.radians(b.latitude - a.latitude) / 2)
    east = math.sin(math.radians(b.longitude - a.longitude) / 2)
    across = math.cos(math.radians(a.latitude)) * math.cos(math.radians(b.latitude))
    return 2 * EARTH_RADIUS_M * math.asin(min(math.sqrt(north**2 + across * east**2), 1))


def gap(a: Place, b: Place, negligible_m: float = 0.0) -> float:
    """How far apart the two lines from a to b are. Under `negligible_m`, it may be a bound."""
    # The straight line's geodesic curvature is at most 2 tan(latitude) / R, and a curve of length
    # L and curvature k stays within k L² / 8 of its chord.
    highest = math.radians(min(max(abs(a.latitude), abs(b.latitude)), 89.9999999))
    length = EARTH_RADIUS_M * math.hypot(
        math.radians(b.latitude - a.latitude),
        math.radians(math.remainder(b.longitude - a.longitude, 360)),
    )
    if (bound := math.tan(highest) * length**2 / (4 * EARTH_RADIUS_M)) <= negligible_m:
        return bound
    probes = [b, *(on_straight_line(a, b, fraction) for fraction in _PROBES)]
    north, east = Plane(a.latitude, a.longitude).to_plane(*np.array([p[:2] for p in probes]).T)
    chord, *others = north + 1j * east
    return float(max(distance_to_segment(complex(point), complex(chord)) for point in others))


def distance_to_segment(point: complex, end: complex) -> float:
    """In a plane, to the segment from 0 to `end`."""
    along = min(max((point / end).real, 0), 1) if end else 0
    return abs(point - along * end)


def points_between(
    a: Place, b: Place, between: Between, is_close: Callable[[Place, Place], bool]
) -> list[Place]:
    """Points of the line that `between` draws, enough for every pair of neighbours to be close."""

    def halve(start: Place, end: Place, halvings: int) -> list[Place]:
        if halvings == _MOST_HALVINGS or is_close(start, end):
            return []
        middle = between(start, end, 0.5)
        return [*halve(start, middle, halvings + 1), middle, *halve(middle, end, halvings + 1)]

    return halve(a, b, 0)
