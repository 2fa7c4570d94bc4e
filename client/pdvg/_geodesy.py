"""Between WGS 84 latitude/longitude and the flat north/east plane of a scenario."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdvg.v1.geometry_pb2 import Point, Region
from pdvg.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from pyproj import Geod

_Floats = NDArray[np.float64]


@cache
def _wgs84() -> "Geod":
    from pyproj import Geod  # Slow to import, and scenarios in metres never need it.

    return Geod(ellps="WGS84")


def _solve(problem: str, *arguments: ArrayLike) -> tuple[_Floats, ...]:
    """The geodesic problem "fwd" or "inv", broadcast over its arguments."""
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype=np.float64) for a in arguments))
    # pyproj mistakes an array of one element for a scalar, with a NumPy warning.
    flat = [a.item() if a.size == 1 else a.ravel() for a in arrays]
    return tuple(np.reshape(a, arrays[0].shape) for a in getattr(_wgs84(), problem)(*flat))


@dataclass(frozen=True)
class Plane:
    """The azimuthal equidistant projection about an origin (`+proj=aeqd +ellps=WGS84`).

    It keeps the length and the bearing of each geodesic from the origin. pyproj's geodesic solver
    gives the same numbers as its `Proj`, without building one for each origin and thread.
    """

    latitude: float
    longitude: float

    def to_plane(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[_Floats, _Floats]:
        """North and east in metres, from degrees."""
        bearing, _, distance = _solve("inv", self.longitude, self.latitude, longitude, latitude)
        bearing = np.radians(bearing)
        return distance * np.cos(bearing), distance * np.sin(bearing)

    def to_geodetic(self, north: ArrayLike, east: ArrayLike) -> tuple[_Floats, _Floats]:
        """Latitude and longitude in degrees, from metres. Longitude is within ±180."""
        bearing, distance = np.degrees(np.arctan2(east, north)), np.hypot(north, east)
        longitude, latitude, _ = _solve("fwd", self.longitude, self.latitude, bearing, distance)
        return latitude, longitude

    def along_geodesics(self, starts: _Floats, ends: _Floats, fractions: _Floats) -> _Floats:
        """(n, k, 2) the points at k fractions of each geodesic, between (n, 2) points."""
        (latitude, longitude), (to_latitude, to_longitude) = (
            self.to_geodetic(points[:, :1], points[:, 1:]) for points in (starts, ends)
        )
        bearing, _, distance = _solve("inv", longitude, latitude, to_longitude, to_latitude)
        longitudes, latitudes, _ = _solve("fwd", longitude, latitude, bearing, distance * fractions)
        return np.stack(self.to_plane(latitudes, longitudes), axis=-1)

    def around(self, centres: _Floats, bearings_deg: ArrayLike, distance: ArrayLike) -> _Floats:
        """The points at true bearings and a distance from points of the plane, each (..., 2)."""
        latitude, longitude = self.to_geodetic(centres[..., 0], centres[..., 1])
        longitudes, latitudes, _ = _solve("fwd", longitude, latitude, bearings_deg, distance)
        return np.stack(self.to_plane(latitudes, longitudes), axis=-1)

    def true_distance(self, a: _Floats, b: _Floats) -> _Floats:
        """Metres over the ellipsoid between points of the plane, each (..., 2)."""
        latitude_a, longitude_a = self.to_geodetic(a[..., 0], a[..., 1])
        latitude_b, longitude_b = self.to_geodetic(b[..., 0], b[..., 1])
        return _solve("inv", longitude_a, latitude_a, longitude_b, latitude_b)[2]


def is_planar(point: Point) -> bool:
    return point.HasField("north_m") and point.HasField("east_m")


def is_geodetic(point: Point) -> bool:
    return point.HasField("latitude_deg") and point.HasField("longitude_deg")


def scenario_points(scenario: Scenario) -> Iterator[Point]:
    """Every point of a scenario but its origin. Points that are unset come out empty."""
    for radar in scenario.radars:
        yield radar.position
    yield from (scenario.start, scenario.goal, *scenario.via)
    for region in (*scenario.gps_denied_regions, *scenario.no_fly_zones, scenario.planning_limits):
        yield from _region_points(region)
    for area in scenario.fix_areas:
        yield from _region_points(area.region)


def _region_points(region: Region) -> Iterator[Point]:
    yield from region.vertices
    if region.HasField("circle"):
        yield region.circle.center
    for hole in region.holes:
        yield from hole.vertices


def scenario_origin(scenario: Scenario) -> tuple[float, float] | None:
    """The origin as given, else the middle of the geodetic points, else None."""
    if is_geodetic(scenario.origin):
        return scenario.origin.latitude_deg, scenario.origin.longitude_deg
    return middle_of_points(scenario_points(scenario))


def middle_of_points(points: Iterable[Point]) -> tuple[float, float] | None:
    """The middle of those points that are geodetic."""
    degrees = [(p.latitude_deg, p.longitude_deg) for p in points if is_geodetic(p)]
    return middle(*np.array(degrees).T) if degrees else None


def middle(latitude: _Floats, longitude: _Floats) -> tuple[float, float] | None:
    """The centre of the points' bounding box, to a millionth of a degree.

    The box is drawn in a plane that touches the globe among the points, so the antimeridian and
    the poles are nothing special. Pairs that are no place on earth are passed over.
    """
    usable = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    if not usable.any():
        return None
    latitude, longitude = latitude[usable], longitude[usable]
    phi, lam = np.radians(latitude), np.radians(longitude)
    x, y, z = (
        (np.cos(phi) * np.cos(lam)).sum(),
        (np.cos(phi) * np.sin(lam)).sum(),
        np.sin(phi).sum(),
    )
    plane = Plane(np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)))
    north, east = plane.to_plane(latitude, longitude)
    centre = plane.to_geodetic((north.min() + north.max()) / 2, (east.min() + east.max()) / 2)
    return round(float(centre[0]), 6), round(float(centre[1]), 6)


def plane_points(points: Iterable[Point], plane: Plane | None) -> _Floats:
    """(n, 2) north and east. Of a point with both pairs, the metres count.

    Raises ValueError for a point without a whole pair, or with only degrees and no plane.
    """
    rows: list[tuple[float, float]] = []
    geodetic: list[int] = []
    for index, point in enumerate(points):
        if is_planar(point):
            rows.append((point.north_m, point.east_m))
        elif is_geodetic(point):
            rows.append((point.latitude_deg, point.longitude_deg))
            geodetic.append(index)
        else:
            raise ValueError(
                f"point {index} has neither north_m and east_m nor latitude_deg and longitude_deg"
            )
    result = np.array(rows, dtype=np.float64).reshape(-1, 2)
    if geodetic:
        if plane is None:
            raise ValueError("points in latitude and longitude need a scenario with an origin")
        result[geodetic] = np.column_stack(plane.to_plane(*result[geodetic].T))
    return result
