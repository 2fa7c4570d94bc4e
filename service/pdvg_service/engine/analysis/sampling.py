"""Chooses the times of a result's samples."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pdvg_service.engine.filter.schedule import INSTANT
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.types.arrays import Bools, Floats
from pdvg_service.engine.types.errors import TimeOutsidePath, TooManySamples
from pdvg_service.engine.types.inputs import Sampling


@dataclass(frozen=True, eq=False)
class SampleTimes:
    elapsed: Floats
    """From the start of the flight."""
    clock: Floats
    """The same times on the caller's clock."""
    interval: float
    """Between most of them, or 0."""
    wants_peak: bool

    """Whether these are default samples, which gain one at the peak."""

    def with_peak(self, elapsed: float, clock: float) -> tuple["SampleTimes", int | None]:
        """These times with that of a peak among them, and its place. The place is None, and the
        times are unchanged, if a peak is not wanted or has its sample already."""
        if not self.wants_peak or elapsed in self.elapsed or clock in self.clock:
            return self, None
        place = int(np.searchsorted(self.elapsed, elapsed))
        all_elapsed = np.insert(self.elapsed, place, elapsed)
        return replace(self, elapsed=all_elapsed, clock=np.insert(self.clock, place, clock)), place


def sample_times(flight: Flight, sampling: Sampling, cycle: float) -> SampleTimes:
    """Default samples fall on whole cycles of the sensors, where that changes their count little:
    these are the cheapest, and they show the top of the covariance's sawtooth."""
    if sampling.times is not None:
        clock = np.array(sampling.times, dtype=float)
        outside = np.flatnonzero(~_within(flight, clock))
        if len(outside):
            raise _outside(flight, clock[outside[0]], int(outside[0]))
        return SampleTimes(np.clip(clock - flight.start_time, 0, flight.duration), clock, 0, False)
    interval = sampling.interval
    if interval is None:
        interval = max(flight.duration / max(sampling.count - 2, 1), 4 * INSTANT)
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
    return SampleTimes(
        np.append(regular, flight.duration), clock, interval, sampling.interval is None
    )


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
