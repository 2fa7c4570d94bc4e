"""The engine's plain filter against an independent one, and its fast paths against the plain."""

import numpy as np
import pytest
import shapely

from pdvg_service.engine.filter import dense
from pdvg_service.engine.models.sensors.sensor import Availability
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.inputs import Route
from tests.engine import plain
from tests.engine.support import random_flight, run
from tests.engine.test_navigation import correlations


def dense_covariances(scenario, waypoints, times):
    flight = fly(scenario.aircraft, Route(np.array(waypoints, dtype=float)))

    def inside(regions, time):
        north, east = flight.states(np.array([time]))[0, :2]
        return any(shapely.intersects_xy(shapely.Polygon(r.vertices), north, east) for r in regions)

    def works(sensor, time):
        if sensor.availability is Availability.INSIDE_ITS_REGION:
            return inside([sensor.region], time)
        return sensor.availability is Availability.ALWAYS or not inside(scenario.gps_denied, time)

    return dense.covariances(scenario.navigation, flight, works, times)


@pytest.mark.parametrize("seed", range(3))
def test_the_plain_filter_is_the_model_and_the_fast_one_follows_it(seed):
    scenario, waypoints = random_flight(seed)
    flight = fly(scenario.aircraft, Route(waypoints))
    times = np.linspace(1, flight.duration - 1, 12).round(1)
    found = dense_covariances(scenario, waypoints, times)
    assert correlations(found, plain.covariances(scenario, flight, times)).max() < 1e-6
    fast = run(scenario, waypoints, times=times, include_error_state=True).error_state
    assert correlations(fast, found).max() < 5e-4  # The two cut turns differently.
