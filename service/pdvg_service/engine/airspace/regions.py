"""The scenario's regions: where fixes are lost, and where the aircraft may not be."""

from functools import cached_property

import numpy as np
import shapely

from pdvg_service.engine.airspace.crossings import Areas
from pdvg_service.engine.airspace.edges import Shape
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.results import Violation, ViolationKind
from pdvg_service.engine.types.scenario import Region, Scenario

TOUCH = 1e-4
"""Metres from a boundary within which a point is on it."""
WORLD = shapely.box(-1e10, -1e10, 1e10, 1e10)


def shape_of(region: Region) -> Shape:
    return repaired(shapely.polygons(region.vertices))


def repaired(shape: Shape) -> Shape:
    if shapely.is_valid(shape):
        return shape
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def grown(shape: Shape, distance: float) -> Shape:
    return shapely.buffer(shape, distance, join_style="mitre", mitre_limit=2.0)


class Airspace:
    """Touching a boundary is allowed, but not the seam where two forbidden areas meet."""

    def __init__(self, scenario: Scenario, control: Control) -> None:
        denied = [shape_of(region) for region in scenario.gps_denied]
        self.denied = Areas([grown(shapely.union_all(denied), TOUCH)] if denied else [])
        local = scenario.navigation.local_sensors
        self.fix_areas = Areas([grown(shape_of(sensor.region), TOUCH) for sensor in local])
        self.zones = [shape_of(region) for region in scenario.no_fly_zones]
        limits = scenario.planning_limits
        self.limits = shape_of(limits) if limits else WORLD
        self.subjects = [(ViolationKind.NO_FLY_ZONE, zone.name) for zone in scenario.no_fly_zones]
        forbidden = self._beyond_touching(control) if self.zones else []
        if limits:
            self.subjects.append((ViolationKind.PLANNING_LIMITS, limits.name))
            forbidden.append(shapely.difference(WORLD, grown(self.limits, TOUCH)))
        self.forbidden = Areas(forbidden)

    @cached_property
    def free(self) -> Shape:
        if not self.zones:
            return self.limits
        return shapely.difference(self.limits, shapely.union_all(self.zones))

    def _beyond_touching(self, control: Control) -> list[Shape]:
        """Each zone, less the strip along those of its edges that face free space."""
        solids = np.array([*self.zones, shapely.difference(WORLD, self.limits)], dtype=object)
        tree, forbidden = shapely.STRtree(solids), []
        for zone in self.zones:
            control.check()
            touching = solids[tree.query(zone, "dwithin", 2 * TOUCH)]
            if len(touching) == 1:
                forbidden.append(grown(zone, -TOUCH))
                continue
            window = shapely.envelope(grown(zone, 1.0))
            mass = grown(shapely.union_all(shapely.intersection(touching, window)), -TOUCH)
            parts = shapely.get_parts(shapely.intersection(grown(zone, 2 * TOUCH), mass))
            forbidden.append(shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2]))
        return forbidden

    def outages(self, flight: Flight, control: Control) -> Floats:
        """(n, 2) the times, ends included, between which the flight has no GPS."""
        return self.denied.visits(flight, control).get(0, np.empty((0, 2)))

    def fix_visits(self, flight: Flight, control: Control) -> list[Floats]:
        """The same for each fix area: the times between which the flight is inside it."""
        visits = self.fix_areas.visits(flight, control)
        return [visits.get(i, np.empty((0, 2))) for i in range(len(self.fix_areas.shapes))]

    def violations(self, flight: Flight, control: Control) -> list[Violation]:
        """With times that count from the start of the flight."""
        return [
            Violation(*self.subjects[i], start, end)
            for i, visits in self.forbidden.visits(flight, control).items()
            for start, end in visits.tolist()
        ]
