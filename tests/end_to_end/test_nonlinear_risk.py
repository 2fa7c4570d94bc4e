"""Routes that the linear and the quantile risk misjudge, through a real server."""

from pathlib import Path

import numpy as np
import pytest
from google.protobuf.json_format import Parse

import pdvg

CASES = Path(__file__).with_name("cases")
NONLINEAR = pdvg.RiskMeasure.RISK_MEASURE_NONLINEAR


def load(name):
    route = Parse((CASES / f"{name}.route.json").read_text(), pdvg.Route())
    return pdvg.load_scenario(CASES / f"{name}.json"), route


def linearisation_warnings(evaluation):
    kind = pdvg.WarningKind.WARNING_KIND_LINEARIZATION
    return " ".join(warning.message for warning in evaluation.warnings if warning.kind == kind)


def test_a_null_fails_the_quantile_risk_with_a_warning_and_passes_the_nonlinear(client):
    scenario, route = load("quantile-null")
    by_quantile = client.evaluate_path(scenario, route)
    assert (by_quantile.valid, by_quantile.peak.risk) == (False, 1)
    assert "nonlinear risk stays under" in linearisation_warnings(by_quantile)

    scenario.limit.measure = NONLINEAR
    by_nonlinear = client.evaluate_path(scenario, route)
    assert by_nonlinear.valid
    assert by_nonlinear.detections[0].pd.max() < by_nonlinear.peak.risk < 1e-5
    assert client.run_monte_carlo(scenario, route, runs=200).flight_exceedance == 0


def test_a_valid_route_with_a_long_tail_is_warned_of(client):
    evaluation = client.evaluate_path(*load("convex"))
    assert evaluation.valid
    assert "nonlinear risk reaches" in linearisation_warnings(evaluation)


def test_a_plan_by_the_nonlinear_risk_keeps_the_promise_that_the_linear_one_breaks(client):
    scenario, linear_route = load("convex")
    scenario.limit.measure = NONLINEAR
    plan = client.plan_path(scenario)
    assert plan.evaluation.valid
    assert plan.evaluation.peak.risk == pytest.approx(scenario.limit.threshold, rel=0.01)
    assert not plan.evaluation.warnings

    def worst_share(route):
        times = sorted(
            {one.peak.time_s for one in client.evaluate_path(scenario, route).detections}
        )
        sampling = pdvg.Sampling(times_s=times)
        result = client.run_monte_carlo(scenario, route, runs=6000, sampling=sampling)
        share = max(radar.exceedance.max() for radar in result.detections)
        assert result.flight_exceedance >= share
        return share

    assert worst_share(plan) < 0.0027
    assert worst_share(linear_route) > 0.008


@pytest.mark.parametrize("method", ["PLANNER_METHOD_REFINED", "PLANNER_METHOD_PDVG"])
def test_both_planners_keep_the_nonlinear_risk_under_the_threshold(client, method):
    scenario = pdvg.load_example("small-uav")
    scenario.limit.measure = NONLINEAR
    sampling = pdvg.Sampling(interval_s=0.25)
    plan = client.plan_path(scenario, options=pdvg.PlannerOptions(method=method), sampling=sampling)
    highest = max(radar.risk.max() for radar in plan.evaluation.detections)
    assert highest <= plan.evaluation.peak.risk * (1 + 1e-5) < 0.1


@pytest.mark.parametrize("measure", pdvg.RiskMeasure.keys()[1:])
def test_a_table_with_a_thin_band_in_elevation_is_answered(client, measure):
    scenario, route = load("fine-table")
    scenario.limit.measure = measure
    evaluation = client.evaluate_path(scenario, route, sampling=pdvg.Sampling(interval_s=0.25))
    assert not evaluation.valid
    for radar in evaluation.detections:
        flagged = np.zeros(len(radar.risk), dtype=bool)
        times = evaluation.trajectory.time_s
        for violation in evaluation.violations:
            if violation.subject == radar.radar:
                flagged |= (times >= violation.start_time_s) & (times <= violation.end_time_s)
        assert flagged[radar.risk > 0.1001].all()
