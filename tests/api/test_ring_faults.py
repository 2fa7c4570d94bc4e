"""The quick check of a small ring, against shapely's."""

import numpy as np
import shapely

import pdvg
from pdvg_service.api import regions
from pdvg_service.api.coordinates import _BENDING_OF_A_PARALLEL, Coordinates
from pdvg_service.api.problems import Problems
from pdvg_service.engine.airspace.convex import convex_ring
from pdvg_service.engine.models.earth import LEAST_RADIUS
from pdvg_service.engine.models.geodesy import Projection, along


def test_a_ring_that_is_plainly_convex_is_valid_and_has_area():
    rng, passed = np.random.default_rng(0), 0
    for _ in range(3000):
        count = rng.integers(3, 9)
        bearings = np.sort(rng.uniform(0, 2 * np.pi, count)) * rng.choice([1, -1, 2, 3])
        ring = np.column_stack([np.cos(bearings), np.sin(bearings)]) * 10 ** rng.uniform(-4, 6, 2)
        ring *= 1 + rng.choice([0.0, 0.3]) * rng.normal(size=(count, 1))
        ring += rng.choice([0.0, 1e7])
        if convex_ring(ring):
            passed += 1
            assert shapely.is_valid(shapely.polygons(ring))
            assert shapely.area(shapely.polygons(ring)) >= regions._LEAST_AREA_M2
    assert 100 < passed < 2900


def test_a_ring_that_is_plainly_simple_on_wgs84_has_no_fault_when_it_is_drawn():
    """Many are slivers with a parallel for an edge, which can cross the geodesics beside it."""
    rng, passed, convex_but_faulty = np.random.default_rng(0), 0, 0
    for _ in range(600):
        origin = np.array([rng.uniform(-89, 89), rng.uniform(-180, 180)])
        scenario = pdvg.Scenario(earth="EARTH_MODEL_WGS84")
        scenario.origin.latitude_deg, scenario.origin.longitude_deg = origin
        coordinates, projection = Coordinates(Problems(), scenario, ""), Projection(origin)
        bearings, size = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(3, 6))), rng.uniform(4, 6.6)
        flattened = np.cos(bearings) * 10 ** rng.uniform(-2, 0) + 1j * np.sin(bearings)
        ring = 10**size * flattened + complex(*rng.uniform(-4e6, 4e6, 2)) * rng.choice([0, 1])
        places = projection.to_places(np.column_stack([ring.real, ring.imag]))
        places[1, 0] = places[rng.choice([0, 0, 1]), 0]
        ring = projection.to_plane(places)
        fault = regions._fault(coordinates.outline(ring), "region")
        convex_but_faulty += bool(fault and convex_ring(ring))
        if coordinates.is_plainly_simple(ring):
            passed += 1
            assert fault is None
    assert passed > 100
    assert convex_but_faulty > 5


def test_the_projection_bends_an_edge_no_more_than_is_allowed_for():
    """By the circle through three points, a kilometre apart, of a geodesic and of a parallel."""
    rng = np.random.default_rng(0)
    for _ in range(500):
        projection = Projection(np.array([rng.uniform(-90, 90), 0.0]))
        (place,), _ = along(projection.origin, rng.uniform(0, 7), rng.uniform(0, 1e7))
        latitude, steps = np.radians(place[0]), np.array([-1e3, 0, 1e3])
        geodesic = along(place, rng.uniform(0, 7), steps)[0]
        parallel = place + np.outer(np.degrees(steps / 6.4e6 / np.cos(latitude)), [0, 1])
        for places, tangent in ((geodesic, 0.0), (parallel, abs(np.tan(latitude)))):
            a, b, c = projection.to_plane(places) @ [1, 1j]
            curvature = 2 * abs(np.sin(np.angle((c - b) / (b - a)))) / abs(c - a)
            assert curvature < (1 + _BENDING_OF_A_PARALLEL * tangent) / LEAST_RADIUS


def test_a_pentagram_turns_one_way_but_is_not_convex():
    bearings = 4 * np.pi * np.arange(5) / 5
    star = 1000 * np.column_stack([np.cos(bearings), np.sin(bearings)])
    assert convex_ring(star) is None
    assert "crosses or touches itself" in regions._fault(star, "region")
