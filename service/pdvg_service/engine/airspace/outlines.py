"""A region's outline as a polygon. A circle becomes one that lies on the side where it is safe."""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Shape
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.scenario import Circle, Region

WORLD = shapely.box(-1e10, -1e10, 1e10, 1e10)
ROUGH_SIDES = 64
"""A polygon of so many sides is within 0.12% of the radius of its circle."""
ROUGH_ERROR = 1 / math.cos(math.pi / ROUGH_SIDES) - 1
"""That share exactly."""
_CIRCLE_ERROR = 0.01
"""Metres by which the polygon that decides a verdict may leave its circle."""
_MOST_SIDES = 8192
"""Enough for that up to a radius of 130 km. Past it, the error is under 1e-7 of the radius."""
_NO_POINTS: Floats = np.empty((0, 2))


class Side(Enum):
    """Of a circle, on which its polygon lies."""

    OUTSIDE = 1
    """For no-fly zones and outages, which must not shrink."""
    INSIDE = 2
    """For planning limits and fix areas, which must not grow."""


def shape_of(region: Region, side: Side = Side.OUTSIDE) -> Shape:
    """The region from above, less its holes, as exactly as a verdict needs it."""
    if region.circle is None:
        return _less_holes(repaired(shapely.polygons(region.vertices)), region)
    sides = _sides_for_a_verdict(region.circle)
    return _less_holes(_polygon(region.circle, side, np.arange(sides), sides), region)


def rough_shape_of(
    region: Region, side: Side, sides: int = ROUGH_SIDES, near: Floats = _NO_POINTS
) -> Shape:
    """The same with few sides to a circle, and wholly on that side of what `shape_of` gives.

    `sides` is a power of two, up to ROUGH_SIDES. Where one of the (n, 2) points `near` could fall
    between the two polygons, this one comes as close to the circle as the other.
    """
    if region.circle is None:
        return shape_of(region)
    circle, steps = region.circle, _sides_for_a_verdict(region.circle)
    north, east = (near - circle.centre).T
    error = circle.radius * (1 / math.cos(math.pi / sides) - 1)
    close = np.abs(np.hypot(north, east) - circle.radius) <= error
    before = np.floor(np.arctan2(east, north)[close] * steps / (2 * math.pi)).astype(np.int64)
    chosen = np.concatenate([np.arange(0, steps, steps // sides), before, before + 1])
    return _less_holes(_polygon(circle, side, np.unique(chosen % steps), steps), region)


def rough_shapes_of(regions: Sequence[Region]) -> Shape:
    """An array of `rough_shape_of` each region, on the outside. Plain polygons are made at once."""
    shapes = np.empty(len(regions), dtype=object)
    plain = [i for i, one in enumerate(regions) if len(one.vertices) >= 3 and not one.holes]
    if plain:
        rings = [regions[i].vertices for i in plain]
        owners = np.arange(len(rings)).repeat([len(ring) for ring in rings])
        shapes[plain] = shapely.polygons(shapely.linearrings(np.concatenate(rings), indices=owners))
    for i, is_done in enumerate(shapely.is_valid(shapes).tolist()):
        if not is_done:
            shapes[i] = rough_shape_of(regions[i], Side.OUTSIDE)
    return shapes


def holes_of(region: Region) -> Shape:
    return shapely.union_all([repaired(shapely.polygons(hole)) for hole in region.holes])


def repaired(shape: Shape) -> Shape:
    if shapely.is_valid(shape):
        return shape
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def grown(shape: Shape, distance: float) -> Shape:
    return shapely.buffer(shape, distance, join_style="mitre", mitre_limit=2.0)


def areas_in(shape: Shape) -> Shape:
    """Without the lines and points that an intersection leaves where two shapes only touch."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    areas = parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)]
    return shapely.MultiPolygon(list(areas))


def _sides_for_a_verdict(circle: Circle) -> int:
    """A power of two, so that a rough polygon meets the circle only where this one does, and both
    meet it due north, east, south and west of its centre."""
    needed = math.pi / math.acos(circle.radius / (circle.radius + _CIRCLE_ERROR))
    return min(max(1 << math.ceil(math.log2(needed)), ROUGH_SIDES), _MOST_SIDES)


def _polygon(circle: Circle, side: Side, chosen: Ints, steps: int) -> Shape:
    """The polygon that meets a circle at the chosen ones of so many even steps of bearing: with
    its vertices if it is inside, and with its edges if it is outside."""
    bearings = 2 * math.pi * chosen / steps
    ranges = np.full(len(chosen), circle.radius)
    if side is Side.OUTSIDE:
        half_angles = np.diff(bearings, append=bearings[0] + 2 * math.pi) / 2
        bearings, ranges = bearings + half_angles, ranges / np.cos(half_angles)
    offsets = np.column_stack([ranges * np.cos(bearings), ranges * np.sin(bearings)])
    return shapely.polygons(circle.centre + offsets)


def _less_holes(shape: Shape, region: Region) -> Shape:
    return shapely.difference(shape, holes_of(region)) if region.holes else shape
