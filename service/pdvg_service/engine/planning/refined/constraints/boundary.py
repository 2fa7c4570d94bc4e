"""Constraints that keep a route in the free space: its waypoints, its legs and its fillets."""

import math

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Edges, Shape
from pdvg_service.engine.planning.draft import STOP, directions, norms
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
from pdvg_service.engine.trajectory.route import Legs, turn_limits
from pdvg_service.engine.types.arrays import Floats, Ints

TINY_GAP = 1e-9
"""Metres. Stands in for a gap of 0, which has no direction."""
_END_OF_LEG = 1e-9
"""A corner within this fraction of a leg's end is not beside the leg."""
_PAIRS_AT_ONCE = 100_000
"""Of a leg and a corner. It bounds the memory that a finely drawn region takes."""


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
    space, points = problem.free_space, trial.draft.points
    legs, corners, fraction, aside = _corners_beside_legs(trial.layout.drawn, space.corners.points)
    aside -= trial.layout.bulges(legs, fraction)
    right = directions(trial.layout.drawn.headings + math.pi / 2)[legs]
    obstacles, sides, stations = space.corners.points[corners], np.sign(aside), legs + fraction

    # A leg that touches or cuts an obstacle leaves it past the corners that face that way.
    facing = (space.outward[corners] * right).sum(axis=1)
    feet = obstacles - aside[:, None] * right
    is_cut = np.abs(aside) < tuning.TOUCHING * problem.standoff
    is_cut |= ~shapely.contains_xy(space.allowed, *feet.T)
    # The foot of a sharp corner that leans along the leg is outside it. Its bisector is not.
    away = np.flatnonzero(~is_cut & (facing * aside > 0))
    on_leg = obstacles[away] - (aside[away] / facing[away])[:, None] * space.outward[corners[away]]
    is_abeam = ((on_leg - points[legs[away]]) * (on_leg - points[legs[away] + 1])).sum(axis=1) < 0
    leaning = is_abeam & ~shapely.contains_xy(space.allowed, *on_leg.T)
    is_cut[away[leaning]], feet[away[leaning]] = True, on_leg[leaning]
    if is_cut.any():
        cut = np.flatnonzero(is_cut)[np.argsort(stations[is_cut])]
        ways = -np.sign(facing[cut])
        sides[cut] = _shorter_ways_out(space.allowed, legs[cut], feet[cut], ways, aside[cut])

    # A shifting leg meets the nearest corner first, and a swinging one that at the least angle from
    # its end. The square root ranks them by a blend of the two.
    gaps, flanks = sides * aside, 3 * legs + sides
    order = np.lexsort((gaps / np.minimum(fraction, 1 - fraction) ** 0.5, flanks))
    ranks = np.arange(len(order)) - np.searchsorted(flanks[order], flanks[order])
    kept = order[(ranks < tuning.CORNERS_PER_LEG) & (sides[order] != 0)]
    gradients = leg_gradients(len(points), stations[kept], sides[kept, None] * right[kept])
    gradients = trial.layout.unroll_gradients(gradients)
    return from_boundary(problem.standoff - gaps[kept], gradients, stations[kept], obstacles[kept])


def _corners_beside_legs(legs: Legs, corners: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """For each corner that is abeam of a leg, and within the leg's length of it: the index of the
    leg, that of the corner, the fraction of the leg, and the metres to its right."""
    found, places = [], corners[:, 0] + 1j * corners[:, 1]
    starts = legs.waypoints[:-1, 0] + 1j * legs.waypoints[:-1, 1]
    spans, at_once = legs.lengths * np.exp(1j * legs.headings), _PAIRS_AT_ONCE // len(corners) + 1
    for first in range(0, len(starts), at_once):
        some = slice(first, first + at_once)
        seen = (places - starts[some, None]) * (1 / spans[some, None])
        abeam = (seen.real > _END_OF_LEG) & (seen.real < 1 - _END_OF_LEG)
        leg, corner = np.nonzero(abeam & (np.abs(seen.imag) < 1))
        found.append((first + leg, corner, seen[leg, corner]))
    leg, corner, seen = map(np.concatenate, zip(*found, strict=True))
    return leg, corner, seen.real, seen.imag * legs.lengths[leg]


def _shorter_ways_out(
    allowed: Shape, legs: Ints, feet: Floats, sides: Floats, aside: Floats
) -> Floats:
    """The `sides` of the corners whose feet are cut, in order along the route, with 0 for some.

    A leg that cuts an obstacle can leave it to the left or to the right, but not both. It takes the
    shorter way, so the corners that would have it cross to the other side are left out.
    """
    apart = shapely.contains_xy(allowed, *((feet[:-1] + feet[1:]) / 2).T) | (np.diff(legs) != 0)
    obstacles, to_right = np.append(0, np.cumsum(apart)), (sides > 0).astype(np.int64)
    depths = np.zeros((obstacles[-1] + 1, 2))
    np.maximum.at(depths, (obstacles, to_right), -sides * aside)
    own, other = depths[obstacles, to_right], depths[obstacles, 1 - to_right]
    return np.where((own > other) & (other > 0), 0.0, sides)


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
