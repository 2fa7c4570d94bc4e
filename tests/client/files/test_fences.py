"""A mission's own fence, added to a copy of the scenario."""

import pytest

import pdvg
from tests.client.files.missions import HOME, airframe, at, item, plan, wpl
from tests.client.files.support import CASES, load_noting, refusal

EAST = [item(HOME), item(at(0, 5000))]
"""Flown at 25 m/s, so that each kilometre takes 40 s."""


def box(west, east, south=-500, north=500):
    return [at(south, west), at(south, east), at(north, east), at(north, west)]


def polygon_items(corners, keeps_in):
    return [item(one, 5001 if keeps_in else 5002, params=[len(corners)]) for one in corners]


def polygon(corners, keeps_in):
    return {"inclusion": keeps_in, "polygon": corners}


def circle(centre, radius, keeps_in):
    return {"inclusion": keeps_in, "circle": {"center": centre, "radius": radius}}


def violations(client, path, scenario=None):
    """In kilometres along the leg."""
    flight = pdvg.load_flight(path, scenario or airframe())
    found = client.evaluate_path(flight.scenario, flight.path).violations
    return sorted(
        (round(one.start_time_s / 40, 2), round(one.end_time_s / 40, 2), one.subject)
        for one in found
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            plan(EAST, geoFence={"polygons": [polygon(box(1000, 2000), False)]}),
            (1, 2, "exclusion polygon"),
        ),
        (
            plan(EAST, geoFence={"polygons": [polygon(box(-10, 4000), True)]}),
            (4, 5, "inclusion polygon"),
        ),
        (
            plan(EAST, geoFence={"version": 1, "polygon": box(-10, 4000)}),
            (4, 5, "inclusion polygon"),
        ),
        (plan(EAST, geoFence={"circles": [circle(HOME, 3000, True)]}), (3, 5, "inclusion circle")),
        (wpl(EAST + polygon_items(box(1000, 2000), False)), (1, 2, "exclusion polygon")),
        (wpl(EAST + polygon_items(box(-10, 4000), True)), (4, 5, "inclusion polygon")),
        (wpl([*EAST, item(at(0, 2000), 5004, params=[500])]), (1.5, 2.5, "exclusion circle")),
    ],
    ids=range(7),
)
def test_each_kind_of_zone_is_held(client, file, text, expected):
    start, end, kind = expected
    assert violations(client, file("m", text)) == [(start, end, f"fence {kind} 1")]


def test_the_callers_scenario_and_its_origin_stay_as_they_are(client):
    scenario = pdvg.load_example("small-uav")
    scenario.ClearField("planning_limits")
    before = scenario.SerializeToString()
    with pytest.warns(pdvg.FileWarning, match="take-off"):
        flight = pdvg.load_flight(CASES / "fenced.plan", scenario)
    assert scenario.SerializeToString() == before
    assert (
        flight.scenario.origin.latitude_deg
        == client.plan_path(scenario).evaluation.origin.latitude_deg
    )


def test_a_fence_is_not_added_twice(file):
    path = file("m", wpl(EAST + polygon_items(box(0, 9), True) + polygon_items(box(1, 2), False)))
    once = pdvg.load_flight(path, airframe())
    assert once.fence == ("fence inclusion polygon 1", "fence exclusion polygon 1")
    assert pdvg.load_flight(path, once.scenario).scenario == once.scenario


def test_a_route_alone_warns_of_the_fence():
    assert "the fence (2 zones) is no part of a route" in load_noting(CASES / "fenced.plan")[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (plan(EAST, geoFence={"circles": [{}]}), "geoFence.circles[0].circle.center"),
        (plan(EAST, geoFence={"circles": [circle(HOME, 0, True)]}), "a radius above 0"),
        (plan(EAST, geoFence={"polygons": [{"polygon": box(0, 9)}]}), "inclusion: true or false"),
        (plan(EAST, geoFence={"polygons": [polygon(box(0, 9)[:2], True)]}), "at least 3 vertices"),
        (plan(EAST, geoFence=[1]), "expected an object"),
        (wpl(EAST + polygon_items(box(0, 9), True)[:3]), "line 5: the fence polygon should have 4"),
    ],
    ids=range(6),
)
def test_a_broken_fence_is_an_error(file, text, cause):
    assert cause in refusal(pdvg.load_flight, file("m", text), airframe())


def test_a_flight_is_held_to_every_area_to_stay_inside(client, file):
    fence = {
        "polygons": [polygon(box(-10, 4000), True), polygon(box(1000, 9000), True)],
        "circles": [circle(HOME, 3000, True)],
    }
    scenario = airframe()
    for north, east in ((-900, -900), (900, -900), (900, 6000), (-900, 6000)):
        scenario.planning_limits.vertices.add(north_m=north, east_m=east)
    assert violations(client, file("m", plan(EAST, geoFence=fence)), scenario) == [
        (0, 1, "outside fence inclusion polygon 2"),
        (3, 5, "outside fence inclusion circle 1"),
        (4, 5, "outside fence inclusion polygon 1"),
    ]
