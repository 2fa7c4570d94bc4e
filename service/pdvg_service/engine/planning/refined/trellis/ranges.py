"""Detection ranges for a whole corner, with the bank and the sweep of its fillet."""

import math
from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.planning.corners import setback
from pdvg_service.engine.planning.detection_range import DetectionRanges
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.trellis.band import Complexes
from pdvg_service.engine.trajectory.fillet import bank_angle, fillet
from pdvg_service.engine.trajectory.route import turn_limits
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.scenario import Aircraft

_BEARINGS = 720
"""The tables hold so many, evenly spaced from -π."""
_PER_RADIAN = _BEARINGS / (2 * math.pi)
_ROLLS_PER_SIDE, _ROLL_SPACING = 10, 0.75
"""A bank moves a spike in azimuth by about the square of its angle, and by 8° at 40°. So the rolls
go as this power of their index, which keeps the spike's places a degree apart."""
_FILLET_SAMPLES = 200
"""Enough to meet every tabulated roll and bearing."""
_STRAIGHT_SAMPLES = np.array([0.25, 0.5, 0.75])
"""Fractions of the flight between two gates. A radar's bearing moves by under 1.5° between them."""


@dataclass(frozen=True, eq=False)
class CornerRanges:
    """Of r radars at n bearings. Each method takes the (s, k) offsets of k of the `radars` from s
    aircraft. The real part of each is ahead of the nose, and the imaginary part to its right.
    """

    turns: Floats
    """(t,) the angles that a corner may have. The first is 0."""
    setbacks: Floats
    """(t,) of their fillets."""
    ranges: Floats
    """(r, n, t) the longest anywhere in each corner, by the bearing at its start. Single precision
    halves the time that it takes to look them up."""
    level: Floats
    """(r, n) those of no corner at all."""

    def corner_excess(self, radars: Ints, offsets: Complexes) -> Floats:
        """(s, t) metres by which each corner would be inside the range of any of the radars."""
        seen = offsets.T.astype(np.complex64, order="C")
        excess = self.ranges[radars[:, None], _bearing_index(seen)]
        excess -= np.abs(seen)[..., None]
        worst: Floats = excess.max(axis=0, initial=0.0)
        return worst

    def straight_excess(self, radars: Ints, offsets: Complexes, travel: Complexes) -> Floats:
        """(s,) the same for flying straight on, by `travel` on the axes of the offsets."""
        flown = (_STRAIGHT_SAMPLES[:, None, None] * travel).astype(np.complex64)
        seen = offsets.T.astype(np.complex64, order="C") - flown
        excess = self.level[radars[:, None], _bearing_index(seen)] - np.abs(seen)
        worst: Floats = excess.max(axis=(0, 1), initial=0.0)
        return worst


def corner_ranges(problem: Problem) -> CornerRanges:
    aircraft = problem.aircraft
    max_curvature, rate = turn_limits(aircraft)
    turns = np.array([0.0, *(sense * turn for turn in tuning.TRELLIS_TURNS for sense in (1, -1))])
    steepest = bank_angle(aircraft.speed, min(max_curvature, math.sqrt(rate * turns.max())))
    steps = np.arange(-_ROLLS_PER_SIDE, _ROLLS_PER_SIDE + 1) / _ROLLS_PER_SIDE
    rolls, banked = steepest * np.sign(steps) * np.abs(steps) ** _ROLL_SPACING, []
    for roll in rolls.tolist():
        problem.control.check()
        found = problem.surface.detection_ranges(problem.judge.limit, roll) if roll else None
        banked.append(_evenly_spaced(found or problem.ranges))
    in_turns = np.repeat(banked[_ROLLS_PER_SIDE][None], len(turns), axis=0)
    for longest, turn in zip(in_turns[1:], turns[1:].tolist(), strict=True):
        problem.control.check()
        for turned, nearest_roll in _poses(aircraft, turn, rolls):
            np.maximum(longest, np.roll(banked[nearest_roll], turned, axis=1), out=longest)
    setbacks = np.array([setback(aircraft, turn) for turn in turns])
    return CornerRanges(turns, setbacks, np.moveaxis(in_turns, 0, -1).copy(), in_turns[0])


def _bearing_index(offsets: Complexes) -> Ints:
    """Of the nearest tabulated bearing. It counts from the end, so that π comes round to 0."""
    nearest = ((np.angle(offsets) + math.pi) * _PER_RADIAN + 0.5).astype(np.int64)
    return nearest - _BEARINGS


def _evenly_spaced(ranges: DetectionRanges) -> Floats:
    """(r, n) each as the longest of three neighbours, so that no path leans on a spike's edge."""
    bearings = np.arange(_BEARINGS) / _PER_RADIAN - math.pi
    even = np.array(
        [np.interp(bearings, ranges.bearings, row) for row in ranges.ranges], np.float32
    )
    longest: Floats = np.maximum(even, np.maximum(np.roll(even, 1, 1), np.roll(even, -1, 1)))
    return longest


def _poses(aircraft: Aircraft, turn: float, rolls: Floats) -> set[tuple[int, int]]:
    """Those that a fillet passes through: how many of the tabulated bearings it has turned by, and
    the index of the roll that is nearest to its own."""
    max_curvature, rate = turn_limits(aircraft)
    spiral, arc, _ = fillet(abs(turn), max_curvature, rate)
    flown = np.linspace(0, 2 * spiral + arc, _FILLET_SAMPLES)
    curvatures = math.copysign(rate, turn) * np.minimum(np.minimum(flown, flown[::-1]), spiral)
    turned = np.rint(turn * _PER_RADIAN * np.cumsum(curvatures) / curvatures.sum()).astype(int)
    banks = np.array([bank_angle(aircraft.speed, curvature) for curvature in curvatures.tolist()])
    nearest = np.abs(banks[:, None] - rolls).argmin(axis=1)
    return set(zip(turned.tolist(), nearest.tolist(), strict=True))
