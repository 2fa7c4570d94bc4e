"""Overload, deadlines and cancellation, on a server with one worker and two places in its queue."""

import queue
from contextlib import ExitStack

import grpc
import pytest
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

import pdvg
from pdvg.v1 import planner_service_pb2 as pb
from pdvg.v1.planner_service_pb2_grpc import PlannerServiceStub
from pdvg_service.server.reflection import REFLECTION_STREAMS
from tests.operations import ENDLESS_RUNS, ROUTE, SCENARIO, SHORT_ROUTE, endless_request
from tests.servers import ServerProcess, wait_until

EVALUATION = pb.EvaluatePathRequest(scenario=SCENARIO, route=ROUTE)


@pytest.fixture(scope="module")
def process():
    with ServerProcess("--workers", 1, PDVG_QUEUE_SIZE="2") as server:
        yield server


@pytest.fixture
def small(process):
    """The server, idle before and after. Closing its channel cancels the test's calls."""
    with (
        grpc.insecure_channel(process.address) as process.channel,
        pdvg.Client(process.address, retries=0) as process.client,
    ):
        process.stub = PlannerServiceStub(process.channel)
        yield process
    expect(process, in_flight=0, queued=0, computing=0)


def expect(server, **gauges):
    wait_until(lambda: all(server.metric(f"pdvg_calls_{k}") == v for k, v in gauges.items()), 30)


def occupy_worker(server):
    call = server.stub.RunMonteCarlo(endless_request())
    expect(server, computing=1)
    return call


def test_past_the_queue_calls_are_overloaded_while_health_and_metrics_answer(small):
    running = occupy_worker(small)
    queued = [small.stub.EvaluatePath.future(EVALUATION) for _ in range(2)]
    expect(small, in_flight=3, queued=2)
    before = small.metric("pdvg_rejected_total", reason="OVERLOADED")

    with pytest.raises(pdvg.OverloadedError) as caught:
        small.client.evaluate_path(SCENARIO, SHORT_ROUTE)
    assert caught.value.reason == "OVERLOADED"
    assert caught.value.__cause__.code() is grpc.StatusCode.UNAVAILABLE
    with pytest.raises(pdvg.OverloadedError):
        next(small.client.stream_plan_path(SCENARIO))
    assert small.client.health()
    assert small.metric("pdvg_rejected_total", reason="OVERLOADED") == before + 2

    running.cancel()
    assert [call.result(30).evaluation.valid for call in queued] == [True, True]


def test_the_sdk_waits_out_an_overload(small):
    with pdvg.Client(small.address, retries=20) as client:
        results = client.evaluate_paths(SCENARIO, [ROUTE] * 12, concurrency=6)
    assert [result.valid for result in results] == [True] * 12


def test_as_many_clients_as_places_are_never_turned_away(small):
    few = pdvg.Sampling(times_s=[0])
    results = small.client.evaluate_paths(SCENARIO, [SHORT_ROUTE] * 90, sampling=few, concurrency=3)
    assert len(results) == 90


def test_a_queued_call_that_ends_gives_up_its_place(small):
    running = occupy_worker(small)
    cancelled = small.stub.EvaluatePath.future(EVALUATION, metadata=[("x-request-id", "left")])
    expect(small, queued=1)
    cancelled.cancel()
    with pytest.raises(pdvg.DeadlineExceededError):
        small.client.evaluate_path(SCENARIO, ROUTE, timeout=0.2)
    expect(small, in_flight=1, queued=0)
    assert small.wait_for("call", request_id="left")["code"] == "CANCELLED"
    assert running.is_active()


def test_a_deadline_stops_the_computation(small):
    with pytest.raises(pdvg.DeadlineExceededError):
        small.client.run_monte_carlo(SCENARIO, ROUTE, runs=ENDLESS_RUNS, timeout=1)
    expect(small, computing=0)
    small.wait_for("call", method="/pdvg.v1.PlannerService/RunMonteCarlo", code="DEADLINE_EXCEEDED")


def test_a_client_that_leaves_stops_the_computation(small):
    call = occupy_worker(small)
    small.channel.close()
    expect(small, computing=0)
    assert call.code() is grpc.StatusCode.CANCELLED


def test_a_request_that_never_arrives_holds_no_worker(small):
    never = queue.SimpleQueue()
    rpc = small.channel.stream_unary("/pdvg.v1.PlannerService/EvaluatePath")
    stalled = rpc.future(iter(never.get, None))
    expect(small, in_flight=1, computing=0)
    assert small.client.evaluate_path(SCENARIO, SHORT_ROUTE).valid
    stalled.cancel()
    never.put(None)


def test_idle_reflection_streams_cannot_take_every_thread(small):
    stub = reflection_pb2_grpc.ServerReflectionStub(small.channel)

    def ask(stack):
        requests = queue.SimpleQueue()
        stack.callback(requests.put, None)
        requests.put(reflection_pb2.ServerReflectionRequest(list_services=""))
        call = stub.ServerReflectionInfo(iter(requests.get, None))
        stack.callback(call.cancel)
        next(call)

    with ExitStack() as stack:
        for _ in range(REFLECTION_STREAMS):
            ask(stack)
        with pytest.raises(grpc.RpcError) as caught:
            ask(stack)
        assert caught.value.code() is grpc.StatusCode.UNAVAILABLE
        assert small.client.health()
