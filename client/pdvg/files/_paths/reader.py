"""Telling a route file's format by its content, and reading it."""

import os
import re

from pdvg.files._csv import reader as _csv_reader
from pdvg.files._documents import formats, json_text, messages
from pdvg.files._documents.tree import Document, Pairs
from pdvg.files._geojson import paths as _geojson
from pdvg.files._io.input import MAX_PATH_BYTES, FilePath, Source, decode, read_bytes, shown
from pdvg.files._mavlink import plan as _qgc_plan
from pdvg.files._mavlink import wpl as _wpl
from pdvg.files._paths import places as _places
from pdvg.files._results import RESPONSES
from pdvg.v1.evaluation_pb2 import Evaluation
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.planner_service_pb2 import EvaluatePathResponse, PlanPathResponse
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory

_HEAD = 65536
_XML = re.compile(r"\s*<[?!\w]")
_WPL = re.compile(r"^\s?QGC\s+WPL", re.IGNORECASE | re.MULTILINE)
_DOCUMENT = re.compile(
    r"""\A\s*[{\[]|^[ "']*(waypoints|route|time_?[sS]|trajectory|evaluation|aircraft)["']? *:""",
    re.MULTILINE,
)
_FORMATS = "GeoJSON, KML, GPX, a QGroundControl plan, QGC WPL 110, CSV, JSON or YAML"


def read(path: FilePath, scenario: Scenario | None) -> Route | Trajectory:
    name, data = os.fspath(path), read_bytes(path, MAX_PATH_BYTES, "a route or trajectory")
    if data.startswith(b"PK\x03\x04"):
        from pdvg.files._kml import paths as _kml

        data = _kml.unpack(name, data)
    source = decode(name, data)
    found, saved_origin = _read(source, scenario)
    if not (found.waypoints if isinstance(found, Route) else found.time_s):
        raise source.error("holds no waypoints" if isinstance(found, Route) else "holds no times")
    from pdvg.files._paths import frames

    frames.settle(source, found, scenario, saved_origin)
    return found


def _read(source: Source, scenario: Scenario | None) -> tuple[Route | Trajectory, Point | None]:
    head = source.text.lstrip()[:_HEAD]
    if _XML.match(head):
        return _read_xml(source, scenario), None
    if _WPL.search(head):
        return _wpl.read(source, scenario), None
    is_document = _DOCUMENT.search(head)
    is_table = source.extension in (".csv", ".tsv")
    if (is_table or not is_document) and (header := _csv_reader.find_header(source)):
        return _csv_reader.read(source, header, scenario), None
    if is_document or source.extension in (*formats.EXTENSIONS, ".geojson", ".plan"):
        return _read_document(formats.parse(source), scenario)
    first = shown(head.partition("\n")[0], 60)
    if is_table:
        raise source.error(f"{_csv_reader.NO_HEADER}; the file starts with {first}")
    raise source.error(
        f"not {_FORMATS}: it starts with {first}; if it is a table, {_csv_reader.NO_HEADER}"
    )


def _read_xml(source: Source, scenario: Scenario | None) -> Route | Trajectory:
    from pdvg.files._io import xml_text

    root = xml_text.parse(source)
    if root.tag == "gpx":
        from pdvg.files import _gpx

        return _gpx.read(source, root, scenario)
    if root.tag in ("kml", "Document", "Folder", "Placemark"):
        from pdvg.files._kml import paths as _kml

        return _kml.read(source, root, scenario)
    raise source.error(f"XML, but neither KML nor GPX: its root is {shown(root.tag)}")


def _read_document(
    document: Document, scenario: Scenario | None
) -> tuple[Route | Trajectory, Point | None]:
    source, root = document.source, document.root
    keys = {key for key, _ in root} if isinstance(root, Pairs) else set()
    if keys & {"fileType", "mission"}:
        return _qgc_plan.read(source, json_text.plain(document), scenario), None
    if keys & {"type", "features", "geometry", "coordinates"} and "waypoints" not in keys:
        return _geojson.read(source, json_text.plain(document), scenario), None
    kind = messages.best_fit(document, (Route, Trajectory, *RESPONSES, Evaluation, Scenario))
    if kind is Scenario:
        if "aircraft" in keys:
            raise source.error("this is a scenario, not a route")
        kind = None
    message = messages.build(document, kind or Route)
    if isinstance(message, PlanPathResponse):
        _places.note_altitudes(source, message.evaluation.trajectory.altitude_m, scenario)
        return _copy(message.route), message.evaluation.origin
    if isinstance(message, EvaluatePathResponse):
        message = message.evaluation
    if isinstance(message, Evaluation):
        if "evaluation" in keys:
            source.warn("an evaluation holds no route, so its samples are flown as a trajectory")
        return _copy(message.trajectory), message.origin
    if isinstance(message, Route | Trajectory):
        return _copy(message), None
    raise source.error("this result holds no path; give a saved plan or evaluation")


def _copy(path: Route | Trajectory) -> Route | Trajectory:
    """The path alone, so that the rest of a large result can be freed."""
    copy = type(path).FromString(path.SerializeToString())
    if isinstance(copy, Trajectory):  # The IMU signals follow from the states.
        copy.ClearField("specific_force_mps2")
        copy.ClearField("angular_rate_radps")
    return copy
