"""The kernels as the image compiles them, against native ones: `benchmarks.speed --image`.

No container is needed, as the image differs only in two of numba's variables. The first run
compiles an evaluation's kernels for each level of processor that this one can run.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from statistics import median

from benchmarks.speed_cases import ROOT, ROUTE, SCENARIO
from pdvg.v1.planner_service_pb2 import EvaluatePathRequest
from pdvg_service.api import prepare_evaluation
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.warm_up import Part, warm_up
from pdvg_service.server.container import compiling_processes
from tests.servers import clean_environment

_CALLS_A_TURN = 5


def times_native(turns: int) -> Iterator[tuple[str, float]]:
    """Each level, best first, and its CPU time for an evaluation over that of native kernels.

    The processes take turns, so that a change in the machine's pace falls on all of them alike.
    They also share one core, since the cores of a virtual machine may differ by a third.
    """
    script = ROOT / "deploy" / "cpu_levels.sh"
    levels = subprocess.check_output(["sh", script], text=True).split()
    plain = {k: v for k, v in clean_environment().items() if not k.startswith("NUMBA_CPU_")}
    settings = [{"NUMBA_CPU_NAME": level, "NUMBA_CPU_FEATURES": ""} for level in levels]
    with ExitStack() as stack:
        workers = []
        for variables in [{}, *settings]:
            start = partial(
                subprocess.Popen,
                [sys.executable, "-m", __spec__.name],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                cwd=ROOT,
                env=plain | variables | {"OPENBLAS_NUM_THREADS": "1"},
            )
            # A process that has compiled is slower afterwards, and the image's server has not.
            # One compiles at a time, since they share the cache's index files.
            with start() as compiler:
                _take_turn(compiler)
            workers.append(worker := stack.enter_context(start()))
            _take_turn(worker)
            if sys.platform == "linux":
                os.sched_setaffinity(worker.pid, [min(os.sched_getaffinity(0))])
        seconds = [[_take_turn(worker) for worker in workers] for _ in range(turns)]
    for column, level in enumerate(levels, start=1):
        yield level, median(row[column] / row[0] for row in seconds)


def _take_turn(worker: "subprocess.Popen[str]") -> float:
    assert worker.stdin and worker.stdout
    print(file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _evaluate_at_each_turn() -> None:
    warm_up([Part.EVALUATION], processes=compiling_processes())
    job = prepare_evaluation(EvaluatePathRequest(scenario=SCENARIO, route=ROUTE))
    for _ in sys.stdin:
        job.run(Control())
        start = time.process_time()
        for _ in range(_CALLS_A_TURN):
            job.run(Control())
        print(time.process_time() - start, flush=True)


if __name__ == "__main__":
    _evaluate_at_each_turn()
