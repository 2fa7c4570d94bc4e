"""Reads polygons."""

from collections.abc import Sequence

import numpy as np
import shapely

from pdvg.v1 import geometry_pb2
from pdvg_service.api.coordinates import Coordinates
from pdvg_service.api.problems import Problems
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Region

_LEAST_AREA_M2 = 1e-6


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
    vertices = coordinates.points(message.vertices, lambda i: f"{path}.vertices[{i}]")
    if not np.isnan(vertices).any() and (fault := _fault(vertices)):
        problems.add(f"{path}.vertices", fault)
    return Region(message.name or default_name, vertices)


def _fault(vertices: Floats) -> str | None:
    if len(vertices) < 3:
        return f"a region needs at least 3 vertices, not {len(vertices)}"
    polygon = shapely.polygons(vertices)
    simple = shapely.is_valid(polygon)
    if shapely.area(polygon if simple else shapely.convex_hull(polygon)) < _LEAST_AREA_M2:
        return "the region has no area"
    if simple:
        return None
    # GEOS ends its reason with the place, as in "Self-intersection[5 10]".
    north, east = map(float, shapely.is_valid_reason(polygon).rstrip("]").split("[")[1].split()[:2])
    return f"the boundary crosses or touches itself near north {north:.0f} m, east {east:.0f} m"
