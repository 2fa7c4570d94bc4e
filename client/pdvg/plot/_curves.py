"""How legs, edges and circles run on a map, whose x is east and y north in the scenario's plane."""

import numpy as np

from pdvg import EarthModel, Scenario
from pdvg._geodesy import Plane
from pdvg.plot._style import Floats

_BEARINGS_DEG = np.linspace(0, 360, 360, endpoint=False)
_POINTS_IN_A_CURVE = 32
_POINTS_IN_ALL = 2000
"""A ring or a route of many short parts needs few points in each."""
_SAME_LATITUDE_DEG = 1e-9
_MEAN_RADIUS = 6_371_000.0
_STANDARD_REFRACTION = 4 / 3


class FlatCurves:
    """On the flat earth everything is as it looks."""

    def route(self, waypoints: Floats) -> Floats:
        return waypoints

    def ring(self, vertices: Floats) -> Floats:
        return vertices

    def circle(self, centre: Floats, radius: float) -> Floats:
        bearings = np.radians(_BEARINGS_DEG)
        rim: Floats = centre + radius * np.column_stack([np.sin(bearings), np.cos(bearings)])
        return rim

    def north_deg(self, point: Floats) -> float:
        """The angle from the top of the map, clockwise, to the north of a covariance."""
        return 0.0

    def ground_range(self, slant: float, radar_altitude: float, altitude: float) -> float:
        """How far over the ground a radar sees with that slant range; 0 if not at all."""
        return float(np.sqrt(max(slant**2 - (altitude - radar_altitude) ** 2, 0.0)))


class RoundCurves(FlatCurves):
    """Legs and edges are geodesics, but an edge between equal latitudes follows their parallel."""

    def __init__(self, scenario: Scenario, plane: Plane) -> None:
        self._scenario, self._plane = scenario, plane

    def route(self, waypoints: Floats) -> Floats:
        if len(waypoints) < 2:
            return waypoints
        points = waypoints[:, ::-1]
        legs = self._plane.along_geodesics(points[:-1], points[1:], _fractions(len(points)))
        return np.vstack([legs.reshape(-1, 2)[:, ::-1], waypoints[-1:]])

    def ring(self, vertices: Floats) -> Floats:
        if len(vertices) < 2:
            return vertices
        plane, points, fractions = self._plane, vertices[:, ::-1], _fractions(len(vertices))
        edges = plane.along_geodesics(points, np.roll(points, -1, axis=0), fractions)
        latitude, longitude = plane.to_geodetic(points[:, :1], points[:, 1:])
        eastings = (np.roll(longitude, -1) - longitude + 180) % 360 - 180
        parallels = np.stack(plane.to_plane(latitude, longitude + eastings * fractions), axis=-1)
        on_parallel = np.abs(np.roll(latitude, -1) - latitude) < _SAME_LATITUDE_DEG
        return np.where(on_parallel[..., None], parallels, edges).reshape(-1, 2)[:, ::-1]

    def circle(self, centre: Floats, radius: float) -> Floats:
        return self._plane.around(centre[::-1], _BEARINGS_DEG, radius)[:, ::-1]

    def north_deg(self, point: Floats) -> float:
        north, east = self._plane.around(point[::-1], 0.0, 1.0) - point[::-1]
        return float(np.degrees(np.arctan2(east, north)))

    def ground_range(self, slant: float, radar_altitude: float, altitude: float) -> float:
        level = super().ground_range(slant, radar_altitude, altitude)
        mean_radius = np.sqrt((_MEAN_RADIUS + radar_altitude) * (_MEAN_RADIUS + altitude))
        ground = 2 * _MEAN_RADIUS * np.arcsin(min(level / (2 * mean_radius), 1.0))
        if not self._scenario.HasField("radar_horizon"):
            return float(ground)
        factor = self._scenario.radar_horizon.effective_radius_factor or _STANDARD_REFRACTION
        radius, heights = factor * _MEAN_RADIUS, np.maximum([radar_altitude, altitude], 0.0)
        return float(min(ground, radius * np.arccos(radius / (radius + heights)).sum()))


def curves_for(scenario: Scenario, plane: Plane | None) -> FlatCurves:
    is_round = scenario.earth == EarthModel.EARTH_MODEL_WGS84
    return RoundCurves(scenario, plane) if is_round and plane else FlatCurves()


def _fractions(parts: int) -> Floats:
    return np.linspace(
        0, 1, max(min(_POINTS_IN_ALL // parts, _POINTS_IN_A_CURVE), 1), endpoint=False
    )
