"""From a cold start to SIGTERM."""

import errno
import socket
from contextlib import closing

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import pdvg
from pdvg.v1 import planner_service_pb2 as pb
from pdvg.v1.planner_service_pb2_grpc import PlannerServiceStub
from tests.operations import ROUTE, SCENARIO, SHORT_ROUTE, endless_request
from tests.servers import ServerProcess, wait_until

Health = health_pb2.HealthCheckResponse


def test_a_compiling_server_is_not_serving_holds_calls_and_can_be_stopped(tmp_path):
    with closing(ServerProcess(PDVG_CACHE_DIR=str(tmp_path))) as server:
        server.wait_for("compiling")
        with pdvg.Client(server.address) as client:
            assert client._check_health(timeout=60) is False
            with pytest.raises(pdvg.DeadlineExceededError):
                client.evaluate_path(SCENARIO, SHORT_ROUTE, timeout=0.1)
        server.terminate()
        assert server.process.wait(60) == 0
        assert not server.logs("serving")


def test_sigterm_turns_health_refuses_new_calls_and_finishes_those_in_flight():
    with (
        ServerProcess("--workers", 1, "--grace-period", 600) as server,
        grpc.insecure_channel(server.address) as channel,
        pdvg.Client(server.address, retries=0) as client,
    ):
        stub = PlannerServiceStub(channel)
        watch = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        assert next(watch).status == Health.SERVING
        running = stub.RunMonteCarlo(endless_request())
        wait_until(lambda: server.metric("pdvg_calls_computing") == 1)
        queued = stub.EvaluatePath.future(pb.EvaluatePathRequest(scenario=SCENARIO, route=ROUTE))
        short = pb.RunMonteCarloRequest(scenario=SCENARIO, route=ROUTE, runs=2)
        stream = stub.RunMonteCarlo(short)
        wait_until(lambda: server.metric("pdvg_calls_queued") == 2)

        server.terminate()
        assert next(watch).status == Health.NOT_SERVING
        assert client._check_health() is False
        with pytest.raises(pdvg.UnavailableError) as caught:
            client.evaluate_path(SCENARIO, SHORT_ROUTE)
        assert caught.value.reason == "SHUTTING_DOWN"
        assert running.is_active()

        running.cancel()
        assert queued.result(60).evaluation.valid
        assert list(stream)[-1].result.runs == 2
        assert server.process.wait(60) == 0  # Though the watch is still open.
        events = [entry["event"] for entry in server.logs() if entry["event"] != "call"]
        assert events[-3:] == ["serving", "draining", "stopped"]


def test_a_server_that_has_seen_a_proxy_closes_its_port_and_finishes_its_calls():
    with ServerProcess("--workers", 1) as server, grpc.insecure_channel(server.address) as channel:
        stub, via = PlannerServiceStub(channel), [("via", "2 nginx")]
        running = stub.RunMonteCarlo(endless_request(), metadata=via)
        wait_until(lambda: server.metric("pdvg_calls_computing") == 1)
        queued = stub.EvaluatePath.future(pb.EvaluatePathRequest(scenario=SCENARIO, route=ROUTE))
        wait_until(lambda: server.metric("pdvg_calls_queued") == 1)

        server.terminate()
        server.wait_for("draining")
        host, port = server.address.split(":")
        with socket.socket() as probe:
            assert probe.connect_ex((host, int(port))) == errno.ECONNREFUSED
        running.cancel()
        assert queued.result(60).evaluation.valid
        assert server.process.wait(60) == 0


def test_a_call_that_outlasts_the_grace_period_is_told_to_retry():
    with (
        ServerProcess("--grace-period", 0.1) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        running = PlannerServiceStub(channel).RunMonteCarlo(endless_request())
        wait_until(lambda: server.metric("pdvg_calls_computing") == 1)
        server.terminate()
        with pytest.raises(grpc.RpcError):
            list(running)
        assert running.code() is grpc.StatusCode.UNAVAILABLE
        assert server.process.wait(60) == 0
        assert server.logs("call", reason="SHUTTING_DOWN")
