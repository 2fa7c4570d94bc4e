"""Settles one span for one radar: shows that it hides no higher peak and no unseen crossing.

A span is set aside if its ceiling (`span_bound`) shows that it cannot matter. Otherwise the risk is
found at its three snapshots. If the span is short enough for those to show its shape
(`span_shape`), that bounds the risk in each half. A half that could still hide something is open,
and is settled in the same way, as a part whose two ends are known already.

A part is the span itself, or a half at any depth. Its three snapshots are its start, its middle and
its end, so half 0 runs from snapshot 0 to 1, and half 1 from snapshot 1 to 2. The parts that are in
hand are kept on stacks, and the earlier half is always settled first.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.analysis.risk import NONLINEAR, Exposure, risk_of, risk_sigma
from pdvg_service.engine.analysis.shadow import is_hidden, shadow_range
from pdvg_service.engine.analysis.span_bound import EXTENT, Extent, measure_extent, outlook_of
from pdvg_service.engine.analysis.span_screen import is_surely_under
from pdvg_service.engine.analysis.span_shape import coarseness, crests_of_halves, ranges_of_halves
from pdvg_service.engine.analysis.stretches import EDGE_TIME, StretchLog, add_stretch, empty_log
from pdvg_service.engine.analysis.view import view
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.matrices import aligned_empty, copy
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.snapshot import SNAPSHOT, Snapshot
from pdvg_service.engine.filter.spans import (
    SHORTEST_PART,
    SpanBlock,
    advance_part,
    cross_part,
    is_of_two_cycles,
)
from pdvg_service.engine.models.cross_sections.interface import Direction
from pdvg_service.engine.models.radar import Sight
from pdvg_service.engine.types.arrays import Floats, Ints, Records, record_type

PEAK = record_type(risk=(), time=())
"""The highest risk that has been seen, or -1, and its time."""
Peak = Any
"""One record of type PEAK."""
_LOOK = record_type(
    # What the radar sees at each of a part's three snapshots.
    risks=(3,),
    directions=(3, len(Direction._fields)),
    is_sampled=bool,  # False if the ceiling was enough, and those were not found.
    ceiling=(),  # No peak within the part is higher.
    is_open=np.dtype((np.uint8, 2)),  # For each half, whether it could be hiding something.
    settled_to=(),  # The time up to which the part has been dealt with.
)
Look = Any
"""One record of type _LOOK."""
_PROGRESS = record_type(work=int, risk_sum=())
"""The sum of all the risks is there to show if any of them was not a number."""

_WORK_OF_A_HALVING = 30
_SHARE_OF_THRESHOLD = 1e-4
"""The most by which a true peak may pass the reported one, as a share of the threshold. It is a
tenth of what is promised."""
SHARE_OF_GAP = 0.25
"""See `Goal.exact_from`. The bounds on a span's shape are some eight times too wide on a smooth
crest, so the peak is usually much nearer than this."""
_ROUNDING = 1e-13
"""But a second difference of less than this share of the risk is only rounding."""
_NONLINEAR_ROUNDING = 1e-6
"""The same for the nonlinear risk, each value of which is itself the result of a search."""
_MAX_DEPTH = 48
"""More halvings than any span needs to become the shortest."""


@by_reference
class Goal(NamedTuple):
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
    exact_from: float = 0.0
    """A peak under this may be short of the true one by SHARE_OF_GAP of the gap between the two.
    So the true one is under this too."""


@by_reference
class Workspace(NamedTuple):
    """The last four are stacks, with an entry for the span in hand, for one of its halves, for a
    half of that, and so on."""

    log: StretchLog
    progress: Records
    """(1,)"""
    max_work: int
    stop: Ints
    looks: Records
    extents: Records
    snapshots: Records
    """(depth, 3)"""
    covariances: Floats
    """(depth, 2, width, width) at the start of each half."""


def workspace_for(nav: Filter, join: float, max_work: int, stop: Ints) -> Workspace:
    """Stretches that are closer than `join` seconds are one."""
    depth = _MAX_DEPTH + 1
    return Workspace(
        empty_log(join),
        np.zeros(1, _PROGRESS),
        max_work,
        stop,
        np.empty(depth, _LOOK),
        np.empty(depth, EXTENT),
        np.empty((depth, 3), SNAPSHOT),
        aligned_empty(depth, 2, *nav.dynamics.f.shape),
    )


@inner
def settle(
    exposure: Exposure,
    r: int,
    nav: Filter,
    block: SpanBlock,
    i: int,
    extent: Extent,
    goal: Goal,
    workspace: Workspace,
    peak: Peak,
) -> None:
    """Raises `peak` to the highest risk in span i, and logs its stretches in order of time. The
    first of the workspace's looks is left holding what the span's own snapshots showed."""
    looks, parts, covariances = workspace.looks, workspace.snapshots, workspace.covariances
    if not _look_at(exposure, r, goal, workspace, block.snapshots[i], extent, 0, False, peak):
        return
    for k in range(3):
        parts[0, k] = block.snapshots[i, k]
    copy(block.covariances[i], covariances[0, 0])
    if looks[0].is_open[1]:  # The late half starts from a covariance that the block does not keep.
        _find_middle(block, nav, covariances[0], parts[0])
    depth = 0
    while depth >= 0 and not must_stop(workspace):
        look, part = looks[depth], parts[depth]
        half = int(look.settled_to >= part[1].time)
        if look.settled_to >= part[2].time:
            depth -= 1
        elif not look.is_open[half] or depth == _MAX_DEPTH:
            _close_half(exposure, r, goal, workspace, part, look, half)
        else:
            knows_ends = _open_half(block, nav, workspace, depth, half)
            inside, extent = parts[depth + 1], workspace.extents[depth + 1]
            measure_extent(nav.motion, inside, extent)
            if _look_at(exposure, r, goal, workspace, inside, extent, depth + 1, knows_ends, peak):
                depth += 1
                if not knows_ends and looks[depth].is_open[1]:
                    _find_middle(block, nav, covariances[depth], inside)


@inner
def _open_half(block: SpanBlock, nav: Filter, workspace: Workspace, depth: int, half: int) -> bool:
    """Puts the next part on the stacks, and returns whether the risks at its ends are known.

    That part is usually the whole half, whose ends have been looked at already. But if the half is
    a single cycle, the risk has a sawtooth within it. Each call then gives the next of its steps,
    with three new snapshots.
    """
    look, part = workspace.looks[depth], workspace.snapshots[depth]
    inner_look, inside = workspace.looks[depth + 1], workspace.snapshots[depth + 1]
    covariance, end = workspace.covariances[depth, half], part[half + 1].time
    workspace.progress[0].work += _WORK_OF_A_HALVING
    copy(covariance, workspace.covariances[depth + 1, 0])
    if is_of_two_cycles(nav, part):
        look.settled_to = cross_part(block, nav, covariance, look.settled_to, end, inside)
        return False
    for k in range(2):
        inside[2 * k] = part[half + k]
        inner_look.risks[2 * k] = look.risks[half + k]
        _keep_direction(inner_look, 2 * k, _direction_of(look, half + k))
    _find_middle(block, nav, workspace.covariances[depth + 1], inside)
    look.settled_to = end
    return True


@inner
def _find_middle(block: SpanBlock, nav: Filter, covariances: Floats, part: Records) -> None:
    """Carries the covariance from the start of a part to its middle, and takes that snapshot."""
    start, end = part[0].time, part[2].time
    copy(covariances[0], covariances[1])
    advance_part(block, nav, covariances[1], start, (start + end) / 2, part[1])


@inner
def _close_half(
    exposure: Exposure,
    r: int,
    goal: Goal,
    workspace: Workspace,
    part: Records,
    look: Look,
    half: int,
) -> None:
    """Marks a half as settled, and logs it if the risk is over the threshold at either end."""
    if goal.for_verdict and _is_over(exposure, look, half):
        add_stretch(workspace.log, r, part[half].time, part[half + 1].time)
    look.settled_to = part[half + 1].time


@inner
def _look_at(
    exposure: Exposure,
    r: int,
    goal: Goal,
    workspace: Workspace,
    part: Records,
    extent: Extent,
    depth: int,
    knows_ends: bool,
    peak: Peak,
) -> bool:
    """Fills in the look at a part. Returns whether a half is open. If not, the part is settled."""
    radar, look = exposure.radars[r], workspace.looks[depth]
    during = view(exposure.pattern, radar, part[1])
    outlook = outlook_of(exposure, radar, during, extent)
    look.ceiling, look.settled_to, look.is_sampled = outlook.ceiling, part[0].time, False
    if cannot_matter(exposure, goal, outlook.ceiling, peak) or (
        exposure.measure == NONLINEAR
        and goal.floor >= exposure.threshold
        and is_surely_under(goal.floor, exposure, radar, part, extent, outlook, during)
    ):
        return False

    look.is_sampled = True
    for k in range(3):
        if k == 1 or not knows_ends:
            seen = during if k == 1 else view(exposure.pattern, radar, part[k])
            look.risks[k] = sample(exposure, r, workspace, part[k], seen, peak)
            _keep_direction(look, k, seen.direction)

    shallowest, deepest = -math.inf, -math.inf
    if radar.horizon_radius > 0.0:
        shallowest, deepest = shadow_range(
            radar, part, exposure.multiple, extent.travel, extent.bulge
        )
    duration, to_beat = part[2].time - part[0].time, _to_beat(exposure, goal, peak)
    lowest = min(look.risks[0], look.risks[1], look.risks[2])
    # A dip under the threshold between these samples would be too short to be reported.
    is_all_over = lowest >= exposure.threshold and duration <= 2 * workspace.log.join
    if duration <= SHORTEST_PART or (is_all_over and look.ceiling <= to_beat) or shallowest > 0.0:
        look.is_open[0] = look.is_open[1] = False
    else:
        directions = _direction_of(look, 0), during.direction, _direction_of(look, 2)
        coarse = coarseness(exposure.measure, extent, outlook, directions)
        # The risk may jump as the aircraft crosses the horizon, and then no shape holds either.
        if deepest > 0.0 or coarse > 1.0:
            look.is_open[0] = look.is_open[1] = True
        else:
            _judge_by_shape(exposure, r, goal, look, coarse, duration / 2, to_beat)
    if look.is_open[0] or look.is_open[1]:
        return True
    for half in range(2):
        _close_half(exposure, r, goal, workspace, part, look, half)
    return False


@inner
def _judge_by_shape(
    exposure: Exposure,
    r: int,
    goal: Goal,
    look: Look,
    coarse: float,
    half_duration: float,
    to_beat: float,
) -> None:
    """Opens each half that has room for a higher peak, or for a crossing of the threshold. A
    crossing that has been seen is placed to EDGE_TIME. One that has not must be ruled out."""
    risks, threshold = (look.risks[0], look.risks[1], look.risks[2]), exposure.threshold
    ranges = ranges_of_halves(risks, coarse, exposure.radars[r].voltage_threshold)
    crests, ceiling = crests_of_halves(risks), look.ceiling
    may_cross = goal.for_verdict and not ceiling < threshold
    for half in range(2):
        lowest, highest = ranges[half]
        is_placed = half_duration <= EDGE_TIME and _is_over(exposure, look, half)
        straddles = may_cross and lowest < threshold <= max(highest, crests[half])
        look.is_open[half] = min(highest, ceiling) > to_beat or (straddles and not is_placed)
    look.ceiling = min(max(ranges[0][1], ranges[1][1]), ceiling)


@inner
def _is_over(exposure: Exposure, look: Look, half: int) -> bool:
    """At either end of a half. A risk that is not a number counts as over."""
    threshold = exposure.threshold
    return not (look.risks[half] < threshold and look.risks[half + 1] < threshold)


@inner
def _keep_direction(look: Look, k: int, direction: Direction) -> None:
    for field in range(len(direction)):
        look.directions[k, field] = direction[field]


@inner
def _direction_of(look: Look, k: int) -> Direction:
    kept = look.directions
    return Direction(kept[k, 0], kept[k, 1], kept[k, 2], kept[k, 3], kept[k, 4])


@inner
def sample(
    exposure: Exposure, r: int, workspace: Workspace, snapshot: Snapshot, seen: Sight, peak: Peak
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
def cannot_matter(exposure: Exposure, goal: Goal, ceiling: float, peak: Peak) -> bool:
    """Whether no risk up to a ceiling could be a higher peak, or part of a stretch."""
    is_clear = ceiling < exposure.threshold or not goal.for_verdict
    return is_clear and ceiling <= _to_beat(exposure, goal, peak)


@inner
def _to_beat(exposure: Exposure, goal: Goal, peak: Peak) -> float:
    """The risk that a span must be able to pass, to be worth a search for a higher peak."""
    slack = goal.tolerance * peak.risk
    if peak.risk > 0.0:  # Until a risk has been seen, there is no gap to measure.
        slack = max(slack, SHARE_OF_GAP * (goal.exact_from - peak.risk))
    if goal.for_verdict:
        rounding = _NONLINEAR_ROUNDING if exposure.measure == NONLINEAR else _ROUNDING
        slack = max(min(slack, _SHARE_OF_THRESHOLD * exposure.threshold), rounding * peak.risk)
    return float(max(peak.risk + slack, goal.floor))


@inner
def must_stop(workspace: Workspace) -> bool:
    return bool(workspace.stop[0] or workspace.progress[0].work > workspace.max_work)
