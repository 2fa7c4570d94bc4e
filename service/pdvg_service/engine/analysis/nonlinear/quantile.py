"""The S that the full detection model passes with at most twice the chance that m sigmas promise.

Mostly ln S is nearly linear in the errors, and a few steps uphill find its one top. Near a lobe or
a null, or where the slopes are too weak to outweigh the curvature, the whole sphere is searched.
"""

import math

from pdvg_service.engine.analysis.nonlinear.errors import ViewErrors, echo_at, view_errors
from pdvg_service.engine.analysis.nonlinear.highest import highest_on_sphere
from pdvg_service.engine.analysis.nonlinear.tail import EXTRA_SIGMAS, RAY_WORK, sufficient_radius
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import Vector
from pdvg_service.engine.filter.snapshot import Snapshot
from pdvg_service.engine.models.cross_sections.interface import Bounds, Patch, Pattern
from pdvg_service.engine.models.cross_sections.pattern import cross_section_bounds
from pdvg_service.engine.models.radar import RadarRecord, Sight

_NEARLY_LINEAR = 0.2
"""The share by which curvature may change the gradient of ln S over m sigmas. There is then one
top, each step uphill comes five times nearer to it, and by Breitung's formula the chance of passing
it is at most 1 / (1 - 0.2) times Φ(-m)."""
_CURVATURE_ALLOWANCE = 2.0
"""A model's curvature is taken to be at most this many times its slope bound over its step. A
cubic in a table can reach 2, and an ellipsoid about 1."""
_SETTLED = 1e-6
"""When a step would add less than this to ln S, it is added without being taken."""
_MAX_STEPS = 10


@inner
def log_margin(
    pattern: Pattern, radar: RadarRecord, snapshot: Snapshot, seen: Sight, multiple: float
) -> tuple[float, int]:
    """ln(S / S₀) for that S, and how many values of the cross section a search for it took.
    The multiple is above 0."""
    errors = view_errors(radar, snapshot, seen, multiple)
    radius = multiple + EXTRA_SIGMAS
    elevation_sigma = math.sqrt(errors.elevation_per_x**2 + errors.elevation_per_y**2)
    azimuth_reach = min(radius * errors.azimuth_per_x, math.pi)
    patch = Patch(seen.direction, seen.rcs, azimuth_reach, radius * elevation_sigma)
    bounds = cross_section_bounds(pattern, patch)

    if not bounds.has_kink:
        curvature = _curvature(bounds, errors.azimuth_per_x, elevation_sigma)
        margin = _climb(pattern, errors, multiple, curvature, seen.rcs)
        if not math.isnan(margin):
            return margin, 0
    if bounds.elevation_slope == 0.0:
        errors = _without_elevation(errors)
    summit = highest_on_sphere(pattern, errors, multiple)
    work = summit.work + RAY_WORK
    radius = sufficient_radius(pattern, errors, multiple, summit.rcs)
    if radius > multiple:
        summit = highest_on_sphere(pattern, errors, radius)
        work += summit.work
    return math.log(summit.rcs / seen.rcs), work


@inner
def excess_over_linear(bounds: Bounds, sigmas: Vector, multiple: float) -> float:
    """How far `log_margin` can pass m σ_lnS, from the model's bounds within m + 1 sigmas, and
    bounds on the sigmas of the azimuth, the elevation and the share of the range.

    A curvature κ adds at most κ r² / 2 on a sphere of radius r. The radius passes m only where
    σ_lnS is too small to outweigh κ, which bounds what that adds. And -4 ln(1 - ρ) is at most
    4 ρ + 2 ρ² / (1 - ρ).
    """
    azimuth_sigma, elevation_sigma, range_sigma = sigmas
    radius = multiple + EXTRA_SIGMAS
    closing = radius * range_sigma
    if bounds.has_kink or closing > _NEARLY_LINEAR:
        return math.inf
    curvature = _curvature(bounds, azimuth_sigma, elevation_sigma)
    widening = EXTRA_SIGMAS * multiple * curvature / _NEARLY_LINEAR
    return curvature * radius**2 / 2 + widening + 2 * closing**2 / (1 - closing)


@inner
def _curvature(bounds: Bounds, azimuth_sigma: float, elevation_sigma: float) -> float:
    """An allowance for the second derivative of ln(rcs), in any direction of the errors."""
    root = azimuth_sigma * math.sqrt(bounds.azimuth_slope / bounds.azimuth_step)
    root += elevation_sigma * math.sqrt(bounds.elevation_slope / bounds.elevation_step)
    return _CURVATURE_ALLOWANCE * root**2


@inner
def _climb(
    pattern: Pattern, errors: ViewErrors, radius: float, curvature: float, nominal_rcs: float
) -> float:
    """ln(S / S₀) at the top of a nearly linear S, or NaN if it is not that. Each step goes to the
    point of the sphere at which the last gradient points."""
    x, y, z = 0.0, 0.0, 0.0
    for _ in range(_MAX_STEPS):
        rcs, per_x, per_y, per_z = echo_at(pattern, errors, x, y, z)
        slope = math.sqrt(per_x**2 + per_y**2 + per_z**2)
        if radius * curvature > _NEARLY_LINEAR * slope:
            break
        to_come = radius * slope - (per_x * x + per_y * y + per_z * z)
        if to_come < _SETTLED:
            return math.log(rcs / nominal_rcs) + to_come
        x, y, z = radius * per_x / slope, radius * per_y / slope, radius * per_z / slope
    return math.nan


@inner
def _without_elevation(errors: ViewErrors) -> ViewErrors:
    """Where the cross section does not vary with elevation, y only moves the range, as z does."""
    return ViewErrors(
        errors.azimuth,
        errors.elevation,
        errors.azimuth_per_x,
        0.0,
        0.0,
        errors.closing_per_x,
        0.0,
        math.hypot(errors.closing_per_y, errors.closing_sigma),
        errors.constant_sigma,
        errors.least_range,
    )
