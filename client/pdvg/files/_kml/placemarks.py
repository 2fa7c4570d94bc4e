"""The geometries of a KML file. Longitude comes first; only `absolute` means above sea level."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from pdvg.files._io.input import Source, Spot, shown
from pdvg.files._io.xml_text import line_of
from pdvg.files._paths.places import Place, place

ABSOLUTE = "absolute"
RELATIVE = "relativeToGround"
CLAMPED = "clampToGround"

_COLLECTIONS = ("MultiGeometry", "MultiTrack")
_SINGLE = ("Point", "LineString", "LinearRing", "Polygon", "Model", "Track")
# One tuple. Spaces beside its commas are against the standard, but Google Earth reads them.
_TUPLE = re.compile(r"[^\s,]*+(?:\s*+,\s*+[^\s,]*+)++|[^\s,]++")


@dataclass(frozen=True)
class Geometry:
    source: Source
    element: Element
    parents: tuple[Element, ...]
    """The collections that it is in, the nearest first, and then its placemark."""
    folder: Element

    @property
    def placemark(self) -> Element:
        return self.parents[-1]

    @property
    def name(self) -> str | None:
        return name_of(self.placemark)

    @property
    def spot(self) -> Spot:
        return Spot(line_of(self.element))

    @property
    def mode(self) -> str:
        return self._inherited("altitudeMode") or CLAMPED

    @property
    def data(self) -> dict[str, str]:
        """Its placemark's ExtendedData, typed or not."""
        pairs = {}
        for element in self.placemark.iterfind("ExtendedData//*[@name]"):
            text = element.findtext("value") if element.tag == "Data" else element.text
            pairs[element.attrib["name"]] = (text or "").strip()
        return pairs

    def places(self, within: Element | None = None) -> list[Place]:
        """Those of its own `coordinates`, or of a ring's within it. Heights are in its mode."""
        places = []
        for element in (self.element if within is None else within).findall("coordinates"):
            text, line, counted = element.text or "", line_of(element), 0
            for entry in _TUPLE.finditer(text):
                line, counted = line + text.count("\n", counted, entry.start()), entry.start()
                places.append(self.place(entry[0].split(","), Spot(line)))
        return self.raised(places)

    def place(self, fields: list[str], spot: Spot) -> Place:
        try:
            longitude, latitude, *height = map(float, fields)
            if len(height) <= 1:
                return place(self.source, spot, latitude, longitude, *height)
        except ValueError:
            pass
        raise self.source.error(
            "expected longitude,latitude[,altitude] with decimal points, "
            f"found {shown(','.join(fields))}",
            spot,
        )

    def raised(self, places: list[Place]) -> list[Place]:
        """By `gx:altitudeOffset`, which is added to every height."""
        if not (text := self._inherited("altitudeOffset")):
            return places
        try:
            offset = float(text)
        except ValueError:
            problem = f"the altitudeOffset {shown(text)} is not a number"
            raise self.source.error(problem, self.spot) from None
        return [place(self.source, p.spot, *p[:2], (p.height or 0.0) + offset) for p in places]

    def _inherited(self, tag: str) -> str:
        texts = ((holder.findtext(tag) or "").strip() for holder in (self.element, *self.parents))
        return next(filter(None, texts), "")


def name_of(feature: Element) -> str | None:
    return (feature.findtext("name") or "").strip() or None


def geometries(source: Source, root: Element) -> list[Geometry]:
    """In the file's order."""

    def in_folder(element: Element, folder: Element) -> Iterator[Geometry]:
        if element.tag == "Placemark":
            yield from in_collection((element,), folder)
        else:
            for child in element:
                yield from in_folder(child, element)

    def in_collection(parents: tuple[Element, ...], folder: Element) -> Iterator[Geometry]:
        for child in parents[0]:
            if child.tag in _COLLECTIONS:
                yield from in_collection((child, *parents), folder)
            elif child.tag in _SINGLE:
                yield Geometry(source, child, parents, folder)

    return list(in_folder(root, root))
