"""A route as a mission: QGroundControl's `.plan`, or `QGC WPL 110`."""

from itertools import pairwise
from typing import Any

from pdvg.files._documents import json_text
from pdvg.files._io.input import warn
from pdvg.files._mavlink import commands, speeds
from pdvg.files._paths.export import Export
from pdvg.files._paths.places import Place

_GENERIC_AUTOPILOT = 0
_ABSOLUTE_ALTITUDE = 2  # QGroundControl's altitude mode for MAV_FRAME_GLOBAL.
_SMALLEST_DEG = 1e-7  # MAVLink's resolution.
_AIRSPEED, _NO_CHANGE = 0, -1


def write_plan(export: Export) -> bytes:
    entries = _entries(export)
    home = next(entry for entry in entries if isinstance(entry, Place))
    mission = {
        "version": 2,
        "firmwareType": _GENERIC_AUTOPILOT,
        "vehicleType": commands.FIXED_WING,
        "globalPlanAltitudeMode": _ABSOLUTE_ALTITUDE,
        "cruiseSpeed": export.speeds[0],
        "hoverSpeed": export.speeds[0],
        "plannedHomePosition": [home.latitude, home.longitude, 0],
        "items": [_plan_item(number, entry) for number, entry in enumerate(entries, 1)],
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


def _plan_item(number: int, entry: Place | float) -> dict[str, Any]:
    item = {"type": "SimpleItem", "doJumpId": number}
    if not isinstance(entry, Place):
        return item | {
            "command": commands.CHANGE_SPEED,
            "frame": commands.MISSION_FRAME,
            "params": [_AIRSPEED, entry, _NO_CHANGE, 0, 0, 0, 0],
            "autoContinue": True,
        }
    return item | {
        "command": commands.WAYPOINT,
        "frame": commands.GLOBAL_FRAME,
        "params": [0, 0, 0, None, entry.latitude, entry.longitude, entry.height],
        "autoContinue": True,
        "Altitude": entry.height,
        "AltitudeMode": _ABSOLUTE_ALTITUDE,
        "AMSLAltAboveTerrain": None,
    }


def write_wpl(export: Export) -> bytes:
    entries = _entries(export)
    home = next(entry for entry in entries if isinstance(entry, Place))._replace(height=0.0)
    rows = ["QGC WPL 110"]
    for index, entry in enumerate([home, *entries]):
        fields: list[object]
        if isinstance(entry, Place):
            position = [f"{entry.latitude:.10f}", f"{entry.longitude:.10f}", f"{entry.height:.3f}"]
            fields = [commands.GLOBAL_FRAME, commands.WAYPOINT, 0, 0, 0, 0, *position]
        else:
            fields = [commands.GLOBAL_FRAME, commands.CHANGE_SPEED, _AIRSPEED, entry, _NO_CHANGE]
            fields += [0, 0, 0, 0]
        rows.append("\t".join(map(str, [index, int(index == 0), *fields, 1])))
    return ("\n".join(rows) + "\n").encode()


def _entries(export: Export) -> list[Place | float]:
    """The waypoints, each after the new speed of the leg to it, if there is one.

    A route at the scenario's speed has no changes, and leaves the speed to the autopilot.
    """
    entries: list[Place | float] = []
    speed = export.default_speed if set(export.speeds) == {export.default_speed} else None
    for p, wanted in zip(export.places, export.speeds, strict=True):
        if wanted != speed:
            entries.append(speed := wanted)
        entries.append(_off_zero(p))
    legs = [
        leg for leg, pair in enumerate(pairwise(export.places), 1) if not speeds.is_prompt(*pair)
    ]
    if legs:
        warn(
            f"{export.file}: the route changes speed evenly along leg {legs[0]}, but an autopilot "
            "changes it at the start of the leg; evaluate this file to check that flight"
        )
    return entries


def _off_zero(p: Place) -> Place:
    """Autopilots read 0, 0 as "where you are", so a waypoint there moves by a centimetre."""
    latitude, longitude = round(p.latitude, 10), round(p.longitude, 10)
    if max(abs(latitude), abs(longitude)) < _SMALLEST_DEG:
        latitude, longitude = _SMALLEST_DEG, 0.0
    return p._replace(latitude=latitude, longitude=longitude)
