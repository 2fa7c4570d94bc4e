"""Constraints on a route's waypoints, to first order."""

from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.types.arrays import Bools, Floats, Ints

_GROUPS_PER_WAYPOINT = 4
"""Turn constraints and obstacle constraints, at the waypoint and on the leg after it."""


@dataclass(frozen=True, eq=False)
class Constraints:
    """Each of m constraints asks that excess + gradient · displacement <= 0, in metres."""

    excess: Floats
    """(m,) by how much each is violated now. It is negative where there is room."""
    gradients: Floats
    """(m, waypoints, 2) of the excess in each waypoint, on the unrolled plane's axes."""
    stations: Floats
    """(m,) where on the route each applies, as `Trial.stations` gives it."""
    obstacles: Floats
    """(m, 2) the radar or boundary point to keep away from, in the chart; NaN for a constraint on
    a turn."""
    radii: Floats
    """(m,) of the curve that the route should follow round it: the range to a radar, 0 for a point
    of a boundary, and NaN for a constraint on a turn."""

    @property
    def on_turns(self) -> Bools:
        return np.isnan(self.radii)

    @property
    def on_radars(self) -> Bools:
        return self.radii > 0

    @property
    def groups(self) -> Ints:
        """Constraints of one kind at one waypoint or leg tend to fail together, and count once."""
        return 2 * np.rint(2 * self.stations).astype(np.int64) + self.on_turns

    def violation(self, excess: Floats | None = None) -> float:
        """The sum of each group's worst excess: the present one, unless another is given."""
        worst = np.zeros(_GROUPS_PER_WAYPOINT * self.gradients.shape[1])
        np.maximum.at(worst, self.groups, self.excess if excess is None else excess)
        return float(worst.sum())

    @staticmethod
    def joined(parts: list["Constraints"]) -> "Constraints":
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return Constraints(*map(np.concatenate, fields))

    def only(self, chosen: Bools) -> "Constraints":
        return Constraints(*(field[chosen] for field in vars(self).values()))


def from_boundary(
    excess: Floats, gradients: Floats, stations: Floats, points: Floats
) -> Constraints:
    """Constraints that keep the route away from (m, 2) points of a boundary."""
    return Constraints(excess, gradients, stations, points, np.zeros(len(points)))


def corner_gradients(count: int, corners: Ints, local: Floats) -> Floats:
    """(m, count, 2) gradients in all of a route's waypoints, from (m, 3, 2) or (m, 6) gradients in
    the waypoint before each of `corners`, the corner itself and the waypoint after it."""
    gradients = np.zeros((len(corners), count + 2, 2))
    each, three = np.arange(len(corners))[:, None], corners[:, None] + np.arange(3)
    gradients[each, three] = local.reshape(-1, 3, 2)
    return gradients[:, 1:-1]


def leg_gradients(count: int, stations: Floats, directions: Floats) -> Floats:
    """(m, count, 2) gradients of how far each station moves in its own direction.

    The point a fraction f along leg i is (1 - f) p_i + f p_(i+1).
    """
    legs = np.minimum(stations.astype(np.int64), count - 2)
    fraction = (stations - legs)[:, None]
    local = np.hstack([0 * directions, (1 - fraction) * directions, fraction * directions])
    return corner_gradients(count, legs, local)
