"""Chooses the times of a result's samples."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pdvg_service.engine.filter.schedule import INSTANT
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.route import PIECES_PER_LEG
from pdvg_service.engine.types.arrays import Bools, Floats, Ints
from pdvg_service.engine.types.errors import TimeOutsidePath, TooManySamples
from pdvg_service.engine.types.inputs import Sampling

_TURN_SHARE = 4
"""At most one in this many default samples is given to the peak of a turn."""
_LEAST_BANK = math.radians(2.0)
"""A sampled flight is turning while its roll is more than this."""
NO_TURNS = np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class SampleTimes:
    elapsed: Floats
    """From the start of the flight."""
    clock: Floats
    """The same times on the caller's clock."""
    interval: float = 0.0
    """Between most of them, or 0."""
    wants_peak: bool = False
    """Whether these are default samples, which gain one at the worst peak."""
    turns: Floats = field(default_factory=NO_TURNS.copy)
    """(k, 2) the start and end of each turn whose peak would be a sample too."""
    room_for_turns: int = 0
    """For how many of those peaks there is room."""

    def with_peaks(self, elapsed: Floats, clock: Floats) -> tuple["SampleTimes", Ints]:
        """These times with those of some peaks among them, if peaks are wanted. Each time is kept
        once. Also returns where each came from, in the old times followed by the peaks'."""
        if not self.wants_peak:
            return self, np.arange(len(self.elapsed))
        clock = np.concatenate([self.clock, clock])
        order = clock.argsort(kind="stable")
        elapsed, clock = np.concatenate([self.elapsed, elapsed])[order], clock[order]
        kept = np.ones(len(order), dtype=bool)
        kept[1:] = (clock[1:] > clock[:-1]) & (elapsed[1:] > elapsed[:-1])
        return replace(self, elapsed=elapsed[kept], clock=clock[kept]), order[kept]


def sample_times(
    flight: Flight, sampling: Sampling, cycle: float, *, has_radars: bool
) -> SampleTimes:
    """Default samples fall on whole cycles of the sensors, where that changes their count little:
    these are the cheapest, and they show the top of the covariance's sawtooth."""
    if sampling.times is not None:
        clock = np.array(sampling.times, dtype=float)
        outside = np.flatnonzero(~_within(flight, clock))
        if len(outside):
            raise _outside(flight, clock[outside[0]], int(outside[0]))
        return SampleTimes(np.clip(clock - flight.start_time, 0, flight.duration), clock)
    interval, turns, room = sampling.interval, NO_TURNS, 0
    if interval is None:
        turns = turns_of(flight) if has_radars else NO_TURNS
        room = min(len(turns), sampling.count // _TURN_SHARE)
        interval = max(flight.duration / max(sampling.count - 2 - room, 1), 4 * INSTANT)
        if interval > 4 * cycle > 0:
            interval = math.ceil(interval / cycle) * cycle
    count = max(flight.duration - INSTANT, 0.0) / interval
    if count + 1 > sampling.max_count:
        raise TooManySamples(
            f"A sample every {interval:g} s over {flight.duration:g} s makes about {count + 1:.0f} "
            f"samples, and the response has room for {sampling.max_count}."
        )
    regular = np.arange(max(math.ceil(count), int(flight.duration > 0))) * interval
    clock = np.append(regular + flight.start_time, flight.end_time)
    elapsed, by_default = np.append(regular, flight.duration), sampling.interval is None
    return SampleTimes(elapsed, clock, interval, by_default, turns if room else NO_TURNS, room)


def turns_of(flight: Flight) -> Floats:
    """(k, 2) the start and end of each turn, which is a run of the flight's pieces."""
    motion = flight.motion
    if motion.sampled:
        banked = np.abs(flight.states(motion.times)[:, 3]) > _LEAST_BANK
        turning = np.concatenate([[False], banked[:-1] | banked[1:], [False]])
        turns: Floats = motion.times[turning[1:] != turning[:-1]].reshape(-1, 2)
    else:  # Each row runs from the start of a fillet to its end.
        turns = motion.times[1:-1].reshape(-1, PIECES_PER_LEG)[:, [0, -1]]
    return turns[turns[:, 1] > turns[:, 0]]


def elapsed_time(flight: Flight, time: float) -> float:
    """From the caller's clock."""
    if not _within(flight, np.array([time]))[0]:
        raise _outside(flight, time, None)
    return min(max(time - flight.start_time, 0.0), flight.duration)


def _within(flight: Flight, times: Floats) -> Bools:
    return (times >= flight.start_time - INSTANT) & (times <= flight.end_time + INSTANT)


def _outside(flight: Flight, time: float, index: int | None) -> TimeOutsidePath:
    span = f"{flight.start_time:.15g} s to {flight.end_time:.15g} s"
    return TimeOutsidePath(f"{time:.15g} s is outside the path, which runs from {span}.", index)
