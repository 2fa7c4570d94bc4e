"""Every registered sensor against finite differences, and any mix of them against plain filters."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pdvg_service.engine.analysis.budget import error_budget
from pdvg_service.engine.filter import dense
from pdvg_service.engine.models.inertial import constant_matrices, fill_motion_blocks
from pdvg_service.engine.models.kinematics import kinematics_of
from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, Navigation
from pdvg_service.engine.models.sensors.altimeter import Altimeter
from pdvg_service.engine.models.sensors.dispatch import SENSOR_TYPES
from pdvg_service.engine.models.sensors.fix_area import FixArea
from pdvg_service.engine.models.sensors.gps import Gps
from pdvg_service.engine.models.sensors.heading import HeadingSensor
from pdvg_service.engine.models.sensors.sensor import Estimate
from pdvg_service.engine.models.sensors.velocity import VelocitySensor
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.trajectory.placement import kinematics_along
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Route, Sampling
from pdvg_service.engine.types.scenario import Scenario
from tests.engine.support import DRONE, box, radar, random_flight, run
from tests.engine.test_budget import pd_gradient
from tests.engine.test_dense import dense_covariances
from tests.engine.test_monte_carlo import assert_agrees, simulate
from tests.engine.test_navigation import correlations


@pytest.mark.parametrize("sensor", SENSOR_TYPES)
def test_the_jacobian_is_the_derivative_of_the_nonlinear_measurement(sensor):
    truth = kinematics_of((0.5, -0.4, 2.2), (-30.0, 45.0, 4.0), (1.0, 2.0, -9.0))

    def residual(error):
        believed = Rotation.from_rotvec(error[6:]) * Rotation.from_matrix(truth.to_ned)
        attitude = tuple(believed.as_quat(scalar_first=True))
        return np.array(sensor.residual(truth, Estimate(error[:3], error[3:6], attitude, attitude)))

    slopes = np.array([residual(step) - residual(-step) for step in 1e-6 * np.eye(9)]).T / 2e-6
    np.testing.assert_allclose(np.hstack(sensor.jacobian(truth)), slopes, atol=1e-7)


def with_random_sensors(seed):
    """Each bias is there or not, and two fix areas overlap at the first corner."""
    scenario, waypoints = random_flight(seed)
    rng, old = np.random.default_rng(seed), scenario.navigation

    def bias(sigma):
        return sigma * (rng.random() < 0.7)

    def time():
        return 10 ** rng.uniform(0, 3)

    periods = rng.choice([0.5, 1.0, 2.0, 0.7, 5.0], 3).tolist()
    areas = [
        FixArea(box(*(waypoints[1] - size), *(waypoints[1] + size)), 3.0, period)
        for size, period in zip(rng.uniform(100, 600, 2), periods[1:], strict=True)
    ]
    navigation = Navigation(
        old.imu,
        old.gps and Gps(old.gps.period, 1.0, 2.0, bias(2.0), bias(4.0), time()),
        old.altimeter and Altimeter(old.altimeter.period, 1.0, bias(15.0), time()),
        old.heading and replace(old.heading, bias_sigma=bias(0.02), bias_time=time()),
        other_sensors=(VelocitySensor(periods[0], 0.3, bias(0.1), time()), *areas),
    )
    return replace(scenario, navigation=navigation), waypoints


@pytest.mark.parametrize("seed", range(8))
def test_any_sensors_match_the_plain_filter(seed):
    scenario, waypoints = with_random_sensors(seed)
    duration = fly(scenario.aircraft, Route(waypoints)).duration
    times = np.linspace(1, duration - 1, 15).round(seed % 2)
    found = run(scenario, waypoints, times=times, include_error_state=True).error_state
    assert correlations(found, dense_covariances(scenario, waypoints, times)).max() < 5e-4


@pytest.mark.parametrize("seed", range(6))
def test_with_any_sensors_the_variances_sum_to_the_total(seed):
    scenario, waypoints = with_random_sensors(seed)
    flight = fly(scenario.aircraft, Route(waypoints))
    budget = error_budget(scenario, flight, Control(), series=Sampling(count=12))
    found = run(scenario, waypoints, times=budget.series_time)
    totals = np.linalg.norm(budget.series, axis=0)
    assert totals == pytest.approx(found.pd_sigma[budget.radar], rel=1e-3)
    at_peak = budget.series[:, budget.series_time == budget.time].ravel()
    assert budget.contributions == pytest.approx(at_peak, rel=1e-4, abs=1e-9 * at_peak.max())


def test_sensors_that_are_not_as_assumed_match_a_truth_and_estimate_model():
    """The truth has its own biases, and the filter its estimates of some. Nothing is differenced
    until the end, so this shares no step with the engine's model of the error."""
    assumed = Navigation(
        INDUSTRIAL_IMU,
        Gps(1.0, 1.0, 2.0, 2.0, 0.0, 300.0),
        Altimeter(1.0, 1.0),
        HeadingSensor(1.0, 0.01, False, 0.02, 50.0),
    )
    true = replace(
        assumed,
        gps=Gps(1.0, 1.0, 2.0, 3.0, 4.0, 20.0),
        altimeter=Altimeter(1.0, 0.5, 15.0, 600.0),
        heading=HeadingSensor(1.0, 0.01),
    )
    scenario = Scenario(DRONE, assumed, (radar(900, 1100, 1e-9),))
    flight, end = fly(DRONE, Route(np.array([[0.0, 0.0], [1500.0, 900.0]]))), 40
    states = tuple(dict.fromkeys((*assumed.state_names, *true.state_names)))
    n, motion = len(states), kinematics_along(flight.motion, 1.0)
    (f, g, q), (true_f, true_g, true_q) = (constant_matrices(x, states) for x in (assumed, true))
    fill_motion_blocks(motion, f, g)
    fill_motion_blocks(motion, true_f, true_g)
    transition, noise = dense.van_loan(f, g @ q @ g.T, 1.0)
    joint = np.block([[true_f, 0 * f], [0 * f, f]])
    joint_transition, joint_noise = dense.van_loan(
        joint, np.pad(true_g @ true_q @ true_g.T, (0, n)), 1.0
    )
    p, both = assumed.initial_covariance(states), np.pad(true.initial_covariance(states), (0, n))
    for second in range(end):
        for tuned, real in zip(assumed.sensors, true.sensors, strict=True) if second else ():
            (h, r), (true_h, true_r) = (
                dense.measurement_model(sensor, motion, states) for sensor in (tuned, real)
            )
            gain = np.vstack([0 * h.T, p @ h.T @ np.linalg.inv(h @ p @ h.T + r)])
            kept = np.eye(2 * n) + gain @ np.hstack([true_h, -h])
            p, both = dense.update(p, h, r), kept @ both @ kept.T + gain @ true_r @ gain.T
        p = transition @ p @ transition.T + noise
        both = joint_transition @ both @ joint_transition.T + joint_noise
    gradient = pd_gradient(scenario, flight.states(np.array([end]))[0, :6], scenario.radars[0])
    gradient = np.pad(gradient, (0, n - 15))
    difference = np.concatenate([gradient, -gradient])

    series = Sampling(times=np.array([float(end)]))
    budget = error_budget(
        scenario, flight, Control(), time=end, series=series, true_navigation=true
    )
    expected = np.sqrt(difference @ both @ difference)
    assert np.linalg.norm(budget.contributions) == pytest.approx(expected, rel=1e-5)
    assert np.linalg.norm(budget.series) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", [2, 5])
def test_any_sensors_agree_with_their_simulation(seed):
    scenario, waypoints = with_random_sensors(seed)
    assert_agrees(simulate(replace(scenario, radars=()), waypoints, 2000))
