"""QGroundControl's `.plan`: file version 1, mission version 2."""

import math
from typing import Any

from pdvg.files._documents import json_text
from pdvg.files._io.input import Source, listed, shown
from pdvg.files._mavlink import mission as _mission
from pdvg.files._mavlink.mission import Item
from pdvg.files._paths import places as _places
from pdvg.files._paths.places import Export
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route

_GENERIC_AUTOPILOT = 0
_FIXED_WING = 1
_ROTORCRAFT = (2, 3, 4, 13, 14, 15)  # MAV_TYPE
_ABSOLUTE_ALTITUDE = 2  # QGroundControl's altitude mode for MAV_FRAME_GLOBAL.


def write(export: Export) -> bytes:
    places = _mission.waypoints(export)
    items = [
        {
            "type": "SimpleItem",
            "doJumpId": number,
            "command": _mission.WAYPOINT,
            "frame": _mission.GLOBAL,
            "params": [0, 0, 0, None, p.latitude, p.longitude, export.altitude],
            "autoContinue": True,
            "Altitude": export.altitude,
            "AltitudeMode": _ABSOLUTE_ALTITUDE,
            "AMSLAltAboveTerrain": None,
        }
        for number, p in enumerate(places, 1)
    ]
    mission = {
        "version": 2,
        "firmwareType": _GENERIC_AUTOPILOT,
        "vehicleType": _FIXED_WING,
        "globalPlanAltitudeMode": _ABSOLUTE_ALTITUDE,
        "cruiseSpeed": export.speed,
        "hoverSpeed": export.speed,
        "plannedHomePosition": [places[0].latitude, places[0].longitude, 0],
        "items": items,
    }
    return json_text.dump(
        {
            "fileType": "Plan",
            "version": 1,
            "groundStation": "PDVG",
            "mission": mission,
            "geoFence": {"version": 2, "circles": [], "polygons": []},
            "rallyPoints": {"version": 2, "points": []},
        }
    )


def read(source: Source, root: dict[str, Any], scenario: Scenario | None) -> Route:
    if root.get("fileType") != "Plan" or root.get("version", 1) != 1:
        raise source.error('expected a QGroundControl file with fileType "Plan" and version 1')
    mission = root.get("mission")
    entries = mission.get("items") if isinstance(mission, dict) else None
    if not isinstance(mission, dict) or not isinstance(entries, list):
        raise source.error("mission.items: expected a list")
    patterns = [
        f"item {number} is a {shown(entry.get('complexItemType', 'complex'))} pattern"
        for number, entry in enumerate(entries, 1)
        if isinstance(entry, dict) and entry.get("type") == "ComplexItem"
    ]
    if patterns:
        raise source.error(f"{listed(patterns)}; a route holds only fly-by waypoints")
    items = [_item(source, f"item {number}", entry) for number, entry in enumerate(entries, 1)]
    home = _numbers(mission.get("plannedHomePosition"))
    route = _mission.read(source, items, home[:2] if len(home) > 1 else [], scenario)
    default = "hoverSpeed" if mission.get("vehicleType") in _ROTORCRAFT else "cruiseSpeed"
    speeds = [speed for speed in _numbers([mission.get(default)]) if speed > 0]
    _places.note_speeds(source, speeds + _mission.speeds(items), scenario)
    fences = _count(root.get("geoFence"), "circles", "polygons") + bool(
        _count(root.get("geoFence"), "polygon")
    )
    rallies = _count(root.get("rallyPoints"), "points")
    _places.note_unused(source, ["geofences"] * fences + ["rally points"] * rallies)
    return route


def _count(section: Any, *keys: str) -> int:
    lists = [section.get(key) for key in keys] if isinstance(section, dict) else []
    return sum(len(entries) for entries in lists if isinstance(entries, list))


def _numbers(node: Any) -> list[float]:
    """A list of numbers with NaN for null; empty if it is anything else."""
    if not isinstance(node, list) or not all(isinstance(x, float | None) for x in node):
        return []
    return [math.nan if x is None else x for x in node]


def _item(source: Source, where: str, entry: Any) -> Item:
    if not isinstance(entry, dict):
        raise source.error(f"{where}: expected an object")
    # Older files keep the last three parameters apart, as `coordinate`.
    params = _numbers(entry.get("params")) + _numbers(entry.get("coordinate"))
    codes = _numbers([entry.get("command"), entry.get("frame")])
    if len(params) != 7 or not codes or not all(code.is_integer() for code in codes):
        raise source.error(f"{where}: expected a command, a frame and seven params, as numbers")
    return Item(where, int(codes[0]), int(codes[1]), params, entry.get("autoContinue") is not False)
