"""The judge's short cuts, each against the long way."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fields import make_field
from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.analysis.halving import SHARE_OF_GAP
from pdvg_service.engine.analysis.peaks import PeakSearch
from pdvg_service.engine.filter import spans
from pdvg_service.engine.planning.draft import FREE, STOP, Draft
from pdvg_service.engine.planning.judge import Judge
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import PlanningTask, Sampling


def roles_of(points):
    return np.array([STOP, *[FREE] * (len(points) - 2), STOP])


@pytest.mark.parametrize("seed", range(8))
def test_a_trial_for_violations_finds_all_that_a_full_one_does(seed):
    """A field's known route is just under the limit, and a moved copy is mostly over it."""
    field, rng = make_field(seed), np.random.default_rng(seed)
    judge = Judge(field.scenario, PlanningTask(field.route[[0, -1]]), Control())
    size, violations = np.ptp(field.route, axis=0).max(), 0
    for share in (0.0, 1e-4, 1e-3, 1e-2, 3e-2):
        draft = Draft(rng.normal(field.route, share * size), roles_of(field.route))
        quick, full = judge.fly_for_violations(draft), judge.fly(draft)
        assert quick.valid == full.valid
        if not full.valid:
            assert quick.peak_risk == pytest.approx(full.peak_risk, rel=1e-4)
        over, also_over = (trial.peaks.risks > judge.trial_limit for trial in (quick, full))
        assert quick.peaks.radars[over].tolist() == full.peaks.radars[also_over].tolist()
        assert quick.peaks.risks[over] == pytest.approx(full.peaks.risks[also_over], rel=1e-4)
        violations += over.sum()
    assert violations


@pytest.mark.parametrize("seed", range(8))
def test_a_trial_finds_a_low_peak_to_a_share_of_its_gap_and_a_high_one_exactly(seed):
    field = make_field(seed)
    judge = Judge(field.scenario, PlanningTask(field.route[[0, -1]]), Control())
    evaluator, flight = judge.evaluator, judge.surface.lay(field.route).flight
    along = evaluator.spans_of(evaluator.filter_on(flight))
    search = PeakSearch(evaluator.exposure, along.nav, Control())
    for block in along:
        exact = search.span_peaks(block, 0.0, 1e-7)["risk"]
        for level in np.array([0.5, 0.95, 1.05]) * exact.max():
            rough = search.span_peaks(block, 0.0, 1e-7, exact_from=level)["risk"]
            allowed = np.maximum(SHARE_OF_GAP * (level - rough), 2e-7 * exact)
            assert (np.abs(exact - rough) <= allowed).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_plan_is_evaluated_from_its_kept_spans_as_from_new_ones(seed):
    """A longer valid route is confirmed between, as the published method's often is."""
    field, sampling = make_field(seed), Sampling(interval=7.0)
    scenario = replace(field.scenario, limit=replace(field.scenario.limit, threshold=0.9))
    scenario = replace(scenario, no_fly_zones=(), planning_limits=None)
    judge = Judge(scenario, PlanningTask(field.route[[0, -1]]), Control())
    shorter, longer = (
        judge.confirm(judge.fly(Draft(points, roles_of(points))))
        for points in (field.route[:-1], field.route)
    )
    assert shorter.flight.length < longer.flight.length
    kept, new = (
        judge.evaluate(shorter, sampling),
        evaluate(scenario, shorter.flight, sampling, Control()),
    )
    assert kept.valid == new.valid
    assert kept.peak.risk == pytest.approx(new.peak.risk, rel=1e-10)
    np.testing.assert_allclose(kept.time, new.time, rtol=1e-9)
    np.testing.assert_allclose(kept.risk, new.risk, rtol=1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("spans_in_a_block", [16, 4096])
def test_a_trial_is_confirmed_from_its_own_spans_as_from_new_ones(
    seed, spans_in_a_block, monkeypatch
):
    """Another flight comes between, which shares the filter's scratch space and its jumps."""
    monkeypatch.setattr(spans, "_BLOCK", spans_in_a_block)
    field = make_field(seed)
    scenario = replace(field.scenario, limit=replace(field.scenario.limit, threshold=0.5))
    task = PlanningTask(field.route[[0, -1]])
    judge, roles = Judge(scenario, task, Control()), roles_of(field.route)
    trial = judge.fly(Draft(field.route, roles))
    into_a_radar = np.array([field.route[0], scenario.radars[0].position[:2]])
    assert not judge.fly(Draft(into_a_radar, roles_of(into_a_radar))).valid
    afresh = Judge(scenario, task, Control()).confirm(trial)
    assert judge.confirm(trial).peak_risk == pytest.approx(afresh.peak_risk, rel=1e-12)
