"""Loiters and turnarounds, as the service then flies them."""

import math
import random

import numpy as np
import pytest

import pdvg
from tests.client.files.missions import (
    HOME,
    LOITER_TIME,
    LOITER_TURNS,
    airframe,
    at,
    flown,
    item,
    plan,
    survey,
    wpl,
)
from tests.client.files.support import degrees, load_noting

START, CENTRE, END = item(HOME), 3000j, item(at(3000, 3000))


def loiter(command, amount, radius, place=None):
    return item(place or at(0, 3000), command, params=[amount, 0, radius])


def circling(points, radius):
    """The samples on the circle, and the clockwise turns that they make about its centre."""
    on = np.abs(np.abs(points - CENTRE) - radius) < 0.03 * radius
    angles = np.unwrap(np.angle(points[on] - CENTRE))
    assert np.all(np.diff(np.flatnonzero(on)) == 1)
    return on, (angles[-1] - angles[0]) / math.tau


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("turns", [1, 2.5])
def test_a_loiter_by_turns(client, file, side, turns):
    path = file("m.txt", wpl([START, loiter(LOITER_TURNS, turns, side * 400), END]))
    _, points = flown(client, pdvg.load_path(path, airframe()))
    # It arrives heading east and leaves heading north, on tangents that each lean by this much.
    lean = math.asin(400 / 3000) / math.tau
    least = (-side * 0.25 + 2 * lean) % 1
    expected = least + math.ceil(turns - least)
    assert circling(points, 400)[1] == pytest.approx(side * expected, abs=0.1)
    assert np.abs(points - CENTRE).min() > 399.5


def test_a_loiter_by_time(client, file):
    path = file("m.txt", wpl([START, loiter(LOITER_TIME, 300, 400)]))
    evaluation, _ = flown(client, pdvg.load_path(path, airframe()))
    approach = math.sqrt(3000**2 - 400**2) / 25
    assert evaluation.duration_s - approach == pytest.approx(300, rel=0.015)


@pytest.mark.parametrize(("radius", "warning"), [(30, "of 30 m is too tight"), (0, "is unset")])
def test_a_loiter_is_no_tighter_than_the_aircraft_turns(client, file, radius, warning):
    path = file("m.txt", wpl([START, loiter(LOITER_TURNS, 1, radius), END]))
    route, said = load_noting(path, airframe())
    assert warning in said
    assert 100 < np.abs(flown(client, route)[1] - CENTRE).min() < 120


def test_a_loiter_where_the_aircraft_is(client, file):
    items = [START, item(at(0, 3000)), loiter(LOITER_TURNS, 2, 400, (0, 0)), END]
    route, said = load_noting(file("m.txt", wpl(items)), airframe())
    _, points = flown(client, route)
    assert np.abs(points - CENTRE).min() < 10 and "inside the loiter" in said
    assert 2 <= circling(points[np.abs(points - CENTRE).argmin() :], 400)[1] < 3.2


@pytest.mark.parametrize("aside", [0, 30, -300, 1500])
def test_an_out_and_back_reaches_its_far_end(client, file, aside):
    path = file("m.txt", wpl([START, item(at(0, 3000)), item(at(aside, 0))]))
    route, said = load_noting(path, airframe())
    evaluation, points = flown(client, route, interval_s=0.1)
    assert "turns round beyond it" in said
    assert np.abs(points - CENTRE).min() < 2
    assert 100 < points.imag.max() - 3000 < 150
    assert 0 < evaluation.length_m - 3000 - math.hypot(3000, aside) < 2 * math.pi * 120


@pytest.mark.parametrize("spacing", [40, 150, 400])
def test_every_line_of_a_survey_is_flown(client, file, spacing):
    lines = [[(spacing * n, 1000), (spacing * n, 3000)][:: (-1) ** n] for n in range(4)]
    corners = [at(*corner) for line in lines for corner in line]
    route, said = load_noting(file("m.plan", plan([START, survey(corners)])), airframe())
    assert ("turns round" in said) == (spacing < 200) == (len(route.waypoints) > 9)
    _, points = flown(client, route, interval_s=0.1)
    for n in range(4):
        for east in (1150, 2000, 2850):
            assert np.abs(points - complex(spacing * n, east)).min() < 2


def test_a_planned_route_comes_back_as_it_is(client, tmp_path):
    scenario = pdvg.load_example("small-uav")
    planned = client.plan_path(scenario)
    for name in ("r.plan", "r.waypoints"):
        pdvg.save_route(planned, tmp_path / name, scenario)
        loaded = pdvg.load_path(tmp_path / name, scenario)
        np.testing.assert_allclose(degrees(loaded), degrees(planned.route), rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_whatever_is_laid_out_can_be_flown(client, file, seed):
    """Waypoints lie far enough apart for plain corners, but loiters may be on top of them."""
    rng, scenario = random.Random(seed), airframe()
    scenario.aircraft.max_curvature_per_m = 1 / rng.uniform(20, 200)
    scenario.aircraft.max_curvature_rate_per_m2 = 10 ** rng.uniform(-4, -2)
    items, here, reached = [START], 0j, []
    for _ in range(8):
        step = 5000 * np.exp(1j * rng.uniform(0, math.tau))
        if rng.random() < 0.4:
            here += step * rng.choice([0, 0.02, 1]) if items[-1][0] == 16 else step
            radius = rng.choice([0, 80, 300, -600])
            items.append(
                loiter(LOITER_TURNS, rng.uniform(0.3, 2), radius, at(here.real, here.imag))
            )
        else:
            here += step * (rng.choice([0, 1]) if items[-1][0] != 16 else 1)
            items.append(item(at(here.real, here.imag)))
        reached.append(here)
    route, _ = load_noting(file("m.txt", wpl(items)), scenario)
    _, points = flown(client, route, scenario, interval_s=2)
    assert max(np.abs(points - place).min() for place in reached) < 700
