"""A table of cross sections as a surface with a continuous gradient and no overshoot.

Each cell is a bicubic Hermite patch of ln(rcs) with no twist. Its slopes are those of monotone
cubic interpolation, scaled down where needed to keep the patch's Bézier control points, and so
the patch, between the least and greatest of the cell's corners.
"""

import math

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.vectors import Vector
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import TableRcs

_TURN = 2 * math.pi


def fit(table: TableRcs) -> tuple[Floats, Floats, Floats, Floats]:
    """Azimuths with the closing one; at least two elevations; (e, a, 3) ln(rcs) and its slopes;
    and per azimuth cell, at any elevation, the greatest rcs and bounds on the two slopes."""
    azimuth = np.append(table.azimuth, table.azimuth[0] + _TURN).astype(float)
    elevation = np.array(table.elevation, dtype=float)
    value = np.asarray(table.dbsm, dtype=float) * (math.log(10) / 10)
    if len(elevation) == 1:
        elevation, value = np.array([-math.pi, math.pi]), np.vstack([value, value])
    widths, heights = np.diff(azimuth), np.diff(elevation)[:, None]
    across = np.roll(value, -1, axis=1) - value
    up = np.diff(value, axis=0)
    secants = across / widths
    slope_a = _monotone(np.roll(secants, 1, axis=1), secants, np.roll(widths, 1), widths)
    slope_e = np.zeros_like(value)  # Level at the outer elevations, to join what is held past them.
    slope_e[1:-1] = _monotone((up / heights)[:-1], (up / heights)[1:], heights[:-1], heights[1:])

    scale = np.ones_like(value)
    for shift, width in ((-1, widths), (1, -np.roll(widths, 1))):
        beside = np.roll(value, shift, axis=1)
        corners = np.stack([value[:-1], value[1:], beside[:-1], beside[1:]])
        for rows, height in ((slice(-1), heights), (slice(1, None), -heights)):
            reach = (slope_a[rows] * width + slope_e[rows] * height) / 3
            room = np.where(reach > 0, corners.max(axis=0), corners.min(axis=0)) - value[rows]
            over = np.abs(reach) > np.abs(room)
            allowed = np.divide(room, reach, out=np.ones_like(room), where=over)
            scale[rows] = np.minimum(scale[rows], allowed)
    nodes = np.stack([value, scale * slope_a, scale * slope_e], axis=-1)

    # A derivative's control points are three times the differences of the patch's.
    after = np.roll(nodes, -1, axis=1)
    rise = np.maximum(np.abs(across[:-1]), np.abs(across[1:]))
    climb = np.maximum(np.abs(up), np.abs(np.roll(up, -1, axis=1)))
    twist_a = np.abs(after[..., 2] - nodes[..., 2])
    twist_e = np.abs(np.diff(nodes[..., 1], axis=0))
    steep_a = (3 * rise + np.maximum(twist_a[:-1], twist_a[1:]) * heights) / widths
    steep_e = (3 * climb + np.maximum(twist_e, np.roll(twist_e, -1, axis=1)) * widths) / heights
    peaks = np.exp(np.maximum(value, after[..., 0]).max(axis=0))
    cells = np.column_stack([peaks, steep_a.max(axis=0), steep_e.max(axis=0)])
    return azimuth, elevation, np.concatenate([nodes, nodes[:, :1]], axis=1), cells


def _monotone(before: Floats, after: Floats, width_before: Floats, width_after: Floats) -> Floats:
    """Fritsch and Butland's slope between two secants: a weighted harmonic mean, or 0."""
    first, second = 2 * width_after + width_before, width_after + 2 * width_before
    product = before * after
    slope = np.zeros_like(product)
    np.divide(
        (first + second) * product, first * after + second * before, out=slope, where=product > 0
    )
    return slope


@inner
def azimuth_cell(azimuths: Floats, azimuth: float) -> tuple[int, float]:
    """The cell, and the azimuth moved into the table's turn."""
    within = azimuths[0] + (azimuth - azimuths[0]) % _TURN
    return cell_of(azimuths, within), within


@inner
def interpolate(
    azimuths: Floats, elevations: Floats, nodes: Floats, azimuth: float, elevation: float
) -> Vector:
    """ln(rcs) and its slopes in azimuth and elevation."""
    k, azimuth = azimuth_cell(azimuths, azimuth)
    elevation = min(max(elevation, elevations[0]), elevations[-1])
    i = cell_of(elevations, elevation)
    width, height = azimuths[k + 1] - azimuths[k], elevations[i + 1] - elevations[i]
    u, v = (azimuth - azimuths[k]) / width, (elevation - elevations[i]) / height
    a, b, c, d = nodes[i, k], nodes[i, k + 1], nodes[i + 1, k], nodes[i + 1, k + 1]
    low = _hermite(a[0], b[0], a[1], b[1], u, width)
    high = _hermite(c[0], d[0], c[1], d[1], u, width)
    low_e = _hermite(a[2], b[2], 0.0, 0.0, u, width)
    high_e = _hermite(c[2], d[2], 0.0, 0.0, u, width)
    value, slope_e = _hermite(low[0], high[0], low_e[0], high_e[0], v, height)
    return value, _hermite(low[1], high[1], low_e[1], high_e[1], v, height)[0], slope_e


@inner
def _hermite(
    first: float, last: float, first_slope: float, last_slope: float, u: float, width: float
) -> tuple[float, float]:
    """Value and slope at the fraction u of a cell."""
    secant = (last - first) / width
    square, cube = 3 * secant - 2 * first_slope - last_slope, first_slope + last_slope - 2 * secant
    return (
        first + width * u * (first_slope + u * (square + u * cube)),
        first_slope + u * (2 * square + 3 * u * cube),
    )
