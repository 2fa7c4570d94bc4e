"""Constraints that keep each peak of risk under the limit, with the drift that an outage adds."""

import numpy as np

from pdvg_service.engine.planning.draft import directions
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.constraints.apparent import as_on_a_plane
from pdvg_service.engine.planning.refined.constraints.horizon import hide_where_easier
from pdvg_service.engine.planning.refined.constraints.linearised import (
    Constraints,
    corner_gradients,
    leg_gradients,
)
from pdvg_service.engine.planning.refined.constraints.nearest_edge import nearest_edges
from pdvg_service.engine.planning.refined.constraints.risk_gradient import linearised_peaks
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.trajectory.route import turn_limits
from pdvg_service.engine.types.arrays import Bools, Floats


def risk_constraints(problem: Problem, trial: Trial, target: float) -> tuple[Constraints, Floats]:
    """A constraint for each of the trial's peaks, which holds its risk to `target`, and how many
    metres of each one's excess are due to drift in an outage."""
    exposure, (radars, snapshots, _) = as_on_a_plane(problem.judge.evaluator.exposure, trial.peaks)
    points = trial.legs.waypoints
    # The gradient needs the parts of the route, and in wind each of those is many pieces.
    motion = trial.flight.motion._replace(times=trial.flight.part_times)
    limits = turn_limits(problem.aircraft)
    peaks = linearised_peaks(exposure, target, motion, points, limits, radars, snapshots)
    gradients = corner_gradients(len(points), peaks["corner"], peaks["gradient"])
    if problem.judge.has_horizon:
        sites = exposure.radars["position"][radars, :2]
        hide_where_easier(problem, trial, target, sites, peaks, gradients)
    times, drift = snapshots["time"], np.zeros(len(peaks))
    outages = problem.outages
    may_drift = len(peaks) and len(outages.area.shapes)
    visits = outages.area.visits(trial.layout.drawn_flight(), problem.control) if may_drift else {}
    for ends in visits.get(0, ()):
        entry, exit = ends.tolist()
        period = outages.periods[outages.nearest_sources(trial.positions(ends[1:]))[0]]
        unaided = np.flatnonzero((times > entry + period) & (times <= exit + period))
        drift[unaided] = peaks["drift"][unaided]
        felt = unaided[drift[unaided] > tuning.NEGLIGIBLE_DRIFT * peaks["range"][unaided]]
        if len(felt):
            at_exit = (times[felt] >= exit - period) & (exit < trial.flight.duration)
            gradients[felt] += _drift_gradients(
                problem, trial, entry, exit, times[felt], at_exit, drift[felt], gradients[felt]
            )
    centres = problem.ranges.centres[trial.peaks.radars]
    stations = trial.stations(times)
    return Constraints(peaks["excess"], gradients, stations, centres, peaks["range"]), drift


def _drift_gradients(
    problem: Problem,
    trial: Trial,
    entry: float,
    exit: float,
    times: Floats,
    at_exit: Bools,
    drift: Floats,
    gradients: Floats,
) -> Floats:
    """What the peaks of one outage owe to the distance s that has been flown since its entry.

    Drift grows as s^p, so its slope is p drift / s. That distance changes as the legs stretch, and
    as the entry slides along the route. A peak at the exit also slides with the exit.
    """
    count, ahead = len(trial.draft.points), directions(trial.legs.headings)
    crossing_times = np.array([entry, exit])
    crossings = trial.stations(crossing_times)
    _, along_edge = nearest_edges(problem.outages.area.edges, trial.positions(crossing_times))
    along_edge = trial.layout.unroll_directions(trial.nearest_waypoints(crossing_times), along_edge)
    normals = along_edge[:, ::-1] * [1.0, -1.0]
    incidence = (normals * ahead[crossings.astype(int)]).sum(axis=1)
    incidence = np.copysign(np.maximum(np.abs(incidence), tuning.LEAST_INCIDENCE), incidence)
    entry_slide, exit_slide = leg_gradients(count, crossings, -normals / incidence[:, None])

    leg = np.arange(count - 1)
    flown = np.clip(trial.stations(times)[:, None] - leg, 0, 1) - np.clip(crossings[0] - leg, 0, 1)
    further = np.zeros_like(gradients)
    further[:, 1:] += flown[..., None] * ahead
    further[:, :-1] -= flown[..., None] * ahead
    further += at_exit[:, None, None] * exit_slide - (entry > 0) * entry_slide
    distances = (times - entry) * problem.aircraft.speed
    per_metre = problem.outages.drift_powers(distances) * drift / distances
    onward = at_exit * (gradients.sum(axis=1) @ ahead[int(crossings[1])])
    result: Floats = per_metre[:, None, None] * further + onward[:, None, None] * exit_slide
    return result
