"""By how much each peak of risk is over the limit, and how that changes with its corner.

The risk is far from linear in the waypoints, but range is nearly so. S goes as R⁻⁴, so a peak at
range R is too close by

    excess = (R / 4) (ln S - ln S_allowed(σ_lnS))

metres, where S_allowed is the signal-to-noise ratio at which the risk meets its target.
"""

import math

import numpy as np

from pdvg_service.engine.analysis.risk import Exposure, observe
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.filter.snapshot import SNAPSHOT, set_pose
from pdvg_service.engine.models.radar import position_variance
from pdvg_service.engine.planning.detection_range import allowed_log_snr
from pdvg_service.engine.planning.refined.constraints.corner import (
    CORNER_COORDINATES,
    UNMOVED,
    corner_pose,
    nudged,
)
from pdvg_service.engine.trajectory.fillet import STRAIGHT, bank_angle
from pdvg_service.engine.trajectory.motion import Motion
from pdvg_service.engine.trajectory.route import PIECES_PER_LEG
from pdvg_service.engine.types.arrays import Floats, Ints, Records, record_type

_SIGMA_STEP = 1e-2
"""The step in σ_lnS over which the slope of ln S_allowed is taken."""
_TINY_SIGMA = 1e-12
_NUDGE = 1e-5
"""The step of a finite difference, as a share of the range or of the leg, whichever is less."""
_LEG_COORDINATES = 4
"""A straight depends only on its own two ends."""

LINEARISED_PEAK = record_type(
    excess=(),
    range=(),
    drift=(),  # The metres of the excess that come and go with the navigation errors.
    corner=int,  # The waypoint at the end of the peak's leg.
    gradient=(CORNER_COORDINATES,),  # In that waypoint and its neighbours, at a fixed covariance.
)


def linearised_peaks(
    exposure: Exposure,
    target: float,
    motion: Motion,
    points: Floats,
    limits: tuple[float, float],
    radars: Ints,
    snapshots: Records,
) -> Records:
    """A LINEARISED_PEAK for each radar at its snapshot. `limits` are as `turn_limits` gives."""
    peaks, scratch = np.zeros(len(radars), LINEARISED_PEAK), np.empty(1, SNAPSHOT)
    _linearise(exposure, target, motion, points, *limits, radars, snapshots, scratch, peaks)
    return peaks


@kernel
def _linearise(
    exposure: Exposure,
    target: float,
    motion: Motion,
    points: Floats,
    max_curvature: float,
    rate: float,
    radars: Ints,
    snapshots: Records,
    scratch: Records,
    peaks: Records,
) -> None:
    """The gradient is by differences, with the peak kept at the same part of its leg or fillet."""
    for i, snapshot in enumerate(snapshots):
        radar, peak = exposure.radars[radars[i]], peaks[i]
        seen, sigma = observe(exposure, radar, snapshot)
        allowed = allowed_log_snr(exposure, radar.voltage_threshold, sigma, target)
        less = allowed_log_snr(exposure, radar.voltage_threshold, sigma + _SIGMA_STEP, target)
        per_sigma, metres = (allowed - less) / _SIGMA_STEP, seen.distance / 4
        radar_variance = position_variance(radar, seen.radar_gradient) + radar.log_constant_variance
        peak.excess, peak.range = metres * (math.log(seen.snr) - allowed), seen.distance
        peak.drift = metres * per_sigma * (sigma**2 - radar_variance) / max(sigma, _TINY_SIGMA)

        piece = cell_of(motion.times, snapshot.time)
        leg, part = divmod(piece, PIECES_PER_LEG)
        peak.corner, length = leg + 1, _distance(points[leg + 1], points[leg])
        if part == STRAIGHT:
            fraction = _distance(snapshot.position, points[leg]) / length
        else:
            duration = motion.times[piece + 1] - motion.times[piece]
            fraction = (snapshot.time - motion.times[piece]) / duration
        step, unmoved = _NUDGE * min(seen.distance, length), 0.0
        scratch[0] = snapshot
        for k in range(UNMOVED, _LEG_COORDINATES if part == STRAIGHT else CORNER_COORDINATES):
            corner = nudged(points, leg + 1, k, step)
            north, east, yaw, curvature = corner_pose(corner, max_curvature, rate, part, fraction)
            attitude = bank_angle(motion.speed, curvature), motion.pitch, yaw
            set_pose(scratch[0], (north, east, motion.down), attitude)
            there, sigma_there = observe(exposure, radar, scratch[0])
            value = math.log(there.snr) + per_sigma * sigma_there
            if k == UNMOVED:
                unmoved = value
            else:
                peak.gradient[k] = metres * (value - unmoved) / step


@inner
def _distance(a: Floats, b: Floats) -> float:
    return math.hypot(a[0] - b[0], a[1] - b[1])
