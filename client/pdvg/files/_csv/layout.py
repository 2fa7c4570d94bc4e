"""Which column of a table gives which quantity: as the user says, as the log does, or as headed."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pdvg.files._csv import columns, logs, table
from pdvg.files._csv.columns import Meaning
from pdvg.files._csv.numbers import is_missing
from pdvg.files._csv.table import Header, Table
from pdvg.files._documents.scalars import nearest
from pdvg.files._io.input import Source, listed, shown

PAIRS = (("north_m", "east_m"), ("latitude_deg", "longitude_deg"))
POSITION = "position"
"""One column that holds `latitude,longitude`."""
GROUP = "path"
"""The column that tells paths apart."""
COLUMN_FLAG = "--column (in Python, columns=)"

_QUANTITIES = (
    *("time", "latitude", "longitude", POSITION, "north", "east", "altitude", "down", "speed"),
    *("roll", "pitch", "yaw", GROUP),
)
# The log's better altitude is kept although it has a few more gaps than the other.
_ENOUGH_ALTITUDES = 0.9
_NUMERIC = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")


class Role(NamedTuple):
    column: int
    meaning: Meaning


@dataclass
class Layout:
    log: logs.Log | None
    roles: dict[str, Role] = field(default_factory=dict)
    """By field of the path, or POSITION."""
    groups: list[int] = field(default_factory=list)
    """The columns that may tell paths apart."""
    unused: list[str] = field(default_factory=list)
    named: set[str] = field(default_factory=set)
    """The fields that the user has given a column or, by leaving the heading out, none."""


def find_header(source: Source, named: Mapping[str, str]) -> Header | None:
    wanted = {_meaning(source, name, text).field: _split(text)[0] for name, text in named.items()}

    def has_position(fields: set[str]) -> bool:
        return POSITION in fields or any(fields.issuperset(pair) for pair in PAIRS)

    def is_header(cells: list[str]) -> bool:
        fields = {found.field for cell in cells if (found := columns.meaning(cell))}
        fields |= {name for name, heading in wanted.items() if _by_name(cells, heading) is not None}
        return has_position(fields) or logs.recognise(cells) is not None

    numbers = {name: _number(heading) for name, heading in wanted.items() if _number(heading)}

    def is_row(cells: list[str]) -> bool:
        position = [numbers[name] for name in (*PAIRS[0], *PAIRS[1], POSITION) if name in numbers]
        return len(cells) >= max(numbers.values()) and all(
            _NUMERIC.match(cells[number - 1]) and ";" not in cells[number - 1]
            for number in position
        )

    if header := table.find_header(source, is_header):
        return header
    return table.without_header(source, is_row) if has_position(set(numbers)) else None


def no_header(named: Mapping[str, str]) -> str:
    """What to say when `find_header` finds none."""
    if headings := [shown(_split(text)[0]) for text in named.values() if _split(text)[0]]:
        return f"no header row has the columns of a position, with {listed(headings)} among them"
    return (
        "no header row names the columns north_m and east_m, or latitude_deg and longitude_deg; "
        f"{COLUMN_FLAG} names others"
    )


def lay_out(found: Table, named: Mapping[str, str]) -> Layout:
    layout = Layout(logs.recognise(found.header.headings))
    taken = _take_named(found, named, layout)
    if layout.log:
        _take_from_log(found, layout.log, layout)
    else:
        _take_by_heading(found, layout, taken)
    source, line = found.source, found.header.line
    for pair in PAIRS:
        if len(missing := [name for name in pair if name not in layout.roles]) == 1:
            raise source.error(f"the column {missing[0]} is missing or empty", line)
    if not any(name in layout.roles for name in (POSITION, PAIRS[0][0], PAIRS[1][0])):
        raise source.error("the columns of the position are empty", line)
    return layout


def _split(text: str) -> tuple[str, str]:
    """`heading:unit`, where the unit may be left out."""
    heading, colon, unit = text.rpartition(":")
    return (heading.strip(), unit.strip()) if colon else (text.strip(), "")


def _meaning(source: Source, quantity: str, text: str) -> Meaning:
    """Of a column that is named for a quantity. Without a unit, its heading may give one."""
    if quantity not in _QUANTITIES:
        raise source.error(
            f"{shown(quantity)} is not a quantity that a column can give; did you mean "
            f"'{nearest(quantity, _QUANTITIES)}'? The choices are {', '.join(_QUANTITIES)}"
        )
    if quantity in (POSITION, GROUP):
        return Meaning(quantity, 1.0, "")
    heading, unit = _split(text)
    if not heading:
        unit = columns.units_of(quantity)[0]
    elif not unit:
        last_word = re.split(r"[\W_]+", heading.strip(")] "))[-1]
        unit = last_word if columns.meaning(quantity + last_word) else ""
    meaning = columns.meaning(quantity + unit)
    if meaning is None or math.isnan(meaning.scale):
        problem = f"{shown(unit)} is not a unit" if unit else f"{shown(text)} needs a unit"
        choices = [one for one in columns.units_of(quantity) if "msl" not in one]
        raise source.error(f"{problem} of {quantity}; after a colon, give {', '.join(choices)}")
    return meaning


def _number(heading: str) -> int:
    """That of a column, counted from 1, or else 0."""
    return int(found[1]) if (found := re.fullmatch(r"#?([0-9]{1,6})", heading)) else 0


def _by_name(headings: list[str], heading: str) -> int | None:
    if not heading or _number(heading):
        return None
    for fold in (str, columns.bare):
        if fold(heading) in (folded := [fold(one) for one in headings]):
            return folded.index(fold(heading))
    return None


def _take_named(found: Table, named: Mapping[str, str], layout: Layout) -> set[int]:
    """Gives the columns that were taken."""
    headings, taken = found.header.headings, set()
    for quantity, text in named.items():
        meaning, heading = _meaning(found.source, quantity, text), _split(text)[0]
        layout.named |= {meaning.field, *(PAIRS[1] if quantity == POSITION else ())}
        if not heading:
            continue
        column = _number(heading) - 1 if _number(heading) else _by_name(headings, heading)
        if column is None or column >= len(headings):
            raise found.source.error(
                f"there is no column {shown(heading)} for the {quantity}; the columns are "
                f"{listed([shown(one) for one in headings], 30)}",
                found.header.line or None,
            )
        taken.add(column)
        if quantity == GROUP:
            layout.groups = [column]
        else:
            layout.roles[meaning.field] = Role(column, meaning)
    return taken


def _take_from_log(found: Table, log: logs.Log, layout: Layout) -> None:
    names = [columns.field_name(heading) for heading in found.header.headings]

    def present(quantity: str) -> list[tuple[str, int, int]]:
        """Each of the log's columns for a quantity, with its index and its count of values."""
        offered = [(text, _split(text)[0]) for text in log.columns.get(quantity, "").split()]
        indices = [(text, names.index(name)) for text, name in offered if name in names]
        return [(text, i, sum(not is_missing(x) for x in found.cells(i))) for text, i in indices]

    positions = (present("latitude") or present(POSITION))[0][2]
    for quantity in log.columns:
        options = [option for option in present(quantity) if option[2]]
        if not options:
            continue
        most = min(positions, max(count for _, _, count in options))
        enough = most * (_ENOUGH_ALTITUDES if quantity == "altitude" else 1)
        text, column, _ = next(option for option in options if option[2] >= enough)
        meaning = _meaning(found.source, quantity, text)
        if meaning.field in layout.named:
            continue
        if quantity == GROUP:
            layout.groups = [column]
        else:
            layout.roles[meaning.field] = Role(column, meaning)
    if "time_s" not in layout.roles and "time_s" not in layout.named:
        problem = f"this {log.name} log has no column of times; {COLUMN_FLAG} names one"
        raise found.source.error(problem, found.header.line)
    if "altitude_m" not in {*layout.roles, *layout.named}:
        layout.unused = list(filter(columns.is_like_altitude, found.header.headings))


def _take_by_heading(found: Table, layout: Layout, taken: set[int]) -> None:
    source, header = found.source, found.header
    callsigns = []
    for column, heading in enumerate(header.headings):
        if column in taken or not any(found.cells(column)):
            continue
        if meaning := columns.meaning(heading):
            if meaning.field not in layout.named:
                _take(found, layout, Role(column, meaning))
        elif columns.is_group(heading):
            layout.groups += [] if GROUP in layout.named else [column]
        elif columns.bare(heading) == "callsign":
            callsigns.append(column)
        elif not heading and column:
            problem = f"column {column + 1} has values but no heading; are there decimal commas?"
            raise source.error(problem, header.line)
        elif not columns.is_incidental(heading) and not _number(heading):
            layout.unused.append(heading)
    if not layout.groups and GROUP not in layout.named:
        layout.groups = callsigns  # Only as a last resort, since one may change in flight.


def _take(found: Table, layout: Layout, role: Role) -> None:
    source, header = found.source, found.header
    name, heading = role.meaning.field, header.headings[role.column]
    if math.isnan(role.meaning.scale):
        raise source.error(
            f"column {shown(heading)} needs a unit: add _deg or _rad to its heading, or give one "
            f"with {COLUMN_FLAG}",
            header.line,
        )
    other = layout.roles.setdefault(name, role)
    if other is role:
        return
    if name == "speed_mps":
        layout.unused.append(heading)
        return
    both = f"columns {shown(header.headings[other.column])} and {shown(heading)}"
    if name != "time_s":
        raise source.error(f"{both} mean the same; pick one with {COLUMN_FLAG}", header.line)
    if _is_sure_clock(found, role) and not _is_sure_clock(found, other):
        layout.roles[name] = role
    used = shown(header.headings[layout.roles[name].column])
    source.warn(f"{both} are two clocks; {used} is used, and {COLUMN_FLAG} picks", header.line)


def _is_sure_clock(found: Table, role: Role) -> bool:
    """Whether the heading or the cells leave no doubt of the unit."""
    return role.meaning.unit not in ("", "utc") or ":" in found.rows[0][role.column]
