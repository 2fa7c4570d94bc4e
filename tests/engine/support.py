"""Engine inputs for tests, made without the API layer."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, TACTICAL_IMU, Navigation
from pdvg_service.engine.models.sensors.altimeter import Altimeter
from pdvg_service.engine.models.sensors.gps import Gps
from pdvg_service.engine.models.sensors.heading import HeadingSensor
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Route, Sampling
from pdvg_service.engine.types.scenario import Aircraft, Radar, Region, Scenario

ROOT = Path(__file__).parents[2]
EXAMPLES = ["two-radar", "corridor-industrial", "corridor-tactical", "six-radar"]
AIRCRAFT = Aircraft(150.0, 3500.0, np.radians(4.2), 1e-4, 1e-6, EllipsoidRcs(0.18, 0.17, 0.2))
DRONE = Aircraft(20.0, 120.0, 0.05, 1 / 100, 4e-4, EllipsoidRcs(0.18, 0.14, 0.22))


def points(items):
    return np.array([[p["north_m"], p["east_m"]] for p in items], dtype=float)


def radar(north, east, constant=164.7, *, name=None, sigma=0.0, constant_sigma=0.0):
    position = np.array([north, east, 0.0])
    name = name or f"radar at {north:g}, {east:g}"
    return Radar(name, position, constant, 1e-9, sigma**2 * np.eye(3), constant_sigma)


def box(south, west, north, east, name="box"):
    return Region(
        name, np.array([[south, west], [south, east], [north, east], [north, west]], float)
    )


def example(name):
    """The scenario, and its start and goal."""
    data = json.loads((ROOT / "examples" / f"{name}.json").read_text())
    a = data["aircraft"]
    aircraft = Aircraft(
        a["speed_mps"],
        a["altitude_m"],
        np.radians(a["trim_pitch_deg"]),
        a["max_curvature_per_m"],
        a["max_curvature_rate_per_m2"],
        EllipsoidRcs(*a["rcs"]["ellipsoid"].values()),
    )
    imu = TACTICAL_IMU if "TACTICAL" in data["navigation"]["imu_grade"] else INDUSTRIAL_IMU
    radars = tuple(
        radar(
            *points([r["position"]])[0],
            r["radar_constant"],
            name=r["name"],
            sigma=r["position_sigma_m"],
            constant_sigma=r["radar_constant_sigma"],
        )
        for r in data["radars"]
    )
    denied = tuple(Region(r["name"], points(r["vertices"])) for r in data["gps_denied_regions"])
    limits = Region("limits", points(data["planning_limits"]["vertices"]))
    scenario = Scenario(aircraft, Navigation(imu), radars, denied, planning_limits=limits)
    return scenario, points([data["start"], data["goal"]])


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def run(scenario, path, **sampling):
    """Evaluates a Trajectory, or waypoints."""
    if not hasattr(path, "time"):
        path = Route(np.array(path, dtype=float))
    return evaluate(scenario, fly(scenario.aircraft, path), Sampling(**sampling), Control())


def random_flight(seed):
    """A drone's scenario and zigzag, with an outage and sensors of mixed periods."""
    rng = np.random.default_rng(seed)
    periods = rng.choice([0.5, 1.0, 1.0, 1.0, 1.5, 2.0, 0.7, 5.0, 30.0], 3).tolist()
    sensors = (
        Gps(periods[0]),
        Altimeter(periods[1]),
        HeadingSensor(periods[2], available_when_denied=seed % 4 == 1),
    )
    imu = replace((INDUSTRIAL_IMU, TACTICAL_IMU)[seed % 2], gyro_bias_time=10 ** rng.uniform(1, 4))
    navigation = Navigation(imu, *(sensor if rng.random() < 0.85 else None for sensor in sensors))
    headings = rng.uniform(-np.pi, np.pi) + np.cumsum(rng.uniform(-1.5, 1.5, 3))
    legs = rng.uniform(600, 2000, (3, 1)) * np.column_stack([np.cos(headings), np.sin(headings)])
    waypoints = np.vstack([[0, 0], np.cumsum(legs, axis=0)])
    outage = box(
        *(waypoints[1] - rng.uniform(200, 900, 2)), *(waypoints[1] + rng.uniform(200, 900, 2))
    )
    radars = tuple(
        radar(*(waypoints[i] + rng.normal(0, 700, 2)), 1e-9, sigma=3.0, constant_sigma=1e-11)
        for i in (1, 2)
    )
    return Scenario(DRONE, navigation, radars, (outage,)), waypoints
