"""Whether a straight or a corner can be flown, as far as level flight and perfect navigation show.

Points are complex numbers here: north + i east.
"""

import cmath
import math
from typing import NamedTuple

from pdvg_service.engine.airspace.edges import Edges
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.compiled.vectors import wrap
from pdvg_service.engine.planning.detection_range import DetectionRanges, is_detected
from pdvg_service.engine.planning.visibility import crosses
from pdvg_service.engine.trajectory.fillet import ROLL_IN, ROLL_OUT, fillet, fillet_part, pose_on
from pdvg_service.engine.types.arrays import Floats

_TURN_PER_CHORD = 0.25
"""Radians. A fillet is tested as chords, which then stand under 1% of its radius inside it."""
_ROOM = 1.01
"""Each corner is given this many setbacks of its legs, so that the optimiser can move it."""


@by_reference
class World(NamedTuple):
    boundary: Edges
    ranges: DetectionRanges
    max_curvature: float
    max_curvature_rate: float
    max_turn: float


@inner
def unit(heading: float) -> complex:
    return complex(math.cos(heading), math.sin(heading))


@inner
def room_for(world: World, turn: float) -> float:
    """The metres of each leg that a corner takes."""
    return _ROOM * fillet(abs(turn), world.max_curvature, world.max_curvature_rate)[2]


@inner
def is_straight_clear(world: World, start: complex, end: complex) -> bool:
    a, b, length = (start.real, start.imag), (end.real, end.imag), abs(end - start)
    return length == 0.0 or not (
        is_detected(world.ranges, a, b, length) or crosses(world.boundary, a, b)
    )


@inner
def is_corner_clear(world: World, corner: complex, heading: float, turn: float) -> bool:
    """Whether its fillet is clear. The optimiser also wants its legs in the free space."""
    if turn == 0.0:
        return True
    room, tip = room_for(world, turn), (corner.real, corner.imag)
    last, end = corner - room * unit(heading), corner + room * unit(heading + turn)
    if crosses(world.boundary, (last.real, last.imag), tip):
        return False
    if crosses(world.boundary, tip, (end.real, end.imag)):
        return False
    headings, last_yaw = (heading, heading + turn), heading
    for part in range(ROLL_IN, ROLL_OUT + 1):
        curve = fillet_part(
            tip, headings, turn, world.max_curvature, world.max_curvature_rate, part
        )
        swept = (abs(curve.curvature) + abs(curve.rate) * curve.length / 2) * curve.length
        chords = math.ceil(swept / _TURN_PER_CHORD)
        for k in range(1, chords + 1):
            north, east, yaw, _ = pose_on(curve, curve.start + curve.length * k / chords)
            if crosses(world.boundary, (last.real, last.imag), (north, east)):
                return False
            if _is_arc_detected(world.ranges, last, last_yaw, complex(north, east), yaw):
                return False
            last, last_yaw = complex(north, east), yaw
    return True


@inner
def _is_arc_detected(
    ranges: DetectionRanges, start: complex, start_yaw: float, end: complex, end_yaw: float
) -> bool:
    """Whether a short arc is within range of a radar, at any bearing that it sweeps through."""
    cells = len(ranges.bearings) - 1
    for r, farthest in enumerate(ranges.farthest):
        centre = complex(ranges.centres[r, 0], ranges.centres[r, 1])
        offset = centre - (start + end) / 2
        square = offset.real**2 + offset.imag**2
        if square < farthest**2:
            first = wrap(cmath.phase(centre - start) - start_yaw)
            last = wrap(cmath.phase(centre - end) - end_yaw)
            if wrap(last - first) < 0.0:
                first, last = last, first
            low, high = cell_of(ranges.bearings, first), cell_of(ranges.bearings, last)
            for k in range((high - low) % cells):
                if square < ranges.ranges[r, (low + k) % cells + 1] ** 2:
                    return True
    return False


@kernel
def is_route_clear(world: World, points: Floats) -> bool:
    """Whether a route through (n, 2) waypoints is flyable and clear."""
    start = complex(points[0, 0], points[0, 1])
    used = 0.0
    for i in range(1, len(points)):
        end, turn = complex(points[i, 0], points[i, 1]), 0.0
        heading = cmath.phase(end - start)
        if i + 1 < len(points):
            turn = wrap(cmath.phase(complex(points[i + 1, 0], points[i + 1, 1]) - end) - heading)
        room, along = room_for(world, turn), unit(heading)
        if abs(turn) > world.max_turn or (used + room) / _ROOM > abs(end - start):
            return False
        if not is_straight_clear(world, start + used * along, end - room * along):
            return False
        if not is_corner_clear(world, end, heading, turn):
            return False
        start, used = end, room
    return True
