"""Each radar's detection range: the ground range at which level flight just meets the limit.

It depends on the radar's bearing from the nose, through the cross section. Navigation is taken as
perfect, so the true range is no shorter. These ranges only guide the search, and judge nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.airspace.edges import Point, nearest
from pdvg_service.engine.analysis.risk import Exposure, observe, risk_of
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.filter.snapshot import SNAPSHOT, Snapshot, set_pose
from pdvg_service.engine.models.cross_sections.pattern import cross_sections
from pdvg_service.engine.models.radar import RadarRecord
from pdvg_service.engine.types.arrays import Floats, Ints, Records
from pdvg_service.engine.types.scenario import Aircraft

_SECTORS = 360
"""The table holds one bearing from each of this many sectors."""
_SECTOR_ROUNDING = 1e-9
"""Keeps a bearing that is on the edge of a sector from being rounded into the one before."""
_FAINTEST_LOG_SNR = -28.0
"""S = 7e-13, at which P_D is that of no echo at all."""
_SATURATION = 8.0
"""P_D is 1 to double precision once sqrt(S) is this far above sqrt(-ln P_fa)."""
_BISECTIONS = 18
"""They narrow ln S to 1e-4, and a last linear interpolation takes it below 1e-8."""
_RANGE_ITERATIONS, _RANGE_TOLERANCE = 8, 1e-2
"""Elevation and σ_lnS depend on the range only weakly, so the fixed point comes quickly."""
_SIGMA_TOLERANCE = 1e-4
"""A smaller change in σ_lnS is not worth solving for the allowed S again."""
_LARGEST_SIGMA = 2.0
"""σ_lnS is held to this, which keeps that iteration stable. Nulls have a search of their own."""
_STEEP_SLOPE = 2.0
"""Of ln(rcs), per radian. A gentler minimum adds too little to σ_lnS to be a null."""
_NULL_SURROUNDINGS, _NULL_PRECISION = 0.02, 1e-5
"""Radians: the first and last steps of the search for a null, which pitch moves off its azimuth."""
_FARTHEST_NULL, _NULL_BISECTIONS = 4.0, 10
"""A null's range is sought up to this many times the radar's longest, to within about 0.5%."""
_NEAREST_GROUND_RANGE = 0.05
"""As a share of the height above the radar. Overhead, the bearing has no meaning."""


class DetectionRanges(NamedTuple):
    """Of r radars at n bearings. All distances are over the ground, in metres."""

    centres: Floats
    """(r, 2) north and east of each radar."""
    bearings: Floats
    """(n,) of a radar from the nose, ascending from -π to π."""
    ranges: Floats
    """(r, n)"""
    offsets: Floats
    """(r, n) range |sin bearing|: a line that passes closer is detected at that bearing."""
    farthest: Floats
    """(r,) the longest of each radar's ranges."""
    passing: Floats
    """(r, 2) how close an endless line may pass, with the radar on its left and on its right."""

    def scaled(self, factor: float) -> "DetectionRanges":
        return self._replace(
            ranges=factor * self.ranges,
            offsets=factor * self.offsets,
            farthest=factor * self.farthest,
            passing=factor * self.passing,
        )


NO_RADARS = DetectionRanges(
    np.empty((0, 2)), np.empty(0), np.empty((0, 0)), np.empty((0, 0)), np.empty(0), np.empty((0, 2))
)


def detection_ranges(
    exposure: Exposure, aircraft: Aircraft, target: float, roll: float = 0.0
) -> DetectionRanges:
    """The ranges at which the risk is `target`. With a `roll`, nulls are left out."""
    bearings = _brightest_bearings(exposure)
    ranges = np.empty((len(exposure.radars), len(bearings)))
    down, pitch, scratch = -float(aircraft.altitude), float(aircraft.pitch), np.zeros(1, SNAPSHOT)
    _fill_ranges(exposure, target, down, roll, pitch, bearings, scratch, ranges)
    if not roll and len(nulls := _nulls(exposure, bearings)):
        _widen_at_nulls(exposure, target, down, pitch, bearings, nulls, scratch, ranges)
    return tabulated(exposure.radars["position"][:, :2].copy(), bearings, ranges)


def tabulated(centres: Floats, bearings: Floats, ranges: Floats) -> DetectionRanges:
    offsets = ranges * np.sin(bearings)
    passing = np.column_stack([-offsets.min(axis=1), offsets.max(axis=1)])
    return DetectionRanges(centres, bearings, ranges, np.abs(offsets), ranges.max(axis=1), passing)


def _brightest_bearings(exposure: Exposure) -> Floats:
    """The direction of the largest cross section in each sector, so that no spike is missed."""
    knots = (exposure.pattern.grid.azimuths + math.pi) % (2 * math.pi) - math.pi
    tried = np.concatenate([np.linspace(-math.pi, math.pi, 2 * _SECTORS, endpoint=False), knots])
    sector = np.floor((tried + math.pi) * (_SECTORS / (2 * math.pi)) + _SECTOR_ROUNDING)
    order = np.lexsort((cross_sections(exposure.pattern, tried, 0.0)[:, 0], sector))
    brightest = tried[order[np.append(np.diff(sector[order]) > 0, True)]]
    return np.array(sorted({-math.pi, 0.0, math.pi, *brightest.tolist()}))


def _nulls(exposure: Exposure, bearings: Floats) -> Ints:
    """The indices of the bearings beside which the pattern has a steep minimum."""
    rcs, slope, _ = cross_sections(exposure.pattern, bearings, 0.0).T
    lowest = (rcs <= np.roll(rcs, 1)) & (rcs < np.roll(rcs, -1))
    return np.flatnonzero(lowest & (np.abs(slope) > _STEEP_SLOPE))


@inner
def allowed_log_snr(
    exposure: Exposure, voltage_threshold: float, log_sigma: float, target: float
) -> float:
    """The ln S at which the risk is `target`, or a floor if the risk is higher at every S."""
    low, high = _FAINTEST_LOG_SNR, 2 * math.log(voltage_threshold + _SATURATION)
    below, above = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        risk = risk_of(exposure, voltage_threshold, math.exp(middle), log_sigma)
        if risk < target:
            low, below = middle, risk
        else:
            high, above = middle, risk
    return low + (high - low) * (target - below) / (above - below)


@kernel
def _fill_ranges(
    exposure: Exposure,
    target: float,
    down: float,
    roll: float,
    pitch: float,
    bearings: Floats,
    scratch: Records,
    ranges: Floats,
) -> None:
    """S goes as R⁻⁴, so the slant range is the fixed point of R ← R (S / S_allowed)^(1/4)."""
    for r, radar in enumerate(exposure.radars):
        height, sigma = abs(radar.position[2] - down), math.sqrt(radar.log_constant_variance)
        allowed = allowed_log_snr(exposure, radar.voltage_threshold, sigma, target)
        ground, least = (
            (radar.snr_scale / math.exp(allowed)) ** 0.25,
            _NEAREST_GROUND_RANGE * height,
        )
        for k, bearing in enumerate(bearings):
            for _ in range(_RANGE_ITERATIONS):
                last = max(ground, least)
                north = radar.position[0] - last * math.cos(bearing)
                east = radar.position[1] - last * math.sin(bearing)
                set_pose(scratch[0], (north, east, down), (roll, pitch, 0.0))
                seen, log_sigma = observe(exposure, radar, scratch[0])
                if abs(log_sigma - sigma) > _SIGMA_TOLERANCE:
                    sigma = log_sigma
                    held = min(sigma, _LARGEST_SIGMA)
                    allowed = allowed_log_snr(exposure, radar.voltage_threshold, held, target)
                slant = seen.distance * (seen.snr / math.exp(allowed)) ** 0.25
                ground = math.sqrt(max(slant**2 - height**2, 0.0))
                if abs(max(ground, least) - last) <= _RANGE_TOLERANCE * last:
                    break
            ranges[r, k] = ground


@kernel
def _widen_at_nulls(
    exposure: Exposure,
    target: float,
    down: float,
    pitch: float,
    bearings: Floats,
    nulls: Ints,
    scratch: Records,
    ranges: Floats,
) -> None:
    """S is least in a null, but σ_lnS is greatest there, and the risk can be at its highest. A
    straight flight cannot avoid sweeping through one. Its range is found by bisection."""
    for r, radar in enumerate(exposure.radars):
        longest = 0.0
        for ground in ranges[r]:
            longest = max(longest, ground)
        for k in nulls:
            near, far = ranges[r, k], _FARTHEST_NULL * longest
            for step in range(_NULL_BISECTIONS):
                ground = math.sqrt(near * far) if step else near
                risk = _risk_in_null(exposure, radar, down, pitch, bearings[k], ground, scratch[0])
                if risk > target:
                    near = ranges[r, k] = ground
                elif step:
                    far = ground
                else:
                    break


@inner
def _risk_in_null(
    exposure: Exposure,
    radar: RadarRecord,
    down: float,
    pitch: float,
    bearing: float,
    ground: float,
    snapshot: Snapshot,
) -> float:
    """The risk at the very bottom of the null near a bearing, found by a pattern search."""
    risk, dimmest, step = 0.0, math.inf, _NULL_SURROUNDINGS
    while step > _NULL_PRECISION:
        for tried in (bearing - step, bearing + step):
            north = radar.position[0] - ground * math.cos(tried)
            east = radar.position[1] - ground * math.sin(tried)
            set_pose(snapshot, (north, east, down), (0.0, pitch, 0.0))
            seen, log_sigma = observe(exposure, radar, snapshot)
            if seen.rcs < dimmest:
                bearing, dimmest = tried, seen.rcs
                risk = risk_of(exposure, radar.voltage_threshold, seen.snr, log_sigma)
        step /= 2
    return risk


@kernel
def set_level_poses(
    snapshots: Records, position: tuple[float, float, float], pitch: float, headings: Floats
) -> None:
    """Puts each snapshot at one position, wings level, on its own heading."""
    for i, heading in enumerate(headings):
        set_pose(snapshots[i], position, (0.0, pitch, heading))


@inner
def range_towards(ranges: DetectionRanges, radar: int, bearing: float) -> float:
    """The shorter of the two tabulated ranges beside a bearing."""
    k = cell_of(ranges.bearings, bearing)
    return float(min(ranges.ranges[radar, k], ranges.ranges[radar, k + 1]))


@inner
def ahead_and_right(a: Point, b: Point, length: float, point: Point) -> Point:
    """Where a point lies from a, when flying to b, which is `length` away."""
    cos, sin = (b[0] - a[0]) / length, (b[1] - a[1]) / length
    north, east = point[0] - a[0], point[1] - a[1]
    return north * cos + east * sin, east * cos - north * sin


@inner
def is_detected(ranges: DetectionRanges, a: Point, b: Point, length: float) -> bool:
    """Whether the straight flight from a to b comes within range of any radar.

    Along the line, a radar that is d to one side is at range d / |sin bearing|. So it is enough to
    compare d with `offsets` over the bearings that are swept, and to test both ends.
    """
    for r in range(len(ranges.centres)):
        centre = ranges.centres[r, 0], ranges.centres[r, 1]
        ahead, right = ahead_and_right(a, b, length, centre)
        if abs(right) >= ranges.farthest[r] or nearest(a, b, centre)[1] >= ranges.farthest[r]:
            continue
        if abs(right) >= ranges.passing[r, int(right > 0.0)]:
            continue
        first, last = math.atan2(right, ahead), math.atan2(right, ahead - length)
        if math.hypot(ahead, right) < range_towards(ranges, r, first):
            return True
        if math.hypot(ahead - length, right) < range_towards(ranges, r, last):
            return True
        low = cell_of(ranges.bearings, min(first, last))
        high = cell_of(ranges.bearings, max(first, last))
        for k in range(low + 1, high + 1):
            if abs(right) < ranges.offsets[r, k]:
                return True
    return False


@kernel
def is_leg_detected(ranges: DetectionRanges, ends: Floats) -> bool:
    """`is_detected` for Python, given the (2, 2) ends of the leg."""
    a, b = (ends[0, 0], ends[0, 1]), (ends[1, 0], ends[1, 1])
    return is_detected(ranges, a, b, math.hypot(b[0] - a[0], b[1] - a[1]))
