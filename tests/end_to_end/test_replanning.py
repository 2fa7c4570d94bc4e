"""Courses at the start and the goal, and replanning in flight, through a real server."""

import asyncio
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pdvg

FLAT, ROUND = "EARTH_MODEL_FLAT", "EARTH_MODEL_WGS84"
FIX_PERIOD = 20.0


def at(latitude, longitude):
    return {"latitude_deg": latitude, "longitude_deg": longitude}


def mission(earth=FLAT):
    """A drone in wind, with two via points, an outage between them, and no origin of its own."""
    return pdvg.Scenario(
        aircraft={
            "speed_mps": 25,
            "altitude_m": 300,
            "max_bank_deg": 25,
            "max_roll_rate_degps": 15,
            "rcs": {"constant": {"area_m2": 0.1}},
        },
        navigation={
            "imu_grade": "IMU_GRADE_TACTICAL",
            "gps": {"period_s": FIX_PERIOD},
            "altimeter": {"bias_sigma_m": 15},
            "initial": {"position_sigma_m": 30},
        },
        wind={"from_deg": 300, "speed_mps": 6},
        gps_denied_regions=[{"circle": {"center": at(70.03, 20.15), "radius_m": 2000}}],
        start=at(70, 20),
        via=[at(70.03, 20.05), at(70.03, 20.25)],
        goal=at(70, 20.3),
        earth=earth,
    )


def by_the_via_points(scenario, **profile):
    return pdvg.Route(waypoints=[scenario.start, *scenario.via, scenario.goal], **profile)


def sampled(client, scenario, path, times):
    sampling = pdvg.Sampling(times_s=times, include_error_state=True)
    return client.evaluate_path(scenario, path, sampling=sampling)


def assert_continues(before, after):
    """The first samples of two evaluations are one state."""
    for name in ("north_m", "east_m", "altitude_m"):
        assert getattr(after.trajectory, name)[0] == pytest.approx(
            getattr(before.trajectory, name)[0], abs=1e-3
        )
    swing = after.trajectory.course_rad[0] - before.trajectory.course_rad[0]
    assert abs(math.remainder(swing, math.tau)) < math.radians(1e-3)
    assert_allclose(after.covariance.pose_sigma[0, :3], before.covariance.pose_sigma[0, :3], 1e-4)
    assert after.origin == before.origin


@pytest.mark.parametrize("method", ["PLANNER_METHOD_PDVG", "PLANNER_METHOD_REFINED"])
def test_a_plan_has_the_courses_that_were_asked_for(client, method):
    scenario = mission(ROUND)
    scenario.start_course_deg, scenario.goal_course_deg = -170, 0
    plan = client.plan_path(scenario, options=pdvg.PlannerOptions(method=method))
    courses = np.degrees(client.evaluate_path(scenario, plan).trajectory.course_rad[[0, -1]])
    assert (courses + 180) % 360 - 180 == pytest.approx([-170, 0], abs=1e-3)


@pytest.mark.parametrize("field", ["start_course_deg", "goal_course_deg"])
@pytest.mark.parametrize("value", [361, math.nan])
def test_a_bad_course_is_named(client, field, value):
    scenario = mission()
    setattr(scenario, field, value)
    with pytest.raises(pdvg.InvalidRequestError, match=f"scenario.{field}"):
        client.plan_path(scenario)


@pytest.mark.parametrize("earth", [FLAT, ROUND])
def test_a_replan_in_an_outage_continues_the_flight(client, earth):
    scenario = mission(earth)
    plan, later = client.plan_path(scenario), np.array([0.0, 10.5, 50.5, 130.5])
    before = sampled(client, scenario, plan, 300.001 + later)
    assert before.covariance.gps_denied[0]
    onward = client.replan_path(scenario, plan, time_s=300)
    assert scenario == mission(earth)
    assert list(onward.scenario.via) == [scenario.via[1]]
    assert onward.scenario.aircraft == scenario.aircraft
    assert_continues(sampled(client, scenario, plan, [300.00001]), onward.evaluation)
    after = sampled(client, onward.scenario, onward, 0.001 + later)
    assert_allclose(after.covariance.pose_sigma, before.covariance.pose_sigma, rtol=2e-3)
    assert onward.evaluation.duration_s == pytest.approx(plan.evaluation.duration_s - 300, abs=0.01)


@pytest.mark.parametrize("earth", [FLAT, ROUND])
def test_a_replan_in_a_turn_to_a_new_goal_has_no_jump_and_no_loop(client, earth):
    scenario = mission(earth)
    route = by_the_via_points(scenario, altitudes_m=[300, 500, 600, 400])
    flown = client.evaluate_path(scenario, route).trajectory
    early_in_turn = flown.time_s[np.argmax(np.abs(flown.roll_rad) > 0.1)]
    scenario.goal.latitude_deg = 70.06
    onward = client.replan_path(scenario, route, time_s=early_in_turn)
    assert_continues(sampled(client, scenario, route, [early_in_turn]), onward.evaluation)
    assert onward.scenario.aircraft.altitude_m == pytest.approx(500, abs=10)
    assert len(onward.scenario.via) == 1
    assert np.ptp(np.unwrap(onward.evaluation.trajectory.course_rad)) < math.pi / 2

    again = client.replan_path(onward.scenario, onward, time_s=310.5)
    assert_continues(sampled(client, onward.scenario, onward, [310.5]), again.evaluation)
    assert not again.scenario.via


def test_a_fix_at_the_time_of_a_replan_is_not_lost(client):
    scenario = mission()
    route = by_the_via_points(scenario)
    before = sampled(client, scenario, route, FIX_PERIOD + np.array([0, 0.5, 25.5])).covariance
    assert before.pose_sigma[0, 0] > 5 * before.pose_sigma[1, 0]
    onward = client.replan_path(scenario, route, time_s=FIX_PERIOD)
    after = sampled(client, onward.scenario, onward, [0.5, 25.5]).covariance
    assert_allclose(after.pose_sigma, before.pose_sigma[1:], rtol=1e-3)
    assert len(onward.scenario.via) == 2


def test_a_recorded_track_in_metres_is_replanned_from_its_end(client):
    scenario = pdvg.Scenario(aircraft=mission().aircraft, navigation=mission().navigation)
    scenario.goal.north_m, scenario.goal.east_m = 0, 0
    # The track passes the first and the last of these, but the last must wait for the second.
    for north, east in ((500, 50), (3000, 3000), (1000, 0)):
        scenario.via.add(north_m=north, east_m=east)
    times = np.arange(1000.0, 1070.6, 0.5)
    track = pdvg.Trajectory(time_s=times, north_m=25 * (times - 1000), east_m=0 * times)
    onward = client.replan_path(scenario, track)
    assert_continues(sampled(client, scenario, track, times[-1:]), onward.evaluation)
    assert onward.scenario.via == scenario.via[1:]
    assert pickle.loads(pickle.dumps(onward)).scenario == onward.scenario


@pytest.mark.parametrize("time_s", [-1, 1e6, math.nan])
def test_a_time_off_the_flight_is_refused(client, time_s):
    with pytest.raises(pdvg.InvalidRequestError, match="time_s: must be within the flight"):
        client.replan_path(mission(), by_the_via_points(mission()), time_s=time_s)


def test_a_flight_that_has_arrived_is_not_sent_round_again(client):
    with pytest.raises(pdvg.InvalidRequestError, match="time_s: must be before the goal"):
        client.replan_path(mission(), by_the_via_points(mission()))


def test_the_asyncio_client_replans_alike(client, server_address):
    scenario, route = mission(), by_the_via_points(mission())

    async def replan():
        async with pdvg.AsyncClient(server_address) as other:
            return await other.replan_path(scenario, route, time_s=250)

    found, expected = asyncio.run(replan()), client.replan_path(scenario, route, time_s=250)
    assert (found.scenario, found.route) == (expected.scenario, expected.route)
