"""The nonlinear risk at one instant, against normal errors put through the full model by NumPy."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import erfc

from pdvg_service.engine.analysis.risk import detections, exposure_of
from pdvg_service.engine.filter.snapshot import SNAPSHOT
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.cross_sections.pattern import cross_sections, pattern_of
from pdvg_service.engine.models.cross_sections.spikeball import SpikeballRcs
from pdvg_service.engine.models.cross_sections.table import TableRcs
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.scenario import BOLTZMANN, Limit, Radar, RiskMeasure
from tests.engine.support import AIRCRAFT, example

RANGE, NOMINAL_SNR = 1e4, 2.0
ERRORS = 10
"""Of the aircraft's position and attitude, the radar's position, and its constant."""


@dataclass
class Encounter:
    """An aircraft at the origin, and a radar in a given direction of its body frame."""

    rcs: object
    azimuth: float
    elevation: float
    root: np.ndarray
    """(10, 10) takes standard normal errors to the real ones. The constant's is a share of it."""
    attitude: tuple = (0.0, 0.0, 0.0)

    def __post_init__(self):
        self.to_ned = Rotation.from_euler("xyz", self.attitude)
        a, e = self.azimuth, self.elevation
        in_body = [np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), np.sin(e)]
        self.site = RANGE * self.to_ned.apply(in_body)
        self.pattern = pattern_of(self.rcs)
        self.scale = NOMINAL_SNR * RANGE**4 / cross_sections(self.pattern, np.array([a]), e)[0, 0]

    def risk(self, measure=RiskMeasure.NONLINEAR, multiple=3.0):
        covariance, constant = self.root @ self.root.T, self.scale * BOLTZMANN
        sigma = constant * np.sqrt(covariance[9, 9])
        scenario = replace(
            example("two-radar")[0],
            aircraft=replace(AIRCRAFT, rcs=self.rcs),
            radars=(Radar("radar", self.site, constant, 1e-9, covariance[6:9, 6:9], sigma),),
            limit=Limit(0.1, multiple, measure),
        )
        snapshot = np.zeros(1, SNAPSHOT)
        snapshot["attitude"], snapshot["to_ned"] = self.attitude, self.to_ned.as_matrix()
        snapshot["covariance"] = covariance[:6, :6]
        return detections(exposure_of(scenario), snapshot, Control())["risk"][0, 0]

    def seen(self, normals):
        """(4, n) the azimuth, elevation, range and share of the constant. T = exp(-[δθ×]) T̂."""
        errors = normals @ self.root.T
        offset = Rotation.from_rotvec(errors[:, 3:6]).apply(
            self.site + errors[:, 6:9] - errors[:, :3]
        )
        x, y, z = self.to_ned.inv().apply(offset).T
        angles = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
        return np.array([*angles, np.linalg.norm(offset, axis=1), np.maximum(1 + errors[:, 9], 0)])

    def pd(self, normals):
        azimuth, elevation, distance, share = self.seen(normals)
        rcs = cross_sections(self.pattern, azimuth, elevation)[:, 0]
        snr = self.scale * share * rcs / distance**4
        return erfc(np.sqrt(-np.log(1e-9)) - np.sqrt(snr + 0.5)) / 2

    def exceedance(self, risk, runs):
        return (self.pd(np.random.default_rng(0).standard_normal((runs, ERRORS))) > risk).mean()

    def highest_within(self, sigmas, points):
        """By the cross-entropy method, in the four directions of the errors that matter."""
        nudged = self.seen(1e-6 * np.eye(ERRORS)) - self.seen(np.zeros((1, ERRORS)))
        basis = np.linalg.qr(nudged.T)[0]
        rng, best, spread = np.random.default_rng(1), np.zeros(4), sigmas**2 / 4 * np.eye(4)
        for _ in range(8):
            normals = np.vstack([best, rng.multivariate_normal(best, spread, points)])
            normals *= np.minimum(sigmas / (np.linalg.norm(normals, axis=1) + 1e-12), 1)[:, None]
            pd = self.pd(normals @ basis.T)
            best, spread = normals[pd.argmax()], 2 * np.cov(normals[pd.argsort()[-40:]].T)
        return pd.max()


def independent(position=0.0, attitude_deg=0.0, constant=0.0):
    return np.diag([position] * 3 + [np.radians(attitude_deg)] * 3 + [0.0] * 3 + [constant])


def assert_keeps_its_promise(encounter, runs=100_000, multiple=3.0):
    risk, promised = encounter.risk(multiple=multiple), erfc(multiple / np.sqrt(2))
    assert encounter.exceedance(risk, runs) <= promised + 3 * np.sqrt(promised / runs)
    assert risk <= encounter.highest_within(multiple + 1, runs // 25) * (1 + 1e-9)


def spike(width_deg, elevations_deg=(0.0,)):
    """10 dB at an azimuth of 90.5°, and with several elevations only at the middle one."""
    azimuth = np.radians([0, 90.5 - width_deg, 90.5, 90.5 + width_deg, 180])
    dbsm = np.full((len(elevations_deg), 5), -10.0)
    dbsm[len(dbsm) // 2, 2] = 0.0
    return TableRcs(azimuth, np.radians(elevations_deg), dbsm)


ABEAM = np.pi / 2
LONG = EllipsoidRcs(0.1, 0.1, 0.3)
DIMPLE = TableRcs(
    np.radians([0, 80, 90, 100]),
    np.radians([-10, 0, 10]),
    np.array([[0, 0, 0, 0], [0, 0, -10, 0], [0, 0, 0, 0.0]]),
)
HARD = {
    "a spike beside the line of sight": (spike(0.2), ABEAM, 0.0, independent(20, 0.2)),
    "a spike in both angles": (spike(0.2, (-0.1, 0.2, 0.5)), ABEAM, 0.0, independent(20, 0.3)),
    "a null": (SpikeballRcs(0.1, 3, 4), ABEAM, 0.0, independent(20, 0.1)),
    "a bowl in one angle": (LONG, 0.0, 0.0, independent(0, 3)),
    "a bowl that the range errors just match": (LONG, 0.0, 0.0, independent(35, 2)),
    "a bowl in both angles": (DIMPLE, ABEAM, 0.0, independent(0, 0.5)),
    "the top of a lobe": (LONG, ABEAM, 0.0, independent(20, 15)),
    "a large error in range": (ConstantRcs(0.1), 1.0, 0.1, independent(800)),
    "a large error in the constant": (ConstantRcs(0.1), 1.0, 0.1, independent(constant=0.3)),
    "nearly overhead": (SpikeballRcs(0.1, 0.3, 2), 0.1, np.radians(89), independent(100, 0.5)),
    "overhead": (LONG, 0.0, np.pi / 2, independent(100, 0.5)),
}


@pytest.mark.parametrize("case", HARD)
def test_it_is_seldom_passed_and_within_reach_of_one_more_sigma(case):
    assert_keeps_its_promise(Encounter(*HARD[case]))


@pytest.mark.parametrize("multiple", [1.0, 2.0])
def test_a_bowl_keeps_the_promise_of_other_multiples(multiple):
    assert_keeps_its_promise(Encounter(*HARD["a bowl in both angles"]), 20_000, multiple)


def random_encounter(seed, size=1.0):
    """With correlated errors, of up to about 2% of the range and 1° when `size` is 1."""
    rng = np.random.default_rng(seed)
    rough = rng.uniform(-12, -6, (13, 120))
    rcs = [
        EllipsoidRcs(*rng.uniform(0.05, 0.3, 3)),
        SpikeballRcs(0.05, 0.2, int(rng.integers(1, 100))),
        TableRcs(np.radians(np.arange(0, 360, 3.0)), np.radians(np.arange(-18, 19, 3.0)), rough),
    ][seed % 3]
    scales = np.repeat([0.02 * RANGE, 0.02, 0.01 * RANGE, 0.05], [3, 3, 3, 1])
    scales *= size * 10 ** rng.uniform(-1.5, 0, ERRORS)
    mixing = np.eye(ERRORS)
    mixing[:6, :6] = rng.normal(0, 0.4, (6, 6)) * (rng.random(6) < 0.7)
    attitude = rng.uniform(-0.7, 0.7), rng.uniform(-0.2, 0.2), rng.uniform(-3, 3)
    direction = rng.uniform(-3, 3), rng.uniform(-0.3, 0.3)
    return Encounter(rcs, *direction, scales[:, None] * mixing, attitude)


@pytest.mark.parametrize("seed", range(9))
def test_the_same_with_random_patterns_and_correlated_errors(seed):
    assert_keeps_its_promise(random_encounter(seed), 50_000)


@pytest.mark.slow
def test_the_same_in_many_more_encounters():
    for seed in range(9, 200):
        assert_keeps_its_promise(random_encounter(seed), 200_000)


@pytest.mark.parametrize("seed", range(12))
def test_it_is_the_quantile_risk_where_errors_are_small(seed):
    encounter = random_encounter(seed, size=1e-4)
    nominal = encounter.pd(np.zeros((1, ERRORS)))[0]
    quantile = encounter.risk(RiskMeasure.QUANTILE)
    assert encounter.risk() - nominal == pytest.approx(quantile - nominal, rel=1e-3, abs=0)


def test_a_sphere_has_its_risk_in_closed_form():
    """With errors in range alone, and then in the constant alone, three sigmas of each."""
    at_three_sigmas = np.zeros((2, ERRORS))
    at_three_sigmas[0, 0] = at_three_sigmas[1, 9] = 3
    for root, normals in zip(
        (independent(500), independent(constant=0.2)), at_three_sigmas, strict=True
    ):
        encounter = Encounter(ConstantRcs(0.1), 0.0, 0.0, root)
        assert encounter.risk() == pytest.approx(encounter.pd(normals[None])[0], rel=1e-9, abs=0)


@pytest.mark.parametrize("case", HARD)
def test_with_no_sigmas_or_no_errors_it_is_the_nominal_pd(case):
    encounter = Encounter(*HARD[case])
    nominal = pytest.approx(encounter.pd(np.zeros((1, ERRORS)))[0], rel=1e-9, abs=0)
    assert encounter.risk(multiple=0.0) == nominal
    assert replace(encounter, root=independent()).risk() == nominal
