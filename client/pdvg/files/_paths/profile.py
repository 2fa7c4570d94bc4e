"""The altitudes and speeds of a route: those that are flown, and the word on those that are not."""

from collections.abc import Sequence

from pdvg.files._io.input import At, Source
from pdvg.files._paths.places import Place, span
from pdvg.files._paths.reading import Options, Reading
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.trajectory_pb2 import Route

# In metres or in metres a second. Files keep three decimals at least.
_SAME = 1e-3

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
    heights = [altitude for altitude in altitudes if altitude is not None]
    if heights and not any(heights) and options.scenario_altitude != 0:
        cause = "all are 0, as a program writes for a line that was drawn on the map"
        note_unused_heights(source, options, heights, "above mean sea level", cause)
    else:
        route.altitudes_m.extend(_column(source, "altitude", altitudes, options.scenario_altitude))
    route.speeds_mps.extend(_column(source, "speed", speeds, options.scenario_speed))


def _column(source: Source, name: str, values: Values, default: float | None) -> list[float]:
    """A value for each waypoint or, if all are the scenario's anyway, none."""
    given = [value for value in values if value is not None]
    if not given or (default is not None and all(abs(x - default) <= _SAME for x in given)):
        return []
    if len(given) == len(values):
        return given
    gaps = f"the file gives no {name} for {len(values) - len(given)} of its {len(values)} waypoints"
    if default is None:
        problem = f"{gaps}, so its {name}s are NOT USED; with a scenario, that fills the gaps"
        source.warn(problem, first=name == "altitude")
        return []
    source.warn(f"{gaps}, where the scenario's {default:.7g} is flown", first=name == "altitude")
    return [default if value is None else value for value in values]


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
