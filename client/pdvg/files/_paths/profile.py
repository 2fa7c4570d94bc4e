"""The altitudes and speeds of a route: those that are flown, and the word on those that are not."""

import math
from collections.abc import Sequence

from pdvg.files._io.input import At, Source
from pdvg.files._paths.places import Place, span
from pdvg.files._paths.reading import Options, Reading
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.trajectory_pb2 import Route

_ALTITUDE_TOLERANCE_M = 0.5
_SPEED_TOLERANCE = 0.005

GROUND_REMEDY = "--ground-altitude (in Python, ground_altitude_m=) gives it"

Values = Sequence[float | None]


def to_route(source: Source, options: Options, places: Sequence[Place]) -> Reading:
    """The heights of the places are above mean sea level."""
    points = [Point(latitude_deg=p.latitude, longitude_deg=p.longitude) for p in places]
    route = Route(waypoints=points)
    set_profile(source, options, route, [p.height for p in places], [p.speed for p in places])
    return Reading(route, lambda index: places[index].spot)


def set_profile(
    source: Source, options: Options, route: Route, altitudes: Values, speeds: Values
) -> None:
    """Each list is empty, or has an entry for each waypoint: None where the file gives none."""
    if options.level:
        return
    if given := [altitude for altitude in altitudes if altitude is not None]:
        flown = given[0] if options.scenario_altitude is None else options.scenario_altitude
        if any(abs(altitude - flown) > _ALTITUDE_TOLERANCE_M for altitude in given):
            note_unused_heights(source, options, given, "above mean sea level", "a route is level")
    if given := [speed for speed in speeds if speed is not None]:
        flown = options.scenario_speed or given[0]
        if any(not math.isclose(speed, flown, rel_tol=_SPEED_TOLERANCE) for speed in given):
            source.warn(
                f"the file's speed ({span(given)} m/s) is not used: a route is flown at the "
                "scenario's speed"
            )


def from_ground(
    source: Source, options: Options, places: Sequence[Place], datum: str
) -> list[Place]:
    """Turn heights above the ground into altitudes or, if its altitude is unknown, drop them."""
    if (ground := options.ground_altitude_m) is not None:
        return [p if p.height is None else p._replace(height=p.height + ground) for p in places]
    cause = f"the altitude of the ground is not known; {GROUND_REMEDY}"
    note_unused_heights(source, options, [p.height for p in places], datum, cause)
    return without_heights(places)


def without_heights(places: Sequence[Place]) -> list[Place]:
    return [p._replace(height=None) for p in places]


def note_unused_heights(
    source: Source, options: Options, heights: Values, datum: str, cause: str, at: At = None
) -> None:
    if given := [height for height in heights if height is not None]:
        note_unused_altitudes(source, options, f"{span(given)} m {datum}", cause, at)


def note_unused_altitudes(
    source: Source, options: Options, which: str, cause: str, at: At = None
) -> None:
    """The first of a file's warnings, since nothing else that is left out matters as much."""
    if options.level:
        return
    flown = options.scenario_altitude
    level = "" if flown is None else f" of {flown:.7g} m"
    source.warn(
        f"the file's altitudes ({which}) are NOT USED, and the scenario's altitude{level} is flown "
        f"in their place: {cause}",
        at,
        first=True,
    )
