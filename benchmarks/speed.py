"""Every speed figure, against the baseline B of the same run: `make bench`."""

import argparse
import math
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import mean, median
from typing import Any

import pdvg
from benchmarks import speed_cases as cases
from benchmarks.baseline import Baseline
from benchmarks.speed_cases import REFERENCE, ROUTE, SCENARIO
from pdvg.v1.planner_service_pb2 import EvaluatePathRequest, EvaluateRoutesRequest
from pdvg_service.api import Job, prepare_evaluation, prepare_routes
from pdvg_service.engine.models.navigation import TACTICAL_IMU, Navigation
from pdvg_service.engine.types.control import Control
from pdvg_service.server import planner
from tests.servers import ServerProcess, clean_environment

Call = Callable[[], object]
ROUNDS = 5
"""Of a row, with B timed between them. A shared machine's pace can change by half in a second."""


def report(what: str, measured: str) -> None:
    print(f"| {what} | {measured} |", flush=True)


def print_time(what: str, seconds: float, share_of_b: float) -> None:
    if share_of_b < 1 / 2:
        report(what, f"{1e3 * seconds:.1f} ms, B / {1 / share_of_b:.1f}")
    else:
        report(what, f"{seconds:.2f} s, {share_of_b:.2f} B")


def seconds_of(call: Call) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


class Bench:
    """The rows that need a server. `effort` scales every count of repeats."""

    def __init__(self, client: pdvg.Client, effort: float) -> None:
        self.client, self.effort = client, effort
        each_second = pdvg.Sampling(interval_s=1, include_imu=True)
        flight = client.evaluate_path(SCENARIO, ROUTE, sampling=each_second)
        self._baseline = Baseline(Navigation(TACTICAL_IMU), flight)
        self.baselines = [self._baseline.seconds()]
        """Each timing of B so far. A shared machine's pace drifts, so there are many."""

    def time_baseline(self) -> None:
        self.baselines.append(self._baseline.seconds())

    def count(self, repeats: int) -> int:
        return math.ceil(self.effort * repeats)

    def timed(self, call: Call, repeats: int) -> float:
        """The median in seconds, after one call to warm up."""
        call()
        return median(seconds_of(call) for _ in range(self.count(repeats)))

    def ratio(self, call: Call, other: Call, repeats: int) -> float:
        """The median of one's time over the other's, taken in turns."""
        other()
        return median(seconds_of(call) / seconds_of(other) for _ in range(self.count(repeats)))

    def report_time(self, what: str, *timings: Callable[[], float]) -> None:
        """Each timing is set against the B before it and the B after it. It gives the medians."""
        seconds, shares = [], []
        for timing in timings:
            seconds.append(timing())
            self.time_baseline()
            shares.append(seconds[-1] / mean(self.baselines[-2:]))
        print_time(what, median(seconds), median(shares))

    def row(self, what: str, call: Call, repeats: int, items: int = 1) -> None:
        """`items` share the time of each call."""
        rounds = [lambda: self.timed(call, repeats) / items] * self.count(ROUNDS)
        self.report_time(what, *rounds)

    def evaluation(self, scenario: pdvg.Scenario) -> Call:
        return partial(self.client.evaluate_path, scenario, ROUTE)

    def batch(self, routes: list[pdvg.Route]) -> Call:
        """As one call, and so on one worker."""
        return partial(self.client.evaluate_routes, SCENARIO, routes, batch_size=len(routes))

    def evaluations(self, routes: list[pdvg.Route]) -> None:
        plain = self.evaluation(SCENARIO)
        self.row("`EvaluatePath`", plain, 80)
        count, split = len(routes), partial(self.client.evaluate_routes, SCENARIO, routes)
        what = f"`EvaluateRoutes`, for each of {count} unlike routes"
        self.row(what, self.batch(routes), 2, count)
        self.row("the same, as the SDK splits them over the workers", split, 3, count)
        round_earth = self.evaluation(cases.on_wgs84())
        self.row("`EvaluatePath` on WGS 84, with an altimeter bias", round_earth, 20)
        slower = self.ratio(self.evaluation(cases.nonlinear()), plain, 50)
        report("`EvaluatePath` by the nonlinear measure", f"{slower:.2f} times the linear one")
        for stated, words in ((True, "stated"), (False, "not stated")):
            track = cases.noisy_track(noise_is_stated=stated)
            call = partial(self.client.evaluate_path, SCENARIO, track)
            self.row(f"a noisy 10-hour track sampled every second, its noise {words}", call, 1)

    def budgets(self) -> None:
        for when, time_s in (
            ("the peak", None),
            ("the end of the outage", REFERENCE["budget"]["time_s"]),
            ("the end of the flight", REFERENCE["time_s"][-1]),
        ):
            call = partial(self.client.error_budget, SCENARIO, ROUTE, time_s=time_s)
            self.row(f"`ErrorBudget` at {when}", call, 20)

    def plans(self) -> None:
        plan, published = self.client.plan_path, pdvg.PlannerOptions(method="PLANNER_METHOD_PDVG")
        self.row("`PlanPath`, published", partial(plan, SCENARIO, options=published), 15)
        self.row("`PlanPath`, refined", partial(plan, SCENARIO), 15)
        self.row("`PlanPath` on WGS 84, with an altimeter bias", partial(plan, cases.on_wgs84()), 3)
        fields = [cases.hundred_radars(seed) for seed in range(self.count(5))]
        crowded = [self.timed(partial(plan, field), 1) for field in fields]
        self.time_baseline()
        b = mean(self.baselines[-2:])
        what = f"refined plan among 100 radars, median of {len(fields)} fields"
        print_time(what, median(crowded), median(crowded) / b)
        print_time("the slowest of those fields", max(crowded), max(crowded) / b)

    def simulation(self) -> None:
        call = partial(self.client.run_monte_carlo, SCENARIO, ROUTE, runs=500)
        self.row("`RunMonteCarlo`, 500 runs", call, 1)

    def scaling(self, routes: list[pdvg.Route]) -> None:
        def report_growth(what: str, slower: float, large: Job[Any], small: Job[Any]) -> None:
            larger = allocated(large) / allocated(small)
            report(f"ten times the {what}", f"time × {slower:.1f}, memory × {larger:.1f}")

        lists = (routes, routes[: len(routes) // 10])
        jobs = [prepare_routes(EvaluateRoutesRequest(scenario=SCENARIO, routes=r)) for r in lists]
        report_growth("routes", self.ratio(self.batch(lists[0]), self.batch(lists[1]), 5), *jobs)
        for what, large, small in (
            ("flight time", cases.slower_by(10), SCENARIO),
            ("radars", cases.ten_times_the_radars(), SCENARIO),
            ("zones", cases.with_zones(1000), cases.with_zones(100)),
        ):
            slower = self.ratio(self.evaluation(large), self.evaluation(small), 30)
            report_growth(what, slower, evaluation_job(large), evaluation_job(small))


def evaluation_job(scenario: pdvg.Scenario) -> Job[Any]:
    return prepare_evaluation(EvaluatePathRequest(scenario=scenario, route=ROUTE))


def allocated(job: Job[Any]) -> int:
    """The most that a call holds at a time in Python's objects and NumPy's arrays, in bytes."""
    job.run(Control())
    tracemalloc.start()
    job.run(Control())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def share_with_the_lock(seconds: float) -> float:
    """Of a worker's time, from the bytes of a request to those of its response."""
    from benchmarks.interpreter_lock import share_held

    request = EvaluatePathRequest(scenario=SCENARIO, route=ROUTE).SerializeToString()

    def evaluate() -> None:
        job = planner.Planner(1).EvaluatePath(request)
        planner.run("EvaluatePath", job, Control(), lambda _: None)

    return share_held(evaluate, seconds)


def keep_calling(address: str, calls: int, start: float) -> tuple[float, float]:
    """The wall and CPU seconds of one client's calls."""
    with pdvg.Client(address) as client:
        client.evaluate_path(SCENARIO, ROUTE)
        time.sleep(max(start - time.time(), 0))
        wall, cpu = time.perf_counter(), time.process_time()
        for _ in range(calls):
            client.evaluate_path(SCENARIO, ROUTE)
        return time.perf_counter() - wall, time.process_time() - cpu


def two_clients_over_one(address: str, calls: int, repeats: int) -> float:
    """Each client's own CPU time is taken off its wall time."""
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:

        def throughput(clients: int) -> float:
            runs = pool.map(partial(keep_calling, address, calls), [time.time() + 0.5] * clients)
            return sum(calls / (wall - cpu) for wall, cpu in runs)

        throughput(2)
        return median(throughput(2) / throughput(1) for _ in range(repeats))


def plan_command(**variables: str) -> None:
    command = [sys.executable, "-m", "pdvg_service.cli", "plan", str(cases.SCENARIO_FILE)]
    subprocess.run(command, check=True, capture_output=True, env=clean_environment(**variables))


def image_rows(effort: float) -> None:
    from benchmarks.image_kernels import times_native

    for index, (level, ratio) in enumerate(times_native(math.ceil(100 * effort))):
        which = "those for a lesser processor" if index else "the image's kernels"
        report(f"{which}, `{level}`", f"{ratio:.2f} times the native ones")


def measure(effort: float, *, with_compiling: bool) -> None:
    from pdvg_service.engine.warm_up import warm_up
    from pdvg_service.server.container import compiling_processes

    warm_up(processes=compiling_processes())  # A server that compiles has a larger peak of memory.
    with ServerProcess() as server, pdvg.Client(server.address) as client:
        bench = Bench(client, effort)
        print("| call | measured |\n|---|---|")
        routes = cases.unlike_routes(client, 100)
        bench.evaluations(routes)
        bench.budgets()
        bench.plans()
        bench.simulation()
        ratio = two_clients_over_one(server.address, bench.count(150), bench.count(7))
        report("two clients' throughput over one's", f"{ratio:.2f}")
        bench.scaling(routes)
        report("server's peak memory", f"{server.peak_resident_bytes() / 2**20:.0f} MiB")
    # In a process with no other thread, so that the timer's signal reaches the one that evaluates.
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        share = pool.submit(share_with_the_lock, 4 * effort).result()
    report("the share of an evaluation that holds the interpreter lock", f"{share:.0%}")
    bench.time_baseline()
    bench.row("`pdvg plan`, whole process", plan_command, 1)
    if with_compiling:
        with tempfile.TemporaryDirectory() as empty:
            first = partial(seconds_of, partial(plan_command, PDVG_CACHE_DIR=empty))
            bench.report_time("the first `pdvg plan` after an install", first)
        image_rows(effort)
    every = bench.baselines
    print(f"\nB = {median(every):.2f} s, from {min(every):.2f} to {max(every):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="a tenth of the repeats, and no rows that compile"
    )
    parser.add_argument(
        "--image", action="store_true", help="only the image's kernels against native ones"
    )
    options = parser.parse_args()
    effort = 0.1 if options.quick else 1.0
    if options.image:
        print("| call | measured |\n|---|---|")
        image_rows(effort)
    else:
        measure(effort, with_compiling=not options.quick)


if __name__ == "__main__":
    main()
