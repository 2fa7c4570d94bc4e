from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfc

from pdvg_service.engine.analysis.budget import error_budget
from pdvg_service.engine.models.navigation import Imu, InitialUncertainty
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import TimeOutsidePath
from pdvg_service.engine.types.inputs import Route, Sampling
from tests.engine import plain
from tests.engine.support import example, points, random_flight, reference, run


def pd_gradient(scenario, pose, radar):
    """In the fifteen error states, by differences of a plainly written P_D."""

    def pd(pose):
        x, y, z = plain.to_ned(pose[3:]).T @ (radar.position - pose[:3])
        azimuth, elevation = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
        a, b, c = vars(scenario.aircraft.rcs).values()
        form = np.sin(azimuth) ** 2 * ((a * np.cos(elevation)) ** 2 + (b * np.sin(elevation)) ** 2)
        rcs = np.pi * (a * b * c / (form + (c * np.cos(azimuth)) ** 2)) ** 2
        snr = radar.constant * rcs / (1.380649e-23 * (x * x + y * y + z * z) ** 2)
        return erfc(np.sqrt(-np.log(1e-9)) - np.sqrt(snr + 0.5)) / 2

    steps = np.array([1e-2] * 3 + [1e-5] * 3)
    return (
        np.array([pd(pose + d) - pd(pose - d) for d in np.diag(steps)])
        / (2 * steps)
        @ plain.pose_map(pose)
    )


def otherwise(navigation):
    """Sensors that differ from those assumed in every way that they may."""
    gps, altimeter, heading = navigation.gps, navigation.altimeter, navigation.heading
    return replace(
        navigation,
        imu=Imu.from_data_sheet(0.05, 1e-3, 0.02, 8.0, 40.0, 900.0),
        gps=gps and replace(gps, horizontal_sigma=1.0, vertical_sigma=0.5),
        altimeter=altimeter and replace(altimeter, sigma=0.2),
        heading=heading and replace(heading, sigma=0.0),
        initial=InitialUncertainty(3.0, 0.02, 0.004),
    )


@pytest.mark.parametrize(
    ("seed", "mistuned"), [(0, False), (1, True), (2, True), (7, False), (8, True)]
)
def test_each_share_matches_a_30_state_lincov(seed, mistuned):
    scenario, waypoints = random_flight(seed)
    flight = fly(scenario.aircraft, Route(waypoints))
    true = otherwise(scenario.navigation) if mistuned else scenario.navigation
    time = round(flight.motion.times[4] + 8.3, 1)
    pose = flight.states(np.array([time]))[0, :6]
    near = replace(scenario.radars[0], position=np.add(pose[:3], [700, -500, 120]))
    scenario = replace(scenario, radars=(near,))
    gradient = pd_gradient(scenario, pose, near)
    expected = np.sqrt(
        np.abs(plain.source_covariances(scenario, true, flight, time) @ gradient @ gradient)
    )
    series = Sampling(times=np.array([time / 2, time]))
    budget = error_budget(
        scenario, flight, Control(), time=time, series=series, true_navigation=true
    )
    assert budget.contributions[:8] == pytest.approx(expected, rel=5e-3, abs=1e-4 * expected.max())
    assert budget.contributions[8] == pytest.approx(3.0 * np.linalg.norm(gradient[:3]), rel=1e-6)
    assert budget.series[:, 1] == pytest.approx(
        budget.contributions, rel=1e-4, abs=1e-9 * expected.max()
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_variances_sum_to_the_total(seed):
    scenario, waypoints = random_flight(seed)
    if seed % 2:  # From a drifted state, whose errors and biases are all correlated.
        drifted = run(scenario, waypoints, count=5, include_error_state=True).error_state[2]
        navigation = replace(scenario.navigation, initial=InitialUncertainty(error_state=drifted))
        scenario = replace(scenario, navigation=navigation)
    budget = error_budget(
        scenario, fly(scenario.aircraft, Route(waypoints)), Control(), series=Sampling(count=30)
    )
    found = run(scenario, waypoints, times=budget.series_time)
    assert (budget.radar, budget.time) == (found.peak.radar, found.peak.time)
    assert budget.time in budget.series_time
    assert np.linalg.norm(budget.contributions) == pytest.approx(found.peak.pd_sigma, rel=1e-3)
    assert np.linalg.norm(budget.series, axis=0) == pytest.approx(
        found.pd_sigma[budget.radar], rel=1e-3
    )


def test_a_given_time_picks_the_radar_that_is_riskiest_then():
    scenario, _ = example("corridor-tactical")
    flight = fly(
        scenario.aircraft, Route(points(reference("corridor-tactical")["route"]["waypoints"]))
    )
    assert [
        error_budget(scenario, flight, Control(), time=t).radar for t in (0.0, 4000.0, 14000.0)
    ] == [0, 0, 1]
    with pytest.raises(TimeOutsidePath, match=r"runs from 0 s to 18205\.8"):
        error_budget(scenario, flight, Control(), time=2e4)
