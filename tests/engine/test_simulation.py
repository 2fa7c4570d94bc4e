"""The simulation's parts, each against NumPy or SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad, solve_ivp
from scipy.spatial.transform import Rotation

from pdvg_service.engine.analysis.evaluation import Evaluator
from pdvg_service.engine.compiled import quaternion
from pdvg_service.engine.compiled.simd import LANES
from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.models.navigation import Imu, Navigation
from pdvg_service.engine.models.sensors.heading import yaw_error
from pdvg_service.engine.simulation import noise
from pdvg_service.engine.simulation.ensemble import (
    _DRAWN_RADAR,
    SUM,
    Batch,
    Prediction,
    advance_batch,
)
from pdvg_service.engine.simulation.exceedance import watch_for
from pdvg_service.engine.simulation.nominal import nominal_blocks
from pdvg_service.engine.simulation.runs import rotations_by, set_rows_in, triad_in
from pdvg_service.engine.simulation.strapdown import start_runs
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Route
from pdvg_service.engine.types.scenario import Scenario
from tests.engine.support import AIRCRAFT
from tests.engine.test_monte_carlo import spiral


def rotation(attitude):
    return Rotation.from_euler("ZYX", np.asarray(attitude)[..., ::-1])


@pytest.mark.parametrize("size", [0.0, 1e-9, 5e-3, 0.02, 1.0, 20.0])
def test_quaternions_agree_with_scipy(size):
    rng = np.random.default_rng(1)
    for _ in range(20):
        vector, attitude = size * rng.uniform(-1, 1, 3), rng.uniform(-1, 1, 3) * [3, 1.5, 3]
        q = quaternion.compose(
            quaternion.from_rotation_vector(*vector), quaternion.from_euler(attitude)
        )
        expected = Rotation.from_rotvec(vector) * rotation(attitude)
        np.testing.assert_allclose(quaternion.to_matrix(q), expected.as_matrix(), atol=1e-14)
        np.testing.assert_allclose(
            quaternion.to_euler(q), expected.as_euler("ZYX")[::-1], atol=1e-12
        )


@pytest.mark.parametrize("error", [0.0, 1e-6, -0.0099, 0.0101, -2.0, 3.1])
def test_the_yaw_error_is_exact_at_any_size(error):
    estimate = quaternion.from_euler((0.4, -0.9, 8.0 - error))
    assert yaw_error(estimate, np.cos(8.0), np.sin(8.0)) == pytest.approx(error, abs=3e-15)


def test_the_stream_carries_on_numpys():
    generator = noise.generator_of(2**64 - 1, 7)
    state = tuple(noise.stream_after(generator))
    for expected in generator.bit_generator.random_raw(100):
        with np.errstate(over="ignore"):
            word, state = noise.next_word(state)
        assert word == expected


def test_draws_are_independent_and_normal_into_the_tails():
    draws, stream = np.empty(8_000_000), noise.stream_after(noise.generator_of(0, 0))
    fill = numba.njit(noise.fill_normals)
    for part in np.split(draws, 8000):
        fill(stream, part)
    edges = np.concatenate([[-np.inf], np.linspace(-4.4, 4.4, 221), [np.inf]])
    expected = np.diff(stats.norm.cdf(edges)) * len(draws)
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 0.001
    for values in (draws, (draws**2 - 1) / np.sqrt(2)):
        for lag in (1, 2, 12, 1000):
            assert abs(np.mean(values[lag:] * values[:-lag])) < 4 / np.sqrt(len(draws))


def test_rotations_taken_together_are_those_taken_one_by_one():
    @numba.njit
    def rotate(vectors, quaternions):
        set_rows_in(quaternions, 0, 0, rotations_by(-0.5, triad_in(vectors, 0, 0)))

    rng, quaternions = np.random.default_rng(4), np.empty((4, LANES))
    for largest in np.linspace(-8, 1, 40):
        vectors = rng.normal(size=(3, LANES)) * 10 ** rng.uniform(largest - 6, largest, LANES)
        rotate(vectors, quaternions)
        expected = Rotation.from_rotvec(-0.5 * vectors.T).as_quat()[:, [3, 0, 1, 2]]
        np.testing.assert_allclose(quaternions.T, expected, rtol=0, atol=1e-12)


def test_a_square_root_keeps_small_variances_beside_large_ones():
    factor = np.random.default_rng(2).normal(size=(15, 4)) * np.logspace(5, -9, 15)[:, None]
    factor[6] = 0
    root = noise.square_roots(factor @ factor.T)
    np.testing.assert_allclose(root @ root.T, factor @ factor.T, rtol=1e-10)


@pytest.mark.parametrize("tau", [0.01, 0.5, 69.0, 71.0, 3600.0, 1e12])
@pytest.mark.parametrize("white", [0.0, 0.3])
def test_the_law_of_a_bias_and_its_integral(tau, white):
    length, driving, law = 0.7, 2 / tau, np.empty(1, noise.ERROR_LAW)[0]
    noise.fill_error_law(length, white, driving, tau, law)

    def integral(function):
        return quad(function, 0, length, epsabs=0, epsrel=1e-11)[0]

    def bias(age):
        return np.exp(-age / tau)

    def summed(age):
        return -tau * np.expm1(-age / tau)

    np.testing.assert_allclose(
        [law[0], law[2], law[1] ** 2, law[1] * law[3], law[3] ** 2 + law[4] ** 2],
        [
            bias(length),
            integral(bias),
            driving * integral(lambda age: bias(age) ** 2),
            driving * integral(lambda age: bias(age) * summed(age)),
            driving * integral(lambda age: summed(age) ** 2) + white * length,
        ],
        rtol=1e-8,
    )


def coast(path, error, tau=3600.0):
    """The flight, and one run's pose error at its end, with no noise and no sensors."""
    evaluator = Evaluator(
        Scenario(AIRCRAFT, Navigation(Imu(0, 0, 0, 0, tau, 2 * tau), None, None, None)), Control()
    )
    flight = fly(AIRCRAFT, path)
    nav, poses = evaluator.filter_on(flight), flight.states(np.array([0, flight.duration]))[:, :6]
    stream = noise.stream_after(noise.generator_of(0, 0))
    no_radars, no_tracking = np.empty((1, 0), _DRAWN_RADAR), np.empty((0, 5))
    watch = watch_for(no_radars, evaluator.exposure.radars, np.empty(0), no_tracking)
    batch = Batch(start_runs(nav, error[None], poses[0, 3:], stream), watch)
    for nominal, samples, _ in nominal_blocks(
        evaluator.navigator, nav, np.array([flight.duration]), 1
    ):
        count = len(nominal.marks)
        pose, right = poses[1:][samples].copy(), np.zeros((count, 3))
        predicted = Prediction(pose, right, np.empty((count, 0, 3)))
        sums = advance_batch(batch, nav, evaluator.exposure, nominal, predicted)
    return flight, sums.pose[0, :, SUM]


PATHS = [Route(np.array([[0, 0], [14e3, 2e3], [16e3, 16e3]])), spiral(start=0.0)]


@pytest.mark.parametrize("path", [*PATHS, Route(np.array([[0, 0], [1e6, 0], [0, 1e6]]) + 9e7)])
def test_a_run_without_errors_stays_on_the_path(path):
    flight, error = coast(path, np.zeros(15))
    assert np.abs(error[:3]).max() < 1e-4
    assert np.abs(error[3:]).max() < 1e-15 * flight.duration  # Rounding, once a second.


@pytest.mark.parametrize("path", PATHS)
def test_large_errors_follow_the_strapdown_equations(path):
    """Tens of degrees and kilometres, where the linear model is far off."""
    tau = 100.0
    error = np.repeat([50, 2, 0.3, 0.05, 2e-3], 3) * np.random.default_rng(3).normal(size=15)
    flight, simulated = coast(path, error, tau)

    def rates(time, state):
        force, rate = flight.states(np.array([time]))[0, 6:].reshape(2, 3)
        force = force + error[9:12] * np.exp(-time / tau)
        x, y, z = rate + error[12:] * np.exp(-time / (2 * tau))
        to_ned = state[6:].reshape(3, 3)
        turning = to_ned @ [[0, -z, y], [z, 0, -x], [-y, x, 0]]
        return np.concatenate([state[3:6], to_ned @ force + [0, 0, GRAVITY], turning.ravel()])

    first, second, third, last = flight.states(np.array([0, 1e-3, 2e-3, flight.duration]))[:, :6]
    velocity = (4 * second - 3 * first - third)[:3] / 2e-3
    to_ned = (Rotation.from_rotvec(error[6:9]) * rotation(first[3:])).as_matrix()
    state = np.concatenate([first[:3] - error[:3], velocity - error[3:6], to_ned.ravel()])
    for span in zip(flight.motion.times[:-1], flight.motion.times[1:], strict=True):
        inside = span[0] + 1e-9, span[1] - 1e-9
        state = solve_ivp(rates, inside, state, method="DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    angles = Rotation.from_matrix(state[6:].reshape(3, 3)).as_euler("ZYX")[::-1]
    drift = last[:3] - state[:3]
    assert np.linalg.norm(drift) > 1e4
    np.testing.assert_allclose(simulated[:3], drift, atol=1e-4 * np.linalg.norm(drift))
    turned = np.angle(np.exp(1j * (last[3:] - angles)))
    np.testing.assert_allclose(simulated[3:], turned, atol=1e-4)
