"""No call can keep a worker, a place or a thread for longer than the server allows."""

import signal
import subprocess
import sys

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import pdvg
from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.server.health import WAITING_CALLS
from tests.end_to_end.stock import details
from tests.operations import ENDLESS_RUNS, ROOT, ROUTE, SCENARIO, SHORT_ROUTE
from tests.server import support
from tests.server.support import PLANNER, raw_channel, silent_calls, start
from tests.servers import ServerProcess, wait_until

Code = grpc.StatusCode


@pytest.fixture(scope="module")
def hasty():
    flags = ("--max-call-seconds", 0.7, "--receive-timeout", 0.5, "--send-timeout", 0.5)
    with ServerProcess("--workers", 1, *flags) as server:
        yield server


@pytest.fixture(scope="module")
def watchful():
    flags = ("--max-queue-seconds", 0.3, "--keepalive-seconds", 0.5)
    with ServerProcess("--workers", 1, *flags) as server:
        yield server


def test_a_plan_with_sensor_periods_that_never_align_is_stopped_and_not_retried(hasty):
    scenario = pdvg.load_example("corridor-tactical")
    sensors = (scenario.navigation.gps, scenario.navigation.altimeter, scenario.navigation.heading)
    for sensor, period in zip(sensors, (0.0101, 0.0137, 0.0173), strict=True):
        sensor.period_s = period
    with (
        pdvg.Client(hasty.address) as client,
        pytest.raises(pdvg.LimitExceededError, match=r"--max-call-seconds of 0\.7"),
    ):
        client.plan_path(scenario, timeout=60, request_id="odd-periods")
    support.wait_until_idle(hasty)
    hasty.wait_for("call", request_id="odd-periods")
    assert [entry["limit"] for entry in hasty.logs(request_id="odd-periods")] == ["call_time"]


def test_a_stream_is_held_to_the_same_limit(hasty):
    with pdvg.Client(hasty.address) as client, pytest.raises(pdvg.LimitExceededError):
        client.run_monte_carlo(SCENARIO, ROUTE, runs=ENDLESS_RUNS, timeout=60)
    support.wait_until_idle(hasty)


@pytest.mark.parametrize("path", [f"{PLANNER}/EvaluatePath", "/grpc.health.v1.Health/Check"])
def test_a_request_that_never_arrives_is_given_up(hasty, path):
    with raw_channel(hasty.address) as channel, silent_calls(channel, path, 1) as [call]:
        assert call.code() is Code.DEADLINE_EXCEEDED
        assert "--receive-timeout of 0.5 s" in call.details()
        support.wait_until_idle(hasty)


def test_a_response_that_is_never_read_is_dropped(hasty):
    sampling = pdvg.Sampling(interval_s=0.02, include_error_state=True)
    route = {"waypoints": [{"north_m": n, "east_m": e} for n, e in SHORT_ROUTE]}
    request = pb.EvaluatePathRequest(scenario=SCENARIO, route=route, sampling=sampling)
    with raw_channel(hasty.address) as channel:
        call = start(channel, "EvaluatePath", request, timeout=30)
        assert hasty.wait_for("call", limit="send_time")["code"] == "DEADLINE_EXCEEDED"
        support.wait_until_idle(hasty)
        with pytest.raises(grpc.RpcError):
            next(call)
        assert call.code() is Code.CANCELLED


def test_the_wait_for_a_worker_is_limited(watchful):
    with (
        support.busy(watchful) as running,
        pdvg.Client(watchful.address, retries=0) as client,
    ):
        with pytest.raises(pdvg.OverloadedError, match=r"--max-queue-seconds of 0\.3"):
            client.evaluate_path(SCENARIO, SHORT_ROUTE, timeout=60)
        assert running.is_active()
    assert support.limited(watchful, "queue_time") == 1
    support.wait_until_idle(watchful)


@pytest.mark.parametrize("method", ["Check", "Watch"])
def test_health_calls_that_never_send_their_message_hold_nothing_up(server, method):
    count = 3 * WAITING_CALLS + 50  # Well over the threads that the server has.
    with (
        raw_channel(server.address) as channel,
        silent_calls(channel, f"/grpc.health.v1.Health/{method}", count) as calls,
        pdvg.Client(server.address, retries=0) as client,
    ):
        wait_until(lambda: sum(call.done() for call in calls) >= count - WAITING_CALLS)
        assert "OVERLOADED" in {details(call)[1] for call in calls if call.done()}
        assert client.evaluate_path(SCENARIO, SHORT_ROUTE, timeout=60).valid
        assert client.health(timeout=60)
        watch = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        assert next(watch).status == health_pb2.HealthCheckResponse.SERVING


def test_a_frozen_client_loses_its_place_after_the_keepalive(watchful):
    code = f"""if True:
        import pdvg
        from tests.operations import ENDLESS_RUNS, ROUTE, SCENARIO
        pdvg.Client("{watchful.address}").run_monte_carlo(SCENARIO, ROUTE, runs=ENDLESS_RUNS)
    """
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT) as frozen:
        try:
            wait_until(lambda: watchful.metric("pdvg_calls_computing"), interval=0.05)
            frozen.send_signal(signal.SIGSTOP)
            # Left to its own ping timeout, gRPC would wait for a minute.
            wait_until(lambda: not watchful.metric("pdvg_calls_in_flight"), 30, interval=0.05)
        finally:
            frozen.kill()


def test_the_sdk_gives_up_on_a_frozen_replica_after_the_keepalive(watchful):
    options = {"grpc.keepalive_time_ms": 1000, "grpc.keepalive_timeout_ms": 500}

    def freeze(progress):
        watchful.process.send_signal(signal.SIGSTOP)

    try:
        with (
            pdvg.Client(watchful.address, retries=0, channel_options=options) as client,
            pytest.raises(pdvg.UnavailableError),
        ):
            client.run_monte_carlo(SCENARIO, ROUTE, runs=5000, on_progress=freeze, timeout=30)
    finally:
        watchful.process.send_signal(signal.SIGCONT)
