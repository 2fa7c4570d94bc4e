"""GPX 1.1 and 1.0, through gpxpy. Elevations are above mean sea level."""

from typing import Any
from xml.etree.ElementTree import Element, tostring

import gpxpy
from gpxpy.gpx import GPX, GPXException, GPXRoute, GPXRoutePoint

from pdvg.files._io.input import Source, shown
from pdvg.files._paths import places as _places
from pdvg.files._paths.places import Export
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory


def write(export: Export) -> bytes:
    route = GPXRoute(name=export.name)
    for number, p in enumerate(export.places, 1):
        longitude = -180.0 if p.longitude == 180 else p.longitude  # The schema excludes +180.
        route.points.append(
            GPXRoutePoint(p.latitude, longitude, elevation=export.altitude, name=f"WP{number}")
        )
    gpx = GPX()
    gpx.creator = "PDVG"
    gpx.routes.append(route)
    return (gpx.to_xml(version="1.1") + "\n").encode()


def read(source: Source, root: Element, scenario: Scenario | None) -> Route | Trajectory:
    gpx = _parse(source, root)
    routes = [(route.name, route.points) for route in gpx.routes if route.points]
    tracks = [(track.name, track) for track in gpx.tracks if track.get_points_no()]
    unused = ["waypoints"] * len(gpx.waypoints)
    points: list[Any]
    if routes:
        points = _places.only_one(source, routes)
        unused += ["tracks"] * len(tracks)
    elif tracks:
        segments = [s.points for s in _places.only_one(source, tracks).segments if s.points]
        points = [point for segment in segments for point in segment]
        if len(segments) > 1:
            source.warn(f"the track's {len(segments)} segments are joined across their gaps")
    elif gpx.waypoints:
        points, unused = gpx.waypoints, []
        _places.note_loose_points(source, len(points))
    else:
        raise source.error("holds no route, track or waypoints")
    places = [
        _places.place(source, f"point {number}", p.latitude, p.longitude, p.elevation)
        for number, p in enumerate(points, 1)
    ]
    moments = [point.time for point in points if point.time]
    # Drawing programs stamp every point with the moment of saving, which says nothing of a flight.
    timed = len(set(moments)) > 1
    if timed and tracks and not routes:
        if len(moments) < len(points):
            raise source.error(f"only {len(moments)} of the {len(points)} points have a time")
        _places.note_unused(source, unused)
        return _places.to_trajectory(source, places, moments)
    _places.note_unused(source, unused + ["times"] * (len(moments) if timed else 0))
    _places.note_altitudes(source, (p.height for p in places), scenario)
    return _places.to_route(places)


def _parse(source: Source, root: Element) -> GPX:
    """gpxpy sees only the tree that has passed the checks for entities and depth."""
    for element in root.iter():
        element.text = element.text and element.text.strip()
    try:
        gpx = gpxpy.parse(tostring(root, "unicode"), version="1.1")
    except (GPXException, ValueError) as error:
        raise source.error(f"not valid GPX: {shown(error, 100)}") from None
    # gpxpy takes a time that it cannot parse for none.
    stamped = sum(bool(point.findtext("time")) for point in root.iter("trkpt"))
    if stamped > sum(point.time is not None for point in gpx.walk(only_points=True)):
        raise source.error("not valid GPX: a track point's time is not in ISO 8601 form")
    return gpx
