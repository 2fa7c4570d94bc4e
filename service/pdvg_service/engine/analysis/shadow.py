"""Whether the horizon hides the aircraft from a radar, allowing for the errors of both."""

import math

from pdvg_service.engine.analysis.view import line_of_sight
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import (
    ZERO,
    Vector,
    apply,
    dot,
    matrix_at,
    plus,
    transpose,
    vector_of,
)
from pdvg_service.engine.filter.snapshot import Snapshot, place_of, position_covariance
from pdvg_service.engine.models.horizon import ground_distance, horizon_distance, horizon_slope
from pdvg_service.engine.models.radar import MIN_RANGE, RadarRecord
from pdvg_service.engine.types.arrays import Records


@inner
def is_hidden(radar: RadarRecord, snapshot: Snapshot, multiple: float) -> bool:
    return bool(radar.horizon_radius > 0.0 and shadow_depth(radar, snapshot, multiple) > 0.0)


@inner
def shadow_depth(radar: RadarRecord, snapshot: Snapshot, multiple: float) -> float:
    """The metres over the ground by which the aircraft is past the horizon, less `multiple` sigmas.

    The margin is the ground distance less the horizon distances of both heights. It grows as either
    moves away from the other, and shrinks as either rises.
    """
    radius, height, to_earth = (
        radar.horizon_radius,
        -snapshot.position[2],
        place_of(snapshot).to_earth,
    )
    down = transpose(to_earth)[2]
    up, site_up = plus(ZERO, -1.0, down), vector_of(radar.up)
    seen_to = horizon_distance(radius, height) + horizon_distance(radius, radar.height)
    margin = ground_distance(up, site_up) - seen_to

    own, site = position_covariance(snapshot), matrix_at(radar.position_covariance, 0, 0)
    own_reach = multiple * math.sqrt(max(own[2][2], 0.0))
    site_reach = multiple * math.sqrt(max(dot(site_up, apply(site, site_up)), 0.0))
    toward_site = apply(transpose(to_earth), _toward(up, site_up))
    own_gradient = plus(toward_site, horizon_slope(radius, height, own_reach), (0.0, 0.0, -1.0))
    site_slope = horizon_slope(radius, radar.height, site_reach)
    site_gradient = plus(_toward(site_up, up), site_slope, site_up)
    variance = dot(own_gradient, apply(own, own_gradient))
    variance += dot(site_gradient, apply(site, site_gradient))
    return float(margin - multiple * math.sqrt(max(variance, 0.0)))


@inner
def shadow_range(
    radar: RadarRecord, span: Records, multiple: float, travel: float, bulge: float
) -> tuple[float, float]:
    """The least and the greatest depth in a span, which stays within `travel` of its middle and
    within `bulge` of the chords between its snapshots.

    Along a chord of length l at the distance d, the distance sags by at most l² / (8 d). The bulge
    may be sideways or upward. The second difference is allowed for the change in the sigma, which
    is eight times what a parabola would need.
    """
    first = shadow_depth(radar, span[0], multiple)
    middle = shadow_depth(radar, span[1], multiple)
    last = shadow_depth(radar, span[2], multiple)
    offset = line_of_sight(radar, span[1])
    closest = max(math.hypot(offset[0], offset[1]) - travel, MIN_RANGE)
    lowest = -max(span[0].position[2], span[1].position[2], span[2].position[2]) - bulge
    radius = radar.horizon_radius
    rise = horizon_distance(radius, max(lowest, 0.0) + bulge) - horizon_distance(radius, lowest)
    doubt = min(travel**2 / (8 * closest), travel) + bulge + rise + abs(first - 2 * middle + last)
    return min(first, middle, last) - doubt, max(first, middle, last) + doubt


@inner
def _toward(up: Vector, other_up: Vector) -> Vector:
    """The horizontal unit vector from one place toward another, on earth-fixed axes."""
    level = plus(other_up, -dot(other_up, up), up)
    size = math.sqrt(dot(level, level))
    return plus(ZERO, 1 / size if size > 0.0 else 0.0, level)
