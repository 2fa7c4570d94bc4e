"""What large calls really add to the server's resident memory, beside what it reserves for them.

    python -m benchmarks.memory

Run this after a change to the engine's arrays, and mend `Job.memory_bytes` if a call outgrows its
reservation. Such a call is still held to the budget, but by being stopped and not by being refused.
"""

import sys
import time
from collections.abc import Iterator

import grpc
import numpy as np
from google.protobuf.message import Message

import pdvg
from benchmarks.cancellation import cases as largest_cases
from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.server.planner import Planner
from tests.operations import ROUTE, SCENARIO
from tests.servers import ServerProcess

MIB = 2**20
CALL_S = 15
"""A longer call is cut short. It has made its arrays by then."""
SETTLE_S = 1.5
"""An idle server gives its free memory back within this time."""


def with_every_state() -> pdvg.Scenario:
    scenario = pdvg.load_example("corridor-tactical")
    sensors = scenario.navigation
    sensors.gps.horizontal_bias_sigma_m = sensors.gps.vertical_bias_sigma_m = 1
    sensors.altimeter.bias_sigma_m, sensors.heading.bias_sigma_deg = 5, 0.1
    sensors.velocity.sigma_mps = sensors.velocity.bias_sigma_mps = 0.1
    return scenario


def cases() -> Iterator[tuple[str, str, Message]]:
    states = pdvg.Sampling(interval_s=0.16, include_error_state=True)
    dense, flight = pdvg.Sampling(interval_s=0.04), {"scenario": SCENARIO, "route": ROUTE}
    time_s = np.arange(500_000) * 0.1
    longest = pdvg.Trajectory(
        time_s=time_s, north_m=-600e3 + 20e3 * np.sin(time_s / 500), east_m=50 * time_s - 700e3
    )
    plan = pb.PlanPathRequest(scenario=SCENARIO, sampling=states)

    yield "EvaluatePath", "ordinary", pb.EvaluatePathRequest(**flight)
    batch = pb.EvaluateRoutesRequest(scenario=SCENARIO, routes=[ROUTE] * 1000)
    yield "EvaluateRoutes", "1,000 routes", batch
    yield "StreamPlanPath", "114,000 error states out", pb.StreamPlanPathRequest(request=plan)
    yield "EvaluatePath", "455,000 samples out", pb.EvaluatePathRequest(**flight, sampling=dense)
    yield "ErrorBudget", "455,000 samples out", pb.ErrorBudgetRequest(**flight, series=dense)
    simulation = pb.RunMonteCarloRequest(**flight, runs=8, sampling=dense)
    yield "RunMonteCarlo", "455,000 samples out", simulation
    sampled = {"scenario": SCENARIO, "trajectory": longest}
    yield "EvaluatePath", "500,000 samples in", pb.EvaluatePathRequest(**sampled)
    yield "ErrorBudget", "500,000 samples in", pb.ErrorBudgetRequest(**sampled)
    yield "RunMonteCarlo", "500,000 samples in", pb.RunMonteCarloRequest(**sampled, runs=8)
    biased = {"scenario": with_every_state(), "trajectory": longest}
    yield "ErrorBudget", "500,000 samples in, 23 states", pb.ErrorBudgetRequest(**biased, series={})
    states = pdvg.Sampling(interval_s=0.4, include_error_state=True)
    evaluation = pb.EvaluatePathRequest(scenario=with_every_state(), route=ROUTE, sampling=states)
    yield "EvaluatePath", "45,000 error states out, 23 states", evaluation
    yield from largest_cases()


def main() -> int:
    print("| call | case | used, MiB | reserved, MiB |\n|---|---|--:|--:|")
    options = [("grpc.max_receive_message_length", -1), ("grpc.enable_http_proxy", 0)]
    with (
        ServerProcess("--memory-budget", "8GiB") as server,
        grpc.insecure_channel(server.address, options) as channel,
    ):
        for method, case, request in cases():
            data = request.SerializeToString()
            reserved = getattr(Planner(1), method)(data).memory_bytes(len(data))
            time.sleep(SETTLE_S)
            server.forget_peak()
            before = server.peak_resident_bytes()
            rpc = channel.unary_stream(f"/pdvg.v1.PlannerService/{method}")
            try:
                list(rpc(data, timeout=CALL_S))
            except grpc.RpcError as error:
                case += f" ({error.code().name})"
            used = server.peak_resident_bytes() - before
            print(f"| {method} | {case} | {used / MIB:.0f} | {reserved / MIB:.0f} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
