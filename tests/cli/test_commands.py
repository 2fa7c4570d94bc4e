"""What each command answers, held to what the SDK gets from the same server."""

import csv
import re
from pathlib import Path

import pytest
from google.protobuf.json_format import Parse

import pdvg
from tests.cli import scenarios
from tests.cli.scenarios import AROUND, AWKWARD_NAMES, STRAIGHT, hop


def is_response(ran, view):
    assert ran.code in (0, 3), ran.err
    return Parse(ran.out, type(view.message)()) == view.message


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_plan_summary(cli, client):
    plan, ran = client.plan_path(hop()), cli("plan hop.json")
    assert (ran.code, ran.err) == (0, "")
    assert ran.out.startswith("VALID  hop\n")
    assert f"{plan.evaluation.length_m / 1000:.3f} km" in ran.out
    table = ran.out.split("Waypoints\n")[1].splitlines()[1:]
    printed = [float(cell) * 1000 for line in table for cell in line.split()[1:3]]
    assert printed == pytest.approx(list(plan.waypoints.ravel()), abs=0.51)


def test_plan_flags_reach_the_server(cli, client):
    options = pdvg.PlannerOptions(
        method="PLANNER_METHOD_PDVG",
        polygon_vertices=12,
        initial_pd=0.02,
        initial_rcs_m2=0.11,
        max_iterations=50,
        max_waypoints=6,
        waypoint_tolerance_m=2,
    )
    sampling = pdvg.Sampling(interval_s=40, include_imu=True, include_error_state=True)
    ran = cli(
        "plan hop.json --json --method pdvg --polygon-vertices 12 --initial-pd 0.02 --initial-rcs "
        "0.11 --max-iterations 50 --max-waypoints 6 --waypoint-tolerance 2 "
        "--interval 40 --include-imu --include-error-state"
    )
    assert is_response(ran, client.plan_path(hop(), options=options, sampling=sampling))
    assert "length_m" in ran.json["evaluation"]


def test_private_server_gives_the_same_answer(local, client):
    assert is_response(local("plan hop.json --json"), client.plan_path(hop()))


@pytest.mark.parametrize(
    "name", ["p.json", "p.yaml", "p.csv", "p.geojson", "p.kml", "p.GPX", "p.plan", "p.waypoints"]
)
def test_a_saved_plan_works_as_route(cli, client, name):
    assert cli("plan at_sea.json --interval 100 --output", name).code == 0
    ran = cli("evaluate at_sea.json --json --interval 100", name)
    assert (ran.code, ran.err) == (0, "")
    length = client.plan_path(scenarios.at_sea()).evaluation.length_m
    assert ran.json["evaluation"]["length_m"] == pytest.approx(length, abs=0.1)


def test_printed_json_works_as_route(cli):
    Path("plan.json").write_text(cli("plan hop.json --json --interval 100").out)
    assert cli("evaluate hop.json plan.json").out.startswith("VALID")


def test_an_invalid_path(cli, client):
    evaluation = client.evaluate_path(hop(), STRAIGHT)
    ran = cli("evaluate hop.json straight.json")
    assert ran.code == 3
    assert ran.out.startswith("INVALID  hop\nThe path breaks the limit on detection risk.")
    for one in evaluation.violations:
        assert re.search(rf"detection +{one.subject} +{one.start_time_s:.2f}", ran.out)
    ran = cli("evaluate hop.json straight.json --json")
    assert (ran.code, ran.json["evaluation"]["valid"]) == (3, False)
    assert is_response(ran, evaluation)


def test_a_path_through_a_zone(cli):
    ran = cli("evaluate walled.json around.json")
    assert ran.code == 3
    assert "The path enters a no-fly zone." in ran.out


def test_evaluate_writes_the_time_series(cli):
    assert cli("evaluate hop.json around.json --sample-at 30 --sample-at 5 -o t.csv").code == 0
    assert [float(row["time_s"]) for row in rows("t.csv")] == [5, 30]


def test_evaluate_takes_a_trajectory(cli, client):
    pdvg.save_route(scenarios.climb(), "climb.csv")
    ran = cli("evaluate hop.json climb.csv --json")
    assert is_response(ran, client.evaluate_path(hop(), pdvg.load_path("climb.csv")))
    assert ran.json["evaluation"]["trajectory"]["time_s"][0] == 1000


def test_no_radars(cli):
    pdvg.save_scenario(hop(radars=[]), "empty.json")
    assert "There are no radars" in cli("plan empty.json").out
    assert cli("monte-carlo empty.json --runs 4").code == 0
    ran = cli("budget empty.json")
    assert ran.code == 2
    assert "needs a radar" in ran.err


def test_budget_plans_without_a_route(cli, client):
    budget = client.error_budget(hop(), client.plan_path(hop()))
    assert is_response(cli("budget hop.json --json"), budget)
    table = cli("budget hop.json").out.split("Error budget\n")[1].splitlines()[1:]
    printed = [float(line.split()[-2]) for line in table]
    assert printed == pytest.approx([one.pd_sigma for one in budget.contributions], rel=5e-3)


@pytest.mark.parametrize("truth", ["--true-imu tactical", "--true-navigation truth.yaml"])
def test_budget_flags_reach_the_server(cli, client, truth):
    Path("truth.yaml").write_text("imuGrade: IMU_GRADE_TACTICAL\n")
    budget = client.error_budget(
        hop(),
        AROUND,
        time_s=70,
        radar="west",
        series=pdvg.Sampling(interval_s=50),
        true_navigation=pdvg.Navigation(imu_grade="IMU_GRADE_TACTICAL"),
    )
    ran = cli(f"budget hop.json around.json --json --time 70 --radar west --interval 50 {truth}")
    assert is_response(ran, budget)
    assert "the verdict and the peak risk are for the scenario's" in ran.err


def test_budget_csv(cli):
    cli("budget hop.json around.json -o sources.csv")
    cli("budget hop.json around.json --series -o series.csv")
    assert len(rows("sources.csv")) in (10, 11)
    assert len(rows("series.csv")) > 100


@pytest.mark.parametrize("command", ["budget", "monte-carlo --runs 4"])
def test_analysing_an_invalid_path_succeeds_and_says_so(cli, command):
    ran = cli(f"{command} hop.json straight.json")
    assert (ran.code, ran.out[:7]) == (0, "INVALID")
    assert "INVALID" in cli(f"{command} hop.json straight.json --json --interval 50").err


def test_monte_carlo(cli, client):
    sampling = pdvg.Sampling(interval_s=20)
    result = client.run_monte_carlo(hop(), AROUND, runs=20, seed=7, sampling=sampling)
    line = "monte-carlo hop.json around.json --runs 20 --seed 7 --interval 20"
    assert is_response(cli(line, "--json"), result)
    ran = cli(line)
    assert ran.err == ""
    at = 1 + result.predicted_pose_sigma[1:, 0].argmax()
    printed = map(float, re.search(r"north \(m\) (.*)", ran.out)[1].split())
    predicted, simulated = result.predicted_pose_sigma[at, 0], result.pose_sigma[at, 0]
    expected = [result.time_s[at], predicted, simulated, simulated / predicted]
    assert list(printed) == pytest.approx(expected, rel=5e-3)


def test_monte_carlo_says_how_many_flights_reached_the_threshold(cli):
    ran = cli("monte-carlo hop.json straight.json --runs 20 --report r.html")
    assert "20 of 20 runs (100.00%) reached" in ran.out
    assert "20 of 20 runs (100.00%) reached" in Path("r.html").read_text(encoding="utf-8")


def test_the_nonlinear_measure_is_named(cli):
    pdvg.save_scenario(hop(limit={"measure": "RISK_MEASURE_NONLINEAR"}), "nonlinear.json")
    assert "nonlinear P_D at 3 sigma below 0.1" in cli("evaluate nonlinear.json around.json").out


def test_compare(cli, client):
    pdvg.save_scenario(hop(name="clear", radars=[]), "clear.json")
    plan = client.plan_path(hop())
    ran = cli("compare hop.json clear.json")
    assert (ran.code, ran.err) == (0, "")
    assert ran.out.startswith("2 OF 2 VALID")
    assert "The shortest is clear, at 2.000 km." in ran.out
    assert re.search(rf"length +{plan.evaluation.length_m / 1000:.3f} km +2.000 km\n", ran.out)
    leading = client.error_budget(hop(), plan).contributions[0]
    name = pdvg.ErrorSource.Name(leading.source)[13:].replace("_", " ").lower()
    assert re.search(rf"leading error source +{name} \({leading.variance_fraction:.0%}", ran.out)


def test_compare_keeps_the_others_when_one_has_no_route(cli):
    ran = cli("compare walled.json hop.json -o both.json --json")
    assert ran.code == 4
    walled, planned = ran.json["scenarios"]
    assert (walled["error"]["reason"], "plan" in walled) == ("NO_ROUTE", False)
    assert planned["plan"]["evaluation"]["valid"]
    assert len(planned["error_budget"]["budget"]["contributions"]) == 10
    assert Path("both.json").read_text() == ran.out


def test_compare_tells_copies_apart_and_ranks_bad_input_first(cli):
    pdvg.save_scenario(hop(name="bad", goal=None), "bad.json")
    ran = cli("compare walled.json hop.json at_sea.json bad.json")
    assert ran.code == 2
    table = [line.split()[:2] for line in ran.out.split("Side by side\n")[1].splitlines()[1:]]
    assert [name for name, _ in table] == ["walled", "hop.json", "at_sea.json", "bad"]
    assert (table[0][1], table[3][1]) == ("no", "failed")
    assert "scenario.goal" in ran.out


@pytest.mark.parametrize(
    "line",
    [
        "plan awkward.json",
        "evaluate awkward.json straight.json",
        "budget awkward.json around.json",
        "monte-carlo awkward.json around.json --runs 4",
        "compare awkward.json hop.json",
    ],
)
def test_names_stay_text(cli, line):
    ran = cli(line)
    assert AWKWARD_NAMES[0] in ran.out
    assert "\\x1b[2J\\n雷达\\u202e" in ran.out
    assert (ran.out + ran.err).replace("\n", "").isprintable()


def test_examples(local):
    names = local("example").out.split()
    assert {"corridor-tactical", "small-uav"} <= set(names)
    for name in names:
        Path(f"{name}.json").write_text(local("example", name).out)
    ran = local("validate", *(f"{name}.json" for name in names))
    assert (ran.code, ran.out.count(": OK: ")) == (0, len(names))


def test_validate_lists_every_mistake_of_every_file(local):
    scenario = hop()
    scenario.aircraft.speed_mps = -1
    scenario.radars[1].radar_constant = 0
    pdvg.save_scenario(scenario, "values.json")
    pdvg.save_scenario(hop(goal=None), "open.json")
    Path("keys.yaml").write_text("name: x\nradarz: []\n")
    ran = local("validate values.json keys.yaml two-radar open.json")
    assert ran.code == 2
    assert ran.out == (
        "open.json: OK: 2 radars, 1 GPS-denied region, 0 no-fly zones; planning would need a goal\n"
    )
    for words in (
        "aircraft.speed_mps",
        "radars[1].radar_constant",
        "keys.yaml, line 2",
        "two-radar",
    ):
        assert words in ran.err


def test_version(local):
    assert local("--version").out == f"pdvg {pdvg.__version__}\n"
