"""The trellis's tables against real fillets, and the fields that only new corners can solve."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fields import make_field, make_mission
from benchmarks.routes import NEAR, score
from pdvg_service.engine.models.cross_sections.table import TableRcs
from pdvg_service.engine.models.navigation import TACTICAL_IMU, Navigation
from pdvg_service.engine.planning.draft import FREE, STOP, Draft, direction
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined.trellis.ranges import corner_ranges
from pdvg_service.engine.planning.refined.trellis.search import Trellis
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import PlanningTask
from pdvg_service.engine.types.scenario import Scenario
from tests.engine.planning.helpers import REFINED
from tests.engine.support import AIRCRAFT, radar, run

AZIMUTHS = np.arange(-180, 180, 5.0)
SPIKED = TableRcs(
    np.radians(AZIMUTHS),
    np.radians([-45.0, 0.0, 45.0]),
    -9 + 4.5 * (AZIMUTHS == 115) + np.array([[1.2], [0.0], [-1.0]]),
)


def problem_of(scenario, stops):
    return Problem(scenario, PlanningTask(np.array(stops, dtype=float)), Control(), None)


@pytest.mark.parametrize("bearing", [-100, 60, 95, 105, 110, 120, 130])
def test_a_corner_is_valid_just_outside_its_tabulated_range_and_not_well_inside(bearing):
    """The bank moves the spike, so it is met at bearings at which level flight does not meet it."""
    scenario = Scenario(replace(AIRCRAFT, rcs=SPIKED), Navigation(TACTICAL_IMU), (radar(0, 0),))
    table = corner_ranges(problem_of(scenario, [[2e6, 0], [2e6, 1e5]]))
    towards = np.exp(1j * np.radians(bearing))
    ranges = 1 + table.corner_excess(np.array([0]), np.array([[towards]]))[0]
    for turn, reach in zip(table.turns[5:9], ranges[5:9], strict=True):
        corner = np.array([[-1e3, 0.0], [0.0, 0.0], 1e3 * direction(turn)])
        for factor, is_valid in ((1.01, True), (0.92, False)):
            waypoints = corner - factor * reach * direction(np.radians(bearing))
            assert run(scenario, waypoints).valid == is_valid


def test_corners_leave_a_gap_that_is_too_narrow_to_bank_in():
    dim_when_level = replace(
        AIRCRAFT,
        rcs=TableRcs(
            SPIKED.azimuth, SPIKED.elevation, np.outer([-6, -9, -6], np.ones(len(AZIMUTHS)))
        ),
    )
    alone = Scenario(dim_when_level, Navigation(TACTICAL_IMU), (radar(0, 0),))
    half_gap = 1.004 * problem_of(alone, [[2e6, 0], [2e6, 1e5]]).ranges.passing.max()
    radars = radar(0, half_gap, name="east"), radar(0, -half_gap, name="west")
    scenario = replace(alone, radars=radars)
    points = half_gap * np.array([[-2.0, 0.1], [0.0, 0.0], [2.0, 0.1]])
    assert not run(scenario, points).valid
    draft = Draft(points, np.array([STOP, FREE, STOP]))
    threading = Trellis(problem_of(scenario, points[::2])).rethreaded(draft, 0.06)
    assert run(scenario, threading.draft.points).valid
    assert np.abs(threading.draft.points[:, 0]).min() > 0.1 * half_gap


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(4005, id="a bank in a gap"),
        pytest.param(9143, id="a spike that a bank moves"),
        pytest.param(9163, id="a peak on the flank of a spike"),
        pytest.param(4715, id="a small radar narrows the band"),
        pytest.param(9045, id="a valid route with its corners ill placed"),
        pytest.param(9007, id="a first path far out of its way"),
        pytest.param(5079, id="passing distances that nearly agree"),
    ],
)
def test_a_tight_field_is_solved(seed):
    found = score(make_field(seed), REFINED)
    assert found.sound
    assert found.ratio < NEAR


@pytest.mark.slow
def test_a_spike_is_placed_by_the_nose_in_a_crosswind():
    found = score(make_mission(9059), REFINED)
    assert found.sound
    assert found.ratio < NEAR
