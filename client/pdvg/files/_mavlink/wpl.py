"""MAVLink's plain-text mission, `QGC WPL 110`. Row 0 is the home position, not a waypoint."""

from pdvg.files._io.input import MIB, Source, shown
from pdvg.files._mavlink import mission as _mission
from pdvg.files._mavlink.mission import Item
from pdvg.files._paths import places as _places
from pdvg.files._paths.places import Export
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route

_HEADER = "QGC WPL 110"
_MAX_BYTES = 16 * MIB


def write(export: Export) -> bytes:
    places = _mission.waypoints(export)
    rows = [_HEADER]
    for index, p in enumerate([places[0], *places]):
        current, altitude = (0, export.altitude) if index else (1, 0.0)
        codes = f"{index}\t{current}\t{_mission.GLOBAL}\t{_mission.WAYPOINT}\t0\t0\t0\t0"
        rows.append(f"{codes}\t{p.latitude:.10f}\t{p.longitude:.10f}\t{altitude:.3f}\t1")
    return ("\n".join(rows) + "\n").encode()


def read(source: Source, scenario: Scenario | None) -> Route:
    source.limit_size(_MAX_BYTES, "a mission")
    lines = enumerate((line.partition("#")[0].split() for line in source.text.split("\n")), 1)
    (number, header), *rows = [(number, fields) for number, fields in lines if fields] or [(1, [])]
    if " ".join(header).upper() != _HEADER:
        raise source.error(f"expected '{_HEADER}', found {shown(' '.join(header))}", number)
    items: list[Item] = []
    indices = []
    for number, fields in rows:
        index, item = _item(source, number, fields)
        items.append(item)
        indices.append(index)
    if indices and (indices[0] > 1 or any(i - indices[0] != n for n, i in enumerate(indices))):
        source.warn("the rows are not numbered 0, 1, 2, ...; they are taken in the file's order")
    # Mission Planner may write home with command 0. A row 0 with another command is an item.
    has_home = indices[:1] == [0] and items[0].command in (0, _mission.WAYPOINT)
    home = items.pop(0).params[4:6] if has_home else []
    route = _mission.read(source, items, home, scenario)
    _places.note_speeds(source, _mission.speeds(items), scenario)
    return route


def _item(source: Source, line: int, fields: list[str]) -> tuple[int, Item]:
    if len(fields) != 12:
        raise source.error(f"expected 12 values between tabs, found {len(fields)}", line)
    values = []
    for field in fields:
        try:
            values.append(float(field.replace(",", ".")))
        except ValueError:
            raise source.error(f"{shown(field)} is not a number", line) from None
    if not all(value.is_integer() for value in values[:4]):
        raise source.error("the index, flag, frame and command must be whole numbers", line)
    index, _, frame, command = map(int, values[:4])
    return index, Item(f"line {line}", command, frame, values[4:11], values[11] != 0)
