"""The covariance along a whole flight, as spans over which it varies smoothly.

A span is one step, with no measurement inside it, or whole cycles of a leg. A step holds the
covariance after its opening measurements. Cycles hold it just before a measurement at their start,
middle and end: the smooth upper envelope of the sawtooth. Blocks of spans bound the memory.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.addresses import ADDRESS_SIZE, call_at, keep_address
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of, count_up_to
from pdvg_service.engine.compiled.matrices import aligned_copy, aligned_empty, copy
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.filter.covariance import (
    advance,
    coast,
    cycles_ahead,
    leap,
    measure,
    step_end,
)
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.schedule import INSTANT
from pdvg_service.engine.filter.snapshot import (
    SNAPSHOT,
    Snapshot,
    set_pose_at,
)
from pdvg_service.engine.models.states import POSE_STATES
from pdvg_service.engine.models.tracking import add_tracking, strays
from pdvg_service.engine.trajectory.motion import kinematics_at, position_at
from pdvg_service.engine.trajectory.placement import is_round, place_at
from pdvg_service.engine.types.arrays import Floats, Ints, Records
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import require_finite

SHORTEST_PART = 8 * INSTANT
"""Seconds. A part this short is not halved, since the filter could not tell its halves apart."""
_BLOCK = 1024


@by_reference
class SpanBlock(NamedTuple):
    """Consecutive spans."""

    starts: Floats
    """(n + 1,) their ends in time."""
    covariances: Floats
    """(n + 1, width, width) at those times."""
    snapshots: Records
    """(n, 3) at the start, middle and end of each."""
    crossing: Ints
    """The address of the compiled `_cross_span`, and the next that of `_advance_to`. The kernel
    that fills the block holds the filter's code, and lends it to those that read the block."""
    advancing: Ints

    def first(self, count: int) -> "SpanBlock":
        starts, covariances, snapshots, *addresses = self
        return SpanBlock(
            starts[: count + 1], covariances[: count + 1], snapshots[:count], *addresses
        )


def empty_block(spans: int, width: int) -> SpanBlock:
    return SpanBlock(
        np.zeros(spans + 1),
        aligned_empty(spans + 1, width, width),
        np.empty((spans, 3), SNAPSHOT),
        np.zeros(ADDRESS_SIZE, dtype=np.int64),
        np.zeros(ADDRESS_SIZE, dtype=np.int64),
    )


def span_blocks(nav: Filter, initial: Floats, control: Control) -> Iterator[SpanBlock]:
    """The flight, block by block. Each block overwrites the one before."""
    whole, covariance = empty_block(_BLOCK, len(initial)), aligned_copy(initial)
    starts = whole.starts
    while True:
        with control.stage("covariance"):
            count = _fill_block(nav, covariance, whole)
        # A NaN anywhere spreads to the end of the block.
        require_finite("The navigation error", covariance, earlier=whole.covariances[:count])
        yield whole.first(count)
        if starts[count] >= nav.motion.times[-1]:
            return
        starts[0] = starts[count]


class FlightSpans:
    """The blocks of one flight, for several passes along it. Most flights fit in one block, and
    that is then filled only once."""

    def __init__(self, nav: Filter, initial: Floats, control: Control) -> None:
        self.nav, self._initial, self._control = nav, initial, control
        self._only_block: SpanBlock | None = None

    def __iter__(self) -> Iterator[SpanBlock]:
        if self._only_block:
            yield self._only_block
            return
        for index, block in enumerate(span_blocks(self.nav, self._initial, self._control)):
            if index == 0 and block.starts[-1] >= self.nav.motion.times[-1]:
                self._only_block = block
            yield block


def snapshots_along(nav: Filter, initial: Floats, times: Floats, control: Control) -> Records:
    """Snapshots at ascending times, from a pass of their own along the flight."""
    snapshots, done = np.empty(len(times), SNAPSHOT), 0
    for block in span_blocks(nav, initial, control):
        part = slice(done, int(np.searchsorted(times, block.starts[-1], side="right")))
        fill_snapshots(nav, block, times[part], snapshots[part], None, control)
        done = part.stop
    return snapshots


def snapshots_at(
    nav: Filter, block: SpanBlock, times: Floats, control: Control, states: Floats | None = None
) -> Records:
    """Snapshots at times within a block, quickest in order. If `states` is given, it is filled
    with the whole covariance at each of those times.
    """
    snapshots = np.empty(len(times), SNAPSHOT)
    fill_snapshots(nav, block, times, snapshots, states, control)
    return snapshots


def fill_snapshots(
    nav: Filter,
    block: SpanBlock,
    times: Floats,
    snapshots: Records,
    states: Floats | None,
    control: Control,
) -> None:
    """As `snapshots_at`, into an array of the caller's."""
    states = np.empty((0, nav.size, nav.size)) if states is None else states
    covariance = aligned_empty(*block.covariances.shape[1:])
    _fill_snapshots(nav, block, np.array(times), covariance, snapshots, states, control.stop)
    control.check()


@inner
def _record(nav: Filter, piece: int, time: float, covariance: Floats, snapshot: Snapshot) -> None:
    position, state = position_at(nav.motion, piece, time), kinematics_at(nav.motion, piece, time)
    snapshot.time = time
    place = place_at(nav.motion, time, position)
    set_pose_at(snapshot, position, state.attitude, state.to_ned, place, is_round(nav.motion))
    for i, row in enumerate(POSE_STATES):
        for k, column in enumerate(POSE_STATES):
            snapshot.covariance[i, k] = covariance[row, column]
    if strays(nav.tracking):
        add_tracking(snapshot.covariance, nav.tracking, state)


@inner
def is_of_two_cycles(nav: Filter, span: Records) -> bool:
    """Any longer span of cycles has halves that are spans of cycles too."""
    cycle = nav.schedule.cycle
    return bool(1.5 * cycle < span[2].time - span[0].time < 3 * cycle)


@inner
def cross_part(
    block: SpanBlock, nav: Filter, covariance: Floats, start: float, limit: float, part: Records
) -> float:
    """`_cross_span`, for a kernel that divides one of a block's spans into parts."""
    end: float = call_at(block.crossing, (nav, covariance, start, limit, part), start)
    return end


@inner
def advance_part(
    block: SpanBlock, nav: Filter, covariance: Floats, start: float, end: float, snapshot: Snapshot
) -> float:
    """`_advance_to`, for a kernel that reads a block."""
    time: float = call_at(block.advancing, (nav, covariance, start, end, snapshot), start)
    return time


@inner
def _advance_to(
    nav: Filter, covariance: Floats, start: float, end: float, snapshot: Snapshot
) -> float:
    """Takes the snapshot at `end`, and returns that time."""
    advance(nav, covariance, start, end)
    _record(nav, cell_of(nav.motion.times, end), end, covariance, snapshot)
    return end


@inner
def _cross_span(
    nav: Filter, covariance: Floats, start: float, limit: float, snapshots: Records
) -> float:
    """Advances over one span that ends by `limit`, fills its three snapshots and returns its end.

    Spans of cycles start short and grow, to resolve the transient that follows a turn or a
    change in which sensors work.
    """
    motion = nav.motion
    piece = cell_of(motion.times, start)
    cycles = cycles_ahead(nav, piece, start, limit)
    if cycles >= 2:
        changes = nav.schedule.changes
        passed = count_up_to(changes, start)
        since_change = start - (changes[passed - 1] if passed else 0.0)
        settled = min(since_change, start - motion.times[piece] + 4 * nav.schedule.cycle)
        half = 1
        while 4 * half <= min(cycles, 4 * settled / nav.schedule.cycle):
            half *= 2
        time = start
        for i in range(3):
            if i:
                time = leap(nav, covariance, piece, time, half)
            _record(nav, piece, time, covariance, snapshots[i])
        return time
    end = step_end(nav, piece, start, limit)
    measure(nav, covariance, piece, start, end)
    times = start, (start + end) / 2, end
    for i in range(3):
        if i:
            coast(nav, covariance, piece, times[i - 1], times[i])
        _record(nav, piece, times[i], covariance, snapshots[i])
    return end


@kernel
def _fill_block(nav: Filter, covariance: Floats, block: SpanBlock) -> int:
    end, count = nav.motion.times[-1], 0
    keep_address(block.crossing, _cross_span, (nav, covariance, end, end, block.snapshots[0]))
    keep_address(block.advancing, _advance_to, (nav, covariance, end, end, block.snapshots[0, 0]))
    copy(covariance, block.covariances[0])
    while count == 0 or (count < len(block.snapshots) and block.starts[count] < end):
        reached = _cross_span(nav, covariance, block.starts[count], end, block.snapshots[count])
        count += 1
        block.starts[count] = reached
        copy(covariance, block.covariances[count])
    return count


@kernel
def _fill_snapshots(
    nav: Filter,
    block: SpanBlock,
    times: Floats,
    covariance: Floats,
    snapshots: Records,
    states: Floats,
    stop: Ints,
) -> None:
    time, start = math.inf, math.inf
    for i in range(len(times)):
        if stop[0]:
            return
        node = max(count_up_to(block.starts, times[i]) - 1, 0)
        carry_on = time <= times[i]
        if carry_on and block.starts[node] != start:  # Only if one jump gets there.
            cycles = cycles_ahead(nav, cell_of(nav.motion.times, time), time, times[i])
            carry_on = cycles > 0 and cycles == nav.sample_cycles
        if not carry_on:
            time = block.starts[node]
            copy(block.covariances[node], covariance)
        time = advance_part(block, nav, covariance, time, times[i], snapshots[i])
        start = block.starts[node]
        if len(states):
            for m in range(nav.size):
                for n in range(nav.size):
                    states[i, m, n] = covariance[min(m, n), max(m, n)]
