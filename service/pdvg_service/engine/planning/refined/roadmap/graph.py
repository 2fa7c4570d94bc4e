"""The roadmap's directed graph, laid out for the compiled search."""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.airspace.edges import Point
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.types.arrays import Floats, Ints, Records, record_type
from pdvg_service.engine.types.control import Control

# A path's "unaided distance" is how far it has flown since its last position fix.
LINK = record_type(
    source=int,
    target=int,
    length=(),
    signature=int,  # What the link adds to a path's homotopy signature.
    max_unaided=(),  # The longest unaided distance with which the link may be entered.
    never_aided=bool,  # If no fix is had on the link, the unaided distance carries over it.
    unaided_tail=(),  # Metres from the link's last fix, or else from its start, to its end.
)


class Graph(NamedTuple):
    points: Floats
    """(n, 2) the stops, then the other nodes."""
    first_link: Ints
    """(n + 1,) node i is left by the links from first_link[i] up to first_link[i + 1]."""
    links: Records
    """Of type LINK."""


def graph_of(points: Floats, ends: Ints, markers: Floats, control: Control) -> Graph:
    """The graph of the links that `visible_links` gives, with navigation taken as perfect.

    There is a marker in each obstacle. A path's homotopy signature is Σ n_k code(k), where n_k
    counts its crossings, eastward less westward, of a ray that runs north from marker k. Two paths
    between the same nodes have the same signature when they pass each obstacle on the same side.
    """
    links = np.zeros(len(ends), LINK)
    links["source"], links["target"], links["max_unaided"] = *ends.T, math.inf
    graph = Graph(points, np.searchsorted(ends[:, 0], np.arange(len(points) + 1)), links)
    _measure_links(graph, np.array(markers, order="C"), control.stop)
    control.check()
    return graph


@inner
def link_ends(graph: Graph, link: int) -> tuple[Point, Point]:
    a, b = graph.points[graph.links[link].source], graph.points[graph.links[link].target]
    return (a[0], a[1]), (b[0], b[1])


@inner
def signature_code(marker: int) -> int:
    """A scrambled 40-bit number, so that sums for different sets of markers differ.

    It is Knuth's multiplicative hash modulo 2³¹ - 1, squared to make it nonlinear. A collision
    could only hide an alternative route from the search.
    """
    mixed = (marker + 1) * 2654435761 % 2147483647
    return (mixed * mixed % 1099511627689 * 4093 + mixed) % 1099511627689


@kernel
def _measure_links(graph: Graph, markers: Floats, cancelled: Ints) -> None:
    for i, link in enumerate(graph.links):
        if cancelled[0]:
            break
        a, b = link_ends(graph, i)
        link.length = math.hypot(b[0] - a[0], b[1] - a[1])
        for m in range(len(markers)):
            north, east = markers[m, 0], markers[m, 1]
            if (a[1] > east) != (b[1] > east):
                crossed_at = a[0] + (east - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
                if crossed_at > north:
                    link.signature += signature_code(m) if b[1] > east else -signature_code(m)
