"""Small scenarios, regions and paths in metres, for tests of where the aircraft may be."""

import numpy as np

import pdvg

SPEED, ALTITUDE = 50.0, 500.0
METHODS = ["PLANNER_METHOD_REFINED", "PLANNER_METHOD_PDVG"]


def point(north, east):
    return {"north_m": north, "east_m": east}


def ring(*corners):
    return {"vertices": [point(*corner) for corner in corners]}


def box(south, west, north, east, **more):
    return ring((south, west), (south, east), (north, east), (north, west)) | more


def circle(north, east, radius, **more):
    return {"circle": {"center": point(north, east), "radius_m": radius}} | more


def route(*corners):
    return pdvg.Route(waypoints=[point(*corner) for corner in corners])


def eastward(*altitudes, north=0.0):
    """200 s due east from east 0, through altitudes that are evenly spaced in time."""
    time = np.linspace(0, 200, len(altitudes))
    return pdvg.Trajectory(
        time_s=time, north_m=0 * time + north, east_m=SPEED * time, altitude_m=altitudes
    )


def scenario(*zones, aircraft=(), **more):
    fields = {
        "aircraft": {
            "speed_mps": SPEED,
            "altitude_m": ALTITUDE,
            "max_curvature_per_m": 0.005,
            "max_curvature_rate_per_m2": 1e-4,
            "rcs": {"ellipsoid": {"a_m": 0.18, "b_m": 0.17, "c_m": 0.2}},
            **dict(aircraft),
        },
        "navigation": {"imu_grade": "IMU_GRADE_INDUSTRIAL"},
        "no_fly_zones": zones,
        "start": point(0, 0),
        "goal": point(0, 10e3),
    }
    return pdvg.Scenario(**fields | more)


def violations(result):
    return [(v.subject, v.start_time_s, v.end_time_s) for v in result.violations]
