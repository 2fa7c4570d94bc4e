"""The regions at one altitude, as polygons with few enough vertices to plan among."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import shapely

from pdvg_service.engine.airspace.crossings import Areas
from pdvg_service.engine.airspace.edges import Shape
from pdvg_service.engine.airspace.outlines import (
    ROUGH_SIDES,
    WORLD,
    Side,
    areas_in,
    grown,
    holes_of,
    rough_shape_of,
)
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Region, Scenario

_NOWHERE = shapely.Polygon()
_CIRCLE_VERTICES = 2048
"""The circles of a crowded scenario get fewer sides, to have about this many vertices in all."""
_CORNER_CHORDS = 4
"""For each right angle of a corner that a margin rounds."""
_FEWEST_SIDES = 16
"""A polygon of so many sides is within 2% of the radius of its circle."""


class Slice:
    """What a level flight at the aircraft's altitude meets. Circles err on the safe side, so a
    route that keeps to these polygons keeps to the regions. The zones are widened, and the limits
    narrowed, by the margin of the scenario's clearance."""

    def __init__(self, scenario: Scenario, stops: Floats, touch: float) -> None:
        """No circle is drawn so roughly as to put one of the (n, 2) `stops` on its wrong side."""
        self._scenario, self._stops, self._touch = scenario, stops, touch
        self._altitude = scenario.aircraft.altitude
        self._margin = scenario.clearance.margin if scenario.clearance else 0.0
        circles = sum(1 for zone in self._met(scenario.no_fly_zones) if zone.circle)
        self._sides = ROUGH_SIDES
        while self._sides > _FEWEST_SIDES and self._sides * circles > _CIRCLE_VERTICES:
            self._sides //= 2

        outages = [self._shape(one, Side.OUTSIDE) for one in self._met(scenario.gps_denied)]
        self.denied = Areas([grown(shapely.union_all(outages), touch)] if outages else [])
        """One shape for all the outages, or none."""
        local = scenario.navigation.local_sensors
        self.local_sensors = [sensor for sensor in local if self._met([sensor.region])]
        """Those that work at this altitude, in the order of `fix_areas`."""
        fix_areas = [self._shape(sensor.region, Side.INSIDE) for sensor in self.local_sensors]
        self.fix_areas = Areas([grown(shape, touch) for shape in fix_areas])
        self.limits = WORLD
        """Empty if the altitude is not within the planning limits."""
        if limits := scenario.planning_limits:
            met = self._met([limits])
            self.limits = self._widened(limits, Side.INSIDE, -self._margin) if met else _NOWHERE
        self.zones = [self._obstacle(zone) for zone in scenario.no_fly_zones]
        """One for each no-fly zone, which is empty if the flight passes over or under it."""
        solids = zip(scenario.no_fly_zones, self.zones, strict=True)
        self.subjects = [zone.name for zone, shape in solids if not shape.is_empty]
        """The names of the zones and limits that bound the free space."""
        self.subjects += [limits.name] if limits else []

    @cached_property
    def free(self) -> Shape:
        if not self.zones:
            return self.limits
        return shapely.difference(self.limits, shapely.union_all(self.zones))

    def _shape(self, region: Region, side: Side) -> Shape:
        return rough_shape_of(region, side, self._sides, self._stops)

    def _widened(self, region: Region, side: Side, distance: float) -> Shape:
        """Its corners are rounded by chords, which are up to 2% of the distance short of it."""
        if not distance:
            return self._shape(region, side)
        if region.circle is None:
            return shapely.buffer(self._shape(region, side), distance, quad_segs=_CORNER_CHORDS)
        if region.circle.radius + distance <= 0:
            return _NOWHERE
        circle = replace(region.circle, radius=region.circle.radius + distance)
        disc = self._shape(replace(region, circle=circle, holes=()), side)
        holes = shapely.buffer(holes_of(region), -distance, quad_segs=_CORNER_CHORDS)
        return shapely.difference(disc, holes) if region.holes else disc

    def _met(self, regions: Sequence[Region]) -> list[Region]:
        altitude, touch = self._altitude, self._touch
        return [one for one in regions if one.floor - touch <= altitude <= one.ceiling + touch]

    def _reaches(self, region: Region, upward: bool) -> bool:
        """Whether a region that the flight meets goes on above it, or below it."""
        room = region.ceiling - self._altitude if upward else self._altitude - region.floor
        return room > self._touch

    def _obstacle(self, zone: Region) -> Shape:
        """A flight may skim a zone's floor or ceiling, except where the other side is forbidden."""
        height = max(self._altitude - zone.ceiling, zone.floor - self._altitude, 0.0)
        if height < self._margin - self._touch:
            return self._widened(zone, Side.OUTSIDE, math.sqrt(self._margin**2 - height**2))
        if not self._met([zone]):
            return _NOWHERE
        shape, limits = self._shape(zone, Side.OUTSIDE), self._scenario.planning_limits
        for upward in (False, True):
            if not self._reaches(zone, upward) and (not limits or self._reaches(limits, upward)):
                beyond = self._zones_above if upward else self._zones_below
                shape = areas_in(shapely.intersection(shape, beyond))
        return shape

    @cached_property
    def _zones_above(self) -> Shape:
        return self._zones_beyond(upward=True)

    @cached_property
    def _zones_below(self) -> Shape:
        return self._zones_beyond(upward=False)

    def _zones_beyond(self, upward: bool) -> Shape:
        zones = [
            one for one in self._met(self._scenario.no_fly_zones) if self._reaches(one, upward)
        ]
        return shapely.union_all([self._shape(zone, Side.OUTSIDE) for zone in zones])
