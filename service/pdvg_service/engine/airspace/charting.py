"""Draws the regions of the round earth in a chart, where the flat earth's geometry serves them.

`true_rings` says what an edge is. A circle is the places at a geodesic distance from its centre.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from pdvg_service.engine.airspace.true_rings import true_rings
from pdvg_service.engine.models import geodesy
from pdvg_service.engine.models.earth import MEAN_RADIUS
from pdvg_service.engine.models.geodesy import Chart, Projection
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.scenario import Circle, Region, Scenario

DRAWING_ERROR = 0.02
"""Metres by which a drawn boundary may leave the true one."""
CHART_TOUCH = 0.05
"""Metres from a boundary within which a path is on it. This covers that error and the path's."""
_RINGS_AT_ONCE = 32
"""Most of the time that a small ring takes is in the calls themselves."""
_ROUNDNESS_PROBES = 16
_FARTHEST_CENTRE = math.radians(60.0) * MEAN_RADIUS
"""From the origin. The place opposite is then 3,300 km beyond any point of the request."""
_FARTHEST = math.radians(170.0) * MEAN_RADIUS
"""From the centre of a chart, whose scale grows without bound toward the opposite place."""


def regions_of(scenario: Scenario) -> list[Region]:
    fix_areas = (sensor.region for sensor in scenario.navigation.local_sensors)
    limits = [scenario.planning_limits] if scenario.planning_limits else []
    return [*scenario.gps_denied, *fix_areas, *scenario.no_fly_zones, *limits]


def chart_for(regions: list[Region], projection: Projection) -> Chart:
    """About the middle of the regions, so that the scenario's origin plays no part in an answer.

    Nothing may come near the place opposite the centre. Every point of a request lies in the half
    of the earth about its origin, so the origin serves if the regions' middle is far from it.
    """
    points = [one.circle.centre[None] if one.circle else one.vertices for one in regions]
    middle = geodesy.centre_of(projection.to_places(np.vstack(points)))
    is_near = geodesy.between(projection.origin, middle)[0].item() < _FARTHEST_CENTRE
    return Chart(middle if is_near else projection.origin)


def with_regions_redrawn(scenario: Scenario, redraw: Callable[[Region], Region]) -> Scenario:
    navigation, limits = scenario.navigation, scenario.planning_limits
    sensors = tuple(
        replace(sensor, region=redraw(sensor.region))  # type: ignore[type-var]
        if sensor in navigation.local_sensors
        else sensor
        for sensor in navigation.other_sensors
    )
    return replace(
        scenario,
        navigation=replace(navigation, other_sensors=sensors),
        gps_denied=tuple(map(redraw, scenario.gps_denied)),
        no_fly_zones=tuple(map(redraw, scenario.no_fly_zones)),
        planning_limits=limits and redraw(limits),
    )


def charted(
    regions: Sequence[Region], projection: Projection, chart: Chart, error: float = DRAWING_ERROR
) -> list[Region]:
    """The regions, given in the plane of `projection`, as they lie in a chart."""
    rings = [
        (region, ring)
        for region in regions
        for ring in (region.holes if region.circle else (*region.holes, region.vertices))
    ]

    def drawn_rings() -> Iterator[Floats]:
        for first in range(0, len(rings), _RINGS_AT_ONCE):
            owners, vertices = zip(*rings[first : first + _RINGS_AT_ONCE], strict=True)
            places, sizes = projection.to_places(np.concatenate(vertices)), list(map(len, vertices))
            _check_reach(owners, sizes, geodesy.between(chart.centre, places)[0])
            yield from true_rings(places, sizes, chart.of_places, error)

    drawn, result = drawn_rings(), []
    for region in regions:
        holes = tuple(islice(drawn, len(region.holes)))
        if region.circle is None:
            result.append(replace(region, vertices=next(drawn), holes=holes))
        else:
            outline, circle = _charted_circle(region, region.circle, projection, chart, error)
            result.append(replace(region, vertices=outline, circle=circle, holes=holes))
    return result


def _charted_circle(
    region: Region, circle: Circle, projection: Projection, chart: Chart, error: float
) -> tuple[Floats, Circle | None]:
    """The region's vertices and its circle. It stays a circle if the chart keeps it round."""
    centre, radius = projection.to_places(circle.centre[None]), circle.radius
    _check_reach([region], [1], geodesy.between(chart.centre, centre)[0] + radius)
    if drawn := _as_circle(_rim(centre, radius, _ROUNDNESS_PROBES, chart), error):
        return region.vertices, drawn
    sides = math.ceil(math.pi / math.acos(radius / (radius + error)))
    return _rim(centre, radius, sides, chart), None


def _rim(centre: Floats, radius: float, count: int, chart: Chart) -> Floats:
    azimuths = np.linspace(0, 2 * math.pi, count, endpoint=False)
    return chart.of_places(geodesy.along(centre, azimuths, radius)[0])


def _as_circle(rim: Floats, error: float) -> Circle | None:
    """A stereographic chart keeps a sphere's circles round, and the ellipsoid's small ones too."""
    mean = rim.mean(axis=0)
    offsets = rim - mean
    terms = np.column_stack([2 * offsets, np.ones(len(rim))])
    centre = np.linalg.lstsq(terms, (offsets**2).sum(axis=1), rcond=None)[0][:2]
    radii = np.hypot(*(offsets - centre).T)
    return Circle(mean + centre, float(radii.mean())) if np.ptp(radii) < error else None


def _check_reach(regions: Sequence[Region], sizes: Sequence[int], distances: Floats) -> None:
    """`distances` are from the chart's centre, to so many points of each region in turn."""
    if distances.max() > _FARTHEST:
        region = regions[int(np.cumsum(sizes).searchsorted(distances.argmax(), side="right"))]
        raise WorkLimitExceeded(
            f"The regions reach almost all the way round the earth, {region.name!r} among them."
        )
