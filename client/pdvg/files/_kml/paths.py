"""KML 2.2: longitude first; only `absolute` altitudes are above sea level."""

import io
import re
import zipfile
import zlib
from datetime import datetime
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pdvg.errors import FileError
from pdvg.files._io import xml_text
from pdvg.files._io.input import Source, shown, too_large
from pdvg.files._paths import places as _places
from pdvg.files._paths.places import Export, Place
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory

_UNUSED = {
    "Polygon": "polygons",
    "Model": "models",
    "GroundOverlay": "overlays",
    "NetworkLink": "network links",
}


def write(export: Export) -> bytes:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = export.name
    placemark = SubElement(document, "Placemark")
    SubElement(placemark, "name").text = export.name
    geometry = SubElement(placemark, "LineString" if len(export.places) > 1 else "Point")
    SubElement(geometry, "altitudeMode").text = "absolute"
    SubElement(geometry, "coordinates").text = " ".join(
        f"{p.longitude:.10f},{p.latitude:.10f},{export.altitude:.3f}" for p in export.places
    )
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'.encode()


def unpack(name: str, data: bytes) -> bytes:
    """The KML of a KMZ archive. Any other archive comes back as it is."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [m for m in archive.infolist() if m.filename.lower().endswith(".kml")]
            if not members:
                return data
            if len(members) > 1:
                raise FileError(f"{name}: holds {len(members)} KML files; unpack the one to read")
            if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise FileError(f"{name}: a KMZ archive must be compressed with deflate")
            with archive.open(members[0]) as member:
                text = member.read(xml_text.MAX_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OSError) as error:
        raise FileError(f"{name}: the archive cannot be read: {shown(error, 80)}") from None
    if len(text) > xml_text.MAX_BYTES:
        raise too_large(name, xml_text.MAX_BYTES, "XML")
    return text


def read(source: Source, root: Element, scenario: Scenario | None) -> Route | Trajectory:
    lines = [
        (placemark.findtext("name"), element)
        for placemark in root.iter("Placemark")
        for element in placemark.iter()
        if element.tag in ("LineString", "Track")
    ]
    geometries = list(root.iter("Point"))
    unused = [_UNUSED[element.tag] for element in root.iter() if element.tag in _UNUSED]
    unused += ["rings"] * len(root.findall(".//Placemark/LinearRing"))
    if lines:
        unused += ["points"] * len(geometries)
        geometries = [_places.only_one(source, lines)]
    elif not geometries:
        only = f", only {' and '.join(sorted(set(unused)))}" if unused else ""
        raise source.error(f"holds no Placemark with a LineString{only}")
    elif len(geometries) > 1:
        _places.note_loose_points(source, len(geometries))
    _places.note_unused(source, unused)
    if geometries[0].tag == "Track":
        return _track(source, geometries[0], scenario)
    places: list[Place] = []
    by_mode: dict[str, list[float | None]] = {}
    for geometry in geometries:
        text = " ".join(element.text or "" for element in geometry.findall("coordinates"))
        # Spaces beside the commas are against the standard, but Google Earth reads them.
        for entry in re.sub(" ?, ?", ",", " ".join(text.split())).split():
            places.append(_place(source, len(places), entry.split(",")))
            by_mode.setdefault(_mode(geometry), []).append(places[-1].height)
    for mode, heights in by_mode.items():
        _note_heights(source, mode, heights, scenario)
    return _places.to_route(places)


def _mode(geometry: Element) -> str:
    return (geometry.findtext("altitudeMode") or "").strip() or "clampToGround"


def _note_heights(
    source: Source, mode: str, heights: list[float | None], scenario: Scenario | None
) -> None:
    if mode == "absolute":
        _places.note_altitudes(source, heights, scenario)
    elif any(heights) or not mode.startswith("clamp"):  # A line drawn on the map has no altitude.
        _places.note_heights(source, heights, f"in the mode {shown(mode)}", scenario)


def _place(source: Source, index: int, fields: list[str]) -> Place:
    where = f"coordinate {index + 1}"
    try:
        longitude, latitude, *height = map(float, fields)
        if len(height) <= 1:
            return _places.place(source, where, latitude, longitude, *height)
    except ValueError:
        pass
    raise source.error(
        f"{where}: expected longitude,latitude[,altitude] with decimal points, "
        f"found {shown(','.join(fields))}"
    )


def _track(source: Source, track: Element, scenario: Scenario | None) -> Trajectory:
    coordinates = [(element.text or "").split() for element in track.findall("coord")]
    places = [_place(source, index, fields) for index, fields in enumerate(coordinates)]
    moments = []
    for element in track.findall("when"):
        try:
            moments.append(datetime.fromisoformat((element.text or "").strip()))
        except ValueError:
            raise source.error(f"{shown(element.text)} is not an ISO 8601 time") from None
    if len(moments) != len(places):
        raise source.error(f"the track has {len(moments)} times for {len(places)} positions")
    if (mode := _mode(track)) != "absolute":
        _note_heights(source, mode, [p.height for p in places], scenario)
        places = [p._replace(height=None) for p in places]
    _places.note_unused(source, ["angles"] * len(track.findall("angles")))
    return _places.to_trajectory(source, places, moments)
