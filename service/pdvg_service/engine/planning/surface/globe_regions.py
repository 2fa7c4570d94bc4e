"""The regions of the round earth in the planner's chart, with few enough vertices to plan among."""

import math
from dataclasses import replace

import numpy as np
import shapely

from pdvg_service.engine.airspace.charting import CHART_TOUCH, DRAWING_ERROR, charted
from pdvg_service.engine.airspace.edges import Shape
from pdvg_service.engine.airspace.outlines import grown
from pdvg_service.engine.airspace.slices import Slice
from pdvg_service.engine.models import geodesy
from pdvg_service.engine.models.earth import MEAN_RADIUS
from pdvg_service.engine.models.geodesy import Chart, Projection
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.scenario import Region, Scenario

_ERROR_SHARE = 1e-5
"""Of a region's size, by which it may be drawn wrongly. A 1000 km parallel gets some 60 sides."""
_ROUTES_PER_REGION = 10
"""A region counts as no larger than this many times the route, so that a short route along a long
border is not kept far from it."""
_FAR_SIDE = math.radians(135.0) * MEAN_RADIUS
"""A region that is all further than this from the chart's centre might hold the opposite place,
and would then be drawn inside out."""
_NOTCH_ERRORS = 1000
"""Near a stop that is on a boundary, the boundary is not widened for this many drawing errors. So a
route can leave along it."""


class RegionDrawer:
    def __init__(self, projection: Projection, chart: Chart, route_length: float) -> None:
        self._projection, self._chart, self._route_length = projection, chart, route_length

    def error_of(self, region: Region) -> float:
        """Metres by which a given region's drawing may leave its boundary."""
        if region.circle:
            size = 2 * region.circle.radius
        else:
            places = self._projection.to_places(region.vertices)
            size = float(geodesy.between(places[0], places)[0].max())
        size = min(size, _ROUTES_PER_REGION * self._route_length)
        return max(_ERROR_SHARE * size, DRAWING_ERROR)

    def draw(self, region: Region) -> Region | None:
        """None if it reaches the far side of the earth. It is then left to the judge alone."""
        points = region.circle.centre[None] if region.circle else region.vertices
        distances = geodesy.between(self._chart.centre, self._projection.to_places(points))[0]
        if region.circle is None and distances.min() > _FAR_SIDE:
            return None
        try:
            return charted([region], self._projection, self._chart, self.error_of(region))[0]
        except WorkLimitExceeded:
            return None

    def draw_or_lift(self, region: Region) -> Region:
        """A region that cannot be drawn is put above every flight, and so keeps its index."""
        return self.draw(region) or replace(region, floor=math.inf, ceiling=math.inf)

    def slice_of(self, given: Scenario, drawn: Scenario, stops: Floats) -> Slice:
        """The zones are widened, and the limits narrowed, by the errors of their drawing."""
        airspace = Slice(drawn, stops, CHART_TOUCH)
        airspace.zones = [
            _with_allowance(shape, self.error_of(zone), stops)
            for zone, shape in zip(given.no_fly_zones, airspace.zones, strict=True)
        ]
        if given.planning_limits and drawn.planning_limits:
            error = self.error_of(given.planning_limits)
            airspace.limits = _with_allowance(airspace.limits, -error, stops)
        return airspace


def _with_allowance(shape: Shape, error: float, stops: Floats) -> Shape:
    """A zone grown by `error`, or limits shrunk by minus that, but not over any of the stops."""
    if shape.is_empty:
        return shape
    moved, reach, points = grown(shape, error), 2 * abs(error), shapely.points(stops)
    on_boundary = points[np.flatnonzero(shapely.dwithin(shape.boundary, points, reach))]
    if not len(on_boundary):
        return moved
    notches, pits = (
        shapely.union_all(shapely.buffer(on_boundary, radius, quad_segs=2))
        for radius in (_NOTCH_ERRORS * abs(error), 2 * reach)
    )
    if error > 0:
        return shapely.union(moved.difference(notches), shape).difference(pits)
    return shapely.union_all([moved, shape.intersection(notches), pits])
