"""What large calls really add to the server's resident memory, beside what it reserves for them.

    python -m benchmarks.memory [WORD ...]

Run this after a change to the engine's arrays, and mend `Job.memory_bytes` if a call outgrows its
reservation. Such a call is still held to the budget, but by being stopped and not by being refused.
With words, only the cases that have one of them in their names are run.
"""

import sys
import time
from collections.abc import Iterator

import grpc
import numpy as np
from google.protobuf.message import Message

import pdvg
from benchmarks.cancellation import cases as largest_cases
from benchmarks.speed_cases import on_wgs84
from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.server.planner import Planner
from tests.operations import ROUTE, SCENARIO
from tests.servers import ServerProcess

MIB = 2**20
CALL_S = 30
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
    yield "PlanPath", "ordinary", pb.PlanPathRequest(scenario=SCENARIO)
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
    yield from round_earth_cases(longest)
    yield from largest_cases()


def round_earth_cases(longest: pdvg.Trajectory) -> Iterator[tuple[str, str, Message]]:
    scenario, dense = on_wgs84(), pdvg.Sampling(interval_s=0.04)
    flight, sampled = {"scenario": scenario, "route": ROUTE}, {"trajectory": longest}
    yield "EvaluatePath", "WGS 84, ordinary", pb.EvaluatePathRequest(**flight)
    yield "PlanPath", "WGS 84, ordinary", pb.PlanPathRequest(scenario=scenario)
    batch = pb.EvaluateRoutesRequest(scenario=scenario, routes=[ROUTE] * 200)
    yield "EvaluateRoutes", "WGS 84, 200 routes", batch
    evaluation = pb.EvaluatePathRequest(**flight, sampling=dense)
    yield "EvaluatePath", "WGS 84, 455,000 samples out", evaluation
    evaluation = pb.EvaluatePathRequest(scenario=scenario, **sampled)
    yield "EvaluatePath", "WGS 84, 500,000 samples in", evaluation
    simulation = pb.RunMonteCarloRequest(scenario=scenario, **sampled, runs=8)
    yield "RunMonteCarlo", "WGS 84, 500,000 samples in", simulation
    arc = pdvg.Route(
        waypoints=[
            pdvg.Point(north_m=900e3 * np.sin(angle) - 600e3, east_m=900e3 * np.cos(angle))
            for angle in np.linspace(0, 6, 10_000)
        ]
    )
    evaluation = pb.EvaluatePathRequest(scenario=scenario, route=arc)
    yield "EvaluatePath", "WGS 84, 10,000 waypoints", evaluation
    batch = pb.EvaluateRoutesRequest(scenario=scenario, routes=[arc] * 10)
    yield "EvaluateRoutes", "WGS 84, 10 routes of 10,000 waypoints", batch
    corners = [(-900e3, -900e3), (-900e3, 900e3), (900e3, 900e3), (900e3, -900e3)]
    laps = pdvg.Route(waypoints=[pdvg.Point(north_m=n, east_m=e) for n, e in corners * 4])
    evaluation = pb.EvaluatePathRequest(scenario=scenario, route=laps)
    yield "EvaluatePath", "WGS 84, 27,000 km", evaluation
    yield "ErrorBudget", "WGS 84, 27,000 km", pb.ErrorBudgetRequest(scenario=scenario, route=laps)
    # The answer is for the flat earth, but it is checked on the round one for a warning.
    placed = on_wgs84()
    placed.ClearField("earth")
    evaluation = pb.EvaluatePathRequest(scenario=placed, **sampled)
    yield "EvaluatePath", "flat with an origin, 500,000 samples in", evaluation
    series = pb.ErrorBudgetRequest(scenario=placed, route=ROUTE, series=dense)
    yield "ErrorBudget", "flat with an origin, 455,000 samples out", series


def main() -> int:
    print("| call | case | used, MiB | reserved, MiB |\n|---|---|--:|--:|")
    options = [("grpc.max_receive_message_length", -1), ("grpc.enable_http_proxy", 0)]
    with (
        ServerProcess("--memory-budget", "8GiB") as server,
        grpc.insecure_channel(server.address, options) as channel,
    ):
        with pdvg.Client(server.address) as client:
            client.evaluate_path(on_wgs84(), ROUTE)  # What it imports is the process's for good.
        for method, case, request in cases():
            if sys.argv[1:] and not any(word in f"{method} {case}" for word in sys.argv[1:]):
                continue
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
