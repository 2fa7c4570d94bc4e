"""S as a function of three independent standard normal errors x, y and z.

The errors of the pose and of the radar reach S only through the azimuth α, the elevation ε, the
share ρ by which the range closes, and the share γ by which the radar constant grows:

    S = S₀ (rcs(α, ε) / rcs₀) (1 + γ) / (1 - ρ)⁴

This formula is kept whole. Only α, ε and ρ are taken to first order in the errors, so that they are
jointly normal. A Cholesky factor then makes α depend on x, and ε on x and y. What is left of ρ
shares z with γ, in whichever proportion raises S most.
"""

import math
from typing import NamedTuple

from pdvg_service.engine.analysis.view import covariance_of, weighted
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import Vector, apply
from pdvg_service.engine.filter.snapshot import Snapshot, to_ned_of
from pdvg_service.engine.models.cross_sections.interface import (
    Pattern,
    direction_at,
    elevation_of,
)
from pdvg_service.engine.models.cross_sections.pattern import cross_section
from pdvg_service.engine.models.radar import MIN_COS_ELEVATION, MIN_RANGE, RadarRecord, Sight

_MAX_AZIMUTH_REACH = 4 * math.pi
"""Of m sigmas, near straight above or below. Every azimuth is then within a quarter of m sigmas."""
_LEAST_CONSTANT = 1e-9
"""The share of the radar constant that is left when its error would make it negative."""


class ViewErrors(NamedTuple):
    """The nominal angles, and how far one sigma of each error moves α, ε, ρ and γ."""

    azimuth: float
    elevation: float
    azimuth_per_x: float
    elevation_per_x: float
    elevation_per_y: float
    closing_per_x: float
    closing_per_y: float
    closing_sigma: float
    """Of the part of ρ that the angles do not explain."""
    constant_sigma: float
    least_range: float
    """MIN_RANGE as a share of the nominal range."""


class Echo(NamedTuple):
    rcs: float
    """The cross section that would give this S at the nominal range and radar constant."""
    per_x: float
    """This and the next two are the slopes of ln S."""
    per_y: float
    per_z: float


@inner
def view_errors(radar: RadarRecord, snapshot: Snapshot, seen: Sight, multiple: float) -> ViewErrors:
    """The line of sight moves sideways by δp / R and by δθ, and ρ is its shortening over R.

    An offset u across it and v towards the pole changes the azimuth by u / (cos ε - v sin ε). Over
    an ellipse of m sigmas, that is at most m σ_u / sqrt(cos² ε - (m σ_v sin ε)²).
    """
    _, sin_a, cos_a, sin_e, cos_e = seen.direction
    to_ned, scale = to_ned_of(snapshot), 1 / seen.distance
    along = apply(to_ned, (cos_e * cos_a, cos_e * sin_a, sin_e))
    across = apply(to_ned, (-sin_a, cos_a, 0.0))
    below = apply(to_ned, (-sin_e * cos_a, -sin_e * sin_a, cos_e))
    sideways = _scaled(scale, across), below
    downwards = _scaled(scale, below), _scaled(-1.0, across)
    closing = _scaled(-scale, along), (0.0, 0.0, 0.0)

    with_sideways = weighted(radar, snapshot, sideways)
    with_downwards = weighted(radar, snapshot, downwards)
    sideways_sigma = _root(covariance_of(sideways, with_sideways))
    elevation_sigma = _root(covariance_of(downwards, with_downwards))
    closing_sigma = _root(covariance_of(closing, weighted(radar, snapshot, closing)))
    elevation_per_x, elevation_per_y = _split(
        elevation_sigma, covariance_of(downwards, with_sideways), sideways_sigma
    )
    closing_per_x, closing_sigma = _split(
        closing_sigma, covariance_of(closing, with_sideways), sideways_sigma
    )
    unexplained = covariance_of(closing, with_downwards) - closing_per_x * elevation_per_x
    closing_per_y, closing_sigma = _split(closing_sigma, unexplained, elevation_per_y)

    from_pole = _root(cos_e**2 - (multiple * elevation_sigma * sin_e) ** 2)
    return ViewErrors(
        seen.direction.azimuth,
        elevation_of(seen.direction),
        min(sideways_sigma / max(from_pole, MIN_COS_ELEVATION), _MAX_AZIMUTH_REACH / multiple),
        elevation_per_x,
        elevation_per_y,
        closing_per_x,
        closing_per_y,
        closing_sigma,
        math.sqrt(radar.log_constant_variance),
        MIN_RANGE * scale,
    )


@inner
def echo_at(pattern: Pattern, errors: ViewErrors, x: float, y: float, z: float) -> Echo:
    elevation = errors.elevation + errors.elevation_per_x * x + errors.elevation_per_y * y
    held = within_the_poles(elevation)
    value = cross_section(pattern, direction_at(errors.azimuth + errors.azimuth_per_x * x, held))
    elevation_slope = value.elevation_slope if held == elevation else 0.0
    closing = errors.closing_per_x * x + errors.closing_per_y * y
    gain, per_closing, per_z = range_gain(errors, closing, errors.closing_sigma, z)
    return Echo(
        value.rcs * gain,
        value.azimuth_slope * errors.azimuth_per_x
        + elevation_slope * errors.elevation_per_x
        + per_closing * errors.closing_per_x,
        elevation_slope * errors.elevation_per_y + per_closing * errors.closing_per_y,
        per_z,
    )


@inner
def range_gain(errors: ViewErrors, closing: float, closing_sigma: float, z: float) -> Vector:
    """(1 + γ) / (1 - ρ)⁴, and the slopes of its logarithm in ρ and z, where ρ is `closing` and
    its share of z times `closing_sigma`.

    The best shares of z are in proportion to the slopes in the two errors. They are taken from the
    slopes at z = 0, and then again from those at the point that this gives.
    """
    remaining, constant = max(1 - closing, errors.least_range), 1.0
    for _ in range(2):
        by_range, by_constant = 4 * closing_sigma / remaining, errors.constant_sigma / constant
        both = math.sqrt(by_range**2 + by_constant**2)
        share = z / both if both > 0.0 else 0.0
        remaining = max(1 - closing - closing_sigma * by_range * share, errors.least_range)
        constant = max(1 + errors.constant_sigma * by_constant * share, _LEAST_CONSTANT)
    per_z = math.sqrt(
        (4 * closing_sigma / remaining) ** 2 + (errors.constant_sigma / constant) ** 2
    )
    return constant / remaining**4, 4 / remaining, per_z


@inner
def within_the_poles(elevation: float) -> float:
    return min(max(elevation, -math.pi / 2), math.pi / 2)


@inner
def _split(sigma: float, covariance: float, other_sigma: float) -> tuple[float, float]:
    """One step of Cholesky's method: the part of a sigma that goes with another variable, and the
    part that is independent of it. Rounding cannot make the first greater than the whole."""
    shared = min(max(covariance / other_sigma, -sigma), sigma) if other_sigma > 0.0 else 0.0
    return shared, _root(sigma**2 - shared**2)


@inner
def _root(variance: float) -> float:
    return math.sqrt(max(variance, 0.0))


@inner
def _scaled(factor: float, vector: Vector) -> Vector:
    return factor * vector[0], factor * vector[1], factor * vector[2]
