"""The nearest edge of a polygon."""

import math

import numpy as np

from pdvg_service.engine.airspace.edges import Edges, Point, edge, nearest, run_near
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.types.arrays import Floats

_FAR = 1e30
"""Further than any edge, but finite, since it is multiplied by lengths that may be 0."""


def nearest_edges(edges: Edges, points: Floats) -> tuple[Floats, Floats]:
    """For each of (n, 2) points: the nearest point of any edge, and that edge's direction."""
    feet, directions = np.zeros((2, len(points), 2))
    _find_nearest(edges, np.array(points, order="C"), feet, directions)
    return feet, directions


@inner
def nearest_edge(edges: Edges, point: Point) -> int:
    """The index of the nearest edge that has a length."""
    found, least = 0, _FAR
    for run in range(len(edges.boxes)):
        for i in run_near(edges, run, point, point, least):
            a, b = edge(edges, i)
            distance = nearest(a, b, point)[1]
            if distance < least and a != b:
                found, least = i, distance
    return found


@kernel
def _find_nearest(edges: Edges, points: Floats, feet: Floats, directions: Floats) -> None:
    for k in range(len(points) if len(edges.ends) else 0):
        point = points[k, 0], points[k, 1]
        a, b = edge(edges, nearest_edge(edges, point))
        fraction, length = nearest(a, b, point)[0], math.hypot(b[0] - a[0], b[1] - a[1])
        for axis in range(2):
            feet[k, axis] = a[axis] + fraction * (b[axis] - a[axis])
            directions[k, axis] = (b[axis] - a[axis]) / length
