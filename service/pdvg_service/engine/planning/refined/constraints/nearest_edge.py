"""The nearest edge of a polygon."""

import math

import numpy as np

from pdvg_service.engine.airspace.edges import Edges, edge, nearest, run_near
from pdvg_service.engine.compiled.jit import kernel
from pdvg_service.engine.types.arrays import Floats


def nearest_edges(edges: Edges, points: Floats) -> tuple[Floats, Floats]:
    """For each of (n, 2) points: the nearest point of any edge, and that edge's direction."""
    found = np.zeros((len(points), 4))
    _find_nearest(edges, np.array(points, order="C"), found)
    return found[:, :2], found[:, 2:]


@kernel
def _find_nearest(edges: Edges, points: Floats, found: Floats) -> None:
    for k in range(len(points)):
        point, least = (points[k, 0], points[k, 1]), 1e30
        for run in range(len(edges.boxes)):
            for i in run_near(edges, run, point, point, least):
                a, b = edge(edges, i)
                fraction, distance = nearest(a, b, point)
                length = math.hypot(b[0] - a[0], b[1] - a[1])
                if distance < least and length > 0.0:
                    least = distance
                    for axis in range(2):
                        found[k, axis] = a[axis] + fraction * (b[axis] - a[axis])
                        found[k, 2 + axis] = (b[axis] - a[axis]) / length
