"""The visibility graph: straight flights between nodes that meet no wall and no radar."""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.airspace.edges import Edges, Point, crossing, edge, run_near
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.planning.detection_range import Reach, is_seen
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded

MAX_LINKS = 4_000_000
# Columns of Graph.costs. A link may be taken at most MAX_BLIND metres after the last GPS fix.
# Afterwards that distance is TAIL, plus CARRY times what it was.
LENGTH, MAX_BLIND, CARRY, TAIL = range(4)


class Graph(NamedTuple):
    points: Floats
    """(n, 2) the stops, then the other nodes."""
    first: Ints
    """(n + 1,) where each node's links start."""
    ends: Ints
    """(m, 2) from and to."""
    costs: Floats
    """(m, 4)"""
    windings: Ints
    """(m,) two paths have the same sum when they pass every marker on the same side."""


def free_nodes(points: Floats) -> Floats:
    """(n, 6) nodes that may be left in any direction."""
    return np.hstack([points, np.zeros((len(points), 4))])


def build_graph(
    stops: Floats,
    nodes: Floats,
    walls: Edges,
    reach: Reach,
    markers: Floats,
    slack: float,
    control: Control,
) -> Graph:
    """`nodes` are (n, 6) points with the directions of their two edges, and may be `slack` metres
    off those edges. A shortest path is tangent wherever it bends, so only such links are kept."""
    nodes = np.vstack([free_nodes(stops), nodes])
    found = np.empty((min(len(nodes) ** 2, MAX_LINKS), 2), dtype=np.int64)
    count = _link(nodes, len(stops), walls, reach, float(slack), found, control.stop)
    control.check()
    if count > len(found):
        raise WorkLimitExceeded(f"The visibility graph has over {MAX_LINKS} edges.")
    ends = found[:count][np.argsort(found[:count, 0], kind="stable")]
    points = nodes[:, :2].copy()
    first = np.searchsorted(ends[:, 0], np.arange(len(points) + 1))
    graph = Graph(points, first, ends, np.zeros((count, 4)), np.zeros(count, dtype=np.int64))
    _measure_links(graph, np.array(markers, order="C"), control.stop)
    control.check()
    return graph


@inner
def link_ends(graph: Graph, link: int) -> tuple[Point, Point]:
    a, b = graph.points[graph.ends[link, 0]], graph.points[graph.ends[link, 1]]
    return (a[0], a[1]), (b[0], b[1])


@inner
def _is_tangent(node: Floats, north: float, east: float, slack: float) -> bool:
    before, after = north * node[3] - east * node[2], north * node[5] - east * node[4]
    return bool(min(before, after) >= -slack or max(before, after) <= slack)


@inner
def _meets_wall(walls: Edges, a: Point, b: Point) -> bool:
    for run in range(len(walls.boxes)):
        for i in run_near(walls, run, a, b, 1e-6):
            c, d = edge(walls, i)
            if crossing(a, b, c, d) >= 0.0:
                return True
    return False


@kernel
def _link(
    nodes: Floats, stops: int, walls: Edges, reach: Reach, slack: float, found: Ints, stop: Ints
) -> int:
    count = 0
    for i in range(len(nodes)):
        if stop[0]:
            break
        a = nodes[i, 0], nodes[i, 1]
        for k in range(i + 1, len(nodes)):
            b = nodes[k, 0], nodes[k, 1]
            north, east = b[0] - a[0], b[1] - a[1]
            if i >= stops and not (
                _is_tangent(nodes[i], north, east, slack)
                and _is_tangent(nodes[k], north, east, slack)
            ):
                continue
            length = math.hypot(north, east)
            if length <= slack and k >= stops:
                continue
            there, back = not is_seen(reach, a, b, length), not is_seen(reach, b, a, length)
            if (there or back) and not _meets_wall(walls, a, b):
                for clear, source, target in ((there, i, k), (back, k, i)):
                    if clear:
                        if count == len(found):
                            return count + 1
                        found[count, 0], found[count, 1] = source, target
                        count += 1
    return count


@kernel
def _measure_links(graph: Graph, markers: Floats, stop: Ints) -> None:
    for link in range(len(graph.ends)):
        if stop[0]:
            break
        a, b = link_ends(graph, link)
        graph.costs[link, LENGTH] = math.hypot(b[0] - a[0], b[1] - a[1])
        graph.costs[link, MAX_BLIND] = math.inf
        for m in range(len(markers)):  # Signed crossings of a ray that runs north from each.
            north, east = markers[m, 0], markers[m, 1]
            if (a[1] > east) != (b[1] > east):
                at = a[0] + (east - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
                if at > north:
                    graph.windings[link] += code_of(m) if b[1] > east else -code_of(m)


@inner
def code_of(number: int) -> int:
    """A scrambled 40-bit number, so that sums of different ones differ."""
    mixed = (number + 1) * 2654435761 % 2147483647
    return (mixed * mixed % 1099511627689 * 4093 + mixed) % 1099511627689
