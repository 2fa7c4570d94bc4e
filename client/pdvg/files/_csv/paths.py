"""A table as a route or, with a time column, a trajectory."""

import math

import numpy as np

from pdvg._display import counted
from pdvg.files._csv import columns as headings
from pdvg.files._csv import groups, units
from pdvg.files._csv.columns import Meaning
from pdvg.files._csv.layout import COLUMN_FLAG, PAIRS, POSITION, Layout, lay_out
from pdvg.files._csv.numbers import Column, Numbers, is_missing
from pdvg.files._csv.table import Table
from pdvg.files._io.input import Spot, listed, shown
from pdvg.files._paths import profile
from pdvg.files._paths.places import place
from pdvg.files._paths.reading import Options, Reading
from pdvg.files._paths.tracks import Track
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.trajectory_pb2 import Route

_ATTITUDE = ("roll_rad", "pitch_rad", "yaw_rad")
_MAY_HAVE_GAPS = ("altitude_m", "speed_mps")


def read(table: Table, options: Options) -> Reading:
    layout = lay_out(table, options.columns)
    timed = "time_s" in layout.roles
    if timed:
        if speed := layout.roles.pop("speed_mps", None):  # The times give it.
            layout.unused.append(table.header.headings[speed.column])
        table = _whole_rows(table)
    table = groups.chosen_rows(table, layout, options)
    if timed:
        table = _rows_with_a_fix(table, layout)
    _note_unused_columns(table, layout, options)
    columns, values = _read_columns(table, layout)
    if timed:
        units.scale_integers(table.source, layout, columns, values)
    _check_degrees(table, values)
    return (_trajectory if timed else _route)(table, layout, options, columns, values)


def _whole_rows(table: Table) -> Table:
    if not table.is_cut_short:
        return table
    table.source.warn("the last row is cut short, and is dropped", table.lines[-1])
    return table.only(range(len(table.rows) - 1))


def _rows_with_a_fix(table: Table, layout: Layout) -> Table:
    names = (POSITION, *PAIRS[0], *PAIRS[1])
    position = [layout.roles[name].column for name in names if name in layout.roles]
    present = [headings.field_name(heading) for heading in table.header.headings]
    least_fix = layout.log.least_fix if layout.log else {}
    grades = [(present.index(name), least) for name, least in least_fix.items() if name in present]

    def has_fix(row: list[str]) -> bool:
        poor = any(_is_below(row[column], least) for column, least in grades)
        return not poor and not all(is_missing(row[column]) for column in position)

    kept = [has_fix(row) for row in table.rows]
    if not any(kept):
        raise table.source.error("no row has a position from a 3D fix", table.lines[0])
    if all(kept):
        return table
    lines = [Spot(line) for line, keep in zip(table.lines, kept, strict=True) if not keep]
    table.source.warn(f"dropped {counted(len(lines), 'row')} without a position fix", lines[:3])
    return table.only([row for row, keep in enumerate(kept) if keep])


def _is_below(cell: str, least: int) -> bool:
    try:
        return float(cell.replace(",", ".")) < least
    except ValueError:
        return False


def _note_unused_columns(table: Table, layout: Layout, options: Options) -> None:
    unused = layout.unused
    heights = list(filter(headings.is_like_altitude, unused))
    if heights and "altitude_m" not in {*layout.roles, *layout.named}:
        unused = [heading for heading in unused if heading not in heights]
        profile.note_unused_altitudes(
            table.source,
            options,
            listed([shown(heading) for heading in heights]),
            "no heading is known to mean the altitude above mean sea level; "
            f"{COLUMN_FLAG} names the one that does",
        )
    if unused:
        names = listed([shown(heading) for heading in unused], 10)
        table.source.warn(f"columns that are not used: {names}", table.header.line)


def _read_columns(table: Table, layout: Layout) -> tuple[dict[str, Column], dict[str, list[float]]]:
    """The columns that give the path, and their values, by field."""
    columns = {
        name: Column(table.header.headings[role.column], role.meaning, table.cells(role.column))
        for name, role in layout.roles.items()
    }
    position = columns.pop(POSITION, None)
    numbers = Numbers(table.source, table.header.delimiter, table.lines, list(columns.values()))
    values = {
        name: numbers.read(column, with_gaps=name in _MAY_HAVE_GAPS)
        for name, column in columns.items()
    }
    if position:
        # Within their one cell these have decimal points, whatever the rest of the table has.
        pair = _split_position(table, position)
        numbers = Numbers(table.source, ",", table.lines, pair)
        for column in pair:
            columns[column.meaning.field] = column
            values[column.meaning.field] = numbers.read(column)
    return columns, values


def _split_position(table: Table, both: Column) -> list[Column]:
    pairs = [cell.split(",") for cell in both.cells]
    for line, cell, pair in zip(table.lines, both.cells, pairs, strict=True):
        if len(pair) != 2:
            problem = f"{shown(cell)} is not latitude,longitude with decimal points"
            raise table.source.error(f"column {shown(both.heading)}: {problem}", line)
    return [
        Column(
            f"{both.heading} ({name.removesuffix('_deg')})",
            Meaning(name, 1.0, ""),
            [pair[index].strip() for pair in pairs],
        )
        for index, name in enumerate(PAIRS[1])
    ]


def _check_degrees(table: Table, values: dict[str, list[float]]) -> None:
    if "latitude_deg" in values:
        rows = zip(table.lines, values["latitude_deg"], values["longitude_deg"], strict=True)
        values["longitude_deg"] = [
            place(table.source, Spot(line), latitude, longitude).longitude
            for line, latitude, longitude in rows
        ]


def _trajectory(
    table: Table,
    layout: Layout,
    options: Options,
    columns: dict[str, Column],
    values: dict[str, list[float]],
) -> Reading:
    log, clock = layout.log, columns["time_s"]
    arrays = {name: np.array(column) for name, column in values.items()}
    if log and log.zero_altitude_is_ground and "altitude_m" in arrays:
        arrays["altitude_m"][arrays["altitude_m"] == 0] = np.nan  # The airfield's is not given.
    track = Track(table.source, arrays, lambda row: Spot(table.lines[row]))
    track.drop_zeros()
    is_scaled = units.has_no_unit(clock) and units.scale_clock(track, clock)
    if log and clock.meaning.unit == "s" and "time_s" not in layout.named:
        units.scale_epoch(track, clock)
    if clock.holds_times_of_day:
        track.pass_midnight()
    if log is None:
        doubtful = [*PAIRS[0], *([] if is_scaled else ["time_s"]), "altitude_m"]
        units.note_assumed(table.source, [columns[name] for name in doubtful if name in columns])
    elif log.is_unsorted:
        track.sort()
    is_date = clock.holds_moments and not clock.holds_times_of_day
    return track.finish(options, from_first=log is not None or is_date)


def _route(
    table: Table,
    layout: Layout,
    options: Options,
    columns: dict[str, Column],
    values: dict[str, list[float]],
) -> Reading:
    source = table.source
    doubtful = (*PAIRS[0], *(() if options.level else ("altitude_m",)))
    units.note_assumed(source, [columns[name] for name in doubtful if name in columns])
    altitudes, speeds = (
        [None if math.isnan(value) else value for value in values.pop(name, [])]
        for name in _MAY_HAVE_GAPS
    )
    if attitude := [columns[name].heading for name in _ATTITUDE if values.pop(name, None)]:
        source.warn(f"without a time column this is a route, so {listed(attitude)} is not used")
    rows = zip(*values.values(), strict=True)
    route = Route(waypoints=[Point(**dict(zip(values, row, strict=True))) for row in rows])
    profile.set_profile(source, options, route, altitudes, speeds)
    return Reading(route, lambda index: Spot(table.lines[index]))
