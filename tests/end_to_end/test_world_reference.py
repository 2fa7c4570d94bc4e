"""Every value in tests/reference/world, through a real server, and its simulation."""

import numpy as np
import pytest
from google.protobuf.json_format import ParseDict
from numpy.testing import assert_allclose
from pyproj import Geod
from scipy.special import erfc, erfcinv, ndtri

import pdvg
from tests.api.messages import reference

NAMES = [
    "flat-biases",
    "flat-all-sensors",
    "round-free-inertial",
    "round-long-outage",
    "round-polar-all-sensors",
]
WGS84 = Geod(ellps="WGS84")


def load(name):
    expected = reference(f"world/{name}")
    scenario = ParseDict(expected["scenario"], pdvg.Scenario())
    return scenario, ParseDict(expected["route"], pdvg.Route()), expected


@pytest.mark.parametrize("name", NAMES)
def test_evaluation(client, name):
    scenario, route, expected = load(name)
    sampling = pdvg.Sampling(times_s=expected["time_s"])
    result = client.evaluate_path(scenario, route, sampling=sampling)
    assert result.length_m == pytest.approx(expected["length_m"], abs=2)
    assert result.peak.risk == pytest.approx(expected["peak_risk"], rel=0.005)
    track = result.trajectory
    if "north_m" in expected:
        misses = np.hypot(track.north_m - expected["north_m"], track.east_m - expected["east_m"])
    else:
        places = track.longitude_deg, track.latitude_deg
        misses = WGS84.inv(*places, expected["longitude_deg"], expected["latitude_deg"])[2]
    assert max(misses) < 2
    assert_allclose(result.covariance.pose_sigma, expected["pose_sigma"], rtol=0.01)
    assert_allclose([series.pd for series in result.detections], expected["pd"], rtol=0.001)
    assert_allclose([s.pd_sigma for s in result.detections], expected["pd_sigma"], rtol=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_budget(client, name):
    scenario, route, expected = load(name)
    wanted = expected["budget"]
    budget = client.error_budget(scenario, route, time_s=wanted["time_s"], radar=wanted["radar"])
    found = {
        pdvg.ErrorSource.Name(part.source).removeprefix("ERROR_SOURCE_"): part.pd_sigma
        for part in budget.contributions
    }
    total = np.linalg.norm(list(wanted["pd_sigma"].values()))
    assert found == pytest.approx(dict.fromkeys(found, 0) | wanted["pd_sigma"], abs=0.01 * total)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.slow) if "round" in n else n for n in NAMES]
)
def test_2000_runs_agree_within_a_tenth(client, name):
    scenario, route, expected = load(name)
    sampling = pdvg.Sampling(times_s=expected["time_s"])
    result = client.run_monte_carlo(scenario, route, runs=2000, seed=1, sampling=sampling)
    assert_allclose(result.pose_sigma, expected["pose_sigma"], rtol=0.1)
    simulated = np.array([series.pd_sigma for series in result.detections])
    pd, sigma = np.array(expected["pd"]), np.array(expected["pd_sigma"])
    linear = sigma < 0.35 * pd  # Past that, the model page says, P_D is too convex for its sigma.
    assert_allclose(simulated[linear], sigma[linear], rtol=0.1)
    assert (0.9 * sigma < simulated).all()
    assert (simulated < 1.1 * np.maximum(sigma, sigma_through_the_detector(pd, sigma))).all()


def sigma_through_the_detector(pd, linear_sigma):
    """The sigma of P_D when ln S is normal, with the sigma that the reference values imply."""
    threshold = np.sqrt(-np.log(1e-9))
    snr = (threshold - erfcinv(2 * pd)) ** 2 - 0.5

    def detector(log_change):
        return erfc(threshold - np.sqrt(snr * np.exp(log_change) + 0.5)) / 2

    log_sigma = linear_sigma * 2e-6 / (detector(1e-6) - detector(-1e-6))
    quantiles = ndtri((np.arange(20_000) + 0.5) / 20_000)
    return detector(quantiles[:, None, None] * log_sigma).std(axis=0)
