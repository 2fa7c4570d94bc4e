"""Linearises what keeps a route flyable, clear of the walls, and in reach of its GPS fixes."""

import math

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Edges, Point, Shape
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.planning.draft import FIX, MAX_TURN, STOP
from pdvg_service.engine.planning.problem import Problem, Trial
from pdvg_service.engine.planning.refined.constraints.linearised import (
    Corner,
    Rows,
    along_legs,
    corner_angles,
    corner_pose,
    nudged,
    scatter,
)
from pdvg_service.engine.planning.refined.constraints.nearest_edge import nearest_edges
from pdvg_service.engine.trajectory.fillet import fillet
from pdvg_service.engine.trajectory.route import turn_limits
from pdvg_service.engine.types.arrays import Floats, Ints

_NEAREST_CORNERS = 8
"""Wall corners that are minded per leg and side, and per fillet."""
_TURN_WEIGHT = 4.0
"""A fillet that does not fit is flown too steeply, which spoils the other rows: mend it first."""


def shape_rows(problem: Problem, trial: Trial, *, steady: bool) -> list[Rows]:
    """If `steady`, no corner may change its direction of turn."""
    rows = _turn_rows(problem, trial, steady)
    walls, roles = problem.walls, trial.sketch.roles
    if problem.airspace.subjects:
        free = np.flatnonzero(roles != STOP)
        rows.append(_waypoint_rows(trial, free, walls.allowed, walls.edges, 1, problem.clearance))
    if len(walls.corners):
        rows += [_leg_rows(problem, trial), _fillet_rows(problem, trial)]
    gps, denied = problem.scenario.navigation.gps, problem.airspace.denied
    if gps and len(fixes := np.flatnonzero(roles == FIX)):
        apex = trial.flight.states(trial.waypoint_times[fixes])[:, :2]
        cuts = np.hypot(*(apex - trial.sketch.points[fixes]).T)
        depth = cuts + fix_depth(problem) * np.maximum(
            np.sin(np.abs(trial.legs.turns[fixes]) / 2), 0.2
        )
        rows.append(_waypoint_rows(trial, fixes, denied.shapes[0], denied.edges, -1, depth))
        rows += [_facing_rows(trial, i, denied.shapes[0], denied.edges) for i in fixes.tolist()]
    return rows


def fix_depth(problem: Problem) -> float:
    """Metres to fly out of an outage, and as many back, for the few fixes that undo the drift."""
    gps = problem.scenario.navigation.gps
    return 3 * problem.aircraft.speed * gps.period if gps else 0.0


def _turn_rows(problem: Problem, trial: Trial, steady: bool) -> list[Rows]:
    """Each leg holds its two fillets, and no turn is too sharp."""
    legs, count = trial.legs, len(trial.sketch.points)
    ahead = np.column_stack([np.cos(legs.headings), np.sin(legs.headings)])
    swing = np.column_stack([-ahead[:, 1], ahead[:, 0]]) / legs.lengths[:, None]
    local = np.zeros((count, 6))
    local[1:-1] = np.hstack([swing[:-1], -swing[:-1] - swing[1:], swing[1:]])
    sharper = scatter(count, np.arange(count), local * np.sign(legs.turns)[:, None])
    growth = np.empty(count)
    _setback_slopes(np.abs(legs.turns), *turn_limits(problem.aircraft), growth)
    setback = growth[:, None, None] * sharper

    tight = np.flatnonzero(legs.spare < 0.6 * legs.lengths)
    longer = scatter(count, tight, np.hstack([0 * ahead, -ahead, ahead])[tight])
    fit = problem.clearance + 2e-3 * legs.lengths[tight] - legs.spare[tight]
    sharp = np.flatnonzero(np.abs(legs.turns) > 0.7 * MAX_TURN)
    radius = 1 / problem.aircraft.max_curvature
    # A gentle corner's bank goes as the root of its turn, so no line through zero describes it.
    gentle = np.flatnonzero(
        (legs.turns != 0) & (np.abs(legs.turns) < 0.3) & (trial.sketch.roles != STOP) & steady
    )
    excess = [
        fit,
        radius * (np.abs(legs.turns[sharp]) - 0.999 * MAX_TURN),
        -0.9 * radius * np.abs(legs.turns[gentle]),
    ]
    slopes = [
        setback[tight] + setback[tight + 1] - longer,
        radius * sharper[sharp],
        -radius * sharper[gentle],
    ]
    places = np.concatenate([tight + 0.5, sharp, gentle])
    nowhere = np.full((len(places), 2), np.nan)
    weighted = _TURN_WEIGHT * np.concatenate(excess), _TURN_WEIGHT * np.concatenate(slopes)
    return [Rows(*weighted, places, nowhere, nowhere[:, 0])]


def _waypoint_rows(
    trial: Trial, chosen: Ints, shape: Shape, edges: Edges, sense: int, gap: float | Floats
) -> Rows:
    """The chosen waypoints keep a gap from a shape's boundary: inside it for `sense` 1."""
    points, count = trial.sketch.points[chosen], len(trial.sketch.points)
    anchors = nearest_edges(edges, points)[0]
    distance = np.maximum(np.hypot(*(points - anchors).T), 1e-9)
    distance *= np.where(shapely.contains_xy(shape, *points.T), sense, -sense)
    slopes = along_legs(count, chosen.astype(float), (anchors - points) / distance[:, None])
    return Rows(gap - distance, slopes, chosen.astype(float), anchors, np.zeros(len(chosen)))


def _facing_rows(trial: Trial, i: int, outage: Shape, edges: Edges) -> Rows:
    """Waypoint i slides into no other edge of an outage, as it could from a narrow inlet."""
    point, starts = trial.sketch.points[i], edges.ends[:, :2]
    along = edges.ends[:, 2:] - starts
    fraction = ((point - starts) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-300)
    feet = (starts + fraction[:, None] * along)[(fraction > 0) & (fraction < 1)]
    feet = feet[~shapely.contains_xy(outage, *(feet + 1e-3 * (point - feet)).T)]
    feet = feet[np.argsort(np.hypot(*(feet - point).T))[:_NEAREST_CORNERS]]
    gaps, places = np.maximum(np.hypot(*(feet - point).T), 1e-9), np.full(len(feet), float(i))
    slopes = along_legs(len(trial.sketch.points), places, (feet - point) / gaps[:, None])
    return Rows(-0.9 * gaps, slopes, places, feet, np.zeros(len(feet)))


def _leg_rows(problem: Problem, trial: Trial) -> Rows:
    """The wall corners beside each leg stay on their side of it."""
    walls, legs, points = problem.walls, trial.legs, trial.sketch.points
    corners, outward = walls.corners[:, :2], walls.outward
    places, normals, gaps, anchors = [], [], [], []
    for i, heading in enumerate(legs.headings.tolist()):
        cos, sin = math.cos(heading), math.sin(heading)
        offsets, right = corners - points[i], np.array([-sin, cos])
        fraction, aside = offsets @ (np.array([cos, sin]) / legs.lengths[i]), offsets @ right
        beside = (fraction > 1e-9) & (fraction < 1 - 1e-9) & (np.abs(aside) < legs.lengths[i])
        near = np.flatnonzero(beside)
        sides = np.sign(aside[near])
        feet = corners[near] - aside[near, None] * right
        cut = (np.abs(aside[near]) < problem.clearance / 4) | ~shapely.contains_xy(
            walls.allowed, *feet.T
        )
        # A leg that touches or cuts an obstacle leaves it past the corners that face that way.
        sides[cut] = -np.sign(outward[near[cut]] @ right)
        for side in (-1, 1):
            mine = near[sides == side]
            # The corners that a leg meets first as it swings about either end, or shifts.
            room = side * aside[mine] / np.minimum(fraction[mine], 1 - fraction[mine]) ** 0.5
            mine = mine[np.argsort(room)[:_NEAREST_CORNERS]]
            places.append(i + fraction[mine])
            normals.append(np.tile(side * right, (len(mine), 1)))
            gaps.append(side * aside[mine])
            anchors.append(corners[mine])
    where = np.concatenate(places)
    slopes = along_legs(len(points), where, np.concatenate(normals))
    excess = problem.clearance - np.concatenate(gaps)
    return Rows(excess, slopes, where, np.concatenate(anchors), np.zeros(len(where)))


def _fillet_rows(problem: Problem, trial: Trial) -> Rows:
    """The wall corners inside each turn stay inside its fillet."""
    legs, points, corners = trial.legs, trial.sketch.points, problem.walls.corners[:, :2]
    centres, anchors = [np.empty(0, dtype=np.int64)], [np.empty((0, 2))]
    for i in np.flatnonzero(legs.turns).tolist():
        offsets = corners - points[i]
        distance = np.hypot(*offsets.T)
        inside = distance < 2 * legs.setbacks[i] + 0.2 * legs.lengths[i - 1 : i + 1].min()
        for heading in legs.headings[i - 1 : i + 1].tolist():
            aside = offsets @ np.array([-math.sin(heading), math.cos(heading)])
            inside &= aside * np.sign(legs.turns[i]) > -problem.clearance
        near = np.flatnonzero(inside)
        near = near[np.argsort(distance[near])][:: max(len(near) // (4 * _NEAREST_CORNERS), 1)]
        centres.append(np.full(len(near), i))
        anchors.append(corners[near])
    at, vertices = np.concatenate(centres), np.concatenate(anchors)
    found = np.empty((len(at), 7))
    _fillet_gaps(points, *turn_limits(problem.aircraft), at, vertices, found)
    slopes = scatter(len(points), at, -found[:, 1:])
    return Rows(
        problem.clearance - found[:, 0], slopes, at.astype(float), vertices, np.zeros(len(at))
    )


@kernel
def _setback_slopes(turns: Floats, max_curvature: float, rate: float, slopes: Floats) -> None:
    for i, turn in enumerate(turns):  # A secant, as the slope at no turn is infinite.
        low, high = max(turn - 0.005, 0.0), min(turn + 0.005, math.pi - 1e-3)
        rise = (
            fillet(high, max_curvature, rate)[2]
            - fillet(min(low, high - 0.005), max_curvature, rate)[2]
        )
        slopes[i] = rise / (high - min(low, high - 0.005))


@kernel
def _fillet_gaps(
    points: Floats,
    max_curvature: float,
    rate: float,
    centres: Ints,
    vertices: Floats,
    found: Floats,
) -> None:
    """How far each vertex is inside the fillet, and the slopes of that in the corner."""
    for i, centre in enumerate(centres):
        vertex, corner = (vertices[i, 0], vertices[i, 1]), nudged(points, centre, -1, 0.0)
        low, high = 0.0, 3.0
        for _ in range(36):
            middle = (low + high) / 2
            if _seen_from(corner, max_curvature, rate, middle, vertex)[0] > 0.0:
                low = middle
            else:
                high = middle
        a, b, c = corner
        step = 1e-6 * min(
            math.hypot(b[0] - a[0], b[1] - a[1]), math.hypot(c[0] - b[0], c[1] - b[1])
        )
        sense = math.copysign(1.0, corner_angles(corner)[1])
        found[i, 0] = sense * _seen_from(corner, max_curvature, rate, low, vertex)[1]
        for k in range(6):
            gap = (
                sense
                * _seen_from(nudged(points, centre, k, step), max_curvature, rate, low, vertex)[1]
            )
            found[i, 1 + k] = (gap - found[i, 0]) / step


@inner
def _seen_from(
    corner: Corner, max_curvature: float, rate: float, phase: float, vertex: Point
) -> Point:
    """Ahead and to the right, from a point of the fillet: `phase` runs to 3 over its parts."""
    part = min(int(phase), 2)
    north, east, yaw, _ = corner_pose(corner, max_curvature, rate, part + 1, phase - part)
    north, east, cos, sin = vertex[0] - north, vertex[1] - east, math.cos(yaw), math.sin(yaw)
    return north * cos + east * sin, east * cos - north * sin
