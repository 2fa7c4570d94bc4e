"""Reads positions, in metres or in degrees, into the scenario's plane."""

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np

from pdvg import _geodesy
from pdvg._geodesy import Plane
from pdvg.v1 import geometry_pb2, scenario_pb2
from pdvg_service.api import ranges
from pdvg_service.api.problems import Problems, listed
from pdvg_service.engine.airspace.charting import DRAWING_ERROR
from pdvg_service.engine.airspace.convex import convex_ring, may_bend_by
from pdvg_service.engine.airspace.true_rings import SAME_LATITUDE, true_rings
from pdvg_service.engine.models.earth import LEAST_RADIUS
from pdvg_service.engine.models.geodesy import Projection
from pdvg_service.engine.types.arrays import Floats

AGREEMENT_M = 0.1
"""How far apart the two pairs of one position may be."""

_METRES = (("north_m", ranges.COORDINATE), ("east_m", ranges.COORDINATE))
_DEGREES = (("latitude_deg", ranges.LATITUDE), ("longitude_deg", ranges.LONGITUDE))
_NO_PAIR = (math.nan, math.nan)
_NEGLIGIBLE_M = 1e-12
"""Taken as 0, since geometric predicates underflow on less."""
_OUTLINE_SHARE = 1e-6
"""Of a region's size: how closely its outline is drawn to check it."""
_BENDING_OF_A_PARALLEL = 2.0
"""Within a quarter of the way round the earth, the projection gives a geodesic a curvature of under
1 / R. A parallel has tan(latitude) / R of its own, which the projection at most doubles."""


def _plain_metres(point: geometry_pb2.Point) -> tuple[float, float] | None:
    """The usual point, which is in metres alone and within range, at less cost. Else None."""
    has = point.HasField
    if has("latitude_deg") or has("longitude_deg") or not (has("north_m") and has("east_m")):
        return None
    north, east = point.north_m, point.east_m
    if not abs(north) + abs(east) <= ranges.COORDINATE[1]:
        return None
    return 0.0 if abs(north) < _NEGLIGIBLE_M else north, 0.0 if abs(east) < _NEGLIGIBLE_M else east


class Coordinates:
    """The plane of one request. A position that is bad comes out as NaN."""

    def __init__(self, problems: Problems, scenario: scenario_pb2.Scenario, path: str) -> None:
        self._problems = problems
        self._origin_path = f"{path}.origin"
        self._origin_given = scenario.HasField("origin")
        self._origin_asked_for = False
        self._metres_allowed = True
        self.is_placeless = False
        """Whether the scenario has no point at all."""
        self._is_round = scenario.earth == scenario_pb2.EARTH_MODEL_WGS84
        self.plane: Plane | None = None
        if self._origin_given:
            self._read_origin(scenario.origin)
        else:
            self._choose_origin(scenario)

    def _read_origin(self, origin: geometry_pb2.Point) -> None:
        latitude, longitude = (
            self._problems.required(origin, self._origin_path, *field) for field in _DEGREES
        )
        for name, _ in _METRES:
            if getattr(origin, name) != 0:
                self._problems.add(f"{self._origin_path}.{name}", "must be 0 or left out")
        if not math.isnan(latitude + longitude):
            self.plane = Plane(latitude, longitude)

    def _choose_origin(self, scenario: scenario_pb2.Scenario) -> None:
        """Where metres and degrees are mixed, those that are fewer will be named as at fault."""
        geodetic = planar = 0
        for point in _geodesy.scenario_points(scenario):
            if _geodesy.is_geodetic(point):
                geodetic += 1
            elif _geodesy.is_planar(point):
                planar += 1
        self.is_placeless = geodetic + planar == 0
        if geodetic > planar and (origin := _geodesy.scenario_origin(scenario)):
            self.plane = Plane(*origin)
            self._metres_allowed = False

    def reporting_to(self, problems: Problems) -> "Coordinates":
        """A copy. Reading a path may give it a plane, and leaves this one as it is."""
        other = copy.copy(self)
        other._problems = problems
        return other

    def begin_path(self) -> None:
        """A path may be in metres from a default origin, which its own points do not move."""
        self._metres_allowed = True

    def points(self, points: Sequence[geometry_pb2.Point], path: Callable[[int], str]) -> Floats:
        """(n, 2). `path` names the point at an index."""
        plain = [_plain_metres(point) for point in points]
        if self.plane is None and None not in plain:
            return np.array(plain, dtype=np.float64).reshape(-1, 2)
        rows = [
            (*metres, *_NO_PAIR) if metres else self._point(point, index, path)
            for index, (point, metres) in enumerate(zip(points, plain, strict=True))
        ]
        array = np.array(rows, dtype=np.float64).reshape(-1, 4)
        return self.resolve(array[:, :2], array[:, 2:], path)

    def _point(
        self, point: geometry_pb2.Point, index: int, path: Callable[[int], str]
    ) -> tuple[float, ...]:
        has = point.HasField
        degrees = has("latitude_deg") or has("longitude_deg")
        where, metres = path(index), has("north_m") or has("east_m")
        if not metres and not degrees:
            self._problems.add(where, "needs north_m and east_m, or latitude_deg and longitude_deg")
        return (
            *(self._pair(point, where, _METRES) if metres else _NO_PAIR),
            *(self._pair(point, where, _DEGREES) if degrees else _NO_PAIR),
        )

    def _pair(
        self, point: geometry_pb2.Point, path: str, fields: Sequence[tuple[str, ranges.Range]]
    ) -> tuple[float, float]:
        first = self._problems.required(point, path, *fields[0])
        second = self._problems.required(point, path, *fields[1])
        return _NO_PAIR if math.isnan(first + second) else (first, second)

    def resolve(self, metres: Floats, degrees: Floats, path: Callable[[int], str]) -> Floats:
        """(n, 2) from both pairs, each (n, 2) with NaN where it is not given."""
        result = np.where(np.abs(metres) < _NEGLIGIBLE_M, 0.0, metres)
        geodetic = ~np.isnan(degrees[:, 0])
        any_geodetic = np.count_nonzero(geodetic) > 0
        if self.plane is None and any_geodetic and self.is_placeless:
            # A scenario without a single position has no plane until its path brings one.
            origin = _geodesy.middle(degrees[:, 0], degrees[:, 1])
            self.plane = Plane(*origin) if origin else None
        if self.plane is None:
            if any_geodetic and not self._origin_given:
                self._ask_for_origin(listed(geodetic), path, "degrees", "metres")
            return result
        planar = ~np.isnan(metres[:, 0])
        if not self._metres_allowed:
            self._ask_for_origin(listed(planar & ~geodetic), path, "metres", "degrees")
        if any_geodetic:
            projected = np.column_stack(self.plane.to_plane(degrees[:, 0], degrees[:, 1]))
            self._check_agreement(np.hypot(*(projected - metres).T), path)
            result[~planar] = projected[~planar]
        distance = np.hypot(*result.T)
        too_far = distance > ranges.MAX_METRES_FROM_ORIGIN
        for index, more in listed(too_far):
            self._problems.add(
                path(index),
                f"is {distance[index] / 1e3:,.0f} km from the origin ({self._origin_text()}), and "
                f"the projection serves {ranges.MAX_METRES_FROM_ORIGIN / 1e3:,.0f} km{more}",
            )
        result[too_far] = np.nan
        return result

    def outline(self, vertices: Floats) -> Floats:
        """A ring as it runs in the plane, closely enough to tell whether it crosses itself. On the
        round earth its edges are curves."""
        projection = self._bending_projection()
        if projection is None or len(vertices) < 3:
            return vertices
        error = max(_OUTLINE_SHARE * float(np.ptp(vertices, axis=0).max()), DRAWING_ERROR)
        places = projection.to_places(vertices)
        return true_rings(places, [len(places)], projection.to_plane, error)[0]

    def is_plainly_simple(self, vertices: Floats) -> bool:
        """Whether a ring surely has an area and does not cross itself, told without drawing it."""
        ring, projection = convex_ring(vertices), self._bending_projection()
        if ring is None or projection is None:
            return ring is not None
        latitudes = projection.to_places(vertices)[:, 0].tolist()
        parallels = [
            a for i, a in enumerate(latitudes) if abs(a - latitudes[i - 1]) < SAME_LATITUDE
        ]
        if parallels and max(map(abs, ring.points)) > ranges.MAX_METRES_FROM_ORIGIN / 2:
            return False  # A parallel could stray to where the projection is far more distorted.
        tangent = math.tan(math.radians(max(map(abs, parallels), default=0.0)))
        return may_bend_by(ring, (1 + _BENDING_OF_A_PARALLEL * tangent) / LEAST_RADIUS)

    def _bending_projection(self) -> Projection | None:
        """The projection in which the round earth's edges are curves. None if they are straight."""
        if not self._is_round or self.plane is None:
            return None
        return Projection(np.array([self.plane.latitude, self.plane.longitude]))

    def distances(self, centre: Floats, points: Floats) -> Floats:
        """From one point to each of (n, 2) others, over the scenario's earth."""
        if self._is_round and self.plane is not None:
            return self.plane.true_distance(centre, points)
        distances: Floats = np.hypot(*(points - centre).T)
        return distances

    def _check_agreement(self, gap: Floats, path: Callable[[int], str]) -> None:
        for index, more in listed(gap > AGREEMENT_M):
            self._problems.add(
                path(index),
                f"north/east and latitude/longitude are {gap[index]:,.1f} m apart about the origin "
                f"({self._origin_text()}); give one pair, or set {self._origin_path} to the origin "
                f"that they came from{more}",
            )

    def _ask_for_origin(
        self, entries: list[tuple[int, str]], path: Callable[[int], str], unit: str, other: str
    ) -> None:
        if entries and not self._origin_asked_for:
            self._origin_asked_for = True
            self._problems.add(self._origin_path, "is required where metres and degrees are mixed")
        for index, more in entries:
            self._problems.add(
                path(index), f"is in {unit}, in a scenario in {other} that has no origin{more}"
            )

    def _origin_text(self) -> str:
        assert self.plane is not None
        return f"latitude {self.plane.latitude}, longitude {self.plane.longitude}"
