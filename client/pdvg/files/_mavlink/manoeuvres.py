"""The corners of a loiter and of a turnaround, in the plane about the item's own position."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from pdvg.files._mavlink.turns import Arc, Circle, Limits, Pose

# From this angle on, a fillet would miss its waypoint by more than two turn radii.
SHARPEST_CORNER = 2 * math.acos(1 / 3)
# Two corners that add up to this reverse the course, as at the end of a survey's line.
_REVERSAL = math.radians(150)
# After a turnaround the aircraft is back on its line within this many turn radii.
_REJOIN_RADII = 4
_HEADINGS_TRIED = 12


class Circling(NamedTuple):
    entry: list[complex]
    circle: list[complex]
    exit: list[complex]


def turnaround(limits: Limits, before: complex, after: complex) -> list[complex] | None:
    """Over the waypoint at 0, round, and back onto the leg to `after`. None if it needs none."""
    if abs(cmath.phase(after / -before)) <= SHARPEST_CORNER:
        return None
    rejoin = min(_REJOIN_RADII * limits.least_radius, abs(after) / 2)
    end = Pose(rejoin * after / abs(after), cmath.phase(after))
    return _first_flyable(limits, [before, 0j], [end], [after])


def turnaround_between(
    limits: Limits, before: complex, second: complex, after: complex
) -> list[complex] | None:
    """Over the waypoint at 0, and round to fly over `second` on the way to `after`.

    None unless the two corners reverse the course and are too close together for their fillets.
    """
    one, other = cmath.phase(second / -before), cmath.phase((after - second) / second)
    # The fillets are tried without the room to spare, so that a planned route stays as it is.
    if abs(one + other) < _REVERSAL or one * other <= 0 or limits.just_fit(abs(second), one, other):
        return None
    end = Pose(second, cmath.phase(after - second))
    return _first_flyable(limits, [before, 0j], [end], [second, after])


def _first_flyable(
    limits: Limits, before: list[complex], ends: Sequence[Pose], after: list[complex]
) -> list[complex] | None:
    start = Pose(before[-1], cmath.phase(before[-1] - before[-2]))
    ways = (corners for corners, _ in limits.ways(start, ends))
    return next((way for way in ways if limits.can_fly([*before, *way, *after])), None)


def circling(
    limits: Limits, radius: float, sweep: float, before: list[complex], ahead: list[Circle]
) -> Circling | None:
    """Round the circle about 0 by `sweep` at least, and on until the way ahead is open.

    `before` holds the last two waypoints flown, and `ahead` the next two steps; either may have
    fewer. None if there is no way on or off that the aircraft can fly.
    """
    circle = Circle(0j, radius)
    leaving = circle.heading_to(ahead[0]) if ahead else None
    if not before:
        heading = (leaving or 0.0) - math.copysign(sweep, radius)
        entry = [circle.pose(heading).point]
    elif joined := _join(limits, circle, before):
        entry, heading = joined
    else:
        return None
    arc = Arc(circle, heading, sweep)
    if not ahead:
        return Circling(entry, [*limits.corners(arc), arc.end.point], [])
    if leaving is not None:
        whole = Arc(circle, heading, sweep + circle.sweep(arc.end.heading, leaving))
        corners = limits.corners(whole)
        if limits.can_fly([*(before + entry + corners)[-3:], ahead[0].pose(leaving).point]):
            return Circling(entry, corners, [])
    corners = limits.corners(arc)
    flown = (before + entry + corners)[-3:]
    for way, end in limits.ways(arc.end, _arrivals(ahead)):
        if limits.can_fly([*flown, *way, end.point]):
            return Circling(entry, corners, way)
    return None


def _join(
    limits: Limits, circle: Circle, before: list[complex]
) -> tuple[list[complex], float] | None:
    """The corners on the way to the circle, and the heading on which it is reached."""

    def first_corners(heading: float) -> list[complex]:
        return limits.corners(Arc(circle, heading, math.tau))[:2]

    last = before[-1]
    tangent = Circle(last).heading_to(circle)
    if tangent is not None and limits.can_fly([*before, *first_corners(tangent)]):
        turn = cmath.phase(cmath.rect(1, tangent) / (last - before[0])) if before[1:] else 0.0
        if abs(turn) <= SHARPEST_CORNER:
            return [], tangent
    ends = [circle.pose(heading) for heading in _headings()]
    # At the start of a flight, the aircraft sets off in the direction that suits it best.
    heading = cmath.phase(last - before[0]) if before[1:] else cmath.phase(last or 1)
    for way, end in limits.ways(Pose(last, heading), ends):
        if limits.can_fly([*before, *way, *first_corners(end.heading)]):
            return way, end.heading
    return None


def _arrivals(ahead: list[Circle]) -> list[Pose]:
    """How to reach a step that lies within the circle, or hard by it."""
    onward = ahead[0].heading_to(ahead[1]) if ahead[1:] and not ahead[0].radius else None
    return [ahead[0].pose(heading) for heading in (_headings() if onward is None else [onward])]


def _headings() -> list[float]:
    return [math.tau * index / _HEADINGS_TRIED for index in range(_HEADINGS_TRIED)]
