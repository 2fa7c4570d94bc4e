"""Polygon vertices with the directions of their edges: the nodes of a visibility graph."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.types.arrays import Bools, Floats


class Vertices(NamedTuple):
    points: Floats
    """(n, 2) north and east."""
    to_previous: Floats
    """(n, 2) unit vectors along the two edges that meet there, or zeros for a lone point."""
    to_next: Floats

    def only(self, chosen: Bools) -> "Vertices":
        return Vertices(*(field[chosen] for field in self))


def lone_points(points: Floats) -> Vertices:
    """Points on no polygon, which a path may reach and leave in any direction."""
    return Vertices(points, np.zeros_like(points), np.zeros_like(points))


def ring_vertices(ring: Floats) -> Vertices:
    """The vertices of an (n, 2) ring whose first point is not repeated at its end."""
    to_next = np.concatenate([ring[1:], ring[:1]]) - ring
    to_next /= np.hypot(*to_next.T)[:, None]
    return Vertices(ring, -np.concatenate([to_next[-1:], to_next[:-1]]), to_next)


def joined(parts: Iterable[Vertices]) -> Vertices:
    fields = zip(lone_points(np.empty((0, 2))), *parts, strict=True)
    return Vertices(*map(np.concatenate, fields))
