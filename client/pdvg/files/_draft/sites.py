"""A list of radars, from a table or from the points of a GeoJSON or KML file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pdvg.files import _kinds
from pdvg.files._csv import columns, table
from pdvg.files._csv.columns import LENGTHS, Meaning
from pdvg.files._csv.numbers import Column, Numbers
from pdvg.files._documents import formats
from pdvg.files._geojson import features
from pdvg.files._io import xml_text
from pdvg.files._io.input import Source, Spot, listed, shown
from pdvg.files._kinds import Kind
from pdvg.files._kml import placemarks
from pdvg.files._paths.places import Place, note_unused, place

_POSITION = ("latitude_deg", "longitude_deg")
_NAMES = ("name", "radar", "radarname", "site", "sitename", "station", "label", "id")
# By bare heading. A length without a unit is too doubtful to be used: its scale is NaN.
_MEANINGS = {
    **{
        name + unit: Meaning(field, scale, unit)
        for field, names in (
            ("range_m", ("range", "detectionrange", "maxrange")),
            ("range_sigma_m", ("rangesigma", "detectionrangesigma")),
            ("position_sigma_m", ("positionsigma",)),
        )
        for name in names
        for unit, scale in {"": math.nan, **LENGTHS}.items()
    },
    **{
        columns.bare(field): Meaning(field, 1.0, "")
        for field in ("rcs_m2", "pd", "radar_constant", "radar_constant_sigma")
    },
    **dict.fromkeys(("falsealarmprobability", "pfa"), Meaning("false_alarm_probability", 1.0, "")),
}


@dataclass(frozen=True)
class Site:
    name: str
    place: Place
    values: dict[str, float]
    """By field of Radar or of DetectionRange."""


def read(source: Source) -> list[Site]:
    kind = _kinds.of_text(source)
    if kind is Kind.KML:
        sites = _of_kml(source)
    elif kind is None and (header := table.find_header(source, _is_header)):
        sites = _of_table(table.read(source, header))
    elif kind is None and _kinds.reads_as_document(source):
        sites = _of_geojson(source)
    else:
        raise source.error(
            "radars are read from a table whose header row names a latitude and a longitude, or "
            "from the points of a GeoJSON or KML file"
        )
    if not sites:
        raise source.error("holds no points, so no radars")
    return sites


def _is_header(cells: list[str]) -> bool:
    return {found.field for cell in cells if (found := columns.meaning(cell))} >= set(_POSITION)


def _meanings(source: Source, headings: list[str], at: int | Spot) -> dict[str, Meaning]:
    """Of those headings that give a radar's position or one of its fields."""
    meanings: dict[str, Meaning] = {}
    for heading in headings:
        found = _MEANINGS.get(columns.bare(heading)) or columns.meaning(heading)
        is_ours = columns.bare(heading) in _MEANINGS
        if found is None or not (is_ours or found.field in (*_POSITION, "altitude_m")):
            continue
        if math.isnan(found.scale):
            raise source.error(f"{shown(heading)} needs a unit: add _m, _km or _nm to it", at)
        if twin := next((one for one, known in meanings.items() if known.field == found.field), ""):
            raise source.error(f"{shown(twin)} and {shown(heading)} mean the same; keep one", at)
        meanings[heading] = found
    return meanings


def _note_headings(source: Source, headings: list[str], meanings: dict[str, Meaning]) -> None:
    for heading, meaning in meanings.items():
        if meaning.field == "altitude_m" and meaning.unit in ("", "msl", "amsl"):
            source.warn(f"no unit is given for {shown(heading)}; metres are assumed")
    unused = [
        shown(heading)
        for heading in dict.fromkeys(headings)
        if heading not in meanings
        and columns.bare(heading) not in _NAMES
        and not columns.is_incidental(heading)
    ]
    if unused:
        source.warn(f"not used: {listed(unused, 10)}")


def _of_table(found: table.Table) -> list[Site]:
    source, headings = found.source, found.header.headings
    for index, heading in enumerate(headings):
        if index and not heading and any(found.cells(index)):
            problem = f"column {index + 1} has values but no heading; are there decimal commas?"
            raise source.error(problem, found.header.line)
    meanings = _meanings(source, headings, found.header.line)
    _note_headings(source, headings, meanings)
    given = [
        Column(one, meaning, found.cells(headings.index(one))) for one, meaning in meanings.items()
    ]
    numbers = Numbers(source, found.header.delimiter, found.lines, given)
    values = {
        column.meaning.field: numbers.read(column, with_gaps=column.meaning.field not in _POSITION)
        for column in given
    }
    bare = [columns.bare(heading) for heading in headings]
    names = next((found.cells(bare.index(one)) for one in _NAMES if one in bare), None)
    sites = []
    for row, line in enumerate(found.lines):
        own = {
            field: column[row] for field, column in values.items() if not math.isnan(column[row])
        }
        position = place(source, Spot(line), *(own.pop(field) for field in _POSITION))
        sites.append(Site(names[row] if names else "", position, own))
    return sites


def _of_geojson(source: Source) -> list[Site]:
    found = features.geometries(formats.parse(source))
    note_unused(source, [f"{one.kind}s" for one in found if one.kind != "Point"], "points are")
    points = [
        (one.name, p, one.properties) for one in found if one.kind == "Point" for p in one.points()
    ]
    return _of_points(source, points)


def _of_kml(source: Source) -> list[Site]:
    points, unused = [], []
    for one in placemarks.geometries(source, xml_text.parse(source)):
        if one.element.tag != "Point":
            unused.append(f"{one.element.tag}s")
            continue
        for p in one.places():
            if p.height and one.mode != placemarks.ABSOLUTE:
                source.warn("the height is not above sea level, and is not used", p.spot)
                p = p._replace(height=None)
            points.append((one.name, p, one.data))
    note_unused(source, unused, "points are")
    return _of_points(source, points)


def _of_points(
    source: Source, points: Sequence[tuple[str | None, Place, Mapping[str, Any]]]
) -> list[Site]:
    sites = []
    all_meanings: dict[str, Meaning] = {}
    for name, p, properties in points:
        values = {"altitude_m": p.height} if p.height else {}
        given = [key for key, value in properties.items() if value not in (None, "")]
        meanings = _meanings(source, given, p.spot)
        for key, meaning in meanings.items():
            if meaning.field not in _POSITION:
                values[meaning.field] = meaning.scale * _number(
                    source, p.spot, key, properties[key]
                )
        all_meanings |= meanings
        sites.append(Site(name or "", p, values))
    keys = [key for _, _, own in points for key, value in own.items() if value not in (None, "")]
    _note_headings(source, keys, all_meanings)
    return sites


def _number(source: Source, spot: Spot, key: str, value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise source.error(f"{shown(key)} is {shown(value)}, which is not a number", spot)
