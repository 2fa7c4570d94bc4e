"""A route in the making, and the moves that make it flyable."""

import math
from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.planning.dubins import loop_between
from pdvg_service.engine.trajectory.fillet import fillet
from pdvg_service.engine.trajectory.route import SAME_POINT, Legs, measure_legs, turn_limits
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.scenario import Aircraft

FREE, STOP, FIX = range(3)
"""A waypoint may move; is the start, a via point or the goal; or is there to regain GPS."""
MAX_TURN = math.radians(120.0)
"""A fillet misses a corner this sharp by about the turn radius, and a sharper one by far more."""


@dataclass(frozen=True, eq=False)
class Sketch:
    points: Floats
    roles: Ints

    def spliced(self, start: int, end: int, points: Floats | list[Floats]) -> "Sketch":
        """With free points in place of those from `start` up to `end`."""
        new = np.reshape(points, (-1, 2))
        return Sketch(
            np.vstack([self.points[:start], new, self.points[end:]]),
            np.concatenate([self.roles[:start], np.full(len(new), FREE), self.roles[end:]]),
        )

    def distinct(self) -> "Sketch":
        """Without free points that repeat a neighbour."""
        close = np.hypot(*np.diff(self.points, axis=0).T) <= 2 * SAME_POINT
        drop = np.append(False, close) | np.append(close & (self.roles[1:] == STOP), False)
        drop &= self.roles != STOP
        return Sketch(self.points[~drop], self.roles[~drop]) if drop.any() else self


def setback(aircraft: Aircraft, turn: float) -> float:
    return fillet(abs(float(turn)), *turn_limits(aircraft))[2]


def direction(heading: float) -> Floats:
    return np.array([math.cos(heading), math.sin(heading)])


def merged(sketch: Sketch, legs: Legs, i: int) -> Sketch:
    """The corners at both ends of leg i as one, where the legs beside it meet. That is outside
    both, so it keeps clear of whatever they turn round."""
    first, second = legs.turns[i], legs.turns[i + 1]
    beyond = legs.lengths[i] * math.sin(second) / math.sin(first + second)
    return sketch.spliced(i, i + 2, [sketch.points[i] + beyond * direction(legs.headings[i - 1])])


def can_merge(sketch: Sketch, legs: Legs, sharpest: float | Floats) -> Floats:
    """For each leg: the turn that merging its corners gives, or infinity."""
    first, second, free = legs.turns[:-1], legs.turns[1:], sketch.roles == FREE
    turn = np.abs(first + second)
    return np.where(free[:-1] & free[1:] & (first * second > 0) & (turn <= sharpest), turn, np.inf)


def simplified(aircraft: Aircraft, sketch: Sketch, sharpest: float) -> Sketch:
    """Merges runs of gentle corners, as round a finely drawn region, and those that leave each
    other little room."""
    while True:
        legs = measure_legs(aircraft, sketch.points)
        crowded = legs.spare < 0.4 * legs.lengths
        turns = can_merge(sketch, legs, np.where(crowded, 6 * sharpest, sharpest))
        last = len(legs.lengths) + 1
        if np.isinf(turns).all():
            return sketch
        for i in np.flatnonzero(np.isfinite(turns))[::-1].tolist():
            if i + 1 < last:
                sketch, last = merged(sketch, legs, i), i


def made_flyable(aircraft: Aircraft, sketch: Sketch) -> Sketch:
    """Merges or moves corners until their fillets fit; failing that, adds loops."""
    moved = sketch = sketch.distinct()
    for _ in range(10 + 4 * len(sketch.points)):
        legs = measure_legs(aircraft, moved.points)
        sharp, short = np.flatnonzero(np.abs(legs.turns) > MAX_TURN), np.flatnonzero(legs.spare < 0)
        movable = (moved.roles[short] != STOP) | (moved.roles[short + 1] != STOP)
        mergers = can_merge(moved, legs, MAX_TURN)[short]
        if len(sharp) and legs.lengths[sharp[0] - 1 : sharp[0] + 1].min() > setback(aircraft, 1.6):
            moved = widened(aircraft, moved, legs, int(sharp[0])).distinct()
        elif np.isfinite(mergers).any():
            moved = merged(moved, legs, int(short[mergers.argmin()])).distinct()
        elif movable.any():
            moved = _stretched(aircraft, moved, legs, int(short[movable][0])).distinct()
        elif len(short) or len(sharp):
            break
        else:
            return moved
    return _threaded(aircraft, sketch)


def widened(aircraft: Aircraft, sketch: Sketch, legs: Legs, i: int) -> Sketch:
    """A corner as two, on a leg through its tip."""
    across = direction(legs.headings[i - 1] + legs.turns[i] / 2)
    step = 1.02 * setback(aircraft, abs(legs.turns[i]) / 2 + 0.05) * across
    tip = sketch.points[i]
    if sketch.roles[i] == FREE:
        return sketch.spliced(i, i + 1, [tip - step, tip + step])
    return sketch.spliced(i + 1, i + 1, [tip + step]).spliced(i, i, [tip - step])


def _stretched(aircraft: Aircraft, sketch: Sketch, legs: Legs, i: int) -> Sketch:
    """Leg i made long enough by moving its free ends apart."""
    needed = sum(setback(aircraft, min(abs(turn), MAX_TURN)) for turn in legs.turns[i : i + 2])
    extra = max(1.02 * needed - legs.lengths[i], 0.25 * min(-legs.spare[i], needed))
    free = sketch.roles[i : i + 2] != STOP
    points = sketch.points.copy()
    points[i : i + 2] += np.outer([-1, 1] * free / free.sum(), extra * direction(legs.headings[i]))
    return Sketch(points, sketch.roles)


def _threaded(aircraft: Aircraft, sketch: Sketch) -> Sketch:
    """Flies straight through each waypoint that it cannot turn at, and turns between them."""
    legs = measure_legs(aircraft, sketch.points)
    needed = np.minimum(legs.setbacks, setback(aircraft, MAX_TURN))
    short = legs.lengths < needed[:-1] + needed[1:]
    through = np.append(short, False) | np.append(False, short) | (np.abs(legs.turns) > MAX_TURN)
    before, after = (
        np.append(legs.headings[0], legs.headings),
        np.append(legs.headings, legs.headings[-1]),
    )
    spans = np.pad(np.where(short, legs.lengths, np.inf), 1, constant_values=np.inf)
    courses = np.select(
        [spans[:-1] < spans[1:], spans[:-1] > spans[1:]], [before, after], (before + after) / 2
    )
    for i in range(len(legs.lengths) - 1, -1, -1):
        heading = legs.headings[i]
        leaving, arriving = (courses[k] if through[k] else heading for k in (i, i + 1))
        if leaving != heading or arriving != heading:
            start = legs.waypoints[i] + needed[i] * ~through[i] * direction(heading)
            end = legs.waypoints[i + 1] - needed[i + 1] * ~through[i + 1] * direction(heading)
            sketch = sketch.spliced(
                i + 1, i + 1, loop_between(aircraft, start, leaving, end, arriving)
            )
    return sketch
