"""Compiles the kernels, or loads them from the cache, by using each one once."""

from dataclasses import replace

import numpy as np

from pdvg_service.engine.analysis.budget import error_budget
from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.compiled.cache import mark_cached
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.navigation import Imu, Navigation
from pdvg_service.engine.planning import plan
from pdvg_service.engine.simulation.monte_carlo import run_monte_carlo
from pdvg_service.engine.trajectory import fly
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


def warm_up(*, monte_carlo: bool = True) -> None:
    """Without `monte_carlo`, only what planning, evaluation and budgets of routes need."""
    square = np.array([[-1.0, -1.0], [-1.0, 1.0], [1.0, 1.0], [1.0, -1.0]])
    scenario = Scenario(
        Aircraft(50.0, 100.0, 0.0, 0.01, 1e-3, EllipsoidRcs(0.18, 0.17, 0.2)),
        Navigation(Imu(0.05, 0.05, 1e-3, 1e-3)),
        (Radar("radar", np.array([200.0, 0.0, 0.0]), 1e-9),),
        (Region("outage", np.array([[-1000.0, -1500], [-1000, 200], [3000, 200], [3000, -1500]])),),
        no_fly_zones=(Region("zone", 200 * square + [-200.0, 1800.0]),),
        planning_limits=Region("limits", 4000 * square),
    )
    route = Route(np.array([[0.0, -3000.0], [-1500.0, 0.0], [0.0, 3000.0]]))
    flight, sampling, control = (
        fly(scenario.aircraft, route),
        Sampling(count=5, include_imu=True),
        Control(),
    )
    evaluate(scenario, flight, sampling, control)
    error_budget(scenario, flight, control, series=sampling)
    straying = replace(scenario.aircraft, tracking=Tracking(1.0))
    evaluate(replace(scenario, aircraft=straying, clearance=Clearance()), flight, sampling, control)
    plan(scenario, PlanningTask(route.waypoints[::2]), sampling, control)
    into_a_corner = np.array([[3000.0, 3000.0], [4000.0, 4000.0], [3000.0, 3100.0]])
    plan(scenario, PlanningTask(into_a_corner), sampling, control)  # This needs the lattice.
    mark_cached(monte_carlo=False)
    if monte_carlo:
        track = Trajectory(np.arange(3.0), np.eye(3), horizontal_noise=1.0)
        fly(scenario.aircraft, track)  # Imports scipy, and compiles the smoother.
        run_monte_carlo(scenario, flight, sampling, control, runs=2, seed=0)
        mark_cached(monte_carlo=True)
