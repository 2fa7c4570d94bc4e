"""The searches' short cuts, each against dense samples or against the search without it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pdvg_service.engine.airspace.volumes import Volumes
from pdvg_service.engine.analysis.evaluation import Evaluator, evaluate
from pdvg_service.engine.analysis.peaks import GLIMPSE, PeakSearch
from pdvg_service.engine.analysis.risk import detections
from pdvg_service.engine.analysis.sampling import turns_of
from pdvg_service.engine.analysis.span_bound import EXTENT, join_extents, measure_extent, outlook_of
from pdvg_service.engine.analysis.stretches import EDGE_TIME
from pdvg_service.engine.analysis.turn_peaks import TurnPeaks
from pdvg_service.engine.analysis.view import view
from pdvg_service.engine.filter.spans import snapshots_at, span_blocks
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.trajectory.fillet import pose_on
from pdvg_service.engine.trajectory.motion import kinematics_at, position_at
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Route, Sampling
from pdvg_service.engine.types.scenario import Limit, RiskMeasure, RoundEarth
from tests.engine.support import random_flight, run
from tests.engine.test_clearance import random_field
from tests.engine.test_evaluation import random_rcs

EARTHS = [None, RoundEarth(np.array([60.0, 10.0]))]


def first_block(scenario, waypoints):
    evaluator = Evaluator(scenario, Control())
    nav = evaluator.filter_on(fly(scenario.aircraft, Route(waypoints), earth=scenario.earth))
    return evaluator, nav, next(span_blocks(nav, evaluator.navigator.initial, Control()))


@pytest.mark.parametrize("seed", range(12))
def test_no_dense_sample_passes_the_ceiling_of_a_batch_of_spans(seed):
    rng = np.random.default_rng(seed)
    scenario, waypoints = random_flight(seed)
    scenario = replace(
        scenario,
        aircraft=replace(scenario.aircraft, rcs=random_rcs(rng)),
        limit=Limit(measure=list(RiskMeasure)[seed % 3]),
        earth=EARTHS[seed % 2],
    )
    evaluator, nav, block = first_block(scenario, waypoints)
    exposure, useful = evaluator.exposure, 0
    for first in rng.integers(0, len(block.snapshots), 12):
        spans = block.snapshots[first : first + rng.integers(1, 13)]
        extents, centre = np.empty(len(spans) + 1, EXTENT), spans[len(spans) // 2, 1]
        for span, extent in zip(spans, extents, strict=False):
            measure_extent(nav.motion, span, extent)
        join_extents(spans, extents[:-1], centre, extents[-1])
        times = np.linspace(spans[0, 0].time, spans[-1, 2].time, 100)
        dense = detections(exposure, snapshots_at(nav, block, times, Control()), Control())
        for radar, risks in zip(exposure.radars, dense["risk"], strict=True):
            seen = view(exposure.pattern, radar, centre)
            ceiling = outlook_of(exposure, radar, seen, extents[-1]).ceiling
            assert risks.max() <= ceiling
            useful += ceiling < 1
    assert useful


@pytest.mark.parametrize("seed", range(12))
def test_a_violation_starts_and_ends_within_a_millisecond_of_the_crossing(seed):
    """Without fixes the risk has no sawtooth, and so each end of a violation is one crossing."""
    scenario, waypoints = random_flight(seed)
    coasting = replace(scenario.navigation, gps=None, altimeter=None, heading=None)
    scenario = replace(scenario, navigation=coasting, radars=scenario.radars[:1])
    risks = run(scenario, waypoints, count=200).risk[0]
    level = np.sqrt(risks.min() * min(risks.max(), 1.0))
    scenario = replace(scenario, limit=Limit(level))
    found = run(scenario, waypoints, count=3)
    ends = np.array([(v.start_time, v.end_time) for v in found.violations])
    crossed = (ends > 0) & (ends < found.duration)
    assert crossed.any()
    for times, is_over in ((ends, False), (ends + 1.01 * EDGE_TIME * np.array([1, -1]), True)):
        risk = run(scenario, waypoints, times=times[crossed]).risk[0]
        assert ((risk >= level) == is_over).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_turns_peaks_from_glimpses_are_those_of_a_search_of_their_own(seed):
    scenario, waypoints = random_flight(seed)
    rcs = random_rcs(np.random.default_rng(seed))
    scenario = replace(
        scenario, aircraft=replace(scenario.aircraft, rcs=rcs), earth=EARTHS[seed % 2]
    )
    evaluator, nav, block = first_block(scenario, waypoints)
    turns = turns_of(fly(scenario.aircraft, Route(waypoints), earth=scenario.earth))
    search = PeakSearch(evaluator.exposure, nav, Control())
    glimpses, blind = search.add(block), np.zeros(len(block.snapshots), GLIMPSE)
    blind["ceiling"] = np.inf
    quick, plain = TurnPeaks(turns, search), TurnPeaks(turns, search)
    quick.add(block, glimpses)
    plain.add(block, blind)
    assert (plain.peaks["risk"] > 0).any()
    assert quick.peaks["risk"] == pytest.approx(plain.peaks["risk"], rel=1.001e-3, abs=0)

    highest = search.span_peaks(block, 0.0, 1e-6)["risk"].max(axis=0)
    assert (glimpses["risk"] <= highest * (1 + 2e-6)).all()
    assert (highest <= glimpses["ceiling"] * (1 + 1e-6)).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_level_piece_s_kept_sines_give_the_pose_of_its_angles(seed):
    scenario, waypoints = random_flight(seed)
    motion = fly(scenario.aircraft, Route(waypoints)).motion
    for piece, time in enumerate(0.3 * motion.times[:-1] + 0.7 * motion.times[1:]):
        curve, state = motion.pieces[piece], kinematics_at(motion, piece, time)
        north, east, yaw, _ = pose_on(curve, motion.speed * (time - curve.anchor_time))
        assert position_at(motion, piece, time)[:2] == pytest.approx((north, east), abs=1e-9)
        assert state.attitude[2] == pytest.approx(yaw, abs=1e-15)
        turned = Rotation.from_euler("xyz", state.attitude).as_matrix()
        assert np.array(state.to_ned) == pytest.approx(turned, abs=1e-14)


def test_the_screen_for_a_near_boundary_loses_no_warning(monkeypatch):
    come_within, screened_out, warned = Volumes.come_within, 0, 0
    for seed in range(24):
        scenario, waypoints, _ = random_field(seed)
        scenario = replace(
            scenario,
            clearance=None,
            no_fly_zones=scenario.no_fly_zones[seed % 3 :],
            planning_limits=scenario.planning_limits if seed % 3 == 2 else None,
            limit=Limit(sigma_multiple=(1.0, 3.0, 10.0, 30.0)[seed // 3 % 4]),
            earth=EARTHS[seed % 2],
        )
        flight, answers = fly(scenario.aircraft, Route(waypoints), earth=scenario.earth), []

        def noted(*arguments, answers=answers):
            answers.append(come_within(*arguments))
            return answers[-1]

        warnings = []
        for screen in (noted, lambda *_: True):
            monkeypatch.setattr(Volumes, "come_within", screen)
            warnings.append(evaluate(scenario, flight, Sampling(count=2), Control()))
        assert warnings[0].clearance_warnings == warnings[1].clearance_warnings
        screened_out += False in answers
        warned += bool(warnings[0].clearance_warnings)
    assert screened_out >= 2
    assert warned >= 2


def test_a_kernel_refuses_an_address_that_was_never_filled_in():
    _, nav, block = first_block(*random_flight(0))
    block.advancing[:] = 0
    with pytest.raises(TypeError, match="No such function"):
        snapshots_at(nav, block, np.array([1.0]), Control())
