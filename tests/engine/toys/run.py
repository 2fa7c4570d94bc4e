"""Uses each toy model, and prints the results as JSON. It runs on an engine that has the toys."""

import json

import numpy as np
from pdvg_service.engine.models.cross_sections.cardioid import CardioidRcs
from pdvg_service.engine.models.sensors.beacon import Beacon

from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.models.navigation import Imu, InitialUncertainty, Navigation
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Route, Sampling
from pdvg_service.engine.types.scenario import Aircraft, Limit, Radar, RiskMeasure, Scenario


def cardioid():
    """A perfect navigator flies north, level with a radar that is 5 km to the east of its line."""
    aircraft = Aircraft(50.0, 0.0, 0.0, 0.01, 1e-3, CardioidRcs(0.2, 1.5))
    perfect = Navigation(Imu(0.0, 0.0, 0.0, 0.0), initial=InitialUncertainty(0.0, 0.0, 0.0))
    radar = Radar("radar", np.array([0.0, 5000.0, 0.0]), 3e-7, 1e-9, 20.0**2 * np.eye(3))
    scenario = Scenario(aircraft, perfect, (radar,), limit=Limit(measure=RiskMeasure.QUANTILE))
    flight = fly(aircraft, Route(np.array([[-10_000.0, 0.0], [10_000.0, 0.0]])))
    found = evaluate(scenario, flight, Sampling(interval=100.0), Control())
    return {
        "north": found.pose[:, 0].tolist(),
        "risk": found.risk[0].tolist(),
        "peak_risk": found.peak.risk,
        "peak_north": found.peak.position[0],
    }


def beacon():
    """Only the accelerometers' noise and the beacon act, on a flight that turns twice."""
    aircraft = Aircraft(50.0, 0.0, 0.0, 0.01, 1e-3, CardioidRcs(0.2, 1.5))
    exact, sensor = InitialUncertainty(0.0, 0.0, 0.0), Beacon(1.0, 2.0, 5.0, 30.0)
    navigation = Navigation(Imu(0.1, 0.0, 0.0, 0.0), None, None, None, exact, (sensor,))
    flight = fly(aircraft, Route(np.array([[0.0, 0.0], [2e4, 1e4], [1e4, 3e4], [4e4, 5e4]])))
    sampling = Sampling(times=np.array([1500.0]), include_error_state=True)
    found = evaluate(Scenario(aircraft, navigation), flight, sampling, Control())
    return dict(zip(found.state_names, np.diag(found.error_state[0]), strict=True))


print(json.dumps({"cardioid": cardioid(), "beacon": beacon()}))
