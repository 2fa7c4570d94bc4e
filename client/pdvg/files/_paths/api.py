"""Routes and trajectories as files. The formats' code loads on first use."""

import math
import os
from typing import TYPE_CHECKING

from pdvg.errors import FileError
from pdvg.files._documents import formats
from pdvg.files._io.input import FilePath, extension_of
from pdvg.files._io.output import check_extension, check_writable
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from pdvg.results import Plan

_GEODETIC_MODULES = {
    ".geojson": "_geojson.paths",
    ".kml": "_kml.paths",
    ".gpx": "_gpx",
    ".plan": "_mavlink.plan",
    ".waypoints": "_mavlink.wpl",
    ".wpl": "_mavlink.wpl",
    ".txt": "_mavlink.wpl",
}
ROUTE_EXTENSIONS = (*_GEODETIC_MODULES, ".csv", *formats.EXTENSIONS)


def load_path(path: FilePath, scenario: Scenario | None = None) -> Route | Trajectory:
    """Read a route, or a trajectory if the file has times. The content tells the format.

    Give the scenario that it will be flown in, so that the file's altitudes, speeds and origin are
    checked against it. What is not honoured is a FileWarning or, if the path would be another one
    without it, a FileError.
    """
    from pdvg.files._paths import reader as _path_reader

    return _path_reader.read(path, scenario)


def save_route(
    route: "Route | Plan | Trajectory | ArrayLike", path: FilePath, scenario: Scenario | None = None
) -> None:
    """Write a route in the format that the extension names.

    GeoJSON, KML, GPX and the mission formats need a scenario with an origin. A Plan goes to JSON or
    YAML whole, and to the other formats as its waypoints.
    """
    from pdvg.files._paths import writer as _path_writer

    check_route_output(path, scenario)
    _path_writer.write(route, path, scenario, _GEODETIC_MODULES.get(extension_of(path)))


def check_route_output(path: FilePath, scenario: Scenario | None) -> None:
    """Raise FileError now, before any computing, if `save_route` cannot write there."""
    check_extension(path, ROUTE_EXTENSIONS, "a route")
    check_writable(path)
    if extension_of(path) not in _GEODETIC_MODULES:
        return
    from pdvg._geodesy import scenario_origin

    name = os.fspath(path)
    origin = None if scenario is None else scenario_origin(scenario)
    if scenario is None or origin is None:
        raise FileError(
            f"{name}: this format holds latitudes and longitudes, which takes a scenario with an "
            "origin; add origin: {latitude_deg, longitude_deg} to it, or write .csv or .json"
        )
    if not (abs(origin[0]) <= 90 and abs(origin[1]) <= 360):
        raise FileError(f"{name}: the scenario's origin is no place on earth")
    for field in ("altitude_m", "speed_mps"):
        aircraft = scenario.aircraft
        if not aircraft.HasField(field) or not math.isfinite(getattr(aircraft, field)):
            raise FileError(f"{name}: this format needs the scenario's aircraft.{field}")
