"""Defaults, units and the forms that mean the same."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.engine.models.navigation import TACTICAL_IMU
from pdvg_service.engine.types.inputs import PlannerMethod
from pdvg_service.engine.types.scenario import RiskMeasure
from tests.api.messages import at, prepare, request, ring


def read(changes):
    return prepare(request(changes=changes)).scenario


def test_defaults_are_those_of_the_contract():
    job = prepare(request(pb.PlanPathRequest))
    navigation, limit, task = job.scenario.navigation, job.scenario.limit, job.task
    gps, altimeter, heading = navigation.gps, navigation.altimeter, navigation.heading
    assert (gps.period, altimeter.period, heading.period) == (1, 1, 1)
    assert (gps.horizontal_sigma, gps.vertical_sigma, altimeter.sigma) == (1 / 3, 1, 0.1 / 3)
    assert math.degrees(heading.sigma) == pytest.approx(0.1 / 3)
    assert not heading.available_when_denied
    initial = navigation.initial
    assert (initial.position_sigma, initial.velocity_sigma) == (1, 0.1)
    assert math.degrees(initial.attitude_sigma) == pytest.approx(0.1)
    assert (limit.threshold, limit.sigma_multiple, limit.measure) == (0.1, 3, RiskMeasure.LINEAR)
    assert job.scenario.radars[0].false_alarm_probability == 1e-9
    assert (task.method, task.polygon_vertices, task.max_iterations) == (
        PlannerMethod.REFINED,
        30,
        100,
    )
    assert (task.initial_pd, task.initial_rcs, job.samples.sampling.count) == (None, None, 1000)
    assert prepare(request(pb.RunMonteCarloRequest)).runs == 500


def test_things_without_a_name_get_one():
    scenario = read({})
    things = (
        *scenario.radars,
        *scenario.gps_denied,
        *scenario.no_fly_zones,
        scenario.planning_limits,
    )
    names = ["near", "radar-2", "gps-denied-1", "no-fly-zone-1", "planning-limits"]
    assert [thing.name for thing in things] == names


def test_units_become_si():
    imu = {
        "velocity_random_walk_mps_per_sqrt_h": 6,
        "accelerometer_bias_g": 0.5,
        "angle_random_walk_deg_per_sqrt_h": 180,
        "gyro_bias_deg_per_h": 360,
        "gyro_bias_time_s": 7,
    }
    sensors = {"heading": {"sigma_deg": 90}, "initial": {"attitude_sigma_deg": 45}}
    scenario = read(
        {"scenario.navigation": {"imu": imu, **sensors}, "scenario.radars[0].altitude_m": 40}
    )
    navigation = scenario.navigation
    expected = [0.1, 4.903325, math.pi / 60, math.pi / 1800, 3600, 7]
    assert_allclose(list(vars(navigation.imu).values()), expected)
    assert (navigation.heading.sigma, navigation.initial.attitude_sigma) == (
        math.pi / 2,
        math.pi / 4,
    )
    assert scenario.aircraft.pitch == pytest.approx(math.pi / 90)
    assert_array_equal(scenario.radars[0].position, [-500, 6000, -40])
    assert_array_equal(scenario.radars[0].position_covariance, 100 * np.eye(3))


def test_a_zero_that_is_given_is_not_the_default():
    scenario = read(
        {
            "scenario.navigation.initial": {"position_sigma_m": 0, "attitude_sigma_deg": 0},
            "scenario.navigation.gps.disabled": True,
            "scenario.limit.sigma_multiple": 0,
        }
    )
    initial = scenario.navigation.initial
    assert (initial.position_sigma, initial.attitude_sigma, scenario.limit.sigma_multiple) == (
        0,
        0,
        0,
    )
    assert scenario.navigation.gps is None


def test_stops_are_in_order():
    job = prepare(request(pb.PlanPathRequest, {"scenario.via": [at(1, 2), at(3, 4)]}))
    assert_array_equal(job.task.stops, [[0, 0], [1, 2], [3, 4], [0, 12000]])


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "corners",
    [
        [(0, 0), (0, 9), (9, 9)],
        [(0, 0), (0, 9), (9, 9), (0, 0)],
        [(0, 0), (0, 0), (0, 4), (0, 9), (9, 9), (9, 9), (0, 0), (0, 0)],
        [(0, 0), (0, 9), (9, 9), (3, 5), (9, 0)],
    ],
)
def test_untidy_rings_are_regions(corners, step):
    zone = read({"scenario.no_fly_zones": [ring(*corners[::step])]}).no_fly_zones[0]
    assert_array_equal(zone.vertices, corners[::step])


@pytest.mark.parametrize("first", [0, -180])
@pytest.mark.parametrize("closed", [False, True])
def test_a_table_loses_its_closing_column(first, closed):
    azimuth = first + 90 * np.arange(4 + closed)
    dbsm = np.array([[1, 2, 3, 4, 1], [5, 6, 7, 8, 5]])[:, : 4 + closed]
    table = {
        "azimuth_deg": azimuth.tolist(),
        "elevation_deg": [-10, 20],
        "rcs_dbsm": dbsm.ravel().tolist(),
    }
    rcs = read({"scenario.aircraft.rcs": {"table": table}}).aircraft.rcs
    assert_allclose(np.degrees(rcs.azimuth), azimuth[:4])
    assert_allclose(np.degrees(rcs.elevation), [-10, 20])
    assert_array_equal(rcs.dbsm, [[1, 2, 3, 4], [5, 6, 7, 8]])


def test_a_singular_covariance_with_rounded_digits_is_made_semidefinite():
    given = np.round(np.outer([100, 200 / 3, 0], [100, 200 / 3, 0]), 3)
    assert np.linalg.eigvalsh(given)[0] < -1e-5
    radar = {
        "position": at(0, 0),
        "radar_constant": 1,
        "position_covariance_m2": given.ravel().tolist(),
    }
    covariance = read({"scenario.radars": [radar]}).radars[0].position_covariance
    assert_allclose(covariance, given, atol=1e-2)
    assert np.linalg.eigvalsh(covariance)[0] > -1e-10


def test_a_trajectory_without_altitude_flies_at_the_aircrafts():
    path = prepare(request(changes={"trajectory.altitude_m": None})).path
    assert_array_equal(path.position[:, 2], -300)
    assert path.attitude is None


def test_samples_a_rounding_error_apart_are_one():
    time = np.array([0, 1e-12, 10, 10 + 1e-9, 20 - 1e-13, 20])
    columns = {"time_s": time.tolist(), "north_m": (50 * time).tolist(), "east_m": [0] * 6}
    path = prepare(request(changes={"trajectory": columns})).path
    assert_array_equal(path.time, [0, 10 + 1e-9, 20])
    assert_array_equal(path.position[:, 0], 50 * path.time)


def test_true_navigation_keeps_what_it_leaves_out_and_may_be_perfect():
    changes = {
        "scenario.navigation": {"imu_grade": "IMU_GRADE_TACTICAL", "gps": {"period_s": 5}},
        "true_navigation.altimeter.sigma_m": 0,
    }
    true = prepare(request(pb.ErrorBudgetRequest, changes)).true_navigation
    assert (true.imu, true.gps.period, true.altimeter.sigma) == (TACTICAL_IMU, 5, 0)
