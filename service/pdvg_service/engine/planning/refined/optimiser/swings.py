"""How far each leg may swing in one step, and whether the last step should be taken back.

A spike of the cross section or a reversed bank lies just beyond what a gradient can see. It spoils
a step at one place only, so the remedy is local: the legs there are held to smaller swings, and the
rest of the route moves as freely as before.
"""

import numpy as np

from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.constraints.linearised import Constraints
from pdvg_service.engine.trajectory.route import Legs
from pdvg_service.engine.types.arrays import Floats


class Swings:
    """For one set of waypoints, from the trial that first flies them."""

    def __init__(self, legs: Legs, constraints: Constraints, first_limit: float) -> None:
        self.limits = np.full(len(legs.lengths), first_limit)
        """Radians, for each leg. It is infinite for one that may swing freely."""
        self._headings, self._misses = legs.headings, _misses(constraints)
        self._violation, self._retreats = constraints.violation(), 0

    def accept(self, legs: Legs, constraints: Constraints) -> bool:
        """Takes in the trial that a step led to. Returns whether to go on from there."""
        misses, violation = _misses(constraints), constraints.violation()
        surprised = misses > _with_neighbours(self._misses) + tuning.SURPRISE
        beside = surprised[:-1] | surprised[1:]
        if beside.any():
            swung = np.abs(np.angle(np.exp(1j * (legs.headings - self._headings))))
            smaller = np.minimum(self.limits, _with_neighbours(swung)) / tuning.SWING_CUT
            self.limits[beside] = np.maximum(smaller[beside], tuning.LEAST_SWING)
            if violation > self._violation and self._retreats < tuning.MOST_RETREATS:
                self._retreats += 1
                return False
        self.limits[~beside] *= tuning.SWING_GROWTH
        self._headings, self._misses = legs.headings, misses
        self._violation, self._retreats = violation, 0
        return True


def _misses(constraints: Constraints) -> Floats:
    """For each waypoint: the largest share of its range by which a radar is too close there."""
    missed = np.flatnonzero(constraints.on_radars & (constraints.excess > 0))
    nearest = np.rint(constraints.stations[missed]).astype(np.int64)
    misses = np.zeros(constraints.gradients.shape[1])
    np.maximum.at(misses, nearest, constraints.excess[missed] / constraints.radii[missed])
    return misses


def _with_neighbours(values: Floats) -> Floats:
    """The largest of each value and those beside it."""
    largest = values.copy()
    largest[1:] = np.maximum(largest[1:], values[:-1])
    largest[:-1] = np.maximum(largest[:-1], values[1:])
    return largest
