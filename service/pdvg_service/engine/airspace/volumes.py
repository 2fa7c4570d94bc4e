"""When a flight is inside regions: over their outlines, and between their floors and ceilings."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.airspace import intervals
from pdvg_service.engine.airspace.convex import grown_corners
from pdvg_service.engine.airspace.crossings import Areas, altitude_band, come_within, visits_to
from pdvg_service.engine.airspace.edges import NO_EDGES, Edges, Shape, boxed, segments_of
from pdvg_service.engine.airspace.outlines import (
    ROUGH_ERROR,
    Side,
    grown,
    rough_shapes_of,
    shape_of,
)
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.scenario import Region

_DRAWN_TOGETHER = 32
"""Regions. Most of the time that shapely takes over a small one is in the call itself."""
_OUTLINES_KEPT = 64
"""The polygon of a large circle takes about a megabyte, so only the latest are kept."""


class Volume(NamedTuple):
    region: Region
    side: Side


class Volumes:
    """A flight within `touch` metres of a region's boundary is on it.

    One search finds the flight's visits to all the outlines, with rough polygons round the circles.
    Exact circles, floors and ceilings are then looked at only for the regions that it visits.
    """

    def __init__(self, volumes: Sequence[Volume], touch: float, control: Control) -> None:
        self.volumes, self._touch = volumes, touch
        self._rough = _rough_edges([volume.region for volume in volumes], touch, control)

    @cached_property
    def _outline(self) -> Callable[[Volume, float], Areas]:
        return lru_cache(_OUTLINES_KEPT)(_outline)

    @cached_property
    def _band(self) -> Callable[[float, float], Areas]:
        return lru_cache(_OUTLINES_KEPT)(altitude_band)

    def shape(self, index: int) -> Shape:
        """A region from above."""
        return self._outline(self.volumes[index], 0.0).shapes[0]

    def overflights(self, flight: Flight, control: Control) -> dict[int, Floats]:
        """By the index of each region: the times within its outline or on it, at any altitude."""
        visits = visits_to(self._rough, len(self.volumes), flight, control)
        for index in visits:
            if self.volumes[index].region.circle:
                outline = self._outline(self.volumes[index], self._touch)
                visits[index] = outline.times_inside(flight, control)
        return {index: times for index, times in visits.items() if len(times)}

    def visits(self, flight: Flight, control: Control) -> dict[int, Floats]:
        """By the index of each region that the flight meets: the times in it or on its boundary."""
        visits = {
            index: self._at_its_altitudes(index, times, self._touch, flight, control)
            for index, times in self.overflights(flight, control).items()
        }
        return {index: times for index, times in visits.items() if len(times)}

    def come_within(self, margin: float, flight: Flight, start: float, end: float) -> bool:
        """Whether any boundary may be so near to the flight between two times. If in doubt, it is,
        and so is every floor and ceiling."""
        regions = [volume.region for volume in self.volumes]
        if any(math.isfinite(one.floor) or math.isfinite(one.ceiling) for one in regions):
            return True
        radius = max((one.circle.radius for one in regions if one.circle), default=0.0)
        # A rough outline is within this of its region: twice over, for the mitres of `grown`.
        error = 2 * (ROUGH_ERROR * radius + self._touch)
        return come_within(self._rough, margin + error, flight, start, end)

    def within_outline(self, index: int, flight: Flight, control: Control) -> Floats:
        """The times within a region's outline and not on it, at any altitude."""
        return self._outline(self.volumes[index], -self._touch).times_inside(flight, control)

    def within(self, index: int, flight: Flight, control: Control) -> Floats:
        """The times in a region and not on its boundary."""
        times = self.within_outline(index, flight, control)
        return self._at_its_altitudes(index, times, -self._touch, flight, control)

    def _at_its_altitudes(
        self, index: int, times: Floats, growth: float, flight: Flight, control: Control
    ) -> Floats:
        region = self.volumes[index].region
        floor, ceiling = region.floor - growth, region.ceiling + growth
        if floor == -math.inf and ceiling == math.inf:
            return times
        if floor >= ceiling:
            return intervals.NEVER
        between = self._band(floor, ceiling).times_inside(flight, control)
        return intervals.intersection(times, between)


def _rough_edges(regions: Sequence[Region], growth: float, control: Control) -> Edges:
    """Of the regions' rough outlines, grown by so many metres."""
    if not regions:
        return NO_EDGES
    sides: list[tuple[complex, complex]] = []
    convex, others = [], []
    for index, region in enumerate(regions):
        control.check()
        if not region.holes and (corners := grown_corners(region.vertices, growth)):
            sides += pairwise([*corners, corners[0]])
            convex += [index] * len(corners)
        else:
            others.append(index)
    ends = np.array(sides, dtype=np.complex128).view(np.float64).reshape(-1, 4)
    owners = np.array(convex, dtype=np.int64)
    if not others:
        return boxed(ends, owners)

    outlines = []
    for first in range(0, len(others), _DRAWN_TOGETHER):
        control.check()
        together = [regions[index] for index in others[first : first + _DRAWN_TOGETHER]]
        outlines += list(grown(rough_shapes_of(together), growth))
    other_ends, among_others = segments_of(outlines)
    owners = np.concatenate([owners, np.array(others)[among_others]])
    order = owners.argsort(kind="stable")
    return boxed(np.concatenate([ends, other_ends]).take(order, axis=0), owners[order])


def _outline(volume: Volume, growth: float) -> Areas:
    shape = shape_of(*volume)
    return Areas([grown(shape, growth) if growth else shape])
