"""The examples on WGS 84, through a real server."""

import pytest

import pdvg


def test_the_two_examples_differ_only_in_their_imu():
    industrial, tactical = map(pdvg.load_example, ("ocean-industrial", "ocean-tactical"))
    industrial.name, industrial.navigation.imu_grade = tactical.name, tactical.navigation.imu_grade
    assert industrial == tactical


@pytest.mark.parametrize(
    ("name", "length", "crosses_the_outage"),
    [("ocean-tactical", 1647e3, True), ("ocean-industrial", 2024e3, False)],
)
def test_only_the_better_imu_crosses_the_outage(client, name, length, crosses_the_outage):
    scenario = pdvg.load_example(name)
    plan = client.plan_path(scenario)
    assert plan.evaluation.length_m == pytest.approx(length, rel=0.005)
    assert any(plan.evaluation.covariance.gps_denied) == crosses_the_outage
    # Late in the outage the sigma of P_D is large, and that alone is warned of.
    warned = ["The true sigma is larger" in each.message for each in plan.evaluation.warnings]
    assert warned == [True] * crosses_the_outage

    in_degrees = [
        pdvg.Point(latitude_deg=point.latitude_deg, longitude_deg=point.longitude_deg)
        for point in plan.route.waypoints
    ]
    scenario.origin.latitude_deg, scenario.origin.longitude_deg = 10.0, -120.0
    again = client.evaluate_path(scenario, pdvg.Route(waypoints=in_degrees))
    assert again.valid
    assert again.peak.risk == pytest.approx(plan.evaluation.peak.risk, rel=1e-4)
