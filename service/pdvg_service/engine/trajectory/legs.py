"""The shape of a route over the ground: straight legs joined by fillets."""

import math
from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.vectors import phasor, set_entries, wrap
from pdvg_service.engine.trajectory.fillet import (
    ROLL_IN,
    ROLL_OUT,
    Curve,
    bank_angle,
    fillet,
    fillet_part,
)
from pdvg_service.engine.trajectory.motion import CUBIC_ROWS, PIECE, STRIDE_ANGLE, Motion
from pdvg_service.engine.types.arrays import Floats

PIECES_PER_LEG = 4
"""Part 4 i of a route is leg i. The next three are the clothoid, arc and clothoid at its end."""
ROUNDING = 1e-6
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
    limits: Floats
    """(n, 2) the curvature and its rate that each fillet keeps to."""

    @property
    def spare(self) -> Floats:
        """(n - 1,) what its fillets leave of each leg."""
        return self.lengths - self.setbacks[:-1] - self.setbacks[1:]

    @property
    def flyable(self) -> bool:
        return bool(self.spare.min() >= -ROUNDING)


def legs_within(waypoints: Floats, limits: Floats | tuple[float, float]) -> Legs:
    """`limits` are a curvature and its rate, for all corners or for each."""
    waypoints = np.array(waypoints, dtype=float, order="C")
    each = np.empty((len(waypoints), 2))
    each[:] = limits
    lengths, headings, turns, setbacks = np.zeros((4, len(waypoints)))
    _measure(waypoints, each, lengths, headings, turns, setbacks)
    return Legs(waypoints, lengths[:-1], headings[:-1], turns, setbacks, each)


def level_motion(legs: Legs, speed: float, altitude: float, pitch: float) -> Motion:
    """Flies legs at one speed and height in still air, as one exact piece for each part.

    Fillets that do not fit are shrunk, past their limits: check `legs.flyable`.
    """
    count = PIECES_PER_LEG * len(legs.lengths) - 3
    motion = Motion(
        np.zeros(count + 1),
        np.zeros(count, PIECE),
        np.empty((0, CUBIC_ROWS, 4)),
        False,
        float(speed),
        -float(altitude),
        float(pitch),
    )
    shape = legs.waypoints, legs.lengths, legs.headings, legs.turns, legs.setbacks
    _lay_pieces(*shape, legs.limits, motion)
    return motion


def fillet_middles(part_ends: Floats) -> Floats:
    """The start, the middle of each fillet and the end, from the ends of a route's parts."""
    starts, ends = part_ends[1:-1:PIECES_PER_LEG], part_ends[PIECES_PER_LEG::PIECES_PER_LEG]
    return np.concatenate([part_ends[:1], (starts + ends) / 2, part_ends[-1:]])


@kernel
def _measure(
    waypoints: Floats,
    limits: Floats,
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
            if abs(turn) * min(lengths[i], lengths[i - 1]) > ROUNDING or abs(turn) > 1e-6:
                turns[i], setbacks[i] = turn, fillet(abs(turn), limits[i, 0], limits[i, 1])[2]


@kernel
def _lay_pieces(
    waypoints: Floats,
    lengths: Floats,
    headings: Floats,
    turns: Floats,
    setbacks: Floats,
    limits: Floats,
    motion: Motion,
) -> None:
    north, east, yaw, used = waypoints[0, 0], waypoints[0, 1], headings[0], 0.0
    for i in range(len(lengths)):
        turn = turns[i + 1]
        scale = min(_fit(lengths, setbacks, i), _fit(lengths, setbacks, i + 1))
        curvature, rate = limits[i + 1, 0] / scale, limits[i + 1, 1] / scale**2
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
def _fit(lengths: Floats, setbacks: Floats, leg: int) -> float:
    """The factor by which the fillets at the ends of a leg must shrink to fit on it, or 1."""
    if leg == len(lengths):
        return 1.0
    needed = setbacks[leg] + setbacks[leg + 1]
    return lengths[leg] / needed if needed > lengths[leg] else 1.0


@inner
def _lay(motion: Motion, piece: int, curve: Curve) -> None:
    speed, p, length = motion.speed, motion.pieces[piece], curve.length
    motion.times[piece + 1] = motion.times[piece] + length / speed
    p.anchor_time = motion.times[piece + 1 if curve.start < 0.0 else piece]
    p.north, p.east, p.yaw = curve.north, curve.east, curve.yaw
    p.curvature, p.rate = curve.curvature, curve.rate
    set_entries(p.yaw_phasor, phasor(curve.yaw))
    set_entries(p.pitch_phasor, phasor(motion.pitch))
    peak = abs(curve.curvature) + abs(curve.rate) * length
    p.steady = peak == 0.0
    p.acceleration, p.jerk = speed**2 * peak, speed**3 * (abs(curve.rate) + peak**2)
    sweep = peak * length + (bank_angle(speed, peak) if curve.rate != 0.0 else 0.0)
    p.stride = length / speed * STRIDE_ANGLE / sweep if sweep > 0.0 else math.inf
