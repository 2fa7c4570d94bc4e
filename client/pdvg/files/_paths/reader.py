"""Reading a route or a trajectory in whichever format its file is."""

from pdvg.files import _kinds
from pdvg.files._csv import layout, table
from pdvg.files._csv import paths as csv_paths
from pdvg.files._documents import formats
from pdvg.files._documents.tree import Document
from pdvg.files._io.input import MAX_PATH_BYTES, FilePath, Source, shown
from pdvg.files._kinds import Kind
from pdvg.files._paths import frames, saved
from pdvg.files._paths.reading import Options, Reading
from pdvg.v1.trajectory_pb2 import Route

_FORMATS = "GeoJSON, KML, GPX, IGC, a QGroundControl plan, QGC WPL, CSV, JSON or YAML"


def read(path: FilePath, options: Options) -> tuple[Source, Reading]:
    """The source holds the warnings, which are yet to be issued."""
    source = _kinds.open_source(path, MAX_PATH_BYTES, "a route or trajectory", held=[])
    reading = _read(source, options)
    found = reading.path
    if not (found.waypoints if isinstance(found, Route) else found.time_s):
        raise source.error("holds no waypoints" if isinstance(found, Route) else "holds no times")
    frames.settle(source, found, options.scenario, reading.saved_origin)
    return source, reading


def _read(source: Source, options: Options) -> Reading:
    kind = _kinds.of_text(source)
    if kind is Kind.DATAFLASH:
        from pdvg.files._csv import dataflash

        return csv_paths.read(dataflash.table_of(source), options)
    is_document = kind is None and _kinds.reads_as_document(source)
    is_table = source.extension in (".csv", ".tsv")
    may_be_table = kind is None and (is_table or not is_document)
    if may_be_table and (header := layout.find_header(source, options.columns)):
        return csv_paths.read(table.read(source, header), options)
    if kind or is_document or _kinds.is_named_as_document(source):
        if options.columns:
            raise source.error("is not a table, so it has no columns to name")
        if kind:
            return _read_text(source, kind, options)
        return _read_document(formats.parse(source), options)
    first = shown(source.text.lstrip().partition("\n")[0], 60)
    problem = layout.no_header(options.columns)
    if is_table or options.columns:
        raise source.error(f"{problem}; the file starts with {first}")
    raise source.error(f"not {_FORMATS}: it starts with {first}; if it is a table, {problem}")


def _read_text(source: Source, kind: Kind, options: Options) -> Reading:
    if kind is Kind.WPL:
        from pdvg.files._mavlink import flight, wpl

        return flight.read(wpl.read(source), options)
    if kind is Kind.IGC:
        from pdvg.files import _igc

        return _igc.read(source, options)
    if kind is Kind.POINT_LIST:
        raise source.error(f"this is {kind.value}, not a path; `pdvg init --zones` reads it")
    from pdvg.files._io import xml_text

    if kind is Kind.GPX:
        from pdvg.files import _gpx

        return _gpx.read(source, xml_text.parse(source), options)
    from pdvg.files._kml import paths

    return paths.read(source, xml_text.parse(source), options)


def _read_document(document: Document, options: Options) -> Reading:
    kind = _kinds.of_document(document)
    if kind is Kind.PLAN:
        from pdvg.files._mavlink import flight, plan

        return flight.read(plan.read(document), options)
    if kind is Kind.GEOJSON:
        from pdvg.files._geojson import paths

        return paths.read(document, options)
    return saved.read(document, options)
