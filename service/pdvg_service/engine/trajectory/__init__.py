"""Turns a route or a caller's samples into motion that is known at every time."""

from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.route import fly_route
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Path, Route
from pdvg_service.engine.types.scenario import Aircraft

__all__ = ["Flight", "fly"]


def fly(aircraft: Aircraft, path: Path, control: Control | None = None) -> Flight:
    if isinstance(path, Route):
        return fly_route(aircraft, path.waypoints, path.altitudes, path.speeds, control)
    # scipy.interpolate takes longer to import than a plan takes to make.
    from pdvg_service.engine.trajectory.sampled import fly_samples

    return fly_samples(aircraft, path, control or Control())
