"""ArduPilot's text log (`.log`), in which the rows of many tables are interleaved."""

import re

from pdvg.files._csv.table import Header, Table
from pdvg.files._io.input import Source

# The filter's own position comes before the receiver's.
_MESSAGES = ("POS", "GPS")


def table_of(source: Source) -> Table:
    """The rows of one message. An FMT row declares each: type, length, name, format, columns."""
    for name in _MESSAGES:
        declared = re.search(rf"^FMT, *\d+, *\d+, *{name}, *\w+,(.*)", source.text, re.MULTILINE)
        if declared is None:
            continue
        headings = [heading.strip() for heading in declared[1].split(",")]
        lines, rows = [], []
        for number, line in enumerate(source.text.split("\n"), 1):
            if line.startswith(f"{name},"):
                lines.append(number)
                rows.append([cell.strip() for cell in line.split(",")[1:]])
        if not rows:
            continue
        for number, row in zip(lines[:-1], rows, strict=False):
            if len(row) != len(headings):
                raise source.error(f"{len(row)} values under {len(headings)} headings", number)
        is_cut_short = len(rows[-1]) != len(headings)
        rows[-1] = (rows[-1] + [""] * len(headings))[: len(headings)]
        header = Header(source.line_at(declared.start()), declared.end(), ",", headings)
        return Table(source, header, lines, rows, is_cut_short and len(rows) > 1)
    raise source.error("this ArduPilot log holds no POS or GPS messages")
