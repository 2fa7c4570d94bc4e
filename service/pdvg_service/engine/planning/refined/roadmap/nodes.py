"""The graph on which the refined method looks for ways round the obstacles.

Its nodes lie on rings round the radars, but the rings are not walls: a link is refused only if a
radar reaches it at the bearings that it is really flown on.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from pdvg_service.engine.planning.detection_range import Reach
from pdvg_service.engine.planning.draft import FIX, FREE, STOP, Sketch
from pdvg_service.engine.planning.free_space import islands, with_directions
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined.roadmap.drift import add_drift, fix_nodes
from pdvg_service.engine.planning.refined.roadmap.search import GraphPath
from pdvg_service.engine.planning.visibility import Graph, build_graph, code_of, free_nodes
from pdvg_service.engine.types.arrays import Floats, Ints

_RING_VERTICES = 36
_RING_SCALE = 0.9975
"""Makes a path round a ring's polygon as long as one round its circle."""
_LENIENCE = 0.99
"""Links may cut this far into a radar's reach, so that polygons close no narrow corridor."""
_BERTHS = (1.0, 1.02, 1.06, 1.14, 1.3, 1.6)
_ESCAPE_HEADINGS = 72


@dataclass(frozen=True, eq=False)
class Roadmap:
    graph: Graph
    roles: Ints

    def sketch(self, path: GraphPath) -> Sketch:
        roles = np.where(path.is_stop, STOP, self.roles[path.nodes])
        return Sketch(self.graph.points[path.nodes], roles).distinct()


def circle(centre: Floats, radius: float, vertices: int) -> Floats:
    angles = np.arange(vertices) * (2 * math.pi / vertices)
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def build_roadmap(problem: Problem, scale: float, spare: float, hope: float | None) -> Roadmap:
    """For radars whose reach is scaled, and routes at most `spare` metres longer than straight.

    With `hope`, drift counts too (see `add_drift`), and there are nodes at which to regain a fix.
    """
    reach, walls, stops = problem.reach.scaled(scale), problem.walls, problem.stops
    corners = walls.corners.copy()
    corners[:, :2] += problem.clearance * walls.outward
    rings = _rings(reach, _BERTHS if hope else _BERTHS[:1])
    fixes = free_nodes(fix_nodes(problem) if hope else np.empty((0, 2)))
    nodes = np.vstack([corners, *rings, free_nodes(_escapes(reach, stops)), fixes])
    roles = np.repeat([FREE, FIX], [len(nodes) - len(fixes), len(fixes)])

    lenient = reach.scaled(_LENIENCE)
    keep = shapely.contains_xy(walls.allowed, *nodes[:, :2].T) & (_detours(stops, nodes) <= spare)
    for centre, inner in zip(reach.centres, lenient.ranges.min(axis=1), strict=True):
        keep &= np.hypot(*(nodes[:, :2] - centre).T) >= inner
    markers = np.vstack([reach.centres[reach.farthest > 0], islands(problem.airspace.free)])
    slack = 3 * problem.clearance
    graph = build_graph(stops, nodes[keep], walls.edges, lenient, markers, slack, problem.control)
    roles = np.append(np.full(len(stops), FREE), roles[keep])
    if hope:
        add_drift(problem, graph, lenient, hope)
        fixing = roles[graph.ends] == FIX
        graph.windings[fixing[:, 1] & ~fixing[:, 0]] += code_of(len(markers))
    return Roadmap(graph, roles)


def _rings(reach: Reach, berths: tuple[float, ...]) -> list[Floats]:
    """From where a line can just pass on either side to where any turn is safe; wider berths."""
    shape = with_directions(
        circle(np.zeros(2), _RING_SCALE / math.cos(math.pi / _RING_VERTICES), _RING_VERTICES)
    )
    rings = []
    for centre, passing, farthest in zip(reach.centres, reach.passing, reach.farthest, strict=True):
        last = 0.0
        widest = passing.max()
        between = widest + (farthest - widest) * np.array([0.12, 0.4, 1.0])
        for radius in sorted([*passing, *between, *(widest * berth for berth in berths)]):
            if radius > 1.015 * last:
                rings.append(np.hstack([centre + radius * shape[:, :2], shape[:, 2:]]))
                last = radius
    return rings


def _escapes(reach: Reach, stops: Floats) -> Floats:
    """For a stop that is seen on some headings: where each heading leaves the radars' reach."""
    points = [np.empty((0, 2))]
    for stop in stops:
        offsets, radii = stop - reach.centres, 1.02 * reach.farthest
        distances = np.hypot(*offsets.T)
        near = (distances < radii) & (distances > 0)
        if near.any() and sum(map(len, points)) < 20 * _ESCAPE_HEADINGS:
            radial = offsets[near] / distances[near, None]
            ways = np.vstack([circle(np.zeros(2), 1.0, _ESCAPE_HEADINGS), radial])
            along = ways @ offsets[near].T
            exits = np.sqrt(along**2 + radii[near] ** 2 - distances[near] ** 2) - along
            points.append(stop + exits.max(axis=1)[:, None] * ways)
    return np.vstack(points)


def _detours(stops: Floats, nodes: Floats) -> Floats:
    """The least that passing each node adds to the straight route."""
    least, before = np.full(len(nodes), np.inf), np.hypot(*(nodes[:, :2] - stops[0]).T)
    for start, end in pairwise(stops):
        after = np.hypot(*(nodes[:, :2] - end).T)
        least, before = np.minimum(least, before + after - math.dist(start, end)), after
    return least
