"""The radar cross section over the direction of the radar in the body frame."""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.vectors import Vector
from pdvg_service.engine.models.cross_sections.table import azimuth_cell, fit, interpolate
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import ConstantRcs, CrossSection, EllipsoidRcs, SpikeballRcs

CONSTANT, ELLIPSOID, SPIKEBALL, TABLE = range(4)
_NULL_DEPTH = 1e-9
"""A spikeball's minimum is at least this share of its amplitude, so that its logarithm exists."""


class Pattern(NamedTuple):
    model: int
    parameters: Vector
    """The area; a, b, c; the minimum, amplitude and half the lobes; the finest elevation step."""
    azimuths: Floats
    """This and the rest are a table's, as `table.fit` gives them."""
    elevations: Floats
    nodes: Floats
    cells: Floats


def pattern_of(rcs: CrossSection) -> Pattern:
    no_table = np.empty(0), np.empty(0), np.empty((0, 0, 3)), np.empty((0, 3))
    if isinstance(rcs, ConstantRcs):
        return Pattern(CONSTANT, (float(rcs.area), 0.0, 0.0), *no_table)
    if isinstance(rcs, EllipsoidRcs):
        return Pattern(ELLIPSOID, (float(rcs.a), float(rcs.b), float(rcs.c)), *no_table)
    if isinstance(rcs, SpikeballRcs):
        if rcs.amplitude == 0 or rcs.lobes == 0:
            return pattern_of(ConstantRcs(rcs.minimum))
        amplitude = abs(float(rcs.amplitude))
        minimum = max(float(rcs.minimum), _NULL_DEPTH * amplitude)
        return Pattern(SPIKEBALL, (minimum, amplitude, rcs.lobes / 2), *no_table)
    azimuths, elevations, nodes, cells = map(np.ascontiguousarray, fit(rcs))
    finest = float(np.diff(elevations).min())
    return Pattern(TABLE, (finest, 0.0, 0.0), azimuths, elevations, nodes, cells)


def cross_sections(pattern: Pattern, azimuth: Floats, elevation: Floats | float) -> Floats:
    """(n, 3) as `cross_section` gives them."""
    angles = np.column_stack(np.broadcast_arrays(azimuth, elevation)).astype(float, order="C")
    result = np.empty((len(angles), 3))
    _fill_cross_sections(pattern, angles, result)
    return result


@inner
def cross_section(
    pattern: Pattern, azimuth: float, sin_a: float, cos_a: float, sin_e: float, cos_e: float
) -> Vector:
    """The rcs, and the slopes of its logarithm in azimuth α and elevation ε.

    ellipsoid   π (a b c)² / ((a sin α cos ε)² + (b sin α sin ε)² + (c cos α)²)²
    spikeball   minimum + |amplitude sin(lobes α / 2)|
    """
    a, b, c = pattern.parameters
    if pattern.model == ELLIPSOID:
        beam = (a * cos_e) ** 2 + (b * sin_e) ** 2
        form = beam * sin_a**2 + (c * cos_a) ** 2
        return (
            math.pi * (a * b * c / form) ** 2,
            -4 * sin_a * cos_a * (beam - c * c) / form,
            -4 * sin_a**2 * sin_e * cos_e * (b * b - a * a) / form,
        )
    if pattern.model == SPIKEBALL:
        lobe = math.sin(c * azimuth)
        rcs = a + b * abs(lobe)
        return rcs, math.copysign(b, lobe) * c * math.cos(c * azimuth) / rcs, 0.0
    if pattern.model == TABLE:
        elevation = math.atan2(sin_e, cos_e)
        value, slope_a, slope_e = interpolate(
            pattern.azimuths, pattern.elevations, pattern.nodes, azimuth, elevation
        )
        return math.exp(value), slope_a, slope_e
    return a, 0.0, 0.0


@inner
def survey(
    pattern: Pattern, azimuth: float, rcs: float, azimuth_sweep: float, sweep: float
) -> tuple[float, float, float, float, float]:
    """What a search must allow for within `azimuth_sweep` in azimuth and `sweep` in elevation of
    a direction whose rcs is known.

    Returns bounds on the rcs and on the two slopes of its logarithm, then the steps in azimuth and
    elevation that are too short to hide a feature.
    """
    a, b, c = pattern.parameters
    if pattern.model == ELLIPSOID:
        least = min(a, b, c)
        slope_a = 2 * max(abs(a / c - c / a), abs(b / c - c / b))
        slope_e = 2 * abs(a / b - b / a)
        growth = math.exp(min(slope_a * azimuth_sweep + slope_e * sweep, 200.0))
        largest = min(math.pi * (a * b * c / least**2) ** 2, rcs * growth)
        step_a = min(0.3, 0.5 / slope_a) if slope_a > 0.0 else math.inf
        return largest, slope_a, slope_e, step_a, min(0.3, 0.5 / slope_e)
    if pattern.model == SPIKEBALL:
        lobe, change = (rcs - a) / b, c * azimuth_sweep
        slope = c / (a / b + max(lobe - change, 0.0))
        # The slope changes sign at a null, so sigma jumps there.
        step = min(0.3 / c, 0.5 / slope) if lobe > change else 1e-4 / slope
        return a + b * min(lobe + change, 1.0), slope, 0.0, step, math.inf
    if pattern.model == TABLE:
        azimuths, cells = pattern.azimuths, pattern.cells
        k, within = azimuth_cell(azimuths, azimuth - azimuth_sweep)
        left = min(2 * azimuth_sweep, 2 * math.pi) + within - azimuths[k]
        largest, slope_a, slope_e, step = 0.0, 0.0, 0.0, math.inf
        while left >= 0.0:
            width = azimuths[k + 1] - azimuths[k]
            largest, slope_a = max(largest, cells[k, 0]), max(slope_a, cells[k, 1])
            slope_e = max(slope_e, cells[k, 2])
            if cells[k, 1] > 0.0:
                step = min(step, width / 2, 0.75 / cells[k, 1])
            left, k = left - width, (k + 1) % len(cells)
        step_e = min(a / 2, 0.75 / slope_e) if slope_e > 0.0 else math.inf
        growth = math.exp(min(slope_a * azimuth_sweep + slope_e * sweep, 200.0))
        return min(largest, rcs * growth), slope_a, slope_e, step, step_e
    return a, 0.0, 0.0, math.inf, math.inf


@kernel
def _fill_cross_sections(pattern: Pattern, angles: Floats, result: Floats) -> None:
    for i in range(len(angles)):
        a, e = angles[i, 0], angles[i, 1]
        result[i, 0], result[i, 1], result[i, 2] = cross_section(
            pattern, a, math.sin(a), math.cos(a), math.sin(e), math.cos(e)
        )
