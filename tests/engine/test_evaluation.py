from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.optimize import brentq

from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.cross_sections.spikeball import SpikeballRcs
from pdvg_service.engine.models.cross_sections.table import TableRcs
from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, TACTICAL_IMU, Navigation
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import Cancelled, TimeOutsidePath, TooManySamples
from pdvg_service.engine.types.inputs import Route, Sampling, Trajectory
from pdvg_service.engine.types.results import ViolationKind
from pdvg_service.engine.types.scenario import Limit, Region, RiskMeasure, Scenario
from tests.engine.support import AIRCRAFT, box, radar, random_flight, run

OPEN_SKY = Scenario(AIRCRAFT, Navigation(TACTICAL_IMU))


def random_rcs(rng):
    spiky = np.where(rng.random((3, 180)) < 0.03, 6.0, -10.0)
    return [
        ConstantRcs(0.1),
        EllipsoidRcs(*rng.uniform(0.05, 0.3, 3)),
        SpikeballRcs(10 ** rng.uniform(-3, -1), 0.2, int(rng.integers(1, 30))),
        TableRcs(np.radians(np.arange(0, 360, 2.0)), np.radians([-20.0, 5.0, 30.0]), spiky),
    ][rng.integers(4)]


def check_against_dense_samples(seed, measures=(RiskMeasure.LINEAR, RiskMeasure.QUANTILE)):
    rng = np.random.default_rng(seed)
    scenario, path = random_flight(seed)
    limit = Limit(rng.choice([1e-3, 0.1, 0.5]), 3.0, rng.choice(measures))
    scenario = replace(
        scenario, aircraft=replace(scenario.aircraft, rcs=random_rcs(rng)), limit=limit
    )
    if seed % 3 == 0:
        sparse = run(scenario, path, interval=rng.uniform(1, 15))
        position = (
            sparse.pose[:, :3]
            + rng.normal(0, 3, (len(sparse.time), 3)) * (sparse.time < sparse.time[-2])[:, None]
        )
        path = Trajectory(sparse.time, position, sparse.pose[:, 3:] if seed % 2 else None)
    found, dense = run(scenario, path, count=3), run(scenario, path, interval=0.01)
    assert [(p.time, p.risk) for p in found.peaks] == [(p.time, p.risk) for p in dense.peaks]
    assert found.violations == dense.violations
    for r, (peak, risk) in enumerate(zip(found.peaks, dense.risk, strict=True)):
        assert peak.risk >= risk.max() - 1e-4 * max(limit.threshold, risk.max())
        flagged = np.zeros(len(risk), dtype=bool)
        for violation in found.violations:
            if violation.subject == scenario.radars[r].name:
                flagged |= (dense.time >= violation.start_time) & (dense.time <= violation.end_time)
        assert flagged[risk > limit.threshold * (1 + 1e-4)].all()
    assert found.valid == (found.peak.risk < limit.threshold)


PEAKS_AT_A_NULL = [169, 242, 306, 418, 434, 626]
ENDS_AT_A_FIX = 901


@pytest.mark.parametrize("seed", [*range(18), *PEAKS_AT_A_NULL, ENDS_AT_A_FIX])
def test_no_dense_sample_beats_a_peak_or_escapes_a_violation(seed):
    check_against_dense_samples(seed)


@pytest.mark.parametrize("seed", range(2, 10))
def test_the_nonlinear_risk_is_held_between_samples_too(seed):
    check_against_dense_samples(seed, [RiskMeasure.NONLINEAR])


@pytest.mark.slow
def test_the_nonlinear_risk_on_many_more_flights():
    for seed in range(10, 300):
        check_against_dense_samples(seed, [RiskMeasure.NONLINEAR])


@pytest.mark.parametrize("seed", range(24))
def test_a_verdict_that_the_nonlinear_risk_would_change_is_warned_of(seed):
    """The threshold is put on each side of each level at which the warning should begin."""
    scenario, path = random_flight(seed)
    aircraft = replace(scenario.aircraft, rcs=random_rcs(np.random.default_rng(seed)))
    radars = tuple(
        replace(one, constant=one.constant * 1e-3, constant_sigma=3e-14) for one in scenario.radars
    )
    measure = (RiskMeasure.LINEAR, RiskMeasure.QUANTILE)[seed % 2]

    def judge(threshold, measure):
        limit = Limit(threshold, 3.0, measure)
        return run(replace(scenario, aircraft=aircraft, radars=radars, limit=limit), path, count=3)

    own, nonlinear = judge(0.5, measure).peak.risk, judge(0.5, RiskMeasure.NONLINEAR).peak.risk
    for threshold in np.outer([own, nonlinear, nonlinear / 1.1], [0.998, 1.002]).ravel():
        if threshold < 1:
            found = judge(threshold, measure)
            expected = nonlinear > 1.1 * threshold if found.valid else nonlinear < threshold
            warnings = found.linearisation_warnings
            assert any("RISK_MEASURE_NONLINEAR" in text for text in warnings) == expected


def test_a_spike_beside_the_line_of_sight_is_warned_of_far_from_the_peak():
    """The line of sight ends 0.3° short of the spike, long after the closest approach."""
    azimuth = np.radians([0, 135.3, 135.4, 135.5, 180])
    table = TableRcs(azimuth, np.zeros(1), np.array([[-20, -20, 0, -20, -20.0]]))
    scenario = replace(
        OPEN_SKY,
        aircraft=replace(AIRCRAFT, pitch=0.0, rcs=table),
        radars=(radar(0, 3.5e5, sigma=2e3),),
    )
    path = [[-1e5, 0], [3.5e5, 0]]
    found = run(scenario, path)
    assert found.valid
    assert found.peak.time < 700
    (warning,) = found.linearisation_warnings
    assert "nonlinear risk reaches" in warning
    (violation,) = run(
        replace(scenario, limit=Limit(measure=RiskMeasure.NONLINEAR)), path
    ).violations
    assert 2900 < violation.start_time < violation.end_time == 3000


@pytest.mark.parametrize("seed", range(8))
def test_default_samples_hold_the_peak_of_each_turn(seed):
    scenario, path = random_flight(seed)
    aircraft = replace(scenario.aircraft, rcs=random_rcs(np.random.default_rng(seed)))
    scenario = replace(scenario, aircraft=aircraft)
    dense = run(scenario, path, interval=0.01)
    if seed % 2:
        path = Trajectory(dense.time[::50], dense.pose[::50, :3], dense.pose[::50, 3:])
        dense = run(scenario, path, interval=0.01)
    default = run(scenario, path, count=12)
    assert len(default.time) <= 12
    banked = np.abs(dense.pose[:, 3]) > np.radians(2 * (seed % 2))
    turns = np.flatnonzero(np.diff(banked)).reshape(-1, 2)
    assert len(turns)
    for first, last in turns:
        within = (default.time > dense.time[first] - 0.6) & (default.time < dense.time[last] + 0.6)
        assert default.risk[:, within].max() >= 0.998 * dense.risk[:, first + 1 : last].max()


@pytest.mark.slow
def test_the_same_on_many_more_flights():
    for seed in range(18, 1000):
        check_against_dense_samples(seed)


def test_a_violation_between_two_samples_is_found_and_timed():
    sphere = replace(AIRCRAFT, rcs=ConstantRcs(0.1))
    scenario = replace(OPEN_SKY, aircraft=sphere, radars=(radar(0, 0),), limit=Limit(0.1, 0.0))
    reach = brentq(lambda east: run(scenario, [[0, east]]).peak.pd - 0.1, 4e5, 7e5, xtol=1e-6)
    found = run(scenario, [[-2e5, reach - 1], [3e5, reach - 1]], interval=100.0)
    assert found.risk.max() < 0.1 < found.peak.risk
    assert not found.valid
    (violation,) = found.violations
    half = np.sqrt(reach**2 - (reach - 1) ** 2)
    assert (violation.start_time, violation.end_time) == pytest.approx(
        ((2e5 - half) / 150, (2e5 + half) / 150), abs=2e-3
    )
    assert run(scenario, [[-2e5, reach + 1], [3e5, reach + 1]]).valid


@pytest.mark.parametrize("width", [1.0, 0.01, 1e-4])
def test_a_narrow_spike_in_a_table_is_not_missed(width):
    azimuth = np.radians([0, 61.3 - width, 61.3, 61.3 + width, 180])
    table = TableRcs(azimuth, np.zeros(1), np.array([[-20, -20, -5, -20, -20.0]]))
    scenario = replace(
        OPEN_SKY, aircraft=replace(AIRCRAFT, pitch=0.0, rcs=table), radars=(radar(0, 5e5),)
    )
    found = run(replace(scenario, limit=Limit(0.1, 0.0)), [[-9e5, 0], [9e5, 0]], interval=1000.0)
    assert found.risk.max() < 1e-3
    assert not found.valid
    assert found.peak.position[0] == pytest.approx(
        -5e5 / np.tan(np.radians(61.3)), abs=1 + 2e3 * width
    )


def test_the_peak_is_just_before_the_fix_that_ends_an_outage():
    scenario = Scenario(
        AIRCRAFT, Navigation(INDUSTRIAL_IMU), (radar(0, 6e5),), (box(-2e5, -1e4, -5e4 + 75, 1e4),)
    )
    found = run(scenario, [[-5e5, 0], [5e5, 0]])
    assert found.peak.time == 3001
    assert found.peak.time in found.time
    assert found.risk.max() == found.peak.risk


def test_default_samples_hold_both_ends_and_an_interval_runs_from_the_start():
    path = [[0, 0], [1.5e6 + 30, 0]]
    default = run(replace(OPEN_SKY, radars=(radar(1e5 + 7, 7e5),)), path)
    assert 900 <= len(default.time) <= 1000
    assert (default.time[0], default.time[-1]) == (0, default.duration)
    assert (np.diff(default.time) > 0).all()
    assert run(OPEN_SKY, path, interval=4000.0).time.tolist() == pytest.approx(
        [0, 4000, 8000, 10000.2]
    )
    with pytest.raises(TooManySamples):
        run(OPEN_SKY, path, interval=1.0, max_count=5000)
    with pytest.raises(TimeOutsidePath) as error:
        run(OPEN_SKY, path, times=np.array([0.0, 10001.0]))
    assert error.value.index == 1


def test_a_route_of_one_point_is_judged_there():
    found = run(replace(OPEN_SKY, radars=(radar(0, 1e5),)), [[0, 0]])
    assert (found.valid, found.length, found.time.tolist()) == (False, 0, [0])
    assert not run(replace(OPEN_SKY, no_fly_zones=(box(-1, -1, 1, 1),)), [[0, 0]]).valid


ZONE = box(0, 0, 3e4, 3e4, "zone")


@pytest.mark.parametrize(
    ("zones", "limits", "path", "expected"),
    [
        ([ZONE], None, [[-3e4, 1e4], [6e4, 1e4]], [("zone", 200, 400)]),
        ([ZONE], None, [[-3e4, 0], [6e4, 0]], []),
        ([ZONE], None, [[-3e4, 0.002], [6e4, 0.002]], [("zone", 200, 400)]),
        ([ZONE], None, [[-3e4, 3e4], [3e4, -3e4]], []),
        ([ZONE], None, [[-3e4, -3e4], [6e4, 6e4]], [("zone", 200 * 2**0.5, 400 * 2**0.5)]),
        ([ZONE], None, [[1e4, 1e4], [1.3e4, 1e4]], [("zone", 0, 20)]),
        (
            [ZONE, box(0, -3e4, 3e4, 0, "twin")],
            None,
            [[-3e4, 0], [6e4, 0]],
            [("zone", 200, 400), ("twin", 200, 400)],
        ),
        ([ZONE], box(-9e4, 0, 9e4, 9e4), [[-3e4, 0], [6e4, 0]], [("zone", 200, 400)]),
        ([], ZONE, [[0, 0], [3e4, 0]], []),
        ([], ZONE, [[-3e4, 1e4], [6e4, 1e4]], [("zone", 0, 200), ("zone", 400, 600)]),
    ],
    ids=[
        "across",
        "along",
        "just in",
        "at a vertex",
        "vertex to vertex",
        "within",
        "seam",
        "seam with the limits",
        "along the limits",
        "past the limits",
    ],
)
def test_region_violations(zones, limits, path, expected):
    found = run(replace(OPEN_SKY, no_fly_zones=tuple(zones), planning_limits=limits), path)
    kind = ViolationKind.NO_FLY_ZONE if zones else ViolationKind.PLANNING_LIMITS
    assert found.valid == (not expected)
    assert sorted(
        (v.subject, v.kind, round(v.start_time, 3), round(v.end_time, 3)) for v in found.violations
    ) == sorted((name, kind, round(start, 3), round(end, 3)) for name, start, end in expected)


def test_a_fillet_may_not_cut_a_zone_that_its_legs_avoid():
    path = [[-1e5, -1], [3e4 + 1, -1], [3e4 + 1, 1e5]]
    found = run(replace(OPEN_SKY, no_fly_zones=(ZONE,)), path, interval=0.01)
    inside = found.time[shapely.contains_xy(shapely.Polygon(ZONE.vertices), *found.pose[:, :2].T)]
    (violation,) = found.violations
    assert (violation.start_time, violation.end_time) == pytest.approx(inside[[0, -1]], abs=0.011)
    notch = Region(
        "limits", np.array([[-2e5, -2], [4e4, -2], [4e4, 2e5], [3e4, 2e5], [3e4, 0], [-2e5, 0]])
    )
    assert run(replace(OPEN_SKY, planning_limits=notch), path).violations[0].subject == "limits"


@pytest.mark.parametrize(
    ("east", "length", "words"), [(6e5, 1e5, []), (1e5, 3e5, ["5%"]), (2e7, 3e6, ["5%", "degrees"])]
)
def test_linearisation_warnings(east, length, words):
    scenario = Scenario(
        AIRCRAFT, Navigation(INDUSTRIAL_IMU, None, heading=None), (radar(length, east),)
    )
    warnings = run(scenario, [[0, 0], [length, 0]]).linearisation_warnings
    assert len(warnings) == len(words)
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))


@pytest.mark.parametrize(("sigma", "warned"), [(0.07, False), (0.09, True)])
def test_a_sigma_that_is_large_against_pd_is_warned_of(sigma, warned):
    found = run(
        replace(OPEN_SKY, radars=(radar(0, 5.8e5, constant_sigma=sigma * 164.7),)),
        [[-1e4, 0], [1e4, 0]],
    )
    assert (found.peak.pd_sigma > 0.35 * found.peak.pd) == warned
    assert any("quantile" in warning for warning in found.linearisation_warnings) == warned


def test_a_cancelled_call_gives_no_result():
    control = Control()
    control.cancel()
    with pytest.raises(Cancelled):
        evaluate(
            OPEN_SKY, fly(AIRCRAFT, Route(np.array([[0.0, 0], [1e5, 0]]))), Sampling(), control
        )
