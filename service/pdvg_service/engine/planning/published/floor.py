"""A length under which no later route of the published method can fall.

Its obstacles only grow, so no later path of its graph is shorter than the present one. But the
flight is shorter than its path, since each fillet cuts a corner. A fillet cannot cut into a disc of
the turn radius that both its legs clear. So every later flight keeps out of the present obstacles
once their corners are rounded to that radius, and the shortest way round those is the floor.

The edits that make a path flyable move its corners outwards, and lengthen it. That they never
shorten the flight is not proved. There is an allowance for them, and tests hold the floor against
paths among crowded obstacles of about the size of a turn.
"""

import math

import numpy as np
import shapely

from pdvg_service.engine.planning.corners import MAX_TURN, setback
from pdvg_service.engine.planning.draft import Draft, leg_lengths
from pdvg_service.engine.planning.free_space import FreeSpace, free_space_of
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.published.shortest_path import shortest_path
from pdvg_service.engine.trajectory.route import measure_legs, turn_limits
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.scenario import Aircraft

_ALLOWANCE = 0.05
"""Every obstacle is also shrunk by this share of the turn radius. It allows for the edits that make
a path flyable, and for shapely, whose grown outlines may err by a hundredth of their growth."""
_CAUTION = 2.0
"""The floor is expected to lie under the present path by this many times what that path itself
would lose to the shrinking and the via points. This only decides whether a floor is looked for."""
_MOST_EDGES = 250
"""A free space with more edges gets no floor. Rounding its corners can take seconds, and cannot be
cancelled meanwhile."""
_CHORDS_PER_QUADRANT = 2
"""Of a rounded corner. The chords lie within its arc, so they only lower the floor."""


class Outclassed(Exception):
    """The published method can no longer find a route that is shorter than one in hand."""


class Rival:
    """A route in hand, against which the published method is run."""

    def __init__(self, problem: Problem, length: float) -> None:
        self._problem = problem
        # A course changes the ends of a path, and on WGS 84 a leg does not follow its chord.
        has_floor = not problem.courses and problem.judge.evaluator.scenario.earth is None
        self._length = length if has_floor else math.inf
        self._shortfall = 0.0
        """Metres by which the last floor was under its path. The next is likely to be so too."""

    def check(self, space: FreeSpace, path: Draft) -> None:
        """Given the graph's shortest path in a space, raises Outclassed if that space's floor is
        above the rival's length.

        A floor costs about as much as an iteration, so it is found only where that is likely.
        """
        if self._length == math.inf or len(space.edges.ends) > _MOST_EDGES:
            return
        aircraft, stops = self._problem.aircraft, self._problem.stops
        legs = measure_legs(aircraft, path.points)
        length = float(legs.lengths.sum())
        # Shrinking an obstacle by d shortens a path by d for each radian that it turns round it.
        expected = _shrinking(aircraft) * np.abs(legs.turns).sum() + _cut_at_vias(aircraft, stops)
        if length - max(_CAUTION * expected, self._shortfall) > self._length:
            floor = length_floor(aircraft, stops, space, self._problem.control)
            if floor > self._length:
                raise Outclassed
            self._shortfall = length - floor


def length_floor(aircraft: Aircraft, stops: Floats, space: FreeSpace, control: Control) -> float:
    """Metres, for a flight along any path through the stops that keeps to the space. It is 0 where
    none can be found."""
    radius = 1 / turn_limits(aircraft)[0]
    widened = shapely.buffer(space.shape, radius + _shrinking(aircraft), join_style="mitre")
    control.check()
    rounded = shapely.buffer(widened, -radius, quad_segs=_CHORDS_PER_QUADRANT)
    control.check()
    if not shapely.covers(rounded, space.shape):  # Shapely can lose a part of a tangled outline.
        return 0.0
    try:
        path = shortest_path(stops, free_space_of(rounded), control)
    except WorkLimitExceeded:  # Rounded corners are more nodes than the method's own graph has.
        path = None
    return float(leg_lengths(path.points).sum()) - _cut_at_vias(aircraft, stops) if path else 0.0


def _shrinking(aircraft: Aircraft) -> float:
    """Metres. Clothoids of length L take a fillet further in than an arc of radius R alone, by
    L² / (24 R) times sec(Δ/2). That secant is at most 2 for a corner Δ of up to MAX_TURN."""
    curvature, rate = turn_limits(aircraft)
    return (curvature / rate) ** 2 * curvature / 12 + _ALLOWANCE / curvature


def _cut_at_vias(aircraft: Aircraft, stops: Floats) -> float:
    """The corner at a via point is cut too, although no obstacle is in it."""
    return 2 * setback(aircraft, MAX_TURN) * (len(stops) - 2)
