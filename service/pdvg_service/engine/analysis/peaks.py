"""Finds the peaks of risk, and the stretches over the threshold, at any time.

Each span of a flight is set aside if its ceiling (`span_bound`) shows that it cannot matter.
Otherwise it is halved until it is short enough for three values to show its shape (`span_shape`),
and then until that shape leaves no room for a higher peak or an unseen crossing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.analysis.risk import NONLINEAR, Exposure, risk_of, risk_sigma
from pdvg_service.engine.analysis.shadow import is_hidden, shadow_range
from pdvg_service.engine.analysis.span_bound import EXTENT, Extent, measure_extent, outlook_of
from pdvg_service.engine.analysis.span_screen import is_surely_under
from pdvg_service.engine.analysis.span_shape import coarseness, highest_at_a_crest, risk_range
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
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.schedule import INSTANT
from pdvg_service.engine.filter.snapshot import SNAPSHOT, Snapshot
from pdvg_service.engine.filter.spans import SpanBlock, cross_part
from pdvg_service.engine.models.cross_sections.interface import Direction
from pdvg_service.engine.types.arrays import Floats, Ints, Records, record_type
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded, require_finite

PEAK = record_type(risk=(), time=())
"""The highest risk that has been seen, or -1, and its time."""
Peak = Any
"""One record of type PEAK."""

MAX_WORK = 90_000_000
"""In one flight, counted in values of the cross section. This makes some ten seconds."""
_WORK_OF_A_HALVING = 30
EDGE_TIME = 1e-3
"""Seconds by which a stretch may start early or end late."""
_NONLINEAR_JOIN = 1.0
"""Seconds. Stretches of the nonlinear risk that are closer than this are one, since it is costly to
look for a brief dip among many lobes. Those of any measure are one within a sensor cycle."""
_TOLERANCE = 1e-7
"""The share of a reported peak by which the true one may be higher."""
_SHARE_OF_THRESHOLD = 1e-4
"""Nor may it be higher by more than this share of the threshold: a tenth of what is promised."""
_ROUNDING = 1e-13
"""But a second difference of less than this share of the risk is only rounding."""
_NONLINEAR_ROUNDING = 1e-6
"""The same for the nonlinear risk, each value of which is itself the result of a search."""
_SHORTEST = 8 * INSTANT
"""Seconds. A span this short is not halved, since the filter could not tell its parts apart."""
_MAX_DEPTH = 64
"""More halvings than any span needs to become the shortest."""
_PREVIEW_STRIDE = 4
"""One span in this many is looked at before the search, as a high peak sets more spans aside."""
_PROGRESS = record_type(work=int, risk_sum=())
"""The sum of all the risks is there to show if any of them was not a number."""


class TooMuchDetail(WorkLimitExceeded):
    """The search has used up its work."""


@by_reference
class _Goal(NamedTuple):
    tolerance: float
    """The share of a peak by which the true one may be higher."""
    floor: float
    """A peak under this is wanted only roughly, if at all."""
    for_verdict: bool
    """Whether stretches are wanted, and peaks that are accurate against the threshold."""
    peaks: Records
    """Of type PEAK. That of radar r in span i is peaks[r * radar_stride + groups[i]]."""
    radar_stride: int
    groups: Ints
    """A span whose group is under 0 is left out."""


@by_reference
class _Workspace(NamedTuple):
    log: StretchLog
    progress: Records
    """(1,)"""
    max_work: int
    stop: Ints
    ends: Floats
    """A stack of the times at which the parts of a span end."""
    covariances: Floats
    """At the start and the end of the part in hand, whose snapshots and extent follow."""
    snapshots: Records
    extent: Records


class PeakSearch:
    """Feed it the blocks of one flight in order."""

    def __init__(
        self, exposure: Exposure, nav: Filter, control: Control, max_work: int = MAX_WORK
    ) -> None:
        self._exposure, self._nav, self._control = exposure, nav, control
        join = _NONLINEAR_JOIN if exposure.measure == NONLINEAR else EDGE_TIME
        self._workspace = _Workspace(
            empty_log(max(nav.schedule.cycle, join)),
            np.zeros(1, _PROGRESS),
            max_work,
            control.stop,
            np.empty(_MAX_DEPTH + 1),
            aligned_empty(2, *nav.dynamics.f.shape),
            np.empty(3, SNAPSHOT),
            np.empty(1, EXTENT),
        )
        self.peaks = no_peaks(len(exposure.radars))
        """(r,) each radar's PEAK so far."""

    def add(self, block: SpanBlock) -> None:
        one_group = np.zeros(len(block.snapshots), dtype=np.int64)
        self._run(_Goal(_TOLERANCE, 0.0, True, self.peaks, 1, one_group), block)

    def span_peaks(self, block: SpanBlock, floor: float, tolerance: float) -> Records:
        """(r, n) the PEAK of each span. One that is under `floor` is rough, or has a risk of -1."""
        radars, spans = len(self._exposure.radars), len(block.snapshots)
        peaks = no_peaks(radars * spans)
        self._run(_Goal(tolerance, floor, False, peaks, spans, np.arange(spans)), block)
        return peaks.reshape(radars, spans)

    def raise_peaks(self, block: SpanBlock, floor: float, tolerance: float) -> None:
        """In place of `add`, where no stretches are wanted and only peaks above `floor` matter."""
        one_group = np.zeros(len(block.snapshots), dtype=np.int64)
        self._run(_Goal(tolerance, floor, False, self.peaks, 1, one_group), block)

    def raise_group_peaks(
        self, block: SpanBlock, groups: Ints, peaks: Records, tolerance: float
    ) -> None:
        """Raises each of `peaks` to the highest risk, for any radar, in one group of spans.
        `groups` has an index into `peaks` for each span, or -1."""
        self._run(_Goal(tolerance, 0.0, False, peaks, 0, groups), block)

    def stretches(self) -> list[Stretch]:
        return stretches_in(self._workspace.log)

    def _run(self, goal: _Goal, block: SpanBlock) -> None:
        workspace = self._workspace
        with self._control.stage("peaks"):
            extents = np.empty(len(block.snapshots), EXTENT)
            _search_block(self._exposure, self._nav, block, goal, workspace, extents)
        progress = workspace.progress[0]
        require_finite("The risk", progress.risk_sum, earlier=block.snapshots["covariance"])
        check_room(workspace.log)
        if progress.work > workspace.max_work:
            raise TooMuchDetail(
                "The cross section has too much fine detail to search along this path."
            )


def no_peaks(count: int) -> Records:
    peaks = np.empty(count, PEAK)
    peaks["risk"], peaks["time"] = -1.0, -1.0
    return peaks


@kernel
def _search_block(
    exposure: Exposure,
    nav: Filter,
    block: SpanBlock,
    goal: _Goal,
    workspace: _Workspace,
    extents: Records,
) -> None:
    spans, groups = block.snapshots, goal.groups
    for r in range(len(exposure.radars) if goal.floor == 0.0 else 0):
        for i in range(0, len(spans), _PREVIEW_STRIDE):
            if groups[i] >= 0 and not _must_stop(workspace):
                peak = goal.peaks[r * goal.radar_stride + groups[i]]
                _sample(exposure, r, workspace, spans[i, 1], peak)
    for i in range(len(spans)):
        if groups[i] >= 0:
            measure_extent(nav.motion, spans[i], extents[i])
    for r in range(len(exposure.radars)):
        for i in range(len(spans)):
            if _must_stop(workspace):
                return
            if groups[i] < 0:
                continue
            peak = goal.peaks[r * goal.radar_stride + groups[i]]
            if not _settle(exposure, r, goal, workspace, spans[i], extents[i], peak):
                copy(block.covariances[i], workspace.covariances[0])
                _divide(exposure, r, nav, block, goal, workspace, spans[i], peak)


@inner
def _divide(
    exposure: Exposure,
    r: int,
    nav: Filter,
    block: SpanBlock,
    goal: _Goal,
    workspace: _Workspace,
    span: Records,
    peak: Peak,
) -> None:
    """Settles a span part by part in order of time, starting from the first of the workspace's
    covariances."""
    ends, part, extent = workspace.ends, workspace.snapshots, workspace.extent[0]
    at_start, at_end = workspace.covariances[0], workspace.covariances[1]
    progress = workspace.progress[0]
    time, ends[0], ends[1], depth = span[0].time, span[2].time, span[1].time, 1
    while depth >= 0 and not _must_stop(workspace):
        progress.work += _WORK_OF_A_HALVING
        copy(at_start, at_end)
        reached = cross_part(block, nav, at_end, time, ends[depth], part)
        measure_extent(nav.motion, part, extent)
        if _settle(exposure, r, goal, workspace, part, extent, peak) or depth == _MAX_DEPTH:
            time, at_start, at_end = reached, at_end, at_start
            while depth >= 0 and ends[depth] <= time:
                depth -= 1
        else:
            depth += 1
            ends[depth] = part[1].time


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
    seen = view(exposure.pattern, radar, span[1])
    outlook = outlook_of(exposure, radar, seen, extent)
    may_cross = goal.for_verdict and not outlook.ceiling < threshold
    if outlook.ceiling <= _to_beat(exposure, goal, peak) and not may_cross:
        return True
    if (
        exposure.measure == NONLINEAR
        and goal.floor >= threshold
        and is_surely_under(goal.floor, exposure, radar, span, extent, outlook, seen)
    ):
        return True

    shallowest, deepest = -math.inf, -math.inf
    if radar.horizon_radius > 0.0:
        shallowest, deepest = shadow_range(
            radar, span, exposure.multiple, extent.travel, extent.bulge
        )

    first, before = _sample(exposure, r, workspace, span[0], peak)
    middle, during = _sample(exposure, r, workspace, span[1], peak)
    last, after = _sample(exposure, r, workspace, span[2], peak)
    is_over, duration = not max(first, middle, last) < threshold, span[2].time - span[0].time
    # A dip under the threshold between these samples would be too short to be reported.
    is_all_over = min(first, middle, last) >= threshold and duration <= 2 * workspace.log.join
    is_decided = is_all_over and outlook.ceiling <= _to_beat(exposure, goal, peak)
    if duration > _SHORTEST and not is_decided and not shallowest > 0.0:
        if deepest > 0.0:  # The risk may jump here, as the aircraft crosses the horizon.
            return False
        coarse = coarseness(exposure.measure, extent, outlook, (before, during, after))
        if coarse > 1.0:
            return False
        lowest, highest = risk_range((first, middle, last), coarse, radar.voltage_threshold)
        if min(highest, outlook.ceiling) > _to_beat(exposure, goal, peak):
            return False
        highest = max(highest, highest_at_a_crest((first, middle, last)))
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
    seen = view(exposure.pattern, radar, snapshot)
    log_sigma, work = risk_sigma(exposure, radar, snapshot, seen)
    snr = 0.0 if is_hidden(radar, snapshot, exposure.multiple) else seen.snr
    risk = risk_of(exposure, radar.voltage_threshold, snr, log_sigma)
    workspace.progress[0].work += work
    workspace.progress[0].risk_sum += risk
    if risk > peak.risk:
        peak.risk, peak.time = risk, snapshot.time
    return risk, seen.direction


@inner
def _to_beat(exposure: Exposure, goal: _Goal, peak: Peak) -> float:
    """The risk that a span must be able to pass, to be worth a search for a higher peak."""
    slack = goal.tolerance * peak.risk
    if goal.for_verdict:
        rounding = _NONLINEAR_ROUNDING if exposure.measure == NONLINEAR else _ROUNDING
        slack = max(min(slack, _SHARE_OF_THRESHOLD * exposure.threshold), rounding * peak.risk)
    return float(max(peak.risk + slack, goal.floor))


@inner
def _must_stop(workspace: _Workspace) -> bool:
    return bool(workspace.stop[0] or workspace.progress[0].work > workspace.max_work)
