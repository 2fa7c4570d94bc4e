"""Tracking error, and a radar that is given by its range, through a real server."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import erfc

import pdvg
from tests.end_to_end.places import ALTITUDE, point, route, scenario

BOLTZMANN = 1.380649e-23
RADAR = {"position": point(6000, 7000), "radar_constant": 1.5e-6}
BEND = route((0, 0), (0, 5000), (-3000, 9000))
TIMES = pdvg.Sampling(times_s=[20, 99, 150])
TRACKING = {"cross_track_sigma_m": 30, "altitude_sigma_m": 200, "attitude_sigma_deg": 0.5}
WIND = {"from_deg": 20, "speed_mps": 25}


def straying(tracking, **more):
    aircraft = {"tracking": tracking, "trim_pitch_deg": 20}
    return scenario(aircraft=aircraft, radars=[RADAR], wind=WIND, **more)


def pd_at(client, pose):
    """Of one pose, which is sent as the first sample of a trajectory."""
    names = "north_m", "east_m", "altitude_m", "roll_rad", "pitch_rad", "yaw_rad"
    columns = {name: [value, value] for name, value in zip(names, pose, strict=True)}
    sampling = pdvg.Sampling(times_s=[0])
    path = pdvg.Trajectory(time_s=[0, 1], **columns)
    return (
        client.evaluate_path(scenario(radars=[RADAR]), path, sampling=sampling).detections[0].pd[0]
    )


def test_it_adds_the_variance_that_finite_differences_of_pd_give(client):
    """In a crosswind, and in a turn, the track is far from where the nose points."""
    plain, result = (
        client.evaluate_path(straying(one), BEND, sampling=TIMES) for one in (None, TRACKING)
    )
    track = result.trajectory
    assert np.abs(track.course_rad - track.yaw_rad).min() > 0.3
    poses = [track.north_m, track.east_m, track.altitude_m, track.roll_rad, track.pitch_rad]
    expected = []
    for pose, course in zip(np.transpose([*poses, track.yaw_rad]), track.course_rad, strict=True):
        sigmas = np.diag([0, 0, 200, *np.radians([0.5] * 3)])[1:]
        sigmas[0, :2] = -30 * math.sin(course), 30 * math.cos(course)
        slopes = [pd_at(client, pose + s / 100) - pd_at(client, pose - s / 100) for s in sigmas]
        expected.append(np.sum((50 * np.array(slopes)) ** 2))
    added = result.detections[0].pd_sigma ** 2 - plain.detections[0].pd_sigma ** 2
    assert_allclose(added, expected, rtol=1e-4)
    assert_allclose(result.covariance.pose, plain.covariance.pose, rtol=1e-6, atol=1e-11)
    assert result.peak.risk > plain.peak.risk


def test_the_budget_has_it_as_a_source_of_its_own(client):
    given = straying(TRACKING)
    plain, total = (
        client.evaluate_path(one, BEND, sampling=TIMES).detections[0].pd_sigma
        for one in (straying(None), given)
    )
    budget = client.error_budget(given, BEND, time_s=99, series=TIMES)
    (share,) = (
        c for c in budget.contributions if c.source == pdvg.ErrorSource.ERROR_SOURCE_TRACKING
    )
    assert_allclose(share.pd_sigma_series, np.sqrt(total**2 - plain**2), rtol=1e-6)
    assert share.pd_sigma == pytest.approx(share.pd_sigma_series[1])
    assert budget.pd_sigma == pytest.approx(total[1], rel=1e-4)


@pytest.mark.parametrize("field", TRACKING)
def test_a_simulation_draws_it_for_detection_and_not_for_navigation(client, field):
    given = straying({field: TRACKING[field]})
    result = client.run_monte_carlo(given, BEND, runs=1000, seed=3, sampling=TIMES)
    assert_allclose(
        result.detections[0].pd_sigma, result.detections[0].predicted_pd_sigma, rtol=0.1
    )
    assert_allclose(result.pose_sigma, result.predicted_pose_sigma, rtol=0.1)
    assert result.predicted_pose_sigma[:, :3].max() < 1


def test_a_run_keeps_one_draw_for_its_whole_flight(client):
    """So half the runs pass nearer than the nominal path. If it were redrawn, all would."""
    given = scenario(aircraft={"tracking": {"cross_track_sigma_m": 100}}, radars=[RADAR])
    given.aircraft.rcs.constant.area_m2 = 0.1
    line = route((0, 0), (0, 10e3))
    given.limit.threshold = client.evaluate_path(given, line).detections[0].pd.max()
    result = client.run_monte_carlo(given, line, runs=1000, seed=1, sampling=TIMES)
    assert result.flight_exceedance == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("given", "false_alarm"), [({}, 1e-9), ({"rcs_m2": 0.3, "pd": 0.9}, 1e-6), ({"pd": 0.02}, 1e-9)]
)
def test_a_radar_detects_that_cross_section_at_its_range(client, given, false_alarm):
    rcs, pd = given.get("rcs_m2", 1), given.get("pd", 0.5)
    threshold = math.sqrt(-math.log(false_alarm))
    snr = brentq(lambda s: erfc(threshold - math.sqrt(s + 0.5)) / 2 - pd, 0, 100)
    constant = snr * BOLTZMANN * 5000**4 / rcs
    site = {"position": point(4000, 0), "altitude_m": ALTITUDE + 3000}
    site["false_alarm_probability"] = false_alarm
    by_range = site | {"detection_range": {"range_m": 5000, "range_sigma_m": 50, **given}}
    by_constant = site | {"radar_constant": constant, "radar_constant_sigma": 0.04 * constant}
    both = scenario(
        radars=[by_range, by_constant], aircraft={"rcs": {"constant": {"area_m2": rcs}}}
    )
    first, second = client.evaluate_path(both, route((0, 0), (0, 1000))).detections
    assert first.pd[0] == pytest.approx(pd)
    assert_allclose(first.risk, second.risk, rtol=1e-9)


def radar_with(**fields):
    return {"radars": [{"position": point(0, 0), **fields}]}


@pytest.mark.parametrize(
    ("fields", "paths"),
    [
        (
            radar_with(radar_constant=1, radar_constant_sigma=1, detection_range={"range_m": 9e3}),
            ["radar_constant", "radar_constant_sigma", "detection_range"],
        ),
        (radar_with(detection_range={}), ["detection_range.range_m"]),
        (radar_with(detection_range={"range_m": 9e3, "pd": 1e-9}), ["detection_range.pd"]),
        (radar_with(detection_range={"range_m": 9e3, "rcs_m2": 0}), ["detection_range.rcs_m2"]),
        (radar_with(detection_range={"range_m": 1}), ["detection_range"]),
        (
            radar_with(detection_range={"range_m": 9e3, "range_sigma_m": 1e4}),
            ["detection_range.range_sigma_m"],
        ),
        ({"aircraft": {"tracking": {"altitude_sigma_m": -1}}}, ["tracking.altitude_sigma_m"]),
        ({"clearance": {"margin_m": math.nan}}, ["margin_m"]),
        ({"clearance": {"sigma_multiple": -3}}, ["sigma_multiple"]),
    ],
)
def test_bad_input_names_its_field(client, fields, paths):
    with pytest.raises(pdvg.InvalidRequestError) as caught:
        client.evaluate_path(scenario(**fields), BEND)
    assert [error.path.split(".", 2)[2] for error in caught.value.fields] == paths
