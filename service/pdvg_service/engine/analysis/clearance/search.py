"""Finds where a flight has least slack, and the stretches in which it has none, at any time.

A span is set aside if its box is too far from a region's to matter, which is all that happens where
no boundary is near. Otherwise it is halved until its survey leaves no room for a tighter place or
for an unseen violation.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.airspace import intervals
from pdvg_service.engine.airspace.boundaries import FAR, Boundaries, Solid
from pdvg_service.engine.analysis.clearance.passage import Passage, Rule, passage_of
from pdvg_service.engine.analysis.clearance.survey import Rooms, highest_slack, survey
from pdvg_service.engine.analysis.stretches import (
    EDGE_TIME,
    StretchLog,
    add_stretch,
    empty_log,
    stretches_in,
)
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.matrices import aligned_empty, copy
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.schedule import INSTANT
from pdvg_service.engine.filter.snapshot import SNAPSHOT
from pdvg_service.engine.filter.spans import SHORTEST_PART, SpanBlock, cross_part
from pdvg_service.engine.trajectory.motion import Motion
from pdvg_service.engine.types.arrays import Floats, Ints, Records, record_type
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded

PINCH = record_type(slack=(), distance=(), toward=(2,), time=(), solid=int)
"""The `Room` from a solid at some time, where it is the least that has been seen."""
Pinch = Any
"""One record of type PINCH."""

MAX_HALVINGS = 2_000_000
"""In one flight, which makes some ten seconds of work."""
_MAX_DEPTH = 64
"""More halvings than any span needs to become the shortest."""
_PREVIEW_STRIDE = 8
"""One span in this many is looked at before the search, as a tight place sets more spans aside."""
_MOST_PINCHES = 8192
"""A list of each span's pinch is cut off here. It only guides a planner."""
_FOOTPRINT = record_type(low=(2,), high=(2,), need=(), scale=())
"""A box that holds a span, the most that the aircraft needs in it, and the chart's scale there."""
_PROGRESS = record_type(halvings=int, listed=int)


class Goal(NamedTuple):
    ceiling: float
    """A slack of this many metres or more is of no interest."""
    tolerance: float
    """Metres by which the true slack may be under a pinch's, and besides that `share` of it."""
    share: float
    for_verdict: bool
    """Whether the stretches in which the slack is negative are wanted."""
    by_span: bool = False
    """Whether to list a pinch for each solid and span."""


@by_reference
class _Search(NamedTuple):
    boundaries: Boundaries
    motion: Motion
    rule: Rule
    goal: Goal
    tightest: Records
    """Of type PINCH: one for each solid, or one for them all."""
    listed: Records
    log: StretchLog
    progress: Records
    """(1,)"""
    stop: Ints
    ends: Floats
    """A stack of the times at which the parts of a span end."""
    covariances: Floats
    """At the start and the end of the part in hand, whose snapshots follow."""
    snapshots: Records


class ClearanceSearch:
    """Feed it the blocks of one flight in order. `motion` is that flight on the regions' chart."""

    def __init__(
        self,
        boundaries: Boundaries,
        rule: Rule,
        goal: Goal,
        motion: Motion,
        nav: Filter,
        control: Control,
    ) -> None:
        self._nav, self._control = nav, control
        self.tightest = _no_pinches(1 if goal.for_verdict else len(boundaries.solids), goal.ceiling)
        """For a verdict the one tightest pinch, and else that of each solid. Its solid is -1 while
        there has been none under the ceiling."""
        self._search = _Search(
            boundaries,
            motion,
            rule,
            goal,
            self.tightest,
            np.empty(_MOST_PINCHES if goal.by_span else 0, PINCH),
            empty_log(max(nav.schedule.cycle, EDGE_TIME)),
            np.zeros(1, _PROGRESS),
            control.stop,
            np.empty(_MAX_DEPTH + 1),
            aligned_empty(2, *nav.dynamics.f.shape),
            np.empty(3, SNAPSHOT),
        )

    def add(self, block: SpanBlock) -> None:
        search = self._search
        with self._control.stage("regions"):
            _search_block(search, self._nav, block, np.empty(len(block.snapshots), _FOOTPRINT))
        too_long = search.progress["halvings"][0] > MAX_HALVINGS
        if search.goal.for_verdict and (too_long or search.log.added[0] > len(search.log.entries)):
            raise WorkLimitExceeded(
                "The path comes near too many boundaries to check its clearance."
            )

    def listed(self) -> Records:
        """The PINCH of each solid and span that is under the ceiling."""
        return self._search.listed[: self._search.progress["listed"][0]]

    def stretches(self, duration: float) -> dict[int, Floats]:
        """By the index of each solid: the times at which the flight is too near it."""
        found: dict[int, list[Floats]] = {}
        for solid, start, end in stretches_in(self._search.log):
            found.setdefault(solid, []).append(np.array([[start, min(end + INSTANT, duration)]]))
        return {solid: intervals.union(parts) for solid, parts in found.items()}


def pinches_at(
    boundaries: Boundaries, rule: Rule, motion: Motion, snapshots: Records, control: Control
) -> Records:
    """(n,) the PINCH of the tightest solid at each snapshot."""
    pinches = _no_pinches(len(snapshots), FAR)
    footprint = np.empty(1, _FOOTPRINT)
    _fill_pinches(boundaries, rule, motion, snapshots, footprint, pinches, control.stop)
    control.check()
    return pinches


def _no_pinches(count: int, slack: float) -> Records:
    pinches = np.zeros(count, PINCH)
    pinches["slack"], pinches["solid"] = slack, -1
    return pinches


@kernel
def _fill_pinches(
    boundaries: Boundaries,
    rule: Rule,
    motion: Motion,
    snapshots: Records,
    footprint: Records,
    pinches: Records,
    stop: Ints,
) -> None:
    count, likely = len(boundaries.solids), 0
    for i in range(len(snapshots)):
        if stop[0]:
            return
        at, pinch = snapshots[i], pinches[i]
        passage = passage_of(motion, rule, at, at, at)
        _measure_footprint(passage, footprint[0])
        # The solid that was tightest at the sample before comes first, to set most others aside.
        for turn in range(likely, likely + count):
            index = turn - count if turn >= count else turn
            solid = boundaries.solids[index]
            if _may_matter(solid, footprint[0], pinch.slack):
                rooms = survey(boundaries, solid, rule, passage, pinch.slack)[1]
                _note(pinch, index, rooms, (at.time, at.time, at.time))
        likely = max(pinch.solid, 0)


@kernel
def _search_block(search: _Search, nav: Filter, block: SpanBlock, footprints: Records) -> None:
    spans, solids, goal = block.snapshots, search.boundaries.solids, search.goal
    for i in range(len(spans)):
        passage = passage_of(search.motion, search.rule, spans[i, 0], spans[i, 1], spans[i, 2])
        _measure_footprint(passage, footprints[i])
    for previewing in (True, False):
        if previewing and goal.by_span:
            continue
        for index in range(len(solids)):
            pinch = search.tightest[min(index, len(search.tightest) - 1)]
            for i in range(0, len(spans), _PREVIEW_STRIDE if previewing else 1):
                if search.stop[0]:
                    return
                if not _may_matter(solids[index], footprints[i], _interest(search, pinch)):
                    continue
                if not _settle(search, index, spans[i], pinch, previewing):
                    copy(block.covariances[i], search.covariances[0])
                    if not _divide(search, nav, block, index, spans[i], pinch):
                        return
                if goal.by_span and pinch.solid >= 0:
                    _list(search, pinch)


@inner
def _measure_footprint(passage: Passage, footprint: Any) -> None:
    a, b, c = passage.places
    for axis in range(2):
        footprint.low[axis] = min(a.point[axis], b.point[axis], c.point[axis]) - passage.bulge
        footprint.high[axis] = max(a.point[axis], b.point[axis], c.point[axis]) + passage.bulge
    footprint.need, footprint.scale = passage.need, max(a.scale, b.scale, c.scale)


@inner
def _may_matter(solid: Solid, footprint: Any, interest: float) -> bool:
    """Whether the slack from a solid could be under `interest` anywhere in a footprint."""
    reach = (footprint.need + interest) * footprint.scale
    if solid.is_limits or reach <= 0.0:
        return bool(reach > 0.0)
    north = max(solid.box[0] - footprint.high[0], footprint.low[0] - solid.box[2], 0.0)
    east = max(solid.box[1] - footprint.high[1], footprint.low[1] - solid.box[3], 0.0)
    return bool(north * north + east * east < reach * reach)


@inner
def _divide(
    search: _Search, nav: Filter, block: SpanBlock, index: int, span: Records, pinch: Pinch
) -> bool:
    """Settles a span part by part in order of time, starting from the first of the search's
    covariances. False if it had to stop."""
    ends, part, progress = search.ends, search.snapshots, search.progress[0]
    before, after = search.covariances[0], search.covariances[1]
    time, ends[0], ends[1], depth = span[0].time, span[2].time, span[1].time, 1
    while depth >= 0:
        progress.halvings += 1
        if search.stop[0] or progress.halvings > MAX_HALVINGS:
            return False
        copy(before, after)
        reached = cross_part(block, nav, after, time, ends[depth], part)
        if _settle(search, index, part, pinch, False) or depth == _MAX_DEPTH:
            time, before, after = reached, after, before
            while depth >= 0 and ends[depth] <= time:
                depth -= 1
        else:
            depth += 1
            ends[depth] = part[1].time
    return True


@inner
def _settle(search: _Search, index: int, span: Records, pinch: Pinch, previewing: bool) -> bool:
    """Notes what a span's three snapshots show. False if it could be hiding more."""
    boundaries, goal, start, end = search.boundaries, search.goal, span[0].time, span[2].time
    passage = passage_of(search.motion, search.rule, span[0], span[1], span[2])
    solid, interest = boundaries.solids[index], _interest(search, pinch)
    bound, rooms = survey(boundaries, solid, search.rule, passage, interest)
    _note(pinch, index, rooms, (start, span[1].time, end))
    if previewing:
        return True
    none_left = -boundaries.touch
    is_broken = not min(rooms[0].slack, rooms[1].slack, rooms[2].slack) >= none_left
    if end - start > SHORTEST_PART:
        if bound < _to_beat(goal, pinch):
            return False
        # A change that has been seen is placed to EDGE_TIME. One that has not must be ruled out.
        may_change = goal.for_verdict and bound < none_left <= highest_slack(rooms)
        if may_change and not (is_broken and end - start <= EDGE_TIME):
            return False
    if goal.for_verdict and is_broken:
        add_stretch(search.log, index, start, end)
    return True


@inner
def _to_beat(goal: Goal, pinch: Pinch) -> float:
    """The slack that a span must be able to go under, to be worth a search for a tighter place."""
    return float(pinch.slack - goal.tolerance - goal.share * math.fabs(pinch.slack))


@inner
def _interest(search: _Search, pinch: Pinch) -> float:
    return float(max(pinch.slack, 0.0) if search.goal.for_verdict else pinch.slack)


@inner
def _note(pinch: Pinch, index: int, rooms: Rooms, times: tuple[float, float, float]) -> None:
    for k in range(3):
        room = rooms[k]
        if room.slack < pinch.slack:
            pinch.slack, pinch.distance = room.slack, room.distance
            pinch.toward[0], pinch.toward[1] = room.north, room.east
            pinch.time, pinch.solid = times[k], index


@inner
def _list(search: _Search, pinch: Pinch) -> None:
    """Moves a span's pinch to the list, so that the next span starts afresh."""
    progress = search.progress[0]
    if progress.listed < len(search.listed):
        search.listed[progress.listed] = pinch
        progress.listed += 1
    pinch.slack, pinch.solid = search.goal.ceiling, -1
