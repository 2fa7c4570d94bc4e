"""Replicas that are lost, restarted, busy or still compiling, directly and behind nginx."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import grpc
import pytest

import pdvg
from pdvg.v1.planner_service_pb2_grpc import PlannerServiceStub
from tests.operations import ROUTE, SCENARIO, SHORT_ROUTE, endless_request
from tests.server import support
from tests.server.support import nginx
from tests.servers import ServerProcess, free_port, wait_until

WORKERS = 4
FLAGS = ("--workers", WORKERS)
CALLS = 90
FEW = pdvg.Sampling(interval_s=3600)


@pytest.fixture(scope="module")
def survivors():
    with closing(ServerProcess(*FLAGS)) as second, ServerProcess(*FLAGS) as first, second:
        yield first, second


@pytest.fixture
def victim(survivors):
    with ServerProcess(*FLAGS) as server:
        yield server


def evaluated(server):
    return server.metric("grpc_server_handled_total", grpc_method="EvaluatePath", grpc_code="OK")


def reach_all(client, servers):
    before = [evaluated(server) for server in servers]

    def reached():
        client.evaluate_path(SCENARIO, ROUTE, sampling=FEW)
        return all(evaluated(s) > count for s, count in zip(servers, before, strict=True))

    wait_until(reached, 30)


@pytest.mark.parametrize("proxied", [False, True], ids=["directly", "behind nginx"])
def test_no_call_is_lost_when_a_replica_is_killed(survivors, victim, tmp_path, proxied):
    servers = [*survivors, victim]
    address = [server.address for server in servers]
    with ExitStack() as stack:
        if proxied:
            address = stack.enter_context(nginx(tmp_path, address))
        client = stack.enter_context(pdvg.Client(address))
        reach_all(client, servers)

        # Streams are started until one on the victim has begun to answer.
        pool, streams = stack.enter_context(ThreadPoolExecutor(10)), []
        stack.callback(victim.process.kill)
        while not victim.metric("pdvg_calls_computing"):
            assert len(streams) < 9
            seen = []
            options = {"runs": 48, "sampling": FEW, "on_progress": seen.append}
            streams.append((pool.submit(client.run_monte_carlo, SCENARIO, ROUTE, **options), seen))
            wait_until(seen.copy)
        # Frozen first, so that it is sure to die with calls in flight.
        victim.process.send_signal(signal.SIGSTOP)
        before = sum(map(evaluated, survivors))
        batch = pool.submit(client.evaluate_paths, SCENARIO, [ROUTE] * CALLS, sampling=FEW)
        wait_until(lambda: sum(map(evaluated, survivors)) >= before + 4)
        victim.process.kill()

        right = client.evaluate_path(SCENARIO, ROUTE, sampling=FEW).message
        assert [result.message for result in batch.result()] == [right] * CALLS
        simulated = client.run_monte_carlo(SCENARIO, ROUTE, runs=48, sampling=FEW).message
        for stream, seen in streams:
            assert stream.result().message == simulated
            assert seen == sorted(set(seen))


def test_calls_pass_over_a_draining_replica(survivors, victim):
    servers = [*survivors, victim]
    addresses = [server.address.replace("127.0.0.1", "localhost") for server in servers]
    with grpc.insecure_channel(victim.address) as channel, pdvg.Client(addresses) as client:
        reach_all(client, servers)
        running = PlannerServiceStub(channel).RunMonteCarlo(endless_request())
        wait_until(lambda: victim.metric("pdvg_calls_computing"))
        victim.terminate()
        victim.wait_for("draining")
        assert len(client.evaluate_paths(SCENARIO, [ROUTE] * CALLS, sampling=FEW)) == CALLS
        # A third of them would have gone there, had the client not watched its health.
        assert victim.metric("pdvg_rejected_total", reason="SHUTTING_DOWN") < CALLS / 6
        assert running.is_active()


def test_a_short_call_leaves_a_busy_replica_for_an_idle_one(survivors):
    occupied, idle = survivors
    with ExitStack() as stack:
        client = stack.enter_context(pdvg.Client([occupied.address, idle.address]))
        reach_all(client, survivors)
        running = [stack.enter_context(support.busy(occupied)) for _ in range(WORKERS)]
        for _ in range(2):  # Round robin sends one of the two to the busy replica first.
            assert client.evaluate_path(SCENARIO, SHORT_ROUTE, timeout=30).valid
        assert support.limited(occupied, "queue_stalled")
        assert all(call.is_active() for call in running)
    support.wait_until_idle(occupied)


def test_nginx_sends_calls_to_the_idle_replica_and_none_to_one_that_compiles(survivors, tmp_path):
    cold = f"127.0.0.1:{free_port()}"
    flags = ("--listen", cold, "--behind-proxy")
    with (
        closing(ServerProcess(*flags, PDVG_CACHE_DIR=str(tmp_path / "cache"))) as compiling,
        nginx(tmp_path, [*(server.address for server in survivors), cold]) as address,
        support.raw_channel(address) as channel,
        pdvg.Client(address, retries=0, timeout=30) as client,
    ):
        compiling.wait_for("compiling")
        running = support.start(channel, "RunMonteCarlo", endless_request())
        [occupied] = wait_until(lambda: [s for s in survivors if s.metric("pdvg_calls_computing")])
        before = evaluated(occupied)
        for _ in range(6):
            assert client.evaluate_path(SCENARIO, SHORT_ROUTE).valid
        assert evaluated(occupied) == before
        assert running.is_active() and not compiling.logs("serving")
    support.wait_until_idle(occupied)


@pytest.mark.parametrize(
    "proxied", [True, pytest.param(False, marks=pytest.mark.slow)], ids=["nginx", "no proxy"]
)
def test_a_rolling_restart_of_two_replicas_loses_no_call(tmp_path, proxied):
    """With nginx in front, some callers go through it and the others go to the same replicas."""
    addresses, finished = [f"127.0.0.1:{free_port()}" for _ in range(2)], threading.Event()

    def replica(address):
        return ServerProcess("--listen", address, *["--behind-proxy"] * proxied)

    def keep_calling(target, streams):
        answers = []
        with pdvg.Client(target) as client:
            while not finished.wait(0.05) and len(answers) < 2000:
                if streams:
                    answers.append(client.run_monte_carlo(SCENARIO, SHORT_ROUTE, runs=2).runs == 2)
                else:
                    answers.append(client.evaluate_path(SCENARIO, SHORT_ROUTE, sampling=FEW).valid)
        return answers

    with ExitStack() as stack:
        old = [stack.enter_context(closing(replica(address))) for address in addresses]
        for server in old:
            stack.enter_context(server)
        targets = [addresses]
        if proxied:
            targets.append(stack.enter_context(nginx(tmp_path, addresses)))
        pool = stack.enter_context(ThreadPoolExecutor(4))
        stack.callback(finished.set)
        callers = [pool.submit(keep_calling, t, streams) for t in targets for streams in (0, 1)]

        new = []
        for server, address in zip(old, addresses, strict=True):
            wait_until(lambda server=server: evaluated(server), interval=0.05)
            server.terminate()
            assert server.process.wait(60) == 0
            new.append(stack.enter_context(replica(address)))
        wait_until(lambda: all(map(evaluated, new)), interval=0.05)
        finished.set()
        for caller in callers:
            assert caller.result() and all(caller.result())
