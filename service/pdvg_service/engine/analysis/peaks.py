"""Finds the peaks of risk, and the stretches over the threshold, at any time.

Each span of a flight is set aside if its ceiling (`span_bound`) shows that it cannot matter.
Otherwise it is halved until it is short enough for three values to show its shape (`span_shape`),
and then until that shape leaves no room for a higher peak or an unseen crossing.
"""

from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.analysis.risk import Exposure, observe, risk_of
from pdvg_service.engine.analysis.span_bound import EXTENT, Extent, measure_extent, outlook_of
from pdvg_service.engine.analysis.span_shape import coarseness, risk_range
from pdvg_service.engine.analysis.stretches import (
    Stretch,
    StretchLog,
    add_stretch,
    check_room,
    empty_log,
    stretches_in,
)
from pdvg_service.engine.analysis.view import view
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.matrices import aligned_empty, copy
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.schedule import INSTANT
from pdvg_service.engine.filter.snapshot import SNAPSHOT, Snapshot
from pdvg_service.engine.filter.spans import SpanBlock, cross_span
from pdvg_service.engine.models.cross_sections.interface import Direction
from pdvg_service.engine.types.arrays import Floats, Ints, Records, record_type
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded, require_finite

PEAK = record_type(risk=(), time=())
"""The highest risk that has been seen, or -1, and its time."""
Peak = Any
"""One record of type PEAK."""

MAX_HALVINGS = 3_000_000
"""In one flight, which makes some ten seconds of work."""
EDGE_TIME = 1e-3
"""Seconds by which a stretch may start early or end late."""
_TOLERANCE = 1e-7
"""The share of a reported peak by which the true one may be higher."""
_SHARE_OF_THRESHOLD = 1e-4
"""Nor may it be higher by more than this share of the threshold: a tenth of what is promised."""
_ROUNDING = 1e-13
"""But a second difference of less than this share of the risk is only rounding."""
_SHORTEST = 8 * INSTANT
"""Seconds. A span this short is not halved, since the filter could not tell its parts apart."""
_MAX_DEPTH = 64
"""More halvings than any span needs to become the shortest."""
_PREVIEW_STRIDE = 4
"""One span in this many is looked at before the search, as a high peak sets more spans aside."""
_PROGRESS = record_type(halvings=int, risk_sum=())
"""The sum of all the risks is there to show if any of them was not a number."""


class _Goal(NamedTuple):
    tolerance: float
    """The share of a peak by which the true one may be higher."""
    floor: float
    """A peak under this is wanted only roughly, if at all."""
    for_verdict: bool
    """Whether stretches are wanted, and peaks that are accurate against the threshold."""


class _Workspace(NamedTuple):
    log: StretchLog
    progress: Records
    """(1,)"""
    stop: Ints
    ends: Floats
    """A stack of the times at which the parts of a span end."""
    covariances: Floats
    """At the start and the end of the part in hand, whose snapshots and extent follow."""
    snapshots: Records
    extent: Records


class PeakSearch:
    """Feed it the blocks of one flight in order."""

    def __init__(self, exposure: Exposure, nav: Filter, control: Control) -> None:
        self._exposure, self._nav, self._control = exposure, nav, control
        self._workspace = _Workspace(
            empty_log(max(nav.schedule.cycle, EDGE_TIME)),
            np.zeros(1, _PROGRESS),
            control.stop,
            np.empty(_MAX_DEPTH + 1),
            aligned_empty(2, *nav.dynamics.f.shape),
            np.empty(3, SNAPSHOT),
            np.empty(1, EXTENT),
        )
        self.peaks = self._no_peaks(1)[:, 0]
        """(r,) each radar's PEAK so far."""

    def add(self, block: SpanBlock) -> None:
        self._run(_Goal(_TOLERANCE, 0.0, True), block, self.peaks.reshape(-1, 1))

    def span_peaks(self, block: SpanBlock, floor: float, tolerance: float) -> Records:
        """(r, n) the PEAK of each span. One that is under `floor` is rough, or has a risk of -1."""
        peaks = self._no_peaks(len(block.snapshots))
        self._run(_Goal(tolerance, floor, False), block, peaks)
        return peaks

    def stretches(self) -> list[Stretch]:
        return stretches_in(self._workspace.log)

    def _no_peaks(self, count: int) -> Records:
        peaks = np.empty((len(self._exposure.radars), count), PEAK)
        peaks["risk"], peaks["time"] = -1.0, -1.0
        return peaks

    def _run(self, goal: _Goal, block: SpanBlock, peaks: Records) -> None:
        workspace = self._workspace
        with self._control.stage("peaks"):
            extents = np.empty(len(block.snapshots), EXTENT)
            _search_block(self._exposure, self._nav, block, goal, workspace, extents, peaks)
        progress = workspace.progress[0]
        require_finite("The risk", progress.risk_sum, earlier=block.snapshots["covariance"])
        check_room(workspace.log)
        if progress.halvings > MAX_HALVINGS:
            raise WorkLimitExceeded(
                "The cross section has too much fine detail to search along this path."
            )


@kernel
def _search_block(
    exposure: Exposure,
    nav: Filter,
    block: SpanBlock,
    goal: _Goal,
    workspace: _Workspace,
    extents: Records,
    peaks: Records,
) -> None:
    """Each radar's row of `peaks` has either one entry for each span, or one for them all."""
    spans = block.snapshots
    for i in range(len(spans)):
        measure_extent(nav.motion, spans[i], extents[i])
    for r in range(len(exposure.radars)):
        if goal.for_verdict:
            for i in range(0, len(spans), _PREVIEW_STRIDE):
                _sample(exposure, r, workspace, spans[i, 1], peaks[r, 0])
        for i in range(len(spans)):
            if workspace.stop[0]:
                return
            peak = peaks[r, min(i, peaks.shape[1] - 1)]
            if not _settle(exposure, r, goal, workspace, spans[i], extents[i], peak):
                copy(block.covariances[i], workspace.covariances[0])
                if not _divide(exposure, r, nav, goal, workspace, spans[i], peak):
                    return


@inner
def _divide(
    exposure: Exposure,
    r: int,
    nav: Filter,
    goal: _Goal,
    workspace: _Workspace,
    span: Records,
    peak: Peak,
) -> bool:
    """Settles a span part by part in order of time, starting from the first of the workspace's
    covariances. False if it had to stop."""
    ends, part, extent = workspace.ends, workspace.snapshots, workspace.extent[0]
    at_start, at_end = workspace.covariances[0], workspace.covariances[1]
    progress = workspace.progress[0]
    time, ends[0], ends[1], depth = span[0].time, span[2].time, span[1].time, 1
    while depth >= 0:
        progress.halvings += 1
        if workspace.stop[0] or progress.halvings > MAX_HALVINGS:
            return False
        copy(at_start, at_end)
        reached = cross_span(nav, at_end, time, ends[depth], part)
        measure_extent(nav.motion, part, extent)
        if _settle(exposure, r, goal, workspace, part, extent, peak) or depth == _MAX_DEPTH:
            time, at_start, at_end = reached, at_end, at_start
            while depth >= 0 and ends[depth] <= time:
                depth -= 1
        else:
            depth += 1
            ends[depth] = part[1].time
    return True


@inner
def _settle(
    exposure: Exposure,
    r: int,
    goal: _Goal,
    workspace: _Workspace,
    span: Records,
    extent: Extent,
    peak: Peak,
) -> bool:
    """Notes what a span's three snapshots show. False if it could be hiding more."""
    radar, threshold = exposure.radars[r], exposure.threshold
    outlook = outlook_of(exposure, radar, view(exposure.pattern, radar, span[1]), extent)
    may_cross = goal.for_verdict and not outlook.ceiling < threshold
    if outlook.ceiling <= _to_beat(goal, peak, threshold) and not may_cross:
        return True

    first, before = _sample(exposure, r, workspace, span[0], peak)
    middle, during = _sample(exposure, r, workspace, span[1], peak)
    last, after = _sample(exposure, r, workspace, span[2], peak)
    is_over, duration = not max(first, middle, last) < threshold, span[2].time - span[0].time
    if duration > _SHORTEST:
        coarse = coarseness(extent, outlook, (before, during, after))
        if coarse > 1.0:
            return False
        lowest, highest = risk_range((first, middle, last), coarse, radar.voltage_threshold)
        if min(highest, outlook.ceiling) > _to_beat(goal, peak, threshold):
            return False
        # A crossing that has been seen is placed to EDGE_TIME. One that has not must be ruled out.
        if may_cross and lowest < threshold <= highest and not (is_over and duration <= EDGE_TIME):
            return False
    if goal.for_verdict and is_over:
        add_stretch(workspace.log, r, span[0].time, span[2].time)
    return True


@inner
def _sample(
    exposure: Exposure, r: int, workspace: _Workspace, snapshot: Snapshot, peak: Peak
) -> tuple[float, Direction]:
    """The risk at a snapshot, which becomes the peak if it is higher, and the radar's direction."""
    radar = exposure.radars[r]
    seen, log_sigma = observe(exposure, radar, snapshot)
    risk = risk_of(exposure, radar.voltage_threshold, seen.snr, log_sigma)
    workspace.progress[0].risk_sum += risk
    if risk > peak.risk:
        peak.risk, peak.time = risk, snapshot.time
    return risk, seen.direction


@inner
def _to_beat(goal: _Goal, peak: Peak, threshold: float) -> float:
    """The risk that a span must be able to pass, to be worth a search for a higher peak."""
    slack = goal.tolerance * peak.risk
    if goal.for_verdict:
        slack = max(min(slack, _SHARE_OF_THRESHOLD * threshold), _ROUNDING * peak.risk)
    return float(max(peak.risk + slack, goal.floor))
