"""QGroundControl's `.plan`: file version 1, with its mission, its patterns and its fence."""

import math
from dataclasses import dataclass
from typing import Any

from pdvg.errors import FileError
from pdvg.files._documents import json_text
from pdvg.files._documents.tree import Document, Keys, spelled
from pdvg.files._io.input import Spot, shown
from pdvg.files._mavlink import commands, fences
from pdvg.files._mavlink.mission import Item, Mission
from pdvg.files._paths.places import Place, place
from pdvg.files._zones.zone import Zone

_SURVEYS = ("survey", "Survey", "CorridorScan")
_LANDING_PATTERNS = {"fwLandingPattern": commands.LAND, "vtolLandingPattern": commands.VTOL_LAND}


@dataclass(frozen=True)
class _Node:
    """A value of the file, and the way to it."""

    document: Document
    keys: Keys
    value: Any

    def __getitem__(self, key: str) -> "_Node":
        value = self.value.get(key) if isinstance(self.value, dict) else None
        return _Node(self.document, (*self.keys, key), value)

    def spot(self, label: str = "") -> Spot:
        return self.document.spot(self.keys, label or spelled(self.keys))

    def error(self, problem: str) -> FileError:
        return self.document.source.error(problem, self.spot())

    def entries(self) -> list["_Node"]:
        """Those of a list. One that is left out has none."""
        if not isinstance(self.value, list | None):
            raise self.error("expected a list")
        entries = enumerate(self.value or ())
        return [_Node(self.document, (*self.keys, index), value) for index, value in entries]

    def number(self) -> float | None:
        return self.value if isinstance(self.value, float) and math.isfinite(self.value) else None

    def numbers(self) -> list[float]:
        """A list of numbers with NaN for null; empty if it is anything else."""
        values = self.value
        if not isinstance(values, list) or not all(isinstance(x, float | None) for x in values):
            return []
        return [math.nan if x is None else x for x in values]

    def position(self) -> Place:
        if len(numbers := self.numbers()) < 2:
            raise self.error("expected the numbers [latitude, longitude]")
        height = numbers[2] if numbers[2:] and not math.isnan(numbers[2]) else None
        return place(self.document.source, self.spot(), numbers[0], numbers[1], height)


def read(document: Document) -> Mission:
    root = _root(document)
    mission = root["mission"]
    if not isinstance(mission["items"].value, list):
        raise mission["items"].error("expected a list")
    items = [
        item
        for number, entry in enumerate(mission["items"].entries(), 1)
        for item in _items(entry, f"item {number}")
    ]
    home, vehicle = mission["plannedHomePosition"], mission["vehicleType"].number()
    has_home = any(home.numbers()[:2]) and not any(map(math.isnan, home.numbers()[:2]))
    speed = mission["hoverSpeed" if vehicle in commands.ROTORCRAFT else "cruiseSpeed"].number()
    return Mission(
        document.source,
        items,
        home=home.position() if has_home else None,
        fence=_fence(root["geoFence"]),
        speed=speed if speed and speed > 0 else None,
        vehicle=None if vehicle is None else int(vehicle),
        rally_points=len(root["rallyPoints"]["points"].entries()),
    )


def read_fence(document: Document) -> list[Zone]:
    """Of a plan whose mission need not be one that can be flown."""
    return _fence(_root(document)["geoFence"])


def _root(document: Document) -> _Node:
    root = _Node(document, (), json_text.plain(document))
    if root["fileType"].value != "Plan" or root["version"].value not in (1, None):
        problem = 'expected a QGroundControl file with fileType "Plan" and version 1'
        raise document.source.error(problem)
    return root


def _items(entry: _Node, label: str) -> list[Item]:
    """Those that the ground station sends to the aircraft for one entry of its list."""
    if entry["type"].value != "ComplexItem":
        return [_simple_item(entry, label)]
    kind = entry["complexItemType"].value
    if isinstance(kind, str) and kind in _LANDING_PATTERNS:
        return _landing_pattern(entry, entry.spot(label), _LANDING_PATTERNS[kind])
    if kind in _SURVEYS and (inner := entry["TransectStyleComplexItem"]["Items"].entries()):
        return [_simple_item(one, f"{label}.{number}") for number, one in enumerate(inner, 1)]
    raise entry.document.source.error(
        f"is a {shown(kind or 'complex')} pattern that does not carry its waypoints; upload the "
        "plan, download it again and save that, which spells them out",
        entry.spot(label),
    )


def _simple_item(entry: _Node, label: str) -> Item:
    spot = entry.spot(label)
    # Older files keep the last three parameters apart, as `coordinate`.
    params = entry["params"].numbers() + entry["coordinate"].numbers()
    command, frame = entry["command"].number(), entry["frame"].number()
    if len(params) != 7 or command is None or frame is None or command % 1 or frame % 1:
        problem = "expected a command, a frame and seven params, as numbers"
        raise entry.document.source.error(problem, spot)
    number = entry["doJumpId"].number()
    return Item(
        spot,
        int(command),
        int(frame),
        params,
        continues=entry["autoContinue"].value is not False,
        number=None if number is None else int(number),
        sea_level_altitude=entry["AMSLAltAboveTerrain"].number(),
    )


def _landing_pattern(entry: _Node, spot: Spot, landing_command: int) -> list[Item]:
    source = entry.document.source
    # Version 1 calls the approach point the loiter, and says of each altitude what it is from.
    approach = entry["landingApproachCoordinate"]
    approach = approach if approach.value is not None else entry["loiterCoordinate"]
    landing = entry["landCoordinate"]
    if len(approach.numbers()) != 3 or len(landing.numbers()) != 3:
        raise source.error(
            "the landing pattern does not give its approach and landing points", spot
        )

    def item(command: int, first: list[float], point: _Node, older_key: str) -> Item:
        flags = (entry["altitudesAreRelative"].value, entry[older_key].value)
        frame = commands.GLOBAL_FRAME if False in flags else commands.RELATIVE_FRAME
        return Item(spot, command, frame, [*first, *point.numbers()])

    items = [Item(spot, commands.LAND_START, commands.MISSION_FRAME, [0.0] * 7)]
    if entry["useDoChangeSpeed"].value is True:
        params = [0.0, entry["finalApproachSpeed"].number() or -1.0, -1.0, 0.0, 0.0, 0.0, 0.0]
        items.append(Item(spot, commands.CHANGE_SPEED, commands.MISSION_FRAME, params))
    command, first = commands.WAYPOINT, [0.0] * 4
    if entry["useLoiterToAlt"].value is True:
        radius = abs(entry["loiterRadius"].number() or 0.0)
        side = -1 if entry["loiterClockwise"].value is False else 1
        command, first = commands.LOITER_TO_ALTITUDE, [1.0, side * radius, 0.0, 1.0]
    elif entry["useLoiterToAlt"].value is None:
        source.warn(
            "the landing pattern does not say whether it circles down at its approach point "
            "(useLoiterToAlt), so it is flown as its approach and landing points",
            spot,
        )
    items.append(item(command, first, approach, "loiterAltitudeRelative"))
    return [*items, item(landing_command, [0.0] * 4, landing, "landAltitudeRelative")]


def _fence(fence: _Node) -> list[Zone]:
    source, zones = fence.document.source, fences.Fence(fence.document.source)
    if not isinstance(fence.value, dict | None):
        raise fence.error("expected an object")

    def keeps_in(entry: _Node) -> bool:
        if not isinstance(entry["inclusion"].value, bool):
            raise source.error("expected inclusion: true or false", entry.spot())
        return bool(entry["inclusion"].value)

    # Version 1 has a single polygon, to stay inside.
    if vertices := fence["polygon"].entries():
        zones.add_polygon(fence["polygon"].spot(), [one.position() for one in vertices], True)
    for entry in fence["polygons"].entries():
        outline = [vertex.position() for vertex in entry["polygon"].entries()]
        zones.add_polygon(entry.spot(), outline, keeps_in(entry))
    for entry in fence["circles"].entries():
        centre, radius = entry["circle"]["center"].position(), entry["circle"]["radius"].number()
        zones.add_circle(entry.spot(), centre, radius or 0.0, keeps_in(entry))
    return zones.zones
