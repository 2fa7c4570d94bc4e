"""Warns where the nonlinear risk would change the verdict of the linear or the quantile measure."""

from collections.abc import Iterable

import numpy as np

from pdvg_service.engine.analysis.peaks import PeakSearch, TooMuchDetail
from pdvg_service.engine.analysis.risk import NONLINEAR, detections_in_turn
from pdvg_service.engine.filter.spans import SpanBlock
from pdvg_service.engine.types.arrays import Records
from pdvg_service.engine.types.scenario import Scenario

WARNING_RATIO = 1.1
"""Of the nonlinear risk to the threshold, on a path that passes."""
_TOLERANCE = 1e-4
"""The share of a nonlinear peak by which the true one may be higher."""
_MAX_WORK = 10_000_000
"""About a second of work. A caller who did not ask for this measure is not kept waiting longer."""
_ADVICE = "Set limit.measure to RISK_MEASURE_NONLINEAR to judge the path by it."


class NonlinearCheck:
    """Feed it the blocks of one flight in order, for as long as the flight passes."""

    def __init__(self, scenario: Scenario, search: PeakSearch) -> None:
        """`search` is the verdict's."""
        self._search = search.beside(_MAX_WORK, NONLINEAR)
        self._scenario, self._exposure = scenario, self._search.exposure
        self._gave_up = False

    def add(self, block: SpanBlock) -> None:
        self._search_above(block, WARNING_RATIO * self._exposure.threshold)

    def warning_if_passed(self, start_time: float) -> str:
        """For a flight whose own risk stays under the threshold. Empty if there is none."""
        risk, where = self._worst(start_time)
        if risk > WARNING_RATIO * self._exposure.threshold:
            return (
                f"The nonlinear risk reaches {risk:.3g} {where}, although the {self._own} risk "
                f"stays under the threshold of {self._exposure.threshold:g}. {_ADVICE}"
            )
        return self._unfinished()

    def warning_if_failed(self, peaks: Records, blocks: Iterable[SpanBlock]) -> str:
        """For a flight whose own risk does not. `peaks` has the snapshot of each radar's peak.

        The nonlinear risk is nearly always over the threshold there too. Only if it is not are the
        `blocks` of the whole flight drawn on, to search it again.
        """
        threshold = self._exposure.threshold
        at_peaks = detections_in_turn(self._exposure, np.arange(len(peaks)), peaks)
        if at_peaks["risk"].max() >= threshold:
            return ""
        for block in blocks:
            self._search_above(block, threshold)
            if self._search.peaks["risk"].max() >= threshold:
                return ""
        return self._unfinished() or (
            f"The {self._own} risk passes the threshold of {threshold:g}, but the nonlinear risk "
            f"stays under it at all times. {_ADVICE}"
        )

    @property
    def _own(self) -> str:
        return self._scenario.limit.measure.name.lower()

    def _search_above(self, block: SpanBlock, floor: float) -> None:
        try:
            self._search.raise_peaks(block, floor, _TOLERANCE)
        except TooMuchDetail:
            self._gave_up = True

    def _worst(self, start_time: float) -> tuple[float, str]:
        radar = int(self._search.peaks["risk"].argmax())
        risk, time = self._search.peaks[radar].tolist()
        return risk, f"for {self._scenario.radars[radar].name} at {time + start_time:.0f} s"

    def _unfinished(self) -> str:
        if not self._gave_up:
            return ""
        return (
            "The cross section has too much fine detail to check the verdict of the "
            f"{self._own} risk against the nonlinear risk in passing. {_ADVICE}"
        )
