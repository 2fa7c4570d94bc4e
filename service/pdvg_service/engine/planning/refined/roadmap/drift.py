"""A rough model of drift in outages, to tell the graph search what a position fix is worth.

It is optimistic on purpose: it only proposes routes, which are then flown in full.
"""

import math

import numpy as np
import shapely

from pdvg_service.engine.airspace.regions import grown
from pdvg_service.engine.filter.spans import span_blocks
from pdvg_service.engine.planning.detection_range import DetectionRanges, is_leg_detected
from pdvg_service.engine.planning.draft import STOP, Draft
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.constraints.fixes import fix_depth
from pdvg_service.engine.planning.refined.roadmap.drift_limits import DriftCurve, limit_links
from pdvg_service.engine.planning.refined.roadmap.graph import Graph
from pdvg_service.engine.trajectory.route import fly_route
from pdvg_service.engine.types.arrays import Floats

_TINY_VARIANCE = 1e-30
"""m². Keeps the logarithm of a perfect navigator's variance finite."""


def fix_nodes(problem: Problem) -> Floats:
    """(n, 2) points just outside the outages, at which a path can get a fix."""
    around = grown(problem.airspace.denied.shapes[0], fix_depth(problem) / tuning.FIXES_TO_SETTLE)
    rings = shapely.get_rings(shapely.get_parts(around))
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
    return points[:: math.ceil(len(points) / (2 * tuning.MOST_FIX_NODES))]


def add_drift(problem: Problem, graph: Graph, ranges: DetectionRanges, optimism: float) -> None:
    """Fills in how long before each link the last fix may be. `optimism` divides the drift."""
    denied, curve = problem.airspace.denied, drift_curve(problem)
    inside = shapely.contains_xy(denied.shapes[0], *graph.points.T)
    curve = curve._replace(sigmas=curve.sigmas / optimism)
    limit_links(graph, inside, denied.edges, ranges, problem.exposure, curve, problem.control)


def drift_curve(problem: Problem) -> DriftCurve:
    """Position sigma against unaided distance, from the scenario's own filter on a straight
    flight that loses GPS once it has settled."""
    speed, navigator, settled = problem.aircraft.speed, problem.navigator, tuning.SETTLING_TIME
    length = settled * speed + tuning.DRIFT_CURVE_LENGTHS * problem.direct_length
    flight = fly_route(problem.aircraft, np.array([[0.0, 0.0], [length, 0.0]]))
    nav = navigator.on(flight, np.array([settled, math.inf]))
    blocks = span_blocks(nav, navigator.initial, problem.control)
    snapshots = np.concatenate([block.snapshots[:, 1:].flatten() for block in blocks])
    snapshots = snapshots[snapshots["time"] > settled]
    distances = (snapshots["time"] - settled) * speed
    variances = np.maximum(snapshots["covariance"][:, 0, 0], _TINY_VARIANCE)
    # Growth is a power law, so its logarithms are what to interpolate.
    grid = np.geomspace(distances[0], distances[-1], tuning.DRIFT_CURVE_POINTS)
    logs = np.interp(np.log(grid), np.log(distances), np.log(variances))
    return DriftCurve(np.maximum.accumulate(np.exp(logs / 2)), grid)


def with_short_cuts(problem: Problem, draft: Draft) -> Draft:
    """Takes every short cut that stays clear of radars, regions and outages. The roadmap lacks
    many of them, so its paths can wander on their way to or from a fix."""
    outages, i = problem.airspace.denied.shapes[0], 0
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
