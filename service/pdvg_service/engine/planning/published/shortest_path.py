"""The published method's visibility graph, and the shortest path on it."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import shapely

from pdvg_service.engine.airspace.regions import TOUCH
from pdvg_service.engine.planning.detection_range import NO_RADARS
from pdvg_service.engine.planning.draft import FREE, STOP, Draft, norms
from pdvg_service.engine.planning.free_space import FreeSpace
from pdvg_service.engine.planning.visibility import visible_links
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control

if TYPE_CHECKING:
    import networkx as nx

_LINKS_PER_CHECK = 20_000
"""networkx takes in this many links in some 20 ms, between checks for cancellation."""


def visibility_graph(
    stops: Floats, space: FreeSpace, control: Control
) -> tuple["nx.Graph[int]", Floats]:
    """The graph, whose edges have a `length`, and the (n, 2) position of each of its nodes.

    The first nodes are the stops, and the rest are the corners of the free space.
    """
    import networkx as nx  # Importing it takes longer than most calls that do not plan.

    points, links = visible_links(stops, space.corners, space.edges, NO_RADARS, TOUCH, control)
    sources, targets = links[links[:, 0] < links[:, 1]].T
    lengths = norms(points[targets] - points[sources])
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(range(len(stops)))
    for first in range(0, len(lengths), _LINKS_PER_CHECK):
        control.check()
        batch = (
            column[first : first + _LINKS_PER_CHECK].tolist()
            for column in (sources, targets, lengths)
        )
        graph.add_weighted_edges_from(zip(*batch, strict=True), weight="length")
    return graph, points


def shortest_path(stops: Floats, space: FreeSpace, control: Control) -> Draft | None:
    """The shortest polyline through the stops in turn, or None if the free space holds none."""
    import networkx as nx

    if not shapely.intersects_xy(space.allowed, *stops.T).all():
        return None
    graph, points = visibility_graph(stops, space, control)

    def straight_distance(node: int, target: int) -> float:
        control.check()
        return abs(places[node] - places[target])

    places: list[complex] = (points[:, 0] + 1j * points[:, 1]).tolist()
    nodes, roles = [0], [STOP]
    for source, target in pairwise(range(len(stops))):
        try:
            section = nx.astar_path(graph, source, target, straight_distance, weight="length")
        except nx.NetworkXNoPath:
            return None
        nodes += section[1:]
        roles += [FREE] * (len(section) - 2) + [STOP]
    return Draft(points[nodes], np.array(roles)).distinct()
