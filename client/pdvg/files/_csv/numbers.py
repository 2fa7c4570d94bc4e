"""The cells of a CSV file as numbers, however a spreadsheet's locale spelled them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from pdvg.errors import FileError
from pdvg.files._csv.columns import Meaning
from pdvg.files._io.input import Source, shown
from pdvg.files._paths.tracks import elapsed

_PLAIN = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"
_PLAIN_COLUMN = re.compile(rf"(?:{_PLAIN}\n)*+")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{2,3}})*[{group} '][0-9]{{3}}|"
        rf"(?=[{mark}][0-9]))(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_ANGLE = re.compile(
    r"([NSEW]?) ?([-+]?)([\d.,]+)(?:[°o] ?(?:([\d.,]+)['′] ?(?:([\d.,]+)(?:\"|''|′′|”))?)?)?"
    r" ?([NSEW]?)"
)
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_LOCAL_MOMENT = re.compile(
    r"(\d{1,4})([-./ ])(\d{1,2}|[a-z]{3,9})\2(\d{1,4}),? +"
    r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s?([AP]M)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HEMISPHERES = {"latitude_deg": "NS", "longitude_deg": "EW"}
_LONGEST_CELL = 100
# How loggers and databases write a value that they lack. ADS-B gives `ground` as an altitude.
_MISSING = {"", "nan", "-nan", "null", "none", "na", "n/a", "ground"}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


@dataclass(frozen=True)
class Column:
    heading: str
    meaning: Meaning
    cells: Sequence[str]

    @property
    def holds_moments(self) -> bool:
        """Clock times or dates, rather than numbers."""
        return self.meaning.field == "time_s" and bool(re.search(r":|\d[-/T]\d", self.cells[0]))

    @property
    def holds_times_of_day(self) -> bool:
        return self.holds_moments and bool(_CLOCK.fullmatch(self.cells[0]))


class Numbers:
    """Reads the columns of one file, which has one decimal mark throughout."""

    def __init__(
        self, source: Source, delimiter: str, lines: Sequence[int], columns: Sequence[Column]
    ) -> None:
        self._source, self._lines = source, lines
        self._plain = {
            column.heading
            for column in columns
            if _PLAIN_COLUMN.fullmatch(text := "\n".join(column.cells) + "\n")
            and text.count("\n") == len(lines)
        }
        all_plain = delimiter in ", " and len(self._plain) == len(columns)
        self._mark = "." if all_plain else self._decimal_mark(delimiter, columns)

    def read(self, column: Column, *, with_gaps: bool = False) -> list[float]:
        """In the unit of the column's field. `with_gaps` gives NaN for a value that is missing."""
        if column.holds_moments:
            return self._times(column)
        if self._mark == "." and column.heading in self._plain:
            values = list(map(float, column.cells))
        else:
            values = [
                math.nan if with_gaps and is_missing(cell) else self._cell(column, row)
                for row, cell in enumerate(column.cells)
            ]
        values = [value * column.meaning.scale for value in values]
        if any(map(math.isinf, values)):
            raise self._error(column, list(map(math.isinf, values)).index(True), "is too large")
        return values

    def _error(self, column: Column, row: int, problem: str) -> FileError:
        cell = column.cells[row]
        what = f"{shown(cell)} {problem}" if cell else "the cell is empty"
        return self._source.error(f"column {shown(column.heading)}: {what}", self._lines[row])

    def _decimal_mark(self, delimiter: str, columns: Sequence[Column]) -> str:
        """The mark that the first unmistakable number uses; a cell at odds with it fails later."""
        doubtful: dict[str, tuple[Column, int]] = {}
        for column in columns:
            for row, cell in enumerate(column.cells):
                if "." not in cell and "," not in cell:
                    continue
                text = _tidy(cell)
                marks = [mark for mark in ".," if _NUMBER[mark].fullmatch(text)]
                used = "," if "," in text else "."
                if len(marks) == 1:
                    return marks[0]
                if column.meaning.field in _HEMISPHERES:  # No angle runs into the thousands.
                    return used
                if marks:
                    doubtful.setdefault(used, (column, row))
        usual = {",": ".", " ": ".", ";": ","}.get(delimiter)
        for mark, (column, row) in doubtful.items():
            if mark != usual:
                raise self._error(
                    column,
                    row,
                    f"is ambiguous: its '{mark}' may mark decimals or thousands; "
                    "save the numbers without thousands separators, or with more decimals",
                )
        return usual or "."

    def _number(self, text: str) -> float | None:
        if not _NUMBER[self._mark].fullmatch(text):
            return None
        return float(re.sub(rf"[^-+\deE{self._mark}]", "", text).replace(",", "."))

    def _cell(self, column: Column, row: int) -> float:
        text = _tidy(column.cells[row])
        hemispheres = _HEMISPHERES.get(column.meaning.field)
        value = self._number(text.removesuffix(column.meaning.unit).rstrip())
        if value is None and hemispheres and column.meaning.scale == 1:
            value = self._angle(text, hemispheres)
        if value is not None:
            return value
        if any(pattern.fullmatch(text) for pattern in _NUMBER.values()):
            raise self._error(column, row, f"is at odds with the decimal '{self._mark}' elsewhere")
        raise self._error(column, row, "is not a number")

    def _angle(self, text: str, hemispheres: str) -> float | None:
        """Such as 47.5°, 47.5 N, W 8°30' or 47°30'15.2"S."""
        if not (found := _ANGLE.fullmatch(text)):
            return None
        letter, sign = found[1] + found[6], found[2]
        degrees, minutes, seconds = (self._number(part or "0") for part in found.group(3, 4, 5))
        if degrees is None or minutes is None or seconds is None or max(minutes, seconds) >= 60:
            return None
        if letter and (sign or letter not in tuple(hemispheres)):
            return None
        value = degrees + minutes / 60 + seconds / 3600
        return -value if sign == "-" or letter == hemispheres[1] else value

    def _times(self, column: Column) -> list[float]:
        """h:mm:ss as seconds, or dates and times as seconds from the first."""
        clocks = [_CLOCK.fullmatch(cell) for cell in column.cells]
        if clocks[0]:
            if not all(clocks):
                raise self._error(column, clocks.index(None), "is not h:mm:ss like the times above")
            return [_seconds(*clock.groups()) for clock in filter(None, clocks)]
        # Only differences count, so 3/4/2030 is ambiguous only where they depend on its reading.
        readings = [[_moment(cell, day_first) for cell in column.cells] for day_first in (0, 1)]
        whole = [elapsed(self._source, list(filter(None, r))) for r in readings if all(r)]
        advice = "give seconds, h:mm:ss or ISO 8601 (2030-01-31T12:00:00Z)"
        if not whole:
            row = max(reading.index(None) for reading in readings)
            raise self._error(column, row, f"is not a time that can be read; {advice}")
        if whole[0] != whole[-1]:
            raise self._error(column, 0, f"is ambiguous: day or month first? Instead, {advice}")
        return whole[0]


def _seconds(hours: str, minutes: str, seconds: str) -> float:
    return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))


def _moment(cell: str, day_first: int) -> datetime | None:
    try:
        if not (found := _LOCAL_MOMENT.fullmatch(cell)):
            return datetime.fromisoformat(cell)
        first, mark, second, third, hours, minutes, seconds, half = found.groups()
        if len(first) == 4:
            year, month, day = first, second, third
        elif day_first or mark == "." or second.isalpha():
            day, month, year = first, second, third
        else:
            month, day, year = first, second, third
        date = datetime(
            int(year) + (2000 if len(year) == 2 else 0),
            _MONTHS.index(month[:3].lower()) + 1 if month.isalpha() else int(month),
            int(day),
            int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours),
        )
        return date + timedelta(seconds=_seconds("0", minutes, seconds or "0"))
    except (ValueError, OverflowError):
        return None


def _tidy(cell: str) -> str:
    if len(cell) > _LONGEST_CELL:
        return ""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(
            {0x2212: "-", 0x2013: "-", 0x2019: "'"}
        )
    # A spreadsheet keeps a cell as text with a leading apostrophe, or as ="...".
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")
