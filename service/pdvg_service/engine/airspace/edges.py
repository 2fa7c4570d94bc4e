"""The edges of polygons, laid out for compiled searches."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.lookup import count_up_to
from pdvg_service.engine.types.arrays import Floats, Ints

Shape = Any
"""A shapely geometry."""
Point = tuple[float, float]
RUN = 16
"""Edges per bounding box."""


class Edges(NamedTuple):
    ends: Floats
    """(n, 4) north and east of both ends, ring by ring."""
    owners: Ints
    """(n,) index of the shape, ascending."""
    boxes: Floats
    """(n / RUN, 4) lowest north and east, then highest."""


NO_EDGES = Edges(np.empty((0, 4)), np.empty(0, dtype=np.int64), np.empty((0, 4)))


def _are_plain_polygons(shapes: Any) -> bool:
    """Whether each is one ring, so that the slow taking apart can be spared."""
    are_polygons = all(type(shape) is shapely.Polygon for shape in shapes)
    return are_polygons and not any(shapely.get_num_interior_rings(shapes).tolist())


def edges_of(shapes: list[Shape]) -> Edges:
    return boxed(*segments_of(shapes)) if shapes else NO_EDGES


def segments_of(shapes: list[Shape]) -> tuple[Floats, Ints]:
    """The `ends` and the `owners` of their edges."""
    rings = np.array(shapes, dtype=object)
    shape_of_ring = np.arange(len(rings))
    if not _are_plain_polygons(rings):
        parts, shape_of_part = shapely.get_parts(rings, return_index=True)
        rings, part_of_ring = shapely.get_rings(parts, return_index=True)
        shape_of_ring = shape_of_part[part_of_ring]
    points, ring = shapely.get_coordinates(rings, return_index=True)
    (firsts,) = (ring[:-1] == ring[1:]).nonzero()
    ends = np.concatenate([points.take(firsts, axis=0), points.take(firsts + 1, axis=0)], axis=1)
    return ends, shape_of_ring[ring[firsts]].astype(np.int64)


def boxed(ends: Floats, owners: Ints) -> Edges:
    runs, points = np.arange(0, 2 * len(ends), 2 * RUN), ends.reshape(-1, 2)
    low, high = np.minimum.reduceat(points, runs), np.maximum.reduceat(points, runs)
    return Edges(ends, owners, np.concatenate([low, high], axis=1))


@inner
def edge(edges: Edges, i: int) -> tuple[Point, Point]:
    return (edges.ends[i, 0], edges.ends[i, 1]), (edges.ends[i, 2], edges.ends[i, 3])


@inner
def run_near(edges: Edges, run: int, a: Point, b: Point, margin: float) -> range:
    """The edges of a run, or none if its box is surely further than `margin` from a-b."""
    box = edges.boxes[run]
    half = (box[2] - box[0]) / 2 + margin, (box[3] - box[1]) / 2 + margin
    centre = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    north, east = abs(b[0] - a[0]), abs(b[1] - a[1])
    far = (
        abs((a[0] + b[0]) / 2 - centre[0]) > half[0] + north / 2
        or abs((a[1] + b[1]) / 2 - centre[1]) > half[1] + east / 2
        or abs(side(a, b, centre)) > half[0] * east + half[1] * north
    )
    return range(RUN * run, RUN * run if far else min(RUN * (run + 1), len(edges.ends)))


@inner
def encloses(edges: Edges, owner: int, p: Point) -> bool:
    """Whether a point is inside one shape: whether an odd number of its edges lie due north."""
    first, end = count_up_to(edges.owners, owner - 1), count_up_to(edges.owners, owner)
    is_inside = False
    for run in range(first // RUN, (end + RUN - 1) // RUN):
        if edges.boxes[run, 1] <= p[1] <= edges.boxes[run, 3]:
            for i in range(max(RUN * run, first), min(RUN * (run + 1), end)):
                a, b = edge(edges, i)
                ends_to_the_east = b[1] > p[1]
                if (a[1] > p[1]) != ends_to_the_east and (side(a, b, p) > 0.0) == ends_to_the_east:
                    is_inside = not is_inside
    return is_inside


@inner
def side(a: Point, b: Point, p: Point) -> float:
    """Positive when p is to the right of a-b: its distance from that line times |b - a|."""
    return (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0])


@inner
def crossing(a: Point, b: Point, c: Point, d: Point) -> float:
    """The fraction of a-b at which it crosses c-d, or -1. A point on a line counts as left of it,
    so a path through a vertex crosses exactly one of the vertex's edges, or both, or neither."""
    if (side(a, b, c) > 0.0) == (side(a, b, d) > 0.0):
        return -1.0
    before, after = side(c, d, a), side(c, d, b)
    return -1.0 if (before > 0.0) == (after > 0.0) else before / (before - after)


@inner
def nearest(a: Point, b: Point, p: Point) -> tuple[float, float]:
    """The fraction of a-b that is nearest to p, and the distance."""
    north, east = b[0] - a[0], b[1] - a[1]
    along = (p[0] - a[0]) * north + (p[1] - a[1]) * east
    fraction = min(max(along / max(north * north + east * east, 1e-300), 0.0), 1.0)
    north, east = a[0] + fraction * north - p[0], a[1] + fraction * east - p[1]
    return fraction, math.sqrt(north * north + east * east)
