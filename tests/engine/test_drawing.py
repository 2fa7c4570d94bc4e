"""The quick ways of drawing a region and looking into it, against shapely and exact geodesics."""

import numpy as np
import pytest
import shapely

from pdvg_service.engine.airspace import charting, true_rings, volumes
from pdvg_service.engine.airspace.convex import grown_corners
from pdvg_service.engine.airspace.edges import edges_of, encloses
from pdvg_service.engine.airspace.outlines import Side, grown
from pdvg_service.engine.airspace.regions import TOUCH
from pdvg_service.engine.models.geodesy import Chart, Projection, along
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Route
from pdvg_service.engine.types.scenario import Circle, Region
from tests.engine.support import random_flight


def random_ring(rng, centre, radius, roughness, most=9):
    """Star-shaped about its centre, either way round, and convex if it is not rough."""
    count = rng.integers(3, most)
    bearings = 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.45, count)) / count
    ranges = radius * (1 - roughness * rng.uniform(size=count))
    ring = ranges[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
    return centre + (ring * [1, rng.uniform(0.3, 1)])[:: rng.choice([1, -1])]


def test_a_convex_ring_grows_to_the_corners_that_shapely_gives():
    rng, quick = np.random.default_rng(0), 0
    for _ in range(1000):
        centre, distance = rng.normal(0, 1e6, 2), rng.choice([TOUCH, charting.CHART_TOUCH])
        ring = random_ring(rng, centre, 10 ** rng.uniform(0, 6), rng.choice([0.0, 0.5]))
        if corners := grown_corners(ring, distance):
            quick += 1
            expected = shapely.get_coordinates(grown(shapely.polygons(ring), distance))[:-1]
            misses = np.abs(np.array(corners)[:, None] - expected @ [1, 1j])
            assert len(corners) == len(expected)
            assert misses.min(axis=0).max() < 1e-3 * distance
    assert 200 < quick < 900


def test_a_point_is_enclosed_where_shapely_says_so():
    """The shapes have holes and several parts, and many points are due south of a vertex."""
    rng = np.random.default_rng(0)

    def polygon(radius):
        return shapely.polygons(random_ring(rng, rng.normal(0, 1, 2), radius, 0.7, most=50))

    shapes = [polygon(3).union(polygon(1)).difference(polygon(1)) for _ in range(12)]
    shapes[4] = shapely.Polygon()
    edges, enclosed = edges_of(shapes), 0
    for owner, shape in enumerate(shapes):
        points = rng.normal(0, 1.5, (200, 2))
        if not shape.is_empty:
            points[:100, 1] = rng.choice(shapely.get_coordinates(shape)[:, 1], 100)
        found = [encloses(edges, owner, tuple(point)) for point in points]
        assert found == shapely.contains_xy(shape, *points.T).tolist()
        enclosed += sum(found)
    assert enclosed > 200


@pytest.mark.parametrize("seed", range(8))
def test_a_flight_s_visits_are_the_same_if_shapely_draws_every_region(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    scenario, waypoints = random_flight(seed)
    flight = fly(scenario.aircraft, Route(waypoints))
    size, regions = flight.length / 20, []
    for i, centre in enumerate(flight.states(rng.uniform(0, flight.duration, 40))[:, :2]):
        ring = random_ring(rng, rng.normal(centre, size / 2), size, roughness=0.6 * (i % 2))
        circle = Circle(centre, size) if i % 7 == 3 else None
        regions.append(Region(str(i), np.empty((0, 2)) if circle else ring, circle))
    every = [volumes.Volume(region, Side.OUTSIDE) for region in regions]
    quick = volumes.Volumes(every, TOUCH, Control()).visits(flight, Control())
    monkeypatch.setattr(volumes, "grown_corners", lambda *_: None)
    plain = volumes.Volumes(every, TOUCH, Control()).visits(flight, Control())
    assert len(plain) > 10
    assert list(quick) == list(plain)
    for index, times in plain.items():
        assert quick[index] == pytest.approx(times, abs=1e-7)


def test_a_long_edge_is_drawn_by_its_polynomial_as_by_its_geodesic(monkeypatch):
    """Edges of up to 14,000 km, with parallels among them. No polynomial follows the longest."""
    rng, polynomials, tried, taken = np.random.default_rng(0), true_rings._polynomials, [], []

    def counted(edges, chosen, *rest):
        tried.extend(chosen)
        taken.extend(found := polynomials(edges, chosen, *rest))
        return found

    for _ in range(40):
        centre = np.array([rng.uniform(-90, 90), rng.uniform(-180, 180)])
        places = along(centre, np.arange(3) * 2 * np.pi / 3, 10 ** rng.uniform(5, 6.95))[0]
        if rng.uniform() < 0.3:
            places[1, 0] = places[0, 0]
        chart, rings = Chart(along(centre, rng.uniform(0, 7), 1e6)[0][0]), []
        for way in (counted, lambda *_: []):
            monkeypatch.setattr(true_rings, "_polynomials", way)
            rings += true_rings.true_rings(places, [3], chart.of_places, charting.DRAWING_ERROR)
        assert np.abs(rings[0] - rings[1]).max() < 0.02 * charting.DRAWING_ERROR
    assert 20 < len(taken) < len(tried)


def test_regions_are_charted_together_as_they_are_one_by_one():
    rng, origin, regions = np.random.default_rng(0), np.array([60.0, 170.0]), []
    for i, centre in enumerate(rng.normal(0, 1e6, (50, 2))):
        size = 10 ** rng.uniform(2, 6)
        circle = Circle(centre, size) if i % 7 == 3 else None
        ring = np.empty((0, 2)) if circle else random_ring(rng, centre, size, 0.3)
        holes = tuple(random_ring(rng, centre, size / 20, 0.3) for _ in range(i % 3))
        regions.append(Region(str(i), ring, circle, holes))
    planes = Projection(origin), Chart(origin)
    for region, together in zip(regions, charting.charted(regions, *planes), strict=True):
        (alone,) = charting.charted([region], *planes)
        assert together.name == region.name
        assert (together.circle is None) == (alone.circle is None)
        rings = ((one.vertices, *one.holes) for one in (together, alone))
        for ring, expected in zip(*rings, strict=True):
            np.testing.assert_allclose(ring, expected, rtol=0, atol=1e-5)
