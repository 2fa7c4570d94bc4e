"""The band in which the trellis lies: a row of gates, each a short line across a smoothed route.

Points are complex numbers here, north + i east, so that a heading is an argument.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from pdvg_service.engine.planning.draft import leg_lengths
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.types.arrays import Floats, Ints

Complexes = NDArray[np.complexfloating]

_SAMPLES = 1000
"""Of the route, from which the gates are spaced."""
_SMOOTHINGS = 4
"""Passes of the filter (1, 2, 1) / 4, which spread a corner over about five gates."""
_LEAST_GATES = 8
"""A shorter stretch of route has too few ways to place its corners to be worth a search."""


@dataclass(frozen=True, eq=False)
class Band:
    centres: Complexes
    """(n,) of the gates. The first and the last are the route's own ends."""
    courses: Complexes
    """(n,) unit vectors along the band."""
    scales: Floats
    """(n,) metres in proportion to which the band is laid out: the range to the nearest radar."""
    lane_widths: Floats
    """(n,) each gate is divided into TRELLIS_LANES of this width."""
    trespass: Floats
    """(n, lanes) how far the middle of each lane is outside the free space."""
    radars: list[Ints]
    """For each gate, those that could detect an aircraft between it and the next."""


def band_along(
    problem: Problem, points: Floats, width: float, reaches: Floats, shortest_leg: float
) -> Band | None:
    """The band that lies `width` times the range to either side of a polyline, or None if that is
    too short to hold one. `reaches` are the radars' longest ranges."""
    flown = np.append(0.0, np.cumsum(leg_lengths(points)))
    line, sites = points @ [1, 1j], problem.ranges.centres @ [1, 1j]
    along = np.linspace(0, flown[-1], _SAMPLES)
    distances = np.abs(np.interp(along, flown, line)[:, None] - sites[reaches > 0])
    least = max(shortest_leg, flown[-1] / tuning.MOST_GATES) / tuning.GATE_SPACING
    scales = np.maximum(distances.min(axis=1, initial=flown[-1]), least)
    passed = np.append(0.0, np.cumsum(np.diff(along) / (tuning.GATE_SPACING * scales[1:])))
    if passed[-1] < _LEAST_GATES:
        return None
    gates = np.interp(np.linspace(0, passed[-1], math.floor(passed[-1]) + 1), passed, along)
    centres, scales = np.interp(gates, flown, line), np.interp(gates, along, scales)
    for _ in range(_SMOOTHINGS):
        centres[1:-1] = (centres[:-2] + 2 * centres[1:-1] + centres[2:]) / 4
    courses = np.exp(1j * np.angle(np.gradient(centres)))

    lane_widths = 2 * width * scales / tuning.TRELLIS_LANES
    lanes = np.arange(tuning.TRELLIS_LANES) - tuning.TRELLIS_LANES // 2
    middles = centres[:, None] + (1j * courses * lane_widths)[:, None] * lanes
    allowed, trespass = problem.free_space.allowed, np.zeros(middles.shape)
    outside = ~shapely.contains_xy(allowed, middles.real, middles.imag)
    places = shapely.points(middles.real[outside], middles.imag[outside])
    trespass[outside] = shapely.distance(allowed, places)
    slack = (width + tuning.GATE_SPACING) * scales
    in_reach = np.abs(centres[:, None] - sites) < reaches + slack[:, None]
    radars = [np.flatnonzero(row) for row in in_reach]
    return Band(centres, courses, scales, lane_widths, trespass, radars)
