"""Unrolls a path on the ellipsoid onto a plane, and rolls points of that plane back.

Unrolled, each geodesic leg is a straight line of its true length at the flight's height, and each
corner keeps its true angle. So a flight on the round earth is built by the same code as one on the
flat earth. The plane's axes, carried along the path, are the level axes of `models.earth`.
"""

import numpy as np

from pdvg_service.engine.models import geodesy
from pdvg_service.engine.models.earth import MEAN_RADIUS, radii_of_curvature
from pdvg_service.engine.types.arrays import Floats, Ints

_NODE_SPACING = 100e3
"""Metres between the nodes at which a leg's scale is sampled. The earth's curvature changes by
at most 0.02% over this."""
_CLIMB_TOLERANCE = 0.01
"""Metres along the track by which a scale that is constant between nodes may err in a climb."""


class Unrolling:
    """A path of n places, with heights that change evenly between them."""

    def __init__(self, places: Floats, heights: Floats) -> None:
        if len(places) == 1:
            places, heights = places[[0, 0]], heights[[0, 0]]
        self._starts = places[:-1]
        self._lengths, self._leaving, arriving = geodesy.between(places[:-1], places[1:])
        turns = (self._leaving[1:] - arriving[:-1] + np.pi) % (2 * np.pi) - np.pi
        self._headings = self._leaving[0] + np.concatenate([[0.0], np.cumsum(turns)])
        self._ahead = np.column_stack([np.cos(self._headings), np.sin(self._headings)])
        self._measure(heights)
        steps = np.diff(self._flown[self._first_nodes])[:, None] * self._ahead
        self.points = np.vstack([[0.0, 0.0], np.cumsum(steps, axis=0)])
        """(n, 2) the places in the plane, whose axes are true north and east at the first."""

    def north_angles(self, positions: Floats) -> Floats:
        """The angle from the plane's north, clockwise, to true north.

        A position is the index of a place, plus the fraction of the way to the next.
        """
        legs = np.clip(positions.astype(np.int64), 0, len(self._lengths) - 1)
        distances = (positions - legs) * self._lengths[legs]
        azimuths = geodesy.along(self._starts[legs], self._leaving[legs], distances)[1]
        angles: Floats = self._headings[legs] - azimuths
        return angles

    def roll_back(self, points: Floats, legs: Ints) -> tuple[Floats, Floats]:
        """The place of each point, which lies on or beside the given leg, and its north angle.

        A point is reached by going along its leg, and then at right angles to it.
        """
        offsets, (cos, sin) = points - self.points[legs], self._ahead[legs].T
        ahead, right = (
            offsets[:, 0] * cos + offsets[:, 1] * sin,
            offsets[:, 1] * cos - offsets[:, 0] * sin,
        )
        first, last = self._first_nodes[legs], self._first_nodes[legs + 1]
        flown = self._flown[first] + ahead
        cells = np.clip(np.searchsorted(self._flown, flown) - 1, first, last - 1)
        into_cell = (flown - self._flown[cells]) / self._scales[cells]
        # In a climb the scale grows evenly through a cell. Held fixed, it would jolt the speed.
        growth, width = self._growths[cells], self._ground[cells + 1] - self._ground[cells]
        scales = self._scales[cells] + growth * (into_cell - width / 2)
        into_cell += growth * into_cell * (width - into_cell) / (2 * self._scales[cells])
        ground = self._ground[cells] - self._ground[first] + into_cell
        feet, azimuths = geodesy.along(self._starts[legs], self._leaving[legs], ground)
        places, sideways = geodesy.along(feet, azimuths + np.pi / 2, right / scales)
        return places, self._headings[legs] - (sideways - np.pi / 2)

    def _measure(self, heights: Floats) -> None:
        """Cuts each leg into cells. A metre of ground under one is 1 + h κ metres of flight, where
        κ is the ellipsoid's curvature along the track."""
        climbs = np.diff(heights)
        sag = np.abs(climbs) * self._lengths / (8 * MEAN_RADIUS)
        needed = np.maximum(self._lengths / _NODE_SPACING, np.sqrt(sag / _CLIMB_TOLERANCE))
        counts = np.maximum(np.ceil(needed), 1).astype(np.int64)
        self._first_nodes = np.concatenate([[0], np.cumsum(counts)])
        legs = np.repeat(np.arange(len(counts)), counts)
        middles = (np.arange(len(legs)) - self._first_nodes[legs] + 0.5) / counts[legs]
        places, azimuths = geodesy.along(
            self._starts[legs], self._leaving[legs], middles * self._lengths[legs]
        )
        meridian, normal = radii_of_curvature(np.sin(np.radians(places[:, 0])))
        curvatures = np.cos(azimuths) ** 2 / meridian + np.sin(azimuths) ** 2 / normal
        self._scales = 1 + (heights[legs] + middles * climbs[legs]) * curvatures
        slopes = np.divide(climbs, self._lengths, out=0.0 * climbs, where=self._lengths > 0)
        self._growths = slopes[legs] * curvatures
        cells = (self._lengths / counts)[legs]
        self._ground = np.concatenate([[0.0], np.cumsum(cells)])
        self._flown = np.concatenate([[0.0], np.cumsum(cells * self._scales)])
