"""A GeoJSON line as a route or, with times, a trajectory."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

from pdvg.files._documents.tree import Document
from pdvg.files._geojson import antimeridian
from pdvg.files._geojson.features import Geometry, geometries
from pdvg.files._io.input import Source, Spot, shown
from pdvg.files._paths import globe, tracks
from pdvg.files._paths.export import waypoints_of, with_values
from pdvg.files._paths.places import Place, note_loose_points, note_unused, span
from pdvg.files._paths.profile import to_route, without_heights
from pdvg.files._paths.reading import Candidate, Options, Reading, choose, refuse_choice

_ALTITUDE_KEYS = ("altitude_msl_m", "altitude_m", "altitude")
# A line that has one of these is a route that we wrote, and so is meant to be flown directly.
_OUR_KEYS = {"altitude_msl_m", "altitudes_msl_m", "waypoint_indices"}
_TIME_LIST_KEYS = ("coordTimes", "times", "timestamps")
_TIME_KEYS = ("time", "timestamp")
# Seconds since 1970 pass this in the year 5138, and milliseconds passed it in 1973.
_MILLISECONDS_FROM = 1e11
_STRAY_M = 100.0


@dataclass(frozen=True)
class _Path:
    places: list[Place]
    properties: list[dict[str, Any]]
    """Those of each place's feature."""
    times: list[Any] | None = None


def read(document: Document, options: Options) -> Reading:
    source, found = document.source, geometries(document)
    lines = [line for one in found if one.kind == "LineString" for line in _lines(source, one)]
    points = [(p, one.properties) for one in found if one.kind == "Point" for p in one.points()]
    unused = ["polygons" for one in found if one.kind == "Polygon"]
    if lines:
        path = choose(source, options, lines).content
        unused += ["points"] * len(points)
    elif points:
        refuse_choice(source, options, len(points))
        path = _of_points(source, points)
    else:
        hint = ", only polygons; `pdvg init --zones` puts those in a scenario" if unused else ""
        raise source.error(f"holds no LineString{hint}")
    note_unused(source, unused)
    places = _described(source, options, path, is_line=bool(lines))
    if path.times is not None:
        moments = [_moment(source, t, p.spot) for t, p in zip(path.times, places, strict=True)]
        return tracks.to_trajectory(source, options, places, moments)
    if lines and not _OUR_KEYS & path.properties[0].keys():
        _note_long_legs(source, places)
    return to_route(source, options, places)


def _lines(source: Source, geometry: Geometry) -> list[Candidate[_Path]]:
    parts, times = geometry.lines(), _time_list(geometry.properties)
    if times is None:
        lines = antimeridian.join(parts)
    else:
        lines = [[p for part in parts for p in part]]
        if len(times) != len(lines[0]):
            problem = f"the line has {len(times)} times for {len(lines[0])} positions"
            raise source.error(problem, geometry.spot)
        if len(parts) > 1:
            source.warn(f"the track's {len(parts)} segments are joined across their gaps")
    return [
        Candidate(geometry.name, len(line), _Path(line, [geometry.properties] * len(line), times))
        for line in lines
        if line
    ]


def _time_list(properties: dict[str, Any]) -> list[Any] | None:
    """RFC 7946 has no times. These are the properties in which converters of GPX keep them."""
    nested = properties.get("coordinateProperties")
    times = _first({**(nested if isinstance(nested, dict) else {}), **properties}, _TIME_LIST_KEYS)
    if not isinstance(times, list):
        return None
    return [time for part in times for time in (part if isinstance(part, list) else [part])]


def _of_points(source: Source, points: list[tuple[Place, dict[str, Any]]]) -> _Path:
    places, properties = [p for p, _ in points], [own for _, own in points]
    times = [_first(own, _TIME_KEYS) for own in properties]
    if None not in times and len(set(map(str, times))) > 1:
        return _Path(places, properties, times)
    note_loose_points(source, len(points))
    return _Path(places, properties)


def _described(source: Source, options: Options, path: _Path, *, is_line: bool) -> list[Place]:
    """The waypoints, with altitudes above sea level and speeds. Properties come before heights."""
    places = path.places
    if not any(p.height for p in places):  # Many programs write 0 for a line drawn on the map.
        places = without_heights(places)
    lists = path.properties[0] if is_line and path.times is None else {}
    given = [
        _number(source, p, own, _ALTITUDE_KEYS)
        for p, own in zip(places, path.properties, strict=True)
    ]
    ellipsoidal = [
        p.height for p, own in zip(places, given, strict=True) if p.height and own is None
    ]
    if ellipsoidal and "altitudes_msl_m" not in lists and not options.level:
        source.warn(
            f"its heights ({span(ellipsoidal)} m above the ellipsoid) are taken as altitudes above "
            "mean sea level; the geoid parts the two by up to 100 m"
        )
    places = [
        p._replace(
            height=p.height if altitude is None else altitude,
            speed=_number(source, p, own, ("speed_mps",)),
        )
        for p, altitude, own in zip(places, given, path.properties, strict=True)
    ]
    spot = places[0].spot
    places = waypoints_of(source, places, _numbers(source, spot, lists, "waypoint_indices"))
    for field, key in (("height", "altitudes_msl_m"), ("speed", "speeds_mps")):
        places = with_values(source, places, field, key, _numbers(source, spot, lists, key))
    return places


def _first(properties: dict[str, Any], keys: tuple[str, ...]) -> Any:
    return next((properties[key] for key in keys if properties.get(key) is not None), None)


def _number(
    source: Source, at: Place, properties: dict[str, Any], keys: tuple[str, ...]
) -> float | None:
    """GIS programs often keep a number as text."""
    if (value := _first(properties, keys)) in (None, ""):
        return None
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    key = next(key for key in keys if properties.get(key) is not None)
    raise source.error(f"the property {key} is {shown(value)}, which is not a number", at.spot)


def _numbers(
    source: Source, spot: Spot, properties: dict[str, Any], key: str
) -> list[float] | None:
    values = properties.get(key)
    if values is None:
        return None
    if isinstance(values, list) and all(isinstance(x, float) and math.isfinite(x) for x in values):
        return values
    raise source.error(f"the property {key} must be a list of numbers", spot)


def _moment(source: Source, time: Any, spot: Spot) -> datetime:
    if not isinstance(time, float):
        return tracks.moment(source, str(time), spot)
    try:
        seconds = time / 1000 if time > _MILLISECONDS_FROM else time
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    except (OverflowError, ValueError):
        raise source.error(f"{time:.15g} is not a time since 1970", spot) from None


def _note_long_legs(source: Source, places: list[Place]) -> None:
    gaps = [(globe.gap(a, b, _STRAY_M), leg) for leg, (a, b) in enumerate(pairwise(places))]
    widest, leg = max(gaps, default=(0.0, 0))
    if widest > _STRAY_M:
        source.warn(
            "a leg is flown directly, and not straight in longitude and latitude as GeoJSON draws "
            f"it; the two are about {widest:.0f} m apart on the leg that starts here",
            places[leg].spot,
        )
