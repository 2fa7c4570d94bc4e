"""The shortest paths of the roadmap, one for each homotopy class.

Two paths are in the same class when they pass every obstacle on the same side. The search is A*
with several labels at each node, each of which is a path to it.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.airspace.edges import crossing
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.planning.refined.heap import Heap, empty_heap, pop, push
from pdvg_service.engine.planning.refined.roadmap.graph import Graph, link_ends
from pdvg_service.engine.types.arrays import Floats, Ints, Records, record_type
from pdvg_service.engine.types.control import Control

NO_BARRIERS = np.empty((0, 2, 2))
_SAME_LENGTH = 1 + 1e-12
"""Paths whose lengths differ by less than this factor differ only by rounding."""
_SAME_UNAIDED = 1.15
"""A longer path of one class earns a label only if its last fix is this many times nearer."""
_HEAP_ENTRIES_PER_LABEL = 8
"""A first guess, since a label is queued again each time that it improves."""
_NONE = -1

_LABEL = record_type(
    length=(),  # Infinite while the label is not in use.
    unaided=(),  # Metres since the last position fix.
    signature=int,
    parent=int,  # The label that this one extends.
    settled=bool,
)


@dataclass(frozen=True, eq=False)
class GraphPath:
    nodes: list[int]
    length: float
    signatures: tuple[int, ...]
    """Its homotopy class: a signature for each section between stops."""
    is_stop: list[bool]
    """For each node. A path may also pass a stop out of turn, as it would any node."""


def shortest_paths(
    graph: Graph, stop_count: int, count: int, detour: float, barriers: Floats, control: Control
) -> Iterator[GraphPath]:
    """Paths through the first `stop_count` nodes in turn, shortest first.

    Each section has up to `count` alternatives. They are at most `detour` metres longer than a
    straight line, and cross none of the `barriers`, which are given by their (n, 2, 2) ends.
    """
    sections = []
    for source in range(stop_count - 1):
        sections.append(_section_paths(graph, source, count, detour, barriers, control))
        if not sections[-1]:
            return
    # A choice holds an index into each section. It is followed by those that advance one index, at
    # or after the last one that was advanced, which reaches every choice exactly once.
    pending = [(sum(section[0].length for section in sections), (0,) * len(sections), 0)]
    while pending:
        length, choice, advanced = heapq.heappop(pending)
        parts = [section[i] for section, i in zip(sections, choice, strict=True)]
        nodes = [0, *(node for part in parts for node in part.nodes)]
        is_stop = [True, *(flag for part in parts for flag in part.is_stop)]
        yield GraphPath(nodes, length, tuple(part.signatures[0] for part in parts), is_stop)
        for k in range(advanced, len(sections)):
            if choice[k] + 1 < len(sections[k]):
                longer = length - parts[k].length + sections[k][choice[k] + 1].length
                heapq.heappush(pending, (longer, (*choice[:k], choice[k] + 1, *choice[k + 1 :]), k))


def _section_paths(
    graph: Graph, source: int, count: int, detour: float, barriers: Floats, control: Control
) -> list[GraphPath]:
    """From one stop to the next, shortest first, each without its first node.

    Node i owns the `count` labels from i * count on. A search that fills its heap starts again
    with a larger one.
    """
    target = source + 1
    bound = math.dist(graph.points[source], graph.points[target]) + detour
    room, finished = _HEAP_ENTRIES_PER_LABEL * len(graph.points) * count + 1, False
    while not finished:
        labels = np.zeros(len(graph.points) * count, _LABEL)
        labels["length"] = math.inf
        heap = empty_heap(room)
        finished = _search(graph, source, target, bound, barriers, labels, heap, control.stop)
        control.check()
        room *= 4
    paths, parents = [], labels["parent"]
    for last in range(target * count, (target + 1) * count):
        if labels["settled"][last]:
            nodes, label = [], last
            while parents[label] != _NONE:
                nodes.append(int(label // count))
                label = parents[label]
            length, signature = float(labels["length"][last]), int(labels["signature"][last])
            is_stop = [False] * (len(nodes) - 1) + [True]
            paths.append(GraphPath(nodes[::-1], length, (signature,), is_stop))
    return sorted(paths, key=lambda path: path.length)


@kernel
def _search(
    graph: Graph,
    source: int,
    target: int,
    bound: float,
    barriers: Floats,
    labels: Records,
    heap: Heap,
    cancelled: Ints,
) -> bool:
    """Settles the target's labels. Returns False if the heap was too small for that."""
    count, goal = len(labels) // len(graph.points), graph.points[target]
    labels[source * count].length, labels[source * count].parent = 0.0, _NONE
    size, arrivals = push(heap, 0, 0.0, source * count), 0
    while size and arrivals < count and not cancelled[0]:
        index = heap.items[0]
        size, label, node = pop(heap, size), labels[index], index // count
        if label.settled:
            continue
        label.settled = True
        if node == target:
            arrivals += 1
            continue
        for i in range(graph.first_link[node], graph.first_link[node + 1]):
            link = graph.links[i]
            length, onto = label.length + link.length, link.target
            north, east = graph.points[onto, 0] - goal[0], graph.points[onto, 1] - goal[1]
            estimate = length + math.sqrt(north * north + east * east)
            if estimate > bound or label.unaided > link.max_unaided or onto == source:
                continue
            unaided = label.unaided * link.never_aided + link.unaided_tail
            if onto == target:
                unaided = 0.0  # Arrivals compete by length and class alone.
            signature = label.signature + link.signature
            slot = _label_to_replace(labels, onto * count, count, length, unaided, signature)
            if slot != _NONE and not _is_barred(graph, i, barriers):
                if size == len(heap.keys):
                    return False
                new = labels[slot]
                new.length, new.unaided = length, unaided
                new.signature, new.parent = signature, index
                size = push(heap, size, estimate, slot)
    return True


@inner
def _is_barred(graph: Graph, link: int, barriers: Floats) -> bool:
    a, b = link_ends(graph, link)
    for ends in barriers:
        if crossing(a, b, (ends[0, 0], ends[0, 1]), (ends[1, 0], ends[1, 1])) >= 0.0:
            return True
    return False


@inner
def _label_to_replace(
    labels: Records, first: int, count: int, length: float, unaided: float, signature: int
) -> int:
    """Which of a node's labels a new path takes, if any.

    It takes none if a path of its class is as short and as lately fixed. It takes that of a path
    of its class which is worse in both, and otherwise that of the longest path which is longer.
    """
    worst, longest = _NONE, length
    for i in range(first, first + count):
        other = labels[i]
        if other.length < math.inf and other.signature == signature:
            if other.length <= length * _SAME_LENGTH and other.unaided <= _SAME_UNAIDED * unaided:
                return _NONE
            if other.length > length and other.unaided >= unaided and not other.settled:
                return i
        if other.length > longest and not other.settled:
            worst, longest = i, other.length
    return worst
