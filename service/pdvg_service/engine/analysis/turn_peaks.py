"""Finds the peak of risk in each turn, so that default samples show the spike of every bank."""

from contextlib import suppress

import numpy as np

from pdvg_service.engine.analysis.peaks import PeakSearch, TooMuchDetail, no_peaks
from pdvg_service.engine.compiled.jit import kernel
from pdvg_service.engine.filter.spans import SpanBlock
from pdvg_service.engine.types.arrays import Floats, Ints, Records

_TOLERANCE = 1e-3
"""The share of a turn's peak by which the true one may be higher. It only places a sample."""
_MAX_WORK = 10_000_000
"""About a second of work. After it, the turns that are left go without a sample."""


class TurnPeaks:
    """Feed it the blocks of one flight in order."""

    def __init__(self, turns: Floats, search: PeakSearch) -> None:
        """`turns` is (k, 2), the start and end of each in order. `search` is the verdict's."""
        self._edges = turns.ravel()
        self._search = search.beside(_MAX_WORK, search.exposure.measure) if len(turns) else None
        self.peaks = no_peaks(len(turns))
        """(k,) each turn's PEAK so far, over all radars."""

    def add(self, block: SpanBlock, glimpses: Records) -> None:
        """`glimpses` are what the verdict's search saw of the block. They settle most turns, and
        only a span that could hide a higher peak than they show is searched again."""
        if not self._search:
            return
        turns = self._turns_at(block.snapshots["time"][:, 1])
        _raise_to_glimpses(self.peaks, turns, glimpses)
        if turns.max() >= 0:
            with suppress(TooMuchDetail):
                self._search.raise_group_peaks(block, turns, self.peaks, _TOLERANCE)

    def by_risk(self, radar_peaks: Records) -> Ints:
        """The turns whose peaks need a sample, from the highest risk down. A turn that holds the
        worst of `radar_peaks` has its sample already."""
        wanted = self.peaks["risk"] >= 0
        if wanted.any():
            worst = radar_peaks["time"][radar_peaks["risk"].argmax(0, keepdims=True)]
            wanted &= np.arange(len(wanted)) != self._turns_at(worst)
        order = np.argsort(-self.peaks["risk"], kind="stable")
        return order[wanted[order]]

    def _turns_at(self, times: Floats) -> Ints:
        """The index of the turn at each time, or -1."""
        turn, is_inside = np.divmod(np.searchsorted(self._edges, times), 2)
        return np.where(is_inside, turn, -1)


@kernel
def _raise_to_glimpses(peaks: Records, turns: Ints, glimpses: Records) -> None:
    """`turns` has the turn of each span, and is set to -1 for those that are then settled."""
    for i, glimpse in enumerate(glimpses):
        if turns[i] >= 0 and glimpse.risk > max(peaks[turns[i]].risk, 0.0):
            peaks[turns[i]].risk, peaks[turns[i]].time = glimpse.risk, glimpse.time
    for i, glimpse in enumerate(glimpses):
        if turns[i] >= 0 and glimpse.ceiling <= (1 + _TOLERANCE) * peaks[turns[i]].risk:
            turns[i] = -1
