"""Adds waypoints where they shorten a route, and drops those that do not."""

import math
from itertools import pairwise

import numpy as np

from pdvg_service.engine.planning.draft import (
    FREE,
    MAX_TURN,
    STOP,
    Sketch,
    can_merge,
    direction,
    merged,
    setback,
    widened,
)
from pdvg_service.engine.planning.problem import Problem, Trial
from pdvg_service.engine.planning.refined.constraints.linearised import Rows
from pdvg_service.engine.trajectory.route import measure_legs

FINEST_TURN = 0.1
"""Corners of this angle round a circle are longer than the arc by its square over 12: 0.08%."""
WAYPOINT_COST = 4e-6
"""The share of the route's length that one more waypoint must save."""
_FIRST_TURN = 0.01
"""A new waypoint starts with a turn, so that the rows know which way it banks."""


def finer(problem: Problem, trial: Trial, rows: Rows, *, reach: float) -> Sketch:
    """Cuts off corners that stand clear of what they turn round, and gives a waypoint to a leg
    that presses on something further from its ends than `reach` times the range. A via
    point whose fillet is in violation is flown through instead."""
    legs, sketch, aircraft = trial.legs, trial.sketch, problem.aircraft
    rows = rows.only(rows.excess > -0.01 * rows.radii - 3 * problem.clearance)
    rows = rows.only(~np.isnan(rows.radii))
    flown = np.append(0.0, np.cumsum(legs.lengths))
    at = np.interp(rows.places, np.arange(len(flown)), flown)
    on_leg = (
        np.abs(at - flown[np.rint(rows.places).astype(int)])
        > legs.setbacks[np.rint(rows.places).astype(int)]
    )
    room = 2.5 * setback(aircraft, FINEST_TURN / 2)
    for i in range(len(legs.lengths) - 1, -1, -1):
        before, after = at - flown[i] - legs.setbacks[i], flown[i + 1] - legs.setbacks[i + 1] - at
        pressing = np.flatnonzero(np.minimum(before, after) > np.maximum(reach * rows.radii, room))
        if len(pressing):
            k = pressing[rows.excess[pressing].argmax()]
            point = legs.waypoints[i] + (at[k] - flown[i]) * direction(legs.headings[i])
            away = direction(legs.headings[i] + math.pi / 2)
            away *= np.sign(away @ (point - rows.anchors[k]))
            bend = _FIRST_TURN * before[k] * after[k] / (before[k] + after[k])
            sketch = sketch.spliced(i + 1, i + 1, [point + bend * away * (rows.radii[k] > 0)])
        turn = abs(legs.turns[i])
        cutting = ~on_leg & (np.abs(rows.places - i) < 0.5) & (rows.excess > 0)
        if sketch.roles[i] == STOP and turn > 0.05 and cutting.any():
            sketch = widened(aircraft, sketch, legs, i)
        round_it = on_leg & (np.abs(rows.places - i) < 1) & (rows.radii > 0)
        if sketch.roles[i] == FREE and turn > FINEST_TURN and round_it.any():
            radius = rows.radii[round_it].min()
            cut = min(
                radius * (math.tan(turn / 2) - math.tan(turn / 4)),
                np.abs(at[round_it] - flown[i]).min() * 0.7,
                legs.lengths[i - 1 : i + 1].min() / 3,
            )
            fits = cut * math.cos(turn / 2) > 1.6 * setback(aircraft, turn / 2)
            if fits and 2 * cut * (1 - math.cos(turn / 2)) > WAYPOINT_COST * flown[-1]:
                ends = -cut * direction(legs.headings[i - 1]), cut * direction(legs.headings[i])
                sketch = sketch.spliced(i, i + 1, legs.waypoints[i] + np.array(ends))
    return sketch


def coarser(problem: Problem, sketch: Sketch) -> Sketch:
    """Drops corners that hardly turn, and merges those that crowd each other."""
    start = 0
    while True:
        legs = measure_legs(problem.aircraft, sketch.points)
        a, b, cheap = legs.lengths[:-1], legs.lengths[1:], WAYPOINT_COST * legs.lengths.sum()
        turns = np.abs(legs.turns)
        saved = turns[1:-1] ** 2 * a * b / (a + b) / 2
        idle = (sketch.roles[1:-1] == FREE) & (turns[1:-1] < 0.01) & (saved < cheap / 4)
        both = can_merge(sketch, legs, MAX_TURN)
        added = legs.lengths * turns[:-1] * turns[1:] / 2
        crowded = np.isfinite(both) & ((legs.spare < 0.02 * legs.lengths) | (added < cheap / 2))
        options = sorted(
            [(int(i) + 1, False) for i in np.flatnonzero(idle)]
            + [(int(i), True) for i in np.flatnonzero(crowded)]
        )
        for i, merge in options:
            if i < start:
                continue
            fewer = merged(sketch, legs, i) if merge else sketch.spliced(i, i + 1, [])
            if problem.walls.covers(fewer.points[i - 1 : i + 2]):
                sketch, start = fewer, i
                break
        else:
            return sketch


def respaced(sketch: Sketch, radius: float, turn: float) -> Sketch:
    """The same course with fresh waypoints, one for each `turn` once it is smoothed as befits
    obstacles of this radius."""
    kept = np.flatnonzero(sketch.roles != FREE).tolist()
    for first, last in reversed(list(pairwise(kept))):
        points = sketch.points[first : last + 1]
        flown = np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        at = np.linspace(0, flown[-1], int(np.clip(50 * flown[-1] / radius, 20, 5000)))
        course = np.column_stack([np.interp(at, flown, axis) for axis in points.T])
        heading = np.unwrap(np.arctan2(*np.diff(course, axis=0).T[::-1]))
        bends = np.convolve(np.diff(heading), np.hanning(15) / 7, mode="same")
        turned = np.cumsum(np.abs(bends))
        count = math.ceil(turned[-1] / turn - 0.05)
        chosen = np.unique(
            np.searchsorted(turned, (np.arange(count) + 0.5) / max(count, 1) * turned[-1])
        )
        sketch = sketch.spliced(first + 1, last, course[chosen + 1])
    return sketch
