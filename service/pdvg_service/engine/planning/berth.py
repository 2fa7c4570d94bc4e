"""The berth that a route must give the forbidden regions, when the scenario has a clearance.

The free space already allows for the clearance's margin. The part that is so many sigmas depends on
the route itself, since drift does, so it is found by flying each draft: its pinches become guards
for the published method, and constraints for the refined one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from pdvg_service.engine.airspace import intervals
from pdvg_service.engine.airspace.boundaries import boundaries_of
from pdvg_service.engine.airspace.edges import Shape
from pdvg_service.engine.airspace.outlines import Side, rough_shape_of
from pdvg_service.engine.analysis.clearance.passage import chart_at
from pdvg_service.engine.analysis.clearance.search import ClearanceSearch, Goal, pinches_at
from pdvg_service.engine.analysis.clearance.watch import rule_of
from pdvg_service.engine.analysis.evaluation import Evaluator
from pdvg_service.engine.filter.snapshot import SNAPSHOT
from pdvg_service.engine.filter.spans import FlightSpans
from pdvg_service.engine.planning.draft import directions, leg_lengths
from pdvg_service.engine.planning.surface.plane import Layout, Plane
from pdvg_service.engine.trajectory.motion import Flight, Motion
from pdvg_service.engine.types.arrays import Bools, Floats, Records
from pdvg_service.engine.types.results import Violation
from pdvg_service.engine.types.scenario import Clearance

_NOTED_SLACK = 0.02
"""The share of the direct route's length under which a slack is noted. One step seldom uses up
more, and if it does, the next trial notes it."""
_TOLERANCE, _SHARE_OF_SLACK = 0.005, 0.02
"""Metres, and the share of itself, to within which a trial finds each slack."""
_OVERLAP = 1.0
"""Metres past the flight's altitude to which a zone is stretched."""
_MOST_PINCHES = 200
"""The tightest that a trial keeps, which bounds the size of an optimiser's step."""


class Pinches(NamedTuple):
    """The m places where a flight is locally tightest against a wall."""

    times: Floats
    toward: Floats
    """(m, 2) unit vectors from the aircraft to the wall, on the unrolled plane's axes."""
    feet: Floats
    """(m, 2) the wall's point in that direction, in the planner's chart."""
    slacks: Floats
    """Metres to spare, which are negative where the flight is too near."""
    required: Floats


NO_PINCHES = Pinches(np.empty(0), np.empty((0, 2)), np.empty((0, 2)), np.empty(0), np.empty(0))


class Berth:
    def __init__(self, evaluator: Evaluator, clearance: Clearance, surface: Plane) -> None:
        self._evaluator, self._airspace, self._surface = evaluator, evaluator.airspace, surface
        self._stops = surface.stops
        self._rule = rule_of(clearance)
        noted = _NOTED_SLACK * float(leg_lengths(self._stops).sum())
        self._goal = Goal(noted, _TOLERANCE, _SHARE_OF_SLACK, for_verdict=True, by_span=True)
        self._volumes, self._boundaries = (
            list(self._airspace.solids.volumes),
            self._airspace.boundaries,
        )
        self.obstacles: list[Shape] = []
        """The zones above or below that a draft has failed to clear. Since the altitude is fixed,
        later drafts go round them."""

    def region_too_near(self, stop: int) -> list[str]:
        """The name of any one region that a stop keeps to, but too closely for any route.

        Navigation is taken as perfect, except at the start, where its errors are given.
        """
        evaluator, aircraft = self._evaluator, self._evaluator.scenario.aircraft
        flight, snapshots = self._surface.standing_at(stop), np.zeros(1, SNAPSHOT)
        position = snapshots["covariance"][0, :3, :3]
        position += evaluator.navigator.initial[:3, :3] * (stop == 0)
        position[2, 2] += aircraft.tracking.altitude**2 if aircraft.tracking else 0.0
        boundaries, control = self._airspace.boundaries, evaluator.control
        motion = self._airspace.among_regions(flight).motion
        (pinch,) = pinches_at(boundaries, self._rule, motion, snapshots, control)
        if pinch.slack >= -self._airspace.touch or self._airspace.incursions(flight, control):
            return []
        return [self._airspace.subjects[pinch.solid][1]]

    def examine(self, layout: Layout, spans: FlightSpans) -> tuple[list[Violation], Pinches]:
        """Where a flight is in a forbidden region or too near one, and where it is tightest."""
        nav, control, flight = spans.nav, self._evaluator.control, layout.flight
        motion = self._airspace.among_regions(flight).motion
        search = ClearanceSearch(self._boundaries, self._rule, self._goal, motion, nav, control)
        for block in spans:
            search.add(block)
        listed = search.listed()
        on_walls, is_broken = listed["toward"].any(axis=1), listed["slack"] < -self._airspace.touch
        for index in np.unique(listed["solid"][~on_walls & is_broken]).tolist():
            self._go_round(index)
        incursions = self._airspace.incursions(flight, control)
        breaches = intervals.merged(incursions, search.stretches(flight.duration))
        # From inside a region, the way to its wall is the way out. The free space deals with that.
        inside = intervals.holds(intervals.union(incursions.values()), listed["time"])
        if self.obstacles:
            points = layout.positions(listed["time"]).T
            inside |= shapely.contains_xy(np.array(self.obstacles)[:, None], *points).any(axis=0)
        pinches = self._pinches(layout, motion, listed[on_walls & ~inside])
        return self._airspace.as_violations(breaches), pinches

    def _go_round(self, index: int) -> None:
        """Stretches a zone to the flight's altitude, unless it has a stop over or under it."""
        volume, altitude = self._volumes[index], self._evaluator.scenario.aircraft.altitude
        region, touch = volume.region, self._airspace.touch
        is_in_the_way = region.floor + touch < altitude < region.ceiling - touch
        if volume.side is Side.INSIDE or is_in_the_way:
            return
        drawn = self._surface.scenario.no_fly_zones[index]
        shape = rough_shape_of(drawn, Side.OUTSIDE, near=self._stops)
        if shapely.intersects_xy(shape, *self._stops.T).any():
            return
        # It keeps a floor or a ceiling, so that a flight far inside its outline has no room either.
        floor, ceiling = (
            min(region.floor, altitude - _OVERLAP),
            max(region.ceiling, altitude + _OVERLAP),
        )
        self._volumes[index] = volume._replace(region=replace(region, floor=floor, ceiling=ceiling))
        self._boundaries = boundaries_of(self._volumes, touch)
        self.obstacles.append(shape)

    def _pinches(self, layout: Layout, motion: Motion, listed: Records) -> Pinches:
        """`motion` is the flight among the regions, where the pinches were listed."""
        listed = listed[np.lexsort((listed["time"], listed["solid"]))]
        listed = listed[_local_minima(layout.flight, listed)]
        listed = listed[np.argsort(listed["slack"], kind="stable")[:_MOST_PINCHES]]
        times, toward, slacks = listed["time"], listed["toward"], listed["slack"]
        if len(motion.chart_axes):
            angles = np.array([chart_at(motion, time)[1] for time in times.tolist()])
            toward = directions(np.arctan2(toward[:, 1], toward[:, 0]) + angles)
        feet = layout.positions(times, listed["distance"][:, None] * toward)
        return Pinches(times, toward, feet, slacks, listed["distance"] - slacks)


def _local_minima(flight: Flight, listed: Records) -> Bools:
    """Of pinches in order of solid and time. Each straight, clothoid and arc has minima of its own,
    since other waypoints move them."""
    parts, slacks = np.searchsorted(flight.part_times, listed["time"]), listed["slack"]
    apart = (np.diff(listed["solid"]) != 0) | (np.diff(parts) != 0)
    lowest = np.ones(len(listed), dtype=np.bool_)
    lowest[1:] &= apart | (slacks[1:] < slacks[:-1])
    lowest[:-1] &= apart | (slacks[:-1] <= slacks[1:])
    return lowest
