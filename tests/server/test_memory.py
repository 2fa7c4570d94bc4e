"""The process stays within its memory budget, whatever callers send or leave unread."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

import pdvg
from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.api import jobs
from pdvg_service.api.errors import Refusal
from pdvg_service.api.limits import MAX_REQUEST_BYTES
from pdvg_service.server import heap
from pdvg_service.server.admission import Admission
from pdvg_service.server.calls import Reporter
from pdvg_service.server.core import Server
from pdvg_service.server.heap import resident_bytes
from pdvg_service.server.memory import MemoryBudget
from pdvg_service.server.settings import Settings
from tests.end_to_end.stock import details
from tests.operations import ROUTE, SCENARIO, SHORT_ROUTE
from tests.server import support
from tests.server.support import LARGE_PLAN, MIB, raw_channel, start
from tests.servers import ServerProcess, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

Code = grpc.StatusCode


def serving(budget):
    with ServerProcess("--memory-budget", budget, "--workers", 1) as server:
        yield server


@pytest.fixture(scope="module")
def two_gib(server):  # The shared server has compiled the kernels, which takes memory of its own.
    yield from serving("2GiB")


@pytest.fixture(scope="module")
def half_a_gib(server):
    yield from serving("512MiB")


def test_callers_that_stop_reading_cannot_pass_the_budget_or_shut_others_out(two_gib):
    with raw_channel(two_gib.address) as channel, pdvg.Client(two_gib.address, retries=0) as client:
        calls = [start(channel, "StreamPlanPath", LARGE_PLAN) for _ in range(8)]
        wait_until(lambda: support.limited(two_gib, "memory"), interval=0.1)
        assert client.evaluate_path(SCENARIO, ROUTE).valid  # It is queued behind the eight.
        refused = [call for call in calls if call.done()]
        assert 0 < len(refused) < 8
        assert {details(call)[:2] for call in refused} == {(Code.UNAVAILABLE, "OVERLOADED")}
        assert two_gib.metric("pdvg_memory_reserved_bytes") > 400 * MIB

        *_, last = next(call for call in calls if call not in refused)
        assert len(last) > 200 * MIB
    support.wait_until_idle(two_gib)
    assert two_gib.peak_resident_bytes() < 2048 * MIB


def test_a_request_is_refused_for_its_size_without_waiting_for_a_worker(two_gib):
    with support.busy(two_gib) as running, raw_channel(two_gib.address) as channel:
        call = start(channel, "EvaluatePath", bytes(MAX_REQUEST_BYTES + 1))
        assert details(call)[:2] == (Code.INVALID_ARGUMENT, "LIMIT_EXCEEDED")
        assert running.is_active()
    support.wait_until_idle(two_gib)


@pytest.mark.parametrize("count", [3, pytest.param(27, marks=pytest.mark.slow)])
def test_requests_far_past_the_limit_are_not_even_read(two_gib, count):
    with support.busy(two_gib), raw_channel(two_gib.address) as channel:
        two_gib.forget_peak()
        before = two_gib.peak_resident_bytes()
        calls = [start(channel, "EvaluatePath", bytes(127 * MIB)) for _ in range(count)]
        assert {call.code() for call in calls} == {Code.RESOURCE_EXHAUSTED}
        assert two_gib.peak_resident_bytes() < before + 127 * MIB
    support.wait_until_idle(two_gib)


def test_a_compressed_request_is_held_to_the_same_limit(half_a_gib):
    with raw_channel(half_a_gib.address) as channel:
        call = start(channel, "EvaluatePath", bytes(400 * MIB), compression=grpc.Compression.Gzip)
        assert call.code() is Code.RESOURCE_EXHAUSTED
    assert half_a_gib.peak_resident_bytes() < 512 * MIB


def test_many_large_requests_at_once_are_overloaded_within_the_budget(half_a_gib):
    data = pb.EvaluatePathRequest(scenario={"name": "x" * 30 * MIB}).SerializeToString()

    def outcome(_):
        with raw_channel(half_a_gib.address) as channel:
            return details(start(channel, "EvaluatePath", data))[1]

    with ThreadPoolExecutor(20) as pool:
        with support.busy(half_a_gib):
            reasons = pool.map(outcome, range(20))
            wait_until(
                lambda: (
                    support.limited(half_a_gib, "memory") + half_a_gib.metric("pdvg_calls_queued")
                    >= 20
                ),
                interval=0.1,
            )
        assert {"OVERLOADED"} <= set(reasons) <= {"OVERLOADED", "LIMIT_EXCEEDED"}
    support.wait_until_idle(half_a_gib)
    assert half_a_gib.peak_resident_bytes() < 512 * MIB


def test_a_call_that_could_never_fit_is_told_so_and_not_to_retry(half_a_gib):
    with (
        pdvg.Client(half_a_gib.address) as client,
        pytest.raises(pdvg.LimitExceededError, match="--memory-budget of 512 MiB"),
    ):
        client.plan_path(SCENARIO, sampling=LARGE_PLAN.request.sampling)
    support.wait_until_idle(half_a_gib)


def test_work_that_outgrows_its_reservation_is_stopped_at_the_ceiling(monkeypatch):
    total, highest = resident_bytes() + 400 * MIB, []

    def greedy(job, control, emit):
        held = []
        for _ in range(250):
            control.check()
            held.append(b"x" * (2 * MIB))
            highest.append(resident_bytes())
            time.sleep(0.005)
        raise AssertionError("nothing stopped the call")

    monkeypatch.setattr(jobs.EvaluationJob, "run", greedy)
    settings = Settings(workers=1)
    server = Server(settings, Admission(settings), MemoryBudget(total), Reporter())
    port = server.grpc.add_insecure_port("127.0.0.1:0")
    server.grpc.start()
    server.ready()
    try:
        with (
            pdvg.Client(f"127.0.0.1:{port}") as client,
            pytest.raises(pdvg.LimitExceededError, match="--memory-budget"),
        ):
            client.evaluate_path(SCENARIO, SHORT_ROUTE)
    finally:
        server.stop()
    assert max(highest) < total


def test_a_probe_on_the_health_port_is_not_refused_for_want_of_memory(monkeypatch):
    monkeypatch.setattr(MemoryBudget, "is_over_ceiling", lambda budget: True)
    settings = Settings(workers=1)
    server = Server(settings, Admission(settings), MemoryBudget(2**34), Reporter())
    parts = (server.grpc, server.add_health_server())
    addresses = [f"127.0.0.1:{part.add_insecure_port('127.0.0.1:0')}" for part in parts]

    def late_message():
        time.sleep(0.5)
        yield b""

    def check(address):
        with raw_channel(address) as channel:
            rpc = channel.stream_unary("/grpc.health.v1.Health/Check")
            return rpc.future(late_message(), timeout=30).code()

    try:
        for part in parts:
            part.start()
        assert list(map(check, addresses)) == [Code.UNAVAILABLE, Code.OK]
    finally:
        server.stop()


@pytest.mark.skipif(not heap.allocated_bytes(), reason="needs the GNU C library")
def test_freed_memory_is_kept_while_there_is_room_and_only_memory_in_use_refuses_requests():
    script = """
from pdvg_service.server import heap
from pdvg_service.server.memory import MemoryBudget

MIB = 2**20
heap.keep_freed_memory()
idle = heap.resident_bytes()
budget = MemoryBudget(2048 * MIB)
budget.total_bytes -= budget.room_bytes - 400 * MIB

def kept_after_freeing(mib):
    len(b"x" * (mib * MIB))
    assert not budget.is_over_ceiling()
    return (heap.resident_bytes() - idle) / MIB

assert kept_after_freeing(200) > 190
with budget.reserve(150 * MIB):
    assert not budget.is_too_tight_for(10)
    in_use = b"x" * (200 * MIB)
    assert budget.is_too_tight_for(10)
    del in_use
arrived = b"x" * (120 * MIB)
assert budget.is_too_tight_for(10) and not budget.is_too_tight_for(2)
del arrived
assert kept_after_freeing(380) < 10

for mib in range(20, 200, 20):  # An idle server does not come to count free memory as its own.
    kept_after_freeing(mib)
    budget.measure_idle_process()
    assert budget.room_bytes > 360 * MIB
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_large_reservations_leave_room_for_small_ones():
    budget = MemoryBudget(2**34)
    room = budget.room_bytes
    with budget.reserve(room // 2), budget.reserve(room // 3):
        with pytest.raises(Refusal) as caught:
            budget.reserve(room // 10)
        assert caught.value.reason == "OVERLOADED"
        with budget.reserve(20 * MIB) as small:
            assert budget.reserved_bytes == room // 2 + room // 3 + 20 * MIB
    small.grow(MIB)  # As a worker may, after its call has ended.
    assert budget.reserved_bytes == 0


ROOM_FOR_A_COPY = """
import resource
from pdvg_service.server import heap

def faults_in_a_copy():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    kept.append(bytearray(message))
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

heap.keep_freed_memory()
message, kept = b"x" * 2**26, []
fresh = faults_in_a_copy()
heap.make_room_for_a_copy(len(message))
print(fresh, faults_in_a_copy())
"""


@pytest.mark.skipif(not heap.allocated_bytes(), reason="needs the GNU C library")
def test_a_copy_that_was_made_room_for_meets_no_fresh_memory():
    output = subprocess.check_output([sys.executable, "-c", ROOM_FOR_A_COPY], text=True)
    fresh, prepared = map(int, output.split())
    assert prepared < fresh / 4
