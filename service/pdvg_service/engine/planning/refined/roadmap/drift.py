"""A rough model of drift in outages, to tell the graph search what a GPS fix is worth.

It is hopeful on purpose: it only proposes routes, which are then flown in full.
"""

import math

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Edges, crossing, edge, run_near
from pdvg_service.engine.airspace.regions import grown
from pdvg_service.engine.analysis.risk import LINEAR, Exposure
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.filter.spans import span_blocks
from pdvg_service.engine.planning.detection_range import (
    Reach,
    ahead_and_right,
    is_seen,
    range_towards,
)
from pdvg_service.engine.planning.draft import STOP, Sketch
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined.constraints.geometry import fix_depth
from pdvg_service.engine.planning.visibility import CARRY, LENGTH, MAX_BLIND, TAIL, Graph, link_ends
from pdvg_service.engine.trajectory.route import fly_route
from pdvg_service.engine.types.arrays import Bools, Floats, Ints

_MOST_FIX_NODES = 300
_NODES_PER_OUTAGE = 32
_SETTLING_TIME = 600.0
_PD_STEEPNESS = 4.0
"""d ln P_D / d ln S near usual thresholds."""


def fix_nodes(problem: Problem) -> Floats:
    """(n, 2) points just outside the outages."""
    around = grown(problem.airspace.denied.shapes[0], fix_depth(problem) / 3)
    rings = shapely.get_rings(shapely.get_parts(around))
    lengths = shapely.length(rings)
    spacing = np.minimum(lengths / _NODES_PER_OUTAGE, problem.direct_length / 40)
    spacing = np.maximum(spacing, lengths.sum() / _MOST_FIX_NODES)
    outlines = shapely.segmentize(shapely.simplify(rings, spacing / 50), spacing)
    points: Floats = np.vstack([shapely.get_coordinates(outline)[:-1] for outline in outlines])
    return points[:: math.ceil(len(points) / (2 * _MOST_FIX_NODES))]


def untangled(problem: Problem, sketch: Sketch) -> Sketch:
    """Takes every short cut that stays clear of radars, walls and outages. The roadmap lacks many
    of them, so its paths can wander to or from a fix."""
    outages, reach, i = problem.airspace.denied.shapes[0], problem.reach, 0
    while i + 2 < len(sketch.points):
        points, last = sketch.points, i + 1
        while last + 1 < len(points) and sketch.roles[last] != STOP:
            if outages.intersects(shapely.linestrings(points[last - 1 : last + 2])):
                break
            last += 1
        for k in range(last, i + 1, -1):
            cut = points[[i, k]]
            clear = not _sees(reach, cut) and problem.walls.covers(cut)
            if clear and not outages.intersects(shapely.linestrings(cut)):
                sketch = sketch.spliced(i + 1, k, [])
                break
        i += 1
    return sketch


@kernel
def _sees(reach: Reach, ends: Floats) -> bool:
    a, b = (ends[0, 0], ends[0, 1]), (ends[1, 0], ends[1, 1])
    return is_seen(reach, a, b, math.hypot(b[0] - a[0], b[1] - a[1]))


def add_drift(problem: Problem, graph: Graph, reach: Reach, hope: float) -> None:
    """Fills in how long before each link the last fix may be. `hope` divides the drift."""
    denied = problem.airspace.denied
    inside = shapely.contains_xy(denied.shapes[0], *graph.points.T)
    sigmas, distances = _drift_curve(problem)
    curve, stop = (sigmas / hope, distances), problem.control.stop
    _limit_links(graph, inside, denied.edges, reach, problem.exposure, *curve, np.empty(64), stop)
    problem.control.check()


def _drift_curve(problem: Problem) -> tuple[Floats, Floats]:
    """Position sigma, ascending, against the distance flown straight since the last fix."""
    speed, navigator = problem.aircraft.speed, problem.evaluator.navigator
    length = _SETTLING_TIME * speed + 2 * problem.direct_length
    flight = fly_route(problem.aircraft, np.array([[0.0, 0.0], [length, 0.0]]))
    nav = navigator.on(flight, np.array([_SETTLING_TIME, math.inf]))
    blocks = span_blocks(nav, navigator.initial, problem.control)
    snapshots = np.concatenate([block.snapshots[:, 1:].flatten() for block in blocks])
    times, variances = snapshots["time"], snapshots["covariance"][:, 0, 0]
    blind = times > _SETTLING_TIME
    distances = (times[blind] - _SETTLING_TIME) * speed
    # Growth is a power law, so interpolate its logarithms onto a grid fine enough for lines.
    fine = np.geomspace(distances[0], distances[-1], 200)
    logs = np.interp(np.log(fine), np.log(distances), np.log(np.maximum(variances[blind], 1e-30)))
    return np.maximum.accumulate(np.exp(logs / 2)), fine


@kernel
def _limit_links(
    graph: Graph,
    inside: Bools,
    edges: Edges,
    reach: Reach,
    exposure: Exposure,
    sigmas: Floats,
    distances: Floats,
    cuts: Floats,
    stop: Ints,
) -> None:
    for link in range(len(graph.ends)):
        if stop[0]:
            return
        (a, b), cost, count = link_ends(graph, link), graph.costs[link], 0
        for run in range(len(edges.boxes)):
            for i in run_near(edges, run, a, b, 1e-6):
                c, d = edge(edges, i)
                cut = crossing(a, b, c, d) * cost[LENGTH]
                if cut >= 0.0 and count < len(cuts) - 1:
                    k, count = count, count + 1
                    while k and cuts[k - 1] > cut:
                        cuts[k], k = cuts[k - 1], k - 1
                    cuts[k] = cut
        cuts[count], start, blind = cost[LENGTH], 0.0, inside[graph.ends[link, 0]]
        for k in range(count + 1):
            if blind:
                spare = math.inf
                for r in range(len(reach.centres)):
                    ahead, right = ahead_and_right(
                        a, b, cost[LENGTH], (reach.centres[r, 0], reach.centres[r, 1])
                    )
                    if abs(right) < 2 * reach.farthest[r]:
                        for sample in range(7):
                            at = (
                                start + (cuts[k] - start) * sample / 6
                                if sample
                                else min(max(ahead, start), cuts[k])
                            )
                            sigma = _bearable_sigma(exposure, reach, r, ahead - at, right)
                            spare = min(
                                spare, _distance_for(sigmas, distances, sigma) - (at - start)
                            )
                if k == 0 or spare < 0.0:
                    cost[MAX_BLIND] = min(cost[MAX_BLIND], spare)
                if k == count:
                    cost[CARRY], cost[TAIL] = 1.0 if k == 0 else 0.0, cuts[k] - start
            start, blind = cuts[k], not blind


@inner
def _bearable_sigma(exposure: Exposure, reach: Reach, r: int, ahead: float, right: float) -> float:
    """The position sigma that uses up the margin in range."""
    distance = math.hypot(ahead, right)
    if distance > 2 * reach.farthest[r] or exposure.multiple == 0.0:
        return math.inf
    margin = 4 * math.log(max(distance / range_towards(reach, r, math.atan2(right, ahead)), 1.0))
    if exposure.measure == LINEAR:
        margin = math.expm1(min(_PD_STEEPNESS * margin, 50.0)) / _PD_STEEPNESS
    own = math.sqrt(exposure.radars[r].log_constant_variance)
    return distance / 4 * math.sqrt((own + margin / exposure.multiple) ** 2 - own**2)


@inner
def _distance_for(sigmas: Floats, distances: Floats, sigma: float) -> float:
    return math.inf if sigma >= sigmas[-1] else float(distances[cell_of(sigmas, sigma) + 1])
