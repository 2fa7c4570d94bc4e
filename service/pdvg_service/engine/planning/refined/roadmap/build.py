"""Lays out the roadmap, on which the refined method looks for paths round the obstacles.

Its nodes lie on rings round the radars, but the rings are not obstacles: a link is refused only if
a radar detects it at the bearings that it is really flown on.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from pdvg_service.engine.planning.detection_range import DetectionRanges
from pdvg_service.engine.planning.draft import FIX, FREE, STOP, Draft, circle, norms
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.roadmap.drift import add_drift, fix_nodes
from pdvg_service.engine.planning.refined.roadmap.graph import Graph, graph_of, signature_code
from pdvg_service.engine.planning.refined.roadmap.search import GraphPath
from pdvg_service.engine.planning.vertices import Vertices, joined, lone_points, ring_vertices
from pdvg_service.engine.planning.visibility import visible_links
from pdvg_service.engine.types.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Roadmap:
    graph: Graph
    roles: Ints
    """For each node: the role of a waypoint there, unless the path stops at it."""

    def draft(self, path: GraphPath) -> Draft:
        roles = np.where(path.is_stop, STOP, self.roles[path.nodes])
        return Draft(self.graph.points[path.nodes], roles).distinct()


class RangeScales(NamedTuple):
    """How much closer than a straight flight a route may come to the radars, as ratios of range."""

    circling: float
    """By curving round a typical radar, side-on."""
    dimmest: float
    """By showing a radar only the dimmest bearing, in place of the brightest."""
    is_reversible: bool
    """Whether the ranges are much the same when the aircraft flies the other way."""


def range_scales(ranges: DetectionRanges) -> RangeScales:
    widest = ranges.passing.max(axis=1, initial=0.0)
    if not (widest > 0).any():
        return RangeScales(1.0, 1.0, is_reversible=True)
    relative = ranges.ranges[widest > 0] / widest[widest > 0, None]
    abeam = np.abs(np.abs(ranges.bearings) - math.pi / 2) < tuning.ABEAM
    circling = float(np.median(relative[:, abeam].min(axis=1)))
    dimmest = float((relative.min(axis=1) / relative.max(axis=1)).min())
    opposite = np.interp(ranges.bearings + math.pi, ranges.bearings, relative[0], period=math.tau)
    is_reversible = bool(np.abs(relative[0] - opposite).mean() < tuning.ASYMMETRY)
    return RangeScales(circling, dimmest, is_reversible)


def build_roadmap(problem: Problem, scale: float, detour: float, optimism: float | None) -> Roadmap:
    """The roadmap for detection ranges times `scale`, and for routes that are at most `detour`
    metres longer than the direct one.

    With `optimism`, drift counts too (see `add_drift`), and there are nodes at which to get a fix.
    Each source of fixes that a path calls at puts it in another class.
    """
    ranges, space, stops = problem.ranges.scaled(scale), problem.free_space, problem.stops
    corners = space.corners._replace(points=space.corners.points + problem.standoff * space.outward)
    rings = _rings(ranges, tuning.DRIFT_BERTHS if optimism else ())
    fixes = fix_nodes(problem) if optimism else np.empty((0, 2))
    nodes = joined([corners, *rings, lone_points(_escapes(ranges, stops)), lone_points(fixes)])
    roles = np.repeat([FREE, FIX], [len(nodes.points) - len(fixes), len(fixes)])

    lenient = ranges.scaled(tuning.LINK_LENIENCE)
    keep = shapely.contains_xy(space.allowed, *nodes.points.T)
    keep &= _detours(stops, nodes.points) <= detour
    for centre, shortest in zip(ranges.centres, lenient.ranges.min(axis=1), strict=True):
        keep &= norms(nodes.points - centre) >= shortest
    roles = np.append(np.full(len(stops), FREE), roles[keep])

    slack, control = tuning.TANGENT_SLACK * problem.standoff, problem.control
    points, ends = visible_links(stops, nodes.only(keep), space.edges, lenient, slack, control)
    markers = np.vstack([ranges.centres[ranges.farthest > 0], space.islands()])
    graph = graph_of(points, ends, markers, control)
    if optimism:
        add_drift(problem, graph, lenient, optimism)
        from_fix, to_fix = (roles[ends] == FIX).T
        sources = len(markers) + problem.outages.nearest_sources(points)
        codes = np.array([signature_code(source) for source in sources.tolist()])
        graph.links["signature"] += (to_fix & ~from_fix) * codes[ends[:, 1]]
    return Roadmap(graph, roles)


def _rings(ranges: DetectionRanges, berths: tuple[float, ...]) -> list[Vertices]:
    """Rings from where a line can just pass a radar, on either side, out to where any turn is
    safe. Each of `berths` adds one at that multiple of the wider passing distance."""
    count = tuning.RING_VERTICES
    unit = ring_vertices(circle(np.zeros(2), tuning.RING_SCALE / math.cos(math.pi / count), count))
    rings = []
    for centre, passing, farthest in zip(
        ranges.centres, ranges.passing, ranges.farthest, strict=True
    ):
        last, widest = 0.0, passing.max()
        between = widest + (farthest - widest) * np.array(tuning.RING_STEPS)
        for radius in sorted([*passing, *between, *(widest * berth for berth in berths)]):
            # A narrower ring cannot stand in for the wider passing distance: it would be detected.
            if (
                radius
                > (tuning.PASSING_SPACING if radius == widest else tuning.RING_SPACING) * last
            ):
                rings.append(unit._replace(points=centre + radius * unit.points))
                last = radius
    return rings


def _escapes(ranges: DetectionRanges, stops: Floats) -> Floats:
    """For a stop that is detected on some headings: where each heading leaves the radars' range.

    From an offset d off a radar, along a unit vector u, a circle of radius R is left after
    sqrt((u·d)² + R² - |d|²) - u·d.
    """
    points = [np.empty((0, 2))]
    for stop in stops:
        offsets, radii = stop - ranges.centres, tuning.ESCAPE_BERTH * ranges.farthest
        distances = norms(offsets)
        near = (distances < radii) & (distances > 0)
        if near.any() and sum(map(len, points)) < tuning.MOST_ESCAPE_NODES:
            tail_on = offsets[near] / distances[near, None]
            courses = np.vstack([circle(np.zeros(2), 1.0, tuning.ESCAPE_HEADINGS), tail_on])
            along = courses @ offsets[near].T
            exits = np.sqrt(along**2 + radii[near] ** 2 - distances[near] ** 2) - along
            points.append(stop + exits.max(axis=1)[:, None] * courses)
    return np.vstack(points)


def _detours(stops: Floats, points: Floats) -> Floats:
    """The least that passing each point adds to the direct route."""
    least, before = np.full(len(points), np.inf), norms(points - stops[0])
    for start, end in pairwise(stops):
        after = norms(points - end)
        least, before = np.minimum(least, before + after - math.dist(start, end)), after
    return least
