"""The space that a route may use, and the corners of its boundary."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Edges, Shape, edges_of
from pdvg_service.engine.airspace.regions import TOUCH, WORLD, grown
from pdvg_service.engine.planning.draft import norms
from pdvg_service.engine.planning.vertices import Vertices, joined, ring_vertices
from pdvg_service.engine.types.arrays import Floats

_COLLINEAR = 1e-12
"""The sine of the angle below which a vertex is only a point on a straight edge."""


@dataclass(frozen=True, eq=False)
class FreeSpace:
    shape: Shape
    """What is inside the planning limits and outside the obstacles."""
    allowed: Shape
    """That shape with its boundary, to within TOUCH."""
    edges: Edges
    """Of `allowed`. A leg that starts inside and crosses none of them stays inside, however it
    grazes the vertices and edges of `shape` itself."""
    corners: Vertices
    """The vertices that jut into the free space. A shortest path bends nowhere else."""
    trace: Callable[[Floats], Floats] | None = None
    """Takes waypoints to a polyline that follows their legs, if the chart bends these."""

    @cached_property
    def outward(self) -> Floats:
        """(n, 2) unit vectors from each corner into the free space, halving its angle."""
        along = self.corners.to_next - self.corners.to_previous
        normal = np.column_stack([-along[:, 1], along[:, 0]])
        return normal / norms(normal)[:, None]

    def covers(self, waypoints: Floats) -> bool:
        """Whether the legs between the waypoints stay in the free space."""
        line = self.trace(waypoints) if self.trace else waypoints
        return bool(shapely.covers(self.allowed, shapely.linestrings(line)))

    def islands(self) -> Floats:
        """(n, 2) a point in each obstacle that can be passed on either side."""
        outlines = shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(self.shape)))
        holes = shapely.get_parts(shapely.difference(shapely.union_all(outlines), self.shape))
        points: Floats = shapely.get_coordinates(shapely.point_on_surface(holes))
        return points


def free_space_of(shape: Shape, obstacles: list[Shape] | None = None) -> FreeSpace:
    """The free space of a shape, less any further obstacles."""
    if obstacles:
        shape = shapely.difference(shape, shapely.union_all(obstacles))
    allowed = grown(shape, TOUCH)
    shapely.prepare(allowed)
    oriented = shapely.orient_polygons(shapely.remove_repeated_points(shape))
    rings = (
        shapely.get_coordinates(ring)[:-1]
        for ring in shapely.get_rings(shapely.get_parts(oriented))
    )
    corners = joined(_jutting(ring) for ring in rings if not _is_edge_of_world(ring))
    return FreeSpace(shape, allowed, edges_of([allowed]), corners)


def _is_edge_of_world(ring: Floats) -> bool:
    return len(ring) == 4 and bool(np.abs(ring).min() >= WORLD.bounds[-1])


def _jutting(ring: Floats) -> Vertices:
    vertices = ring_vertices(ring)
    before, after = vertices.to_previous, vertices.to_next
    return vertices.only(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0] > _COLLINEAR)
