"""Linearises each hot spot of a trial in the waypoints."""

import math

import numpy as np

from pdvg_service.engine.analysis.risk import Exposure, observe
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.filter.snapshot import (
    SNAPSHOT,
    set_pose,
)
from pdvg_service.engine.models.radar import position_variance
from pdvg_service.engine.planning.detection_range import allowed_log_snr
from pdvg_service.engine.planning.problem import Problem, Trial
from pdvg_service.engine.planning.refined.constraints.linearised import (
    Rows,
    along_legs,
    corner_pose,
    nudged,
    scatter,
)
from pdvg_service.engine.planning.refined.constraints.nearest_edge import nearest_edges
from pdvg_service.engine.trajectory.fillet import bank_angle
from pdvg_service.engine.trajectory.motion import Motion
from pdvg_service.engine.trajectory.route import PIECES_PER_LEG, turn_limits
from pdvg_service.engine.types.arrays import Floats, Ints, Records

_EXCESS, _RANGE, _DRIFT, _SLOPES = 0, 1, 2, 3
_DRIFT_POWER = 2.5
"""In an outage, position sigma grows about as this power of the time without a fix."""


def risk_rows(problem: Problem, trial: Trial, target: float) -> tuple[Rows, Floats]:
    """By how many metres of range each spot is too close, and how many of them are due to drift."""
    count, points = len(trial.radars), trial.sketch.points
    found, centres = np.zeros((count, _SLOPES + 6)), np.zeros(count, dtype=np.int64)
    spots, limits = (trial.radars, trial.snapshots), turn_limits(problem.aircraft)
    route = trial.flight.motion, points, *limits
    _linearise(problem.exposure, target, *route, *spots, np.empty(1, SNAPSHOT), centres, found)
    slopes = scatter(len(points), centres, found[:, _SLOPES:])
    times, drift = trial.snapshots["time"], np.zeros(count)
    gps = problem.scenario.navigation.gps
    for entry, exit in trial.outages.tolist() if gps else ():
        assert gps
        blind = np.flatnonzero((times > entry + gps.period) & (times <= exit + gps.period))
        drift[blind] = found[blind, _DRIFT]
        blind = blind[drift[blind] > 1e-4 * found[blind, _RANGE]]
        if len(blind):
            at_exit = (times[blind] >= exit - gps.period) & (exit < trial.flight.duration)
            slopes[blind] += _drift_slopes(
                problem, trial, entry, exit, times[blind], at_exit, drift[blind], slopes[blind]
            )
    anchors = problem.exposure.radars["position"][trial.radars, :2]
    return Rows(found[:, _EXCESS], slopes, trial.places(times), anchors, found[:, _RANGE]), drift


def _drift_slopes(
    problem: Problem,
    trial: Trial,
    entry: float,
    exit: float,
    times: Floats,
    at_exit: Floats,
    drift: Floats,
    slopes: Floats,
) -> Floats:
    """What the spots of one outage owe to the distance flown since its entry. A spot at the exit
    also slides along the route with the exit."""
    legs, count = trial.legs, len(trial.sketch.points)
    ahead = np.column_stack([np.cos(legs.headings), np.sin(legs.headings)])
    ends = trial.places(np.array([entry, exit]))
    along_edge = nearest_edges(
        problem.airspace.denied.edges, trial.flight.states(np.array([entry, exit]))[:, :2]
    )[1]
    normals = along_edge[:, ::-1] * [1.0, -1.0]
    incidence = (normals * ahead[ends.astype(int)]).sum(axis=1)
    steady = np.copysign(np.maximum(np.abs(incidence), 0.1), incidence)
    entry_slide, exit_slide = along_legs(count, ends, -normals / steady[:, None])

    index = np.arange(count - 1)
    flown = np.clip(trial.places(times)[:, None] - index, 0, 1) - np.clip(ends[0] - index, 0, 1)
    longer = np.zeros_like(slopes)
    longer[:, 1:] += flown[..., None] * ahead
    longer[:, :-1] -= flown[..., None] * ahead
    longer += at_exit[:, None, None] * exit_slide - (entry > 0) * entry_slide
    per_metre = _DRIFT_POWER * drift / ((times - entry) * problem.aircraft.speed)
    onward = at_exit * (slopes.sum(axis=1) @ ahead[int(ends[1])])
    result: Floats = per_metre[:, None, None] * longer + onward[:, None, None] * exit_slide
    return result


@kernel
def _linearise(
    exposure: Exposure,
    target: float,
    motion: Motion,
    points: Floats,
    max_curvature: float,
    rate: float,
    radars: Ints,
    snapshots: Records,
    moved: Records,
    centres: Ints,
    found: Floats,
) -> None:
    """The excess is ln S less the ln S that is allowed, times a quarter of the range. Its slopes
    are differences, with the spot kept at the same part of its leg or fillet."""
    for i, snapshot in enumerate(snapshots):
        radar = exposure.radars[radars[i]]
        seen, sigma = observe(exposure, radar, snapshot)
        allowed = allowed_log_snr(exposure, radar.voltage_threshold, sigma, target)
        per_sigma = (
            allowed - allowed_log_snr(exposure, radar.voltage_threshold, sigma + 1e-2, target)
        ) / 1e-2
        own = position_variance(radar, seen.radar_gradient) + radar.log_constant_variance
        metres = seen.distance / 4
        found[i, _EXCESS], found[i, _RANGE] = metres * (math.log(seen.snr) - allowed), seen.distance
        found[i, _DRIFT] = metres * per_sigma * (sigma**2 - own) / max(sigma, 1e-12)

        piece = cell_of(motion.times, snapshot.time)
        leg, part = divmod(piece, PIECES_PER_LEG)
        centres[i] = leg + 1
        if part:
            span = motion.times[piece + 1] - motion.times[piece]
            fraction = (snapshot.time - motion.times[piece]) / span
        else:
            fraction = _distance(snapshot.position, points[leg]) / _distance(
                points[leg + 1], points[leg]
            )
        step = 1e-5 * min(seen.distance, _distance(points[leg + 1], points[leg]))
        moved[0] = snapshot
        base = 0.0
        for k in range(-1, 6 if part else 4):
            corner = nudged(points, leg + 1, k, step)
            north, east, yaw, curvature = corner_pose(corner, max_curvature, rate, part, fraction)
            roll = bank_angle(motion.speed, curvature)
            set_pose(moved[0], (north, east, motion.down), (roll, motion.pitch, yaw))
            there, sigma_there = observe(exposure, radar, moved[0])
            value = math.log(there.snr) + per_sigma * sigma_there
            if k < 0:
                base = value
            else:
                found[i, _SLOPES + k] = metres * (value - base) / step


@inner
def _distance(a: Floats, b: Floats) -> float:
    return math.hypot(a[0] - b[0], a[1] - b[1])
