"""What one pass along a flight finds. Times count from the start of the flight."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.analysis.sampling import SampleTimes
from pdvg_service.engine.analysis.stretches import Stretch
from pdvg_service.engine.filter.snapshot import SNAPSHOT
from pdvg_service.engine.types.arrays import Floats, Ints, Records, joined
from pdvg_service.engine.types.results import Verdict


class Instants(NamedTuple):
    """What is kept of the filter at some times."""

    snapshots: Records
    states: Floats
    """(n, size, size) the whole covariance at each. The size is 0 if it was not asked for."""

    @classmethod
    def empty(cls, count: int, size: int) -> "Instants":
        return cls(np.empty(count, SNAPSHOT), np.empty((count, size, size)))

    def at(self, indices: Ints) -> "Instants":
        return Instants(self.snapshots.take(indices), self.states.take(indices, axis=0))

    def first(self, count: int) -> "Instants":
        return Instants(self.snapshots[:count], self.states[:count])

    def with_a_few(self, others: "Instants", order: Ints) -> "Instants":
        """These followed by the others, in a given order. The many are copied only once."""
        (places,) = (order >= len(self.snapshots)).nonzero()
        snapshots, states = (mine.take(order, axis=0, mode="clip") for mine in self)
        snapshots[places], states[places] = others.at(order[places] - len(self.snapshots))
        return Instants(snapshots, states)


@dataclass(frozen=True, eq=False)
class Findings:
    samples: Instants
    peaks: Instants
    """One for each radar."""
    peak_values: Records
    """(r,) of type DETECTION, at those peaks."""
    turn_peaks: Instants
    """The peak of each turn that was asked about, from the highest risk to the lowest."""
    stretches: list[Stretch]
    warnings: tuple[str, ...]

    def with_peak_samples(
        self, times: SampleTimes, start_time: float
    ) -> tuple[Instants, SampleTimes]:
        """The samples and their `times`. Default ones gain the worst peak, and as many of the
        turns' peaks as there is room for."""
        if not times.wants_peak or not len(self.peak_values):
            return self.samples, times
        worst = self.peaks.at(self.peak_values["risk"].argmax(0, keepdims=True))
        turns = self.turn_peaks.first(times.room_for_turns)
        snapshots, states = zip(worst, turns, strict=True)
        peaks = Instants(joined(snapshots), np.concatenate(states))
        elapsed = peaks.snapshots["time"]
        times, order = times.with_peaks(elapsed, elapsed + start_time)
        return self.samples.with_a_few(peaks, order), times


@dataclass(frozen=True, eq=False)
class Assessment:
    """A verdict, on the caller's clock, with the reasons to trust it less."""

    verdict: Verdict
    linearisation_warnings: tuple[str, ...]
    clearance_warnings: tuple[str, ...]
