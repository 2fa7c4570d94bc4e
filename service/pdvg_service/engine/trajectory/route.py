"""Flies waypoints: straight legs joined by fillets."""

import math
from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.vectors import wrap
from pdvg_service.engine.trajectory.fillet import (
    ROLL_IN,
    ROLL_OUT,
    Curve,
    bank_angle,
    fillet,
    fillet_part,
)
from pdvg_service.engine.trajectory.motion import (
    PIECE,
    STRIDE_ANGLE,
    Flight,
    Motion,
)
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.errors import RouteNotFlyable
from pdvg_service.engine.types.scenario import Aircraft

SAME_POINT = 1e-3
"""Metres within which a waypoint repeats the one before it."""
PIECES_PER_LEG = 4
"""Piece 4 i is leg i. The next three are the clothoid, arc and clothoid at its end."""
_ROUNDING = 1e-6
"""Metres by which fillets may overlap, and by which a corner may be off a straight line."""


@dataclass(frozen=True, eq=False)
class Legs:
    """The shape of a route of n distinct waypoints."""

    waypoints: Floats
    lengths: Floats
    """(n - 1,) as is `headings`, which is not wrapped."""
    headings: Floats
    turns: Floats
    """(n,) to the right, and 0 at both ends, as is `setbacks`."""
    setbacks: Floats

    @property
    def spare(self) -> Floats:
        """(n - 1,) what its fillets leave of each leg."""
        return self.lengths - self.setbacks[:-1] - self.setbacks[1:]

    @property
    def flyable(self) -> bool:
        return bool(self.spare.min() >= -_ROUNDING)


def turn_limits(aircraft: Aircraft) -> tuple[float, float]:
    return float(aircraft.max_curvature), float(aircraft.max_curvature_rate)


def measure_legs(aircraft: Aircraft, waypoints: Floats) -> Legs:
    waypoints = np.array(waypoints, dtype=float, order="C")
    lengths, headings, turns, setbacks = np.zeros((4, len(waypoints)))
    _measure(waypoints, *turn_limits(aircraft), lengths, headings, turns, setbacks)
    return Legs(waypoints, lengths[:-1], headings[:-1], turns, setbacks)


def distinct_waypoints(waypoints: Floats) -> Ints:
    """Indices of the waypoints that are more than 1 mm from the last one kept."""
    if (np.hypot(*np.diff(waypoints, axis=0).T) > SAME_POINT).all():
        return np.arange(len(waypoints))
    points, kept = waypoints.tolist(), [0]
    for i, point in enumerate(points):
        if math.dist(point, points[kept[-1]]) > SAME_POINT:
            kept.append(i)
    return np.array(kept)


def fly_route(aircraft: Aircraft, waypoints: Floats) -> Flight:
    kept = distinct_waypoints(waypoints)
    legs = measure_legs(aircraft, waypoints[kept if len(kept) > 1 else [0, 0]])
    if not legs.flyable:
        raise _not_flyable(legs, kept)
    return fly_legs(aircraft, legs)


def fly_legs(aircraft: Aircraft, legs: Legs) -> Flight:
    """Fillets that do not fit are shrunk, past the aircraft's limits: check `legs.flyable`."""
    needed = legs.setbacks[:-1] + legs.setbacks[1:]
    fits = np.divide(legs.lengths, needed, out=np.ones_like(needed), where=needed > legs.lengths)
    scales = np.minimum(np.append(fits, 1.0), np.append(1.0, fits))
    count = PIECES_PER_LEG * len(legs.lengths) - 3
    speed = float(aircraft.speed)
    motion = Motion(
        np.zeros(count + 1),
        np.zeros(count, PIECE),
        np.empty((0, 6, 4)),
        False,
        speed,
        -float(aircraft.altitude),
        float(aircraft.pitch),
    )
    shape = legs.waypoints, legs.lengths, legs.headings, legs.turns
    _lay_pieces(*shape, scales, *turn_limits(aircraft), motion)
    duration = float(motion.times[-1])
    return Flight(motion, duration * speed, 0.0, duration)


def _not_flyable(legs: Legs, kept: Ints) -> RouteNotFlyable:
    short = np.flatnonzero(legs.spare < -_ROUNDING)
    i = short[0]
    if np.abs(legs.turns[i : i + 2]).max() > math.pi - 1e-9:
        cause = "the route doubles straight back, which no turn can do"
    else:
        needed = legs.setbacks[i] + legs.setbacks[i + 1]
        cause = f"it is {legs.lengths[i]:.6g} m long and its turns need {needed:.6g} m"
    others = f" ({len(short)} legs in all are too short)" if len(short) > 1 else ""
    return RouteNotFlyable(
        f"The leg from waypoint {kept[i]} to {kept[i + 1]} cannot be flown: {cause}{others}.",
        tuple(kept[np.union1d(short, short + 1)].tolist()),
    )


@kernel
def _measure(
    waypoints: Floats,
    max_curvature: float,
    rate: float,
    lengths: Floats,
    headings: Floats,
    turns: Floats,
    setbacks: Floats,
) -> None:
    for i in range(len(waypoints) - 1):
        north, east = waypoints[i + 1, 0] - waypoints[i, 0], waypoints[i + 1, 1] - waypoints[i, 1]
        lengths[i], headings[i] = math.hypot(north, east), math.atan2(east, north)
        if i > 0:
            turn = wrap(headings[i] - headings[i - 1])
            headings[i] = headings[i - 1] + turn
            if abs(turn) * min(lengths[i], lengths[i - 1]) > _ROUNDING or abs(turn) > 1e-6:
                turns[i], setbacks[i] = turn, fillet(abs(turn), max_curvature, rate)[2]


@kernel
def _lay_pieces(
    waypoints: Floats,
    lengths: Floats,
    headings: Floats,
    turns: Floats,
    scales: Floats,
    max_curvature: float,
    max_rate: float,
    motion: Motion,
) -> None:
    north, east, yaw, used = waypoints[0, 0], waypoints[0, 1], headings[0], 0.0
    for i in range(len(lengths)):
        turn, scale = turns[i + 1], scales[i + 1]
        curvature, rate = max_curvature / scale, max_rate / scale**2
        setback = fillet(abs(turn), curvature, rate)[2]
        straight = max(lengths[i] - used - setback, 0.0)
        _lay(motion, PIECES_PER_LEG * i, Curve(north, east, yaw, 0.0, 0.0, 0.0, straight))
        if i + 1 < len(lengths):
            corner = waypoints[i + 1, 0], waypoints[i + 1, 1]
            for part in range(ROLL_IN, ROLL_OUT + 1):
                curve = fillet_part(
                    corner, (headings[i], headings[i + 1]), turn, curvature, rate, part
                )
                _lay(motion, PIECES_PER_LEG * i + part, curve)
            north, east, yaw, used = curve.north, curve.east, curve.yaw, setback


@inner
def _lay(motion: Motion, piece: int, curve: Curve) -> None:
    speed, p, length = motion.speed, motion.pieces[piece], curve.length
    motion.times[piece + 1] = motion.times[piece] + length / speed
    p.anchor_time = motion.times[piece + 1 if curve.start < 0.0 else piece]
    p.north, p.east, p.yaw = curve.north, curve.east, curve.yaw
    p.curvature, p.rate = curve.curvature, curve.rate
    peak = abs(curve.curvature) + abs(curve.rate) * length
    p.acceleration, p.jerk = speed**2 * peak, speed**3 * (abs(curve.rate) + peak**2)
    sweep = peak * length + (bank_angle(speed, peak) if curve.rate != 0.0 else 0.0)
    p.stride = length / speed * STRIDE_ANGLE / sweep if sweep > 0.0 else math.inf
