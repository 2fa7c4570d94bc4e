"""Telling what a file is by its content, so that a pipe or a wrong extension works."""

import os
import re
from enum import Enum

from pdvg.files._documents import formats
from pdvg.files._documents.tree import Document, Pairs
from pdvg.files._io.input import FilePath, Source, decode, read_bytes, shown

_HEAD = 65536
_XML = re.compile(r"\s*<[?!\w]")
_XML_ROOT = re.compile(r"<!--.*?-->|<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)", re.DOTALL)
_WPL = re.compile(r"^\s?QGC\s+WPL", re.IGNORECASE | re.MULTILINE)
_IGC = re.compile(r"^ *(B\d{13}[NS]\d{8}[EW][AV]|HFDTE(DATE:)? ?\d{6})", re.MULTILINE)
_DATAFLASH = re.compile(r"^FMT, *128, *89, *FMT", re.MULTILINE)
_POINT_LIST = re.compile(r"\s*#\s*saved by (APM|Mission) Planner")
_DOCUMENT = re.compile(
    r"""\A\s*[{\[]|^[ "']*(waypoints|route|time_?[sS]|trajectory|evaluation|aircraft)["']? *:""",
    re.MULTILINE,
)


class Kind(Enum):
    """The value is how a message names it."""

    KML = "a KML file"
    GPX = "a GPX file"
    WPL = "a QGC WPL mission"
    IGC = "an IGC flight log"
    DATAFLASH = "an ArduPilot log"
    POINT_LIST = "a Mission Planner fence"
    PLAN = "a QGroundControl mission"
    GEOJSON = "a GeoJSON file"


def open_source(path: FilePath, limit: int, kind: str, held: list[str] | None = None) -> Source:
    """The text of a file or, of a KMZ archive, that of its KML."""
    name, data = os.fspath(path), read_bytes(path, limit, kind)
    if data.startswith(b"PK\x03\x04"):
        from pdvg.files._kml import archive

        data = archive.unpack(Source(name, "", held), data)
    return decode(name, data, held)


def of_text(source: Source) -> Kind | None:
    """None for JSON, YAML, a table, or what is none of ours."""
    head = source.text.lstrip()[:_HEAD]
    if _XML.match(head):
        return _of_xml(source)
    if _WPL.search(head):
        return Kind.WPL
    if _IGC.search(head):
        return Kind.IGC
    if _DATAFLASH.search(head):
        return Kind.DATAFLASH
    if _POINT_LIST.match(head) or source.extension in (".fen", ".poly"):
        return Kind.POINT_LIST
    return None


def _of_xml(source: Source) -> Kind:
    root = next((found[1] for found in _XML_ROOT.finditer(source.text) if found[1]), "")
    if root == "gpx":
        return Kind.GPX
    if root in ("kml", "Document", "Folder", "Placemark"):
        return Kind.KML
    raise source.error(f"XML, but neither KML nor GPX: its root is {shown(root)}")


def reads_as_document(source: Source) -> bool:
    """Whether the text is JSON or YAML of a kind that holds a path or a scenario."""
    return bool(_DOCUMENT.search(source.text.lstrip()[:_HEAD]))


def is_named_as_document(source: Source) -> bool:
    return source.extension in (*formats.EXTENSIONS, ".geojson", ".plan")


def top_keys(document: Document) -> set[str]:
    return {key for key, _ in document.root} if isinstance(document.root, Pairs) else set()


def of_document(document: Document) -> Kind | None:
    """None for what may be a message of the contract."""
    keys = top_keys(document)
    if keys & {"fileType", "mission"} and "aircraft" not in keys:
        return Kind.PLAN
    if keys & {"type", "features", "geometry", "coordinates"} and not keys & {
        "waypoints",
        "aircraft",
    }:
        return Kind.GEOJSON
    return None
