"""Requests at the stated limits are answered, and those past them refused in little memory."""

import resource
import sys
from pathlib import Path

import grpc
import numpy as np
import pytest

from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.api import limits
from pdvg_service.api.wire import Draft
from tests.api.messages import at, box, request
from tests.end_to_end.stock import connect
from tests.servers import ServerProcess

PLAN, EVALUATE = pb.PlanPathRequest, pb.EvaluatePathRequest
BUDGET, SIMULATE = pb.ErrorBudgetRequest, pb.RunMonteCarloRequest
HEADROOM_BYTES = 512 * 2**20
HUNDRED_HERTZ = {
    f"scenario.navigation.{sensor}.period_s": 0.01 for sensor in ("gps", "altimeter", "heading")
}
THREE_DAYS = {"route.waypoints": [at(0, 0), at(0, 72 * 3600 * 50)]}


def set_points(message, name, table):
    draft = Draft(type(message)())
    draft.add_points(name, table)
    message.MergeFromString(draft.encode())


def set_columns(message, **columns):
    draft = Draft(type(message)())
    draft.add_columns(**columns)
    message.MergeFromString(draft.encode())


def radars(count):
    places = (at(5000 + 6000 * (i // 30), 6000 * (i % 30)) for i in range(count))
    return {"scenario.radars": [{"position": place, "radar_constant": 5e-8} for place in places]}


def with_waypoints(count, changes=None):
    message = request(changes={"route.waypoints": [], **(changes or {})})
    index = np.arange(count)
    set_points(message.route, "waypoints", np.column_stack((30.0 * (index % 2), 600.0 * index)))
    return message


def with_vertices(count):
    message = request(changes={"scenario.gps_denied_regions[0].vertices": []})
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    circle = np.column_stack((3000 + 2000 * np.cos(angle), 6000 + 2000 * np.sin(angle)))
    set_points(message.scenario.gps_denied_regions[0], "vertices", circle)
    return message


def with_samples(count, changes=None):
    message = request(changes={"trajectory": {}, **(changes or {})})
    time = 0.1 * np.arange(count)
    set_columns(message.trajectory, time_s=time, north_m=np.sin(time / 99), east_m=50 * time)
    return message


def with_times(count):
    message = request()
    set_columns(message.sampling, times_s=np.linspace(0, 100, count))
    return message


def with_table(name, count):
    message = request()
    set_columns(message.scenario.aircraft.rcs.table, **{name: np.zeros(count)})
    return message


def changed(kind, *changes):
    return lambda: request(kind, {path: value for some in changes for path, value in some.items()})


SPIKES = {"spikeball": {"minimum_m2": 1, "amplitude_m2": 1, "lobes": 2**32 - 1}}
TABLE = "scenario.aircraft.rcs.table"
PAST = {
    "radars": ("scenario.radars", changed(EVALUATE, radars(limits.MAX_RADARS + 1))),
    "name": ("scenario.radars[0].name", changed(PLAN, {"scenario.radars[0].name": "é" * 101})),
    "via": ("scenario.via", changed(PLAN, {"scenario.via": [{}] * (limits.MAX_VIA_POINTS + 1)})),
    "regions": (
        "scenario.no_fly_zones",
        changed(EVALUATE, {"scenario.no_fly_zones": [{}] * (limits.MAX_REGIONS + 1)}),
    ),
    "vertices": ("scenario.gps_denied_regions", lambda: with_vertices(limits.MAX_REGION_VERTICES)),
    "waypoints": ("route.waypoints", lambda: with_waypoints(limits.MAX_WAYPOINTS + 1)),
    "millions of waypoints": ("route.waypoints", lambda: with_waypoints(3_000_000)),
    "samples": ("trajectory.time_s", lambda: with_samples(2_000_000)),
    "samples by radars": ("trajectory.time_s", lambda: with_samples(200_000, radars(1000))),
    "times": ("sampling.times_s", lambda: with_times(limits.MAX_SAMPLES + 1)),
    "table": (f"{TABLE}.rcs_dbsm", lambda: with_table("rcs_dbsm", limits.MAX_TABLE_VALUES + 1)),
    "azimuths": (f"{TABLE}.azimuth_deg", lambda: with_table("azimuth_deg", 10_000)),
    "lobes": (
        "scenario.aircraft.rcs.spikeball.lobes",
        changed(EVALUATE, {"scenario.aircraft.rcs": SPIKES}),
    ),
    "needle": (
        "scenario.aircraft.rcs.ellipsoid",
        changed(EVALUATE, {"scenario.aircraft.rcs.ellipsoid.a_m": 18}),
    ),
    "rate": (
        "scenario.navigation.gps.period_s",
        changed(EVALUATE, {"scenario.navigation.gps.period_s": 1e-6}),
    ),
    "long route": ("route.waypoints", changed(EVALUATE, {"route.waypoints[3]": at(0, 9e7)})),
    "long trajectory": ("trajectory.time_s", changed(BUDGET, {"trajectory.time_s[3]": 1e9})),
    "long plan": ("scenario.goal", changed(PLAN, {"scenario.goal": at(0, 9e7)})),
    "interval": ("sampling.interval_s", changed(EVALUATE, {"sampling.interval_s": 1e-9})),
    "plan's interval": ("sampling.interval_s", changed(PLAN, {"sampling.interval_s": 1e-6})),
    "series": ("series.interval_s", changed(BUDGET, {"series.interval_s": 1e-6})),
    "response by radars": (
        "sampling.interval_s",
        changed(EVALUATE, radars(500), {"sampling.interval_s": 0.01}),
    ),
    "response by states": (
        "sampling.interval_s",
        changed(EVALUATE, {"sampling": {"interval_s": 0.001, "include_error_state": True}}),
    ),
    "polygons": (
        "options.polygon_vertices",
        changed(PLAN, {"options.polygon_vertices": 2**32 - 1}),
    ),
    "polygons by radars": (
        "options.polygon_vertices",
        changed(PLAN, radars(500), {"options.polygon_vertices": 360}),
    ),
    "iterations": ("options.max_iterations", changed(PLAN, {"options.max_iterations": 2**32 - 1})),
    "runs": ("runs", changed(SIMULATE, {"runs": limits.MAX_RUNS + 1})),
    "runs by steps": ("runs", changed(SIMULATE, THREE_DAYS, HUNDRED_HERTZ, {"runs": 10_000})),
    "runs by radars": (
        "runs",
        changed(SIMULATE, radars(500), {"runs": 100_000, "sampling.interval_s": 0.1}),
    ),
}
WITHIN = {
    "500 radars": changed(EVALUATE, radars(500)),
    "10,000 waypoints": lambda: with_waypoints(10_000),
    "20,000 vertices": lambda: with_vertices(20_000),
    "72 hours at 100 Hz": changed(EVALUATE, THREE_DAYS, HUNDRED_HERTZ),
    "200,000 samples": lambda: with_samples(200_000),
    "10,000 runs": changed(
        SIMULATE,
        {"route.waypoints": [at(0, 0), at(0, 500)], "runs": 10_000},
        {"sampling.interval_s": 5},
    ),
    "500 zones": changed(
        EVALUATE, {"scenario.no_fly_zones": [box(-9, i, 9, i + 1) for i in range(0, 1000, 2)]}
    ),
}


@pytest.fixture(scope="module")
def capped():
    """A server that cannot grow by more than HEADROOM_BYTES."""
    if sys.platform != "linux":
        pytest.skip("needs prlimit and /proc")
    with ServerProcess(MALLOC_ARENA_MAX="1") as server, connect(server.address) as stock:
        stock.call(request())
        pages = int(Path(f"/proc/{server.process.pid}/statm").read_text().split()[0])
        cap = pages * resource.getpagesize() + HEADROOM_BYTES
        resource.prlimit(server.process.pid, resource.RLIMIT_AS, (cap, cap))
        yield stock


@pytest.mark.parametrize(("path", "make"), PAST.values(), ids=PAST)
def test_past_a_limit(capped, path, make):
    code, reason, fields = capped.refused(make())
    assert (code, reason) == (grpc.StatusCode.INVALID_ARGUMENT, "LIMIT_EXCEEDED")
    assert path in fields


@pytest.mark.parametrize("make", WITHIN.values(), ids=WITHIN)
def test_within_the_limits(capped, make):
    message = make()
    response = capped.call(message)
    if isinstance(message, SIMULATE):
        assert response.result.runs == message.runs
    else:
        assert len(response.evaluation.detections) == len(message.scenario.radars)
        assert response.evaluation.peak.risk > 0
