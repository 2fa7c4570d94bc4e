"""Writing a route in the format that its file's extension names."""

import os
from typing import Any

import numpy as np

from pdvg._display import printable
from pdvg.errors import FileError
from pdvg.files._csv import writer as csv_writer
from pdvg.files._documents import formats
from pdvg.files._geojson.writer import write_geojson
from pdvg.files._io.input import MAX_PATH_BYTES, FilePath, extension_of, warn
from pdvg.files._io.output import write_atomically
from pdvg.files._kml.writer import write_kml
from pdvg.files._mavlink.writer import write_plan, write_wpl
from pdvg.files._paths import frames
from pdvg.files._paths.export import Export
from pdvg.files._results import save_result
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.planner_service_pb2 import PlanPathResponse
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory


def write(given: Any, path: FilePath, scenario: Scenario | None) -> None:
    message = _message(given)
    try:
        if extension_of(path) not in formats.EXTENSIONS:
            route = message.route if isinstance(message, PlanPathResponse) else message
            write_atomically(path, _encode(route, os.fspath(path), scenario))
        elif isinstance(message, PlanPathResponse):
            save_result(message, path)
        else:
            formats.save(formats.to_tree(message), path, MAX_PATH_BYTES)
    except ValueError as error:
        raise FileError(f"{os.fspath(path)}: the path cannot be written: {error}") from None


def _message(given: Any) -> Route | Trajectory | PlanPathResponse:
    message = getattr(given, "message", given)
    if isinstance(message, Route | Trajectory | PlanPathResponse):
        return message
    try:
        rows = np.asarray(given, dtype=np.float64).tolist()
        return Route(waypoints=[Point(north_m=north, east_m=east) for north, east in rows])
    except (TypeError, ValueError):
        raise TypeError(
            "expected a Route, a Plan, a Trajectory or rows of north and east, "
            f"not {type(given).__name__}"
        ) from None


def _encode(route: Route | Trajectory, file: str, scenario: Scenario | None) -> bytes:
    is_table = extension_of(file) == ".csv"
    if isinstance(route, Trajectory):
        if not is_table:
            raise ValueError("a trajectory goes to .csv, .json or .yaml; this format is for routes")
        if route.HasField("horizontal_noise_m") or route.HasField("vertical_noise_m"):
            warn(f"{file}: a table cannot hold the trajectory's stated noise; .json and .yaml can")
        return csv_writer.table(csv_writer.trajectory(route))
    if not route.waypoints:
        raise ValueError("it has no waypoints")
    plane = frames.plane_of(scenario)
    metres, degrees = frames.locate(route, plane)
    aircraft = (scenario or Scenario()).aircraft
    count = len(route.waypoints)
    altitudes, speeds = _own(route, "altitudes_m"), _own(route, "speeds_mps")
    if not altitudes and aircraft.HasField("altitude_m"):
        altitudes = [aircraft.altitude_m] * count
    if is_table:
        columns: csv_writer.Columns = []
        for pair, names in ((metres, "north_m east_m"), (degrees, "latitude_deg longitude_deg")):
            if pair is not None:
                columns += zip(names.split(), pair.T.tolist(), strict=True)
        return csv_writer.table([*columns, ("altitude_m", altitudes), ("speed_mps", speeds)])
    assert scenario is not None and plane is not None and degrees is not None  # As checked before.
    if not frames.is_round(scenario):
        frames.note_long_legs(file, plane, degrees)
    speeds = speeds or [aircraft.speed_mps] * count
    places = [
        p._replace(height=altitude, speed=speed)
        for p, altitude, speed in zip(frames.to_places(degrees), altitudes, speeds, strict=True)
    ]
    title = printable(scenario.name) or "route"
    return _geodetic(Export(file, title, places, aircraft.speed_mps, frames.is_round(scenario)))


def _own(route: Route, column: str) -> list[float]:
    values = list(getattr(route, column))
    if len(values) not in (0, len(route.waypoints)):
        raise ValueError(f"it has {len(values)} {column} for {len(route.waypoints)} waypoints")
    if not np.isfinite(values).all():
        raise ValueError(f"one of its {column} is not a number")
    return values


def _geodetic(export: Export) -> bytes:
    extension = extension_of(export.file)
    if extension == ".gpx":
        from pdvg.files import _gpx  # gpxpy is slow to import.

        return _gpx.write(export)
    writers = {".geojson": write_geojson, ".kml": write_kml, ".plan": write_plan}
    return writers.get(extension, write_wpl)(export)
