"""Finds the peaks of risk, and the stretches over the threshold, at any time.

A batch of spans is set aside if its ceiling shows that it cannot matter to a radar. Each span of
any other batch is settled by `halving`.
"""

from functools import cached_property

import numpy as np

from pdvg_service.engine.analysis.extents import ExtentCache, Extents, spans_of_batch
from pdvg_service.engine.analysis.halving import (
    PEAK,
    Goal,
    Workspace,
    cannot_matter,
    must_stop,
    sample,
    settle,
    workspace_for,
)
from pdvg_service.engine.analysis.risk import NONLINEAR, Exposure
from pdvg_service.engine.analysis.span_bound import outlook_of
from pdvg_service.engine.analysis.stretches import EDGE_TIME, Stretch, check_room, stretches_in
from pdvg_service.engine.analysis.view import view
from pdvg_service.engine.compiled.jit import kernel
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.spans import SpanBlock
from pdvg_service.engine.types.arrays import Ints, Records, record_type
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded, require_finite

GLIMPSE = record_type(
    # The highest risk that it saw, and where. All four are zero if it looked at none.
    risk=(),
    time=(),
    radar=int,
    snapshot=int,  # Which of the span's three.
    ceiling=(),  # No peak within the span is higher.
)
"""What a search saw of one span before it halved any, over all radars."""
_NO_PEAK = np.array([(-1.0, -1.0)], PEAK)

MAX_WORK = 90_000_000
"""In one flight, counted in values of the cross section. This makes some ten seconds."""
_NONLINEAR_JOIN = 1.0
"""Seconds. Stretches of the nonlinear risk that are closer than this are one, since it is costly to
look for a brief dip among many lobes. Those of any measure are one within a sensor cycle."""
_TOLERANCE = 1e-7
"""The share of a reported peak by which the true one may be higher."""
_PREVIEW_STRIDE = 4
"""One span in this many is looked at before the search, as a high peak sets more spans aside."""


class TooMuchDetail(WorkLimitExceeded):
    """The search has used up its work."""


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
        self._max_work = max_work
        self.peaks = no_peaks(len(exposure.radars))
        """(r,) each radar's PEAK so far."""

    @cached_property
    def _workspace(self) -> Workspace:
        """It is made at first need, as a search beside the verdict's often has nothing to do."""
        join = _NONLINEAR_JOIN if self.exposure.measure == NONLINEAR else EDGE_TIME
        join = max(self._nav.schedule.cycle, join)
        return workspace_for(self._nav, join, self._max_work, self._control.stop)

    def add(self, block: SpanBlock) -> Records:
        """Returns the GLIMPSE of each span."""
        one_group = np.zeros(len(block.snapshots), dtype=np.int64)
        return self._run(Goal(_TOLERANCE, 0.0, True, self.peaks, 1, one_group), block)

    def span_peaks(
        self, block: SpanBlock, floor: float, tolerance: float, exact_from: float = 0.0
    ) -> Records:
        """(r, n) the PEAK of each span. One that is under `floor` is rough, or has a risk of -1.
        One that is under `exact_from` is the rougher, the further under it is."""
        radars, spans = len(self.exposure.radars), len(block.snapshots)
        peaks = no_peaks(radars * spans)
        self._run(Goal(tolerance, floor, False, peaks, spans, np.arange(spans), exact_from), block)
        return peaks.reshape(radars, spans)

    def raise_peaks(self, block: SpanBlock, floor: float, tolerance: float) -> None:
        """In place of `add`, where no stretches are wanted and only peaks above `floor` matter."""
        one_group = np.zeros(len(block.snapshots), dtype=np.int64)
        self._run(Goal(tolerance, floor, False, self.peaks, 1, one_group), block)

    def raise_group_peaks(
        self, block: SpanBlock, groups: Ints, peaks: Records, tolerance: float
    ) -> None:
        """Raises each of `peaks` to the highest risk, for any radar, in one group of spans.
        `groups` has an index into `peaks` for each span, or -1."""
        self._run(Goal(tolerance, 0.0, False, peaks, 0, groups), block)

    def beside(self, max_work: int, measure: int) -> "PeakSearch":
        """Another search along the same flight, perhaps by another measure."""
        exposure = self.exposure._replace(measure=measure)
        return PeakSearch(exposure, self._nav, self._control, max_work, self._extent_cache)

    def stretches(self) -> list[Stretch]:
        return stretches_in(self._workspace.log)

    def _run(self, goal: Goal, block: SpanBlock) -> Records:
        workspace, glimpses = self._workspace, np.zeros(len(block.snapshots), GLIMPSE)
        with self._control.stage("peaks"):
            extents = self._extent_cache.extents_of(block)
            _search_block(self.exposure, self._nav, block, goal, workspace, extents, glimpses)
        work, risk_sum = workspace.progress.item()
        require_finite("The risk", risk_sum, earlier=block.snapshots["covariance"])
        check_room(workspace.log)
        if work > workspace.max_work:
            raise TooMuchDetail(
                "The cross section has too much fine detail to search along this path."
            )
        return glimpses


def no_peaks(count: int) -> Records:
    return _NO_PEAK.repeat(count)


@kernel
def _search_block(
    exposure: Exposure,
    nav: Filter,
    block: SpanBlock,
    goal: Goal,
    workspace: Workspace,
    extents: Extents,
    glimpses: Records,
) -> None:
    spans, groups, look = block.snapshots, goal.groups, workspace.looks[0]
    for r in range(len(exposure.radars) if goal.floor == 0.0 else 0):
        for i in range(0, len(spans), _PREVIEW_STRIDE):
            if groups[i] >= 0 and not must_stop(workspace):
                peak, radar = goal.peaks[r * goal.radar_stride + groups[i]], exposure.radars[r]
                seen = view(exposure.pattern, radar, spans[i, 1])
                sample(exposure, r, workspace, spans[i, 1], seen, peak)
    for r, radar in enumerate(exposure.radars):
        for batch, whole in enumerate(extents.of_batches):
            first, centre, end = spans_of_batch(batch, len(spans))
            seen = view(exposure.pattern, radar, spans[centre, 1])
            ceiling = outlook_of(exposure, radar, seen, whole).ceiling
            for i in range(first, end):
                if must_stop(workspace):
                    return
                if groups[i] < 0:
                    continue
                peak, glimpse = goal.peaks[r * goal.radar_stride + groups[i]], glimpses[i]
                if cannot_matter(exposure, goal, ceiling, peak):
                    glimpse.ceiling = max(glimpse.ceiling, ceiling)
                    continue
                settle(exposure, r, nav, block, i, extents.of_spans[i], goal, workspace, peak)
                glimpse.ceiling = max(glimpse.ceiling, look.ceiling)
                for k in range(3 if look.is_sampled else 0):
                    if look.risks[k] > glimpse.risk:
                        glimpse.risk, glimpse.time = look.risks[k], spans[i, k].time
                        glimpse.radar, glimpse.snapshot = r, k
