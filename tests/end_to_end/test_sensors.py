"""Sensor biases, the velocity sensor and fix areas, through a real server."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pdvg


def square(north, east, half):
    corners = (-1, -1), (-1, 1), (1, 1), (1, -1)
    return {
        "vertices": [{"north_m": north + half * n, "east_m": east + half * e} for n, e in corners]
    }


def line(*easts):
    return pdvg.Route(waypoints=[{"north_m": 0, "east_m": east} for east in easts])


EVERY_SENSOR = {
    "gps": {"horizontal_bias_sigma_m": 2, "vertical_bias_sigma_m": 4, "bias_time_s": 300},
    "altimeter": {"sigma_m": 1, "bias_sigma_m": 15, "bias_time_s": 600},
    "heading": {"sigma_deg": 1, "bias_sigma_deg": 2},
    "velocity": {"sigma_mps": 0.5, "bias_sigma_mps": 0.2, "period_s": 2},
}
FIX_AREA = {"region": square(0, 7025, 300), "sigma_m": 5, "period_s": 3}


def scenario(fix_areas=(), **sensors):
    return pdvg.Scenario(
        aircraft={
            "speed_mps": 50,
            "altitude_m": 500,
            "max_curvature_per_m": 0.005,
            "max_curvature_rate_per_m2": 1e-4,
            "rcs": {"ellipsoid": {"a_m": 0.18, "b_m": 0.17, "c_m": 0.2}},
        },
        navigation={"imu_grade": "IMU_GRADE_INDUSTRIAL", **sensors},
        radars=[{"position": {"north_m": 8000, "east_m": 9000}, "radar_constant": 5e-6}],
        gps_denied_regions=[square(0, 8025, 6000)],
        fix_areas=fix_areas,
    )


def states_at(client, given, route, *times):
    sampling = pdvg.Sampling(times_s=times, include_error_state=True)
    return client.evaluate_path(given, route, sampling=sampling).covariance


def shares(budget):
    return {pdvg.ErrorSource.Name(c.source)[13:]: c.pd_sigma for c in budget.contributions}


def test_without_the_new_fields_there_are_fifteen_states_and_ten_sources(client):
    plain = scenario(altimeter={"bias_sigma_m": 0, "bias_time_s": 10})
    covariance = states_at(client, plain, line(0, 12e3), 10)
    assert covariance.error_state.shape == (1, 15, 15)
    assert covariance.state_names[::7] == ("position_north", "attitude_east", "gyro_bias_z")
    assert len(client.error_budget(plain, line(0, 12e3)).contributions) == 10


def test_biases_follow_the_fifteen_in_order_and_start_in_their_steady_state(client):
    covariance = states_at(client, scenario(**EVERY_SENSOR), line(0, 12e3), 0)
    sigmas = np.sqrt(np.diag(covariance.error_state[0]))
    assert list(zip(covariance.state_names, sigmas, strict=True))[15:] == [
        ("altimeter_bias", 15),
        ("heading_bias", np.radians(2)),
        *[("gps_bias_north", 2), ("gps_bias_east", 2), ("gps_bias_down", 4)],
        *[(f"velocity_bias_{axis}", 0.2) for axis in "xyz"],
    ]


def test_a_restart_carries_on_with_every_state(client):
    given = scenario([FIX_AREA], **EVERY_SENSOR)
    # A restart's clock begins anew, so restart just after a time at which every sensor measured.
    whole = states_at(client, given, line(0, 12e3), 60.00001, 200.50001)
    given.navigation.initial.error_state[:] = whole.error_state[0].ravel()
    rest = states_at(client, given, line(3000.0005, 12e3), 140.5)
    assert_allclose(np.diag(rest.error_state[0]), np.diag(whole.error_state[1]), rtol=1e-4)
    budget = client.error_budget(given, line(3000.0005, 12e3))
    peak = client.evaluate_path(given, line(3000.0005, 12e3)).peak
    assert budget.pd_sigma == pytest.approx(peak.pd_sigma, rel=1e-4)
    assert len(budget.contributions) == 16


def test_a_bias_that_the_filter_does_not_know_of_is_charged_in_full(client):
    """With no other source of height, a constant bias is the height's error, to the metre."""
    sensors = {"gps": {"disabled": True}, "initial": {"position_sigma_m": 1000}}
    given, route = scenario(**sensors), line(0, 12e3)
    given.aircraft.rcs.constant.area_m2 = 0.1
    true = pdvg.Navigation(altimeter={"bias_sigma_m": 15, "bias_time_s": 1e12})
    budget = client.error_budget(given, route, time_s=180.5, true_navigation=true)

    def pd(altitude):
        given.aircraft.altitude_m = altitude
        sampling = pdvg.Sampling(times_s=[180.5])
        return client.evaluate_path(given, route, sampling=sampling).detections[0].pd[0]

    assert shares(budget)["ALTIMETER_BIAS"] == pytest.approx(15 * (pd(499) - pd(501)) / 2, rel=1e-3)


def test_a_true_sensor_scales_its_own_shares_only(client):
    given, route = scenario([FIX_AREA], **EVERY_SENSOR), line(0, 12e3)
    true = pdvg.Navigation(velocity={"sigma_mps": 0, "bias_sigma_mps": 0.6, "period_s": 2})
    expected = shares(client.error_budget(given, route))
    expected |= {"VELOCITY_NOISE": 0, "VELOCITY_BIAS": 3 * expected["VELOCITY_BIAS"]}
    assert shares(client.error_budget(given, route, true_navigation=true)) == pytest.approx(
        expected
    )


def test_a_fix_area_measures_only_inside_and_only_horizontally(client):
    times = 134.9, 135.001, 240
    without, with_area = (
        states_at(client, scenario(areas), line(0, 12e3), *times).pose_sigma
        for areas in ([], [FIX_AREA])
    )
    assert with_area[0] == pytest.approx(without[0], rel=1e-9)
    assert with_area[1, 0] == pytest.approx((without[1, 0] ** -2 + 5**-2) ** -0.5, rel=1e-3)
    assert with_area[1, 2] == pytest.approx(without[1, 2], rel=1e-3)
    assert with_area[2, 0] < 0.7 * without[2, 0]


@pytest.mark.parametrize(
    ("given", "field"),
    [
        (scenario(velocity={}), "navigation.velocity.sigma_mps"),
        (scenario(velocity={"sigma_mps": 0}), "navigation.velocity.sigma_mps"),
        (scenario(altimeter={"bias_sigma_m": -1}), "navigation.altimeter.bias_sigma_m"),
        (scenario(gps={"bias_time_s": 0}), "navigation.gps.bias_time_s"),
        (scenario(heading={"bias_sigma_deg": np.nan}), "navigation.heading.bias_sigma_deg"),
        (scenario([{"sigma_m": 5}]), "fix_areas[0].region"),
        (scenario([{"region": square(0, 0, 9)}]), "fix_areas[0].sigma_m"),
        (
            scenario(altimeter={"bias_sigma_m": 1}, initial={"error_state": np.eye(15).ravel()}),
            "navigation.initial.error_state",
        ),
    ],
)
def test_a_bad_sensor_names_its_field(client, given, field):
    with pytest.raises(pdvg.InvalidRequestError) as caught:
        client.evaluate_path(given, line(0, 1e3))
    assert str(caught.value).count(f"scenario.{field}") >= 1


@pytest.mark.parametrize(
    ("sensors", "field"), [({}, "velocity"), (EVERY_SENSOR, "velocity.period_s")]
)
def test_a_true_velocity_sensor_measures_when_the_assumed_one_does(client, sensors, field):
    true = pdvg.Navigation(velocity={"sigma_mps": 1})
    with pytest.raises(pdvg.InvalidRequestError, match=f"true_navigation.{field}"):
        client.error_budget(scenario(**sensors), line(0, 1e3), true_navigation=true)
