"""Missions for the tests, written from MAVLink's and QGroundControl's own descriptions."""

import json

import numpy as np
import pyproj

import pdvg
from tests.client.files.support import CASES

HOME = (44.5, -20.5)
CRUISE = 300
"""The altitude of the scenario, whose aircraft flies 25 m/s and turns on 100 m."""
PLANE = pyproj.Proj(proj="aeqd", lat_0=HOME[0], lon_0=HOME[1], ellps="WGS84")

WAYPOINT, LOITER_TURNS, LOITER_TIME, RETURN, LAND, TAKEOFF, LOITER_TO_ALT = (
    16,
    18,
    19,
    20,
    21,
    22,
    31,
)
JUMP, CHANGE_SPEED, SET_HOME, LAND_START = 177, 178, 179, 189


def airframe():
    return pdvg.load_scenario(CASES / "scenario.yaml")


def at(north, east):
    """Latitude and longitude, from metres about home."""
    return PLANE(east, north, inverse=True)[::-1]


def north_east(route):
    pairs = [PLANE(point.longitude_deg, point.latitude_deg)[::-1] for point in route.waypoints]
    return np.array(pairs)


def item(place=(0, 0), command=WAYPOINT, frame=0, height=CRUISE, params=()):
    return command, frame, [*params, *[0] * (4 - len(params)), *place, height]


def do(command, *params):
    """A command without a position."""
    return item(command=command, frame=2, height=0, params=params)


def wpl(items, home=HOME, ground=12):
    rows = enumerate([item(home, height=ground), *items])
    lines = ["\t".join(map(str, [n, int(n == 0), f, c, *params, 1])) for n, (c, f, params) in rows]
    return "\n".join(["QGC WPL 110", *lines]) + "\n"


def entries(items):
    """An item that is a dict already is a complex one."""
    return [
        one
        if isinstance(one, dict)
        else {
            "type": "SimpleItem",
            "command": one[0],
            "frame": one[1],
            "params": one[2],
            "doJumpId": number,
        }
        for number, one in enumerate(items, 1)
    ]


def plan(items, home=HOME, ground=12, mission=None, **members):
    whole = {"items": entries(items), "plannedHomePosition": [*home, ground], **(mission or {})}
    return json.dumps({"fileType": "Plan", "version": 1, "mission": whole, **members}, indent=1)


def survey(points, kind="survey"):
    items = entries([item(point) for point in points])
    return {
        "type": "ComplexItem",
        "complexItemType": kind,
        "TransectStyleComplexItem": {"Items": items},
    }


def landing_pattern(approach, landing, kind="fwLandingPattern", **members):
    return {
        "type": "ComplexItem",
        "complexItemType": kind,
        "landingApproachCoordinate": approach,
        "landCoordinate": landing,
        **members,
    }


def flown(client, route, where=None, interval_s=0.5):
    """The evaluation, and its positions as north + i east."""
    sampling = pdvg.Sampling(interval_s=interval_s)
    evaluation = client.evaluate_path(where or airframe(), route, sampling=sampling)
    return evaluation, evaluation.trajectory.north_m + 1j * evaluation.trajectory.east_m
