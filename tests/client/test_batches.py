import numpy as np
import pytest

import pdvg
from pdvg import _batches
from pdvg.v1.planner_service_pb2 import EvaluateRoutesResponse

SCENARIO = pdvg.Scenario()
LEG = [(0, 0), (1, 1)]


def sizes(routes, batch_size=None, concurrency=8):
    return [len(b.routes) for b in _batches.split(SCENARIO, routes, batch_size, concurrency)]


def test_a_short_list_is_spread_and_a_long_one_goes_by_hundreds():
    assert sizes([]) == []
    assert sizes([LEG] * 3) == [1, 1, 1]
    assert sizes([LEG] * 10, concurrency=4) == [3, 3, 3, 1]
    assert sizes([LEG] * 250, concurrency=2) == [100, 100, 50]
    assert sizes([LEG] * 250, batch_size=200) == [200, 50]


def test_long_routes_go_in_smaller_batches():
    routes = [np.zeros((count, 2)) for count in (2, 21_000, 9000, 9000, 9000)]
    assert sizes(routes, batch_size=100) == [1, 1, 2, 1]


def test_a_route_that_a_generator_refills_is_taken_as_it_was():
    def refilled():
        route = pdvg.Route(waypoints=[{"north_m": 0, "east_m": 0}])
        for north in range(3):
            route.waypoints[0].north_m = north
            yield route

    [batch] = _batches.split(SCENARIO, refilled(), 3, 1)
    assert [route.waypoints[0].north_m for route in batch.routes] == [0, 1, 2]


def test_misuse_is_named_before_any_call():
    with pytest.raises(ValueError, match="batch_size must be from 1 to 1000, not 0"):
        sizes([LEG], batch_size=0)
    with pytest.raises(TypeError, match="evaluate_paths takes a Trajectory") as caught:
        sizes([LEG, pdvg.Trajectory()])
    assert caught.value.__notes__ == ["while reading routes[1]"]


def test_an_answer_that_lacks_a_verdict_is_refused():
    [batch] = _batches.split(SCENARIO, [LEG] * 2, 2, 1)
    with pytest.raises(pdvg.PdvgError, match="1 verdicts for 2 routes"):
        batch.verdicts(EvaluateRoutesResponse(verdicts=[{"valid": True}]))
