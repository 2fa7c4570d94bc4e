from dataclasses import replace

import numpy as np
import pytest

from pdvg_service.engine.models.navigation import (
    INDUSTRIAL_IMU,
    Imu,
    InitialUncertainty,
    Navigation,
)
from pdvg_service.engine.models.sensors.altimeter import Altimeter
from pdvg_service.engine.models.sensors.gps import Gps
from pdvg_service.engine.models.sensors.heading import HeadingSensor
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.inputs import Route
from pdvg_service.engine.types.scenario import Scenario
from tests.engine import plain
from tests.engine.support import AIRCRAFT, DRONE, box, random_flight, run

UNAIDED = {"gps": None, "altimeter": None, "heading": None}


def correlations(found, expected):
    sigmas = np.sqrt(np.einsum("nii->ni", expected))
    return np.abs(found - expected) / (sigmas[:, :, None] * sigmas[:, None, :])


@pytest.mark.parametrize("tau", [0.3, 20.0, 3600.0, 1e9])
@pytest.mark.parametrize("step", [0.01, 1.0, 3.0])
def test_one_step_matches_van_loan(tau, step):
    imu = replace(INDUSTRIAL_IMU, accelerometer_bias_time=tau, gyro_bias_time=2 * tau)
    root = np.random.default_rng(0).normal(size=(15, 15)) * np.logspace(0, -5, 15)[:, None]
    f, densities = plain.dynamics(
        imu, plain.to_ned([0, AIRCRAFT.pitch, np.arctan2(4, 3)]), [0, 0, -plain.G]
    )
    phi, q = plain.van_loan(f, np.diag(densities.sum(axis=0)), step)
    for start in (np.zeros((15, 15)), root @ root.T):
        navigation = Navigation(imu, **UNAIDED, initial=InitialUncertainty(error_state=start))
        end = np.array([0.6, 0.8]) * AIRCRAFT.speed * step
        found = run(
            Scenario(AIRCRAFT, navigation), [[0, 0], end], count=3, include_error_state=True
        )
        assert correlations(found.error_state[-1:], (phi @ start @ phi.T + q)[None]).max() < 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_jumps_and_steps_match_a_dense_filter(seed):
    scenario, waypoints = random_flight(seed)
    flight = fly(scenario.aircraft, Route(waypoints))
    times = np.unique(
        np.round(np.random.default_rng(seed).uniform(1, flight.duration - 1, 25), seed % 3)
    )
    expected = plain.covariances(scenario, flight, times)
    found = run(scenario, waypoints, times=times, include_error_state=True)
    assert correlations(found.error_state, expected).max() < 5e-4  # The two cut turns differently.
    maps = np.array([plain.pose_map(pose) for pose in found.pose])
    assert correlations(found.pose_covariance, maps @ found.error_state @ maps.mT).max() < 1e-12


@pytest.mark.parametrize("periods", [(1, 1, 1), (1, 0.25, 0.5), (7, 0.5, 1.5), (0.3, 0.7, 1.1)])
def test_jumps_on_a_leg_are_exact(periods):
    sensors = Gps(periods[0]), Altimeter(periods[1]), HeadingSensor(periods[2])
    scenario = Scenario(
        AIRCRAFT, Navigation(INDUSTRIAL_IMU, *sensors), gps_denied=(box(2e4, 0, 5e4, 9e4),)
    )
    waypoints = np.array([[0, 0], [8e4, 6e4]])
    found = run(scenario, waypoints, count=40, include_error_state=True)
    expected = plain.covariances(scenario, fly(AIRCRAFT, Route(waypoints)), found.time[1:])
    assert correlations(found.error_state[1:], expected).max() < 1e-6


def test_unaided_drift_has_its_closed_form():
    walk = 0.01
    navigation = Navigation(
        Imu(walk, 0.0, 0.0, 0.0), **UNAIDED, initial=InitialUncertainty(2.0, 0.1, 0.0)
    )
    found = run(Scenario(AIRCRAFT, navigation), [[0, 0], [1e5, 0], [1e5, 1e5]])
    t = found.time
    assert found.pose_covariance[:, 1, 1] == pytest.approx(4 + (0.1 * t) ** 2 + walk**2 * t**3 / 3)


def test_a_sample_at_a_fix_is_just_before_it_and_the_boundary_is_denied():
    scenario = Scenario(DRONE, Navigation(INDUSTRIAL_IMU), gps_denied=(box(2000, 0, 4000, 50),))
    found = run(scenario, [[0, 0], [6000, 0]], times=np.array([99, 100, 200, 200.5, 201, 201.01]))
    assert found.gps_denied.tolist() == [False, True, True, False, False, False]
    variance = found.pose_covariance[:, 0, 0]
    assert variance[2] < variance[3] < variance[4]
    assert variance[5] < 0.12


def test_the_covariance_survives_three_days_without_a_fix():
    navigation = Navigation(INDUSTRIAL_IMU, Gps(0.01), Altimeter(0.01), HeadingSensor(0.01))
    scenario = Scenario(AIRCRAFT, navigation, gps_denied=(box(1e5, -1e6, 3.7e7, 1e6),))
    found = run(scenario, [[0, 0], [2e7, 5e5], [3.8e7, 0]], include_error_state=True)
    sigmas = np.sqrt(np.einsum("nii->ni", found.error_state))
    assert sigmas[:, 0].max() > 1e8
    assert (
        np.linalg.eigvalsh(found.error_state / (sigmas[:, :, None] * sigmas[:, None, :])).min()
        > -1e-9
    )
    fresh = run(replace(scenario, gps_denied=()), [[0, 0], [2e7, 5e5], [3.8e7, 0]])
    assert sigmas[-1, :3] ** 2 == pytest.approx(np.diag(fresh.pose_covariance[-1])[:3], rel=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_sharp_sensors_after_a_vague_start_keep_the_covariance_sound(seed):
    rng = np.random.default_rng(seed)
    sharp = rng.choice([1e-6, 1.0], 4).tolist()
    sensors = Gps(1.0, *sharp[:2]), Altimeter(0.05, sharp[2]), HeadingSensor(1.0, sharp[3] / 57)
    start = InitialUncertainty(rng.choice([0, 1e6]), 1e4, rng.choice([1e-3, 1.0]))
    navigation = Navigation(Imu(0.0, 1e-3, 1e-5, 1e-5), *sensors, start)
    found = run(
        Scenario(DRONE, navigation), [[0, 0], [2e3, 0], [2e3, 2e3]], include_error_state=True
    )
    variances = np.einsum("nii->ni", found.error_state)
    assert (variances[1:] > 0).all()
    assert variances[-1, :3].max() < 1


def test_periods_that_never_repeat_are_refused_on_a_long_flight():
    navigation = Navigation(INDUSTRIAL_IMU, Gps(0.01), Altimeter(0.01 * np.sqrt(2)))
    with pytest.raises(WorkLimitExceeded, match="multiples of one another"):
        run(Scenario(AIRCRAFT, navigation), [[0, 0], [3e7, 0]])
