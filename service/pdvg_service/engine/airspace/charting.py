"""Draws the regions of the round earth in a chart, where the flat earth's geometry serves them.

An edge is a geodesic, except that one whose ends have the same latitude follows that parallel, the
short way round. A circle is the places at a geodesic distance from its centre.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdvg_service.engine.models import geodesy
from pdvg_service.engine.models.earth import MEAN_RADIUS
from pdvg_service.engine.models.geodesy import Chart, Projection
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.scenario import Circle, Region, Scenario

DRAWING_ERROR = 0.02
"""Metres by which a drawn boundary may leave the true one."""
CHART_TOUCH = 0.05
"""Metres from a boundary within which a path is on it. This covers that error and the path's."""
_SAME_LATITUDE = 1e-9
"""Degrees, which is 0.1 mm. Two vertices are the same distance from a pole but for rounding."""
_PROBES = np.array([0.25, 0.5, 0.75])
_PROBE_ALLOWANCE = 2.0
"""An edge may bend this much more sharply somewhere than its probes show on the whole."""
_MANY_CHORDS = 64
"""An edge with more is worth a polynomial."""
_NODES = -np.cos(np.linspace(0, math.pi, 19))
"""Chebyshev's points along an edge, from -1 to 1. A polynomial of degree 9 passes through every
other one, and errs most near the rest."""
_TO_POWERS = np.linalg.inv(np.vander(_NODES[::2], increasing=True))
_POWERS_BETWEEN = np.vander(_NODES[1::2], len(_TO_POWERS), increasing=True)
_POLYNOMIAL_SHARE = 0.01
"""Of the error that is allowed: how far a polynomial may leave its edge at those points."""
_ROUNDNESS_PROBES = 16
_MOST_VERTICES = 500_000
"""In one ring. That is enough for a hundred edges that each span an ocean."""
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
    region: Region, projection: Projection, chart: Chart, error: float = DRAWING_ERROR
) -> Region:
    """The region, given in the plane of `projection`, as it lies in a chart."""

    def ring(vertices: Floats) -> Floats:
        places = projection.to_places(vertices)
        _check_reach(region, chart, places, 0.0)
        return true_ring(places, chart.of_places, error)

    holes = tuple(map(ring, region.holes))
    if region.circle is None:
        return replace(region, vertices=ring(region.vertices), holes=holes)
    centre, radius = projection.to_places(region.circle.centre[None]), region.circle.radius
    _check_reach(region, chart, centre, radius)
    if circle := _as_circle(_rim(centre, radius, _ROUNDNESS_PROBES, chart), error):
        return replace(region, circle=circle, holes=holes)
    sides = math.ceil(math.pi / math.acos(radius / (radius + error)))
    return replace(region, vertices=_rim(centre, radius, sides, chart), circle=None, holes=holes)


def true_ring(places: Floats, draw: Callable[[Floats], Floats], error: float) -> Floats:
    """A ring's vertices in some plane, with enough more to follow its edges within `error`.

    An arc that leaves its chord by b leaves each of n equal chords by b / n².
    """
    edges = _Edges(places)
    corners, every = draw(places), np.arange(len(places))
    chords = np.roll(corners, -1, axis=0) - corners
    probed = draw(edges.at(np.repeat(every, len(_PROBES)), np.tile(_PROBES, len(places))))
    offsets = probed.reshape(len(places), -1, 2) - corners[:, None]
    across = offsets[..., 0] * chords[:, None, 1] - offsets[..., 1] * chords[:, None, 0]
    bulges = np.abs(across / (4 * _PROBES * (1 - _PROBES))).max(axis=1)
    bulges /= np.maximum(np.hypot(*chords.T), error)
    counts = np.maximum(np.ceil(np.sqrt(_PROBE_ALLOWANCE * bulges / error)), 1).astype(np.int64)
    if counts.sum() > _MOST_VERTICES:
        raise WorkLimitExceeded("A region has too many long edges to draw on the round earth.")
    if counts.max() == 1:
        return corners
    owners, firsts = np.repeat(every, counts), np.cumsum(counts) - counts
    fractions = (np.arange(len(owners)) - firsts[owners]) / counts[owners]
    points, is_left = np.empty((len(owners), 2)), fractions > 0
    for i, terms in _polynomials(edges, every[counts > _MANY_CHORDS], draw, error):
        part = slice(firsts[i], firsts[i] + counts[i])
        points[part], is_left[part] = _powers(2 * fractions[part] - 1) @ terms, False
    if is_left.any():
        points[is_left] = draw(edges.at(owners[is_left], fractions[is_left]))
    points[firsts] = corners  # Exactly, so that regions which share a vertex still do.
    return points


def _polynomials(
    edges: "_Edges", chosen: Ints, draw: Callable[[Floats], Floats], error: float
) -> list[tuple[int, Floats]]:
    """Each of the chosen edges that a polynomial follows closely, and that one's coefficients.

    A geodesic is dear to solve, and a long edge has thousands of points. So it is solved at a few
    nodes, and the polynomial through every other one is tried against those between.
    """
    if not len(chosen):
        return []
    fractions = np.tile((_NODES + 1) / 2, len(chosen))
    drawn = draw(edges.at(chosen.repeat(len(_NODES)), fractions)).reshape(len(chosen), -1, 2)
    starts = drawn[:, :1]
    terms = _TO_POWERS @ (drawn[:, ::2] - starts)
    terms[:, :1] += starts
    misses = np.abs(_POWERS_BETWEEN @ terms - drawn[:, 1::2]).max(axis=(1, 2))
    (close,) = (misses < _POLYNOMIAL_SHARE * error).nonzero()
    return list(zip(chosen[close].tolist(), terms[close], strict=True))


def _powers(x: Floats) -> Floats:
    """As `np.vander` in increasing order, but some times quicker."""
    rows = np.ones((len(_TO_POWERS), len(x)))
    for power in range(1, len(rows)):
        np.multiply(rows[power - 1], x, out=rows[power])
    return rows.T


class _Edges:
    """Edge i runs from place i of a ring to the next."""

    def __init__(self, places: Floats) -> None:
        self._starts, ends = places, np.roll(places, -1, axis=0)
        self._lengths, self._azimuths, _ = geodesy.between(places, ends)
        self._on_parallel = np.abs(ends[:, 0] - places[:, 0]) < _SAME_LATITUDE
        self._eastings = (ends[:, 1] - places[:, 1] + 180) % 360 - 180

    def at(self, edges: Ints, fractions: Floats) -> Floats:
        places = self._starts[edges]
        places[:, 1] += fractions * self._eastings[edges]
        others = np.flatnonzero(~self._on_parallel[edges])
        if len(others):
            geodesics = edges[others]
            lengths = fractions[others] * self._lengths[geodesics]
            places[others] = geodesy.along(
                self._starts[geodesics], self._azimuths[geodesics], lengths
            )[0]
        return places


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


def _check_reach(region: Region, chart: Chart, places: Floats, beyond: float) -> None:
    if geodesy.between(chart.centre, places)[0].max() + beyond > _FARTHEST:
        raise WorkLimitExceeded(
            f"The regions reach almost all the way round the earth, {region.name!r} among them."
        )
