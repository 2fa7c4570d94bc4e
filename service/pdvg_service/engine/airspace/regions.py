"""The scenario's regions: where fixes are had or lost, and where the aircraft may not be."""

from functools import cached_property

import numpy as np

from pdvg_service.engine.airspace import intervals
from pdvg_service.engine.airspace.boundaries import Boundaries, boundaries_of
from pdvg_service.engine.airspace.charted_flight import in_chart
from pdvg_service.engine.airspace.charting import (
    CHART_TOUCH,
    chart_for,
    charted,
    regions_of,
    with_regions_redrawn,
)
from pdvg_service.engine.airspace.outlines import WORLD, Side, grown, shape_of
from pdvg_service.engine.airspace.seams import times_on_seams
from pdvg_service.engine.airspace.slices import Slice
from pdvg_service.engine.airspace.volumes import Volume, Volumes
from pdvg_service.engine.models.geodesy import Chart, Projection
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.results import Violation, ViolationKind
from pdvg_service.engine.types.scenario import Scenario

__all__ = ["TOUCH", "WORLD", "Airspace", "grown", "shape_of"]

TOUCH = 1e-4
"""Metres from a boundary within which a point is on it."""


class Airspace:
    """Touching a boundary is allowed, but not the seam where two forbidden regions meet.

    Times count from the start of the flight. On the round earth the regions are drawn in a
    chart, and so is each flight that is set against them.
    """

    def __init__(self, scenario: Scenario, control: Control) -> None:
        self.chart: Chart | None = None
        self._last_charted: tuple[Flight, Flight] | None = None
        touch = TOUCH
        if scenario.earth and (regions := regions_of(scenario)):
            projection = Projection(scenario.earth.origin)
            self.chart = chart = chart_for(regions, projection)
            drawn = dict(zip(regions, charted(regions, projection, chart), strict=True))
            scenario = with_regions_redrawn(scenario, drawn.__getitem__)
            touch = CHART_TOUCH
        self._scenario, self.touch = scenario, touch
        outages = [Volume(region, Side.OUTSIDE) for region in scenario.gps_denied]
        self._outages = Volumes(outages, touch, control)
        local = scenario.navigation.local_sensors
        self._fix_areas = Volumes([Volume(s.region, Side.INSIDE) for s in local], touch, control)
        solids = [Volume(zone, Side.OUTSIDE) for zone in scenario.no_fly_zones]
        self.subjects = [(ViolationKind.NO_FLY_ZONE, zone.name) for zone in scenario.no_fly_zones]
        self.limits_index: int | None = None
        if limits := scenario.planning_limits:
            self.limits_index = len(solids)
            solids.append(Volume(limits, Side.INSIDE))
            self.subjects.append((ViolationKind.PLANNING_LIMITS, limits.name))
        self.solids = Volumes(solids, touch, control)
        """The no-fly zones and then the planning limits, in the order of `subjects`."""

    @cached_property
    def boundaries(self) -> Boundaries:
        """Of the solids, from which a clearance is measured."""
        return boundaries_of(self.solids.volumes, self.touch)

    def slice_for(self, stops: Floats) -> Slice:
        """The regions as a planner sees them, for a route through (n, 2) stops."""
        return Slice(self._scenario, stops, self.touch)

    def among_regions(self, flight: Flight) -> Flight:
        """The flight in the plane in which the regions are drawn."""
        if self.chart is None:
            return flight
        if self._last_charted is None or self._last_charted[0] is not flight:
            self._last_charted = flight, in_chart(flight, self.chart)
        return self._last_charted[1]

    def as_given(self, position: Floats) -> Floats:
        """A (3,) position of `among_regions`, in the plane in which the scenario's are given."""
        if self.chart is None or self._scenario.earth is None:
            return position
        places = self.chart.to_places(position[None, :2])
        return np.append(Projection(self._scenario.earth.origin).to_plane(places), position[2])

    def outages(self, flight: Flight, control: Control) -> Floats:
        """(n, 2) the times, ends included, between which the flight has no GPS."""
        return intervals.union(self._outages.visits(self.among_regions(flight), control).values())

    def fix_visits(self, flight: Flight, control: Control) -> list[Floats]:
        """The same for each fix area: the times between which the flight is inside it."""
        visits = self._fix_areas.visits(self.among_regions(flight), control)
        return [visits.get(i, intervals.NEVER) for i in range(len(self._fix_areas.volumes))]

    def violations(self, flight: Flight, control: Control) -> list[Violation]:
        return self.as_violations(self.incursions(flight, control))

    def as_violations(
        self, times_by_subject: dict[int, Floats], start_time: float = 0.0
    ) -> list[Violation]:
        """On a clock that reads `start_time` at the start of the flight."""
        return [
            Violation(*self.subjects[index], start + start_time, end + start_time)
            for index, times in sorted(times_by_subject.items())
            for start, end in times.tolist()
        ]

    def incursions(self, flight: Flight, control: Control) -> dict[int, Floats]:
        """By the index of each subject that is violated: the times in that zone, or outside
        those limits."""
        solids, limits, flight = self.solids, self.limits_index, self.among_regions(flight)
        contacts, found = solids.visits(flight, control), {}
        if limits is not None:
            found[limits] = intervals.complement(
                contacts.pop(limits, intervals.NEVER), flight.duration
            )
        if contacts:
            inside = [solids.within(index, flight, control) for index in contacts]
            forbidden = intervals.union([*found.values(), *inside])
            forbidden = intervals.union(
                [forbidden, self._seams(contacts, forbidden, flight, control)]
            )
            for index, times in contacts.items():
                found[index] = intervals.intersection(times, forbidden)
        return {index: times for index, times in found.items() if len(times)}

    def _seams(
        self, contacts: dict[int, Floats], settled: Floats, flight: Flight, control: Control
    ) -> Floats:
        solids, limits = self.solids, self.limits_index
        if limits is not None:
            within = solids.within(limits, flight, control)
            contacts = {**contacts, limits: intervals.complement(within, flight.duration)}
        return times_on_seams(solids, limits, contacts, settled, self.touch, flight, control)
