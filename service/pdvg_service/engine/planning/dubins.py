"""Corners that join two points with given headings, however close they are.

A Dubins path is a turn, a straight and a turn on circles of one radius. The polygon drawn round
it is a route whose fillets fit. Points are complex numbers here: north + i east.
"""

import math

import numpy as np

from pdvg_service.engine.trajectory.fillet import fillet
from pdvg_service.engine.trajectory.route import turn_limits
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Aircraft

_SHARPEST_CORNER = math.pi / 2
"""A turn is drawn as equal corners of at most this angle, and so of at least half of it."""
_ROOM = 1.02
"""Circles and straights are this many times the size that their fillets need."""
_ANGLE_ROUNDING = 1e-9
"""Radians. A turn of minus this much is no turn, and not a full circle."""
_TURN_SENSES = ((1, 1), (1, -1), (-1, 1), (-1, -1))
"""Of the first and the last turn: 1 is to the right."""


def dubins_corners(
    aircraft: Aircraft, start: Floats, leaving: float, end: Floats, arriving: float
) -> Floats:
    """(n, 2) the corners of the shortest Dubins path that leaves `start` and arrives at `end` on
    the given headings.

    A corner of angle Δ on a circle of radius r has sides r tan(Δ/2), which must hold its setback.
    The gentlest corner asks for the widest circle. Straights leave room for the clothoids of a
    turn that is gentler still.
    """
    gentlest = _SHARPEST_CORNER / 2
    spiral, _, setback = fillet(gentlest, *turn_limits(aircraft))
    radius, lead = _ROOM * setback / math.tan(gentlest / 2), _ROOM * spiral
    paths: list[tuple[float, list[complex]]] = []
    while not paths:
        first = complex(*start) + lead * _unit(leaving)
        last = complex(*end) - lead * _unit(arriving)
        for out, back in _TURN_SENSES:
            first_centre = first + out * radius * 1j * _unit(leaving)
            last_centre = last + back * radius * 1j * _unit(arriving)
            between, shift = last_centre - first_centre, (back - out) * radius
            straight = math.sqrt(max(abs(between) ** 2 - shift**2, 0.0))
            if straight >= 2 * spiral:
                heading = float(np.angle(between)) - math.atan2(shift, straight)
                turns = _turn(leaving, heading, out), _turn(heading, arriving, back)
                corners = _corners_round(first_centre, radius, leaving, turns[0])
                corners += _corners_round(last_centre, radius, heading, turns[1])
                paths.append((straight + radius * (abs(turns[0]) + abs(turns[1])), corners))
        lead *= 2
    corners = min(paths, key=lambda path: path[0])[1]
    return np.array([[corner.real, corner.imag] for corner in corners]).reshape(-1, 2)


def _unit(heading: float) -> complex:
    return complex(math.cos(heading), math.sin(heading))


def _turn(before: float, after: float, sense: int) -> float:
    """The signed angle from one heading to another, turning in the given sense."""
    return sense * ((sense * (after - before) + _ANGLE_ROUNDING) % (2 * math.pi) - _ANGLE_ROUNDING)


def _corners_round(centre: complex, radius: float, heading: float, turn: float) -> list[complex]:
    """The polygon whose sides touch the arc that starts on `heading` and turns by `turn`."""
    count = math.ceil(abs(turn) / _SHARPEST_CORNER - 10 * _ANGLE_ROUNDING)
    step = turn / max(count, 1)
    spoke = -1j * math.copysign(radius / math.cos(step / 2), turn)
    return [centre + spoke * _unit(heading + (k + 0.5) * step) for k in range(count)]
