"""The floor under the published method's lengths, at which a refined plan stops that method."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from benchmarks.fields import make_field
from pdvg_service.engine.planning.corners import made_flyable, simplified
from pdvg_service.engine.planning.free_space import free_space_of
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.published.floor import Outclassed, length_floor
from pdvg_service.engine.planning.published.method import _MERGED_TURN, plan_published
from pdvg_service.engine.planning.published.shortest_path import shortest_path
from pdvg_service.engine.trajectory.route import fly_route
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import PlanningFailed
from pdvg_service.engine.types.inputs import PlanningTask

RADIUS = 1000.0
AIRCRAFT = replace(make_field(0).scenario.aircraft, max_curvature=1 / RADIUS)
EVERYWHERE = shapely.box(-1e7, -1e7, 1e7, 1e7)


def with_clothoids(length):
    return replace(AIRCRAFT, max_curvature_rate=1 / (RADIUS * length))


def obstacle(rng, size):
    """A spiky star, a thin wall or a finely drawn circle, somewhere in a square of ten sizes."""
    centre, kind = rng.uniform(-5 * size, 5 * size, 2), rng.integers(3)
    if kind == 0:
        bearings = np.sort(rng.uniform(0, 2 * math.pi, rng.integers(3, 9)))
        rays = np.column_stack([np.cos(bearings), np.sin(bearings)])
        return shapely.Polygon(centre + rays * rng.uniform(0.2, 3, (len(rays), 1)) * size).buffer(0)
    if kind == 1:
        wall = shapely.LineString([centre, centre + rng.normal(0, 4 * size, 2)])
        return wall.buffer(rng.uniform(0.01, 0.8) * size, cap_style="flat")
    return shapely.Point(centre).buffer(rng.uniform(0.2, 2.5) * size, quad_segs=8)


def floors_and_flights(seed):
    """As obstacles are added: the highest floor so far, and the length that is then flown."""
    rng, control = np.random.default_rng(seed), Control()
    aircraft = with_clothoids(RADIUS * 10 ** rng.uniform(-2, 0.5))
    size = RADIUS * 10 ** rng.uniform(-0.7, 1.2)
    vias = rng.uniform(-5, 5, (rng.choice([0, 0, 0, 1, 2]), 2))
    stops = size * np.array([rng.uniform(-7, -2, 2), *vias, rng.uniform(2, 7, 2)])
    obstacles, floor = [], 0.0
    for _ in range(24):
        if shapely.intersects_xy(new := obstacle(rng, size), *stops.T).any():
            continue
        obstacles.append(new)
        space = free_space_of(EVERYWHERE, obstacles)
        if not (path := shortest_path(stops, space, control)):
            return
        floor = max(floor, length_floor(aircraft, stops, space, control))
        draft = made_flyable(aircraft, simplified(aircraft, path, _MERGED_TURN))
        yield floor, fly_route(aircraft, draft.points).length


@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 300), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_no_later_flight_is_under_a_floor(seeds):
    floors, flights = np.array([pair for seed in seeds for pair in floors_and_flights(seed)]).T
    assert (floors <= flights * (1 + 1e-12)).all()
    assert (floors > 0.99 * flights).mean() > 0.1, "Too few floors are close enough to be tested."


def test_the_floor_round_a_wide_circle_is_the_length_of_its_tangents_and_arc():
    """The circle is shrunk by the allowance, which is a twentieth of the turn radius."""
    radius, distance = 100 * RADIUS, 300 * RADIUS
    space = free_space_of(EVERYWHERE, [shapely.Point(0, 0).buffer(radius, quad_segs=64)])
    stops, shrunk = np.array([[-distance, 0.0], [distance, 0.0]]), radius - RADIUS / 20
    exact = 2 * math.sqrt(distance**2 - shrunk**2) + 2 * shrunk * math.asin(shrunk / distance)
    assert length_floor(with_clothoids(1.0), stops, space, Control()) == pytest.approx(exact, abs=5)


def test_the_published_method_is_stopped_only_by_a_route_that_it_would_not_beat():
    stopped = 0
    for seed in range(12):
        field = make_field(seed)

        def planned(to_beat, field=field):
            problem = Problem(field.scenario, PlanningTask(field.route[[0, -1]]), Control(), None)
            return plan_published(problem, to_beat)[0].flight.length

        try:
            length = planned(math.inf)
        except PlanningFailed:
            continue
        assert planned(length + 1e-3) == length
        try:
            assert planned(0.98 * length) == length
        except Outclassed:
            stopped += 1
    assert stopped >= 3
