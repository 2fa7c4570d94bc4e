"""Reads regions: polygons and circles, with their holes, floors and ceilings."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from pdvg.v1 import geometry_pb2
from pdvg_service.api import ranges
from pdvg_service.api.coordinates import Coordinates
from pdvg_service.api.problems import Problems
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Circle, Region

_LEAST_AREA_M2 = 1e-6
_HOLE_OVERHANG_M = 0.1
"""A hole may reach this far out of its region, as one on the boundary does once it is rounded."""


def read_regions(
    problems: Problems,
    coordinates: Coordinates,
    messages: Sequence[geometry_pb2.Region],
    path: str,
    stem: str,
) -> tuple[Region, ...]:
    """Those without a name become stem-1, stem-2, ... by position in the list."""
    return tuple(
        read_region(problems, coordinates, message, f"{path}[{index}]", f"{stem}-{index + 1}")
        for index, message in enumerate(messages)
    )


def read_region(
    problems: Problems,
    coordinates: Coordinates,
    message: geometry_pb2.Region,
    path: str,
    default_name: str,
) -> Region:
    outline: Circle | Floats | None
    if not message.HasField("circle"):
        outline = _read_ring(problems, coordinates, message.vertices, path, "region")
    elif message.vertices:
        problems.add(f"{path}.vertices", "cannot be given with circle")
        problems.add(f"{path}.circle", "takes the place of vertices")
        outline = None
    else:
        outline = _read_circle(problems, coordinates, message.circle, f"{path}.circle")
    holes = _read_holes(problems, coordinates, message.holes, f"{path}.holes", outline)
    floor = problems.optional(message, path, "floor_m", ranges.ALTITUDE, -math.inf)
    ceiling = problems.optional(message, path, "ceiling_m", ranges.ALTITUDE, math.inf)
    if floor >= ceiling:
        problems.add(f"{path}.floor_m", f"must be under ceiling_m, {ceiling:g}, not {floor:g}")
    return Region(
        message.name or default_name,
        outline if isinstance(outline, np.ndarray) else np.empty((0, 2)),
        outline if isinstance(outline, Circle) else None,
        holes,
        floor,
        ceiling,
    )


def _read_circle(
    problems: Problems, coordinates: Coordinates, message: geometry_pb2.Circle, path: str
) -> Circle | None:
    radius = problems.plain(message, path, "radius_m", ranges.RADIUS)
    if not problems.present(message, path, "center"):
        return None
    (centre,) = coordinates.points([message.center], lambda _: f"{path}.center")
    return None if np.isnan(centre + radius).any() else Circle(centre, radius)


def _read_ring(
    problems: Problems,
    coordinates: Coordinates,
    points: Sequence[geometry_pb2.Point],
    path: str,
    thing: str,
) -> Floats | None:
    vertices = coordinates.points(points, lambda i: f"{path}.vertices[{i}]")
    if np.isnan(vertices).any():
        return None
    if coordinates.is_plainly_simple(vertices):
        return vertices
    if fault := _fault(coordinates.outline(vertices), thing):
        problems.add(f"{path}.vertices", fault)
        return None
    return vertices


def _read_holes(
    problems: Problems,
    coordinates: Coordinates,
    messages: Sequence[geometry_pb2.Ring],
    path: str,
    outline: Circle | Floats | None,
) -> tuple[Floats, ...]:
    holes = {
        index: _read_ring(problems, coordinates, message.vertices, f"{path}[{index}]", "hole")
        for index, message in enumerate(messages)
    }
    usable = {index: hole for index, hole in holes.items() if hole is not None}
    if outline is None or not usable:
        return ()
    shapes = [shapely.polygons(coordinates.outline(hole)) for hole in usable.values()]
    if isinstance(outline, Circle):
        reach = outline.radius + _HOLE_OVERHANG_M
        inside = [
            coordinates.distances(outline.centre, hole).max() <= reach for hole in usable.values()
        ]
        area = math.pi * outline.radius**2 - shapely.union_all(shapes).area
    else:
        polygon = shapely.polygons(coordinates.outline(outline))
        room = polygon.buffer(_HOLE_OVERHANG_M)
        shapely.prepare(room)
        inside = shapely.covers(room, shapes)
        area = polygon.difference(shapely.union_all(shapes)).area
    for index, is_inside in zip(usable, inside, strict=True):
        if not is_inside:
            problems.add(f"{path}[{index}]", "must lie inside its region, but reaches out of it")
    if all(inside) and area < _LEAST_AREA_M2:
        problems.add(path, "leave nothing of the region")
    return tuple(usable.values())


def _fault(vertices: Floats, thing: str) -> str | None:
    if len(vertices) < 3:
        return f"a {thing} needs at least 3 vertices, not {len(vertices)}"
    polygon = shapely.polygons(vertices)
    simple = shapely.is_valid(polygon)
    if shapely.area(polygon if simple else shapely.convex_hull(polygon)) < _LEAST_AREA_M2:
        return f"the {thing} has no area"
    if simple:
        return None
    # GEOS ends its reason with the place, as in "Self-intersection[5 10]".
    north, east = map(float, shapely.is_valid_reason(polygon).rstrip("]").split("[")[1].split()[:2])
    return f"the boundary crosses or touches itself near north {north:.0f} m, east {east:.0f} m"
