"""Finds the peaks of risk, and the stretches over the threshold, at any time.

Each span of a block is set aside if a bound shows that it cannot matter. Otherwise it is halved
until it is short against the range and the features of the cross section, so that three values
show its shape, and then until that shape leaves no room for a higher peak or an unseen crossing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.analysis.risk import Exposure, observe, risk_bound, risk_of
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.simd import matrices
from pdvg_service.engine.compiled.vectors import trace, wrap
from pdvg_service.engine.filter.covariance import Filter
from pdvg_service.engine.filter.kalman import copy
from pdvg_service.engine.filter.schedule import INSTANT
from pdvg_service.engine.filter.snapshot import (
    SNAPSHOT,
    attitude_covariance,
    position_covariance,
)
from pdvg_service.engine.filter.spans import SpanBlock, cross_span
from pdvg_service.engine.models.cross_sections.interface import Patch
from pdvg_service.engine.models.cross_sections.pattern import cross_section_bounds
from pdvg_service.engine.models.radar import (
    MIN_COS_ELEVATION,
    MIN_RANGE,
)
from pdvg_service.engine.trajectory.motion import Motion
from pdvg_service.engine.types.arrays import Floats, Ints, Records, record_type
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded

PEAK = record_type(risk=(), time=())
MAX_STRETCHES = 20_000
MAX_HALVINGS = 3_000_000
EDGE_TIME = 1e-3
"""Seconds by which a stretch may start early or end late."""
_SHORTEST = 8 * INSTANT
_MAX_DEPTH = 64
_CURVATURE_ALLOWANCE = 8.0
"""How many times its second difference the risk may curve within a span."""
_STRETCHES, _HALVINGS = 0, 1


class _Extent(NamedTuple):
    """How far a span strays from its middle, and bounds on its sigmas."""

    travel: float
    rotation: float
    wiggle: float
    """The part of the path that a parabola misses."""
    position_sigma: float
    attitude_sigma: float


class _Search(NamedTuple):
    tolerance: float
    """Relative, on a peak."""
    floor: float
    """If above 0, each span's own peak is wanted, where it passes this; and no stretches."""
    join: float
    """Seconds. Stretches that are closer than this are one."""
    stretches: Floats
    """(n, 3) radar, start and end."""
    counts: Ints
    stop: Ints
    stack: Floats
    covariances: Floats
    snapshots: Records


class PeakSearch:
    """Feed it the blocks of one flight in order."""

    def __init__(self, exposure: Exposure, nav: Filter, control: Control) -> None:
        self._exposure, self._nav, self._control = exposure, nav, control
        self._search = _Search(
            1e-7,
            0.0,
            max(nav.schedule.cycle, EDGE_TIME),
            np.empty((MAX_STRETCHES, 3)),
            np.zeros(2, dtype=np.int64),
            control.stop,
            np.empty(_MAX_DEPTH + 1),
            matrices(2),
            np.empty(3, SNAPSHOT),
        )
        self.peaks = _no_peaks(len(exposure.radars), 1)[:, 0]
        """Each radar's highest risk so far, and its time."""

    def add(self, block: SpanBlock) -> None:
        self._run(self._search, block, self.peaks.reshape(-1, 1))

    def span_peaks(self, block: SpanBlock, floor: float, tolerance: float) -> Records:
        """(r, n) each span's highest risk and its time; only roughly, or -1, below `floor`."""
        peaks = _no_peaks(len(self._exposure.radars), len(block.snapshots))
        self._run(self._search._replace(tolerance=tolerance, floor=floor), block, peaks)
        return peaks

    def stretches(self) -> list[tuple[int, float, float]]:
        """Radar, start and end of each stretch at or over the threshold."""
        found: list[tuple[int, float, float]] = []
        for radar, start, end in sorted(self._search.stretches[: self._search.counts[0]].tolist()):
            if found and found[-1][0] == radar and start - found[-1][2] <= self._search.join:
                start = found.pop()[1]
            found.append((int(radar), start, end))
        return found

    def _run(self, search: _Search, block: SpanBlock, peaks: Records) -> None:
        with self._control.stage("peaks"):
            extents = np.empty((len(block.snapshots), len(_Extent._fields)))
            _search_block(self._exposure, self._nav, block, search, extents, peaks)
        if search.counts[_STRETCHES] > MAX_STRETCHES:
            raise WorkLimitExceeded(f"The path passes the threshold over {MAX_STRETCHES} times.")
        if search.counts[_HALVINGS] > MAX_HALVINGS:
            raise WorkLimitExceeded(
                "The cross section has too much fine detail to search along this path."
            )


def _no_peaks(radars: int, spans: int) -> Records:
    peaks = np.empty((radars, spans), PEAK)
    peaks["risk"], peaks["time"] = -1.0, -1.0
    return peaks


@kernel
def _search_block(
    exposure: Exposure,
    nav: Filter,
    block: SpanBlock,
    search: _Search,
    extents: Floats,
    peaks: Records,
) -> None:
    spans = len(block.snapshots)
    for i in range(spans):
        for k, value in enumerate(_extent(nav.motion, block.snapshots[i])):
            extents[i, k] = value
    for r in range(len(exposure.radars)):
        if search.stop[0]:
            return
        radar = exposure.radars[r]
        for i in range(0, 0 if search.floor else spans, 4):  # A high peak early sets more aside.
            seen, log_sigma = observe(exposure, radar, block.snapshots[i, 1])
            risk = risk_of(exposure, radar.voltage_threshold, seen.snr, log_sigma)
            _note(peaks[r, 0], risk, block.snapshots[i, 1].time)
        for i in range(spans):
            peak, e = peaks[r, i if search.floor else 0], extents[i]
            extent = _Extent(e[0], e[1], e[2], e[3], e[4])
            if not _settle(exposure, r, search, block.snapshots[i], extent, peak):
                copy(block.covariances[i], search.covariances[0])
                if not _divide(exposure, r, nav, search, block.snapshots[i], peak):
                    return


@inner
def _divide(
    exposure: Exposure, r: int, nav: Filter, search: _Search, span: Records, peak: Any
) -> bool:
    """Settles a span part by part, from search.covariances[0]. False if it had to stop."""
    stack, snapshots = search.stack, search.snapshots
    time, stack[0], stack[1], depth = span[0].time, span[2].time, span[1].time, 1
    here = 0
    while depth >= 0:
        search.counts[_HALVINGS] += 1
        if search.stop[0] or search.counts[_HALVINGS] > MAX_HALVINGS:
            return False
        copy(search.covariances[here], search.covariances[1 - here])
        end = cross_span(nav, search.covariances[1 - here], time, stack[depth], snapshots)
        extent = _extent(nav.motion, snapshots)
        if _settle(exposure, r, search, snapshots, extent, peak) or depth == _MAX_DEPTH:
            time, here = end, 1 - here
            while depth >= 0 and stack[depth] <= time:
                depth -= 1
        else:
            depth += 1
            stack[depth] = snapshots[1].time
    return True


@inner
def _extent(motion: Motion, span: Records) -> _Extent:
    travel, rotation, position, attitude = 0.0, 0.0, 0.0, 0.0
    for i in range(3):
        squares, angles = 0.0, 0.0
        for k in range(3):
            squares += (span[i].position[k] - span[1].position[k]) ** 2
            angles += abs(span[i].attitude[k] - span[1].attitude[k])
        travel, rotation = max(travel, squares), max(rotation, angles)
        position = max(position, trace(position_covariance(span[i])))
        attitude = max(attitude, trace(attitude_covariance(span[i])))
    half = (span[2].time - span[0].time) / 2
    piece = motion.pieces[cell_of(motion.times, span[1].time)]
    return _Extent(
        math.sqrt(travel) + piece.acceleration * half**2 / 8,
        rotation,
        piece.jerk * half**3 / 15,
        math.sqrt(2 * position),
        math.sqrt(2 * attitude),
    )


@inner
def _note(peak: Any, risk: float, time: float) -> None:
    if risk > peak.risk:
        peak.risk, peak.time = risk, time


@inner
def _settle(
    exposure: Exposure, r: int, search: _Search, span: Records, extent: _Extent, peak: Any
) -> bool:
    """Notes what a span's three snapshots show. False if it could be hiding more."""
    radar, threshold = exposure.radars[r], exposure.threshold
    seen, log_sigma = observe(exposure, radar, span[1])
    closest = max(seen.distance - extent.travel, MIN_RANGE)
    sweep = extent.rotation + extent.travel / closest
    cos_elevation = max(seen.cos_elevation - sweep, MIN_COS_ELEVATION)
    azimuth_sweep = min(sweep / cos_elevation, math.pi)
    rcs, slope_a, slope_e, step_a, step_e = cross_section_bounds(
        exposure.pattern, Patch(seen.azimuth, seen.rcs, azimuth_sweep, sweep)
    )
    slope, c = slope_a / cos_elevation + slope_e, radar.position_covariance
    offset = extent.position_sigma + math.sqrt(abs(c[0, 0] + c[1, 1] + c[2, 2]))
    spread = (4 + slope) * offset / closest + slope * extent.attitude_sigma
    spread = math.sqrt(spread**2 + radar.log_constant_variance)
    bound = risk_bound(
        exposure, radar.voltage_threshold, radar.snr_scale * rcs / closest**4, spread
    )
    wanted = max(peak.risk + _allowance(search, peak.risk, threshold), search.floor)
    if bound <= wanted and (bound < threshold or search.floor > 0.0):
        return True

    before, sigma_before = observe(exposure, radar, span[0])
    after, sigma_after = observe(exposure, radar, span[2])
    first = risk_of(exposure, radar.voltage_threshold, before.snr, sigma_before)
    middle = risk_of(exposure, radar.voltage_threshold, seen.snr, log_sigma)
    last = risk_of(exposure, radar.voltage_threshold, after.snr, sigma_after)
    for i, risk in enumerate((first, middle, last)):
        _note(peak, risk, span[i].time)
    top, duration = max(first, middle, last), span[2].time - span[0].time

    if duration > _SHORTEST:
        turned = abs(wrap(before.azimuth - seen.azimuth)) + abs(wrap(after.azimuth - seen.azimuth))
        coarseness = max(
            min(turned + azimuth_sweep**2, 2 * azimuth_sweep) / step_a,
            2 * sweep / step_e,
            8 * extent.travel / closest,
            (1e4 * extent.wiggle / closest) ** (1 / 3),
        )
        if coarseness > 1.0:
            return False
        bend = _CURVATURE_ALLOWANCE * abs(first - 2 * middle + last) + 0.05 * top * coarseness**3
        early, late = _bulge(bend, middle - first), _bulge(bend, last - middle)
        highest = max(max(first, middle) + early, max(middle, last) + late)
        lowest = min(min(first, middle) - early, min(middle, last) - late)
        if highest > max(peak.risk + _allowance(search, peak.risk, threshold), search.floor):
            return False
        undecided = lowest < threshold <= highest and (top < threshold or duration > EDGE_TIME)
        if undecided and not search.floor:
            return False
    if not top < threshold and not search.floor:
        _add_stretch(search, r, span[0].time, span[2].time)
    return True


@inner
def _allowance(search: _Search, peak: float, threshold: float) -> float:
    if search.floor:
        return search.tolerance * peak
    return max(min(search.tolerance * peak, 1e-4 * threshold), 1e-13 * peak)


@inner
def _bulge(bend: float, rise: float) -> float:
    """How far past its ends a curve can go in one step, if |f''| step² is at most `bend`."""
    excess = bend / 2 - abs(rise)
    return excess**2 / (2 * bend) if excess > 0.0 else 0.0


@inner
def _add_stretch(search: _Search, r: int, start: float, end: float) -> None:
    count, stretches = search.counts[_STRETCHES], search.stretches
    last = min(count, len(stretches)) - 1
    if count and stretches[last, 0] == r and start - stretches[last, 2] <= search.join:
        stretches[last, 2] = end
        return
    if count < len(stretches):
        stretches[count, 0], stretches[count, 1], stretches[count, 2] = r, start, end
    search.counts[_STRETCHES] += 1
