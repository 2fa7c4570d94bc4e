"""MAVLink mission items as a route: what `.plan` and `QGC WPL` files share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pdvg.files._io.input import Source, listed
from pdvg.files._paths import places as _places
from pdvg.files._paths.places import Export, Place
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route

# MAV_CMD
WAYPOINT = 16
_RETURN_TO_LAUNCH = 20
_LANDINGS = (21, 85)
_TAKEOFFS = (22, 84)
_REGION_OF_INTEREST = 80
_LAST_NAVIGATION = 95
_CHANGE_SPEED = 178
_DETOURS = {
    **dict.fromkeys((17, 18, 19, 31, 34, 35), "a loiter"),
    **dict.fromkeys((177, 224, 601), "a jump"),
    **dict.fromkeys((36, 82), "a curved leg"),
    **dict.fromkeys((83, 93, 193), "a delay"),
    **dict.fromkeys((176, 185, 190, 191, 192, 252), "a change of flight mode"),
    **dict.fromkeys((42702, 42703), "a scripted manoeuvre"),
}

# MAV_FRAME
GLOBAL = 0
_SEA_LEVEL = "above mean sea level"
_DATUMS = {
    **dict.fromkeys((GLOBAL, 5), _SEA_LEVEL),
    **dict.fromkeys((3, 6), "relative to home"),
    **dict.fromkeys((10, 11), "above terrain"),
}

_SMALLEST_DEG = 1e-7  # MAVLink's resolution.


class Item(NamedTuple):
    where: str
    command: int
    frame: int
    params: Sequence[float]
    """Seven, NaN where unset. The last three are latitude, longitude and altitude."""
    continues: bool


def waypoints(export: Export) -> list[Place]:
    """Autopilots read 0, 0 as "where you are", so a waypoint there moves by a centimetre."""
    places = [Place(round(p.latitude, 10), round(p.longitude, 10)) for p in export.places]
    return [
        Place(_SMALLEST_DEG, 0.0) if max(map(abs, p[:2])) < _SMALLEST_DEG else p for p in places
    ]


def read(
    source: Source, items: Sequence[Item], home: Sequence[float], scenario: Scenario | None
) -> Route:
    """`home` is latitude and longitude, or empty."""
    _refuse_detours(source, items)
    start = _places.place(source, "home", *home) if _is_set(home) else None
    places: list[Place] = []
    heights: dict[str, list[float | None]] = {}
    notes: dict[str, list[str]] = {}
    for index, item in enumerate(items):
        found, note = _follow(source, item, start, places)
        if found:
            places.append(found)
            heights.setdefault(_DATUMS.get(item.frame, ""), []).append(found.height)
        if note:
            notes.setdefault(note, []).append(item.where)
        if item.command == _RETURN_TO_LAUNCH and items[index + 1 :]:
            notes["what follows the return is not flown"] = [items[index + 1].where]
            break
    if not places:
        raise source.error("the mission holds no waypoints")
    _refuse_stray_zero(source, places)
    for note, wheres in notes.items():
        source.warn(f"{listed(wheres)}: {note}")
    if start and math.dist(start[:2], places[0][:2]) > 1e-5:
        source.warn("the home position is not a waypoint: the flight from it is left out")
    for datum, values in heights.items():
        if datum == _SEA_LEVEL:
            _places.note_altitudes(source, values, scenario)
        else:
            _places.note_heights(source, values, datum, scenario)
    return _places.to_route(places)


def speeds(items: Sequence[Item]) -> list[float]:
    """The air and ground speeds that the items command."""
    changes = [item.params for item in items if item.command == _CHANGE_SPEED]
    return [params[1] for params in changes if params[0] in (0, 1) and params[1] > 0]


def _refuse_detours(source: Source, items: Sequence[Item]) -> None:
    """Without these items the path would be another one, and its verdict worthless."""
    known = (WAYPOINT, _RETURN_TO_LAUNCH, _REGION_OF_INTEREST, *_LANDINGS, *_TAKEOFFS)
    detours = [
        f"{item.where} is {_DETOURS.get(item.command, 'a manoeuvre')} (MAV_CMD {item.command})"
        for item in items
        if item.command in _DETOURS
        or (item.command <= _LAST_NAVIGATION and item.command not in known)
    ]
    if detours:
        raise source.error(f"{listed(detours)}; a route holds only fly-by waypoints")


def _follow(
    source: Source, item: Item, home: Place | None, earlier: list[Place]
) -> tuple[Place | None, str]:
    """Where an item leads, and what of it is not honoured."""
    if item.command == _RETURN_TO_LAUNCH:
        if home is None:
            raise source.error(f"{item.where} returns to launch, but there is no home position")
        return home, "the return to launch is flown as a level leg to the home position"
    if item.command in (*_TAKEOFFS, *_LANDINGS):
        note = "take-off and landing are flown as level waypoints"
        if _is_set(item.params[4:6]):
            return _position(source, item)._replace(height=None), note
        return (home if item.command in _TAKEOFFS and not earlier else None), note
    if item.command == WAYPOINT:
        holds = item.params[0] > 0 or not item.continues
        return _position(source, item), "the hold at the waypoint is not flown" if holds else ""
    if speeds([item]):
        return None, ""
    return None, f"MAV_CMD {item.command} is not a waypoint and is left out"


def _is_set(position: Sequence[float]) -> bool:
    return any(position) and not any(map(math.isnan, position))


def _position(source: Source, item: Item) -> Place:
    if item.frame not in _DATUMS:
        raise source.error(f"{item.where}: MAV_FRAME {item.frame} is not latitude and longitude")
    latitude, longitude, height = item.params[4:]
    if math.isnan(latitude) or math.isnan(longitude):
        raise source.error(f"{item.where}: the waypoint has no position")
    known = None if math.isnan(height) else height
    return _places.place(source, item.where, latitude, longitude, known)


def _refuse_stray_zero(source: Source, places: list[Place]) -> None:
    reach = [math.hypot(p.latitude, p.longitude) for p in places]
    if 0 in reach and min(filter(None, reach), default=0) > 5:
        raise source.error(
            f"waypoint {reach.index(0) + 1} is at 0, 0, far from the others; an autopilot takes "
            "that for its current position, so give it real coordinates"
        )
