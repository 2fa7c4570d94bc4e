"""A radar's view of one snapshot, and how the errors of both move what it sees."""

import math

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import Vector, apply, dot, matrix_at, transpose
from pdvg_service.engine.filter.snapshot import (
    ATTITUDE_BLOCK,
    POSITION_BLOCK,
    Snapshot,
    attitude_covariance,
    position_covariance,
    to_ned_of,
)
from pdvg_service.engine.models.cross_sections.interface import Pattern
from pdvg_service.engine.models.radar import RadarRecord, Sight, sight_along

Gradient = tuple[Vector, Vector]
"""Of some quantity in the line of sight, and in the attitude error δθ."""


@inner
def line_of_sight(radar: RadarRecord, snapshot: Snapshot) -> Vector:
    """From the aircraft to the radar, on the axes of the snapshot's attitude and covariance.

    This is the one place in the analysis where their two positions meet.
    """
    site, position = radar.position, snapshot.earth_fixed
    offset = site[0] - position[0], site[1] - position[1], site[2] - position[2]
    return (
        apply(transpose(matrix_at(snapshot.to_earth, 0, 0)), offset)
        if snapshot.is_round
        else offset
    )


@inner
def site_weighted(radar: RadarRecord, snapshot: Snapshot, gradient: Vector) -> Vector:
    """C_rr g, for the covariance of the radar's position and a gradient on the snapshot's axes."""
    covariance = matrix_at(radar.position_covariance, 0, 0)
    if not snapshot.is_round:
        return apply(covariance, gradient)
    to_earth = matrix_at(snapshot.to_earth, 0, 0)
    return apply(transpose(to_earth), apply(covariance, apply(to_earth, gradient)))


@inner
def view(pattern: Pattern, radar: RadarRecord, snapshot: Snapshot) -> Sight:
    offset = line_of_sight(radar, snapshot)
    return sight_along(pattern, radar.snr_scale, offset, to_ned_of(snapshot))


@inner
def log_snr_sigma(radar: RadarRecord, snapshot: Snapshot, seen: Sight) -> float:
    """σ_lnS = sqrt(Ga C Gaᵀ + Gr C_rr Grᵀ + (σ_cr / c_r)²)

    Ga is the gradient of ln S in the aircraft's errors δp and δθ, whose covariance is C, and Gr is
    that in the radar's position.
    """
    gradient = seen.radar_gradient, seen.attitude_gradient
    variance = covariance_of(gradient, weighted(radar, snapshot, gradient))
    return math.sqrt(max(variance, 0.0) + radar.log_constant_variance)


@inner
def weighted(radar: RadarRecord, snapshot: Snapshot, gradient: Gradient) -> Gradient:
    """Σ g, where Σ is the covariance of the line of sight's error, δp_radar - δp, and of δθ."""
    in_line, in_attitude = gradient
    mixed = matrix_at(snapshot.covariance, POSITION_BLOCK, ATTITUDE_BLOCK)
    own = apply(position_covariance(snapshot), in_line)
    site = site_weighted(radar, snapshot, in_line)
    shared = apply(mixed, in_attitude)
    turned = apply(attitude_covariance(snapshot), in_attitude)
    back = apply(transpose(mixed), in_line)
    return (
        (own[0] + site[0] - shared[0], own[1] + site[1] - shared[1], own[2] + site[2] - shared[2]),
        (turned[0] - back[0], turned[1] - back[1], turned[2] - back[2]),
    )


@inner
def covariance_of(gradient: Gradient, other_weighted: Gradient) -> float:
    """g Σ hᵀ, the covariance of two quantities, from the gradient g and the `weighted` h."""
    return dot(gradient[0], other_weighted[0]) + dot(gradient[1], other_weighted[1])
