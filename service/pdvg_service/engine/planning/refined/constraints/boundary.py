"""Constraints that keep a route in the free space: its waypoints, its legs and its fillets."""

import math

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Edges, Shape
from pdvg_service.engine.planning.draft import STOP, norms
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.constraints.corner import (
    CORNER_COORDINATES,
    fill_fillet_gaps,
)
from pdvg_service.engine.planning.refined.constraints.linearised import (
    Constraints,
    corner_gradients,
    from_boundary,
    leg_gradients,
)
from pdvg_service.engine.planning.refined.constraints.nearest_edge import nearest_edges
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.trajectory.route import turn_limits
from pdvg_service.engine.types.arrays import Bools, Floats, Ints

TINY_GAP = 1e-9
"""Metres. Stands in for a gap of 0, which has no direction."""
_END_OF_LEG = 1e-9
"""A corner within this fraction of a leg's end is not beside the leg."""


def boundary_constraints(problem: Problem, trial: Trial) -> list[Constraints]:
    space, constraints = problem.free_space, []
    if problem.airspace.subjects:
        movable = np.flatnonzero(trial.draft.roles != STOP)
        constraints.append(
            waypoint_constraints(
                trial, movable, space.allowed, space.edges, problem.standoff, inside=True
            )
        )
    if len(space.corners.points):
        constraints += [_leg_constraints(problem, trial), _fillet_constraints(problem, trial)]
    return constraints


def waypoint_constraints(
    trial: Trial, chosen: Ints, shape: Shape, edges: Edges, gap: float | Floats, *, inside: bool
) -> Constraints:
    """The chosen waypoints stay inside a shape, or outside it, by a gap from its nearest edge."""
    points, stations = trial.draft.points[chosen], chosen.astype(float)
    feet, _ = nearest_edges(edges, points)
    distance = np.maximum(norms(points - feet), TINY_GAP)
    distance *= np.where(shapely.contains_xy(shape, *points.T) == inside, 1, -1)
    outward = (feet - points) / distance[:, None]
    gradients = leg_gradients(len(trial.draft.points), stations, outward)
    return from_boundary(gap - distance, trial.layout.unroll_gradients(gradients), stations, feet)


def _leg_constraints(problem: Problem, trial: Trial) -> Constraints:
    """The boundary's corners beside each leg stay on their side of it."""
    space, legs, points = problem.free_space, trial.layout.drawn, trial.draft.points
    corners = space.corners.points
    stations, normals, gaps, obstacles = [], [], [], []
    for i, heading in enumerate(legs.headings.tolist()):
        cos, sin = math.cos(heading), math.sin(heading)
        offsets, right = corners - points[i], np.array([-sin, cos])
        fraction, aside = offsets @ (np.array([cos, sin]) / legs.lengths[i]), offsets @ right
        abeam = (fraction > _END_OF_LEG) & (fraction < 1 - _END_OF_LEG)
        near = np.flatnonzero(abeam & (np.abs(aside) < legs.lengths[i]))
        aside[near] -= trial.layout.bulges(i, fraction[near])
        sides = np.sign(aside[near])
        # A leg that touches or cuts an obstacle leaves it past the corners that face that way.
        feet = corners[near] - aside[near, None] * right
        cut = np.abs(aside[near]) < tuning.TOUCHING * problem.standoff
        cut |= ~shapely.contains_xy(space.allowed, *feet.T)
        sides[cut] = -np.sign(space.outward[near[cut]] @ right)
        if clearance := problem.scenario.clearance:
            sides[_is_the_long_way_out(sides, aside[near], clearance.margin)] = 0
        for side in (-1, 1):
            mine = near[sides == side]
            # A shifting leg meets the nearest corner first, and a swinging one that at the least
            # angle from its end. The square root ranks them by a blend of the two.
            room = side * aside[mine] / np.minimum(fraction[mine], 1 - fraction[mine]) ** 0.5
            mine = mine[np.argsort(room)[: tuning.CORNERS_PER_LEG]]
            stations.append(i + fraction[mine])
            normals.append(np.tile(side * right, (len(mine), 1)))
            gaps.append(side * aside[mine])
            obstacles.append(corners[mine])
    where = np.concatenate(stations)
    gradients = leg_gradients(len(points), where, np.concatenate(normals))
    gradients = trial.layout.unroll_gradients(gradients)
    excess = problem.standoff - np.concatenate(gaps)
    return from_boundary(excess, gradients, where, np.concatenate(obstacles))


def _is_the_long_way_out(sides: Floats, aside: Floats, margin: float) -> Bools:
    """A leg that cuts only into the margin of a zone backs out the way it came. These are the
    corners that would have it cross the whole zone, and leave on the other side."""
    depths = -sides * aside
    only_grazes = ((depths > 0) & (depths <= margin)).any()
    return (depths > margin) & only_grazes


def _fillet_constraints(problem: Problem, trial: Trial) -> Constraints:
    """The boundary's corners inside each turn stay inside its fillet."""
    legs, points, corners = trial.legs, trial.legs.waypoints, problem.free_space.corners.points
    turning = np.flatnonzero(legs.turns)
    centres = trial.draft.points[turning]
    shorter_legs = np.minimum(legs.lengths[turning - 1], legs.lengths[turning])
    reach = 2 * legs.setbacks[turning] + tuning.FILLET_SURROUNDINGS * shorter_legs
    distances = np.hypot(*(corners - centres[:, None]).T).T
    which, corner = np.nonzero(distances < (reach * problem.surface.scales(centres))[:, None])
    at, distances = turning[which], distances[which, corner]
    vertices = trial.layout.unroll(at, corners[corner])
    inside = np.ones(len(at), dtype=np.bool_)
    for headings in (legs.headings[at - 1], legs.headings[at]):
        north, east = (vertices - points[at]).T
        aside = east * np.cos(headings) - north * np.sin(headings)
        inside &= aside * np.sign(legs.turns[at]) > -problem.standoff
    chosen = [np.empty(0, dtype=np.int64)]
    for i in np.unique(at[inside]).tolist():
        near = np.flatnonzero(inside & (at == i))
        stride = max(len(near) // tuning.CORNERS_PER_FILLET, 1)
        chosen.append(near[np.argsort(distances[near])][::stride])
    kept = np.concatenate(chosen)
    at, vertices, obstacles = at[kept], vertices[kept], corners[corner[kept]]
    gaps, local = np.empty(len(at)), np.empty((len(at), CORNER_COORDINATES))
    fill_fillet_gaps(points, *turn_limits(problem.aircraft), at, vertices, gaps, local)
    gradients = corner_gradients(len(points), at, -local)
    return from_boundary(problem.standoff - gaps, gradients, at.astype(float), obstacles)
