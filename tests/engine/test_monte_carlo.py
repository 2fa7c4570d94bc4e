import threading
import tracemalloc
from dataclasses import astuple, fields, replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import erfc, erfcinv

from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.cross_sections.table import TableRcs
from pdvg_service.engine.models.navigation import (
    INDUSTRIAL_IMU,
    Imu,
    InitialUncertainty,
    Navigation,
)
from pdvg_service.engine.models.sensors.altimeter import Altimeter
from pdvg_service.engine.models.sensors.gps import Gps
from pdvg_service.engine.models.sensors.heading import HeadingSensor
from pdvg_service.engine.simulation import monte_carlo
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import Cancelled, NumericalFault, WorkLimitExceeded
from pdvg_service.engine.types.inputs import Route, Sampling, Trajectory
from pdvg_service.engine.types.scenario import Limit, RiskMeasure, Scenario
from tests.engine.support import AIRCRAFT, EXAMPLES, box, example, points, radar, reference, run

ROUTE = [[0, 0], [20e3, 10e3], [10e3, 45e3]]
SCENARIO = Scenario(
    AIRCRAFT,
    Navigation(INDUSTRIAL_IMU),
    (radar(500e3, 350e3, sigma=100.0, constant_sigma=0.1), radar(-450e3, 380e3, sigma=50.0)),
    (box(-5e3, 4e3, 30e3, 38e3),),
)
"""Six minutes, with a turn inside an outage."""
EXACT = InitialUncertainty(0.0, 0.0, 0.0)
UNAIDED = Navigation(INDUSTRIAL_IMU, None, None, None)
PERFECT = Navigation(Imu(0, 0, 0, 0), initial=EXACT)


def simulate(scenario, path, runs, *, seed=0, threads=1, control=None, on_progress=None, **samples):
    flight = fly(scenario.aircraft, path if hasattr(path, "time") else Route(np.array(path, float)))
    options = {"runs": runs, "seed": seed, "threads": threads, "on_progress": on_progress}
    sampling = Sampling(**{"count": 40, **samples})
    return monte_carlo.run_monte_carlo(scenario, flight, sampling, control or Control(), **options)


def spiral(start, with_attitude=False):
    """A climbing turn that gathers speed, at uneven times, whose yaw passes ±π."""
    t = 120 * np.linspace(0, 1, 41) ** 1.3
    angle, radius = 0.05 * t, 1500 + 8 * t
    position = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), -2000 - t * t / 9])
    yaw = np.angle(np.exp(1j * (angle + 1)))
    attitude = np.column_stack([0.8 * np.sin(t / 7), 1.1 * np.sin(t / 30), yaw])
    return Trajectory(start + t, position, attitude if with_attitude else None)


def disagreement(result):
    """The worst relative error of a pose sigma, and of a P_D sigma where P_D is over 0.001."""
    counted = result.predicted_pd > 1e-3
    return tuple(
        float(np.max(np.abs(simulated - predicted) / np.maximum(predicted, 1e-9), initial=0))
        for simulated, predicted in (
            (result.pose_sigma, result.predicted_pose_sigma),
            (result.pd_sigma[counted], result.predicted_pd_sigma[counted]),
        )
    )


def assert_agrees(result):
    """Within 4.5 standard errors of a sample sigma, which is 7% at 2000 runs."""
    assert not result.linearisation_warnings
    assert max(disagreement(result)) < 4.5 / np.sqrt(2 * result.runs)


def contents(result):
    return [np.asarray(getattr(result, field.name)).tobytes() for field in fields(result)]


def test_a_turn_in_an_outage_agrees_with_the_prediction():
    result = simulate(SCENARIO, ROUTE, 2000)
    assert (result.predicted_pd > 1e-3).mean() > 0.9
    assert_agrees(result)
    error = np.abs(result.pd_mean - result.predicted_pd)
    assert (error < 0.12 * result.predicted_pd_sigma).all()


def test_that_check_fails_with_twice_the_identity_as_the_attitude_mapping(monkeypatch):
    def mapped_by_2i(snapshots):
        mapping = np.diag([1, 1, 1, 2, 2, 2])
        return mapping @ snapshots["covariance"] @ mapping

    monkeypatch.setattr(monte_carlo, "pose_covariances", mapped_by_2i)
    result = simulate(SCENARIO, ROUTE, 2000)
    with pytest.raises(AssertionError):
        assert_agrees(result)
    assert disagreement(result)[0] > 0.5


@pytest.mark.parametrize("with_attitude", [False, True])
def test_a_callers_trajectory_agrees(with_attitude):
    """Pitch reaches 63 degrees, where the mapping to Euler angles is far from a rotation."""
    scenario = replace(SCENARIO, gps_denied=(box(-9e3, -9e3, 500, 9e3),))
    result = simulate(scenario, spiral(1.7e9, with_attitude), 2000)
    assert (result.time[0], result.time[-1]) == (1.7e9, 1.7e9 + 120)
    assert_agrees(result)


def test_position_and_attitude_errors_meet_with_the_right_sign():
    """One error moves both. Its two effects on P_D add with one sign and cancel with the other."""
    aircraft = replace(AIRCRAFT, rcs=EllipsoidRcs(0.15, 0.15, 0.25))
    sigmas = []
    for sign in (1, -1):
        error = np.zeros(15)
        error[[0, 8]] = 300.0, sign * 3e-3
        initial = InitialUncertainty(error_state=np.outer(error, error))
        scenario = Scenario(aircraft, replace(PERFECT, initial=initial), (radar(4e5, 3e5),))
        result = simulate(scenario, ROUTE, 2000, times=np.zeros(1))
        assert result.pd_sigma == pytest.approx(result.predicted_pd_sigma, rel=0.07)
        sigmas.append(result.pd_sigma.item())
    assert max(sigmas) > 2 * min(sigmas)


NAVIGATIONS = {
    "no sensors": UNAIDED,
    "altimeter alone": replace(UNAIDED, altimeter=Altimeter()),
    "compass alone": replace(UNAIDED, heading=HeadingSensor(available_when_denied=True)),
    "unrelated periods": Navigation(
        INDUSTRIAL_IMU, Gps(0.7), Altimeter(np.pi / 10), HeadingSensor(13.0)
    ),
    "slow sensors": Navigation(INDUSTRIAL_IMU, Gps(45.0), Altimeter(30.0), HeadingSensor(100.0)),
    "short bias times": Navigation(Imu(0, 0.02, 0, 1e-3, 0.01, 0.3), initial=EXACT),
    "sensors far finer than a step's noise": Navigation(
        Imu(0.01, 0, 1e-3, 0), Gps(1.0, 1e-5, 1e-5), Altimeter(1.0, 1e-5)
    ),
}


@pytest.mark.parametrize("name", NAVIGATIONS)
def test_any_sensors_agree(name):
    navigation = NAVIGATIONS[name]
    if name in ("no sensors", "compass alone"):  # Or tilt squared would swamp the vertical sigma.
        navigation = replace(navigation, imu=replace(navigation.imu, accelerometer_bias=0.01))
    scenario = replace(SCENARIO, navigation=navigation, gps_denied=(box(9e3, -9e3, 12e3, 9e3),))
    assert_agrees(simulate(scenario, [[0, 0], [10e3, 0], [15e3, 5e3]], 4000, interval=2.5))


@pytest.mark.parametrize(
    ("imu", "north_variance"),
    [
        (Imu(0.01, 0, 0, 0), lambda t: 0.01**2 * t**3 / 3),
        (Imu(0, 0, 1e-4, 0), lambda t: (9.80665 * 1e-4) ** 2 * t**5 / 20),
        (Imu(0, 1e-3, 0, 0, 1e9, 1e9), lambda t: (1e-3 * t**2 / 2) ** 2),
        (Imu(0, 0, 0, 1e-5, 1e9, 1e9), lambda t: (9.80665 * 1e-5 * t**3 / 6) ** 2),
    ],
)
def test_each_imu_error_grows_as_its_closed_form_from_the_first_step(imu, north_variance):
    scenario, times = Scenario(AIRCRAFT, Navigation(imu, None, None, None, EXACT)), [1.0, 2, 4, 9]
    result = simulate(scenario, [[0, 0], [3e3, 0]], 40_000, times=np.array(times))
    assert result.pose_sigma[:, 0] == pytest.approx(north_variance(result.time) ** 0.5, rel=0.015)


def test_the_misfit_after_a_long_outage_is_of_second_order():
    """Scaling every sigma alike keeps the gains, and shrinks only what is nonlinear."""

    def after_outage(scale):
        imu = Imu(*scale * np.array(astuple(INDUSTRIAL_IMU)[:4]))
        sensors = Gps(1, scale / 3, scale), Altimeter(1, scale / 30), HeadingSensor(1, scale / 1e3)
        navigation = Navigation(imu, *sensors, InitialUncertainty(scale, scale / 10, scale / 500))
        scenario = Scenario(AIRCRAFT, navigation, (), (box(15e3, -1e3, 285e3, 1e3),))
        return simulate(scenario, [[0, 0], [3e5, 0]], 1000, times=np.arange(1900.0, 1960, 3))

    assert disagreement(after_outage(1.0))[0] > 1
    assert_agrees(after_outage(0.01))


def test_a_restart_from_an_error_state_agrees():
    state = run(SCENARIO, ROUTE, times=np.array([250.0]), include_error_state=True).error_state[0]
    navigation = replace(SCENARIO.navigation, initial=InitialUncertainty(error_state=state))
    result = simulate(replace(SCENARIO, navigation=navigation), [[14e3, 31e3], ROUTE[2]], 2000)
    assert result.pose_sigma[0, 0] > 20
    assert_agrees(result)


def test_a_sample_at_a_fix_comes_before_its_update():
    scenario = replace(SCENARIO, navigation=replace(UNAIDED, gps=Gps(20.0)), gps_denied=())
    result = simulate(scenario, ROUTE, 2000, times=np.array([20.0, 20.001]))
    assert result.pose_sigma[0, 0] > 3
    assert result.pose_sigma[1, 0] == pytest.approx(1 / 3, rel=0.07)
    assert_agrees(result)


def test_a_table_and_a_correlated_radar_position_agree():
    azimuth = np.radians(np.arange(0.0, 360, 10))
    table = TableRcs(azimuth, np.zeros(1), -9 + 2 * np.sin(azimuth)[None])
    along = np.array([900.0, -700.0, 50.0])
    site = replace(SCENARIO.radars[0], position_covariance=np.outer(along, along))
    scenario = replace(SCENARIO, aircraft=replace(AIRCRAFT, rcs=table), radars=(site,))
    result = simulate(scenario, ROUTE, 2000)
    assert (result.predicted_pd > 1e-3).all()
    assert_agrees(result)


def test_a_wide_radar_constant_gives_the_exact_distribution_of_pd():
    """A sixth of the normal draws are negative, and count as 0."""
    aircraft, runs = replace(AIRCRAFT, rcs=ConstantRcs(0.1)), 40_000
    site = radar(650e3, 0, 100.0, constant_sigma=100.0)
    result = simulate(Scenario(aircraft, PERFECT, (site,), limit=Limit(0.01, 1.0)), [[0, 0]], runs)
    snr, bias = 10 / 1.380649e-23 / np.hypot(650e3, 3500) ** 4, np.sqrt(-np.log(1e-9))

    def pd(factor):
        return erfc(bias - np.sqrt(snr * np.maximum(factor, 0) + 0.5)) / 2

    def share_over(level):
        return stats.norm.sf(((bias - erfcinv(2 * level)) ** 2 - 0.5) / snr, loc=1)

    values = pd(stats.norm.ppf((np.arange(1e6) + 0.5) / 1e6, loc=1))
    assert result.pd_mean.item() == pytest.approx(values.mean(), rel=0.05)
    assert result.pd_sigma.item() == pytest.approx(values.std(), rel=0.08)
    for share, level in (
        (result.exceedance, 0.01),
        (result.linear_risk_exceedance, pd(1) + (pd(1.0001) - pd(1)) / 0.0001),
        (result.quantile_risk_exceedance, pd(np.e)),
    ):
        assert stats.binomtest(round(share.item() * runs), runs, share_over(level)).pvalue > 0.001


@pytest.mark.parametrize("measure", RiskMeasure)
def test_samples_predictions_and_warnings_are_the_evaluations(measure):
    close = radar(10e3, 45e3, 1e-7)
    scenario = replace(
        SCENARIO, navigation=UNAIDED, radars=(*SCENARIO.radars, close), limit=Limit(measure=measure)
    )
    result, evaluation = simulate(scenario, ROUTE, 2), run(scenario, ROUTE, count=40)
    assert evaluation.peak.time in result.time
    assert result.linearisation_warnings == evaluation.linearisation_warnings != ()
    np.testing.assert_array_equal(result.time, evaluation.time)
    np.testing.assert_array_equal(result.predicted_pd, evaluation.pd)
    np.testing.assert_array_equal(result.predicted_pd_sigma, evaluation.pd_sigma)
    variances = np.diagonal(evaluation.pose_covariance, axis1=1, axis2=2)
    np.testing.assert_allclose(result.predicted_pose_sigma**2, variances, rtol=1e-14)


def test_without_errors_every_run_meets_the_nominal_pd():
    scenario = Scenario(AIRCRAFT, PERFECT, (radar(500e3, 350e3),), limit=Limit(0.02))
    result = simulate(scenario, ROUTE, 5)
    np.testing.assert_allclose(result.pd_mean, result.predicted_pd, rtol=1e-10)
    assert result.pose_sigma.max() < 1e-12
    assert result.pd_sigma.max() < 1e-15
    assert 0 < result.exceedance.mean() < 1
    np.testing.assert_array_equal(result.exceedance, result.predicted_pd >= 0.02)
    assert not result.linear_risk_exceedance.any()
    assert not result.quantile_risk_exceedance.any()


def test_no_radars_and_no_length():
    result = simulate(replace(SCENARIO, radars=()), [[5, 5]], 2000)
    assert result.time.tolist() == [0]
    assert result.pd_mean.shape == result.exceedance.shape == (0, 1)
    assert_agrees(result)


def test_one_run_has_no_spread():
    result = simulate(SCENARIO, ROUTE, 1)
    assert not result.pose_sigma.any()
    assert not result.pd_sigma.any()
    assert (result.pd_mean != result.predicted_pd).all()


def test_a_lost_navigator_gives_finite_answers():
    initial = InitialUncertainty(1e6, 1e4, np.pi)
    navigation = Navigation(Imu(16.0, 9.8, 0.29, 0.48), initial=initial)
    result = simulate(replace(SCENARIO, navigation=navigation), ROUTE, 4000)
    assert result.linearisation_warnings
    assert np.isfinite(result.pose_sigma).all()
    assert np.isfinite(result.pd_sigma).all()
    assert result.pose_sigma[:, 5] == pytest.approx(np.pi / np.sqrt(3), rel=0.5)


def test_a_prediction_that_is_not_a_number_is_the_engines_fault(monkeypatch):
    monkeypatch.setattr(monte_carlo, "pose_covariances", lambda s: np.full((len(s), 6, 6), np.nan))
    with pytest.raises(NumericalFault):
        simulate(SCENARIO, ROUTE, 2)


def test_a_prediction_that_overflows_is_refused(monkeypatch):
    monkeypatch.setattr(monte_carlo, "pose_covariances", lambda s: np.full((len(s), 6, 6), np.inf))
    with pytest.raises(WorkLimitExceeded, match="past what can be computed"):
        simulate(SCENARIO, ROUTE, 2)


@pytest.mark.parametrize("seed", [0, 2**64 - 1])
def test_threads_do_not_change_a_result_and_seeds_do(seed):
    def outcome(seed, threads):
        return contents(simulate(SCENARIO, [[0, 0], [0, 9e3]], 2100, seed=seed, threads=threads))

    assert outcome(seed, 1) == outcome(seed, 2) == outcome(seed, 7)
    assert outcome(seed, 1) != outcome(seed ^ 2**63, 1)


def test_memory_grows_with_neither_runs_nor_steps():
    def peak(runs, length):
        tracemalloc.start()
        try:
            simulate(SCENARIO, [[0, 0], [-length, 0]], runs)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2, 3e3)
    least = peak(2048, 3e3)
    assert peak(20_000, 3e3) < 1.2 * least
    assert peak(2048, 300e3) < 1.2 * least


@pytest.mark.parametrize("threads", [1, 3])
def test_progress_rises_from_0_to_1_on_the_calling_thread(threads):
    seen = []

    def note(done):
        assert threading.current_thread() is threading.main_thread()
        seen.append(done)

    simulate(SCENARIO, [[0, 0], [-1e6, 0]], 100, threads=threads, on_progress=note)
    assert (seen[0], seen[-1]) == (0, 1)
    assert 0 < np.diff(seen).min() <= np.diff(seen).max() < 0.1


@pytest.mark.parametrize("threads", [1, 3])
def test_cancelling_stops_it_and_its_threads(threads):
    control, seen, before = Control(), [], set(threading.enumerate())

    def cancel(done):
        seen.append(done)
        if done > 0:
            control.cancel()

    with pytest.raises(Cancelled):
        simulate(
            SCENARIO, [[0, 0], [-1e6, 0]], 500, threads=threads, control=control, on_progress=cancel
        )
    assert len(seen) == 2
    assert set(threading.enumerate()) <= before


def passing_one_radar():
    """A perfect navigator passes a radar whose constant is its only doubt. A run reaches the
    threshold, at the closest approach if at all, when its constant is over one sigma high."""
    constant_share, aircraft = 0.1, replace(AIRCRAFT, altitude=0.0, rcs=ConstantRcs(0.1))
    snr = (np.sqrt(-np.log(1e-9)) - erfcinv(2 * 0.1)) ** 2 - 0.5
    constant = snr * 1.380649e-23 * 2e4**4 / 0.1 / (1 + constant_share)
    radars = (radar(0, 2e4, constant, constant_sigma=constant_share * constant), radar(9e6, 0))
    return Scenario(aircraft, PERFECT, radars), [[-3e4, 0], [3e4, 0]]


def test_flight_exceedance_counts_steps_between_and_after_the_samples():
    runs = 4000
    result = simulate(*passing_one_radar(), runs, times=np.array([10.0]))
    assert not result.exceedance.any()
    assert result.simulated_until is None
    assert result.flight_exceedance == pytest.approx(stats.norm.sf(1), abs=2 / np.sqrt(runs))


def test_flight_exceedance_is_that_of_a_sample_at_every_step():
    """With a sample at every step of a straight flight, each run's own P_D is seen there, and the
    bounds by which steps are skipped play no part."""
    aircraft = replace(AIRCRAFT, rcs=EllipsoidRcs(0.1, 0.1, 0.3))
    navigation = replace(UNAIDED, initial=InitialUncertainty(500.0, 2.0, 0.05))
    scenario = Scenario(aircraft, navigation, (radar(0, 3e4, 4.3e-4, sigma=300.0),))
    path = [[-9e3, 0], [9e3, 0]]
    dense = simulate(scenario, path, 500, interval=1.0)
    assert dense.exceedance.max() + 0.02 < dense.flight_exceedance < 0.9
    sparse = simulate(scenario, path, 500, times=np.array([0.0]))
    assert sparse.flight_exceedance == dense.flight_exceedance


def test_the_runs_end_at_the_last_sample_if_the_whole_flight_is_too_much_work(monkeypatch):
    monkeypatch.setattr(monte_carlo, "MAX_RUN_STEPS", 100 * 50)
    result = simulate(*passing_one_radar(), 100, times=np.array([10.0]))
    assert (result.simulated_until, result.flight_exceedance) == (10.0, 0.0)


def test_too_much_work_is_refused_before_any():
    seen = []
    with pytest.raises(WorkLimitExceeded, match=r"steps each .* at most 29,9\d\d runs"):
        simulate(SCENARIO, [[0, 0], [-1e7, 0]], 100_000, on_progress=seen.append)
    with pytest.raises(WorkLimitExceeded, match="fewer samples or radars"):
        scenario = replace(SCENARIO, radars=SCENARIO.radars * 50)
        simulate(scenario, ROUTE, 100_000, count=1000, on_progress=seen.append)
    assert not seen


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_may_have_10000_runs(name):
    control, route = Control(), points(reference(name)["route"]["waypoints"])
    with pytest.raises(Cancelled):
        options = {"control": control, "on_progress": lambda _: control.cancel()}
        simulate(example(name)[0], route, 10_000, count=1000, **options)
