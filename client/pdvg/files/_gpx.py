"""GPX 1.0 and 1.1, through gpxpy. Elevations are above mean sea level."""

from typing import Any
from xml.etree.ElementTree import Element, tostring

import gpxpy
from gpxpy.gpx import GPX, GPXException, GPXRoute, GPXRoutePoint

from pdvg.files._io.input import Source, Spot, shown
from pdvg.files._io.xml_text import line_of
from pdvg.files._paths import tracks
from pdvg.files._paths.export import Export
from pdvg.files._paths.places import Place, note_loose_points, note_unused, place
from pdvg.files._paths.profile import to_route
from pdvg.files._paths.reading import Candidate, Options, Reading, choose

# GPX 1.1 has no speed, so a route's is an extension of ours.
_NAMESPACE = "urn:pdvg:gpx:1"
_SPEED = "speed_mps"

# A point as gpxpy reads it, and its element, which knows the line.
_Point = tuple[Any, Element]


def write(export: Export) -> bytes:
    route = GPXRoute(name=export.name)
    for number, p in enumerate(export.places, 1):
        longitude = -180.0 if p.longitude == 180 else p.longitude  # The schema excludes +180.
        point = GPXRoutePoint(p.latitude, longitude, elevation=p.height, name=f"WP{number}")
        speed = Element(f"{{{_NAMESPACE}}}{_SPEED}")
        speed.text = repr(p.speed)
        point.extensions.append(speed)
        route.points.append(point)
    gpx = GPX()
    gpx.creator = "PDVG"
    gpx.nsmap["pdvg"] = _NAMESPACE
    gpx.routes.append(route)
    return (gpx.to_xml(version="1.1") + "\n").encode()


def read(source: Source, root: Element, options: Options) -> Reading:
    candidates = _candidates(_parse(source, root), root)
    if not candidates:
        raise source.error("holds no route, track or waypoints")
    chosen = choose(source, options, candidates)
    kind, segments = chosen.content
    points = [point for segment in segments for point in segment]
    if len(segments) > 1:
        source.warn(f"the track's {len(segments)} segments are joined across their gaps")
    if kind == "waypoints":
        note_loose_points(source, len(points))
    unused = []
    for other in reversed(candidates):
        if other is not chosen and options.choose is None:
            unused += [other.content[0]] * (other.points if other.content[0] == "waypoints" else 1)
    places = [_place(source, *point) for point in points]
    moments = [point.time for point, _ in points if point.time]
    # Drawing programs stamp every point with the moment of saving, which says nothing of a flight.
    timed = len(set(moments)) > 1
    if kind == "tracks":
        _check_times(source, points, timed)
    if timed and kind == "tracks":
        note_unused(source, unused)
        return tracks.to_trajectory(source, options, places, moments)
    note_unused(source, unused + ["times"] * (len(moments) if timed else 0))
    return to_route(source, options, places)


def _candidates(gpx: GPX, root: Element) -> list[Candidate[tuple[str, list[list[_Point]]]]]:
    """Routes, tracks, and the loose waypoints as one. Those of the first kind found are major."""

    def paired(points: list[Any], parent: Element, tag: str) -> list[_Point]:
        return list(zip(points, parent.findall(tag), strict=True))

    found: list[tuple[str | None, str, list[list[_Point]]]] = []
    for route, element in paired(gpx.routes, root, "rte"):
        found.append((route.name, "routes", [paired(route.points, element, "rtept")]))
    for track, element in paired(gpx.tracks, root, "trk"):
        parts = paired(track.segments, element, "trkseg")
        found.append((track.name, "tracks", [paired(s.points, e, "trkpt") for s, e in parts]))
    found.append(("waypoints", "waypoints", [paired(gpx.waypoints, root, "wpt")]))
    found = [(name, kind, list(filter(None, parts))) for name, kind, parts in found if any(parts)]
    return [
        Candidate(name, sum(map(len, segments)), (kind, segments), is_minor=kind != found[0][1])
        for name, kind, segments in found
    ]


def _place(source: Source, point: Any, element: Element) -> Place:
    spot = Spot(line_of(element))
    found = place(source, spot, point.latitude, point.longitude, point.elevation)
    if (speed := element.findtext(f"extensions/{_SPEED}")) is None:
        return found
    try:
        return found._replace(speed=float(speed))
    except ValueError:
        raise source.error(f"the speed {shown(speed)} is not a number", spot) from None


def _check_times(source: Source, points: list[_Point], timed: bool) -> None:
    untimed = [element for point, element in points if not point.time]
    for element in untimed:
        if text := element.findtext("time"):  # gpxpy takes a time that it cannot parse for none.
            problem = f"not valid GPX: the time {shown(text)} is not in ISO 8601 form"
            raise source.error(problem, line_of(element))
    if timed and untimed:
        problem = f"only {len(points) - len(untimed)} of the {len(points)} points have a time"
        raise source.error(problem, line_of(untimed[0]))


def _parse(source: Source, root: Element) -> GPX:
    """gpxpy sees only the tree that has passed the checks for entities and depth."""
    for element in root.iter():
        element.text = (element.text and element.text.strip()) or None
    try:
        return gpxpy.parse(tostring(root, "unicode"), version="1.1")
    except (GPXException, ValueError) as error:
        raise source.error(f"not valid GPX: {shown(error, 100)}", _bad_point(root)) from None


def _bad_point(root: Element) -> int | None:
    """The line of the first point whose position is no number, since gpxpy does not tell it."""
    for element in root.iter():
        if element.tag in ("wpt", "rtept", "trkpt"):
            try:
                for text in (
                    element.get("lat"),
                    element.get("lon"),
                    element.findtext("ele") or "0",
                ):
                    float(text or "")
            except ValueError:
                return line_of(element)
    return None
