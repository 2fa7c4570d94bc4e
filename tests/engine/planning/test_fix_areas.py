"""The planner's use of fix areas, and its model of drift with other sensors."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, Navigation
from pdvg_service.engine.models.sensors.fix_area import FixArea
from pdvg_service.engine.models.sensors.gps import Gps
from pdvg_service.engine.models.sensors.velocity import VelocitySensor
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import PlanningTask, Route
from pdvg_service.engine.types.scenario import Scenario
from tests.engine.planning.helpers import SPHERE, assert_promises, planned
from tests.engine.support import box, radar, run

STOPS = np.array([[0, -9e5], [0, 9e5]])
OUTAGE = box(-1e6, -1.1e5, 1e6, 0, "outage")
LANDMARK = FixArea(box(-9e3, -6e4, -3e3, -5e4, "landmark"), sigma=5.0)


def gate(*sensors, denied=(OUTAGE,), **navigation):
    """Two radars with a narrow gap between their ranges, which drift closes, inside limits."""
    return Scenario(
        SPHERE,
        Navigation(INDUSTRIAL_IMU, other_sensors=sensors, **navigation),
        (radar(5.72e5, 0, name="north"), radar(-5.72e5, 0, name="south")),
        denied,
        planning_limits=box(-9e5, -2e6, 9e5, 2e6, "limits"),
    )


def visits(found, area):
    flight = fly(SPHERE, Route(found.waypoints))
    fixes = flight.states(np.arange(0, flight.duration, area.period))[:, :2]
    return shapely.contains_xy(shapely.Polygon(area.region.vertices), *fixes.T).any()


@pytest.mark.parametrize("period", [1.0, 5.0])
def test_a_diversion_to_a_fix_area_opens_a_passage(period):
    elsewhere = FixArea(box(2e4, -1.05e5, 3e4, -1e5, "elsewhere"), sigma=5.0)
    overhead = FixArea(replace(OUTAGE, floor=5000.0), sigma=5.0, period=300.0)
    scenario = gate(overhead, elsewhere, replace(LANDMARK, period=period))
    assert not run(scenario, STOPS).valid
    found = planned(scenario, STOPS)
    assert_promises(scenario, STOPS, found)
    assert visits(found, LANDMARK)
    assert not visits(found, elsewhere)
    assert found.evaluation.length < 1.8e6 * 1.002


def test_a_fix_area_serves_an_aircraft_that_has_no_gps():
    river = FixArea(box(-9e3, -1.4e5, -4e3, -4e4), sigma=5.0)
    scenario, stops = gate(river, denied=(), gps=None), [[0, -1.6e5], [0, 1e4]]
    assert not run(scenario, stops).valid
    found = planned(scenario, stops)
    assert_promises(scenario, stops, found)
    assert visits(found, river)


def test_a_diversion_is_made_only_where_it_beats_a_wide_berth():
    def planned_with(*areas):
        scenario = gate(*areas, denied=(box(-1e6, -2.5e5, 1e6, 1e5),))
        scenario = replace(scenario, radars=scenario.radars[:1])
        return planned(scenario, [[0, -4e5], [0, 4e5]])

    near = FixArea(box(-9e3, -1.4e5, -4e3, -0.2e5), sigma=5.0)
    far = FixArea(box(-2.2e5, -1.4e5, -2e5, -0.2e5), sigma=5.0)
    without, with_near, with_far = planned_with(), planned_with(near), planned_with(far)
    assert visits(with_near, near)
    assert with_near.evaluation.length < without.evaluation.length
    assert not visits(with_far, far)
    assert with_far.evaluation.length == pytest.approx(without.evaluation.length, rel=1e-3)


@pytest.mark.parametrize(
    "scenario",
    [
        gate(),
        gate(VelocitySensor(1.0, 0.1)),
        gate(VelocitySensor(1.0, 0.1, bias_sigma=0.5, bias_time=100.0)),
        gate(gps=Gps(horizontal_bias_sigma=500.0)),
    ],
    ids=["inertial", "velocity", "biased velocity", "biased GPS"],
)
def test_the_drift_model_follows_the_sensors(scenario):
    outages = Problem(scenario, PlanningTask(STOPS), Control(), None).outages
    speed, unaided = scenario.aircraft.speed, np.array([5e4, 1e5])
    flown = run(scenario, [[0, -2e5], [0, 0]], times=(9e4 + unaided) / speed)
    across = np.sqrt(flown.pose_covariance[:, 0, 0])
    modelled = np.interp(unaided, outages.drift.distances, outages.drift.sigmas)
    assert modelled == pytest.approx(across, rel=0.1)
    power = np.log2(across[1] / across[0])
    assert outages.drift_powers(np.array([7e4])) == pytest.approx([power], abs=0.15)
