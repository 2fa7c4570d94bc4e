"""A route as one KML placemark."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pdvg.files._kml.placemarks import ABSOLUTE
from pdvg.files._paths.export import Export


def write_kml(export: Export) -> bytes:
    line, indices = export.drawn_line(in_the_air=True)
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = export.name
    placemark = SubElement(document, "Placemark")
    SubElement(placemark, "name").text = export.name
    data = SubElement(placemark, "ExtendedData")
    if len(set(export.speeds)) == 1:
        _add(data, "speed_mps", export.speeds[:1])
    else:
        _add(data, "speeds_mps", export.speeds)
    if len(line) > len(indices):
        _add(data, "waypoint_indices", indices)
    geometry = SubElement(placemark, "LineString" if len(line) > 1 else "Point")
    SubElement(geometry, "altitudeMode").text = ABSOLUTE
    SubElement(geometry, "coordinates").text = " ".join(
        f"{p.longitude:.10f},{p.latitude:.10f},{p.height:.3f}" for p in line
    )
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'.encode()


def _add(data: Element, name: str, values: Iterable[float]) -> None:
    SubElement(SubElement(data, "Data", name=name), "value").text = " ".join(map(repr, values))
