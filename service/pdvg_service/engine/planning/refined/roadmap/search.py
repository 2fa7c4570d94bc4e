"""The shortest paths of a visibility graph, one for each way round the obstacles."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.airspace.edges import crossing
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.planning.visibility import CARRY, LENGTH, MAX_BLIND, TAIL, Graph, link_ends
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.control import Control

NO_BARRIERS = np.empty((0, 4))


@dataclass(frozen=True, eq=False)
class GraphPath:
    nodes: list[int]
    length: float
    windings: tuple[int, ...]
    """One for each section between stops."""
    is_stop: list[bool]
    """For each node. A path may also pass a stop out of turn, as it would any node."""


class _Labels(NamedTuple):
    """The best few paths to each node. Label i belongs to node i // width."""

    width: int
    length: Floats
    blind: Floats
    winding: Ints
    parent: Ints
    settled: Ints
    keys: Floats
    """This and `items` are a binary heap."""
    items: Ints


def shortest_paths(
    graph: Graph,
    stops: int,
    control: Control,
    *,
    count: int = 1,
    spare: float = math.inf,
    barriers: Floats = NO_BARRIERS,
) -> Iterator[GraphPath]:
    """Through the first `stops` nodes in turn, shortest first.

    Each section has up to `count` alternatives. They cross none of the (n, 4) `barriers`, and are
    at most `spare` metres longer than a straight line.
    """
    sections = []
    for source in range(stops - 1):
        sections.append(_section(graph, source, count, spare, barriers, control))
        if not sections[-1]:
            return
    pending = [(sum(section[0].length for section in sections), (0,) * len(sections), 0)]
    while pending:
        length, choice, changed = heapq.heappop(pending)
        parts = [section[i] for section, i in zip(sections, choice, strict=True)]
        nodes = [0, *(node for part in parts for node in part.nodes)]
        is_stop = [True, *(flag for part in parts for flag in part.is_stop)]
        yield GraphPath(nodes, length, tuple(part.windings[0] for part in parts), is_stop)
        for k in range(changed, len(sections)):
            if choice[k] + 1 < len(sections[k]):
                longer = length - parts[k].length + sections[k][choice[k] + 1].length
                heapq.heappush(pending, (longer, (*choice[:k], choice[k] + 1, *choice[k + 1 :]), k))


def _section(
    graph: Graph, source: int, width: int, spare: float, barriers: Floats, control: Control
) -> list[GraphPath]:
    size = len(graph.points) * width
    room = size + min(len(graph.ends) * width, 40 * size)
    winding, parent, settled = np.zeros((3, size), dtype=np.int64)
    heap = np.empty(room), np.empty(room, dtype=np.int64)
    labels = _Labels(
        width, np.full(size, math.inf), np.zeros(size), winding, parent, settled, *heap
    )
    bound = math.dist(graph.points[source], graph.points[source + 1]) + spare
    _search(graph, source, source + 1, bound, barriers, labels, control.stop)
    control.check()
    paths = []
    for last in range((source + 1) * width, (source + 2) * width):
        if settled[last]:
            nodes, label = [], last
            while parent[label] >= 0:
                nodes.append(int(label // width))
                label = parent[label]
            length, is_stop = float(labels.length[last]), [False] * (len(nodes) - 1) + [True]
            paths.append(GraphPath(nodes[::-1], length, (int(winding[last]),), is_stop))
    return sorted(paths, key=lambda path: path.length)


@kernel
def _search(
    graph: Graph,
    source: int,
    target: int,
    bound: float,
    barriers: Floats,
    labels: _Labels,
    stop: Ints,
) -> None:
    """A* that keeps a label unless a shorter one has its winding and is no longer without a fix."""
    start, goal = source * labels.width, graph.points[target]
    labels.length[start], labels.parent[start] = 0.0, -1
    size, arrivals = _push(labels, 0, 0.0, start), 0
    while size and arrivals < labels.width and not stop[0]:
        label = labels.items[0]
        size = _pop(labels, size)
        if labels.settled[label]:
            continue
        labels.settled[label], node = 1, label // labels.width
        if node == target:
            arrivals += 1
            continue
        for link in range(graph.first[node], graph.first[node + 1]):
            cost, onto = graph.costs[link], graph.ends[link, 1]
            length = labels.length[label] + cost[LENGTH]
            north, east = graph.points[onto, 0] - goal[0], graph.points[onto, 1] - goal[1]
            estimate = length + math.sqrt(north * north + east * east)
            if estimate > bound or labels.blind[label] > cost[MAX_BLIND] or onto == source:
                continue
            blind = 0.0 if onto == target else labels.blind[label] * cost[CARRY] + cost[TAIL]
            winding = labels.winding[label] + graph.windings[link]
            slot = _slot(labels, onto, length, blind, winding)
            if slot >= 0 and size < len(labels.keys) and not _barred(graph, link, barriers):
                labels.length[slot], labels.blind[slot] = length, blind
                labels.winding[slot], labels.parent[slot] = winding, label
                size = _push(labels, size, estimate, slot)


@inner
def _barred(graph: Graph, link: int, barriers: Floats) -> bool:
    a, b = link_ends(graph, link)
    for wall in barriers:  # noqa: SIM110  (compiled code has no generators)
        if crossing(a, b, (wall[0], wall[1]), (wall[2], wall[3])) >= 0.0:
            return True
    return False


@inner
def _slot(labels: _Labels, node: int, length: float, blind: float, winding: int) -> int:
    """The label that a new path should replace, or -1."""
    worst, longest = -1, length
    for label in range(node * labels.width, (node + 1) * labels.width):
        other = labels.length[label]
        if other < math.inf and labels.winding[label] == winding:
            if other <= length * (1 + 1e-12) and labels.blind[label] <= 1.15 * blind:
                return -1
            if other > length and labels.blind[label] >= blind and not labels.settled[label]:
                return label
        if other > longest and not labels.settled[label]:
            worst, longest = label, other
    return worst


@inner
def _push(labels: _Labels, size: int, key: float, item: int) -> int:
    keys, items, i = labels.keys, labels.items, size
    while i and keys[(i - 1) // 2] > key:
        keys[i], items[i], i = keys[(i - 1) // 2], items[(i - 1) // 2], (i - 1) // 2
    keys[i], items[i] = key, item
    return size + 1


@inner
def _pop(labels: _Labels, size: int) -> int:
    keys, items, last, i = labels.keys, labels.items, size - 1, 0
    while 2 * i + 1 < last:
        child = 2 * i + 1 + int(2 * i + 2 < last and keys[2 * i + 2] < keys[2 * i + 1])
        if keys[child] >= keys[last]:
            break
        keys[i], items[i], i = keys[child], items[child], child
    keys[i], items[i] = keys[last], items[last]
    return last
