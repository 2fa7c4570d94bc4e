"""What the planner's tests share."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from google.protobuf.json_format import Parse

from benchmarks.routes import passes_dense_check
from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.planning import plan
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import PlannerMethod, PlanningTask, Route, Sampling
from tests.api.messages import prepare
from tests.engine.support import AIRCRAFT, points, run

CASES = Path(__file__).parent / "cases"
PDVG, REFINED = PlannerMethod.PDVG, PlannerMethod.REFINED
SPHERE = replace(AIRCRAFT, rcs=ConstantRcs(0.112))


def planned(scenario, stops, method=REFINED, control=None, **options):
    task = PlanningTask(np.array(stops, dtype=float), method, **options)
    return plan(scenario, task, Sampling(), control or Control())


def case(name):
    """The scenario of a file in `cases`, and its stops."""
    request = pb.PlanPathRequest()
    Parse((CASES / f"{name}.json").read_text(), request.scenario)
    job = prepare(request)
    return job.scenario, job.task.stops


def known_length(name):
    """That of the valid route which is saved beside a case."""
    route = points(json.loads((CASES / f"{name}.route.json").read_text())["waypoints"])
    evaluation = run(case(name)[0], route)
    assert evaluation.valid
    return evaluation.length


def assert_promises(scenario, stops, found):
    """Those of the planner's page, from the waypoints and dense samples alone."""
    waypoints, stops = found.waypoints, np.array(stops, dtype=float)
    assert passes_dense_check(scenario, waypoints)
    assert not scenario.radars or found.evaluation.peak.risk <= 0.999 * scenario.limit.threshold
    assert (waypoints[[0, -1]] == stops[[0, -1]]).all()
    in_order = iter(waypoints.tolist())
    distinct = stops[np.append(True, np.diff(stops, axis=0).any(axis=1))]
    assert all(stop in in_order for stop in distinct.tolist())
    legs = np.diff(waypoints @ [1, 1j])
    assert np.abs(np.angle(legs[1:] / legs[:-1], deg=True)).max(initial=0) <= 121.3
    flight = fly(scenario.aircraft, Route(waypoints))
    track = shapely.linestrings(flight.states(np.linspace(0, flight.duration, 20_000))[:, :2])
    misses = shapely.distance(track, shapely.points(stops))
    assert misses.max() <= 1.5 / scenario.aircraft.max_curvature
