"""The boundary of the space that a route may use."""

from dataclasses import dataclass

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Edges, Shape, edges_of
from pdvg_service.engine.airspace.regions import TOUCH, WORLD, grown
from pdvg_service.engine.types.arrays import Floats


@dataclass(frozen=True, eq=False)
class Walls:
    allowed: Shape
    """The free space and its boundary, to within TOUCH."""
    edges: Edges
    """Of `allowed`. A leg that starts inside and crosses none of them stays inside, however it
    grazes the vertices and edges of the free space itself."""
    corners: Floats
    """(n, 6) each vertex that juts into the free space, and the directions of its two edges."""

    @property
    def outward(self) -> Floats:
        """(n, 2) from each corner into the free space."""
        before, after = self.corners[:, 2:4], self.corners[:, 4:]
        along = after - before
        normal = np.column_stack([-along[:, 1], along[:, 0]])
        result: Floats = normal / np.hypot(*normal.T)[:, None]
        return result

    def covers(self, waypoints: Floats) -> bool:
        return bool(shapely.covers(self.allowed, shapely.linestrings(waypoints)))


def walls_of(free: Shape) -> Walls:
    allowed = grown(free, TOUCH)
    shapely.prepare(allowed)
    oriented = shapely.orient_polygons(shapely.remove_repeated_points(free))
    rings = shapely.get_rings(shapely.get_parts(oriented))
    corners = [_jutting(shapely.get_coordinates(ring)[:-1]) for ring in rings]
    return Walls(allowed, edges_of([allowed]), np.vstack([np.empty((0, 6)), *corners]))


def without(free: Shape, obstacles: list[Shape]) -> Shape:
    return shapely.difference(free, shapely.union_all(obstacles)) if obstacles else free


def islands(free: Shape) -> Floats:
    """(n, 2) a point in each obstacle that can be passed on either side."""
    outlines = shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(free)))
    holes = shapely.get_parts(shapely.difference(shapely.union_all(outlines), free))
    points: Floats = shapely.get_coordinates(shapely.point_on_surface(holes))
    return points


def with_directions(ring: Floats) -> Floats:
    """(n, 6) the vertices of an open ring, and the directions to the one before and after."""
    after = np.roll(ring, -1, axis=0) - ring
    after /= np.hypot(*after.T)[:, None]
    return np.hstack([ring, -np.roll(after, 1, axis=0), after])


def _jutting(ring: Floats) -> Floats:
    if len(ring) == 4 and np.abs(ring).min() >= WORLD.bounds[-1]:
        return np.empty((0, 6))
    corners = with_directions(ring)
    return corners[corners[:, 2] * corners[:, 5] - corners[:, 3] * corners[:, 4] > 1e-12]
