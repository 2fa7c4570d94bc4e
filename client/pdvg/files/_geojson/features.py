"""The geometries of a GeoJSON file, each with its feature's properties. Longitude comes first."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pdvg.files._documents import json_text
from pdvg.files._documents.tree import Document, Keys, spelled
from pdvg.files._io.input import Spot, shown
from pdvg.files._paths.places import Place, place

_WGS84 = re.compile(r".*(CRS:?84h?|EPSG.*\b(4326|4979))", re.IGNORECASE)
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_KINDS = ("Point", "LineString", "Polygon")
_NAME_KEYS = ("name", "title", "label", "callsign", "designator", "identifier", "id")


@dataclass(frozen=True)
class Geometry:
    document: Document
    keys: Keys
    """The way to its coordinates."""
    kind: str
    """Point, LineString or Polygon, whether it is one or several."""
    is_multi: bool
    coordinates: Any
    properties: dict[str, Any]

    @property
    def name(self) -> str | None:
        named = {key.lower(): value for key, value in self.properties.items()}
        for value in map(named.get, _NAME_KEYS):
            if isinstance(value, float):
                return f"{value:.15g}"
            if isinstance(value, str) and value.strip():
                return value.strip()
        return None

    @property
    def spot(self) -> Spot:
        return _spot(self.document, self.keys[:-1])

    def points(self) -> list[Place]:
        return [self._position(keys, node) for keys, node in self._parts()]

    def lines(self) -> list[list[Place]]:
        return [self._positions(keys, node) for keys, node in self._parts()]

    def polygons(self) -> list[list[list[Place]]]:
        """Each as its outline, then its holes."""
        return [
            [self._ring(*ring) for ring in _entries(self.document, keys, node)]
            for keys, node in self._parts()
        ]

    def _parts(self) -> list[tuple[Keys, Any]]:
        if self.is_multi:
            return _entries(self.document, self.keys, self.coordinates)
        return [(self.keys, self.coordinates)]

    def _ring(self, keys: Keys, node: Any) -> list[Place]:
        ring = self._positions(keys, node)
        for index, (a, b) in enumerate(zip(node, [*node[1:], *node[:1]], strict=True)):
            if abs(b[0] - a[0]) > 180:
                raise self.document.source.error(
                    "the edge from here spans over 180° of longitude, which by RFC 7946 is the "
                    "long way round; cut the polygon at the antimeridian or, if that way is meant, "
                    "add a vertex on it",
                    ring[index].spot,
                )
        return ring

    def _positions(self, keys: Keys, node: Any) -> list[Place]:
        return [self._position(*entry) for entry in _entries(self.document, keys, node)]

    def _position(self, keys: Keys, node: Any) -> Place:
        source, spot = self.document.source, _spot(self.document, keys)
        numbers = node[:3] if isinstance(node, list) else []
        if len(numbers) == 3 and numbers[2] is None:
            numbers.pop()
        if len(numbers) < 2 or not all(isinstance(number, float) for number in numbers):
            raise source.error("expected the numbers [longitude, latitude]", spot)
        return place(source, spot, numbers[1], numbers[0], *numbers[2:])


def geometries(document: Document) -> list[Geometry]:
    return list(_walk(document, json_text.plain(document), (), {}))


def _walk(
    document: Document, node: Any, keys: Keys, properties: dict[str, Any]
) -> Iterator[Geometry]:
    source = document.source
    if not isinstance(node, dict) or not isinstance(kind := node.get("type"), str):
        problem = "type is missing, and every GeoJSON object needs one"
        raise source.error(problem, _spot(document, keys))
    if (crs := node.get("crs")) and not _WGS84.match(name := _crs_name(crs)):
        problem = f"its coordinates are in {shown(name)}; export it in WGS 84 (EPSG:4326)"
        raise source.error(problem, document.spot((*keys, "crs")))
    if key := _MEMBERS.get(kind):
        for inner, member in _entries(document, (*keys, key), node.get(key)):
            yield from _walk(document, member, inner, properties)
    elif kind == "Feature":
        own = node["properties"] if isinstance(node.get("properties"), dict) else {}
        if "id" in node:
            own = {"id": node["id"], **own}
        if node.get("geometry") is not None:
            yield from _walk(document, node["geometry"], (*keys, "geometry"), own)
    elif (single := kind.removeprefix("Multi")) in _KINDS:
        # EUROCAE's ED-318 gives a zone's altitudes and a circle's radius in its geometry.
        for extra in (node.get("layer"), node.get("extent")):
            properties = {**extra, **properties} if isinstance(extra, dict) else properties
        way = (*keys, "coordinates")
        yield Geometry(document, way, single, single != kind, node.get("coordinates"), properties)
    else:
        raise source.error(f"{shown(kind)} is not a GeoJSON type", _spot(document, keys))


def _spot(document: Document, keys: Keys) -> Spot:
    """With a label, since a whole file is often on one line."""
    return document.spot(keys, spelled(keys))


def _entries(document: Document, keys: Keys, node: Any) -> list[tuple[Keys, Any]]:
    if not isinstance(node, list):
        raise document.source.error("expected a list", _spot(document, keys))
    return [((*keys, index), entry) for index, entry in enumerate(node)]


def _crs_name(crs: Any) -> str:
    properties = crs.get("properties") if isinstance(crs, dict) else None
    return str(properties.get("name", crs) if isinstance(properties, dict) else crs)[:200]
