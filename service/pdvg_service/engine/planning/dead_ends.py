"""Finds a course at the start or the goal that leaves the aircraft no room to turn."""

import numpy as np
import shapely

from pdvg_service.engine.planning.courses import End
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.trajectory.route import turn_limits

_CHORDS = 32
"""On each side of the funnel. Chords lie outside it, so they never make it too narrow."""


def regions_across(problem: Problem, end: End) -> list[str]:
    """The regions that shut off every flight from an end on its course, if they certainly do.

    Until it is one turn radius ahead, any such flight stays in the funnel between its tightest
    turns to the left and to the right. So the free space must lead through to the funnel's mouth,
    unless the whole route ends within the funnel.
    """
    radius = 1 / turn_limits(problem.aircraft)[0]
    turned = np.linspace(0, np.pi / 2, _CHORDS + 1)
    right = radius * (np.sin(turned) + 1j * (1 - np.cos(turned)))
    outline = end.drawn(np.concatenate([right, right[:0:-1].conj()]))
    funnel = shapely.buffer(shapely.make_valid(shapely.polygons(outline)), problem.standoff)
    if shapely.intersects_xy(funnel, *problem.stops[[0, -1]].T).all():
        return []
    mouth = shapely.linestrings(outline[_CHORDS : _CHORDS + 2])
    parts = shapely.get_parts(shapely.intersection(funnel, problem.free_space.allowed))
    reached = parts[shapely.intersects_xy(parts, *end.stop)]
    if not len(reached) or shapely.intersects(reached, mouth).any():
        return []
    scenario, airspace = problem.scenario, problem.airspace
    edge = shapely.buffer(shapely.union_all(reached), problem.standoff).intersection(funnel)
    zones = zip(scenario.no_fly_zones, airspace.zones, strict=True)
    names = [zone.name for zone, shape in zones if shapely.intersects(shape, edge)]
    if scenario.planning_limits and not airspace.limits.covers(edge):
        names.append(scenario.planning_limits.name)
    return names
