"""Each part of the SDK once, with nothing else, so that this can run on its oldest packages."""

import pkgutil
from importlib import import_module

import numpy as np
import pytest

import pdvg

SCENARIO = pdvg.load_example("small-uav")


@pytest.fixture(scope="module")
def plan(client):
    return client.plan_path(SCENARIO)


def test_every_module_loads():
    names = [module.name for module in pkgutil.walk_packages(pdvg.__path__, "pdvg.")]
    assert "pdvg.v1.planner_service_pb2_grpc" in names
    assert all(map(import_module, names))


@pytest.mark.parametrize("suffix", ["json", "yaml"])
@pytest.mark.parametrize("name", pdvg.example_names())
def test_a_scenario_survives_its_file(tmp_path, name, suffix):
    scenario = pdvg.load_example(name)
    pdvg.save_scenario(scenario, file := tmp_path / f"scenario.{suffix}")
    assert pdvg.load_scenario(file) == scenario


@pytest.mark.filterwarnings("ignore::pdvg.FileWarning")
@pytest.mark.parametrize("suffix", ["csv", "geojson", "gpx", "kml", "plan", "waypoints", "yaml"])
def test_a_route_survives_its_file(client, plan, tmp_path, suffix):
    pdvg.save_route(plan, file := tmp_path / f"route.{suffix}", SCENARIO)
    again = client.evaluate_path(SCENARIO, pdvg.load_path(file, SCENARIO))
    assert again.length_m == pytest.approx(plan.evaluation.length_m, abs=1)


def test_results_are_arrays_and_survive_their_files(client, plan, tmp_path):
    budget = client.error_budget(SCENARIO, plan, series=pdvg.Sampling(interval_s=60))
    simulated = client.run_monte_carlo(SCENARIO, plan, runs=2)
    assert np.isfinite(plan.evaluation.covariance.pose_sigma).all()
    for result in (plan, plan.evaluation, budget, simulated):
        pdvg.save_result(result, tmp_path / "result.json")
        assert pdvg.load_result(tmp_path / "result.json").message == result.message
        pdvg.save_csv(result, tmp_path / "series.csv")
        assert len((tmp_path / "series.csv").read_text().splitlines()) > 2


def test_a_plan_is_drawn(plan, tmp_path):
    pdvg.plot.route_map(SCENARIO, plan).figure.savefig(tmp_path / "map.png", dpi=30)
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
