"""The warning that the sigma of P_D is a large share of P_D."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.filter import spans
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, Navigation
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Route, Sampling
from pdvg_service.engine.types.scenario import Limit, RiskMeasure, Scenario
from tests.engine.support import DRONE, box, radar

START_RANGE = 7000.0
SCENARIO = Scenario(
    replace(DRONE, rcs=ConstantRcs(0.1)),
    Navigation(INDUSTRIAL_IMU),
    (radar(0.0, 0.0, 4e-6),),
    (box(-13.5e3, -1e3, -3e3, 1e3),),
    limit=Limit(measure=RiskMeasure.QUANTILE),
)


def away_and_back(end_range, scenario=SCENARIO):
    """It starts north of the radar with GPS, and ends south of it after minutes without."""
    corners = [[START_RANGE, 0], [12e3, 12e3], [-15e3, 12e3], [-15e3, 0], [-end_range, 0]]
    flight = fly(scenario.aircraft, Route(np.array(corners, dtype=float)))
    return evaluate(scenario, flight, Sampling(interval=1.0), Control())


def warnings_for(share_of_peak, threshold_over_peak):
    """For a flight whose risk at the end is a share of its peak, which is at the start."""

    def miss(end_range):
        (risks,) = away_and_back(end_range).risk
        return risks[len(risks) // 2 :].max() - share_of_peak * risks[0]

    end_range = brentq(miss, START_RANGE, 1.5 * START_RANGE, xtol=0.01)
    limit = replace(
        SCENARIO.limit, threshold=threshold_over_peak * away_and_back(end_range).peak.risk
    )
    found = away_and_back(end_range, replace(SCENARIO, limit=limit))
    return found, [text for text in found.linearisation_warnings if "The true sigma" in text]


@pytest.mark.parametrize("spans_in_a_block", [16, 4096])
def test_it_is_given_close_to_the_threshold_although_the_peak_is_elsewhere(
    spans_in_a_block, monkeypatch
):
    monkeypatch.setattr(spans, "_BLOCK", spans_in_a_block)
    found, (warning,) = warnings_for(0.995, 1.001)
    assert found.valid
    assert found.peak.pd_sigma < 0.01 * found.peak.pd
    time, percent = map(int, re.search(r"at (\d+) s, the sigma of P_D is (\d+)%", warning).groups())
    i = np.abs(found.time - time).argmin()
    assert found.risk[0, i] == pytest.approx(found.peak.risk, rel=0.03)
    assert 100 * found.pd_sigma[0, i] / found.pd[0, i] == pytest.approx(percent, abs=1)


def test_it_names_the_peak_if_that_is_the_place():
    assert warnings_for(1.005, 1.001)[1][0].startswith("At the peak for")


@pytest.mark.parametrize(("share_of_peak", "threshold"), [(0.9, 1.001), (0.995, 1.1), (0.995, 0.9)])
def test_it_is_not_given_far_from_the_threshold_nor_on_a_path_that_fails(share_of_peak, threshold):
    assert warnings_for(share_of_peak, threshold)[1] == []
