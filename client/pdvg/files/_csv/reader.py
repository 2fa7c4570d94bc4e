"""A CSV table as a route or, with a time column, a trajectory."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pdvg.files._csv import columns as _csv_columns
from pdvg.files._csv.numbers import Column, Numbers
from pdvg.files._io.input import Source, listed, shown
from pdvg.files._paths import places as _places
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory

_DELIMITERS = ",;\t| "
_MAX_LINES = 1_000_000
_MAX_CELLS = 20_000_000
_MAX_TITLE_LINES = 100
_MAX_HEADER_LENGTH = 1_000_000
_PAIRS = (("north_m", "east_m"), ("latitude_deg", "longitude_deg"))
_ATTITUDE = ("roll_rad", "pitch_rad", "yaw_rad")
_DOCUMENT_KEY = re.compile(r'(north_?m|latitude_?deg)"? ?:', re.IGNORECASE)
_SUMMARY = re.compile(
    r"(grand |sub-?)?totale?:?|(sum|summe|somme|suma|gesamt|average|mean):?", re.IGNORECASE
)
_SPREADSHEET_ERROR = re.compile(r"#(N/?[A-Z]\b|[A-Z/0]+[!?]|#{3,}$)")

NO_HEADER = "no header row names the columns north_m and east_m, or latitude_deg and longitude_deg"


@dataclass(frozen=True)
class Header:
    line: int
    offset: int
    """Of the text below it."""
    delimiter: str
    headings: list[str]


def find_header(source: Source) -> Header | None:
    """The first line that names a pair of coordinates. What stands above it is a title."""
    header = None
    lines = re.finditer(r".*\n?", source.text[:_MAX_HEADER_LENGTH])
    for number, line in zip(range(1, _MAX_TITLE_LINES + 1), lines, strict=False):
        if _DOCUMENT_KEY.search(line[0]):
            continue
        for delimiter in _DELIMITERS:
            try:
                cells: list[str] = next(_reader(line[0], delimiter), [])
            except csv.Error:
                continue
            if delimiter == " " and cells[:1] == ["#"]:  # As numpy.savetxt writes it.
                del cells[0]
            fields = {found.field for cell in cells if (found := _csv_columns.meaning(cell))}
            if not any(fields.issuperset(pair) for pair in _PAIRS):
                continue
            found_here = Header(number, line.end(), delimiter, [cell.strip() for cell in cells])
            if delimiter != " ":
                return found_here
            header = header or found_here  # Or it is a title that speaks of north and east.
    return header


def read(source: Source, header: Header, scenario: Scenario | None) -> Route | Trajectory:
    height = source.text.count("\n")
    cells = max(height * len(header.headings), source.text.count(header.delimiter))
    if height > _MAX_LINES or cells > _MAX_CELLS:
        raise source.error(f"too large: CSV may have {_MAX_LINES:,} lines and {_MAX_CELLS:,} cells")
    numbered = list(_rows(source, header))
    if numbered and all(map(_csv_columns.is_unit, numbered[0][1])):
        header = _with_units(header, numbered.pop(0)[1])
    if not numbered:
        raise source.error("there are no rows below the header", header.line)
    lines = [line for line, _ in numbered]
    columns = _columns(source, header, [row for _, row in numbered])
    timed = "time_s" in columns
    if not timed and (heights := columns.get("altitude_m")) and not all(heights.cells):
        # A route's altitudes are only compared with the scenario's, so gaps do no harm.
        given = next(filter(None, heights.cells))
        columns["altitude_m"] = replace(heights, cells=[cell or given for cell in heights.cells])
    numbers = Numbers(source, header.delimiter, lines, list(columns.values()))
    values = {field: numbers.read(column) for field, column in columns.items()}
    if "latitude_deg" in values:
        pairs = zip(lines, values["latitude_deg"], values["longitude_deg"], strict=True)
        values["longitude_deg"] = [
            _places.place(source, f"line {line}", latitude, longitude).longitude
            for line, latitude, longitude in pairs
        ]
    if timed:
        _check_times(source, lines, columns["time_s"], values["time_s"])
    _note_missing_units(source, columns)
    if timed:
        return Trajectory(**values)
    _places.note_altitudes(source, values.pop("altitude_m", []), scenario)
    if attitude := [columns[field].heading for field in _ATTITUDE if values.pop(field, None)]:
        source.warn(f"without a time column this is a route, so {listed(attitude)} is not used")
    rows = zip(*values.values(), strict=True)
    return Route(waypoints=[Point(**dict(zip(values, row, strict=True))) for row in rows])


def _reader(text: str, delimiter: str) -> Any:
    lines = io.StringIO(text)
    if delimiter == " ":
        lines = io.StringIO("\n".join(" ".join(line.split()) for line in lines))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(source: Source, header: Header) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line, cut or padded to the header's width."""
    width = len(header.headings)
    starts_with_data = _csv_columns.meaning(header.headings[0]) is not None
    reader = _reader(source.text[header.offset :], header.delimiter)
    following = header.line + 1
    try:
        for raw in reader:
            line, following = following, header.line + reader.line_num + 1
            cells = [cell.strip() for cell in raw]
            if not any(cells) or _is_comment(cells, starts_with_data):
                continue
            if following - line > 1 and _swallows_rows(raw, header):
                raise source.error("a quote is not closed, and hides the rows below it", line)
            if cells == header.headings:
                raise source.error("the header is repeated; keep one table in the file", line)
            if _SUMMARY.fullmatch(label := next(filter(None, cells))):
                raise source.error(f"the row {shown(label)} is a summary; remove it", line)
            if any(cells[width:]):
                hint = "; with decimal commas, part the columns by semicolons"
                raise source.error(
                    f"{len(cells)} cells under {width} headings"
                    + (hint if header.delimiter == "," else ""),
                    line,
                )
            yield line, cells[:width] + [""] * (width - len(cells))
    except csv.Error as error:
        raise source.error(f"not valid CSV: {error}", following) from None


def _is_comment(cells: list[str], starts_with_data: bool) -> bool:
    """`#3` may be a waypoint's name, and `#N/A` a failed formula."""
    if not cells[0].startswith("#") or _SPREADSHEET_ERROR.match(cells[0]):
        return False
    return starts_with_data or not any(cells[1:]) or cells[0].startswith("# ")


def _swallows_rows(cells: list[str], header: Header) -> bool:
    """Whether a cell of several lines holds what look like further rows."""
    further = (line for cell in cells for line in cell.split("\n")[1:])
    return any(
        sum(bool(re.fullmatch(r"\s*[-+]?[\d.,]+\s*", x)) for x in line.split(header.delimiter)) > 1
        for line in further
    )


def _with_units(header: Header, units: list[str]) -> Header:
    """Join a row of units to the headings above it."""
    headings = []
    for heading, unit in zip(header.headings, units, strict=True):
        found = _csv_columns.meaning(heading)
        headings.append(f"{heading} {unit}".strip() if found and not found.unit else heading)
    return replace(header, headings=headings)


def _columns(source: Source, header: Header, rows: list[list[str]]) -> dict[str, Column]:
    """The columns that give the path, by field of Trajectory."""
    columns: dict[str, Column] = {}
    unused = []
    for index, heading in enumerate(header.headings):
        cells = [row[index] for row in rows]
        if not any(cells):
            continue
        if meaning := _csv_columns.meaning(heading):
            if math.isnan(meaning.scale):
                problem = f"column {shown(heading)} needs a unit: add _deg or _rad to its heading"
                raise source.error(problem, header.line)
            if other := columns.get(meaning.field):
                problem = f"columns {shown(other.heading)} and {shown(heading)} mean the same"
                raise source.error(f"{problem}; keep one", header.line)
            columns[meaning.field] = Column(heading, meaning, cells)
        elif _csv_columns.is_group(heading):
            _places.only_one(source, [(name, None) for name in dict.fromkeys(filter(None, cells))])
        elif not heading and index:
            problem = f"column {index + 1} has values but no heading; are there decimal commas?"
            raise source.error(problem, header.line)
        elif not _csv_columns.is_incidental(heading):
            unused.append(shown(heading))
    for pair in _PAIRS:
        if len(missing := [field for field in pair if field not in columns]) == 1:
            raise source.error(f"the column {missing[0]} is missing or empty", header.line)
    if not any(pair[0] in columns for pair in _PAIRS):
        raise source.error("the columns of the position are empty", header.line)
    if unused:
        source.warn(f"columns that are not used: {listed(unused, 10)}", header.line)
    return columns


def _check_times(source: Source, lines: list[int], column: Column, times: list[float]) -> None:
    for row in range(1, len(times)):
        if times[row] <= times[row - 1]:
            before, cell = map(shown, column.cells[row - 1 : row + 1])
            raise source.error(f"times must ascend, but {cell} follows {before}", lines[row])
    # A spreadsheet counts days from 1900.
    bare = column.meaning.unit in ("", "utc") and not column.holds_moments
    if bare and 30_000 < times[0] < 80_000 and times[-1] - times[0] <= 3:
        raise source.error(
            f"column {shown(column.heading)}: {shown(column.cells[0])} looks like a spreadsheet's "
            "date in days; format it as a date and time or, if it is seconds, head it time_s",
            lines[0],
        )


def _note_missing_units(source: Source, columns: dict[str, Column]) -> None:
    """Feet, kilometres and milliseconds are all usual. A route's altitudes are checked apart."""
    fields = ("north_m", "east_m", *(("time_s", "altitude_m") if "time_s" in columns else ()))
    bare = [
        shown(column.heading)
        for field in fields
        if (column := columns.get(field))
        and column.meaning.unit in ("", "msl", "amsl", "utc")
        and not column.holds_moments
    ]
    if bare:
        source.warn(f"no unit is given for {listed(bare)}; metres and seconds are assumed")
