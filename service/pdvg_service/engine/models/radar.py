"""What a single-pulse radar sees: the signal-to-noise ratio S, and the gradients of ln S."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import (
    Matrix,
    Vector,
    apply,
    cross,
    dot,
    matrix_at,
    transpose,
)
from pdvg_service.engine.models.cross_sections.interface import Direction, Pattern
from pdvg_service.engine.models.cross_sections.pattern import cross_section
from pdvg_service.engine.models.detector import snr_for, voltage_threshold_for
from pdvg_service.engine.models.earth import MEAN_RADIUS, earth_fixed
from pdvg_service.engine.models.geodesy import Projection, local_axes
from pdvg_service.engine.types.arrays import Records, record_type
from pdvg_service.engine.types.scenario import BOLTZMANN, Radar, RoundEarth

RADAR = record_type(
    position=(3,),  # On earth-fixed axes, as is its covariance.
    snr_scale=(),  # c_r / k, so that S = snr_scale rcs / R⁴.
    voltage_threshold=(),  # b = sqrt(-ln P_fa).
    log_constant_variance=(),  # Of ln c_r, to first order: (σ_cr / c_r)².
    position_covariance=(3, 3),
    # The rest are for the horizon. The earth's effective radius is 0 if there is none.
    horizon_radius=(),
    up=(3,),
    height=(),
)
RadarRecord = Any
"""One record of type RADAR."""

MIN_RANGE = 1e-3
MIN_COS_ELEVATION = 1e-6
"""With MIN_RANGE, keeps results finite at zero range and straight above or below a radar."""
_FAINTEST_SNR = 1e-3
"""An echo 30 dB under the noise, which stands in for none where a range must be finite."""


class Sight(NamedTuple):
    """One radar's view of the aircraft."""

    distance: float
    direction: Direction
    """Of the radar in the body frame."""
    rcs: float
    snr: float
    radar_gradient: Vector
    """Of ln S in the radar's position; that in the aircraft's is its negative."""
    attitude_gradient: Vector
    """Of ln S in δθ."""


def radar_table(radars: Sequence[Radar], earth: RoundEarth | None = None) -> Records:
    """(r,) records of type RADAR."""
    rows = [
        (
            radar.position,
            radar.constant / BOLTZMANN,
            voltage_threshold_for(radar.false_alarm_probability),
            (radar.constant_sigma / radar.constant) ** 2,
            radar.position_covariance,
            0.0,
            (0.0, 0.0, -1.0),
            -radar.position[2],
        )
        for radar in radars
    ]
    table = np.array(rows, RADAR)
    if earth is not None and radars:
        _place_on_the_ellipsoid(table, earth)
    return table


def _place_on_the_ellipsoid(table: Records, earth: RoundEarth) -> None:
    """A radar's position covariance is given in its own north, east and down."""
    north, east, up = local_axes(Projection(earth.origin).to_places(table["position"][:, :2]))
    to_earth = np.stack([north, east, -up], axis=2)
    table["position"] = [earth_fixed(*site) for site in zip(up, table["height"], strict=True)]
    table["position_covariance"] = to_earth @ table["position_covariance"] @ to_earth.swapaxes(1, 2)
    table["up"], table["horizon_radius"] = up, MEAN_RADIUS * (earth.horizon_factor or 0.0)


def slant_range(radar: RadarRecord, pd: float, rcs: float) -> float:
    """R = (c_r rcs / (k S))^(1/4), with the S that gives this P_D.

    A P_D that the radar has even with no echo is replaced by that of a faint one.
    """
    snr = max(snr_for(radar.voltage_threshold, pd), _FAINTEST_SNR)
    return float((radar.snr_scale * rcs / snr) ** 0.25)


@inner
def sight(pattern: Pattern, radar: RadarRecord, position: Vector, to_ned: Matrix) -> Sight:
    """The view of an aircraft at `position`, whose attitude is T. Of `radar`, only the position
    and `snr_scale` are read."""
    site = radar.position
    offset = site[0] - position[0], site[1] - position[1], site[2] - position[2]
    return sight_along(pattern, radar.snr_scale, offset, to_ned)


@inner
def sight_along(pattern: Pattern, snr_scale: float, offset: Vector, to_ned: Matrix) -> Sight:
    """The view from a radar at `offset` from the aircraft. The gradients are on the axes of the
    offset, to which T takes body vectors.

        d = Tᵀ offset             R = |d|
        α = atan2(d_y, d_x)       ε = atan2(d_z, hypot(d_x, d_y))
        S = c_r rcs(α, ε) / (k R⁴)

    The gradient of ln S in d is -4 / R along d, (∂ ln rcs / ∂α) / (R cos ε) towards greater
    azimuth, and (∂ ln rcs / ∂ε) / R towards greater elevation.
    """
    true_distance, direction = polar(apply(transpose(to_ned), offset))
    distance = max(true_distance, MIN_RANGE)
    _, sin_azimuth, cos_azimuth, sin_elevation, cos_elevation = direction
    rcs, azimuth_slope, elevation_slope = cross_section(pattern, direction)

    outward = (-4 * cos_elevation - elevation_slope * sin_elevation) / distance
    around = azimuth_slope / (max(cos_elevation, MIN_COS_ELEVATION) * distance)
    in_body = (
        outward * cos_azimuth - around * sin_azimuth,
        outward * sin_azimuth + around * cos_azimuth,
        (elevation_slope * cos_elevation - 4 * sin_elevation) / distance,
    )
    gradient = apply(to_ned, in_body)
    snr = snr_scale * rcs / distance**4
    return Sight(distance, direction, rcs, snr, gradient, cross(offset, gradient))


@inner
def polar(in_body: Vector) -> tuple[float, Direction]:
    """The length and direction of a body vector. An angle that is undefined is taken as 0."""
    x, y, z = in_body
    level = math.sqrt(x * x + y * y)
    length = math.sqrt(level * level + z * z)
    cos_azimuth, sin_azimuth = (x / level, y / level) if level > 0.0 else (1.0, 0.0)
    cos_elevation, sin_elevation = (level / length, z / length) if length > 0.0 else (1.0, 0.0)
    azimuth = math.atan2(sin_azimuth, cos_azimuth)
    return length, Direction(azimuth, sin_azimuth, cos_azimuth, sin_elevation, cos_elevation)


@inner
def position_variance(radar: RadarRecord, gradient: Vector) -> float:
    """g C_rr gᵀ: the variance of ln S from the radar's position alone."""
    return max(dot(gradient, apply(matrix_at(radar.position_covariance, 0, 0), gradient)), 0.0)
