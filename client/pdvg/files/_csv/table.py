"""CSV text as a table: finding its header and its delimiter, and splitting its rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pdvg.files._csv import columns
from pdvg.files._io.input import Source, shown

_DELIMITERS = ",;\t| "
_MAX_LINES = 1_000_000
_MAX_CELLS = 20_000_000
_MAX_TITLE_LINES = 100
_MAX_HEADER_LENGTH = 1_000_000
_DOCUMENT_KEY = re.compile(r'(north_?m|latitude_?deg)"? ?:', re.IGNORECASE)
_SUMMARY = re.compile(
    r"(grand |sub-?)?totale?:?|(sum|summe|somme|suma|gesamt|average|mean):?", re.IGNORECASE
)
_SPREADSHEET_ERROR = re.compile(r"#(N/?[A-Z]\b|[A-Z/0]+[!?]|#{3,}$)")


@dataclass(frozen=True)
class Header:
    line: int
    offset: int
    """Of the text below it."""
    delimiter: str
    headings: list[str]


@dataclass(frozen=True)
class Table:
    source: Source
    header: Header
    lines: list[int]
    rows: list[list[str]]
    """Each is as wide as the header."""
    is_cut_short: bool = False
    """The file ends in the middle of its last row, as when a logger loses power."""

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def only(self, rows: Sequence[int]) -> "Table":
        lines, cells = [self.lines[row] for row in rows], [self.rows[row] for row in rows]
        return Table(self.source, self.header, lines, cells)


def find_header(source: Source, is_header: Callable[[list[str]], bool]) -> Header | None:
    """The first line whose cells pass for a header. What stands above it is a title."""
    header = None
    for number, line, delimiter, cells in _splits(source):
        if not is_header(cells):
            continue
        found_here = Header(number, line.end(), delimiter, cells)
        if delimiter != " ":
            return found_here
        header = header or found_here  # Or it is a title that speaks of north and east.
    return header


def without_header(source: Source, is_row: Callable[[list[str]], bool]) -> Header | None:
    """For a table whose columns are known by number: it starts at the first line that is a row."""
    for number, line, delimiter, cells in _splits(source):
        if is_row(cells):
            headings = [f"#{column}" for column in range(1, len(cells) + 1)]
            return Header(number - 1, line.start(), delimiter, headings)
    return None


def _splits(source: Source) -> Iterator[tuple[int, re.Match[str], str, list[str]]]:
    """Each of the first lines with its number, split by each delimiter in turn."""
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
            yield number, line, delimiter, [cell.strip() for cell in cells]


def read(source: Source, header: Header) -> Table:
    height = source.text.count("\n")
    cells = max(height * len(header.headings), source.text.count(header.delimiter))
    if height > _MAX_LINES or cells > _MAX_CELLS:
        raise source.error(f"too large: CSV may have {_MAX_LINES:,} lines and {_MAX_CELLS:,} cells")
    width = len(header.headings)
    numbered = list(_rows(source, header))
    lines = [line for line, _ in numbered]
    rows = [row[:width] + [""] * (width - len(row)) for _, row in numbered]
    if rows and all(map(columns.is_unit, rows[0])):
        header = _with_units(header, rows.pop(0))
        del lines[0]
    if not rows:
        raise source.error("there are no rows below the header", header.line)
    is_cut_short = (
        len(rows) > 1
        and not source.text.endswith("\n")
        and len(numbered[-1][1]) < min(len(numbered[-2][1]), width)
    )
    return Table(source, header, lines, rows, is_cut_short)


def _reader(text: str, delimiter: str) -> Any:
    lines = io.StringIO(text)
    if delimiter == " ":
        lines = io.StringIO("\n".join(" ".join(line.split()) for line in lines))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(source: Source, header: Header) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line."""
    width = len(header.headings)
    starts_with_data = columns.meaning(header.headings[0]) is not None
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
            yield line, cells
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
        found = columns.meaning(heading)
        headings.append(f"{heading} {unit}".strip() if found and not found.unit else heading)
    return replace(header, headings=headings)
