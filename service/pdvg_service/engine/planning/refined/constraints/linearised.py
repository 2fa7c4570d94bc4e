"""Constraints on a route's waypoints, to first order."""

import math
from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.airspace.edges import Point
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import wrap
from pdvg_service.engine.trajectory.fillet import fillet_part, pose_on
from pdvg_service.engine.types.arrays import Bools, Floats, Ints

Corner = tuple[Point, Point, Point]
"""A waypoint between its neighbours."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Each asks that excess + slopes · displacement <= 0, in metres."""

    excess: Floats
    slopes: Floats
    """(m, waypoints, 2)"""
    places: Floats
    """Where on the route, as Trial.places gives it."""
    anchors: Floats
    """(m, 2) the point that the route must keep away from; NaN if there is none."""
    radii: Floats
    """Of the curve that the route should follow round that point."""

    @property
    def groups(self) -> Ints:
        """Rows of one kind at one waypoint or leg tend to fail together, and count as one."""
        return 2 * np.rint(2 * self.places).astype(np.int64) + np.isnan(self.radii)

    def violation(self, excess: Floats) -> float:
        """The sum of each group's worst excess."""
        worst = np.zeros(4 * self.slopes.shape[1])
        np.maximum.at(worst, self.groups, excess)
        return float(worst.sum())

    @staticmethod
    def joined(parts: list["Rows"]) -> "Rows":
        return Rows(
            *map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
        )

    def only(self, chosen: Bools) -> "Rows":
        return Rows(*(column[chosen] for column in vars(self).values()))


def scatter(count: int, centres: Ints, local: Floats) -> Floats:
    """(m, count, 2) slopes, from (m, 6) slopes in the corner at each of `centres`."""
    slopes = np.zeros((len(centres), count + 2, 2))
    slopes[np.arange(len(centres))[:, None], centres[:, None] + np.arange(3)] = local.reshape(
        -1, 3, 2
    )
    return slopes[:, 1:-1]


def along_legs(count: int, places: Floats, directions: Floats) -> Floats:
    """(m, count, 2) slopes of the displacement, in (m, 2) directions, of places on the legs."""
    legs = np.minimum(places.astype(np.int64), count - 2)
    fraction = (places - legs)[:, None]
    return scatter(
        count, legs, np.hstack([0 * directions, (1 - fraction) * directions, fraction * directions])
    )


@inner
def nudged(points: Floats, i: int, coordinate: int, step: float) -> Corner:
    """The corner at waypoint i, with one of its six coordinates moved; none for -1."""
    a, b, c = points[i - 1], points[i], points[min(i + 1, len(points) - 1)]
    return (
        (a[0] + step * (coordinate == 0), a[1] + step * (coordinate == 1)),
        (b[0] + step * (coordinate == 2), b[1] + step * (coordinate == 3)),
        (c[0] + step * (coordinate == 4), c[1] + step * (coordinate == 5)),
    )


@inner
def corner_angles(corner: Corner) -> tuple[float, float]:
    """The heading into it, and its turn."""
    a, b, c = corner
    heading = math.atan2(b[1] - a[1], b[0] - a[0])
    return heading, wrap(math.atan2(c[1] - b[1], c[0] - b[0]) - heading)


@inner
def corner_pose(
    corner: Corner, max_curvature: float, rate: float, part: int, fraction: float
) -> tuple[float, float, float, float]:
    """North, east, yaw and curvature at a fraction of the leg into a corner (part 0), or of its
    first clothoid, arc or last clothoid."""
    a, b, _ = corner
    heading, turn = corner_angles(corner)
    if part == 0:
        return a[0] + fraction * (b[0] - a[0]), a[1] + fraction * (b[1] - a[1]), heading, 0.0
    curve = fillet_part(b, (heading, heading + turn), turn, max_curvature, rate, part)
    return pose_on(curve, curve.start + fraction * curve.length)
