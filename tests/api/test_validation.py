import math

import grpc
import numpy as np
import pytest

from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service import api
from pdvg_service.engine.models.detector import detection_probability
from tests.api.messages import at, degrees, named, prepare, refusal, request, ring

PLAN, EVALUATE = pb.PlanPathRequest, pb.EvaluatePathRequest
BUDGET, SIMULATE = pb.ErrorBudgetRequest, pb.RunMonteCarloRequest
AIRCRAFT, NAVIGATION, RADAR = "scenario.aircraft", "scenario.navigation", "scenario.radars[1]"
TABLE, ZONE = f"{AIRCRAFT}.rcs.table", "scenario.no_fly_zones[0]"
IMU = {
    "velocity_random_walk_mps_per_sqrt_h": 0.1,
    "accelerometer_bias_g": 1e-4,
    "angle_random_walk_deg_per_sqrt_h": 0.1,
    "gyro_bias_deg_per_h": 1,
}
OWN_IMU = {NAVIGATION: {"imu": IMU}}
SPIKEBALL = {f"{AIRCRAFT}.rcs": {"spikeball": {"minimum_m2": 1, "amplitude_m2": 1, "lobes": 4}}}

# Each number of the contract: its path, a value just out of its range, and what it needs beside it.
NUMBERS = [
    (EVALUATE, f"{AIRCRAFT}.speed_mps", 0, {}),
    (EVALUATE, f"{AIRCRAFT}.altitude_m", 1e6, {}),
    (EVALUATE, f"{AIRCRAFT}.trim_pitch_deg", 89, {}),
    (EVALUATE, f"{AIRCRAFT}.max_curvature_per_m", 0, {}),
    (EVALUATE, f"{AIRCRAFT}.max_curvature_rate_per_m2", 5e-324, {}),
    (EVALUATE, f"{AIRCRAFT}.rcs.constant.area_m2", 0, {f"{AIRCRAFT}.rcs": {}}),
    *((EVALUATE, f"{AIRCRAFT}.rcs.ellipsoid.{axis}_m", 0, {}) for axis in "abc"),
    (EVALUATE, f"{AIRCRAFT}.rcs.spikeball.minimum_m2", 0, SPIKEBALL),
    (EVALUATE, f"{AIRCRAFT}.rcs.spikeball.amplitude_m2", -1, SPIKEBALL),
    *((EVALUATE, f"{NAVIGATION}.imu.{name}", -1e-9, OWN_IMU) for name in IMU),
    (EVALUATE, f"{NAVIGATION}.imu.accelerometer_bias_time_s", 0, OWN_IMU),
    (EVALUATE, f"{NAVIGATION}.imu.gyro_bias_time_s", 0, OWN_IMU),
    *((EVALUATE, f"{NAVIGATION}.{s}.period_s", 0, {}) for s in ("gps", "altimeter", "heading")),
    (EVALUATE, f"{NAVIGATION}.gps.horizontal_sigma_m", 0, {}),
    (EVALUATE, f"{NAVIGATION}.gps.vertical_sigma_m", 0, {}),
    (EVALUATE, f"{NAVIGATION}.altimeter.sigma_m", 0, {}),
    (EVALUATE, f"{NAVIGATION}.heading.sigma_deg", 0, {}),
    (EVALUATE, f"{NAVIGATION}.initial.position_sigma_m", -1, {}),
    (EVALUATE, f"{NAVIGATION}.initial.velocity_sigma_mps", -1, {}),
    (EVALUATE, f"{NAVIGATION}.initial.attitude_sigma_deg", -1, {}),
    (EVALUATE, f"{RADAR}.position.north_m", 1e9, {}),
    (EVALUATE, f"{RADAR}.altitude_m", -1e4, {}),
    (EVALUATE, f"{RADAR}.radar_constant", 0, {}),
    (EVALUATE, f"{RADAR}.false_alarm_probability", 1, {}),
    (EVALUATE, f"{RADAR}.position_sigma_m", -1, {}),
    (EVALUATE, f"{RADAR}.radar_constant_sigma", -1, {}),
    (EVALUATE, "scenario.limit.threshold", 1, {}),
    (EVALUATE, "scenario.limit.sigma_multiple", -1, {}),
    (EVALUATE, "scenario.start.east_m", 1e9, {}),
    (EVALUATE, "scenario.via[0].east_m", 1e9, {"scenario.via": [at(0, 0)]}),
    (EVALUATE, "scenario.gps_denied_regions[0].vertices[2].east_m", -1e9, {}),
    (EVALUATE, "scenario.planning_limits.vertices[0].north_m", 1e9, {}),
    (EVALUATE, "scenario.origin.latitude_deg", 90.1, {"scenario.origin": degrees(0, 0)}),
    (EVALUATE, "scenario.origin.longitude_deg", 180.1, {"scenario.origin": degrees(0, 0)}),
    (EVALUATE, "route.waypoints[3].north_m", 1e9, {}),
    (EVALUATE, "trajectory.time_s[3]", 1e11, {}),
    (EVALUATE, "trajectory.east_m[1]", 1e9, {}),
    (EVALUATE, "trajectory.altitude_m[0]", 1e6, {}),
    (EVALUATE, "sampling.interval_s", 0, {}),
    (EVALUATE, "sampling.times_s[1]", 1e4, {"sampling.times_s": [0, 1]}),
    (PLAN, "options.initial_pd", 1, {}),
    (PLAN, "options.initial_rcs_m2", 0, {}),
    (BUDGET, "time_s", -1, {}),
    (BUDGET, "series.interval_s", -1, {}),
    (BUDGET, "true_navigation.gps.horizontal_sigma_m", -1, {}),
    (SIMULATE, "sampling.interval_s", -1, {}),
]


@pytest.mark.parametrize(
    ("kind", "path", "outside", "beside"), NUMBERS, ids=[n[1] for n in NUMBERS]
)
def test_a_bad_number_is_named_and_nothing_else(kind, path, outside, beside):
    for value in (outside, math.nan, math.inf, -math.inf, 1e308):
        error = refusal(request(kind, {**beside, path: value}))
        assert (error.code, error.reason) == (grpc.StatusCode.INVALID_ARGUMENT, "INVALID_FIELD")
        assert named(error) == {path}
        assert path in error.message


def table(azimuth, dbsm, elevation=()):
    columns = {"azimuth_deg": azimuth, "elevation_deg": list(elevation), "rcs_dbsm": dbsm}
    return {f"{AIRCRAFT}.rcs": {"table": columns}}


def covariance(matrix):
    return {
        f"{RADAR}.position_sigma_m": None,
        f"{RADAR}.position_covariance_m2": np.ravel(matrix).tolist(),
    }


def error_state(row=0, column=0, value=1e8):
    matrix = np.diag([1e8] * 3 + [1.0] * 3 + [1e-8] * 6 + [1e-12] * 3)
    matrix[row, column] = matrix[column, row] = value
    return {f"{NAVIGATION}.initial.error_state": matrix.ravel().tolist()}


def alone(path, value, kind=EVALUATE):
    return (kind, {path: value}, {path})


COVARIANCE, STATE = f"{RADAR}.position_covariance_m2", f"{NAVIGATION}.initial.error_state"
FAULTS = {
    "no aircraft": alone(AIRCRAFT, None),
    "no speed": alone(f"{AIRCRAFT}.speed_mps", None),
    "no altitude": alone(f"{AIRCRAFT}.altitude_m", None),
    "no cross section": alone(f"{AIRCRAFT}.rcs", None),
    "no navigation": alone(NAVIGATION, None),
    "no IMU": alone(f"{NAVIGATION}.imu_grade", None),
    "half an IMU": (
        EVALUATE,
        {**OWN_IMU, f"{NAVIGATION}.imu.gyro_bias_deg_per_h": None},
        {f"{NAVIGATION}.imu.gyro_bias_deg_per_h"},
    ),
    "no radar constant": alone(f"{RADAR}.radar_constant", None),
    "no radar position": alone(f"{RADAR}.position", None),
    "half a point": alone("scenario.goal.east_m", None),
    "no start": alone("scenario.start", None, PLAN),
    "no goal": alone("scenario.goal", None, PLAN),
    "no path": alone("route", None),
    "no waypoints": alone("route.waypoints", []),
    "no lobes": (
        EVALUATE,
        {**SPIKEBALL, f"{AIRCRAFT}.rcs.spikeball.lobes": 0},
        {f"{AIRCRAFT}.rcs.spikeball.lobes"},
    ),
    "unknown grade": alone(f"{NAVIGATION}.imu_grade", 9),
    "unknown measure": alone("scenario.limit.measure", -1),
    "unknown method": alone("options.method", 3, PLAN),
    "two-sided polygons": alone("options.polygon_vertices", 2, PLAN),
    "no iterations": alone("options.max_iterations", 0, PLAN),
    "polygons of endless size": alone("options.initial_pd", 1e-9, PLAN),
    "one run": alone("runs", 1, SIMULATE),
    "repeated name": alone(f"{RADAR}.name", "near"),
    "a default name taken": (EVALUATE, {"scenario.radars[0].name": "radar-2"}, {f"{RADAR}.name"}),
    "bow tie": alone(f"{ZONE}.vertices", ring((0, 0), (9, 9), (0, 9), (9, 0))["vertices"]),
    "on a line": alone(f"{ZONE}.vertices", ring((0, 0), (1, 1), (5, 5))["vertices"]),
    "one place": alone(f"{ZONE}.vertices", ring((1, 1), (1, 1), (1, 1), (1, 1))["vertices"]),
    "closed pair": alone(f"{ZONE}.vertices", ring((0, 0), (1, 1), (0, 0))["vertices"]),
    "denormal": alone(f"{ZONE}.vertices", ring((0, 0), (5e-324, 0), (0, 5e-324))["vertices"]),
    "empty limits": alone("scenario.planning_limits.vertices", []),
    "short covariance": (EVALUATE, covariance([1, 1, 1]), {COVARIANCE}),
    "lopsided covariance": (EVALUATE, covariance([4, 1, 0, 0, 4, 0, 0, 0, 4]), {COVARIANCE}),
    "indefinite covariance": (EVALUATE, covariance([1, 2, 0, 2, 1, 0, 0, 0, 1]), {COVARIANCE}),
    "covariance and sigma": (
        EVALUATE,
        {COVARIANCE: np.eye(3).ravel().tolist()},
        {COVARIANCE, f"{RADAR}.position_sigma_m"},
    ),
    "a small variance below zero": (EVALUATE, error_state(14, 14, -1e-12), {STATE}),
    "small states over-correlated": (EVALUATE, error_state(13, 14, 1.1e-12), {STATE}),
    "error state and sigma": (
        EVALUATE,
        {**error_state(), f"{NAVIGATION}.initial.position_sigma_m": 1},
        {STATE, f"{NAVIGATION}.initial.position_sigma_m"},
    ),
    "empty table": (EVALUATE, table([], []), {f"{TABLE}.azimuth_deg"}),
    "table too short": (EVALUATE, table([0, 90], [1, 2, 3], [0, 9]), {f"{TABLE}.rcs_dbsm"}),
    "azimuths descend": (EVALUATE, table([0, 90, 80], [1, 2, 3]), {f"{TABLE}.azimuth_deg[2]"}),
    "elevations repeat": (EVALUATE, table([0], [1, 2], [5, 5]), {f"{TABLE}.elevation_deg[1]"}),
    "over a turn": (EVALUATE, table([-180, 0, 270], [1, 2, 3]), {f"{TABLE}.azimuth_deg"}),
    "closing column differs": (
        EVALUATE,
        table([0, 180, 360], [1, 2, 1, 4, 5, 6], [0, 9]),
        {f"{TABLE}.rcs_dbsm[5]"},
    ),
    "time stands still": alone("trajectory.time_s[2]", 50),
    "short column": alone("trajectory.east_m", [0, 1, 2]),
    "half of the position": alone("trajectory.east_m", None),
    "a leap": alone("trajectory.north_m[3]", 1e7),
    "one sample": (
        EVALUATE,
        {"trajectory": {"time_s": [0], "north_m": [0], "east_m": [0]}},
        {"trajectory.time_s"},
    ),
    "yaw alone": (
        EVALUATE,
        {"trajectory.yaw_rad": [0] * 4},
        {"trajectory.roll_rad", "trajectory.pitch_rad"},
    ),
    "nose straight up": (
        EVALUATE,
        {f"trajectory.{angle}_rad": [0, math.pi / 2, 0, 0] for angle in ("roll", "pitch", "yaw")},
        {"trajectory.pitch_rad[1]"},
    ),
    "one IMU axis": alone("trajectory.angular_rate_radps", [0] * 4),
    "a sample before the trajectory": (
        EVALUATE,
        {"trajectory.time_s[0]": 10, "sampling.times_s": [0, 20]},
        {"sampling.times_s[0]"},
    ),
    "times descend": (EVALUATE, {"sampling.times_s": [2, 1]}, {"sampling.times_s[1]"}),
    "times and interval": (
        EVALUATE,
        {"sampling": {"times_s": [1], "interval_s": 1}},
        {"sampling.times_s", "sampling.interval_s"},
    ),
    "unknown radar": alone("radar", "far", BUDGET),
    "budget without radars": alone("scenario.radars", [], BUDGET),
    "another true period": alone("true_navigation.altimeter.period_s", 2, BUDGET),
    "another true sensor": alone("true_navigation.gps.disabled", True, BUDGET),
    "a true compass": alone("true_navigation.heading.available_when_denied", True, BUDGET),
}


@pytest.mark.parametrize(("kind", "changes", "paths"), FAULTS.values(), ids=FAULTS)
def test_a_fault_names_its_fields(kind, changes, paths):
    error = refusal(request(kind, changes))
    assert (error.reason, named(error)) == ("INVALID_FIELD", paths)


def test_the_good_error_state_of_these_cases_is_kept_as_given():
    changes = error_state(13, 14, 0.9e-12)
    initial = prepare(request(changes=changes)).scenario.navigation.initial
    assert initial.error_state.ravel().tolist() == changes[STATE]


def test_every_bad_field_is_named_at_once():
    changes = {
        path: math.nan for kind, path, _, beside in NUMBERS if kind is EVALUATE and not beside
    }
    changes = {path: value for path, value in changes.items() if "trajectory" not in path}
    assert len(changes) > 25
    error = refusal(request(changes=changes))
    assert named(error) == set(changes)
    assert error.message.endswith(f"and {len(changes) - 5} more")


def test_a_long_bad_column_is_counted_not_listed():
    error = refusal(request(changes={"sampling.times_s": [math.nan] * 1000}))
    assert len(error.fields) == 20
    assert "980 more" in error.fields[-1][1]


def test_a_crossing_is_located():
    error = refusal(request(changes={ZONE: ring((0, 0), (10, 40), (0, 40), (10, 0))}))
    assert "north 5 m, east 20 m" in error.message


def test_a_prefix_leads_every_path():
    with pytest.raises(api.Refusal) as caught:
        api.prepare_plan(
            request(PLAN, {"scenario.goal": None, "options.method": 7}), prefix="request"
        )
    assert named(caught.value) == {"request.scenario.goal", "request.options.method"}


def test_a_scenario_alone_needs_no_start():
    api.validate_scenario(request(changes={"scenario.start": None}).scenario)
    with pytest.raises(api.Refusal, match=r"scenario\.aircraft\.speed_mps"):
        api.validate_scenario(request(changes={f"{AIRCRAFT}.speed_mps": -1}).scenario)


def test_a_threshold_under_the_false_alarm_floor_stops_only_a_plan():
    changes = {"scenario.limit.threshold": 1e-4, f"{RADAR}.false_alarm_probability": 1e-3}
    error = refusal(request(PLAN, changes))
    assert (error.code, error.reason) == (grpc.StatusCode.FAILED_PRECONDITION, "START_BLOCKED")
    assert (error.subjects, named(error)) == (("radar-2",), {"scenario.limit.threshold"})
    assert prepare(request(EVALUATE, changes)).scenario.limit.threshold == 1e-4
    assert f"{detection_probability(math.sqrt(math.log(1e3)), 0.0):.3g}" in error.message
