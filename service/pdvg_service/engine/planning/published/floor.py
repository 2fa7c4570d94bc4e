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

import shapely

from pdvg_service.engine.planning.corners import MAX_TURN, setback
from pdvg_service.engine.planning.draft import Draft, leg_lengths
from pdvg_service.engine.planning.free_space import FreeSpace, free_space_of
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.published.shortest_path import shortest_path
from pdvg_service.engine.trajectory.route import turn_limits
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.scenario import Aircraft

_ALLOWANCE = 0.05
"""Turn radii by which the obstacles are shrunk besides. It is for those edits, and for shapely,
which may move an outline by a hundredth of the distance by which it grows it."""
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
        """Given the graph's shortest path in a space, raises Outclassed if the floor is too high."""
        problem, length = self._problem, float(leg_lengths(path.points).sum())
        if length - self._shortfall > self._length:
            floor = length_floor(problem.aircraft, problem.stops, space, problem.control)
            if floor > self._length:
                raise Outclassed
            self._shortfall = length - floor


def length_floor(aircraft: Aircraft, stops: Floats, space: FreeSpace, control: Control) -> float:
    """Metres, for a flight along any path through the stops that keeps to the space.

    Clothoids of length L take a fillet further in than an arc of radius R alone, by L² / (24 R)
    times sec(Δ/2). That secant is at most 2 for a corner Δ of up to MAX_TURN.
    """
    curvature, rate = turn_limits(aircraft)
    radius, clothoid = 1 / curvature, curvature / rate
    shrinking = clothoid**2 / (12 * radius) + _ALLOWANCE * radius
    widened = shapely.buffer(space.shape, radius + shrinking, join_style="mitre")
    control.check()
    rounded = shapely.buffer(widened, -radius, quad_segs=_CHORDS_PER_QUADRANT)
    control.check()
    try:
        path = shortest_path(stops, free_space_of(rounded), control)
    except WorkLimitExceeded:  # Rounded corners are more nodes than the method's own graph has.
        path = None
    if path is None:
        return 0.0
    # The corner at a via point is cut too, although no obstacle is in it.
    cut_at_vias = 2 * setback(aircraft, MAX_TURN) * (len(stops) - 2)
    return float(leg_lengths(path.points).sum()) - cut_at_vias
