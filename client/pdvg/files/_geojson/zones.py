"""GeoJSON's polygons, and its points with a radius, as zones."""

from pdvg.files._documents.tree import Document
from pdvg.files._geojson.features import geometries
from pdvg.files._paths.places import note_unused
from pdvg.files._zones.bands import band_of, radius_of
from pdvg.files._zones.zone import Zone


def read(document: Document, ground_altitude_m: float | None) -> list[Zone]:
    source, zones, unused = document.source, [], []
    for geometry in geometries(document):
        spot, properties = geometry.spot, geometry.properties
        radius = radius_of(source, spot, properties) if geometry.kind == "Point" else None
        if geometry.kind != "Polygon" and radius is None:
            unused.append("points without a radius" if geometry.kind == "Point" else "lines")
            continue
        band = band_of(source, spot, properties, ground_altitude_m)
        keeps_in = properties.get("inclusion") is True
        whole = Zone(geometry.name or "", spot, keeps_in=keeps_in, **band._asdict())
        if radius is not None:
            zones += [whole.as_circle(centre, radius) for centre in geometry.points()]
        else:
            zones += [
                whole.as_polygon(rings[0], rings[1:]) for rings in geometry.polygons() if rings
            ]
    note_unused(source, unused, "zones are")
    return zones
