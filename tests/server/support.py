"""Callers that misbehave, and a proxy, for the tests of the server."""

import queue
import re
import subprocess
from contextlib import contextmanager

import grpc

import pdvg
from pdvg.v1 import planner_service_pb2 as pb
from tests.operations import ROOT, SCENARIO, endless_request, program
from tests.servers import free_port, wait_until

MIB = 2**20
PLANNER = "/pdvg.v1.PlannerService"
LARGE_PLAN = pb.StreamPlanPathRequest(
    request={"scenario": SCENARIO, "sampling": {"interval_s": 0.16, "include_error_state": True}}
)
"""A few hundred bytes, whose answer has some 240 MB."""


def raw_channel(address):
    """A connection of its own, which takes in little more than its calls have asked to read."""
    options = {
        "grpc.max_receive_message_length": -1,
        "grpc.http2.bdp_probe": 0,
        "grpc.use_local_subchannel_pool": 1,
        "grpc.enable_http_proxy": 0,
        "grpc.enable_retries": 0,
    }
    return grpc.insecure_channel(address, list(options.items()))


def start(channel, method, request, **options):
    """Starts a call and does not read its answer. `request` is a message or bytes."""
    data = request if isinstance(request, bytes) else request.SerializeToString()
    return channel.unary_stream(f"{PLANNER}/{method}")(data, **{"timeout": 120} | options)


@contextmanager
def silent_calls(channel, path, count):
    """Calls that send their headers, and never a message."""
    never = queue.SimpleQueue()
    calls = [channel.stream_stream(path)(iter(never.get, None), timeout=120) for _ in range(count)]
    try:
        yield calls
    finally:
        for call in calls:
            call.cancel()
            never.put(None)


@contextmanager
def busy(server):
    """Holds one worker of the server with an endless call."""
    with raw_channel(server.address) as channel:
        before = server.metric("pdvg_calls_computing")
        call = start(channel, "RunMonteCarlo", endless_request())
        wait_until(lambda: server.metric("pdvg_calls_computing") > before)
        yield call


def wait_until_idle(server):
    gauges = ("pdvg_calls_in_flight", "pdvg_calls_computing", "pdvg_memory_reserved_bytes")
    wait_until(lambda: not any(map(server.metric, gauges)), interval=0.05)


def limited(server, limit):
    return server.metric("pdvg_limit_reached_total", limit=limit)


@contextmanager
def nginx(folder, addresses):
    """The configuration in deploy/, on other ports and with up to three replicas."""
    address, replicas = f"127.0.0.1:{free_port()}", iter(addresses)

    def replica(line):
        actual = next(replicas, None)
        return f"server {actual}{line[1]};" if actual else ""

    site = (ROOT / "deploy/nginx.conf").read_text().replace("127.0.0.1:50051", address)
    site = re.sub(r"server 127\.0\.0\.1:5006\d(.*);", replica, site)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; error_log error.log; events {}"
        f"http {{ access_log off; {temporary}\n{site} }}"
    )
    command = [program("nginx", "/usr/sbin"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    with subprocess.Popen(command) as process:
        try:
            with pdvg.Client(address) as client:
                wait_until(client.health)
            yield address
        finally:
            process.kill()
