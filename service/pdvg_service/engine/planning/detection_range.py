"""How far each radar reaches: the ground range at which level flight just meets the limit.

It depends on the radar's bearing from the nose. Navigation is taken as perfect, so the true
reach is no shorter.
"""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.airspace.edges import Point, nearest
from pdvg_service.engine.analysis.risk import Exposure, observe, risk_of
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.filter.snapshot import (
    SNAPSHOT,
    set_pose,
)
from pdvg_service.engine.models.cross_sections.pattern import cross_sections
from pdvg_service.engine.types.arrays import Floats, Records
from pdvg_service.engine.types.scenario import Aircraft

_BEARINGS = 360


class Reach(NamedTuple):
    centres: Floats
    """(r, 2)"""
    bearings: Floats
    """(n,) ascending, from -π to π."""
    ranges: Floats
    """(r, n)"""
    offsets: Floats
    """(r, n) range sin(bearing): a line that passes closer than this is seen at that bearing."""
    farthest: Floats
    """(r,)"""
    passing: Floats
    """(r, 2) how close an endless line may pass, with the radar on its left and on its right."""

    def scaled(self, factor: float) -> "Reach":
        return Reach(self.centres, self.bearings, *(factor * column for column in self[2:]))


def reach_of(exposure: Exposure, aircraft: Aircraft, target: float) -> Reach:
    # Each degree is represented by its brightest direction, so that no spike is missed.
    fine = np.linspace(-math.pi, math.pi, 2 * _BEARINGS, endpoint=False)
    knots = (exposure.pattern.grid.azimuths + math.pi) % (2 * math.pi) - math.pi
    fine = np.concatenate([fine, knots])
    degree = np.floor((fine + math.pi) * (_BEARINGS / (2 * math.pi)) + 1e-9)
    order = np.lexsort((cross_sections(exposure.pattern, fine, 0.0)[:, 0], degree))
    brightest = fine[order[np.append(np.diff(degree[order]) > 0, True)]]
    bearings = np.array(sorted({-math.pi, 0.0, math.pi, *brightest.tolist()}))
    ranges = np.empty((len(exposure.radars), len(bearings)))
    level = -float(aircraft.altitude), float(aircraft.pitch)
    _fill_ranges(exposure, target, *level, bearings, np.zeros(1, SNAPSHOT), ranges)
    offsets = ranges * np.sin(bearings)
    passing = np.column_stack([-offsets.min(axis=1), offsets.max(axis=1)])
    centres = exposure.radars["position"][:, :2].copy()
    return Reach(centres, bearings, ranges, np.abs(offsets), ranges.max(axis=1), passing)


@inner
def allowed_log_snr(exposure: Exposure, bias: float, log_sigma: float, target: float) -> float:
    """The ln S at which the risk is `target`, or a floor if it is higher at every S."""
    low, high = -28.0, 2 * math.log(bias + 8)
    below, above = 0.0, 1.0
    for _ in range(18):
        middle = (low + high) / 2
        risk = risk_of(exposure, bias, math.exp(middle), log_sigma)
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
    pitch: float,
    bearings: Floats,
    scratch: Records,
    ranges: Floats,
) -> None:
    for r, radar in enumerate(exposure.radars):
        height, sigma = abs(radar.position[2] - down), math.sqrt(radar.log_constant_variance)
        allowed = allowed_log_snr(exposure, radar.voltage_threshold, sigma, target)
        ground = (radar.snr_scale / math.exp(allowed)) ** 0.25
        for k, bearing in enumerate(bearings):
            for _ in range(8):  # Elevation and sigma depend on the range, but weakly.
                last = max(ground, 0.05 * height)
                north, east = (
                    radar.position[0] - last * math.cos(bearing),
                    radar.position[1] - last * math.sin(bearing),
                )
                set_pose(scratch[0], (north, east, down), (0.0, pitch, 0.0))
                seen, log_sigma = observe(exposure, radar, scratch[0])
                if abs(log_sigma - sigma) > 1e-4:
                    sigma = log_sigma
                    allowed = allowed_log_snr(
                        exposure, radar.voltage_threshold, min(sigma, 2.0), target
                    )
                slant = seen.distance * (seen.snr / math.exp(allowed)) ** 0.25
                ground = math.sqrt(max(slant**2 - height**2, 0.0))
                if abs(max(ground, 0.05 * height) - last) <= 1e-2 * last:
                    break
            ranges[r, k] = ground


@inner
def range_towards(reach: Reach, r: int, bearing: float) -> float:
    """The shorter of the two tabulated ranges beside a bearing."""
    k = cell_of(reach.bearings, bearing)
    return float(min(reach.ranges[r, k], reach.ranges[r, k + 1]))


@inner
def ahead_and_right(a: Point, b: Point, length: float, p: Point) -> Point:
    """Where p lies from a, when flying to b."""
    north, east = (b[0] - a[0]) / length, (b[1] - a[1]) / length
    return (p[0] - a[0]) * north + (p[1] - a[1]) * east, (p[1] - a[1]) * north - (
        p[0] - a[0]
    ) * east


@inner
def is_seen(reach: Reach, a: Point, b: Point, length: float) -> bool:
    """Whether any radar reaches the straight flight from a to b."""
    for r in range(len(reach.centres)):
        centre = reach.centres[r, 0], reach.centres[r, 1]
        ahead, right = ahead_and_right(a, b, length, centre)
        if abs(right) >= reach.farthest[r] or nearest(a, b, centre)[1] >= reach.farthest[r]:
            continue
        if abs(right) >= reach.passing[r, int(right > 0.0)]:
            continue
        first, last = math.atan2(right, ahead), math.atan2(right, ahead - length)
        if math.hypot(ahead, right) < range_towards(reach, r, first):
            return True
        if math.hypot(ahead - length, right) < range_towards(reach, r, last):
            return True
        low, high = (
            cell_of(reach.bearings, min(first, last)),
            cell_of(reach.bearings, max(first, last)),
        )
        for k in range(low + 1, high + 1):
            if abs(right) < reach.offsets[r, k]:
                return True
    return False
