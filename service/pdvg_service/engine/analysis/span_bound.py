"""A ceiling on one radar's risk over a whole span, from one look at its middle.

The geometry here is proved: each step takes the worst that the span's motion allows. One thing is
allowed for and not proved, which is how far a variance can rise between a span's snapshots.
"""

import math
from typing import Any, NamedTuple

from pdvg_service.engine.analysis.risk import Exposure, risk_bound
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.vectors import matrix_at, trace
from pdvg_service.engine.filter.snapshot import attitude_covariance, position_covariance
from pdvg_service.engine.models.cross_sections.interface import Bounds, Patch
from pdvg_service.engine.models.cross_sections.pattern import cross_section_bounds
from pdvg_service.engine.models.radar import MIN_COS_ELEVATION, MIN_RANGE, RadarRecord, Sight
from pdvg_service.engine.trajectory.motion import Motion
from pdvg_service.engine.types.arrays import Records, record_type

EXTENT = record_type(
    travel=(),  # Metres from the middle snapshot's position, at most.
    rotation=(),  # Radians from its attitude, at most.
    jerk_travel=(),  # j h³, for a bound j on the jerk and the half-span h.
    position_sigma=(),  # In any direction, at most.
    attitude_sigma=(),  # About any axis, at most.
)
"""What a span can hold, whichever radar looks at it."""
Extent = Any
"""One record of type EXTENT."""

_VARIANCE_ALLOWANCE = 2.0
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
    """Of the cross section, over all those directions."""
    ceiling: float
    """The risk, at most."""


@inner
def measure_extent(motion: Motion, span: Records, extent: Extent) -> None:
    """In a half-span h the path leaves the chord between two snapshots by at most a h² / 8, for an
    acceleration a. Each attitude angle is monotonic, so it is farthest at an end, and the rotation
    is at most the sum of the three changes. The trace of a covariance bounds its variance in every
    direction."""
    squared_travel, rotation, position, attitude = 0.0, 0.0, 0.0, 0.0
    for i in range(3):
        squares, angles = 0.0, 0.0
        for k in range(3):
            squares += (span[i].position[k] - span[1].position[k]) ** 2
            angles += abs(span[i].attitude[k] - span[1].attitude[k])
        squared_travel, rotation = max(squared_travel, squares), max(rotation, angles)
        position = max(position, trace(position_covariance(span[i])))
        attitude = max(attitude, trace(attitude_covariance(span[i])))
    half = (span[2].time - span[0].time) / 2
    piece = motion.pieces[cell_of(motion.times, span[1].time)]
    extent.travel = math.sqrt(squared_travel) + piece.acceleration * half**2 / 8
    extent.rotation = rotation
    extent.jerk_travel = piece.jerk * half**3
    extent.position_sigma = math.sqrt(_VARIANCE_ALLOWANCE * position)
    extent.attitude_sigma = math.sqrt(_VARIANCE_ALLOWANCE * attitude)


@inner
def outlook_of(exposure: Exposure, radar: RadarRecord, middle: Sight, extent: Extent) -> Outlook:
    """S is at most that of the highest rcs at the closest range R.

    With s for a bound on the slope of ln(rcs) in any direction, ln S changes by at most (4 + s) / R
    for each metre of position error, and by s for each radian of attitude error. Whatever their
    correlation, the sigma of a sum is at most the sum of the sigmas.
    """
    closest = max(middle.distance - extent.travel, MIN_RANGE)
    sweep = extent.rotation + extent.travel / closest
    cos_elevation = max(middle.direction.cos_elevation - sweep, MIN_COS_ELEVATION)
    azimuth_sweep = min(sweep / cos_elevation, math.pi)
    patch = Patch(middle.direction, middle.rcs, azimuth_sweep, sweep)
    bounds = cross_section_bounds(exposure.pattern, patch)

    site_sigma = math.sqrt(abs(trace(matrix_at(radar.position_covariance, 0, 0))))
    share_of_range = (extent.position_sigma + site_sigma) / closest
    slope = bounds.azimuth_slope / cos_elevation + bounds.elevation_slope
    pose_sigma = (4 + slope) * share_of_range + slope * extent.attitude_sigma
    log_sigma = math.sqrt(pose_sigma**2 + radar.log_constant_variance)
    snr = radar.snr_scale * bounds.rcs / closest**4
    ceiling = risk_bound(exposure, radar.voltage_threshold, snr, log_sigma)
    return Outlook(closest, sweep, azimuth_sweep, bounds, ceiling)
