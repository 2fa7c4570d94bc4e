"""Where the aircraft has no position fix, and roughly how it drifts there.

To the planner, an outage is any place with neither GPS nor a fix area, and every source of fixes
undoes all drift. That is only a guide to the search. The judge runs the real filter.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from pdvg_service.engine.airspace.crossings import Areas
from pdvg_service.engine.airspace.regions import WORLD
from pdvg_service.engine.filter.navigator import Navigator
from pdvg_service.engine.filter.spans import span_blocks
from pdvg_service.engine.planning.surface.plane import Plane
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.scenario import Wind

FIXES_TO_SETTLE = 3
"""Fixes to get on the way out of an outage, and again on the way back. The first corrects only
position; velocity and tilt take a few."""
_DEEPEST = 0.5
"""A route need go no further into a fix area than this share of its inscribed radius."""
_SETTLING_TIME = 600.0
"""Seconds of fixes before the outage from which drift is estimated, to calibrate the IMU."""
_CURVE_LENGTHS = 2
"""That outage is this many times as long as the direct route, to cover detours."""
_CURVE_POINTS = 200
"""Spaced geometrically, they are a few percent apart, and so need no interpolation."""
_TINY_VARIANCE = 1e-30
"""m². Keeps the logarithm of a perfect navigator's variance finite."""


class DriftCurve(NamedTuple):
    sigmas: Floats
    """(n,) of position across the track, ascending."""
    distances: Floats
    """(n,) how far from the last fix each is reached."""


class Outages:
    """The sources of fixes are numbered: the fix areas at the aircraft's altitude, and then GPS."""

    def __init__(
        self,
        surface: Plane,
        navigator: Navigator,
        direct_length: float,
        control: Control,
    ) -> None:
        scenario, airspace, self._surface = surface.scenario, surface.airspace, surface
        self._scenario, self._airspace, self._navigator = scenario, airspace, navigator
        self._direct_length, self._control = direct_length, control
        navigation, fix_areas = scenario.navigation, airspace.fix_areas.shapes
        self.area = airspace.denied if navigation.gps else Areas([WORLD] if len(fix_areas) else [])
        """Has one shape, or none if fixes are had everywhere or nowhere."""
        if len(fix_areas) and len(self.area.shapes):
            rest = shapely.difference(self.area.shapes[0], shapely.union_all(fix_areas))
            self.area = Areas([] if rest.is_empty else [rest])
        sources = [*airspace.local_sensors, *([navigation.gps] if navigation.gps else [])]
        self.periods = np.array([source.period for source in sources])
        """Seconds between the fixes of each source."""

    @cached_property
    def _inscribed_radii(self) -> Floats:
        """(n,) lines from the centre of each fix area's largest circle to its nearest edge."""
        lines: Floats = shapely.maximum_inscribed_circle(self._airspace.fix_areas.shapes)
        return lines

    @property
    def centres(self) -> Floats:
        """(n, 2) the point of each fix area that is furthest from its edges."""
        points: Floats = shapely.get_coordinates(shapely.get_point(self._inscribed_radii, 0))
        return points

    @cached_property
    def depths(self) -> Floats:
        """For each source: metres to fly out of the outage, and as many back, to undo the drift."""
        depths = FIXES_TO_SETTLE * self._scenario.aircraft.speed * self.periods
        radii = shapely.length(self._inscribed_radii)
        depths[: len(radii)] = np.minimum(depths[: len(radii)], _DEEPEST * radii)
        return depths

    def nearest_sources(self, points: Floats) -> Ints:
        """The number of the source of fixes that is nearest to each of (n, 2) points."""
        if len(self.periods) == 1:
            return np.zeros(len(points), dtype=np.int64)
        shapes = list(self._airspace.fix_areas.shapes)
        if self._scenario.navigation.gps:
            shapes.append(WORLD.difference(shapely.union_all(self._airspace.denied.shapes)))
        distances = shapely.distance(np.array(shapes)[:, None], shapely.points(points))
        sources: Ints = distances.argmin(axis=0)
        return sources

    @cached_property
    def drift(self) -> DriftCurve:
        """From the scenario's own filter, with all its sensors and biases, on a flight due north
        in still air that loses its fixes once it has settled."""
        scenario, navigator = self._scenario, self._navigator
        settled = _SETTLING_TIME * scenario.aircraft.speed
        length = settled + max(_CURVE_LENGTHS * self._direct_length, settled)
        aircraft = replace(scenario.aircraft, wind=Wind())
        flight = self._surface.northward(aircraft, length)
        loses_gps = len(self._airspace.denied.shapes) > 0
        denied = np.array([[_SETTLING_TIME, math.inf]] if loses_gps else [])
        visits = [np.array([[0.0, _SETTLING_TIME]])] * len(scenario.navigation.local_sensors)
        nav = navigator.on(flight, denied.reshape(-1, 2), visits)
        blocks = span_blocks(nav, navigator.initial, self._control)
        snapshots = np.concatenate([block.snapshots[:, 1:].flatten() for block in blocks])
        snapshots = snapshots[snapshots["time"] > _SETTLING_TIME]
        distances = (snapshots["time"] - _SETTLING_TIME) * scenario.aircraft.speed
        variances = np.maximum(snapshots["covariance"][:, 1, 1], _TINY_VARIANCE)
        # Growth is a power law, so its logarithms are what to interpolate.
        grid = np.geomspace(distances[0], distances[-1], _CURVE_POINTS)
        logs = np.interp(np.log(grid), np.log(distances), np.log(variances))
        return DriftCurve(np.maximum.accumulate(np.exp(logs / 2)), grid)

    def drift_powers(self, distances: Floats) -> Floats:
        """d ln σ / d ln s at each distance s from the last fix. It is 2 where tilt leads and 3
        where gyro bias does, but 1/2 to 2 with a velocity sensor."""
        logs = np.log(self.drift.distances)
        powers = np.diff(np.log(self.drift.sigmas)) / np.diff(logs)
        result: Floats = np.interp(np.log(distances), logs[1:], powers)
        return result
