"""The quick check of a small ring, against shapely's."""

import numpy as np
import shapely

from pdvg_service.api import regions


def test_a_ring_that_is_plainly_convex_is_valid_and_has_area():
    rng, passed = np.random.default_rng(0), 0
    for _ in range(3000):
        count = rng.integers(3, 9)
        bearings = np.sort(rng.uniform(0, 2 * np.pi, count)) * rng.choice([1, -1, 2, 3])
        ring = np.column_stack([np.cos(bearings), np.sin(bearings)]) * 10 ** rng.uniform(-4, 6, 2)
        ring *= 1 + rng.choice([0.0, 0.3]) * rng.normal(size=(count, 1))
        ring += rng.choice([0.0, 1e7])
        if regions.convex_ring(ring):
            passed += 1
            assert shapely.is_valid(shapely.polygons(ring))
            assert shapely.area(shapely.polygons(ring)) >= regions._LEAST_AREA_M2
    assert 100 < passed < 2900


def test_a_pentagram_turns_one_way_but_is_not_convex():
    bearings = 4 * np.pi * np.arange(5) / 5
    star = 1000 * np.column_stack([np.cos(bearings), np.sin(bearings)])
    assert "crosses or touches itself" in regions._fault(star, "region")
