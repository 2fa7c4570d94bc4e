"""MAVLink's plain-text mission. In `QGC WPL 110` row 0 is home; in `QGC WPL 120` it is an item."""

from pdvg.files._io.input import MIB, Source, Spot, shown
from pdvg.files._mavlink import commands, fences
from pdvg.files._mavlink.mission import Item, Mission
from pdvg.files._paths.places import Place, place

_WITH_HOME, _WITHOUT_HOME = "QGC WPL 110", "QGC WPL 120"
_MAX_BYTES = 16 * MIB


def read(source: Source) -> Mission:
    source.limit_size(_MAX_BYTES, "a mission")
    lines = enumerate((line.partition("#")[0].split() for line in source.text.split("\n")), 1)
    (number, header), *rows = [(number, fields) for number, fields in lines if fields] or [(1, [])]
    version = " ".join(header[:3]).upper()
    if version not in (_WITH_HOME, _WITHOUT_HOME):
        found = shown(" ".join(header))
        raise source.error(f"expected '{_WITH_HOME}' or '{_WITHOUT_HOME}', found {found}", number)
    items = [_item(source, number, fields) for number, fields in rows]
    _check_numbering(source, items)
    home = _take_home(source, items) if version == _WITH_HOME else None
    fence = [item for item in items if item.command in fences.FENCE_COMMANDS]
    others = (*fences.FENCE_COMMANDS, commands.RALLY_POINT)
    return Mission(
        source,
        [item for item in items if item.command not in others],
        home=home,
        fence=fences.of_items(source, fence),
        rally_points=sum(item.command == commands.RALLY_POINT for item in items),
    )


def _item(source: Source, line: int, fields: list[str]) -> Item:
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
    return Item(Spot(line), command, frame, values[4:11], values[11] != 0, index)


def _check_numbering(source: Source, items: list[Item]) -> None:
    numbers = [item.number for item in items]
    if numbers in (list(range(len(items))), list(range(1, len(items) + 1))):
        return
    problem = "the rows are not numbered 0, 1, 2, ..."
    if jump := next((item for item in items if item.command == commands.JUMP), None):
        raise source.error(f"{problem}, so the target of this jump is in doubt", jump.spot)
    source.warn(f"{problem}; they are taken in the file's order")


def _take_home(source: Source, items: list[Item]) -> Place | None:
    """Removes row 0 if it is home, which Mission Planner may write with command 0."""
    if not items or items[0].number != 0 or items[0].command not in (0, commands.WAYPOINT):
        return None
    first = items[0]
    is_absolute = first.frame in commands.SEA_LEVEL_FRAMES
    # Home is no height above itself, so this file has no home, as those for PX4 often do not.
    if not is_absolute and first.command and first.has_position and first.param(7):
        source.warn(
            "row 0 has a height above home or the terrain, so it is flown as a waypoint; "
            "ArduPilot would take it for home",
            first.spot,
        )
        return None
    del items[0]
    if not first.has_position:
        return None
    altitude = first.param(7) if is_absolute else None
    return place(source, first.spot, first.params[4], first.params[5], altitude)
