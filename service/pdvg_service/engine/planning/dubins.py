"""Corners that join two points with given headings, however close they are."""

import math

import numpy as np

from pdvg_service.engine.trajectory.fillet import fillet
from pdvg_service.engine.trajectory.route import turn_limits
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Aircraft


def loop_between(
    aircraft: Aircraft, start: Floats, leaving: float, end: Floats, arriving: float
) -> Floats:
    """(n, 2) the polygon round the shortest turn, straight, turn path (Dubins) between them.

    Its circles are wide enough for fillets of 45° to 90°, and its straights leave room for the
    clothoids of a gentler one. Points are complex numbers here: north + i east.
    """
    spiral, _, setback = fillet(math.pi / 4, *turn_limits(aircraft))
    radius, lead = 1.02 * setback / math.tan(math.pi / 8), 1.02 * spiral
    options: list[tuple[float, list[complex]]] = []
    while not options:
        first = complex(*start) + lead * _unit(leaving)
        last = complex(*end) - lead * _unit(arriving)
        for out, back in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            a = first + out * radius * 1j * _unit(leaving)
            b = last + back * radius * 1j * _unit(arriving)
            shift = (back - out) * radius
            straight = math.sqrt(max(abs(b - a) ** 2 - shift**2, 0.0))
            if straight >= 2 * spiral:
                heading = float(np.angle(b - a)) - math.atan2(shift, straight)
                turns = _turn(leaving, heading, out), _turn(heading, arriving, back)
                corners = _round(a, radius, leaving, turns[0]) + _round(
                    b, radius, heading, turns[1]
                )
                options.append((straight + radius * (abs(turns[0]) + abs(turns[1])), corners))
        lead *= 2
    corners = min(options, key=lambda option: option[0])[1]
    return np.array([[corner.real, corner.imag] for corner in corners]).reshape(-1, 2)


def _unit(heading: float) -> complex:
    return complex(math.cos(heading), math.sin(heading))


def _turn(before: float, after: float, sense: int) -> float:
    return sense * ((sense * (after - before) + 1e-9) % (2 * math.pi) - 1e-9)


def _round(centre: complex, radius: float, heading: float, turn: float) -> list[complex]:
    count = math.ceil(abs(turn) / (math.pi / 2) - 1e-8)
    step = turn / max(count, 1)
    spoke = -1j * math.copysign(radius / math.cos(step / 2), turn)
    return [centre + spoke * _unit(heading + (k + 0.5) * step) for k in range(count)]
