"""The walls, floors and ceilings of the forbidden regions, laid out for compiled searches."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.airspace.edges import (
    RUN,
    Edges,
    Point,
    crossing,
    edge,
    edges_of,
    nearest,
    run_near,
)
from pdvg_service.engine.airspace.outlines import Side, holes_of, shape_of
from pdvg_service.engine.airspace.volumes import Volume
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.types.arrays import Records, record_type

SOLID = record_type(
    is_limits=bool,  # Whether it is the outside of the region that is forbidden.
    floor=(),
    ceiling=(),
    box=(4,),  # The lowest north and east of the region, then the highest.
    centre=(2,),
    radius=(),  # Of a zone that is a circle, whose edges are then those of its holes. Else 0.
    first_edge=int,
    end_edge=int,  # One past its last.
)
Solid = Any
"""One record of type SOLID."""

FAR = 1e30
"""Metres. Further than any boundary, but finite, so that differences and products are too."""
RIM = -1
"""In place of the index of an edge: the rim of a circle."""
NO_WALL = -2


@by_reference
class Boundaries(NamedTuple):
    solids: Records
    edges: Edges
    touch: float
    """Metres from a boundary within which a point is on it."""


class Bearing(NamedTuple):
    """The way from a point to the nearest point of a wall."""

    distance: float
    north: float
    """With `east`, a unit vector."""
    east: float


def boundaries_of(volumes: Sequence[Volume], touch: float) -> Boundaries:
    """Of no-fly zones, and of planning limits: the volume whose circle would be drawn inside."""
    solids, shapes = np.zeros(len(volumes), SOLID), []
    for solid, (region, side) in zip(solids, volumes, strict=True):
        solid.is_limits = side is Side.INSIDE
        solid.floor, solid.ceiling = max(region.floor, -FAR), min(region.ceiling, FAR)
        if region.circle and not solid.is_limits:
            centre, radius = region.circle.centre, region.circle.radius
            solid.centre, solid.radius = centre, radius
            solid.box = *(centre - radius), *(centre + radius)
            shapes.append(holes_of(region))
        else:
            shapes.append(shape_of(region, side))
            solid.box = shapes[-1].bounds
    edges = edges_of(shapes)
    firsts = np.searchsorted(edges.owners, np.arange(len(solids) + 1))
    solids["first_edge"], solids["end_edge"] = firsts[:-1], firsts[1:]
    return Boundaries(solids, edges, float(touch))


@inner
def runs_of(solid: Solid) -> range:
    """The runs of edges that hold those of a solid."""
    return range(solid.first_edge // RUN, (solid.end_edge + RUN - 1) // RUN)


@inner
def edges_near(edges: Edges, solid: Solid, run: int, a: Point, b: Point, margin: float) -> range:
    """A solid's edges in one run, or none if they are surely further than `margin` from a-b."""
    near = run_near(edges, run, a, b, margin)
    return range(max(near.start, solid.first_edge), min(near.stop, solid.end_edge))


@inner
def normal_of(edges: Edges, i: int) -> Point:
    a, b = edge(edges, i)
    length = math.hypot(b[0] - a[0], b[1] - a[1])
    return ((a[1] - b[1]) / length, (b[0] - a[0]) / length) if length > 0.0 else (1.0, 0.0)


@inner
def bearing_to(boundaries: Boundaries, solid: Solid, wall: int, point: Point) -> Bearing:
    """`wall` is RIM or the index of an edge. From a point on an edge, the way is across it."""
    if wall == RIM:
        north, east = solid.centre[0] - point[0], solid.centre[1] - point[1]
        to_centre = math.hypot(north, east)
        if to_centre == 0.0:
            return Bearing(solid.radius, 1.0, 0.0)
        scale = math.copysign(1 / to_centre, to_centre - solid.radius)
        return Bearing(abs(to_centre - solid.radius), scale * north, scale * east)
    a, b = edge(boundaries.edges, wall)
    fraction, distance = nearest(a, b, point)
    if distance <= boundaries.touch:
        north, east = normal_of(boundaries.edges, wall)
        return Bearing(distance, north, east)
    north = a[0] + fraction * (b[0] - a[0]) - point[0]
    east = a[1] + fraction * (b[1] - a[1]) - point[1]
    return Bearing(distance, north / distance, east / distance)


@inner
def nearest_wall(boundaries: Boundaries, solid: Solid, point: Point, within: float) -> int:
    """RIM or the index of an edge, or NO_WALL if none is `within` so many metres."""
    wall, least, edges = NO_WALL, within, boundaries.edges
    if solid.radius > 0.0:
        to_centre = math.hypot(solid.centre[0] - point[0], solid.centre[1] - point[1])
        if abs(to_centre - solid.radius) <= least:
            wall, least = RIM, abs(to_centre - solid.radius)
    for run in runs_of(solid):
        for i in edges_near(edges, solid, run, point, point, least):
            a, b = edge(edges, i)
            distance = nearest(a, b, point)[1]
            if distance <= least:
                wall, least = i, distance
    return wall


@inner
def is_within_outline(edges: Edges, solid: Solid, point: Point) -> bool:
    """A line from such a point to the north of the region crosses an odd number of its walls."""
    within = math.hypot(solid.centre[0] - point[0], solid.centre[1] - point[1]) < solid.radius
    beyond = max(solid.box[2], point[0]) + 1.0, point[1]
    for run in runs_of(solid):
        for i in edges_near(edges, solid, run, point, beyond, 1.0):
            a, b = edge(edges, i)
            if crossing(point, beyond, a, b) >= 0.0:
                within = not within
    return bool(within)
