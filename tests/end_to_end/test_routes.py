"""EvaluateRoutes through a real server, held to EvaluatePath."""

import asyncio
import re

import grpc
import numpy as np
import pytest

import pdvg
from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service import api
from pdvg_service.api import limits
from pdvg_service.engine.analysis.evaluation import Evaluator
from pdvg_service.engine.types.errors import NumericalFault
from pdvg_service.server import private_server
from tests.api.messages import at, box, degrees, request
from tests.end_to_end.places import route
from tests.end_to_end.stock import connect
from tests.servers import wait_until

INVALID = grpc.StatusCode.INVALID_ARGUMENT
Kind = pdvg.WarningKind
POOR_IMU = {
    "velocity_random_walk_mps_per_sqrt_h": 5,
    "accelerometer_bias_g": 0.01,
    "angle_random_walk_deg_per_sqrt_h": 2,
    "gyro_bias_deg_per_h": 100,
}
DRIFTING = {
    "navigation": {"imu": POOR_IMU},
    "gps_denied_regions": [box(-7000, 1000, 7000, 11000)],
}
NO_PLACES = dict.fromkeys(
    ("radars", "gps_denied_regions", "no_fly_zones", "planning_limits", "start", "goal")
)
VARIANTS = {
    "plain": {},
    "drifting": DRIFTING,
    "drifting without radars": DRIFTING | {"radars": None},
    "clearance": {"clearance": {"margin_m": 800, "sigma_multiple": 3}},
    "wind and tracking": {
        "wind": {"from_deg": 30, "speed_mps": 12},
        "aircraft.tracking": {"cross_track_sigma_m": 20, "attitude_sigma_deg": 1},
    },
    "nonlinear": {"limit.measure": "RISK_MEASURE_NONLINEAR"},
    "flat with an origin": {
        "origin": degrees(60, 5),
        "aircraft.rcs.ellipsoid.c_m": 0.05,
        "radars[1]": {"position": at(450e3, 0), "radar_constant": 900},
    },
    "round": {
        "origin": degrees(60, 5),
        "earth": "EARTH_MODEL_WGS84",
        "navigation.altimeter.bias_sigma_m": 10,
    },
}


def scenario_with(changes=None):
    return request(changes={f"scenario.{k}": v for k, v in (changes or {}).items()}).scenario


def random_routes(seed, count):
    """Some pass a radar, enter a zone or leave the limits, and some cannot be flown."""
    rng, routes = np.random.default_rng(seed), []
    for _ in range(count):
        corners = rng.integers(2, 6)
        north = rng.normal(rng.uniform(-6000, 7000), 1500, corners)
        one = route(*zip(north, np.linspace(0, 12000, corners), strict=True))
        if rng.random() < 0.3:
            one.altitudes_m[:] = rng.uniform(200, 500, corners)
        if rng.random() < 0.3:
            one.speeds_mps[:] = rng.uniform(40, 60, corners)
        routes.append(one)
    return routes


TOO_TIGHT = route((0, 0), (0, 100), (10, 0))
SHARP_CORNER = route((4000, 0), (4000, 9000), (6500, 1000))
BESIDE_THE_ZONE = route((-2950, 0), (-2950, 12000))
THROUGH_THE_ZONE = route((-3500, 0), (-3500, 12000))


def assert_as_alone(client, scenario, one, verdict):
    """Shared jumps are equal only to rounding, and a flat peak's time is sensitive to that."""
    try:
        alone = client.evaluate_path(scenario, one).message.evaluation
    except pdvg.InvalidRequestError as error:
        assert verdict == pb.RouteVerdict(error_reason=error.reason, error_message=str(error))
        return
    assert not verdict.error_reason
    assert verdict.valid == alone.valid
    assert (verdict.length_m, verdict.duration_s) == (alone.length_m, alone.duration_s)
    assert list(verdict.warnings) == list(alone.warnings)
    assert verdict.HasField("peak") == alone.HasField("peak")
    assert verdict.peak.radar == alone.peak.radar
    for name in ("risk", "pd", "pd_sigma", "time_s"):
        assert getattr(verdict.peak, name) == pytest.approx(getattr(alone.peak, name), rel=1e-9)
    for field, value in alone.peak.position.ListFields():
        assert getattr(verdict.peak.position, field.name) == pytest.approx(value, abs=1e-6)
    for ours, theirs in zip(verdict.violations, alone.violations, strict=True):
        assert (ours.kind, ours.subject) == (theirs.kind, theirs.subject)
        assert ours.start_time_s == pytest.approx(theirs.start_time_s, abs=1e-6)
        assert ours.end_time_s == pytest.approx(theirs.end_time_s, abs=1e-6)


@pytest.fixture(scope="module")
def stock(server_address):
    with connect(server_address) as stock:
        yield stock


def test_each_verdict_is_that_of_the_route_alone(client, stock):
    seen = set()
    for seed, changes in enumerate(VARIANTS.values()):
        scenario = scenario_with(changes)
        routes = [TOO_TIGHT, SHARP_CORNER, BESIDE_THE_ZONE, THROUGH_THE_ZONE]
        routes += random_routes(seed, 12)
        verdicts = stock.call(pb.EvaluateRoutesRequest(scenario=scenario, routes=routes)).verdicts
        for one, verdict in zip(routes, verdicts, strict=True):
            assert_as_alone(client, scenario, one, verdict)
            seen |= {verdict.error_reason or verdict.valid}
            seen |= {Kind.Name(warning.kind) for warning in verdict.warnings}
            seen |= {pdvg.ViolationKind.Name(violation.kind) for violation in verdict.violations}
    warnings = {f"WARNING_KIND_{k}" for k in ("PATH", "LINEARIZATION", "CLEARANCE", "PROJECTION")}
    assert seen == {True, False, "ROUTE_NOT_FLYABLE", *warnings, *pdvg.ViolationKind.keys()[1:]}


def test_a_route_too_near_a_zone_is_not_valid(client):
    scenario = scenario_with({"radars": None, "clearance": {"margin_m": 80}})
    further = route((-2900, 0), (-2900, 12000))
    verdicts = client.evaluate_routes(scenario, [BESIDE_THE_ZONE, further], batch_size=2)
    assert [verdict.valid for verdict in verdicts] == [False, True]


@pytest.mark.parametrize("earth", ["EARTH_MODEL_FLAT", "EARTH_MODEL_WGS84"])
def test_without_any_place_each_route_has_its_own_origin(client, earth):
    scenario = scenario_with(NO_PLACES | {"earth": earth})
    routes = [
        pdvg.Route(waypoints=[degrees(60, 5), degrees(60.1, 5.2)]),
        route((0, 0), (0, 5000)),
        pdvg.Route(waypoints=[degrees(-40, 170), degrees(-40.1, 170.2)]),
    ]
    verdicts = client.evaluate_routes(scenario, routes, batch_size=3)
    assert [verdict.valid for verdict in verdicts] == [True, earth == "EARTH_MODEL_FLAT", True]
    for one, verdict in zip(routes, verdicts, strict=True):
        assert_as_alone(client, scenario, one, verdict)


def test_a_bad_route_costs_no_other_and_is_counted(server, client):
    def counted():
        outcomes = ("valid", "not_valid", "error")
        return np.array([server.metric("pdvg_routes_total", outcome=each) for each in outcomes])

    scenario, good, before = scenario_with(), request().route, counted()
    bad = {
        "INVALID_FIELD": [
            pdvg.Route(),
            route((0, np.nan)),
            pdvg.Route(waypoints=[degrees(60, 5)]),
            pdvg.Route(waypoints=good.waypoints, speeds_mps=[50]),
        ],
        "LIMIT_EXCEEDED": [
            route((0, 0), (0, 9e7)),
            pdvg.Route(waypoints=good.waypoints, altitudes_m=[0] * (limits.MAX_WAYPOINTS + 1)),
        ],
        "ROUTE_NOT_FLYABLE": [TOO_TIGHT],
    }
    routes = [one for faulty in bad.values() for each in faulty for one in (each, good)]
    verdicts = client.evaluate_routes(scenario, [*routes, THROUGH_THE_ZONE], batch_size=100)
    reasons = [reason for reason, faulty in bad.items() for _ in faulty]
    assert [verdict.error_reason for verdict in verdicts[:-1:2]] == reasons
    assert list(counted() - before) == [7, 1, 7]
    for one, verdict in zip(routes, verdicts, strict=False):
        assert_as_alone(client, scenario, one, verdict)


def test_a_fault_of_the_server_costs_one_route_and_is_logged(monkeypatch, caplog):
    assess, evaluators = Evaluator.assess, []

    def fail_second(self, flight):
        evaluators.append(self)
        if len(evaluators) == 2:
            raise NumericalFault("what the caller sent")
        return assess(self, flight)

    monkeypatch.setattr(Evaluator, "assess", fail_second)
    with private_server() as address, pdvg.Client(address) as client:
        verdicts = client.evaluate_routes(scenario_with(), [request().route] * 4, batch_size=4)
    assert [verdict.valid for verdict in verdicts] == [True, False, True, True]
    assert verdicts[1].error_reason == "INTERNAL"
    assert "caller" not in verdicts[1].error_message
    assert evaluators[0] is evaluators[1] is not evaluators[2] is evaluators[3]
    [entry] = [record.fields for record in caplog.records if record.levelname == "ERROR"]
    assert (entry["exception"], entry["routes"]) == ("NumericalFault", 4)


def test_a_bad_scenario_or_too_many_routes_refuse_the_call(stock):
    slow = pb.EvaluateRoutesRequest(scenario=scenario_with({"aircraft.speed_mps": -1}))
    assert stock.refused(slow) == (INVALID, "INVALID_FIELD", {"scenario.aircraft.speed_mps"})
    many = pb.EvaluateRoutesRequest(scenario=scenario_with(), routes=[{}] * (limits.MAX_ROUTES + 1))
    assert stock.refused(many) == (INVALID, "LIMIT_EXCEEDED", {"routes"})
    assert not stock.call(pb.EvaluateRoutesRequest(scenario=scenario_with())).verdicts


def test_the_most_routes_with_long_lists_fit_a_stock_client(stock):
    zones = [
        box(-100, 200 * i, 100, 200 * i + 100) | {"name": f"{i:0200}"} for i in range(1, 1 + 25)
    ]
    scenario = scenario_with(NO_PLACES | {"no_fly_zones": zones})
    routes = [route((0, 0), (0, 6000))] * limits.MAX_ROUTES
    message = pb.EvaluateRoutesRequest(scenario=scenario, routes=routes)
    first, *_, last = verdicts = stock.call(message).verdicts
    assert len(verdicts) == limits.MAX_ROUTES
    assert all(verdict.violations and not verdict.valid for verdict in verdicts)
    assert (len(first.violations), len(first.warnings)) == (25, 0)
    [warning] = last.warnings
    assert warning.kind == Kind.WARNING_KIND_ABRIDGED
    assert re.match(f"Only the first {len(last.violations)} of 25 violations", warning.message)


def test_memory_is_reserved_for_the_longest_route_and_not_for_all():
    climbing = route(*((0, 1000.0 * i) for i in range(500)))
    climbing.altitudes_m[:] = [300] * 500

    def reserved(routes):
        message = pb.EvaluateRoutesRequest(scenario=scenario_with(), routes=routes)
        return api.prepare_routes(message).memory_bytes(message.ByteSize())

    alone = pb.EvaluatePathRequest(scenario=scenario_with(), route=climbing)
    needed = api.prepare_evaluation(alone).memory_bytes(alone.ByteSize())
    assert 0.8 * needed < reserved([climbing]) < reserved([climbing] * 50) < 2 * needed


def test_a_deadline_stops_the_batch(server, client):
    scenario = scenario_with({f"navigation.{s}.period_s": 0.01 for s in ("gps", "altimeter")})
    weave = route(*((3000.0 * (i % 2), 6000.0 * i) for i in range(19)))
    with pytest.raises(pdvg.DeadlineExceededError) as caught:
        client.evaluate_routes(
            scenario, [weave] * 1000, batch_size=1000, timeout=0.5, request_id="late-batch"
        )
    assert caught.value.__notes__ == ["while evaluating routes[0:1000]"]
    assert server.wait_for("call", request_id="late-batch").get("routes", 0) < 1000
    wait_until(lambda: not server.metric("pdvg_calls_computing"), timeout=10)


def test_both_clients_keep_the_order_of_a_split_list(server_address, client):
    lengths = [1000.0 + 100 * i for i in range(23)]
    routes = [[(5000, 0), (5000, length)] for length in lengths]

    async def with_asyncio():
        async with pdvg.AsyncClient(server_address) as other:
            return await other.evaluate_routes(scenario_with(), iter(routes), batch_size=4)

    for verdicts in (client.evaluate_routes(scenario_with(), routes), asyncio.run(with_asyncio())):
        assert [verdict.length_m for verdict in verdicts] == pytest.approx(lengths)
