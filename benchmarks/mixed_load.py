"""A minute of ordinary calls mixed with oversize, stalled, silent and endless ones, on loopback.

    python -m benchmarks.mixed_load [--seconds 60]

Fails unless the server's peak resident memory stays under its budget of 2 GiB, every call gets the
answer that the idle server gave or a documented refusal, and health's 99th percentile is under
100 ms. The server's time limits are shortened, so that each is reached many times in the minute.
"""

import argparse
import hashlib
import multiprocessing
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import grpc
import numpy as np

import pdvg
from benchmarks.load import HEALTH_LIMIT_MS, mix, probe
from pdvg.v1 import planner_service_pb2 as pb
from tests.end_to_end.stock import details
from tests.operations import endless_request
from tests.server.support import LARGE_PLAN, MIB, PLANNER, raw_channel, silent_calls, start
from tests.servers import ServerProcess

BUDGET_MIB = 2048
TIMEOUT_S = 5
# The third worker keeps ordinary calls going while both endless callers have one each.
FLAGS = (
    *("--memory-budget", f"{BUDGET_MIB}MiB", "--workers", 3, "--max-queue-seconds", 10),
    *("--max-call-seconds", 15, "--send-timeout", TIMEOUT_S, "--receive-timeout", TIMEOUT_S),
)
RIGHT = "the right answer"
WRONG = "A WRONG ANSWER"

Caller = Callable[[], list[str]]
"""Makes one call or a few, and says how each ended."""


def ending(call: grpc.Call, right: bytes | None = None) -> str:
    """Reads a call to its end. `right` is the digest of the messages that it should give."""
    try:
        return RIGHT if digest(call) == right else WRONG
    except grpc.RpcError as error:
        code, reason, _ = details(error)
        return reason or code.name


def digest(call: grpc.Call) -> bytes:
    hashed = hashlib.sha256()
    for message in call:
        hashed.update(message)
    return hashed.digest()


def misbehaving(address: str) -> dict[str, tuple[int, float, Caller, set[str]]]:
    """For each kind: its callers, their pause, one call, and the refusals that the manual gives."""
    too_large = bytes(127 * MIB)
    long_name = pb.EvaluatePathRequest(scenario={"name": "x" * 60 * MIB}).SerializeToString()
    odd_periods = pb.PlanPathRequest(scenario=pdvg.load_example("corridor-tactical"))
    navigation = odd_periods.scenario.navigation
    navigation.gps.period_s, navigation.altimeter.period_s = 0.0101, 0.0137
    navigation.heading.period_s = 0.0173
    with raw_channel(address) as channel:
        large_plan = digest(start(channel, "StreamPlanPath", LARGE_PLAN))

    def sending(
        method: str, request: object, right: bytes | None = None, stall_s: float = 0
    ) -> Caller:
        def call() -> list[str]:
            with raw_channel(address) as channel:
                started, wake = start(channel, method, request), time.monotonic() + stall_s
                while time.monotonic() < wake and not started.done():
                    time.sleep(0.1)
                return [ending(started, right)]

        return call

    def silent(path: str, count: int) -> Caller:
        def call() -> list[str]:
            with raw_channel(address) as channel, silent_calls(channel, path, count) as calls:
                return [ending(each) for each in calls]

        return call

    stalled = sending("StreamPlanPath", LARGE_PLAN, large_plan, stall_s=4 * TIMEOUT_S)
    limit, late = {"LIMIT_EXCEEDED"}, {"DEADLINE_EXCEEDED"}
    return {
        "Requests of 127 MiB": (3, 2, sending("EvaluatePath", too_large), {"RESOURCE_EXHAUSTED"}),
        "Bad requests of 60 MiB": (3, 2, sending("EvaluatePath", long_name), limit),
        "Plans of 240 MB, read 20 s late": (8, 1, stalled, {"CANCELLED", *limit}),
        "Endless Monte Carlo": (1, 10, sending("RunMonteCarlo", endless_request()), limit),
        "Plans with odd sensor periods": (1, 10, sending("PlanPath", odd_periods), limit),
        "Requests that never arrive": (1, 1, silent(f"{PLANNER}/EvaluatePath", 4), late),
        "Health checks that never arrive": (1, 1, silent("/grpc.health.v1.Health/Check", 82), late),
    }


def ordinary(client: pdvg.Client) -> Caller:
    """One call of each kind that `benchmarks.load` makes, and five more evaluations."""
    calls = mix(client)
    right = {name: call(client) for name, (_, call) in calls.items()}

    def one(name: str) -> str:
        try:
            return RIGHT if calls[name][1](client) == right[name] else WRONG
        except pdvg.PdvgError as error:
            time.sleep(0.1)
            return error.reason

    return lambda: [one(name) for name in [*calls, *["EvaluatePath"] * 5]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    seconds = parser.parse_args().seconds
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as prober,
        ServerProcess(*FLAGS) as server,
        pdvg.Client(server.address, retries=0) as client,
    ):
        prober.submit(probe, server.address, server.process.pid, 0).result()
        kinds = {"Ordinary calls": (8, 0.0, ordinary(client), set()), **misbehaving(server.address)}
        end = time.monotonic() + seconds

        def keep_calling(pause_s: float, call: Caller) -> list[str]:
            endings = []
            while time.monotonic() < end:
                endings += call()
                time.sleep(pause_s)
            return endings

        probing = prober.submit(probe, server.address, server.process.pid, seconds)
        with ThreadPoolExecutor(sum(kind[0] for kind in kinds.values())) as pool:
            running = {
                name: [pool.submit(keep_calling, pause_s, call) for _ in range(callers)]
                for name, (callers, pause_s, call, _) in kinds.items()
            }
        health_ms = 1000 * np.percentile(probing.result()[0], [50, 99, 100], method="higher")
        peak_mib = server.peak_resident_bytes() / MIB
        still_reserved = server.metric("pdvg_memory_reserved_bytes")

    faults = []
    print("| Calls | Callers | How they ended |\n|---|--:|---|")
    for name, (callers, _, _, refusals) in kinds.items():
        endings = Counter(each for caller in running[name] for each in caller.result())
        told = ", ".join(f"{count} {each}" for each, count in endings.most_common())
        print(f"| {name} | {callers} | {told} |")
        faults += [f"{name}: {each}" for each in set(endings) - {RIGHT, "OVERLOADED", *refusals}]
    print(f"\nPeak resident memory: {peak_mib:.0f} MiB of {BUDGET_MIB}.")
    print("Health: median {:.1f} ms, 99% {:.1f} ms, longest {:.0f} ms.".format(*health_ms))

    if peak_mib >= BUDGET_MIB:
        faults.append("the server passed its memory budget")
    if not health_ms[1] < HEALTH_LIMIT_MS:
        faults.append(f"health's 99th percentile is over {HEALTH_LIMIT_MS} ms")
    if still_reserved:
        faults.append(f"{still_reserved:.0f} bytes are still reserved")
    for fault in faults:
        print(f"FAILED: {fault}", file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
