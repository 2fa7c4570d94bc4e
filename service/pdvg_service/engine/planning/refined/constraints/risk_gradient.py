"""By how much each peak of risk is over the limit, and how that changes with its corner.

The risk is far from linear in the waypoints, but range is nearly so. S goes as R⁻⁴, so a peak at
range R is too close by

    excess = (R / 4) (ln S - ln S_allowed(σ_lnS))

metres, where S_allowed is the signal-to-noise ratio at which the risk meets its target.
"""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.analysis.risk import Exposure, observe
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.vectors import wrap
from pdvg_service.engine.filter.snapshot import SNAPSHOT, set_pose
from pdvg_service.engine.models.radar import position_variance
from pdvg_service.engine.planning.detection_range import allowed_log_snr
from pdvg_service.engine.planning.refined.constraints.corner import (
    CORNER_COORDINATES,
    UNMOVED,
    Corner,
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
_CREST_WIDTH = 2e-3
"""Radians. A peak is a crest if it is lower this far to either side in azimuth."""
_LEG_COORDINATES = 4
"""A straight depends only on its own two ends."""

LINEARISED_PEAK = record_type(
    excess=(),
    range=(),
    drift=(),  # The metres of the excess that come and go with the navigation errors.
    corner=int,  # The waypoint at the end of the peak's leg.
    gradient=(CORNER_COORDINATES,),  # In that waypoint and its neighbours, at a fixed covariance.
)


class _View(NamedTuple):
    """What stays the same while one peak's corner is nudged."""

    exposure: Exposure
    motion: Motion
    max_curvature: float
    rate: float
    radar: int
    part: int
    per_sigma: float
    """The fall in ln S_allowed for each unit of σ_lnS."""
    extra_bank: float
    crab: float
    """What the wind adds to the roll and the yaw of still air, at the peak."""
    scratch: Records
    """One snapshot, which holds the peak's covariance."""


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
    """The gradient is by differences, with the peak kept at the same part of its leg or fillet.

    A peak on a spike or a null of the pattern is kept at the same azimuth instead. It slides along
    the route as the waypoints move, and the steep slopes on either side of it do not count.
    """
    for i, snapshot in enumerate(snapshots):
        radar, peak = exposure.radars[radars[i]], peaks[i]
        seen, sigma = observe(exposure, radar, snapshot)
        allowed = allowed_log_snr(exposure, radar.voltage_threshold, sigma, target)
        less = allowed_log_snr(exposure, radar.voltage_threshold, sigma + _SIGMA_STEP, target)
        per_sigma, metres = (allowed - less) / _SIGMA_STEP, seen.distance / 4
        radar_variance = position_variance(radar, seen.radar_gradient) + radar.log_constant_variance
        peak.excess, peak.range = metres * (math.log(seen.snr) - allowed), seen.distance
        # The nonlinear measure's sigma can be under the radar's own, at a null or a lobe's top.
        peak.drift = (
            metres * per_sigma * max(sigma**2 - radar_variance, 0.0) / max(sigma, _TINY_SIGMA)
        )

        piece = cell_of(motion.times, snapshot.time)
        leg, part = divmod(piece, PIECES_PER_LEG)
        peak.corner, length = leg + 1, _distance(points[leg + 1], points[leg])
        if part == STRAIGHT:
            fraction = _distance(snapshot.position, points[leg]) / length
        else:
            duration = motion.times[piece + 1] - motion.times[piece]
            fraction = (snapshot.time - motion.times[piece]) / duration
        scratch[0] = snapshot
        corner = nudged(points, leg + 1, UNMOVED, 0.0)
        bank = crab = 0.0
        if motion.sampled:
            _, _, course, curvature = corner_pose(corner, max_curvature, rate, part, fraction)
            bank = snapshot.attitude[0] - bank_angle(motion.speed, curvature)
            crab = snapshot.attitude[2] - course
        view = _View(
            exposure, motion, max_curvature, rate, radars[i], part, per_sigma, bank, crab, scratch
        )
        unmoved, azimuth = _exposure_at(view, corner, fraction, 0.0)
        sweep = _sweep_at_crest(view, corner, fraction, unmoved, azimuth)
        step = _NUDGE * min(seen.distance, length)
        for k in range(_LEG_COORDINATES if part == STRAIGHT else CORNER_COORDINATES):
            corner = nudged(points, leg + 1, k, step)
            value, turned_to = _exposure_at(view, corner, fraction, 0.0)
            if sweep != 0.0:
                slid = fraction - wrap(turned_to - azimuth) / sweep
                value, _ = _exposure_at(view, corner, slid, 0.0)
            peak.gradient[k] = metres * (value - unmoved) / step


@inner
def _exposure_at(view: _View, corner: Corner, fraction: float, yawed: float) -> tuple[float, float]:
    """ln S - ln S_allowed, less a constant, and the radar's azimuth, with `yawed`
    radians added to the heading."""
    motion, snapshot = view.motion, view.scratch[0]
    north, east, yaw, curvature = corner_pose(
        corner, view.max_curvature, view.rate, view.part, fraction
    )
    roll = bank_angle(motion.speed, curvature) + view.extra_bank
    attitude = roll, motion.pitch, yaw + view.crab + yawed
    set_pose(snapshot, (north, east, motion.down), attitude)
    seen, sigma = observe(view.exposure, view.exposure.radars[view.radar], snapshot)
    return math.log(seen.snr) + view.per_sigma * sigma, seen.direction.azimuth


@inner
def _sweep_at_crest(
    view: _View, corner: Corner, fraction: float, value: float, azimuth: float
) -> float:
    """Radians of azimuth per unit of `fraction`, if the peak is a crest of the pattern; else 0.

    It must fall away to either side both along the route and as the aircraft yaws. A peak on the
    flank of a spike can pass the first test alone, where a bank turns the azimuth back.
    """
    sweep = wrap(_exposure_at(view, corner, fraction + _NUDGE, 0.0)[1] - azimuth) / _NUDGE
    if abs(sweep) < _CREST_WIDTH:
        return 0.0
    along, side = _CREST_WIDTH / sweep, _CREST_WIDTH
    for shift, yawed in ((0.0, -side), (0.0, side), (-along, 0.0), (along, 0.0)):
        if _exposure_at(view, corner, fraction + shift, yawed)[0] > value:
            return 0.0
    return sweep


@inner
def _distance(a: Floats, b: Floats) -> float:
    return math.hypot(a[0] - b[0], a[1] - b[1])
