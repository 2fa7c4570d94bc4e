"""The flat earth as the planner's surface. `globe` overrides whatever differs on WGS 84."""

from functools import cached_property

import numpy as np

from pdvg_service.engine.airspace.slices import Slice
from pdvg_service.engine.analysis.evaluation import Evaluator
from pdvg_service.engine.analysis.risk import Exposure
from pdvg_service.engine.planning.corners import made_flyable
from pdvg_service.engine.planning.detection_range import DetectionRanges, detection_ranges
from pdvg_service.engine.planning.draft import Draft, leg_lengths
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.route import Legs, fly_legs, fly_route, measure_legs
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.scenario import Aircraft


class Layout:
    """A draft's points laid on the surface, with the way between the chart and the unrolled plane.

    Points and vectors have their two coordinates last.
    """

    def __init__(self, aircraft: Aircraft, points: Floats) -> None:
        self._aircraft = aircraft
        self.legs: Legs = measure_legs(aircraft, points)
        """As they are flown, in the unrolled plane."""
        self.drawn: Legs = self.legs
        """The chords between the waypoints in the chart."""
        self.waypoints: Floats = self.legs.waypoints
        """As they are given back to the caller."""

    @cached_property
    def flight(self) -> Flight:
        return fly_legs(self._aircraft, self.legs)

    def drawn_flight(self) -> Flight:
        """The flight, to set against regions in the chart."""
        return self.flight

    def positions(self, times: Floats, offsets: Floats | None = None) -> Floats:
        """Where in the chart the aircraft is at each time, or a point at an unrolled offset."""
        positions = self.flight.states(times)[:, :2]
        return positions if offsets is None else positions + offsets

    def bulges(self, legs: Ints | int, fractions: Floats) -> Floats:
        """How far to the right of its chord a leg is drawn, at a fraction of that chord."""
        return np.zeros(len(fractions))

    def draw(self, legs: Ints, points: Floats) -> Floats:
        """Points of the unrolled plane, each on or beside one of the legs, in the chart."""
        return points

    def unroll(self, waypoints: Ints, points: Floats) -> Floats:
        """Points of the chart, each near one of the waypoints, in the unrolled plane."""
        return points

    def draw_moves(self, moves: Floats) -> Floats:
        """(..., n, 2) small moves of the waypoints, from the unrolled plane to the chart."""
        return moves

    def unroll_gradients(self, gradients: Floats) -> Floats:
        """(m, n, 2) gradients in the waypoints, from the chart to the unrolled plane."""
        return gradients

    def draw_directions(self, waypoints: Ints, directions: Floats) -> Floats:
        """Unit vectors on the unrolled axes, each near one of the waypoints, in the chart."""
        return directions

    def unroll_directions(self, waypoints: Ints, directions: Floats) -> Floats:
        """The inverse of `draw_directions`."""
        return directions


class Plane:
    """The surface of one planning call. Points are in the chart, unless they are called given."""

    def __init__(self, evaluator: Evaluator, stops: Floats) -> None:
        self._evaluator, self._aircraft = evaluator, evaluator.scenario.aircraft
        self.given_stops = stops
        self.stops = stops
        self.scenario = evaluator.scenario
        """A flat stand-in for the scenario, with its radars and regions as they are drawn."""
        self.exposure: Exposure = evaluator.exposure
        """That of the stand-in."""

    @cached_property
    def airspace(self) -> Slice:
        """The regions as they are drawn. A route that keeps to them keeps to the true ones."""
        return self._evaluator.airspace.slice_for(self.stops)

    def stops_among_regions(self) -> tuple[Slice, Floats]:
        """The regions as exactly as a refusal needs them, and the stops in the same plane. No
        distance there is shorter than the true one."""
        return self.airspace, self.stops

    def lay(self, points: Floats) -> Layout:
        return Layout(self._aircraft, points)

    def given(self, points: Floats) -> Floats:
        """The points in the scenario's own plane."""
        return points

    def offsets_from(self, centre: Floats, points: Floats) -> Floats:
        """Each point at its distance of flight from a centre, and on its course from there."""
        return points - centre

    def at_offsets(self, centre: Floats, offsets: Floats) -> Floats:
        """The inverse of `offsets_from`."""
        return centre + offsets

    def length(self, points: Floats) -> float:
        """The true length of the legs between the points."""
        return float(leg_lengths(points).sum())

    def scales(self, points: Floats) -> Floats:
        """The chart's metres to a true one, at each point."""
        return np.ones(len(points))

    def bending(self, points: Floats) -> Floats:
        """For each leg between the points: the most curvature that it has in the chart."""
        return np.zeros(len(points) - 1)

    def trace(self, points: Floats, error: float) -> Floats:
        """A polyline that follows the legs between the points to within `error` metres."""
        return points

    def made_flyable(self, draft: Draft) -> Draft:
        return made_flyable(self._aircraft, draft)

    def standing_at(self, stop: int) -> Flight:
        """A flight of no length at one of the stops."""
        return fly_route(self._aircraft, self.stops[stop][None])

    def northward(self, aircraft: Aircraft, length: float) -> Flight:
        """A straight flight along the first level axis, at no place in particular."""
        return fly_route(aircraft, np.array([[0.0, 0.0], [length, 0.0]]))

    def detection_ranges(self, target: float, roll: float = 0.0) -> DetectionRanges:
        return detection_ranges(self.exposure, self._aircraft, target, roll)

    def drawn_range(self, radar: int, distance: float) -> float:
        """The length in the chart of a range over the ground, or of the horizon's if it is less."""
        return distance
