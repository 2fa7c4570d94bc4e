"""Finds the peaks of risk, and the stretches over the threshold, at any time.

Each span of a flight is set aside if its ceiling (`span_bound`) shows that it cannot matter.
Otherwise it is halved until it is short enough for three values to show its shape (`span_shape`),
and then until that shape leaves no room for a higher peak or an unseen crossing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.analysis.extents import ExtentCache, Extents, spans_of_batch
from pdvg_service.engine.analysis.risk import NONLINEAR, Exposure, risk_of, risk_sigma
from pdvg_service.engine.analysis.shadow import is_hidden, shadow_range
from pdvg_service.engine.analysis.span_bound import (
    EXTENT,
    Extent,
    measure_extent,
    outlook_of,
)
from pdvg_service.engine.analysis.span_screen import is_surely_under
from pdvg_service.engine.analysis.span_shape import (
    coarseness,
    crossing_of,
    highest_at_a_crest,
    risk_range,
)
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
from pdvg_service.engine.compiled.vectors import Vector
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.schedule import INSTANT
from pdvg_service.engine.filter.snapshot import SNAPSHOT, Snapshot
from pdvg_service.engine.filter.spans import SpanBlock, cross_part, is_of_cycles
from pdvg_service.engine.models.radar import Sight
from pdvg_service.engine.types.arrays import Floats, Ints, Records, record_type
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded, require_finite

PEAK = record_type(risk=(), time=())
"""The highest risk that has been seen, or -1, and its time."""
Peak = Any
"""One record of type PEAK."""
_NO_PEAK = np.array([(-1.0, -1.0)], PEAK)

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
_MAX_GUESSES = 12
"""How many cuts in one span may be guesses at a crossing. The rest halve it, which cannot stall."""
_GUESS_MARGIN = 0.45 * EDGE_TIME
"""Seconds from a guessed crossing to a cut, so that a cut on each side leaves under EDGE_TIME."""
_MAX_DEPTH = 64 + _MAX_GUESSES
"""More cuts than any span needs to become the shortest."""
_SETTLED = -1.0
"""In place of the time at which to cut a span."""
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
        self,
        exposure: Exposure,
        nav: Filter,
        control: Control,
        max_work: int = MAX_WORK,
        extent_cache: ExtentCache | None = None,
    ) -> None:
        """`extent_cache` may be that of another search along the same flight."""
        self._extent_cache = extent_cache or ExtentCache(nav.motion)
        self.exposure, self._nav, self._control = exposure, nav, control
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
        radars, spans = len(self.exposure.radars), len(block.snapshots)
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

    def beside(self, max_work: int, measure: int) -> "PeakSearch":
        """Another search along the same flight, perhaps by another measure."""
        exposure = self.exposure._replace(measure=measure)
        return PeakSearch(exposure, self._nav, self._control, max_work, self._extent_cache)

    def stretches(self) -> list[Stretch]:
        return stretches_in(self._workspace.log)

    def _run(self, goal: _Goal, block: SpanBlock) -> None:
        workspace = self._workspace
        with self._control.stage("peaks"):
            extents = self._extent_cache.extents_of(block)
            _search_block(self.exposure, self._nav, block, goal, workspace, extents)
        work, risk_sum = workspace.progress.item()
        require_finite("The risk", risk_sum, earlier=block.snapshots["covariance"])
        check_room(workspace.log)
        if work > workspace.max_work:
            raise TooMuchDetail(
                "The cross section has too much fine detail to search along this path."
            )


def no_peaks(count: int) -> Records:
    return _NO_PEAK.repeat(count)


@kernel
def _search_block(
    exposure: Exposure,
    nav: Filter,
    block: SpanBlock,
    goal: _Goal,
    workspace: _Workspace,
    extents: Extents,
) -> None:
    spans, groups = block.snapshots, goal.groups
    for r in range(len(exposure.radars) if goal.floor == 0.0 else 0):
        for i in range(0, len(spans), _PREVIEW_STRIDE):
            if groups[i] >= 0 and not _must_stop(workspace):
                peak, radar = goal.peaks[r * goal.radar_stride + groups[i]], exposure.radars[r]
                seen = view(exposure.pattern, radar, spans[i, 1])
                _sample(exposure, r, workspace, spans[i, 1], seen, peak)
    for r, radar in enumerate(exposure.radars):
        for batch, whole in enumerate(extents.of_batches):
            first, centre, end = spans_of_batch(batch, len(spans))
            seen = view(exposure.pattern, radar, spans[centre, 1])
            ceiling = outlook_of(exposure, radar, seen, whole).ceiling
            for i in range(first, end):
                if _must_stop(workspace):
                    return
                if groups[i] < 0:
                    continue
                peak = goal.peaks[r * goal.radar_stride + groups[i]]
                if _cannot_matter(exposure, goal, ceiling, peak):
                    continue
                cut = _settle(exposure, r, goal, workspace, spans[i], extents.of_spans[i], peak)
                if cut != _SETTLED:
                    copy(block.covariances[i], workspace.covariances[0])
                    _divide(exposure, r, nav, block, goal, workspace, spans[i], cut, peak)


@inner
def _divide(
    exposure: Exposure,
    r: int,
    nav: Filter,
    block: SpanBlock,
    goal: _Goal,
    workspace: _Workspace,
    span: Records,
    cut: float,
    peak: Peak,
) -> None:
    """Settles a span part by part in order of time, starting from the first of the workspace's
    covariances. `cut` is what `_settle` made of the whole span."""
    ends, part, extent = workspace.ends, workspace.snapshots, workspace.extent[0]
    at_start, at_end = workspace.covariances[0], workspace.covariances[1]
    progress, guesses = workspace.progress[0], _MAX_GUESSES
    time, ends[0], depth = span[0].time, span[2].time, 1
    ends[1] = span[1].time if is_of_cycles(nav, span) else cut
    while depth >= 0 and not _must_stop(workspace):
        progress.work += _WORK_OF_A_HALVING
        copy(at_start, at_end)
        reached = cross_part(block, nav, at_end, time, ends[depth], part)
        measure_extent(nav.motion, part, extent)
        cut = _settle(exposure, r, goal, workspace, part, extent, peak)
        if cut == _SETTLED or depth == _MAX_DEPTH:
            time, at_start, at_end = reached, at_end, at_start
            while depth >= 0 and ends[depth] <= time:
                depth -= 1
        else:
            depth += 1
            ends[depth] = cut if guesses > 0 and not is_of_cycles(nav, part) else part[1].time
            guesses -= ends[depth] != part[1].time


@inner
def _settle(
    exposure: Exposure,
    r: int,
    goal: _Goal,
    workspace: _Workspace,
    span: Records,
    extent: Extent,
    peak: Peak,
) -> float:
    """Notes what a span's three snapshots show. If it could be hiding more, returns the time at
    which to cut it in two, and otherwise _SETTLED."""
    radar, threshold, halfway = exposure.radars[r], exposure.threshold, float(span[1].time)
    during = view(exposure.pattern, radar, span[1])
    outlook = outlook_of(exposure, radar, during, extent)
    if _cannot_matter(exposure, goal, outlook.ceiling, peak) or (
        exposure.measure == NONLINEAR
        and goal.floor >= threshold
        and is_surely_under(goal.floor, exposure, radar, span, extent, outlook, during)
    ):
        return _SETTLED
    may_cross = goal.for_verdict and not outlook.ceiling < threshold

    shallowest, deepest = -math.inf, -math.inf
    if radar.horizon_radius > 0.0:
        shallowest, deepest = shadow_range(
            radar, span, exposure.multiple, extent.travel, extent.bulge
        )

    before, after = view(exposure.pattern, radar, span[0]), view(exposure.pattern, radar, span[2])
    first = _sample(exposure, r, workspace, span[0], before, peak)
    middle = _sample(exposure, r, workspace, span[1], during, peak)
    last = _sample(exposure, r, workspace, span[2], after, peak)
    is_over, duration = not max(first, middle, last) < threshold, span[2].time - span[0].time
    # A dip under the threshold between these samples would be too short to be reported.
    is_all_over = min(first, middle, last) >= threshold and duration <= 2 * workspace.log.join
    is_decided = is_all_over and outlook.ceiling <= _to_beat(exposure, goal, peak)
    if duration > _SHORTEST and not is_decided and not shallowest > 0.0:
        if deepest > 0.0:  # The risk may jump here, as the aircraft crosses the horizon.
            return halfway
        directions = before.direction, during.direction, after.direction
        coarse = coarseness(exposure.measure, extent, outlook, directions)
        if coarse > 1.0:
            return halfway
        lowest, highest = risk_range((first, middle, last), coarse, radar.voltage_threshold)
        if min(highest, outlook.ceiling) > _to_beat(exposure, goal, peak):
            return halfway
        highest = max(highest, highest_at_a_crest((first, middle, last)))
        # A crossing that has been seen is placed to EDGE_TIME. One that has not must be ruled out.
        if may_cross and lowest < threshold <= highest and not (is_over and duration <= EDGE_TIME):
            return _beside_the_crossing(span, (first, middle, last), threshold)
    if goal.for_verdict and is_over:
        add_stretch(workspace.log, r, span[0].time, span[2].time)
    return _SETTLED


@inner
def _beside_the_crossing(span: Records, risks: Vector, threshold: float) -> float:
    """A time just inward of where the risk seems to pass the threshold, or else the middle. Two
    good guesses then leave the crossing in a part that is short enough, where halving takes ten
    cuts. Both parts are settled as any other, so a bad guess costs only time."""
    halfway, half = float(span[1].time), (span[2].time - span[0].time) / 2
    if half <= EDGE_TIME or not min(risks[0], risks[2]) < threshold <= max(risks[0], risks[2]):
        return halfway
    offset = crossing_of(risks, threshold) * half
    offset -= math.copysign(_GUESS_MARGIN, offset)
    return halfway + offset if abs(offset) < half - _SHORTEST else halfway


@inner
def _sample(
    exposure: Exposure, r: int, workspace: _Workspace, snapshot: Snapshot, seen: Sight, peak: Peak
) -> float:
    """The risk at a snapshot, which becomes the peak if it is higher."""
    radar = exposure.radars[r]
    log_sigma, work = risk_sigma(exposure, radar, snapshot, seen)
    snr = 0.0 if is_hidden(radar, snapshot, exposure.multiple) else seen.snr
    risk = risk_of(exposure, radar.voltage_threshold, snr, log_sigma)
    workspace.progress[0].work += work
    workspace.progress[0].risk_sum += risk
    if risk > peak.risk:
        peak.risk, peak.time = risk, snapshot.time
    return risk


@inner
def _cannot_matter(exposure: Exposure, goal: _Goal, ceiling: float, peak: Peak) -> bool:
    """Whether no risk up to a ceiling could be a higher peak, or part of a stretch."""
    is_clear = ceiling < exposure.threshold or not goal.for_verdict
    return is_clear and ceiling <= _to_beat(exposure, goal, peak)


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
