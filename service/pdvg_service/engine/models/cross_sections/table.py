"""A table of cross sections, as a surface with a continuous gradient and no overshoot.

Each cell is a bicubic Hermite patch of ln(rcs) with no twist. Its slopes are those of monotone
cubic interpolation, scaled down where needed to keep the patch's Bézier control points, and so
the patch, between the least and greatest of the cell's corners.
"""

import math
from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.models.cross_sections.interface import (
    NODE,
    SECTOR,
    Bounds,
    CrossSectionModel,
    Direction,
    Grid,
    Patch,
    Pattern,
    Value,
    highest_by_slopes,
)
from pdvg_service.engine.types.arrays import Floats, Records

_TURN = 2 * math.pi
_STEPS_PER_CELL = 2
"""The surface is one cubic to a cell. With two steps, and so four samples, none can be missed."""
_MAX_LOG_STEP = 0.75
"""The change of ln(rcs) in one step, at the bound on the slope. A cell's bound is three times its
mean slope, and so twice the steepest of a cell with level ends: the true change there is 0.375."""


@dataclass(frozen=True, eq=False)
class TableRcs(CrossSectionModel):
    azimuth: Floats
    """(a,) strictly ascending and spanning less than a full turn: no closing column."""
    elevation: Floats
    """(e,) strictly ascending, at least one."""
    dbsm: Floats
    """(e, a)"""

    def pack(self) -> tuple[tuple[float, ...], Grid]:
        """The one parameter is the least distance between two elevations."""
        azimuths = np.append(self.azimuth, self.azimuth[0] + _TURN).astype(float)
        elevations = np.array(self.elevation, dtype=float)
        log_rcs = np.asarray(self.dbsm, dtype=float) * (math.log(10) / 10)
        if len(elevations) == 1:
            elevations, log_rcs = np.array([-math.pi, math.pi]), np.vstack([log_rcs, log_rcs])
        widths, heights = np.diff(azimuths), np.diff(elevations)[:, None]
        nodes = _fit_nodes(log_rcs, widths, heights)
        grid = Grid(azimuths, elevations, nodes, _bound_sectors(nodes, widths, heights))
        return (float(heights.min()),), grid

    @staticmethod
    @inner
    def value(pattern: Pattern, direction: Direction) -> Value:
        """Interpolates along the cell's two edges of constant elevation, and then between them."""
        azimuths, elevations, nodes, _ = pattern.grid
        k, azimuth = _sector_of(azimuths, direction.azimuth)
        elevation = math.atan2(direction.sin_elevation, direction.cos_elevation)
        elevation = min(max(elevation, elevations[0]), elevations[-1])
        i = cell_of(elevations, elevation)
        width, height = azimuths[k + 1] - azimuths[k], elevations[i + 1] - elevations[i]
        u, v = (azimuth - azimuths[k]) / width, (elevation - elevations[i]) / height

        a, b, c, d = nodes[i, k], nodes[i, k + 1], nodes[i + 1, k], nodes[i + 1, k + 1]
        low, low_slope = _hermite(a.log_rcs, b.log_rcs, a.azimuth_slope, b.azimuth_slope, u, width)
        top, top_slope = _hermite(c.log_rcs, d.log_rcs, c.azimuth_slope, d.azimuth_slope, u, width)
        low_climb, low_twist = _hermite(a.elevation_slope, b.elevation_slope, 0.0, 0.0, u, width)
        top_climb, top_twist = _hermite(c.elevation_slope, d.elevation_slope, 0.0, 0.0, u, width)
        log_rcs, elevation_slope = _hermite(low, top, low_climb, top_climb, v, height)
        azimuth_slope, _twist = _hermite(low_slope, top_slope, low_twist, top_twist, v, height)
        return Value(math.exp(log_rcs), azimuth_slope, elevation_slope)

    @staticmethod
    @inner
    def bounds(pattern: Pattern, patch: Patch) -> Bounds:
        """Takes the worst of the sectors that the patch touches."""
        azimuths, sectors = pattern.grid.azimuths, pattern.grid.sectors
        k, start = _sector_of(azimuths, patch.azimuth - patch.azimuth_reach)
        remaining = min(2 * patch.azimuth_reach, _TURN) + start - azimuths[k]
        rcs, azimuth_slope, elevation_slope, azimuth_step = 0.0, 0.0, 0.0, math.inf
        while remaining >= 0.0:
            sector, width = sectors[k], azimuths[k + 1] - azimuths[k]
            rcs = max(rcs, sector.rcs)
            azimuth_slope = max(azimuth_slope, sector.azimuth_slope)
            elevation_slope = max(elevation_slope, sector.elevation_slope)
            azimuth_step = min(azimuth_step, _step(width, sector.azimuth_slope))
            remaining, k = remaining - width, (k + 1) % len(sectors)
        return Bounds(
            min(rcs, highest_by_slopes(patch, azimuth_slope, elevation_slope)),
            azimuth_slope,
            elevation_slope,
            azimuth_step,
            _step(pattern.parameters[0], elevation_slope),
        )


def _fit_nodes(log_rcs: Floats, widths: Floats, heights: Floats) -> Records:
    """(e, a + 1) nodes, with a closing column that repeats the first."""
    across = (np.roll(log_rcs, -1, axis=1) - log_rcs) / widths
    up = np.diff(log_rcs, axis=0) / heights
    azimuth_slope = _monotone(np.roll(across, 1, axis=1), across, np.roll(widths, 1), widths)
    # The surface is level at the outer elevations, to join the values that are held past them.
    elevation_slope = np.zeros_like(log_rcs)
    elevation_slope[1:-1] = _monotone(up[:-1], up[1:], heights[:-1], heights[1:])

    # A node's tangent plane, a third of the way into each of its four cells, is a control point.
    scale = np.ones_like(log_rcs)
    for shift, width in ((-1, widths), (1, -np.roll(widths, 1))):
        beside = np.roll(log_rcs, shift, axis=1)
        corners = np.stack([log_rcs[:-1], log_rcs[1:], beside[:-1], beside[1:]])
        for rows, height in ((slice(-1), heights), (slice(1, None), -heights)):
            rise = (azimuth_slope[rows] * width + elevation_slope[rows] * height) / 3
            room = np.where(rise > 0, corners.max(axis=0), corners.min(axis=0)) - log_rcs[rows]
            over = np.abs(rise) > np.abs(room)
            allowed = np.divide(room, rise, out=np.ones_like(room), where=over)
            scale[rows] = np.minimum(scale[rows], allowed)

    nodes = np.empty((len(log_rcs), len(widths) + 1), NODE)
    nodes["log_rcs"][:, :-1] = log_rcs
    nodes["azimuth_slope"][:, :-1] = scale * azimuth_slope
    nodes["elevation_slope"][:, :-1] = scale * elevation_slope
    nodes[:, -1] = nodes[:, 0]
    return nodes


def _bound_sectors(nodes: Records, widths: Floats, heights: Floats) -> Records:
    """A Bézier patch lies within its control points, and those of its derivative are three times
    their differences. Along an edge these are at most three times the edge's rise, since the edge
    is monotone. Inside, they gain the change of the other slope along that edge."""

    def on_either_edge(values: Floats, axis: int) -> Floats:
        sizes = np.moveaxis(np.abs(values), axis, 0)
        return np.moveaxis(np.maximum(sizes[:-1], sizes[1:]), 0, axis)

    log_rcs = nodes["log_rcs"]
    across = on_either_edge(np.diff(log_rcs, axis=1), 0)
    up = on_either_edge(np.diff(log_rcs, axis=0), 1)
    twist_across = on_either_edge(np.diff(nodes["elevation_slope"], axis=1), 0)
    twist_up = on_either_edge(np.diff(nodes["azimuth_slope"], axis=0), 1)
    sectors = np.empty(len(widths), SECTOR)
    sectors["rcs"] = np.exp(np.maximum(log_rcs[:, :-1], log_rcs[:, 1:]).max(axis=0))
    sectors["azimuth_slope"] = ((3 * across + twist_across * heights) / widths).max(axis=0)
    sectors["elevation_slope"] = ((3 * up + twist_up * widths) / heights).max(axis=0)
    return sectors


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
def _step(cell: float, slope: float) -> float:
    """The step that resolves a cell of this size, whose slope has this bound."""
    return min(cell / _STEPS_PER_CELL, _MAX_LOG_STEP / slope) if slope > 0.0 else math.inf


@inner
def _sector_of(azimuths: Floats, azimuth: float) -> tuple[int, float]:
    """The sector, and the azimuth moved into the table's turn."""
    within = azimuths[0] + (azimuth - azimuths[0]) % _TURN
    return cell_of(azimuths, within), within


@inner
def _hermite(
    first: float, last: float, first_slope: float, last_slope: float, u: float, width: float
) -> tuple[float, float]:
    """The value and slope of a cubic at the fraction u of a cell, from those at its two ends."""
    secant = (last - first) / width
    square, cube = 3 * secant - 2 * first_slope - last_slope, first_slope + last_slope - 2 * secant
    return (
        first + width * u * (first_slope + u * (square + u * cube)),
        first_slope + u * (2 * square + 3 * u * cube),
    )
