"""A route in the making: its waypoints, and what each of them is there for."""

import math
from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.trajectory.route import SAME_POINT
from pdvg_service.engine.types.arrays import Floats, Ints

FREE = 0
"""The role of a waypoint that the planner may move, merge or drop."""
STOP = 1
"""The role of the start, a via point or the goal. It never moves."""
FIX = 2
"""The role of a waypoint that is there for a position fix. It moves only where fixes are had."""
LEAD = 3
"""The role of the waypoint next to a start or goal that has a course. It slides along that."""


@dataclass(frozen=True, eq=False)
class Draft:
    points: Floats
    """(n, 2) north and east."""
    roles: Ints
    """(n,) FREE, STOP, FIX or LEAD."""

    def spliced(self, start: int, end: int, points: Floats | list[Floats]) -> "Draft":
        """The draft with free waypoints in place of those from `start` up to, but not, `end`."""
        new = np.reshape(points, (-1, 2))
        return Draft(
            np.vstack([self.points[:start], new, self.points[end:]]),
            np.concatenate([self.roles[:start], np.full(len(new), FREE), self.roles[end:]]),
        )

    def reversed(self) -> "Draft":
        return Draft(self.points[::-1].copy(), self.roles[::-1].copy())

    def distinct(self) -> "Draft":
        """The draft without the waypoints that repeat a neighbour. Stops are always kept."""
        close = leg_lengths(self.points) <= 2 * SAME_POINT
        if not close.any():
            return self
        drop = np.append(False, close) | np.append(close & (self.roles[1:] == STOP), False)
        drop &= self.roles != STOP
        return Draft(self.points[~drop], self.roles[~drop]) if drop.any() else self


def direction(heading: float) -> Floats:
    """(2,) the unit vector, north and east, along a heading."""
    return np.array([math.cos(heading), math.sin(heading)])


def directions(headings: Floats) -> Floats:
    """(n, 2) the unit vector along each heading."""
    vectors = np.empty((np.size(headings), 2))
    vectors[:, 0], vectors[:, 1] = np.cos(headings), np.sin(headings)
    return vectors


def norms(vectors: Floats) -> Floats:
    """(n,) the length of each of (n, 2) vectors."""
    lengths: Floats = np.hypot(vectors[:, 0], vectors[:, 1])
    return lengths


def leg_lengths(points: Floats) -> Floats:
    """(n - 1,) the distance from each point to the next."""
    return norms(points[1:] - points[:-1])


def circle(centre: Floats, radius: float, vertices: int) -> Floats:
    """(vertices, 2) a regular polygon with its vertices on a circle, the first due north."""
    return centre + radius * directions(np.linspace(0, 2 * math.pi, vertices, endpoint=False))
