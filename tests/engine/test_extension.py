"""Adds toy models to a copy of the engine, each by one new file and one registering line, just as
docs/architecture.md says to. One process runs them all, so that the kernels are compiled once."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.optimize import minimize_scalar
from scipy.special import erfc

import pdvg_service

TOYS = Path(__file__).with_name("toys")
ADDITIONS = [
    # The toy's file, where it goes, the file that registers it, and the line that does.
    (
        "cardioid.py",
        "models/cross_sections/cardioid.py",
        "models/cross_sections/registry.py",
        "from pdvg_service.engine.models.cross_sections.cardioid import CardioidRcs",
    ),
    (
        "beacon.py",
        "models/sensors/beacon.py",
        "models/sensors/registry.py",
        "from pdvg_service.engine.models.sensors.beacon import Beacon",
    ),
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """What toys/run.py prints, when it runs on the extended copy."""
    root = tmp_path_factory.mktemp("extended")
    package = Path(pdvg_service.__file__).parent
    shutil.copytree(package, root / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    engine = root / package.name / "engine"
    for toy, place, registry, line in ADDITIONS:
        shutil.copy(TOYS / toy, engine / place)
        with (engine / registry).open("a", encoding="utf-8") as file:
            print(line, file=file)
    done = subprocess.run(
        [sys.executable, TOYS / "run.py"],
        env={**os.environ, "PYTHONPATH": str(root)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def cardioid_risk(north):
    """The quantile risk of the flight in toys/run.py, whose only error is the radar's position."""
    offset = np.array([-north, 5000.0])
    distance, azimuth = np.hypot(*offset), np.arctan2(offset[1], offset[0])
    rcs = 0.2 * np.exp(1.5 * np.cos(azimuth))
    log_sigma = 20.0 * np.hypot(4, 1.5 * np.sin(azimuth)) / distance
    snr = 3e-7 * rcs / (1.380649e-23 * distance**4) * np.exp(3 * log_sigma)
    return erfc(np.sqrt(-np.log(1e-9)) - np.sqrt(snr + 0.5)) / 2


def test_a_toy_cross_section_is_evaluated_with_its_gradient(results):
    found = results["cardioid"]
    assert found["risk"] == pytest.approx([cardioid_risk(n) for n in found["north"]], rel=1e-6)


def test_a_toy_cross_section_has_its_peak_found_between_samples(results):
    found = results["cardioid"]
    true = minimize_scalar(lambda north: -cardioid_risk(north), bounds=(-5000, 0))
    assert found["peak_risk"] == pytest.approx(-true.fun, rel=1e-6)
    assert found["peak_north"] == pytest.approx(true.x, abs=2)
    assert max(found["risk"]) < found["peak_risk"] / 2


def test_a_toy_sensor_with_a_bias_settles_where_the_riccati_equation_does(results):
    density, decay = 0.1**2, np.exp(-1 / 30)
    transition = np.array([[1, 1, 0], [0, 1, 0], [0, 0, decay]])
    noise = np.zeros((3, 3))
    noise[:2, :2] = density * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
    noise[2, 2] = 5.0**2 * (1 - decay**2)
    settled = solve_discrete_are(transition.T, np.array([[1.0], [0.0], [1.0]]), noise, [[2.0**2]])
    found = results["beacon"]
    north = [found["position_north"], found["velocity_north"], found["beacon_bias"]]
    assert north == pytest.approx(np.diag(settled), rel=1e-6)
    assert found["position_east"] == pytest.approx(density * 1500**3 / 3, rel=1e-6)
