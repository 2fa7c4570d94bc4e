"""Reading zones in whichever format their file is."""

from pdvg.files import _kinds
from pdvg.files._documents import formats
from pdvg.files._geojson import zones as geojson_zones
from pdvg.files._io import xml_text
from pdvg.files._io.input import Source
from pdvg.files._kinds import Kind
from pdvg.files._kml import zones as kml_zones
from pdvg.files._mavlink import fences, plan, wpl
from pdvg.files._zones.zone import Zone


def read(source: Source, ground_altitude_m: float | None) -> list[Zone]:
    zones = _read(source, ground_altitude_m)
    if not zones:
        raise source.error("holds no polygon, circle or fence")
    for zone in zones:
        for ring in () if zone.centre else (zone.outline, *zone.holes):
            if len({p[:2] for p in ring}) < 3:
                raise source.error("a polygon needs at least 3 corners", zone.spot)
    return zones


def _read(source: Source, ground_altitude_m: float | None) -> list[Zone]:
    kind = _kinds.of_text(source)
    if kind is Kind.KML:
        return kml_zones.read(source, xml_text.parse(source), ground_altitude_m)
    if kind is Kind.WPL:
        return wpl.read(source).fence
    if kind is Kind.POINT_LIST:
        return fences.of_point_list(source)
    if kind is None and (_kinds.reads_as_document(source) or _kinds.is_named_as_document(source)):
        document = formats.parse(source)
        kind = _kinds.of_document(document)
        if kind is Kind.GEOJSON:
            return geojson_zones.read(document, ground_altitude_m)
        if kind is Kind.PLAN:
            return plan.read_fence(document)
    raise source.error(
        f"{f'this is {kind.value}, but ' if kind else ''}zones are read from GeoJSON, KML, a "
        "QGroundControl plan or a Mission Planner fence"
    )
