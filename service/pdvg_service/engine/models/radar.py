"""A single-pulse radar: its signal-to-noise ratio S, the gradients of ln S, and P_D."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import Matrix, Vector, apply, cross, dot, transpose
from pdvg_service.engine.models.cross_sections.pattern import Pattern, cross_section
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import BOLTZMANN, Radar

# Columns of a radar: position, c_r / k, sqrt(-ln P_fa), the variance of ln c_r, C_rr by rows.
GAIN, BIAS, GAIN_VARIANCE, POSITION_COVARIANCE, COLUMNS = 3, 4, 5, 6, 15
MIN_RANGE = 1e-3
MIN_COS_ELEVATION = 1e-6
"""With MIN_RANGE, keeps results finite at zero range and straight above or below a radar."""


class Sight(NamedTuple):
    distance: float
    azimuth: float
    cos_elevation: float
    rcs: float
    snr: float
    radar_gradient: Vector
    """Of ln S in the radar's position; that in the aircraft's is its negative."""
    attitude_gradient: Vector
    """Of ln S in δθ."""


def radar_table(radars: Sequence[Radar]) -> Floats:
    """(r, COLUMNS)"""
    table = np.empty((len(radars), COLUMNS))
    for row, radar in zip(table, radars, strict=True):
        row[:GAIN] = radar.position
        row[GAIN] = radar.constant / BOLTZMANN
        row[BIAS] = math.sqrt(-math.log(radar.false_alarm_probability))
        row[GAIN_VARIANCE] = (radar.constant_sigma / radar.constant) ** 2
        row[POSITION_COVARIANCE:] = radar.position_covariance.ravel()
    return table


@inner
def sight(pattern: Pattern, radar: Floats, position: Vector, to_ned: Matrix) -> Sight:
    """With d = Tᵀ (p_radar - p): S = c_r rcs(α, ε) / (k |d|⁴)."""
    offset = radar[0] - position[0], radar[1] - position[1], radar[2] - position[2]
    x, y, z = apply(transpose(to_ned), offset)
    level = math.sqrt(x * x + y * y)
    true_distance = math.sqrt(level * level + z * z)
    distance = max(true_distance, MIN_RANGE)
    cos_a, sin_a = (x / level, y / level) if level > 0.0 else (1.0, 0.0)
    cos_e, sin_e = (level / true_distance, z / true_distance) if true_distance > 0.0 else (1.0, 0.0)
    azimuth = math.atan2(sin_a, cos_a)
    rcs, slope_a, slope_e = cross_section(pattern, azimuth, sin_a, cos_a, sin_e, cos_e)
    outward = (-4 * cos_e - slope_e * sin_e) / distance
    around = slope_a / (max(cos_e, MIN_COS_ELEVATION) * distance)
    down = (slope_e * cos_e - 4 * sin_e) / distance
    in_body = outward * cos_a - around * sin_a, outward * sin_a + around * cos_a, down
    gradient = apply(to_ned, in_body)
    snr = radar[GAIN] * rcs / distance**4
    return Sight(distance, azimuth, cos_e, rcs, snr, gradient, cross(offset, gradient))


@inner
def position_variance(radar: Floats, gradient: Vector) -> float:
    """Of ln S, from the radar's position alone."""
    c = radar[POSITION_COVARIANCE:]
    covariance = (c[0], c[1], c[2]), (c[3], c[4], c[5]), (c[6], c[7], c[8])
    return max(dot(gradient, apply(covariance, gradient)), 0.0)


@inner
def detection_probability(bias: float, snr: float) -> float:
    """P_D = erfc(sqrt(-ln P_fa) - sqrt(S + 1/2)) / 2, where `bias` is the first root."""
    return math.erfc(bias - math.sqrt(snr + 0.5)) / 2


@inner
def detection_slope(bias: float, snr: float) -> float:
    """dP_D / d ln S"""
    root = math.sqrt(snr + 0.5)
    return math.exp(-((bias - root) ** 2)) * snr / (2 * root * math.sqrt(math.pi))
