"""Every speed figure, against the baseline B of the same run: `make bench`."""

import json
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np
from google.protobuf.json_format import ParseDict

import pdvg
from benchmarks.baseline import Baseline
from pdvg.v1.planner_service_pb2 import EvaluatePathRequest
from pdvg_service.api import prepare_evaluation
from pdvg_service.engine.models.navigation import TACTICAL_IMU, Navigation
from pdvg_service.engine.types.control import Control
from tests.servers import ServerProcess

ROOT = Path(__file__).parent.parent
NAME = "corridor-tactical"
SCENARIO = pdvg.load_example(NAME)
REFERENCE = json.loads((ROOT / "tests" / "reference" / f"{NAME}.json").read_text())
ROUTE = ParseDict(REFERENCE["route"], pdvg.Route())
THROUGHPUT_CALLS = 200


def timed(call: Callable[[], object], repeats: int) -> float:
    """The median in seconds, after one call to warm up."""
    call()
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    return median(seconds)


def variant() -> pdvg.Scenario:
    scenario = pdvg.Scenario()
    scenario.CopyFrom(SCENARIO)
    return scenario


def ten_times_the_time() -> pdvg.Scenario:
    scenario = variant()
    scenario.aircraft.speed_mps /= 10
    return scenario


def ten_times_the_radars() -> pdvg.Scenario:
    """Each copy is within a few kilometres of the original, so none can be ruled out as far."""
    scenario, rng = variant(), np.random.default_rng(0)
    for i in range(18):
        radar = scenario.radars.add()
        radar.CopyFrom(SCENARIO.radars[i % 2])
        radar.name, radar.radar_constant = f"copy-{i}", 0.9 * radar.radar_constant
        radar.position.north_m += rng.normal(0, 3e3)
        radar.position.east_m += rng.normal(0, 3e3)
    return scenario


def hundred_radars(seed: int) -> pdvg.Scenario:
    """The same aircraft, outages and ends, among radars that reach 50 to 110 km."""
    scenario, rng = variant(), np.random.default_rng(seed)
    ends = np.array([[p.north_m, p.east_m] for p in (SCENARIO.start, SCENARIO.goal)])
    del scenario.radars[:]
    while len(scenario.radars) < 100:
        place = rng.uniform([-1400e3, -700e3], [400e3, 1650e3])
        if np.hypot(*(ends - place).T).min() > 150e3:
            constant = 164.7 * (rng.uniform(50, 110) / 570) ** 4
            scenario.radars.add(
                position={"north_m": place[0], "east_m": place[1]},
                radar_constant=constant,
                radar_constant_sigma=0.004 * constant,
                position_sigma_m=30,
            )
    return scenario


def allocated(scenario: pdvg.Scenario) -> int:
    """The most that one evaluation holds at a time, in bytes."""
    job = prepare_evaluation(EvaluatePathRequest(scenario=scenario, route=ROUTE))
    job.run(Control())
    tracemalloc.start()
    job.run(Control())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def keep_calling(address: str, start: float) -> tuple[float, float]:
    """The wall and CPU seconds of one client's calls."""
    with pdvg.Client(address) as client:
        client.evaluate_path(SCENARIO, ROUTE)
        time.sleep(max(start - time.time(), 0))
        wall, cpu = time.perf_counter(), time.process_time()
        for _ in range(THROUGHPUT_CALLS):
            client.evaluate_path(SCENARIO, ROUTE)
        return time.perf_counter() - wall, time.process_time() - cpu


def two_clients_over_one(address: str) -> float:
    """Each client's own CPU time is taken off its wall time."""
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:

        def throughput(clients: int) -> float:
            runs = pool.map(keep_calling, [address] * clients, [time.time() + 0.5] * clients)
            return sum(THROUGHPUT_CALLS / (wall - cpu) for wall, cpu in runs)

        throughput(2)
        return median(throughput(2) / throughput(1) for _ in range(9))


def whole_process() -> None:
    command = [sys.executable, "-m", "pdvg_service.cli", "plan", ROOT / "examples" / f"{NAME}.json"]
    subprocess.run(command, check=True, capture_output=True)


def peak_mib(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def report(call: str, measured: str, target: str, met: bool) -> None:
    print(f"| {call} | {measured} | {target} | {'yes' if met else 'NO'} |", flush=True)


def main() -> None:
    with ServerProcess() as server, pdvg.Client(server.address) as client:
        each_second = pdvg.Sampling(interval_s=1, include_imu=True)
        baseline = Baseline(
            Navigation(TACTICAL_IMU), client.evaluate_path(SCENARIO, ROUTE, sampling=each_second)
        )
        b = median(baseline.seconds() for _ in range(5))
        print(f"B = {b:.3f} s\n\n| call | measured | target | met |\n|---|---|---|---|")

        def faster(call: str, run: Callable[[], object], repeats: int, target: float) -> float:
            seconds = timed(run, repeats)
            measured = f"{1e3 * seconds:.1f} ms, B / {b / seconds:.1f}"
            report(call, measured, f"B / {target:g}", b / seconds >= target)
            return seconds

        def within(call: str, seconds: float, target: float) -> None:
            report(
                call,
                f"{seconds:.2f} s, {seconds / b:.2f} B",
                f"{target:g} B",
                seconds <= target * b,
            )

        def budget(time_s: float | None) -> Callable[[], object]:
            return lambda: client.error_budget(SCENARIO, ROUTE, time_s=time_s)

        published = pdvg.PlannerOptions(method="PLANNER_METHOD_PDVG")
        once = faster("`EvaluatePath`", lambda: client.evaluate_path(SCENARIO, ROUTE), 200, 100)
        faster("`ErrorBudget` at the peak", budget(None), 50, 40)
        faster(
            "`ErrorBudget` at the end of the outage", budget(REFERENCE["budget"]["time_s"]), 50, 40
        )
        faster("`ErrorBudget` at the end of the flight", budget(REFERENCE["time_s"][-1]), 50, 40)
        faster(
            "`PlanPath`, published", lambda: client.plan_path(SCENARIO, options=published), 30, 15
        )
        faster("`PlanPath`, refined", lambda: client.plan_path(SCENARIO), 15, 4)
        crowded = [timed(partial(client.plan_path, hundred_radars(seed)), 1) for seed in range(5)]
        within("refined plan among 100 radars, median of 5 fields", median(crowded), 4)
        within("the slowest of those fields", max(crowded), 4)
        within(
            "`RunMonteCarlo`, 500 runs",
            timed(lambda: client.run_monte_carlo(SCENARIO, ROUTE, runs=500), 3),
            20,
        )
        ratio = two_clients_over_one(server.address)
        report("two clients' throughput over one's", f"{ratio:.2f}", "1.6", ratio >= 1.6)
        for name, scenario in (
            ("flight time", ten_times_the_time()),
            ("radars", ten_times_the_radars()),
        ):
            slower = timed(lambda s=scenario: client.evaluate_path(s, ROUTE), 50) / once
            larger = allocated(scenario) / allocated(SCENARIO)
            report(
                f"ten times the {name}",
                f"time × {slower:.1f}, memory × {larger:.1f}",
                "× 12",
                max(slower, larger) <= 12,
            )
        memory = peak_mib(server.process.pid)
        report("server's peak memory", f"{memory:.0f} MiB", "400 MiB", memory <= 400)
    within("`pdvg plan`, whole process", timed(whole_process, 5), 2)


if __name__ == "__main__":
    main()
