"""A flight on the round earth as a path in a chart, to set against the regions drawn there."""

from dataclasses import replace

import numpy as np

from pdvg_service.engine.models.earth import earth_fixed
from pdvg_service.engine.models.geodesy import Chart
from pdvg_service.engine.trajectory.motion import CUBIC_ROWS, PIECE, POSITION_ROW, Flight, Motion
from pdvg_service.engine.trajectory.placement import axes_along
from pdvg_service.engine.trajectory.round_earth import cubics_through, node_times
from pdvg_service.engine.types.arrays import Floats

_NUDGE = 1e-7
"""Radians of arc, for the derivative of the chart."""


def in_chart(flight: Flight, chart: Chart) -> Flight:
    """Only its times and positions mean anything: the chart's two coordinates, and down."""
    ends = flight.motion.ground_times
    times = node_times(ends)
    ups, first_axes = axes_along(flight.motion, times)
    points = chart.of_ups(ups)
    positions = cubics_through(ends, np.column_stack([points, flight.states(times)[:, 2]]))
    cubics = np.zeros((len(positions), CUBIC_ROWS, 4))
    cubics[:, POSITION_ROW : POSITION_ROW + 3] = positions.swapaxes(1, 2)

    jerks, at_start = 6 * positions[:, 0], 2 * positions[:, 1]
    at_end = at_start + jerks * np.diff(ends)[:, None]
    pieces = np.zeros(len(positions), PIECE)
    pieces["acceleration"] = np.linalg.norm([at_start, at_end], axis=2).max(axis=0)
    pieces["jerk"], pieces["stride"] = np.linalg.norm(jerks, axis=1), np.inf
    images = cubics_through(ends, _image_of_a_metre(chart, ups, points, first_axes))
    return replace(
        flight, motion=Motion(ends, pieces, cubics, True, 0.0, 0.0, 0.0, chart_axes=images)
    )


def _image_of_a_metre(chart: Chart, ups: Floats, points: Floats, directions: Floats) -> Floats:
    nudged = ups + _NUDGE * directions
    steps = np.subtract(earth_fixed(tuple(nudged.T), 0.0), earth_fixed(tuple(ups.T), 0.0))
    images: Floats = (chart.of_ups(nudged) - points) / np.linalg.norm(steps, axis=0)[:, None]
    return images
