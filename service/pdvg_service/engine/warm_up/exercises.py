"""Small calls that between them use every kernel, with the argument types of real calls.

A call reaches its kernels one after another. So beside the whole calls there are short cuts to the
kernels that come late and take long, which let a second process start on those.
"""

from dataclasses import replace

import numpy as np

from pdvg_service.engine.airspace.edges import edges_of
from pdvg_service.engine.airspace.outlines import WORLD
from pdvg_service.engine.analysis.evaluation import Evaluator, evaluate
from pdvg_service.engine.analysis.linearisation import LinearisationWatch
from pdvg_service.engine.analysis.peaks import PeakSearch
from pdvg_service.engine.analysis.reporting import pose_covariances
from pdvg_service.engine.analysis.risk import detections, exposure_of
from pdvg_service.engine.compiled.simd import LANES
from pdvg_service.engine.filter.navigator import Navigator
from pdvg_service.engine.filter.snapshot import SNAPSHOT
from pdvg_service.engine.filter.spans import empty_block, snapshots_at, span_blocks
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.cross_sections.spikeball import SpikeballRcs
from pdvg_service.engine.models.navigation import Imu, Navigation
from pdvg_service.engine.planning import plan
from pdvg_service.engine.planning.detection_range import detection_ranges
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined.attempts import Attempts
from pdvg_service.engine.planning.refined.constraints.corner import fill_setback_slopes
from pdvg_service.engine.planning.refined.constraints.nearest_edge import nearest_edges
from pdvg_service.engine.planning.refined.constraints.risk_gradient import linearised_peaks
from pdvg_service.engine.planning.refined.exploration import Exploration
from pdvg_service.engine.planning.shadows import shallowest_in_spans
from pdvg_service.engine.trajectory import Flight, fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import PlanningTask, Route, Sampling, Trajectory
from pdvg_service.engine.types.scenario import (
    Aircraft,
    Clearance,
    Radar,
    Region,
    Scenario,
    Tracking,
)

_SQUARE = np.array([[-1.0, -1.0], [-1.0, 1.0], [1.0, 1.0], [1.0, -1.0]])
_SCENARIO = Scenario(
    Aircraft(50.0, 100.0, 0.0, 0.01, 1e-3, EllipsoidRcs(0.18, 0.17, 0.2)),
    Navigation(Imu(0.05, 0.05, 1e-3, 1e-3)),
    (Radar("radar", np.array([200.0, 0.0, 0.0]), 1e-9),),
    (Region("outage", np.array([[-1000.0, -1500], [-1000, 200], [3000, 200], [3000, -1500]])),),
    # No route drifts within reach of it, so only `clearance` searches for a tight place.
    no_fly_zones=(Region("zone", 200 * _SQUARE + [-3000.0, 1800.0]),),
    planning_limits=Region("limits", 4000 * _SQUARE),
)
_USUAL = replace(_SCENARIO, gps_denied=(), no_fly_zones=())
"""A plan for it needs only the kernels that nearly every plan needs."""
_ROUTE = Route(np.array([[0.0, -3000.0], [-1500.0, 0.0], [0.0, 3000.0]]))
_TASK = PlanningTask(_ROUTE.waypoints[::2])
_SAMPLING = Sampling(count=5)


def _flight() -> Flight:
    return fly(_SCENARIO.aircraft, _ROUTE)


def covariance() -> None:
    """The filter takes longest, so nothing that it can do without is compiled before it."""
    control, navigator = Control(), Navigator(_SCENARIO.navigation, round_earth=False)
    nav = navigator.on(_flight(), outages=np.empty((0, 2)))
    for block in span_blocks(nav, navigator.initial, control):
        snapshots_at(nav, block, block.starts[:1].copy(), control)


def clearance() -> None:
    flight, evaluator = _flight(), Evaluator(replace(_SCENARIO, clearance=Clearance()), Control())
    evaluator.clearance_watch(flight, evaluator.filter_on(flight)).add(empty_block(0, LANES))


def risk() -> None:
    """It and `clearance` are given no spans, so that they need not wait for the filter's kernel."""
    control = Control()
    evaluator = Evaluator(_SCENARIO, control)
    nav = evaluator.filter_on(_flight())
    PeakSearch(evaluator.exposure, nav, control).add(empty_block(0, LANES))
    detections(evaluator.exposure, np.zeros(0, SNAPSHOT), control)


def watches() -> None:
    """It and the next two are quick, and fill the time of a process that would otherwise wait."""
    evaluator = Evaluator(_SCENARIO, Control())
    LinearisationWatch(_SCENARIO.radars, evaluator.exposure.radars).add(empty_block(0, LANES))
    evaluator.airspace.solids.come_within(0.0, _flight(), 0.0, 0.0)


def reports() -> None:
    flight = _flight()
    pose_covariances(np.zeros(0, SNAPSHOT))
    flight.states(flight.waypoint_times)
    flight.velocities(flight.waypoint_times)


def constraints() -> None:
    nearest_edges(edges_of([WORLD]), _ROUTE.waypoints)
    fill_setback_slopes(np.zeros(0), 0.01, 1e-3, np.zeros(0))


def evaluation() -> None:
    evaluate(_SCENARIO, _flight(), _SAMPLING, Control())


def roadmap() -> None:
    Exploration(Attempts(Problem(_USUAL, _TASK, Control(), None))).run()


def risk_gradients() -> None:
    """Of no peaks. It is quickest in the process that has compiled a radar's view for `roadmap`."""
    no_peaks = np.zeros(0, dtype=np.int64), np.zeros(0, SNAPSHOT)
    exposure, motion = exposure_of(_SCENARIO), _flight().motion
    linearised_peaks(exposure, 0.1, motion, _ROUTE.waypoints, (0.01, 1e-3), *no_peaks)


def planning() -> None:
    plan(_USUAL, _TASK, _SAMPLING, Control())


def drift_and_zones() -> None:
    plan(_SCENARIO, _TASK, _SAMPLING, Control())


def budget() -> None:
    from pdvg_service.engine.analysis.budget import error_budget

    error_budget(_SCENARIO, _flight(), Control(), series=_SAMPLING)


def simulation() -> None:
    from pdvg_service.engine.simulation.monte_carlo import run_monte_carlo

    run_monte_carlo(_SCENARIO, _flight(), _SAMPLING, Control(), runs=2, seed=0)


def tracking_and_imu_signals() -> None:
    straying = replace(_SCENARIO.aircraft, tracking=Tracking(1.0))
    scenario = replace(_SCENARIO, aircraft=straying, clearance=Clearance())
    evaluate(scenario, _flight(), replace(_SAMPLING, include_imu=True), Control())


def noisy_track() -> None:
    """It also imports scipy, which a server's first call would otherwise wait for."""
    fly(_SCENARIO.aircraft, Trajectory(np.arange(3.0), np.eye(3), horizontal_noise=1.0))


def nulls() -> None:
    lobed = replace(_SCENARIO.aircraft, rcs=SpikeballRcs(0.01, 1.0, 4))
    detection_ranges(exposure_of(replace(_SCENARIO, aircraft=lobed)), lobed, 0.1)


def horizons() -> None:
    shallowest_in_spans(exposure_of(_SCENARIO), np.zeros((0, 3), SNAPSHOT))


def lattice() -> None:
    into_a_corner = np.array([[3000.0, 3000.0], [4000.0, 4000.0], [3000.0, 3100.0]])
    plan(_SCENARIO, PlanningTask(into_a_corner), _SAMPLING, Control())
