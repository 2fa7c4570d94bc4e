"""The choice of earth, and the warning that a flat answer gets, through a real server."""

import json
from pathlib import Path

import numpy as np
import pytest
from google.protobuf.json_format import ParseDict
from matplotlib.figure import Figure
from pyproj import Geod, Proj

import pdvg
from pdvg import plot
from tests.end_to_end.test_geodesy import projection_warnings

CASES = Path(__file__).with_name("cases") / "earth"
ROUND = "EARTH_MODEL_WGS84"


def case(name, **changes):
    return ParseDict(json.loads((CASES / f"{name}.json").read_text()) | changes, pdvg.Scenario())


def straight(scenario):
    return pdvg.Route(waypoints=[scenario.start, scenario.goal])


def the_warning(result):
    (text,) = projection_warnings(result)
    assert "scenario.earth" in text
    return text


def test_a_flat_plan_inside_the_true_box_is_warned_of(client):
    plan = client.plan_path(case("box"))
    assert "not valid, as it would violate the no-fly zone" in the_warning(plan.evaluation)
    true = client.evaluate_path(case("box", earth=ROUND), plan.route)
    assert not true.valid
    assert not projection_warnings(true)


def test_a_flat_plan_that_the_true_elevation_fails_is_warned_of(client):
    plan = client.plan_path(case("elevation"))
    assert "pass the threshold for 'radar-1'" in the_warning(plan.evaluation)
    true = client.evaluate_path(case("elevation", earth=ROUND), plan.route)
    assert true.peak.risk == pytest.approx(0.169, abs=0.003)


def test_a_far_radar_does_not_move_a_leg_out_of_a_zone(client):
    route = ParseDict(json.loads((CASES / "leg.route.json").read_text()), pdvg.Route())
    near, far = (
        client.evaluate_path(case(name, earth=ROUND), route) for name in ("leg", "leg-far-radar")
    )
    assert not near.valid
    assert far.violations[0].start_time_s == pytest.approx(near.violations[0].start_time_s)
    flat = client.evaluate_path(case("leg-far-radar"), route)
    assert flat.valid
    assert "no-fly-zone-1" in the_warning(flat)


def test_a_radar_under_the_horizon_sees_nothing(client):
    scenario = case("horizon", earth=ROUND)
    assert not client.evaluate_path(scenario, straight(scenario)).valid
    scenario.radar_horizon.SetInParent()
    assert client.evaluate_path(scenario, straight(scenario)).peak.risk < 3e-8
    budget = client.error_budget(scenario, straight(scenario), series=pdvg.Sampling())
    assert budget.pd_sigma == 0
    assert client.run_monte_carlo(scenario, straight(scenario), runs=10).flight_exceedance == 0


def test_a_returned_trajectory_is_the_same_flight(client):
    """Its yaw is from true north, which turns by 8 degrees on the way."""
    scenario = case("elevation", earth=ROUND)
    scenario.aircraft.rcs.ellipsoid.a_m, scenario.aircraft.rcs.ellipsoid.b_m = 0.18, 0.12
    scenario.aircraft.rcs.ellipsoid.c_m = 0.25
    route = straight(scenario)
    route.waypoints[0].latitude_deg = route.waypoints[1].latitude_deg = 47.5
    sampling = pdvg.Sampling(interval_s=10)
    first = client.evaluate_path(scenario, route, sampling=sampling)
    assert np.degrees(np.ptp(first.trajectory.yaw_rad)) == pytest.approx(8.4, abs=0.1)
    assert first.trajectory.course_rad == pytest.approx(first.trajectory.yaw_rad)
    again = client.evaluate_path(scenario, first.message.evaluation.trajectory, sampling=sampling)
    assert again.trajectory.yaw_rad == pytest.approx(first.trajectory.yaw_rad, abs=1e-9)
    assert again.detections[0].risk == pytest.approx(first.detections[0].risk, rel=1e-4)


def test_a_scenario_without_points_takes_its_place_from_the_path(client):
    scenario = case("box", earth=ROUND)
    route = straight(scenario)
    for field in ("no_fly_zones", "start", "goal"):
        scenario.ClearField(field)
    ground = Geod(ellps="WGS84").inv(-30.5, 60.01, -29.5, 60.01)[2]
    found = client.evaluate_path(scenario, route)
    assert found.length_m == pytest.approx(ground * (1 + 10_000 / 6_394_219), abs=0.01)


def test_a_band_between_parallels_is_a_simple_region_only_on_the_round_earth(client):
    """Its straight edges in the plane would cross."""
    corners = [(60, -40), (60, 0), (60.5, 0), (60.5, -20), (60.5, -40)]
    zone = {"vertices": [{"latitude_deg": a, "longitude_deg": b} for a, b in corners]}
    flat = case("box", no_fly_zones=[zone])
    with pytest.raises(pdvg.InvalidRequestError, match="crosses"):
        client.evaluate_path(flat, straight(flat))
    assert not client.evaluate_path(
        case("box", no_fly_zones=[zone], earth=ROUND), straight(flat)
    ).valid


@pytest.mark.parametrize(
    ("scenario", "field"),
    [
        (case("horizon", radar_horizon={}), "radar_horizon"),
        (
            case("horizon", earth=ROUND, radar_horizon={"effective_radius_factor": 0}),
            "radar_horizon.effective_radius_factor",
        ),
        (pdvg.Scenario(earth=ROUND), "origin"),
    ],
)
def test_a_bad_earth_names_its_field(client, scenario, field):
    route = pdvg.Route(waypoints=[{"north_m": 0, "east_m": 0}])
    with pytest.raises(pdvg.InvalidRequestError, match=f"scenario.{field}"):
        client.evaluate_path(scenario, route)


def test_the_map_draws_an_edge_along_its_parallel():
    scenario = case("box", earth=ROUND, origin={"latitude_deg": 50, "longitude_deg": -10})
    (zones,) = plot.route_map(scenario, ax=Figure().add_subplot()).collections[:1]
    east, north = zones.get_paths()[0].vertices.T
    latitudes = Proj(proj="aeqd", lat_0=50, lon_0=-10, ellps="WGS84")(east, north, inverse=True)[1]
    assert np.isclose(latitudes, 60).sum() > 30
    assert latitudes.min() == pytest.approx(60)
