"""Settling a path's coordinates against the scenario's plane."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdvg._geodesy import Plane, is_geodetic, is_planar, scenario_origin
from pdvg.files._io.input import Source, warn
from pdvg.files._paths.places import Place
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.scenario_pb2 import EarthModel, Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory

Floats = NDArray[np.float64]

_METRES = ("north_m", "east_m")
_DEGREES = ("latitude_deg", "longitude_deg")
_EXACT_M = 1e-3
_ROUNDED_M = 0.5
_FAR_M = 100e3
_STRAY_M = 100.0


def plane_of(scenario: Scenario | None) -> Plane | None:
    origin = None if scenario is None else scenario_origin(scenario)
    return None if origin is None else Plane(*origin)


def is_round(scenario: Scenario | None) -> bool:
    return scenario is not None and scenario.earth == EarthModel.EARTH_MODEL_WGS84


def settle(
    source: Source, path: Route | Trajectory, scenario: Scenario | None, saved_origin: Point | None
) -> None:
    """Make a path that was read mean the same place in this scenario.

    Metres count from the origin of the scenario that they were saved with, which moves with any of
    its points unless it is given. So where a point has both pairs, the degrees are the place.
    """
    holders: list[Any]
    if isinstance(path, Route):
        geodetic = [point for point in path.waypoints if is_geodetic(point)]
        holders = [point for point in geodetic if is_planar(point)]
        degrees = _table(geodetic, _DEGREES)
        both = _table(holders, _METRES + _DEGREES)
    else:
        columns = [getattr(path, name) for name in _METRES + _DEGREES]
        if len(set(map(len, filter(None, columns)))) > 1 or not all(columns[2:]):
            return  # No degrees, or uneven columns, which the service names.
        holders = [path] if all(columns) else []
        degrees = np.array(columns[2:]).T
        both = np.array(columns if holders else []).T
    plane = plane_of(scenario)
    if scenario is not None and plane is None and len(degrees) > len(both):
        raise source.error(
            "its positions are latitudes and longitudes, but the scenario is in metres and has no "
            "origin; give the scenario an origin"
        )
    if holders:
        for name in _surplus(source, both, plane, scenario, saved_origin):
            for holder in holders:
                holder.ClearField(name)
        is_flat = plane is not None and not is_round(scenario)
        if isinstance(path, Trajectory) and is_flat and path.yaw_rad and not path.north_m:
            source.warn("its yaw is from the north of another plane, and is used as it is")
    elif plane and len(degrees):
        _note_swapped_axes(source, plane, degrees)


def _table(points: list[Point], names: tuple[str, ...]) -> Floats:
    return np.array([[getattr(point, name) for name in names] for point in points])


def _surplus(
    source: Source,
    both: Floats,
    plane: Plane | None,
    scenario: Scenario | None,
    saved_origin: Point | None,
) -> tuple[str, ...]:
    """The pair to drop from rows of north, east, latitude and longitude."""

    def gaps(about: Plane) -> Floats:
        with np.errstate(all="ignore"):
            north, east = about.to_plane(both[:, 2], both[:, 3])
            return np.hypot(north - both[:, 0], east - both[:, 1])

    if scenario is not None and plane is None:
        source.warn("the scenario has no origin, so the file's metres are used, not its degrees")
        return _DEGREES
    if plane and (worst := gaps(plane).max()) <= _ROUNDED_M:
        return () if worst <= _EXACT_M else _DEGREES  # Rounding costs degrees the most.
    if saved_origin is not None and is_geodetic(saved_origin):
        plane = Plane(saved_origin.latitude_deg, saved_origin.longitude_deg)
    if plane and not (apart := gaps(plane)).max() <= _ROUNDED_M:
        source.warn(
            f"metres and degrees are {apart.max():.1f} m apart at point {apart.argmax() + 1} "
            "(another origin, or only one pair was edited); the degrees are used"
        )
    return _METRES


def _note_swapped_axes(source: Source, plane: Plane, degrees: Floats) -> None:
    """A route with its axes swapped is far from every radar, and would pass as valid."""
    latitude, longitude = degrees[:: len(degrees) // 100 + 1].T
    if not (np.abs(degrees) <= 90).all():
        return
    given = np.hypot(*plane.to_plane(latitude, longitude)).min()
    swapped = np.hypot(*plane.to_plane(longitude, latitude)).min()
    if given > _FAR_M + 5 * swapped:
        source.warn(
            f"the path is {given / 1000:.0f} km from the scenario's origin, but would be "
            f"{swapped / 1000:.0f} km with latitude and longitude swapped; check their order"
        )


def locate(route: Route, plane: Plane | None) -> tuple[Floats | None, Floats | None]:
    """The waypoints as (n, 2) metres and (n, 2) degrees; None for a pair that is not to be had.

    Raises ValueError for a waypoint that is no position.
    """
    points = list(route.waypoints)
    planar, geodetic = (np.array(list(map(has, points))) for has in (is_planar, is_geodetic))
    metres, degrees = _table(points, _METRES), _table(points, _DEGREES)
    usable = np.isfinite(metres).all(1) & (np.abs(degrees) <= (90, 360)).all(1)
    if not (usable := usable & (planar | geodetic)).all():
        raise ValueError(f"waypoint {usable.argmin() + 1} is not a position")
    if plane is None:
        if not planar.all() and not geodetic.all():
            raise ValueError("it mixes metres with degrees, which takes a scenario with an origin")
        return metres if planar.all() else None, degrees if geodetic.all() else None
    metres[~planar] = np.column_stack(plane.to_plane(*degrees[~planar].T))
    degrees[~geodetic] = np.column_stack(plane.to_geodetic(*metres[~geodetic].T))
    return metres, degrees


def to_places(degrees: Floats) -> list[Place]:
    longitude = degrees[:, 1] - 360 * np.round(degrees[:, 1] / 360)
    return list(map(Place, degrees[:, 0].tolist(), longitude.tolist()))


def note_long_legs(name: str, plane: Plane, degrees: Floats) -> None:
    """Legs are straight in the plane, but whoever flies the file joins waypoints on the globe."""
    metres = np.column_stack(plane.to_plane(*degrees.T))
    strays = [0.0]
    for leg in range(len(metres) - 1):
        (north, east), stray = metres[leg + 1] - metres[leg], 0.0
        if (length := np.hypot(north, east)) > 1000:
            own = Plane(*degrees[leg])  # Its straight lines through the origin are geodesics.
            halfway = own.to_geodetic(*np.divide(own.to_plane(*degrees[leg + 1]), 2))
            offset = np.array(plane.to_plane(*halfway)) - metres[leg]
            stray = abs(north * offset[1] - east * offset[0]) / length
        strays.append(stray)
    if max(strays) > _STRAY_M:
        warn(
            f"{name}: legs are straight in the scenario's plane; a great circle between the same "
            f"waypoints strays up to {max(strays):.0f} m from leg {np.argmax(strays)}, "
            "and was not evaluated"
        )
