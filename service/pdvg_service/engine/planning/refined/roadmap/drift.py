"""Tells the graph search what a position fix is worth, and where one can be had.

It is optimistic on purpose: it only proposes routes, which are then flown in full.
"""

import math

import numpy as np
import shapely

from pdvg_service.engine.airspace.regions import WORLD, grown
from pdvg_service.engine.planning.detection_range import DetectionRanges, is_leg_detected
from pdvg_service.engine.planning.draft import STOP, Draft
from pdvg_service.engine.planning.outages import FIXES_TO_SETTLE
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.roadmap.drift_limits import limit_links
from pdvg_service.engine.planning.refined.roadmap.graph import Graph
from pdvg_service.engine.types.arrays import Floats


def fix_nodes(problem: Problem) -> Floats:
    """(n, 2) points at which a path can get a fix: just outside the outages, and in the middle of
    each fix area."""
    outages = problem.outages
    around = grown(outages.area.shapes[0], outages.depths.min() / FIXES_TO_SETTLE)
    rings = shapely.get_rings(shapely.get_parts(around))
    rings = rings[shapely.within(rings, WORLD)]
    if not len(rings):
        return outages.centres
    lengths = shapely.length(rings)
    spacing = np.minimum(
        lengths / tuning.FIX_NODES_PER_OUTAGE, problem.direct_length / tuning.FIX_NODES_PER_ROUTE
    )
    spacing = np.maximum(spacing, lengths.sum() / tuning.MOST_FIX_NODES)
    simple = shapely.simplify(rings, spacing / tuning.OUTLINE_DETAIL)
    points: Floats = np.vstack(
        [shapely.get_coordinates(outline)[:-1] for outline in shapely.segmentize(simple, spacing)]
    )
    # The outlines' own vertices may be as many again.
    stride = math.ceil(len(points) / (2 * tuning.MOST_FIX_NODES))
    return np.vstack([points[::stride], outages.centres])


def add_drift(problem: Problem, graph: Graph, ranges: DetectionRanges, optimism: float) -> None:
    """Fills in how long before each link the last fix may be. `optimism` divides the drift."""
    area, curve = problem.outages.area, problem.outages.drift
    inside = shapely.contains_xy(area.shapes[0], *graph.points.T)
    curve = curve._replace(sigmas=curve.sigmas / optimism)
    limit_links(graph, inside, area.edges, ranges, problem.exposure, curve, problem.control)


def with_short_cuts(problem: Problem, draft: Draft) -> Draft:
    """Takes every short cut that stays clear of radars, regions and outages. The roadmap lacks
    many of them, so its paths can wander on their way to or from a fix."""
    outages, i = problem.outages.area.shapes[0], 0
    while i + 2 < len(draft.points):
        points, last = draft.points, i + 1
        while last + 1 < len(points) and draft.roles[last] != STOP:
            if outages.intersects(shapely.linestrings(points[last - 1 : last + 2])):
                break
            last += 1
        for k in range(last, i + 1, -1):
            cut = points[[i, k]]
            clear = not is_leg_detected(problem.ranges, cut) and problem.free_space.covers(cut)
            if clear and not outages.intersects(shapely.linestrings(cut)):
                draft = draft.spliced(i + 1, k, [])
                break
        i += 1
    return draft
