"""KML's polygons and rings, and its points with a radius, as zones."""

from dataclasses import replace
from xml.etree.ElementTree import Element

from pdvg.files._io.input import Source
from pdvg.files._kml.placemarks import ABSOLUTE, RELATIVE, Geometry, geometries
from pdvg.files._paths.places import Place, note_unused
from pdvg.files._paths.profile import GROUND_REMEDY
from pdvg.files._zones.bands import Band, band_of, radius_of
from pdvg.files._zones.zone import Zone

# A face of a solid: its geometry, its outline and its holes.
_Face = tuple[Geometry, list[Place], list[list[Place]]]


def read(source: Source, root: Element, ground_altitude_m: float | None) -> list[Zone]:
    placemarks: dict[Element, list[Geometry]] = {}
    for geometry in geometries(source, root):
        placemarks.setdefault(geometry.placemark, []).append(geometry)
    zones, unused = [], ["network links"] * len(list(root.iter("NetworkLink")))
    for members in placemarks.values():
        first = members[0]
        faces = [_face(one) for one in members if one.element.tag in ("Polygon", "LinearRing")]
        points = [p for one in members if one.element.tag == "Point" for p in one.places()]
        radius = radius_of(source, first.spot, first.data) if points and not faces else None
        if not faces and radius is None:
            unused.append("points without a radius" if points else "lines")
            continue
        band = band_of(source, first.spot, first.data, ground_altitude_m)
        whole = Zone(first.name or "", first.spot, straight_in_degrees=False, **band._asdict())
        if radius is not None:
            zones += [whole.as_circle(centre, radius) for centre in points]
        for solid in _solids(source, faces):
            drawn = band if band != Band() else _drawn_band(solid, ground_altitude_m)
            zones.append(replace(whole.as_polygon(*solid[0][1:]), **drawn._asdict()))
    note_unused(source, unused, "zones are")
    return zones


def _face(geometry: Geometry) -> _Face:
    if geometry.element.tag == "LinearRing":
        return geometry, geometry.places(), []
    outer = geometry.element.find("outerBoundaryIs/LinearRing")
    if outer is None:
        raise geometry.source.error("the polygon has no outerBoundaryIs", geometry.spot)
    inner = geometry.element.findall("innerBoundaryIs/LinearRing")
    return geometry, geometry.places(outer), [geometry.places(ring) for ring in inner]


def _solids(source: Source, faces: list[_Face]) -> list[list[_Face]]:
    """Airspace is often drawn as a lid, a bottom and walls. The level faces of one outline."""
    by_outline: dict[frozenset[tuple[float, float]], list[_Face]] = {}
    for face in faces:
        outline = frozenset((p.latitude, p.longitude) for p in face[1])
        if len(outline) > 2:  # Seen from above, a wall has two corners.
            by_outline.setdefault(outline, []).append(face)
    if faces and not by_outline:
        raise source.error("the polygon has under 3 corners, seen from above", faces[0][0].spot)
    return list(by_outline.values())


def _drawn_band(solid: list[_Face], ground_altitude_m: float | None) -> Band:
    """From the heights at which the faces are drawn."""
    geometry = solid[0][0]
    altitudes: list[float] = []
    reaches_the_ground = False
    for one, outline, _ in solid:
        heights = [p.height or 0.0 for p in outline]
        if one.mode not in (ABSOLUTE, RELATIVE) or not any(heights):
            reaches_the_ground = True
            continue
        ground = ground_altitude_m if one.mode == RELATIVE else 0.0
        if ground is None:
            geometry.source.warn(
                "the polygon's height is from the ground, whose altitude is not known, so the "
                f"zone holds at all altitudes; {GROUND_REMEDY}",
                one.spot,
            )
            return Band()
        altitudes += [ground + height for height in heights]
        reaches_the_ground |= (one.element.findtext("extrude") or "").strip() in ("1", "true")
    if not altitudes:
        return Band()
    if reaches_the_ground:
        return Band(None, max(altitudes))
    if len(solid) > 1 and min(altitudes) < max(altitudes):
        return Band(min(altitudes), max(altitudes))
    geometry.source.warn(
        "the polygon is drawn in the air but not extruded, so it may be a floor or a ceiling; the "
        "zone holds at all altitudes",
        geometry.spot,
    )
    return Band()
