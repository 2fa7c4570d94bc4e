"""How good the planner's routes are: `python -m benchmarks.routes [FIELDS [FIRST_SEED]]`."""

import sys
import time
from dataclasses import dataclass

import numpy as np
import shapely

from benchmarks.fields import Field, make_field
from pdvg_service.engine.airspace.regions import TOUCH
from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.planning import plan
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import PlanningFailed
from pdvg_service.engine.types.inputs import PlannerMethod, PlanningTask, Route, Sampling
from pdvg_service.engine.types.scenario import Scenario
from pdvg_service.engine.warm_up import warm_up
from tests.engine.support import EXAMPLES, example, reference

CLOSE = 1.001
"""A route is as good as the known one if it is at most this many times as long."""
NEAR = 1.005
"""The planner's target, for 199 fields in 200."""
HELD_OUT = 9000
"""The first of the seeds that are kept for measuring. Tune the planner on those below it only."""


@dataclass(frozen=True)
class Score:
    ratio: float
    """The plan's length over the known route's; infinite if there is no plan."""
    sound: bool
    """Whether there is a plan, and it passes the dense check."""
    waypoints: int
    seconds: float

    @property
    def solved(self) -> bool:
        return bool(np.isfinite(self.ratio))


def passes_dense_check(scenario: Scenario, waypoints: Floats) -> bool:
    """From samples alone, every 1 s and every 0.1 s in turns, with no trust in the verdict."""
    flight = fly(scenario.aircraft, Route(waypoints))
    ends, turning = flight.motion.times, np.flatnonzero(flight.motion.pieces["acceleration"])
    turns = [np.arange(ends[i], ends[i + 1], 0.1) for i in turning]
    times = np.unique(np.concatenate([np.arange(0, flight.duration), ends, *turns]))
    dense = evaluate(scenario, flight, Sampling(times=times), Control())
    north, east = dense.pose[:, :2].T
    zones = shapely.union_all([shapely.Polygon(zone.vertices) for zone in scenario.no_fly_zones])
    trespass = shapely.contains_xy(zones.buffer(-2 * TOUCH), north, east)
    if limits := scenario.planning_limits:
        trespass |= ~shapely.contains_xy(
            shapely.Polygon(limits.vertices).buffer(2 * TOUCH), north, east
        )
    return bool((dense.risk < scenario.limit.threshold).all() and not trespass.any())


def score(field: Field, method: PlannerMethod) -> Score:
    start = time.process_time()
    try:
        found = plan(
            field.scenario, PlanningTask(field.route[[0, -1]], method), Sampling(), Control()
        )
    except PlanningFailed:
        return Score(np.inf, False, 0, time.process_time() - start)
    seconds = time.process_time() - start
    sound = passes_dense_check(field.scenario, found.waypoints)
    return Score(found.evaluation.length / field.length, sound, len(found.waypoints), seconds)


def print_examples() -> None:
    print("| example | reference | published method | refined | its waypoints | in 16 waypoints |")
    print("|---" * 6 + "|")
    for name in EXAMPLES:
        scenario, stops = example(name)
        published, refined = (
            plan(scenario, PlanningTask(stops, method), Sampling(), Control())
            for method in PlannerMethod
        )
        lengths = (
            reference(name)["length_m"],
            published.evaluation.length,
            refined.evaluation.length,
        )
        cells = " | ".join(f"{length / 1000:.1f} km" for length in lengths)
        brief = plan(scenario, PlanningTask(stops, max_waypoints=16), Sampling(), Control())
        cells += f" | {len(refined.waypoints)} | {brief.evaluation.length / 1000:.1f} km"
        print(f"| `{name}` | {cells} |", flush=True)


def main(count: int = 200, first: int = HELD_OUT) -> None:
    warm_up()
    print_examples()
    fields = [make_field(seed) for seed in range(first, first + count)]
    print(
        "\n| method | solved | within 0.5% | within 0.1% | median length | worst length "
        "| failed the dense check | median waypoints | median CPU time | longest |"
    )
    print("|---" * 10 + "|")
    for method in (PlannerMethod.REFINED, PlannerMethod.PDVG):
        scores = [score(field, method) for field in fields]
        solved = [s for s in scores if s.solved]
        ratios, seconds = np.array([s.ratio for s in solved]), [s.seconds for s in scores]
        cells = [
            method.name.lower(),
            f"{len(solved)} of {len(fields)}",
            str((ratios <= NEAR).sum()),
            str((ratios <= CLOSE).sum()),
            f"{np.median(ratios) - 1:+.2%}",
            f"{ratios.max() - 1:+.2%}",
            str(sum(not s.sound for s in solved)),
            f"{np.median([s.waypoints for s in solved]):.0f}",
            f"{np.median(seconds):.2f} s",
            f"{max(seconds):.1f} s",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
