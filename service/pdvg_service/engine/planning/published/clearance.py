"""Guards that push the published method's path away from walls that it has passed too closely."""

import math
from dataclasses import replace

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Shape
from pdvg_service.engine.planning.draft import circle, norms
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.types.arrays import Floats

_SIDES = 32
_OVERSHOOT = 0.01
"""The share of the required distance that a guard adds, since a longer route drifts further."""


def without_near_misses(problem: Problem, trial: Trial) -> Trial:
    """The trial with only those of its incursions that leave the free space, as a fillet can."""
    if not problem.judge.berth or not trial.incursions:
        return trial
    middles = np.array([(one.start_time + one.end_time) / 2 for one in trial.incursions])
    free = shapely.intersects_xy(problem.free_space.allowed, *trial.positions(middles).T)
    return replace(trial, incursions=[trial.incursions[i] for i in np.flatnonzero(~free)])


def clearance_guards(problem: Problem, trial: Trial) -> list[Shape]:
    """For each pinch that is too tight, a disc round the wall's point that moves the legs out by
    what is lacking. Measuring from the legs allows for a fillet that cuts inside them."""
    pinches, guards = trial.pinches, []
    legs = shapely.linestrings(trial.draft.points)
    scales = problem.surface.scales(pinches.feet)
    toward = trial.layout.draw_directions(trial.nearest_waypoints(pinches.times), pinches.toward)
    for i in np.flatnonzero(pinches.slacks < 0):
        foot, required = pinches.feet[i], scales[i] * pinches.required[i]
        lacking = -scales[i] * pinches.slacks[i]
        radius = max(shapely.distance(legs, shapely.points(foot)) + lacking, required)
        radius += _OVERSHOOT * required + problem.standoff
        guard = _disc(foot, radius)
        if shapely.intersects_xy(guard, *problem.stops.T).any():
            guard = _spur(problem.stops, foot, foot - radius * toward[i])
        guards.append(guard)
    return guards


def _disc(centre: Floats, radius: float) -> Shape:
    return shapely.polygons(circle(centre, radius / math.cos(math.pi / _SIDES), _SIDES))


def _spur(stops: Floats, foot: Floats, tip: Floats) -> Shape:
    """In place of a disc that would cover a stop, at which the drift may be far less: a thin guard
    that reaches as far. It is empty if even that would cover one."""
    length = math.dist(foot, tip)
    radius = min(norms(stops - tip).min(), length) / 4
    head = _disc(tip + radius * (foot - tip) / length, radius)
    spur = shapely.convex_hull(shapely.geometrycollections([head, shapely.points(foot)]))
    return shapely.Polygon() if shapely.intersects_xy(spur, *stops.T).any() else spur
