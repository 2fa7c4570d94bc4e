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
    CELL,
    NODE,
    Bounds,
    CrossSectionModel,
    Direction,
    Grid,
    Patch,
    Pattern,
    Value,
    elevation_of,
    highest_by_slopes,
)
from pdvg_service.engine.types.arrays import Floats, Records

_TURN = 2 * math.pi
_STEPS_PER_CELL = 2
"""The surface is one cubic to a cell. With two steps, and so four samples, none can be missed."""
_MAX_ROWS = 8
"""A patch that touches more rows of cells than this takes the bounds for all elevations at once."""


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
        grid = Grid(azimuths, elevations, nodes, _bound_cells(nodes, widths, heights))
        return (float(heights.min()),), grid

    @staticmethod
    @inner
    def value(pattern: Pattern, direction: Direction) -> Value:
        """Interpolates along the cell's two edges of constant elevation, and then between them."""
        azimuths, elevations, nodes, _ = pattern.grid
        k, azimuth = _column_of(azimuths, direction.azimuth)
        elevation = min(max(elevation_of(direction), elevations[0]), elevations[-1])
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
        """Takes the worst of the cells that the patch touches."""
        azimuths, elevations, _, cells = pattern.grid
        elevation = elevation_of(patch.direction)
        first_row = cell_of(elevations, elevation - patch.elevation_reach)
        last_row = cell_of(elevations, elevation + patch.elevation_reach)
        every_row = len(cells) - 1
        if last_row - first_row >= _MAX_ROWS:
            first_row = last_row = every_row
        k, start = _column_of(azimuths, patch.direction.azimuth - patch.azimuth_reach)
        remaining = min(2 * patch.azimuth_reach, _TURN) + start - azimuths[k]

        rcs, azimuth_slope, elevation_slope = 0.0, 0.0, 0.0
        narrowest, lowest = math.inf, math.inf  # Of the cells that vary across and upwards.
        while remaining >= 0.0:
            width = azimuths[k + 1] - azimuths[k]
            for i in range(first_row, last_row + 1):
                cell = cells[i, k]
                rcs = max(rcs, cell.rcs)
                azimuth_slope = max(azimuth_slope, cell.azimuth_slope)
                elevation_slope = max(elevation_slope, cell.elevation_slope)
                if cell.azimuth_slope > 0.0:
                    narrowest = min(narrowest, width)
                if cell.elevation_slope > 0.0 and i == every_row:
                    lowest = pattern.parameters[0]
                elif cell.elevation_slope > 0.0:
                    lowest = min(lowest, elevations[i + 1] - elevations[i])
            remaining, k = remaining - width, (k + 1) % cells.shape[1]
        return Bounds(
            min(rcs, highest_by_slopes(patch, azimuth_slope, elevation_slope)),
            azimuth_slope,
            elevation_slope,
            narrowest / _STEPS_PER_CELL,
            lowest / _STEPS_PER_CELL,
            False,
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


def _bound_cells(nodes: Records, widths: Floats, heights: Floats) -> Records:
    """(e, a) bounds for each cell, and in the last row for each column of cells."""
    log_rcs, across, up = nodes["log_rcs"], nodes["azimuth_slope"], nodes["elevation_slope"]
    highest = np.maximum(log_rcs[:-1], log_rcs[1:])
    cells = np.empty((len(nodes), len(widths)), CELL)
    cells["rcs"][:-1] = np.exp(np.maximum(highest[:, :-1], highest[:, 1:]))
    cells["azimuth_slope"][:-1] = _steepest(log_rcs, across, up, widths, heights)
    cells["elevation_slope"][:-1] = _steepest(
        log_rcs.T, up.T, across.T, heights.T, widths[:, None]
    ).T
    for name in CELL.names or ():
        cells[name][-1] = cells[name][:-1].max(axis=0)
    return cells


def _steepest(
    values: Floats, along: Floats, across: Floats, lengths: Floats, breadths: Floats
) -> Floats:
    """A bound on each cell's slope along the rows, from the nodes' values and their slopes along
    and across the rows.

    That slope is a Bézier patch too, and so lies within its control points. On an edge with the
    end slopes d0 and d1 and the mean slope s, these are d0, 3 s - d0 - d1 and d1. Inside the cell,
    the middle one gains the edge's change of the slope across, times breadth / length.
    """
    first, last = along[:, :-1], along[:, 1:]
    ends = np.maximum(np.abs(first), np.abs(last))
    middle = np.abs(3 * np.diff(values, axis=1) / lengths - first - last)
    twist = np.abs(np.diff(across, axis=1)) / lengths
    edges = [
        np.maximum(ends[rows], middle[rows] + twist[rows] * breadths)
        for rows in (slice(-1), slice(1, None))
    ]
    steepest: Floats = np.maximum(*edges)
    return steepest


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
def _column_of(azimuths: Floats, azimuth: float) -> tuple[int, float]:
    """The column of cells, and the azimuth moved into the table's turn."""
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
