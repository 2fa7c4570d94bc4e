"""Which nodes see each other: the straight flights that meet no boundary and no radar."""

import math

import numpy as np

from pdvg_service.engine.airspace.edges import Edges, Point, crossing, edge, run_near
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.planning.detection_range import DetectionRanges, is_detected
from pdvg_service.engine.planning.vertices import Vertices, joined, lone_points
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded

MAX_LINKS = 4_000_000
"""Bounds a graph's memory at a few hundred megabytes."""
BOX_MARGIN = 1e-6
"""Metres by which the bounding boxes of edges are widened, against rounding."""


def visible_links(
    stops: Floats,
    vertices: Vertices,
    boundary: Edges,
    ranges: DetectionRanges,
    slack: float,
    control: Control,
) -> tuple[Floats, Ints]:
    """The (n, 2) nodes, which are the stops and then the vertices, and the (m, 2) indices of the
    node that each link leaves and of the one that it reaches, sorted by the first.

    Links have a direction, since a radar may see the nose and not the tail. A shortest path is
    tangent to an obstacle wherever it bends, so only tangent links are kept. A vertex may lie
    `slack` metres off the edges that it stands for.
    """
    nodes = joined([lone_points(stops), vertices])
    links = np.empty((min(len(nodes.points) ** 2, MAX_LINKS), 2), dtype=np.int64)
    count = _find_links(nodes, len(stops), boundary, ranges, float(slack), links, control.stop)
    control.check()
    if count > len(links):
        raise WorkLimitExceeded(f"The visibility graph has over {MAX_LINKS} edges.")
    return nodes.points, links[:count][np.argsort(links[:count, 0], kind="stable")]


@inner
def _is_tangent(nodes: Vertices, i: int, north: float, east: float, slack: float) -> bool:
    """Whether both edges at node i lie on one side of a line that runs (north, east)."""
    before = north * nodes.to_previous[i, 1] - east * nodes.to_previous[i, 0]
    after = north * nodes.to_next[i, 1] - east * nodes.to_next[i, 0]
    return bool(min(before, after) >= -slack or max(before, after) <= slack)


@inner
def crosses(boundary: Edges, a: Point, b: Point) -> bool:
    """Whether the straight line from a to b crosses any edge."""
    for run in range(len(boundary.boxes)):
        for i in run_near(boundary, run, a, b, BOX_MARGIN):
            c, d = edge(boundary, i)
            if crossing(a, b, c, d) >= 0.0:
                return True
    return False


@kernel
def _find_links(
    nodes: Vertices,
    stop_count: int,
    boundary: Edges,
    ranges: DetectionRanges,
    slack: float,
    links: Ints,
    cancelled: Ints,
) -> int:
    """Returns the number of links, or one more than `links` holds if they do not fit."""
    count, points = 0, nodes.points
    for i in range(len(points)):
        if cancelled[0]:
            break
        a = points[i, 0], points[i, 1]
        for k in range(i + 1, len(points)):
            b = points[k, 0], points[k, 1]
            north, east = b[0] - a[0], b[1] - a[1]
            if i >= stop_count and not (
                _is_tangent(nodes, i, north, east, slack)
                and _is_tangent(nodes, k, north, east, slack)
            ):
                continue
            length = math.hypot(north, east)
            if length <= slack and k >= stop_count:
                continue
            there = not is_detected(ranges, a, b, length)
            back = not is_detected(ranges, b, a, length)
            if (there or back) and not crosses(boundary, a, b):
                for clear, source, target in ((there, i, k), (back, k, i)):
                    if clear:
                        if count == len(links):
                            return count + 1
                        links[count, 0], links[count, 1] = source, target
                        count += 1
    return count
