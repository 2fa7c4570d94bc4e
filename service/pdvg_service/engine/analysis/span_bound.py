"""A ceiling on one radar's risk over a whole span, from one look at its middle.

The geometry here is proved: each step takes the worst that the span's motion allows. One thing is
allowed for and not proved, which is how far a variance can rise between a span's snapshots.
"""

import math
from typing import Any, NamedTuple

from pdvg_service.engine.analysis.nonlinear.tail import EXTRA_SIGMAS
from pdvg_service.engine.analysis.risk import NONLINEAR, Exposure, risk_bound
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.vectors import Vector, matrix_at, trace
from pdvg_service.engine.filter.snapshot import ATTITUDE_BLOCK, POSITION_BLOCK, Snapshot
from pdvg_service.engine.models.cross_sections.interface import Bounds, Patch
from pdvg_service.engine.models.cross_sections.pattern import cross_section_bounds
from pdvg_service.engine.models.earth import LEAST_RADIUS
from pdvg_service.engine.models.radar import MIN_COS_ELEVATION, MIN_RANGE, RadarRecord, Sight
from pdvg_service.engine.trajectory.motion import Motion
from pdvg_service.engine.types.arrays import Records, record_type

EXTENT = record_type(
    travel=(),  # Metres from the middle snapshot's position, at most.
    bulge=(),  # Metres from the chords between its snapshots, at most, in the unrolled plane.
    rotation=(),  # Radians from its attitude, at most.
    jerk_travel=(),  # j h³, for a bound j on the jerk and the half-span h.
    position_sigma=(),  # In any direction, at most.
    attitude_sigma=(),  # About any axis, at most.
    position_growth=(),  # How much the whole of each sigma changes between the snapshots.
    attitude_growth=(),
)
"""What a span can hold, whichever radar looks at it."""
Extent = Any
"""One record of type EXTENT."""

VARIANCE_ALLOWANCE = 2.0
"""How many times its highest snapshot a total variance may reach within a span. A span holds no
update that raises it, and a positive parabola is never over 5/4 of the highest of three samples."""


class Outlook(NamedTuple):
    """What a span can hold for one radar."""

    closest: float
    """The range, at least."""
    sweep: float
    """How far the line of sight turns in the body frame from the middle's, at most. This bounds
    the change of elevation too."""
    azimuth_sweep: float
    bounds: Bounds
    """Of the cross section, over all the directions that the risk depends on."""
    ceiling: float
    """The risk, at most."""
    error_sweep: float
    """For the nonlinear risk, how far the rim of the errors moves, as they grow and turn."""
    sigmas: Vector
    """Of the azimuth, the elevation and the share of the range, at most."""


@inner
def measure_extent(motion: Motion, span: Records, extent: Extent) -> None:
    """In a half-span h the path leaves the chord between two snapshots by at most a h² / 8, for an
    acceleration a. Each attitude angle is monotonic, so it is farthest at an end, and the rotation
    is at most the sum of the three changes. The trace of a covariance bounds its variance in every
    direction."""
    squared_travel, rotation = 0.0, 0.0
    for i in range(3):
        squares, angles = 0.0, 0.0
        for k in range(3):
            squares += (span[i].position[k] - span[1].position[k]) ** 2
            angles += abs(span[i].attitude[k] - span[1].attitude[k])
        squared_travel, rotation = max(squared_travel, squares), max(rotation, angles)
    half = (span[2].time - span[0].time) / 2
    piece = motion.pieces[cell_of(motion.times, span[1].time)]
    extent.bulge = piece.acceleration * half**2 / 8
    extent.travel = math.sqrt(squared_travel) + extent.bulge
    # On the round earth the level turns too, and that bends the path and its acceleration.
    level_turn = extent.travel / LEAST_RADIUS if span[1].is_round else 0.0
    bending = level_turn * (3 * piece.acceleration * half**2 + level_turn * extent.travel)
    extent.rotation = rotation + level_turn
    extent.jerk_travel = piece.jerk * half**3 + bending
    extent.position_sigma, extent.position_growth = _sigma_over(span, POSITION_BLOCK)
    extent.attitude_sigma, extent.attitude_growth = _sigma_over(span, ATTITUDE_BLOCK)


@inner
def join_extents(spans: Records, extents: Records, centre: Snapshot, whole: Extent) -> None:
    """The extent of consecutive spans about one of their snapshots, by the triangle inequality. It
    serves for a ceiling, and says nothing of the risk's shape."""
    whole.travel = whole.rotation = whole.position_sigma = whole.attitude_sigma = 0.0
    whole.bulge = whole.jerk_travel = whole.position_growth = whole.attitude_growth = math.nan
    length = 0.0
    for i, extent in enumerate(extents):
        middle, squares, angles = spans[i, 1], 0.0, 0.0
        for k in range(3):
            squares += (middle.earth_fixed[k] - centre.earth_fixed[k]) ** 2
            angles += abs(middle.attitude[k] - centre.attitude[k])
        whole.travel = max(whole.travel, math.sqrt(squares) + extent.travel)
        whole.rotation = max(whole.rotation, angles + extent.rotation)
        whole.position_sigma = max(whole.position_sigma, extent.position_sigma)
        whole.attitude_sigma = max(whole.attitude_sigma, extent.attitude_sigma)
        length += 2 * extent.travel
    if centre.is_round:
        whole.rotation += length / LEAST_RADIUS


@inner
def _sigma_over(span: Records, block: int) -> tuple[float, float]:
    """A bound on the root of one block's trace, and how much that root changes."""
    least, most = math.inf, 0.0
    for i in range(3):
        variance = abs(trace(matrix_at(span[i].covariance, block, block)))
        least, most = min(least, variance), max(most, variance)
    return math.sqrt(VARIANCE_ALLOWANCE) * math.sqrt(most), math.sqrt(most) - math.sqrt(least)


@inner
def outlook_of(exposure: Exposure, radar: RadarRecord, middle: Sight, extent: Extent) -> Outlook:
    """S is at most that of the highest rcs at the closest range R.

    With s for a bound on the slope of ln(rcs) in any direction, ln S changes by at most (4 + s) / R
    for each metre of position error, and by s for each radian of attitude error. Whatever their
    correlation, the sigma of a sum is at most the sum of the sigmas.

    The nonlinear risk needs no slopes. Its S is at most that of the highest rcs, the closest range
    and the greatest radar constant within m + 1 sigmas.
    """
    closest = max(middle.distance - extent.travel, MIN_RANGE)
    site_sigma = math.sqrt(abs(trace(matrix_at(radar.position_covariance, 0, 0))))
    share_of_range = (extent.position_sigma + site_sigma) / closest
    sigmas = exposure.multiple + EXTRA_SIGMAS if exposure.measure == NONLINEAR else 0.0
    angle_sigma = extent.attitude_sigma + share_of_range
    error_reach = sigmas * angle_sigma
    sweep = extent.rotation + extent.travel / closest
    reach = sweep + error_reach
    cos_elevation = max(middle.direction.cos_elevation - reach, MIN_COS_ELEVATION)
    patch = Patch(middle.direction, middle.rcs, min(reach / cos_elevation, math.pi), reach)
    bounds = cross_section_bounds(exposure.pattern, patch)

    if exposure.measure == NONLINEAR:
        nearest = max(closest * (1 - sigmas * share_of_range), MIN_RANGE)
        scale = radar.snr_scale * (1 + sigmas * math.sqrt(radar.log_constant_variance))
        snr, log_sigma = scale * bounds.rcs / nearest**4, 0.0
    else:
        slope = bounds.azimuth_slope / cos_elevation + bounds.elevation_slope
        pose_sigma = (4 + slope) * share_of_range + slope * extent.attitude_sigma
        log_sigma = math.sqrt(pose_sigma**2 + radar.log_constant_variance)
        snr = radar.snr_scale * bounds.rcs / closest**4
    ceiling = risk_bound(exposure, radar.voltage_threshold, snr, log_sigma)

    growth = extent.attitude_growth + extent.position_growth / closest
    error_sweep = sigmas * growth + 2 * sweep * min(error_reach, 1.0)
    level = max(middle.direction.cos_elevation - sweep, MIN_COS_ELEVATION)
    spread = angle_sigma / cos_elevation, angle_sigma, share_of_range
    return Outlook(
        closest, sweep, min(sweep / level, math.pi), bounds, ceiling, error_sweep, spread
    )
