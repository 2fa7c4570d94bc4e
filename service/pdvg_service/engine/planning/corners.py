"""Edits to a draft's corners that make it flyable: merging, splitting and spreading them.

A route is flyable when each leg is as long as the setbacks of its two fillets. Nothing here knows
of obstacles, so whoever calls it must fly the result and judge it.
"""

import math

import numpy as np

from pdvg_service.engine.planning.draft import FREE, STOP, Draft, direction
from pdvg_service.engine.planning.dubins import dubins_corners
from pdvg_service.engine.trajectory.fillet import fillet
from pdvg_service.engine.trajectory.route import Legs, measure_legs, turn_limits
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Aircraft

MAX_TURN = math.radians(120.0)
"""A fillet misses a corner this sharp by about the turn radius, and a sharper one by far more."""
TURN_TOLERANCE = 1.01
"""An optimised corner may be this many times MAX_TURN, since it converges on it from above."""
NEGLIGIBLE_TURN = 0.05
"""Radians. The fillet of so gentle a corner all but passes through its waypoint."""
_ROOM = 1.02
"""A new leg is this many times what its fillets need, so that a small move leaves it flyable."""
_CROWDED = 0.4
"""A leg is crowded when its fillets leave less than this share of it straight."""
_CROWDED_MERGE = 6
"""The corners of a crowded leg may merge into one this many times sharper than others may."""
_SPLIT_ROOM_TURN = 1.6
"""Radians. Each half of a split corner turns up to 90°, so its legs must hold a little more."""
_LEAST_STRETCH = 0.25
"""The least share of a leg's shortfall that one stretch makes up, so that the edits converge."""
_BASE_EDITS, _EDITS_PER_WAYPOINT = 10, 4
"""Edits can undo each other. After this many, Dubins paths take over, which always succeed."""


def setback(aircraft: Aircraft, turn: float) -> float:
    """Metres before a corner of `turn` radians at which its fillet begins."""
    return fillet(abs(float(turn)), *turn_limits(aircraft))[2]


def is_well_formed(legs: Legs) -> bool:
    """Whether every fillet fits, and no corner is too sharp for a plan."""
    return legs.flyable and bool(np.abs(legs.turns).max() <= TURN_TOLERANCE * MAX_TURN)


def merged(draft: Draft, legs: Legs, leg: int) -> Draft:
    """The corners at both ends of a leg as one, where the legs beside it meet.

    By the law of sines that is L sin Δ₂ / sin(Δ₁ + Δ₂) beyond the first corner. It lies outside
    both, so it keeps clear of whatever they turn round.
    """
    first, second = legs.turns[leg], legs.turns[leg + 1]
    beyond = legs.lengths[leg] * math.sin(second) / math.sin(first + second)
    apex = draft.points[leg] + beyond * direction(legs.headings[leg - 1])
    return draft.spliced(leg, leg + 2, [apex])


def merged_turns(draft: Draft, legs: Legs, sharpest: float | Floats) -> Floats:
    """For each leg: the turn that merging its corners gives, or infinity if they cannot merge.

    They can if both are free, turn the same way, and add up to no more than `sharpest`.
    """
    first, second, free = legs.turns[:-1], legs.turns[1:], draft.roles == FREE
    turn = np.abs(first + second)
    return np.where(free[:-1] & free[1:] & (first * second > 0) & (turn <= sharpest), turn, np.inf)


def simplified(aircraft: Aircraft, draft: Draft, sharpest: float) -> Draft:
    """Merges runs of gentle corners, as round a finely drawn region, into corners of up to
    `sharpest` radians. It also merges those that leave each other little room."""
    while True:
        legs = measure_legs(aircraft, draft.points)
        crowded = legs.spare < _CROWDED * legs.lengths
        turns = merged_turns(draft, legs, np.where(crowded, _CROWDED_MERGE * sharpest, sharpest))
        if np.isinf(turns).all():
            return draft
        last_merged = len(legs.lengths) + 1
        for leg in np.flatnonzero(np.isfinite(turns))[::-1].tolist():
            if leg + 1 < last_merged:
                draft, last_merged = merged(draft, legs, leg), leg


def made_flyable(aircraft: Aircraft, draft: Draft) -> Draft:
    """Splits, merges or spreads corners until their fillets fit; failing that, adds loops."""
    edited = draft = draft.distinct()
    for _ in range(_BASE_EDITS + _EDITS_PER_WAYPOINT * len(draft.points)):
        legs = measure_legs(aircraft, edited.points)
        sharp = np.flatnonzero(np.abs(legs.turns) > MAX_TURN)
        short = np.flatnonzero(legs.spare < 0)
        movable = (edited.roles[short] != STOP) | (edited.roles[short + 1] != STOP)
        mergers = merged_turns(edited, legs, MAX_TURN)[short]
        if len(sharp) and _has_room_to_split(aircraft, legs, int(sharp[0])):
            edited = split(aircraft, edited, legs, int(sharp[0])).distinct()
        elif np.isfinite(mergers).any():
            edited = merged(edited, legs, int(short[mergers.argmin()])).distinct()
        elif movable.any():
            edited = _stretched(aircraft, edited, legs, int(short[movable][0])).distinct()
        elif len(short) or len(sharp):
            break
        else:
            return edited
    return _joined_by_loops(aircraft, draft)


def split(aircraft: Aircraft, draft: Draft, legs: Legs, corner: int) -> Draft:
    """A corner as two of half its angle, on a new leg through its tip.

    A stop stays on that leg, so the aircraft flies straight through it.
    """
    turn, tip = legs.turns[corner], draft.points[corner]
    across = direction(legs.headings[corner - 1] + turn / 2)
    step = _ROOM * setback(aircraft, abs(turn) / 2 + NEGLIGIBLE_TURN) * across
    if draft.roles[corner] == FREE:
        return draft.spliced(corner, corner + 1, [tip - step, tip + step])
    return draft.spliced(corner + 1, corner + 1, [tip + step]).spliced(corner, corner, [tip - step])


def _has_room_to_split(aircraft: Aircraft, legs: Legs, corner: int) -> bool:
    return bool(legs.lengths[corner - 1 : corner + 1].min() > setback(aircraft, _SPLIT_ROOM_TURN))


def _stretched(aircraft: Aircraft, draft: Draft, legs: Legs, leg: int) -> Draft:
    """The leg made long enough for its fillets, by moving apart those of its ends that may move."""
    ends = slice(leg, leg + 2)
    needed = sum(setback(aircraft, min(abs(turn), MAX_TURN)) for turn in legs.turns[ends])
    extra = max(_ROOM * needed - legs.lengths[leg], _LEAST_STRETCH * min(-legs.spare[leg], needed))
    free = draft.roles[ends] != STOP
    points = draft.points.copy()
    points[ends] += np.outer([-1, 1] * free / free.sum(), extra * direction(legs.headings[leg]))
    return Draft(points, draft.roles)


def _joined_by_loops(aircraft: Aircraft, draft: Draft) -> Draft:
    """Flies straight through each waypoint at which it cannot turn, and joins these by Dubins
    paths. The course through one is that of its shorter short leg, or else midway between its legs.
    """
    legs = measure_legs(aircraft, draft.points)
    needed = np.minimum(legs.setbacks, setback(aircraft, MAX_TURN))
    short = legs.lengths < needed[:-1] + needed[1:]
    through = np.append(short, False) | np.append(False, short) | (np.abs(legs.turns) > MAX_TURN)
    before = np.append(legs.headings[0], legs.headings)
    after = np.append(legs.headings, legs.headings[-1])
    spans = np.pad(np.where(short, legs.lengths, np.inf), 1, constant_values=np.inf)
    courses = np.select(
        [spans[:-1] < spans[1:], spans[:-1] > spans[1:]], [before, after], (before + after) / 2
    )
    for i in reversed(range(len(legs.lengths))):
        heading = legs.headings[i]
        leaving, arriving = (courses[k] if through[k] else heading for k in (i, i + 1))
        if leaving != heading or arriving != heading:
            start = legs.waypoints[i] + needed[i] * ~through[i] * direction(heading)
            end = legs.waypoints[i + 1] - needed[i + 1] * ~through[i + 1] * direction(heading)
            loop = dubins_corners(aircraft, start, leaving, end, arriving)
            draft = draft.spliced(i + 1, i + 1, loop)
    return draft
