"""Routes and trajectories as files. The formats' code loads on first use."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pdvg._display import counted
from pdvg.errors import FileError, InvalidRequestError
from pdvg.files._documents import formats
from pdvg.files._documents.tree import Keys
from pdvg.files._io.input import FilePath, Spot, extension_of
from pdvg.files._io.output import check_extension, check_writable
from pdvg.files._paths.reading import Options
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from pdvg.results import Plan

GEODETIC_EXTENSIONS = (".geojson", ".kml", ".gpx", ".plan", ".waypoints", ".wpl", ".txt")
ROUTE_EXTENSIONS = (*GEODETIC_EXTENSIONS, ".csv", *formats.EXTENSIONS)


@dataclass(frozen=True)
class Flight:
    """A path from a file, and the scenario to evaluate it in."""

    scenario: Scenario
    """A copy of the one that was given, with the zones of the mission's fence added."""
    path: Route | Trajectory
    fence: tuple[str, ...]
    """The names of the fence's zones."""
    _locate: Callable[[InvalidRequestError], InvalidRequestError] = field(repr=False, compare=False)

    def locate(self, error: InvalidRequestError) -> InvalidRequestError:
        """The service's refusal of this flight, with the file and the line of each fault in it."""
        return self._locate(error)


def load_path(
    path: FilePath,
    scenario: Scenario | None = None,
    *,
    choose: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    ground_altitude_m: float | None = None,
    level: bool = False,
) -> Route | Trajectory:
    """Read a route, or a trajectory if the file has times. The content tells the format.

    Give the scenario that it will be flown in: a mission's loiters and turns are laid out for its
    aircraft, and the file's origin is checked against it. What is not honoured is a FileWarning
    or, if the path would be another one without it, a FileError.

    Args:
        choose: The name of the path, or its number from 1, in a file that holds several.
        columns: For a table, the `heading` or `heading:unit` that gives a quantity, such as
            `{"time": "stamp:ms", "altitude": "h:ft"}`. An empty heading leaves the quantity out.
        ground_altitude_m: The altitude of home and of the ground above mean sea level, for
            heights that the file gives from those.
        level: Fly at the scenario's altitude and speed, whatever the file says.
    """
    from pdvg.files._paths import reader

    options = _options(scenario, choose, columns, ground_altitude_m, level)
    source, reading = reader.read(path, options)
    if reading.fence:
        source.warn(
            f"the fence ({counted(len(reading.fence), 'zone')}) is no part of a route; "
            "pdvg.load_flight puts it in the scenario"
        )
    source.release_warnings()
    return reading.path


def load_flight(
    path: FilePath,
    scenario: Scenario,
    *,
    choose: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    ground_altitude_m: float | None = None,
    level: bool = False,
    ignore_fence: bool = False,
) -> Flight:
    """Read a path as `load_path` does, and add a mission's fence to a copy of the scenario."""
    from pdvg.files._located import located
    from pdvg.files._paths import reader
    from pdvg.files._zones.fence import with_fence

    options = _options(scenario, choose, columns, ground_altitude_m, level)
    source, reading = reader.read(path, options)
    fence = [] if ignore_fence else reading.fence
    fenced, added = with_fence(scenario, fence)
    source.release_warnings()

    def find(keys: Keys) -> list[Spot] | None:
        if keys[:1] in (("route",), ("trajectory",)):
            return [reading.spot_of(key) for key in keys[2:3] if isinstance(key, int)]
        zone = (added.get(keys[1:2]) or added.get(keys[1:3])) if keys[:1] == ("scenario",) else None
        return [zone.spot] if zone else None

    names = tuple(zone.name for zone in fence)
    return Flight(fenced, reading.path, names, lambda error: located(error, source, find))


def _options(
    scenario: Scenario | None,
    choose: str | int | None,
    columns: Mapping[str, str] | None,
    ground_altitude_m: float | None,
    level: bool,
) -> Options:
    if ground_altitude_m is not None and not math.isfinite(ground_altitude_m):
        raise FileError(f"the altitude of the ground must be a number, not {ground_altitude_m}")
    named = {quantity.lower(): str(heading) for quantity, heading in (columns or {}).items()}
    return Options(scenario, choose, named, ground_altitude_m, level)


def save_route(
    route: "Route | Plan | Trajectory | ArrayLike", path: FilePath, scenario: Scenario | None = None
) -> None:
    """Write a route in the format that the extension names.

    Each waypoint gets its own altitude and speed or, if the route has none, the scenario's.
    GeoJSON, KML, GPX and the mission formats need a scenario with an origin. A Plan goes to JSON or
    YAML whole, and to the other formats as its waypoints.
    """
    from pdvg.files._paths import writer

    check_route_output(path, scenario)
    writer.write(route, path, scenario)


def check_route_output(path: FilePath, scenario: Scenario | None) -> None:
    """Raise FileError now, before any computing, if `save_route` cannot write there."""
    check_extension(path, ROUTE_EXTENSIONS, "a route")
    check_writable(path)
    if extension_of(path) not in GEODETIC_EXTENSIONS:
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
    for needed in ("altitude_m", "speed_mps"):
        aircraft = scenario.aircraft
        if not aircraft.HasField(needed) or not math.isfinite(getattr(aircraft, needed)):
            raise FileError(f"{name}: this format needs the scenario's aircraft.{needed}")
