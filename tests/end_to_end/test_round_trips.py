"""What the service returns can be sent back, and other ways to say the same give the same."""

import numpy as np
import pytest
from google.protobuf.json_format import ParseDict
from numpy.testing import assert_allclose

import pdvg
from pdvg.v1 import budget_pb2, navigation_pb2
from tests.api.messages import degrees, reference, request


def example(name):
    return pdvg.load_example(name), ParseDict(reference(name)["route"], pdvg.Route())


def small(changes=None):
    message = request(changes=changes)
    return message.scenario, message.route


def assert_same_detections(again, first):
    for found, wanted in zip(again.detections, first.detections, strict=True):
        assert_allclose(found.pd, wanted.pd, rtol=0.01)
        assert_allclose(found.pd_sigma, wanted.pd_sigma, rtol=0.01)
    assert again.peak.risk == pytest.approx(first.peak.risk, rel=0.01)


@pytest.mark.parametrize(
    "name",
    [
        "corridor-tactical",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("two-radar", "corridor-industrial", "six-radar")
        ),
    ],
)
def test_a_trajectory_sent_back_at_a_tenth_of_a_second(client, name):
    scenario, route = example(name)
    dense = client.evaluate_path(scenario, route, sampling=pdvg.Sampling(interval_s=0.1))
    assert len(dense.trajectory.time_s) > 180_000
    first = client.evaluate_path(scenario, route)
    sampling = pdvg.Sampling(times_s=first.trajectory.time_s)
    again = client.evaluate_path(scenario, dense.message.evaluation.trajectory, sampling=sampling)
    assert_same_detections(again, first)


@pytest.mark.parametrize(
    "left_out",
    [(), ("north_m", "east_m"), ("latitude_deg", "longitude_deg"), ("altitude_m",)],
    ids=str,
)
def test_a_returned_trajectory_with_all_its_columns_is_taken(client, left_out):
    scenario, route = small({"scenario.origin": degrees(70, 179.9)})
    sampling = pdvg.Sampling(interval_s=0.1, include_imu=True)
    first = client.evaluate_path(scenario, route, sampling=sampling)
    trajectory = pdvg.Trajectory.FromString(first.message.evaluation.trajectory.SerializeToString())
    columns = [field for field in trajectory.DESCRIPTOR.fields if "noise" not in field.name]
    assert len(trajectory.ListFields()) == len(columns)
    for name in left_out:
        trajectory.ClearField(name)
    assert_same_detections(client.evaluate_path(scenario, trajectory, sampling=sampling), first)


def test_a_default_sampled_trajectory_is_taken_by_every_rpc(client):
    scenario, route = small()
    first = client.evaluate_path(scenario, route)
    trajectory = first.message.evaluation.trajectory
    assert client.evaluate_path(scenario, trajectory).peak.risk == pytest.approx(
        first.peak.risk, rel=0.01
    )
    assert client.error_budget(scenario, trajectory).pd == pytest.approx(first.peak.pd, rel=0.01)
    assert client.run_monte_carlo(scenario, trajectory, runs=2).runs == 2


def test_a_trajectory_keeps_the_callers_clock(client):
    scenario, _ = small()
    trajectory = request(changes={"trajectory.altitude_m": None}).trajectory
    early = client.evaluate_path(scenario, trajectory)
    trajectory.time_s[:] = [time + 1.7e9 for time in trajectory.time_s]
    late = client.evaluate_path(scenario, trajectory)
    assert late.trajectory.time_s[[0, -1]].tolist() == [1.7e9 + 10, 1.7e9 + 150]
    assert late.peak.time_s - 1.7e9 == pytest.approx(early.peak.time_s, abs=0.1)
    assert late.peak.risk == pytest.approx(early.peak.risk, rel=1e-4)


@pytest.mark.parametrize(("first", "last"), [(0, 360), (0, 359), (-180, 180), (-180, 179)])
def test_a_table_of_the_ellipsoid_gives_its_peak_risk(client, first, last):
    scenario, route = example("corridor-tactical")
    expected = client.evaluate_path(scenario, route).peak.risk
    shape = scenario.aircraft.rcs.ellipsoid
    a, b, c = shape.a_m, shape.b_m, shape.c_m
    azimuth, elevation = np.arange(first, last + 1), np.arange(-90, 91)
    alpha, epsilon = np.meshgrid(np.radians(azimuth), np.radians(elevation))
    side = np.hypot(a * np.cos(epsilon), b * np.sin(epsilon)) * np.sin(alpha)
    rcs = np.pi * (a * b * c) ** 2 / (side**2 + (c * np.cos(alpha)) ** 2) ** 2
    table = scenario.aircraft.rcs.table
    table.azimuth_deg[:], table.elevation_deg[:] = azimuth.tolist(), elevation.tolist()
    table.rcs_dbsm[:] = (10 * np.log10(rcs)).ravel().tolist()
    assert client.evaluate_path(scenario, route).peak.risk == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", ["corridor-industrial", "corridor-tactical"])
def test_a_restart_in_an_outage_carries_on(client, name):
    scenario = pdvg.load_example(name)
    del scenario.gps_denied_regions[1:]
    corners = np.array([(p.north_m, p.east_m) for p in scenario.gps_denied_regions[0].vertices])
    start, goal = corners.mean(axis=0) + np.array([[-30e3, -200e3], [30e3, 200e3]])
    times = 1200 + 50 * np.arange(8.0)
    sampling = pdvg.Sampling(times_s=times, include_error_state=True)
    whole = client.evaluate_path(scenario, np.array([start, goal]), sampling=sampling)
    assert whole.covariance.gps_denied.all()

    scenario.navigation.initial.error_state[:] = whole.covariance.error_state[0].ravel()
    here = whole.trajectory.north_m[0], whole.trajectory.east_m[0]
    sampling = pdvg.Sampling(times_s=times - times[0])
    rest = client.evaluate_path(scenario, np.array([here, goal]), sampling=sampling)
    not_down = [0, 1, 3, 4, 5]
    assert_allclose(
        rest.covariance.pose_sigma[:, not_down],
        whole.covariance.pose_sigma[:, not_down],
        rtol=0.005,
    )


def test_a_singular_error_state_is_taken_back(client):
    imu = {field.name: 0 for field in navigation_pb2.Imu.DESCRIPTOR.fields[:4]}
    navigation = {"imu": imu, "initial": {"position_sigma_m": 0, "velocity_sigma_mps": 0}}
    scenario, route = small({"scenario.navigation": navigation})
    sampling = pdvg.Sampling(interval_s=30, include_error_state=True)
    states = client.evaluate_path(scenario, route, sampling=sampling).covariance.error_state
    scenario.navigation.ClearField("initial")
    for state in states:
        scenario.navigation.initial.error_state[:] = state.ravel()
        first = client.evaluate_path(scenario, route, sampling=sampling).covariance.error_state[0]
        assert_allclose(first.diagonal(), state.diagonal(), rtol=1e-5, atol=1e-24)


def shares(budget):
    return {budget_pb2.ErrorSource.Name(c.source)[13:]: c.pd_sigma for c in budget.contributions}


def test_true_sensors_scale_their_own_shares(client):
    scenario, route = small()
    where = {"time_s": 150, "radar": "near"}
    assumed = shares(client.error_budget(scenario, route, **where))
    same = client.error_budget(scenario, route, **where, true_navigation=scenario.navigation)
    assert shares(same) == pytest.approx(assumed, rel=1e-6)

    true = pdvg.Navigation(
        imu_grade="IMU_GRADE_TACTICAL",
        gps={"horizontal_sigma_m": 1, "vertical_sigma_m": 3},
        altimeter={"sigma_m": 0},
    )
    factors = {"GPS_NOISE": 3, "ALTIMETER_NOISE": 0, "ACCELEROMETER_NOISE": 0.3}
    factors |= {"ACCELEROMETER_BIAS": 0.1, "GYRO_NOISE": 0.25, "GYRO_BIAS": 0.1}
    expected = {source: sigma * factors.get(source, 1) for source, sigma in assumed.items()}
    found = shares(client.error_budget(scenario, route, **where, true_navigation=true))
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_true_time_constant_moves_only_its_bias(client):
    scenario, route = small()
    where = {"time_s": 150, "radar": "near"}
    assumed = shares(client.error_budget(scenario, route, **where))
    names = [field.name for field in navigation_pb2.Imu.DESCRIPTOR.fields]
    imu = dict(zip(names, [0.1 / 3, 0.001 / 3, 0.2 / 3, 10 / 3, 3600, 100], strict=True))
    true = pdvg.Navigation(imu=imu)
    found = shares(client.error_budget(scenario, route, **where, true_navigation=true))
    assert found.pop("GYRO_BIAS") > 2 * assumed.pop("GYRO_BIAS")
    assert found == pytest.approx(assumed, rel=1e-3)
