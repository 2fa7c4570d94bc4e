"""Small scenarios, quick to plan, for the tests of the command line and the plots."""

import math

import numpy as np
from google.protobuf.json_format import ParseDict

import pdvg

# Markup of HTML, rich, mathtext, legends, templates and spreadsheets, and terminal escapes.
AWKWARD_NAMES = (
    '_$x^$ [bold]<img src="x"></title>',
    "=1+1 {{7*7}} [/] \x1b[2J\n雷达\u202e",
)


def point(north, east):
    return {"north_m": north, "east_m": east}


def box(name, south, west, north, east):
    corners = [(south, west), (south, east), (north, east), (north, west)]
    return {"name": name, "vertices": [point(*corner) for corner in corners]}


def radar(name, north, east, reach):
    """It sees 0.1 m² at `reach` with a P_D of about 0.1."""
    constant = 12.8 * 1.380649e-23 * reach**4 / 0.1
    return {
        "name": name,
        "position": point(north, east),
        "radar_constant": constant,
        "position_sigma_m": reach / 400,
        "radar_constant_sigma": constant / 100,
    }


def hop(names=("west", "east"), **changes):
    """A drone's 2 km, past two radars and through an outage. The straight line is invalid."""
    fields = {
        "name": "hop",
        "aircraft": {
            "speed_mps": 20,
            "altitude_m": 60,
            "max_curvature_per_m": 0.01,
            "max_curvature_rate_per_m2": 0.001,
            "rcs": {"constant": {"area_m2": 0.1}},
        },
        "navigation": {"imu_grade": "IMU_GRADE_INDUSTRIAL"},
        "radars": [radar(names[0], 150, 600, 300), radar(names[1], -200, 1400, 300)],
        "gps_denied_regions": [box("canyon", -400, 800, 400, 1500)],
        "start": point(0, 0),
        "goal": point(0, 2000),
    }
    fields = {name: value for name, value in (fields | changes).items() if value is not None}
    return ParseDict(fields, pdvg.Scenario())


def awkward():
    return hop(
        AWKWARD_NAMES,
        name=" ".join(AWKWARD_NAMES),
        gps_denied_regions=[box(AWKWARD_NAMES[0], -400, 800, 400, 1500)],
    )


def walled():
    return hop(
        name="walled",
        no_fly_zones=[box("wall", -2000, 1000, 2000, 1100)],
        planning_limits=box("", -1000, -500, 1000, 2500),
    )


def at_sea(latitude=-30.0, longitude=179.99):
    """Across the antimeridian. Its plan by the linear risk would be warned of, for a long tail."""
    origin = {"latitude_deg": latitude, "longitude_deg": longitude}
    return hop(origin=origin, limit={"measure": "RISK_MEASURE_QUANTILE"})


def route(*points):
    return pdvg.Route(waypoints=[point(*one) for one in points])


STRAIGHT = route((0, 0), (0, 2000))
AROUND = route((0, 0), (-300, 600), (300, 1400), (0, 2000))


def climb(start_time=1000.0):
    """A caller's trajectory along AROUND's general line."""
    along = np.linspace(0, 1, 21)
    return pdvg.Trajectory(
        time_s=start_time + 120 * along,
        north_m=-320 * np.sin(2 * math.pi * along),
        east_m=2000 * along,
        altitude_m=60 + 80 * along,
    )
