"""A draft laid on WGS 84: geodesics between its waypoints, unrolled to be measured and flown."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pdvg_service.engine.airspace.charted_flight import in_chart
from pdvg_service.engine.models import geodesy
from pdvg_service.engine.models.earth import MEAN_RADIUS
from pdvg_service.engine.models.geodesy import Chart, Projection
from pdvg_service.engine.planning.draft import directions, norms
from pdvg_service.engine.planning.surface.plane import Layout
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.placement import axes_along
from pdvg_service.engine.trajectory.round_earth import rolled_onto_the_earth
from pdvg_service.engine.trajectory.route import fly_legs, measure_legs
from pdvg_service.engine.trajectory.unrolling import Unrolling
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.scenario import Aircraft

Complexes = NDArray[np.complex128]
"""Vectors as north + i east. A conformal chart turns and scales them by one multiplication."""

_NUDGE = 1.0
"""Metres over the ground, for the derivative of the chart."""
_BULGE_NODES = (1 - np.cos(np.linspace(0, np.pi, 9)[1:-1])) / 2
"""The fractions of a leg at which its bulge is measured. They are Chebyshev's extrema."""
_SHORTEST_BENT = 1.0
"""Metres. A shorter leg is taken as straight in the chart."""


class GlobeLayout(Layout):
    def __init__(
        self,
        aircraft: Aircraft,
        points: Floats,
        given: Floats,
        chart: Chart,
        projection: Projection,
    ) -> None:
        """What is flown is the `given` waypoints, just as an evaluation of them would fly them."""
        self._chart, self._places = chart, projection.to_places(given)
        self._unrolling = Unrolling(self._places, np.full(len(given), float(aircraft.altitude)))
        super().__init__(aircraft, self._unrolling.points)
        self.drawn, self.waypoints = measure_legs(aircraft, points), given
        self._aloft = 1 + aircraft.altitude / MEAN_RADIUS
        """Metres of flight to a metre over the ground."""

    @cached_property
    def flight(self) -> Flight:
        unrolled = fly_legs(self._aircraft, self.legs, self._unrolling.north_angles)
        return rolled_onto_the_earth(unrolled, self._unrolling)

    def drawn_flight(self) -> Flight:
        return in_chart(self.flight, self._chart)

    def positions(self, times: Floats, offsets: Floats | None = None) -> Floats:
        ups, first_axes = axes_along(self.flight.motion, times)
        if offsets is None or not len(times):
            return self._chart.of_ups(ups)
        places = geodesy.places_of(ups)
        north, east, _ = geodesy.local_axes(places)
        azimuths = np.arctan2((first_axes * east).sum(axis=1), (first_axes * north).sum(axis=1))
        azimuths += np.arctan2(offsets[:, 1], offsets[:, 0])
        return self._chart.of_places(geodesy.along(places, azimuths, norms(offsets))[0])

    def bulges(self, legs: Ints | int, fractions: Floats) -> Floats:
        powers = np.vander(2 * fractions - 1, len(_BULGE_NODES))
        bulges: Floats = (
            fractions * (1 - fractions) * (powers * self._bulge_terms[legs]).sum(axis=1)
        )
        return bulges

    def draw(self, legs: Ints, points: Floats) -> Floats:
        return self._chart.of_places(self._unrolling.roll_back(points, legs)[0])

    def unroll(self, waypoints: Ints, points: Floats) -> Floats:
        """By the plane that is equidistant about the waypoint, where both its legs are straight."""
        if not len(points):
            return points
        distances, azimuths, _ = geodesy.between(
            self._places[waypoints], self._chart.to_places(points)
        )
        offsets = distances[:, None] * directions(azimuths + self._north_angles[waypoints])
        unrolled: Floats = self.legs.waypoints[waypoints] + self._aloft * offsets
        return unrolled

    def draw_moves(self, moves: Floats) -> Floats:
        return _times(self._metres, moves)

    def unroll_gradients(self, gradients: Floats) -> Floats:
        return _times(self._metres.conj(), gradients)

    def draw_directions(self, waypoints: Ints, directions: Floats) -> Floats:
        metres = self._metres[waypoints]
        return _times(metres / np.abs(metres), directions)

    def unroll_directions(self, waypoints: Ints, directions: Floats) -> Floats:
        metres = self._metres[waypoints]
        return _times(np.abs(metres) / metres, directions)

    @cached_property
    def _north_angles(self) -> Floats:
        return self._unrolling.north_angles(np.arange(len(self._places), dtype=float))

    @cached_property
    def _metres(self) -> Complexes:
        """At each waypoint: the chart's image of a metre along the unrolled plane's first axis."""
        nudged = geodesy.along(self._places, -self._north_angles, _NUDGE)[0]
        there, here = np.split(self._chart.of_places(np.vstack([nudged, self._places])), 2)
        return _complex(there - here) / (_NUDGE * self._aloft)

    @cached_property
    def _bulge_terms(self) -> Floats:
        """For each leg, the polynomial in 2 f - 1 that gives its bulge divided by f (1 - f)."""
        count, starts = len(_BULGE_NODES), self._places[:-1]
        lengths, azimuths, _ = geodesy.between(starts, self._places[1:])
        nodes = geodesy.along(
            np.repeat(starts, count, axis=0),
            np.repeat(azimuths, count),
            np.outer(lengths, _BULGE_NODES).ravel(),
        )[0]
        ends, is_bent = _complex(self.drawn.waypoints), lengths[:, None] > _SHORTEST_BENT
        chords = np.where(is_bent, np.diff(ends)[:, None], 1.0)
        offsets = _complex(self._chart.of_places(nodes)).reshape(-1, count) - ends[:-1, None]
        offsets = np.where(is_bent, offsets / chords, _BULGE_NODES)
        fractions, bulges = offsets.real, offsets.imag * np.abs(chords)
        powers = (2 * fractions[..., None] - 1) ** np.arange(count)[::-1]
        values = bulges / (fractions * (1 - fractions))
        terms = np.linalg.solve(powers, values[..., None])[..., 0].astype(np.float64)
        return terms


def _complex(vectors: Floats) -> Complexes:
    return np.ascontiguousarray(vectors).view(np.complex128)[..., 0]


def _times(factors: Complexes, vectors: Floats) -> Floats:
    products: Floats = (factors * _complex(vectors))[..., None].view(np.float64)
    return products
