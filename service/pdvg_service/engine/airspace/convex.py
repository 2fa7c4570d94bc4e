"""Checks and grows a convex ring of a few vertices, such as a box, by plain arithmetic.

Over so small a shape, shapely spends most of its time in the calls themselves.
"""

import cmath
import math
from typing import NamedTuple

from pdvg_service.engine.types.arrays import Floats

_MOST_VERTICES = 16
_LEAST_EDGE_M, _LEAST_TURN = 1.0, 1e-3
"""With edges and turns of this size, rounding cannot matter, and the area is at least 1e-4 m²."""
_SHARPEST_MITRE = math.radians(115.0)
"""A turn. From 120° on, `outlines.grown` cuts the tip off a corner."""


class ConvexRing(NamedTuple):
    """Points and vectors are complex numbers: north + i east."""

    points: list[complex]
    edges: list[complex]
    """Each ends at the point of the same index."""
    turns: list[float]
    """From the edge before to each edge, clockwise."""


def convex_ring(vertices: Floats) -> ConvexRing | None:
    """None unless the ring is short, turns clearly the same way at every vertex, and goes round
    once. Such a ring cannot cross itself."""
    if not 3 <= len(vertices) <= _MOST_VERTICES:
        return None
    points = [complex(*vertex) for vertex in vertices.tolist()]
    edges = [point - points[i - 1] for i, point in enumerate(points)]
    if min(map(abs, edges)) < _LEAST_EDGE_M:
        return None
    turns = [cmath.phase(edge / edges[i - 1]) for i, edge in enumerate(edges)]
    sense = math.copysign(1.0, turns[0])
    are_clear = all(_LEAST_TURN < sense * turn < math.pi - _LEAST_TURN for turn in turns)
    goes_round_once = sense * sum(turns) < 3 * math.pi
    return ConvexRing(points, edges, turns) if are_clear and goes_round_once else None


def grown_corners(vertices: Floats, distance: float) -> list[complex] | None:
    """The corners of `outlines.grown` by a distance above zero, or None if shapely must find them.

    Each edge moves outward by d. At a corner that turns by θ, the next edge then starts d tan(θ/2)
    further back.
    """
    ring = convex_ring(vertices)
    if ring is None or max(map(abs, ring.turns)) > _SHARPEST_MITRE:
        return None
    outward = -1j if ring.turns[0] > 0 else 1j
    return [
        ring.points[i - 1] + distance * edge / abs(edge) * (outward - math.tan(abs(turn) / 2))
        for i, (edge, turn) in enumerate(zip(ring.edges, ring.turns, strict=True))
    ]


def may_bend_by(ring: ConvexRing, curvature: float) -> bool:
    """Whether the ring stays simple if its edges become curves of at most this curvature.

    Such a curve's direction is within β of its chord's, where sin β = κ L / 2. If each chord meets
    the lines from the ring's centre to its ends at more than β, then the curve's bearing from that
    centre never turns back, and so no two curves meet.
    """
    centre = sum(ring.points) / len(ring.points)
    return all(
        abs(math.sin(cmath.phase(edge / (point - centre)))) > curvature * abs(edge) / 2
        for i, edge in enumerate(ring.edges)
        for point in (ring.points[i - 1], ring.points[i])
    )
