"""Turns a route or a caller's samples into motion that is known at every time."""

from dataclasses import replace

import numpy as np

from pdvg_service.engine.models.geodesy import Projection
from pdvg_service.engine.models.wind import NorthAngle
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.round_earth import rolled_onto_the_earth
from pdvg_service.engine.trajectory.route import fly_route
from pdvg_service.engine.trajectory.unrolling import Unrolling
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Path, Route
from pdvg_service.engine.types.scenario import Aircraft, RoundEarth

__all__ = ["Flight", "fly"]


def fly(
    aircraft: Aircraft, path: Path, control: Control | None = None, earth: RoundEarth | None = None
) -> Flight:
    control = control or Control()
    if earth is None:
        return _fly_in_the_plane(aircraft, path, control, None)
    unrolling, unrolled = _unrolled(aircraft, path, Projection(earth.origin))
    flight = _fly_in_the_plane(aircraft, unrolled, control, unrolling.north_angles)
    control.check()
    return rolled_onto_the_earth(flight, unrolling)


def _fly_in_the_plane(
    aircraft: Aircraft, path: Path, control: Control, north_angle: NorthAngle | None
) -> Flight:
    if isinstance(path, Route):
        return fly_route(
            aircraft, path.waypoints, path.altitudes, path.speeds, control, north_angle
        )
    # scipy.interpolate takes longer to import than a plan takes to make.
    from pdvg_service.engine.trajectory.sampled import fly_samples

    return fly_samples(aircraft, path, control, north_angle)


def _unrolled(aircraft: Aircraft, path: Path, projection: Projection) -> tuple[Unrolling, Path]:
    if isinstance(path, Route):
        count, altitudes = len(path.waypoints), path.altitudes
        heights = np.full(count, float(aircraft.altitude)) if altitudes is None else altitudes
        unrolling = Unrolling(projection.to_places(path.waypoints), heights)
        return unrolling, replace(path, waypoints=unrolling.points[:count])
    down, attitude = path.position[:, 2], path.attitude
    unrolling = Unrolling(projection.to_places(path.position[:, :2]), -down)
    if attitude is not None:
        attitude = attitude.copy()
        attitude[:, 2] += unrolling.north_angles(np.arange(len(down), dtype=float))
    position = np.column_stack([unrolling.points, down])
    return unrolling, replace(path, position=position, attitude=attitude)
