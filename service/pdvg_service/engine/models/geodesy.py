"""Geodesics on WGS 84, and the two planes in which the engine draws it.

Places are (n, 2) latitudes and longitudes in degrees, which keeps a pole and a parallel exact.
Azimuths are in radians, clockwise from true north.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdvg_service.engine.models.earth import ECCENTRICITY_SQUARED, EQUATORIAL_RADIUS, FLATTENING
from pdvg_service.engine.types.arrays import Floats

_ECCENTRICITY = ECCENTRICITY_SQUARED**0.5


@cache
def _solver() -> Any:
    from pyproj import Geod  # Slow to import, and scenarios in metres never need it.

    return Geod(a=EQUATORIAL_RADIUS, f=FLATTENING)


def _solve(problem: str, places: Floats, first: ArrayLike, second: ArrayLike) -> list[Floats]:
    given = places[..., 1], places[..., 0], first, second
    columns = np.empty((4, np.broadcast(*given).size))
    columns[0], columns[1], columns[2], columns[3] = given
    solve = getattr(_solver(), problem)
    if columns.shape[1] == 1:  # pyproj mistakes such arrays for scalars, with a NumPy warning.
        return list(np.array(solve(*columns[:, 0].tolist()))[:, None])
    return list(solve(*columns, inplace=True))


def between(starts: Floats, ends: Floats) -> tuple[Floats, Floats, Floats]:
    """The length of each geodesic, and its azimuths at the start and at the end."""
    leaving, back, length = _solve("inv", starts, ends[..., 1], ends[..., 0])
    return length, np.radians(leaving), np.radians(back + 180)


def along(starts: Floats, azimuths: ArrayLike, lengths: ArrayLike) -> tuple[Floats, Floats]:
    """The place that each geodesic reaches, and its azimuth there."""
    longitude, latitude, back = _solve("fwd", starts, np.degrees(azimuths), lengths)
    return np.column_stack([latitude, longitude]), np.radians(back + 180)


def local_axes(places: Floats) -> tuple[Floats, Floats, Floats]:
    """(n, 3) north, east and up at each place, on earth-fixed axes."""
    (sin, sin_longitude), (cos, cos_longitude) = (f(np.radians(places.T)) for f in (np.sin, np.cos))
    north = np.column_stack([-sin * cos_longitude, -sin * sin_longitude, cos])
    east = np.column_stack([-sin_longitude, cos_longitude, np.zeros(len(places))])
    return north, east, np.column_stack([cos * cos_longitude, cos * sin_longitude, sin])


def ups_of(places: Floats) -> Floats:
    """The last of `local_axes`."""
    latitude, longitude = np.radians(places.T)
    cos = np.cos(latitude)
    return np.column_stack([cos * np.cos(longitude), cos * np.sin(longitude), np.sin(latitude)])


def places_of(ups: Floats) -> Floats:
    x, y, z = ups.T
    places: Floats = np.degrees(np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))
    return places


def centre_of(places: Floats) -> Floats:
    """(2,) the place toward which the mean of their verticals points."""
    centre: Floats = places_of(ups_of(places).mean(axis=0, keepdims=True))[0]
    return centre


@dataclass(frozen=True, eq=False)
class Projection:
    """The azimuthal equidistant projection, in which the API gives north and east."""

    origin: Floats
    """(2,)"""

    def to_plane(self, places: Floats) -> Floats:
        length, azimuth, _ = between(self.origin, places)
        return np.column_stack([length * np.cos(azimuth), length * np.sin(azimuth)])

    def to_places(self, points: Floats) -> Floats:
        return self._outward(points)[0]

    def north_angles(self, points: Floats) -> Floats:
        """The angle from the plane's north, clockwise, to true north at each point."""
        angles: Floats = np.arctan2(points[:, 1], points[:, 0]) - self._outward(points)[1]
        return angles

    def _outward(self, points: Floats) -> tuple[Floats, Floats]:
        north, east = points[:, 0], points[:, 1]
        return along(self.origin, np.arctan2(east, north), np.hypot(north, east))


@dataclass(frozen=True, eq=False)
class Chart:
    """A stereographic chart, in which the engine decides what is inside a region.

    It is conformal, so near any point it only scales and turns the ground. It has no seam at the
    antimeridian or the poles, and it holds every place but the one opposite its centre.
    """

    centre: Floats
    """(2,)"""

    def of_places(self, places: Floats) -> Floats:
        """(n, 2) in metres, toward the centre's north and east."""
        return self.of_ups(ups_of(places))

    def of_ups(self, ups: Floats) -> Floats:
        north, east, up = (_on_conformal_sphere(ups) @ self._axes.T).T
        points: Floats = 2 * self._radius * np.column_stack([north, east]) / (1 + up[:, None])
        return points

    def to_places(self, points: Floats) -> Floats:
        north, east = points.T / (2 * self._radius)
        squared = north**2 + east**2
        target = np.column_stack([2 * north, 2 * east, 1 - squared]) / (1 + squared[:, None])
        ups = target = target @ self._axes
        for _ in range(6):  # Each turn gains a factor of e², so this is exact to rounding.
            ups = _with_isometric_shift(target, -_isometric_shift(ups))
        return places_of(ups)

    @cached_property
    def _axes(self) -> Floats:
        """North, east and up at the centre of the conformal sphere, by rows."""
        _, east, up = local_axes(self.centre[None])
        up = _on_conformal_sphere(up)
        return np.vstack([np.cross(up, east), east, up])

    @cached_property
    def _radius(self) -> float:
        """Of that sphere, for a scale of 1 at the centre."""
        sin = np.sin(np.radians(self.centre[0]))
        growth = np.exp(_isometric_shift(np.array([[0.0, 0.0, sin]]))[0])
        stretch = 2 * growth / ((1 + sin) * growth**2 + 1 - sin)
        return float(EQUATORIAL_RADIUS / np.sqrt(1 - ECCENTRICITY_SQUARED * sin**2) / stretch)


def _on_conformal_sphere(ups: Floats) -> Floats:
    return _with_isometric_shift(ups, _isometric_shift(ups))


def _isometric_shift(ups: Floats) -> Floats:
    """The ellipsoid's isometric latitude, less the sphere's at the same latitude."""
    shift: Floats = -_ECCENTRICITY * np.arctanh(_ECCENTRICITY * ups[:, 2])
    return shift


def _with_isometric_shift(ups: Floats, shift: Floats) -> Floats:
    """Moves points of the unit sphere along their meridians, by a change of isometric latitude."""
    growth, sin = np.exp(shift), ups[:, 2]
    northern, southern = (1 + sin) * growth**2, 1 - sin
    moved = np.column_stack([2 * growth * ups[:, 0], 2 * growth * ups[:, 1], northern - southern])
    result: Floats = moved / (northern + southern)[:, None]
    return result
