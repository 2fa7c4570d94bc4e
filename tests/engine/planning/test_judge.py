"""The judge's quick trial for the published method, against its full one."""

import numpy as np
import pytest

from benchmarks.fields import make_field
from pdvg_service.engine.planning.draft import FREE, STOP, Draft
from pdvg_service.engine.planning.judge import Judge
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import PlanningTask


@pytest.mark.parametrize("seed", range(8))
def test_a_trial_for_violations_finds_all_that_a_full_one_does(seed):
    """A field's known route is just under the limit, and a moved copy is mostly over it."""
    field, rng = make_field(seed), np.random.default_rng(seed)
    judge = Judge(field.scenario, PlanningTask(field.route[[0, -1]]), Control())
    roles = np.array([STOP, *[FREE] * (len(field.route) - 2), STOP])
    size, violations = np.ptp(field.route, axis=0).max(), 0
    for share in (0.0, 1e-4, 1e-3, 1e-2, 3e-2):
        draft = Draft(rng.normal(field.route, share * size), roles)
        quick, full = judge.fly_for_violations(draft), judge.fly(draft)
        assert quick.valid == full.valid
        if not full.valid:
            assert quick.peak_risk == pytest.approx(full.peak_risk, rel=1e-4)
        over, also_over = (trial.peaks.risks > judge.trial_limit for trial in (quick, full))
        assert quick.peaks.radars[over].tolist() == full.peaks.radars[also_over].tolist()
        assert quick.peaks.risks[over] == pytest.approx(full.peaks.risks[also_over], rel=1e-4)
        violations += over.sum()
    assert violations
