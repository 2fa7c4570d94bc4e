"""The scenarios and paths of `benchmarks.speed`. Each is `corridor-tactical` with one change."""

import json
from pathlib import Path

import numpy as np
from google.protobuf.json_format import ParseDict

import pdvg
from pdvg.v1.planner_service_pb2 import EvaluatePathRequest
from pdvg_service.api import prepare_evaluation
from pdvg_service.engine.types.control import Control

ROOT = Path(__file__).parent.parent
NAME = "corridor-tactical"
SCENARIO_FILE = ROOT / "examples" / f"{NAME}.json"
SCENARIO = pdvg.load_example(NAME)
REFERENCE = json.loads((ROOT / "tests" / "reference" / f"{NAME}.json").read_text())
ROUTE = ParseDict(REFERENCE["route"], pdvg.Route())

_SOUTH_WEST, _NORTH_EAST = [-1400e3, -700e3], [400e3, 1650e3]
_WAYPOINT_SCATTER_M = 2e3
"""A sigma. It changes each turn by about half, so the routes are of the reference's own kind."""
_TRACK_SAMPLES = 10 * 3600 + 1
_HORIZONTAL_NOISE_M, _VERTICAL_NOISE_M = 3.0, 5.0


def _variant() -> pdvg.Scenario:
    scenario = pdvg.Scenario()
    scenario.CopyFrom(SCENARIO)
    return scenario


def slower_by(factor: float) -> pdvg.Scenario:
    scenario = _variant()
    scenario.aircraft.speed_mps /= factor
    return scenario


def on_wgs84() -> pdvg.Scenario:
    scenario = _variant()
    scenario.earth = pdvg.EarthModel.EARTH_MODEL_WGS84
    scenario.origin.latitude_deg, scenario.origin.longitude_deg = 45, 0
    scenario.navigation.altimeter.bias_sigma_m = 10
    return scenario


def nonlinear() -> pdvg.Scenario:
    scenario = _variant()
    scenario.limit.measure = pdvg.RiskMeasure.RISK_MEASURE_NONLINEAR
    return scenario


def ten_times_the_radars() -> pdvg.Scenario:
    """Each copy is within a few kilometres of the original, so none can be ruled out as far."""
    scenario, rng = _variant(), np.random.default_rng(0)
    for i in range(18):
        radar = scenario.radars.add()
        radar.CopyFrom(SCENARIO.radars[i % 2])
        radar.name, radar.radar_constant = f"copy-{i}", 0.9 * radar.radar_constant
        radar.position.north_m += rng.normal(0, 3e3)
        radar.position.east_m += rng.normal(0, 3e3)
    return scenario


def hundred_radars(seed: int) -> pdvg.Scenario:
    """The same aircraft, outages and ends, among radars that reach 50 to 110 km."""
    scenario, rng = _variant(), np.random.default_rng(seed)
    ends = np.array([[p.north_m, p.east_m] for p in (SCENARIO.start, SCENARIO.goal)])
    del scenario.radars[:]
    while len(scenario.radars) < 100:
        place = rng.uniform(_SOUTH_WEST, _NORTH_EAST)
        if np.hypot(*(ends - place).T).min() > 150e3:
            constant = 164.7 * (rng.uniform(50, 110) / 570) ** 4
            scenario.radars.add(
                position={"north_m": place[0], "east_m": place[1]},
                radar_constant=constant,
                radar_constant_sigma=0.004 * constant,
                position_sigma_m=30,
            )
    return scenario


def with_zones(count: int) -> pdvg.Scenario:
    """Square no-fly zones, 20 km a side, all over the area. The route crosses some."""
    scenario, rng = _variant(), np.random.default_rng(0)
    square = 10e3 * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
    for centre in rng.uniform(_SOUTH_WEST, _NORTH_EAST, (count, 2)):
        scenario.no_fly_zones.add(
            vertices=[{"north_m": n, "east_m": e} for n, e in centre + square]
        )
    return scenario


def unlike_routes(client: pdvg.Client, count: int) -> list[pdvg.Route]:
    """The reference route with every waypoint moved, so that no two share a leg. All can be flown,
    since a refusal would be quick."""
    rng, routes = np.random.default_rng(0), list[pdvg.Route]()
    waypoints = np.array([[point.north_m, point.east_m] for point in ROUTE.waypoints])
    while len(routes) < count:
        moved = rng.normal(waypoints, _WAYPOINT_SCATTER_M, (count - len(routes), *waypoints.shape))
        drawn = [
            pdvg.Route(waypoints=[{"north_m": n, "east_m": e} for n, e in one]) for one in moved
        ]
        verdicts = client.evaluate_routes(SCENARIO, drawn)
        if any(verdict.error_reason not in ("", "ROUTE_NOT_FLYABLE") for verdict in verdicts):
            raise RuntimeError("a route of the benchmark could not be evaluated")
        routes += [
            r for r, verdict in zip(drawn, verdicts, strict=True) if not verdict.error_reason
        ]
    return routes


def noisy_track(*, noise_is_stated: bool) -> pdvg.Trajectory:
    """Ten hours of the reference route at half its speed, with white noise on each second's fix.

    It is flown in this process, so that making it adds nothing to the server's peak of memory.
    """
    each_second = pdvg.Sampling(times_s=range(_TRACK_SAMPLES))
    request = EvaluatePathRequest(scenario=slower_by(2), route=ROUTE, sampling=each_second)
    flown = pdvg.Evaluation(prepare_evaluation(request).run(Control()).parsed()).trajectory
    rng = np.random.default_rng(0)
    return pdvg.Trajectory(
        time_s=flown.time_s,
        north_m=rng.normal(flown.north_m, _HORIZONTAL_NOISE_M),
        east_m=rng.normal(flown.east_m, _HORIZONTAL_NOISE_M),
        altitude_m=rng.normal(flown.altitude_m, _VERTICAL_NOISE_M),
        horizontal_noise_m=_HORIZONTAL_NOISE_M if noise_is_stated else None,
        vertical_noise_m=_VERTICAL_NOISE_M if noise_is_stated else None,
    )
