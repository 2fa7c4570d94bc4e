"""Every promise that a plan makes, checked on the finished route, whatever produced it."""

import math

import numpy as np

from pdvg_service.engine.planning.corners import MAX_TURN, is_well_formed
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.trajectory.route import turn_limits
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.errors import RouteNotFlyable
from pdvg_service.engine.types.inputs import Route
from pdvg_service.engine.types.scenario import Aircraft

_VIA_MISS_RADII = 1.5
"""The fillet of a 120° corner misses it by from 1 turn radius, if it is all arc, to 1.35, if it is
all clothoid."""


def broken_promise(problem: Problem, trial: Trial) -> str | None:
    """What is wrong with a confirmed trial as a plan, if anything.

    It reads the waypoints and the flight, and trusts none of the draft's roles.
    """
    task, waypoints = problem.task, trial.waypoints
    if not trial.valid or trial.incursions or not trial.peak_risk <= problem.judge.limit:
        return "it is not valid with a margin"
    if not is_well_formed(trial.legs):
        return "a corner is too sharp, or does not fit"
    if fault := _fault_in_wind(problem, waypoints):
        return fault
    vias = _via_indices(problem.surface.given(problem.stops), waypoints)
    if vias is None:
        return "it does not pass the start, the via points and the goal in order"
    if (trial.misses(vias) > _VIA_MISS_RADII * _turn_radius(problem.aircraft)).any():
        return "it passes too far from a via point"
    if not problem.courses.are_held_by(trial.draft.points):
        return "it does not leave the start or reach the goal on its course"
    if task.max_waypoints is not None and len(waypoints) > task.max_waypoints:
        return f"it has more than {task.max_waypoints} waypoints"
    if not problem.judge.withstands_tolerance(trial):
        return f"it fails when its waypoints move by {task.waypoint_tolerance:g} m"
    return None


def _fault_in_wind(problem: Problem, waypoints: Floats) -> str | None:
    """A wind can make a route unflyable although its fillets fit, as where it veers at a pole."""
    scenario = problem.judge.evaluator.scenario
    if scenario.aircraft.wind.speed:
        try:
            fly(scenario.aircraft, Route(waypoints), problem.control, scenario.earth)
        except RouteNotFlyable as error:
            return f"the wind makes it unflyable ({str(error).rstrip('.')})"
    return None


def _via_indices(stops: Floats, waypoints: Floats) -> Ints | None:
    """Where each via point is among the waypoints, or None unless all stops are there in order."""
    if (waypoints[[0, -1]] != stops[[0, -1]]).any():
        return None
    indices = [0]
    for via in stops[1:-1]:
        matches = np.flatnonzero((waypoints[:-1] == via).all(axis=1))
        later = matches[matches > indices[-1]]
        if not len(later):
            return None
        indices.append(later[0])
    return np.array(indices[1:], dtype=np.int64)


def _turn_radius(aircraft: Aircraft) -> float:
    """At the tightest point of the sharpest corner. A slow roll may keep it from its limit."""
    curvature, rate = turn_limits(aircraft)
    return 1 / min(curvature, math.sqrt(rate * MAX_TURN))
