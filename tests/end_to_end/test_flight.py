"""Climbs, speeds, wind and recorded tracks, through a real server."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pdvg
from pdvg.v1 import planner_service_pb2 as pb
from tests.api.messages import at, box, named, refusal, request

G = 9.80665
FOOT = 0.3048
WIND = {"from_deg": 200, "speed_mps": 14}
MISSION = {
    "scenario.wind": WIND,
    "route.altitudes_m": [200, 600, 600, 300],
    "route.speeds_mps": [40, 55, 50, 42],
}
BY_BANK = {
    "scenario.aircraft.max_curvature_per_m": None,
    "scenario.aircraft.max_curvature_rate_per_m2": None,
    "scenario.aircraft.max_bank_deg": 25,
    "scenario.aircraft.max_roll_rate_degps": 10,
}


def small(changes=None):
    message = request(changes=changes)
    return message.scenario, message.route


def path_warnings(result):
    return [w.message for w in result.warnings if w.kind == pdvg.WarningKind.WARNING_KIND_PATH]


def test_a_response_gives_the_ground_speed_and_the_course(client):
    scenario, route = small({"scenario.wind": {"from_deg": 0, "speed_mps": 30}})
    states = client.evaluate_path(scenario, route).trajectory
    east = np.abs(states.east_m - 6000) < 500
    assert_allclose(states.ground_speed_mps[east], 40)
    assert_allclose(states.course_rad[east], np.pi / 2)
    assert_allclose(states.yaw_rad[east], np.arctan2(40, 30))
    still = client.evaluate_path(*small()).trajectory
    assert_allclose(still.ground_speed_mps, 50)
    assert_allclose(still.course_rad, still.yaw_rad, atol=1e-12)


@pytest.mark.parametrize("with_attitude", [True, False])
def test_a_mission_sent_back_at_a_tenth_of_a_second(client, with_attitude):
    scenario, route = small(MISSION)
    first = client.evaluate_path(scenario, route)
    dense = client.evaluate_path(scenario, route, sampling=pdvg.Sampling(interval_s=0.1))
    track = dense.message.evaluation.trajectory
    for name in () if with_attitude else ("roll_rad", "pitch_rad", "yaw_rad"):
        track.ClearField(name)
    sampling = pdvg.Sampling(times_s=first.trajectory.time_s)
    again = client.evaluate_path(scenario, track, sampling=sampling)
    assert again.peak.risk == pytest.approx(first.peak.risk, rel=0.01)
    assert_allclose(again.covariance.pose_sigma, first.covariance.pose_sigma, rtol=0.01)
    for found, wanted in zip(again.detections, first.detections, strict=True):
        assert_allclose(found.pd_sigma, wanted.pd_sigma, rtol=0.01)
    assert path_warnings(again) == path_warnings(first) == []


def test_a_mission_agrees_with_2000_runs_and_with_its_budget(client):
    scenario, route = small(MISSION)
    sampling = pdvg.Sampling(interval_s=20)
    result = client.run_monte_carlo(scenario, route, runs=2000, seed=3, sampling=sampling)
    assert_allclose(result.pose_sigma[1:], result.predicted_pose_sigma[1:], rtol=0.1)
    for series in result.detections:
        assert_allclose(series.pd_sigma, series.predicted_pd_sigma, rtol=0.1)
    peak, budget = client.evaluate_path(scenario, route).peak, client.error_budget(scenario, route)
    assert (budget.time_s, budget.pd_sigma) == pytest.approx((peak.time_s, peak.pd_sigma), rel=1e-3)


@pytest.mark.parametrize("method", ["PLANNER_METHOD_REFINED", "PLANNER_METHOD_PDVG"])
def test_a_plan_is_flown_and_judged_in_its_wind(client, method):
    scenario, _ = small({"scenario.wind": WIND})
    plan = client.plan_path(scenario, options=pdvg.PlannerOptions(method=method))
    again = client.evaluate_path(scenario, plan.route)
    assert again.valid
    assert again.peak.risk == pytest.approx(plan.evaluation.peak.risk, rel=1e-9)
    assert again.duration_s == plan.evaluation.duration_s
    assert np.ptp(plan.evaluation.trajectory.ground_speed_mps) > 5


def test_a_bank_and_a_roll_rate_mean_their_curvatures(client):
    by_curvature = {
        "scenario.aircraft.max_curvature_per_m": G * np.tan(np.radians(25)) / 50**2,
        "scenario.aircraft.max_curvature_rate_per_m2": G * np.radians(10) / 50**3,
    }
    found, wanted = (client.evaluate_path(*small(form)) for form in (BY_BANK, by_curvature))
    assert found.length_m == pytest.approx(wanted.length_m, rel=1e-12)
    assert found.trajectory.roll_rad.max() == pytest.approx(np.radians(25))


def test_too_steep_a_climb_names_its_leg(client):
    scenario, route = small({**MISSION, "scenario.aircraft.max_climb_rate_mps": 4})
    with pytest.raises(pdvg.RouteNotFlyableError, match=r"waypoint 0 to 1 .* climbs") as caught:
        client.evaluate_path(scenario, route)
    assert named(caught.value) == {"route.waypoints[0]", "route.waypoints[1]"}


def test_times_may_be_asked_for_to_the_end_of_a_slow_flight(client):
    scenario, route = small({"scenario.wind": {"from_deg": 90, "speed_mps": 40}})
    end = client.evaluate_path(scenario, route).duration_s
    assert end > 3 * 13_800 / 50
    assert client.error_budget(scenario, route, time_s=end).time_s == end
    with pytest.raises(pdvg.PdvgError, match="outside the path"):
        client.error_budget(scenario, route, time_s=end + 1)


@pytest.mark.parametrize(
    ("changes", "fields"),
    [
        ({"route.altitudes_m": [1, 2, 3]}, ["route.altitudes_m"]),
        ({"route.speeds_mps": [50] * 5}, ["route.speeds_mps"]),
        ({"route.altitudes_m": [1, 2, float("nan"), 4]}, ["route.altitudes_m[2]"]),
        ({"route.speeds_mps": [50, 0, 50, 50]}, ["route.speeds_mps[1]"]),
        ({**MISSION, "route.speeds_mps": [50, 50, 14, 50]}, ["route.speeds_mps[2]"]),
        ({"route.speeds_mps": [50] * 20_001}, ["route.speeds_mps"]),
        ({"scenario.wind.speed_mps": 50}, ["scenario.wind.speed_mps"]),
        ({"scenario.wind.speed_mps": -1}, ["scenario.wind.speed_mps"]),
        ({"scenario.wind": {"from_deg": 400, "speed_mps": 1}}, ["scenario.wind.from_deg"]),
        ({"scenario.wind": {"from_deg": 90, "speed_mps": 49.99}}, ["route.waypoints"]),
        ({"scenario.aircraft.max_climb_rate_mps": -1}, ["scenario.aircraft.max_climb_rate_mps"]),
        ({**BY_BANK, "scenario.aircraft.max_bank_deg": 90}, ["scenario.aircraft.max_bank_deg"]),
        (
            {**BY_BANK, "scenario.aircraft.speed_mps": 0.5},
            ["scenario.aircraft.max_bank_deg"],
        ),
        (
            {"scenario.aircraft.max_bank_deg": 30},
            ["scenario.aircraft.max_bank_deg", "scenario.aircraft.max_curvature_per_m"],
        ),
        (
            {"scenario.aircraft.max_roll_rate_degps": 30},
            [
                "scenario.aircraft.max_roll_rate_degps",
                "scenario.aircraft.max_curvature_rate_per_m2",
            ],
        ),
        ({"trajectory.horizontal_noise_m": -1}, ["trajectory.horizontal_noise_m"]),
        ({"trajectory.vertical_noise_m": float("inf")}, ["trajectory.vertical_noise_m"]),
        ({"trajectory.course_rad": [0, 1]}, ["trajectory.course_rad"]),
    ],
)
def test_bad_input_names_its_field(changes, fields):
    assert named(refusal(request(pb.EvaluatePathRequest, changes))) == set(fields)


def drone(radar, constant, **aircraft):
    return pdvg.Scenario(
        aircraft={
            "speed_mps": 25,
            "altitude_m": 300,
            "max_curvature_per_m": 0.01,
            "max_curvature_rate_per_m2": 1e-3,
            "rcs": {"constant": {"area_m2": 0.1}},
            **aircraft,
        },
        navigation={"imu_grade": "IMU_GRADE_INDUSTRIAL"},
        radars=[{"position": radar, "radar_constant": constant}],
    )


def test_a_gap_in_cruise_is_flown_straight_past_the_radar(client):
    track = pdvg.Trajectory(
        time_s=[0, 1, 2, 3, 600, 601, 602, 603],
        north_m=[0, 0, 0, 20, 20, 0, 0, 0],
        east_m=[0, 25, 50, 75, 15000, 15025, 15050, 15075],
    )
    scenario = drone(at(-2500, 7500), 1e-7)
    result = client.evaluate_path(scenario, track)
    assert not result.valid
    straight = client.evaluate_path(scenario, [[20, 0], [20, 15075]])
    assert result.peak.risk == pytest.approx(straight.peak.risk, rel=1e-3)
    assert result.peak.risk > 0.3
    assert "from 3 s to 600 s" in path_warnings(result)[0]
    assert path_warnings(client.error_budget(scenario, track)) == path_warnings(result)
    assert path_warnings(client.run_monte_carlo(scenario, track, runs=2)) == path_warnings(result)


def test_timed_waypoints_break_what_the_same_route_breaks(client):
    scenario = drone(
        at(500, 5000), 8.9e-9, max_curvature_per_m=0.005, max_curvature_rate_per_m2=1e-4
    )
    scenario.navigation.imu_grade = pdvg.ImuGrade.IMU_GRADE_TACTICAL
    scenario.no_fly_zones.add(**box(4000, 9500, 6000, 10500))
    north, east = [0, 0, 10000], [0, 10000, 10000]
    timed = client.evaluate_path(
        scenario, pdvg.Trajectory(time_s=[0, 400, 800], north_m=north, east_m=east)
    )
    untimed = client.evaluate_path(scenario, np.column_stack([north, east]))
    assert [v.kind for v in timed.violations] == [v.kind for v in untimed.violations] == [1, 2]
    assert timed.peak.risk == pytest.approx(untimed.peak.risk, rel=1e-3)


def test_a_climb_rounded_to_25_feet_is_the_exact_climb(client):
    rcs = {"ellipsoid": {"a_m": 0.25, "b_m": 0.15, "c_m": 0.08}}
    scenario = drone(at(48000, 2700), 0.1, speed_mps=140, altitude_m=3048, rcs=rcs)
    time = np.arange(40.0)
    feet = 10_000 + 10 * time
    exact, rounded = (
        client.evaluate_path(
            scenario,
            pdvg.Trajectory(time_s=time, north_m=0 * time, east_m=140 * time, altitude_m=FOOT * h),
        )
        for h in (feet, 25 * np.round(feet / 25))
    )
    assert rounded.valid
    assert exact.peak.risk == pytest.approx(0.03, abs=0.005)
    assert rounded.peak.risk == pytest.approx(exact.peak.risk, rel=0.02)
    assert np.abs(rounded.trajectory.roll_rad).max() < np.radians(2)
    assert path_warnings(exact) == []
    assert "vertical noise" in path_warnings(rounded)[0]


def test_an_outlier_is_warned_of_with_its_time(client):
    time = np.arange(20.0)
    track = pdvg.Trajectory(time_s=time, north_m=4000 * (time == 10), east_m=25 * time)
    scenario = drone(at(20000, 0), 4e-6)
    held = client.evaluate_path(scenario, track)
    assert ["4,000 m at 10 s" in text for text in path_warnings(held)] == [True]
    track.horizontal_noise_m = 2
    assert client.evaluate_path(scenario, track).trajectory.north_m.max() < 1


def test_a_waypoint_that_is_missed_by_far_is_warned_of(client):
    result = client.evaluate_path(drone(at(9e4, 0), 1e-7), [[0, 0], [9000, 0], [0, 400]])
    assert ["misses waypoint 1" in text for text in path_warnings(result)] == [True]
