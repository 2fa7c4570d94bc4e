"""GeoJSON (RFC 7946): longitude first, heights above the ellipsoid, cut at the antimeridian."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from pdvg.files._documents import json_text
from pdvg.files._io.input import Source, shown
from pdvg.files._paths import places as _places
from pdvg.files._paths.places import Export, Place
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route

_WGS84 = re.compile(r".*(CRS:?84h?|EPSG.*\b(4326|4979))", re.IGNORECASE)
_SEAM_TOLERANCE_DEG = 1e-6
_TIME_KEYS = {"coordTimes", "coordinateProperties", "times", "timestamps"}


def write(export: Export) -> bytes:
    # A third coordinate would be ellipsoidal, and converting to that takes a geoid model.
    parts = _cut(export.places)
    geometry: dict[str, Any] = {"type": "MultiLineString", "coordinates": parts}
    if len(export.places) == 1:
        geometry = {"type": "Point", "coordinates": parts[0][0]}
    elif len(parts) == 1:
        geometry = {"type": "LineString", "coordinates": parts[0]}
    properties = {"name": export.name, "altitude_msl_m": export.altitude, "speed_mps": export.speed}
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    return json_text.dump({"type": "FeatureCollection", "features": [feature]})


def read(source: Source, root: dict[str, Any], scenario: Scenario | None) -> Route:
    lines: list[tuple[str | None, tuple[list[Place], dict[str, Any]]]] = []
    points: list[tuple[Place, dict[str, Any]]] = []
    others = []
    for where, geometry, properties in _geometries(source, root, "", {}):
        kind, coordinates = geometry["type"], geometry.get("coordinates")
        where += "coordinates"
        if kind == "Point":
            points.append((_position(source, where, coordinates), properties))
        elif kind == "MultiPoint":
            points += [(p, properties) for p in _positions(source, where, coordinates)]
        elif kind in ("LineString", "MultiLineString"):
            parts = [coordinates] if kind == "LineString" else _list(source, where, coordinates)
            joined = _join([_positions(source, where, part) for part in parts])
            lines += [(properties.get("name"), (line, properties)) for line in joined]
        elif kind in ("Polygon", "MultiPolygon"):
            others.append("polygons")
        else:
            raise source.error(f"{shown(kind)} is not a GeoJSON type")
    if lines:
        places, properties = _places.only_one(source, lines)
        described = [properties]
        others += ["points"] * len(points)
    elif points:
        places, described = [p for p, _ in points], [properties for _, properties in points]
        if len(points) > 1:
            _places.note_loose_points(source, len(points))
    else:
        raise source.error(f"holds no LineString{', only polygons' if others else ''}")
    if any(_TIME_KEYS & properties.keys() for properties in described):
        others.append("lists of times")
    _places.note_unused(source, others)
    _places.note_heights(source, (p.height for p in places), "above the ellipsoid", scenario)
    altitudes = _numbers(described, "altitude_msl_m", "altitude_m", "altitude")
    _places.note_altitudes(source, altitudes, scenario)
    _places.note_speeds(source, _numbers(described, "speed_mps"), scenario)
    return _places.to_route(places)


def _numbers(described: list[dict[str, Any]], *keys: str) -> list[float]:
    return [p[key] for p in described for key in keys if isinstance(p.get(key), float)]


def _geometries(
    source: Source, node: Any, where: str, properties: dict[str, Any]
) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Each geometry with its path and its feature's properties."""
    if not isinstance(node, dict) or not isinstance(node.get("type"), str):
        raise source.error(f"{where}type: missing, and every GeoJSON object needs one")
    if (crs := node.get("crs")) and not _WGS84.match(name := _crs_name(crs)):
        raise source.error(f"its coordinates are in {shown(name)}; export it in WGS 84 (EPSG:4326)")
    members = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
    if key := members.get(node["type"]):
        for index, member in enumerate(_list(source, where + key, node.get(key))):
            yield from _geometries(source, member, f"{where}{key}[{index}].", properties)
    elif node["type"] != "Feature":
        yield where, node, properties
    elif node.get("geometry") is not None:
        own = node["properties"] if isinstance(node.get("properties"), dict) else {}
        yield from _geometries(source, node["geometry"], f"{where}geometry.", own)


def _crs_name(crs: Any) -> str:
    properties = crs.get("properties") if isinstance(crs, dict) else None
    return str(properties.get("name", crs) if isinstance(properties, dict) else crs)[:200]


def _list(source: Source, where: str, node: Any) -> list[Any]:
    if not isinstance(node, list):
        raise source.error(f"{where}: expected a list")
    return node


def _positions(source: Source, where: str, node: Any) -> list[Place]:
    return [_position(source, f"{where}[{i}]", p) for i, p in enumerate(_list(source, where, node))]


def _position(source: Source, where: str, node: Any) -> Place:
    if len(_list(source, where, node)) < 2 or not all(isinstance(x, float) for x in node[:3]):
        raise source.error(f"{where}: expected the numbers [longitude, latitude]")
    return _places.place(source, where, node[1], node[0], *node[2:3])


def _crossing_latitude(a: Place, b: Place) -> float:
    """Where the line from a to b, straight in degrees as GeoJSON's are, meets the antimeridian."""
    before, after = 180 - abs(a.longitude), 180 - abs(b.longitude)
    return a.latitude + (b.latitude - a.latitude) * (before / (before + after) if before else 0)


def _cut(places: list[Place]) -> list[list[list[float]]]:
    """The line in parts that do not cross the antimeridian.

    A cut always adds its own pair of positions, even on top of a waypoint, so `_join` can undo it.
    """
    side = next((p.longitude for p in places if abs(p.longitude) < 180), 180.0)
    sided = []
    for p in places:  # A waypoint on the antimeridian goes with the side that it was reached from.
        side = math.copysign(180, side) if abs(p.longitude) == 180 else p.longitude
        sided.append(Place(p.latitude, side))
    parts = [[[sided[0].longitude, sided[0].latitude]]]
    for a, b in pairwise(sided):
        if abs(b.longitude - a.longitude) > 180:
            seam, latitude = math.copysign(180, a.longitude), _crossing_latitude(a, b)
            parts[-1].append([seam, latitude])
            parts.append([[-seam, latitude]])
        parts[-1].append([b.longitude, b.latitude])
    return parts


def _join(parts: list[list[Place]]) -> list[list[Place]]:
    """Parts that meet end to start become one line, without the positions that a cut added."""
    lines: list[list[Place]] = []
    for part in filter(None, parts):
        if not lines or not _same(lines[-1][-1], part[0]):
            lines.append(part)
            continue
        line = lines[-1]
        if len(line) > 1 and len(part) > 1 and abs(part[0].longitude - line[-1].longitude) > 180:
            added = Place(_crossing_latitude(line[-2], part[1]), 180)
            if _same(added, line[-1]):
                line.pop()
        line += part[1:]
    return lines


def _same(a: Place, b: Place) -> bool:
    east = math.remainder(a.longitude - b.longitude, 360)
    return math.hypot(a.latitude - b.latitude, east) <= _SEAM_TOLERANCE_DEG
