"""How good the planner's routes are: `python -m benchmarks.routes [FIELDS [FIRST_SEED]]`.

It plans the examples, so many fields, and half as many missions. `--missions` plans only those.
"""

import sys
import time
from dataclasses import dataclass

import numpy as np
import shapely

from benchmarks.fields import Field, make_field, make_mission
from pdvg_service.engine.airspace.regions import TOUCH
from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.planning import plan
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import PlanningFailed
from pdvg_service.engine.types.inputs import PlannerMethod, PlanningTask, Route, Sampling
from pdvg_service.engine.types.results import Evaluation
from pdvg_service.engine.types.scenario import Scenario
from pdvg_service.engine.warm_up import warm_up
from tests.engine.support import EXAMPLES, example, reference

CLOSE = 1.001
"""A route is as good as the known one if it is at most this many times as long."""
NEAR = 1.005
"""The planner's target, for 199 fields in 200."""
ON_COURSE = np.radians(1e-3)
HELD_OUT = 20_000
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
    under_limit = (dense.risk < scenario.limit.threshold).all()
    return bool(under_limit and not trespass.any() and _keeps_its_clearance(scenario, dense))


def _keeps_its_clearance(scenario: Scenario, dense: Evaluation) -> bool:
    """From the nearest point of each polygon's outline, by the sigma in that direction."""
    if not (clearance := scenario.clearance):
        return True
    positions, covariances = shapely.points(dense.pose[:, :2]), dense.pose_covariance[:, :2, :2]
    for region in filter(None, (*scenario.no_fly_zones, scenario.planning_limits)):
        lines = shapely.shortest_line(positions, shapely.linearrings(region.vertices))
        toward = shapely.get_coordinates(lines)[1::2] - dense.pose[:, :2]
        distances = np.hypot(*toward.T)
        sigmas = np.sqrt(np.einsum("ni,nij,nj->n", toward, covariances, toward)) / distances
        if (distances + 2 * TOUCH < clearance.margin + clearance.sigma_multiple * sigmas).any():
            return False
    return True


def _keeps_its_courses(field: Field, evaluation: Evaluation) -> bool:
    courses, velocities = (field.start_course, field.goal_course), evaluation.velocity[[0, -1]]
    return all(
        abs(np.angle(complex(north, east) * np.exp(-1j * course))) <= ON_COURSE
        for course, (north, east, _) in zip(courses, velocities, strict=True)
        if course is not None
    )


def score(field: Field, method: PlannerMethod) -> Score:
    task = PlanningTask(
        field.route[[0, -1]], method, start_course=field.start_course, goal_course=field.goal_course
    )
    start = time.process_time()
    try:
        found = plan(field.scenario, task, Sampling(), Control())
    except PlanningFailed:
        return Score(np.inf, False, 0, time.process_time() - start)
    seconds = time.process_time() - start
    sound = passes_dense_check(field.scenario, found.waypoints)
    sound &= _keeps_its_courses(field, found.evaluation)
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


def print_scores(fields: list[Field]) -> None:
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


def main(count: int = 200, first: int = HELD_OUT, *, only_missions: bool = False) -> None:
    warm_up()
    if not only_missions:
        print_examples()
        print_scores([make_field(seed) for seed in range(first, first + count)])
    print_scores([make_mission(seed) for seed in range(first, first + (count + 1) // 2)])


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:] if word != "--missions"]
    main(*numbers, only_missions="--missions" in sys.argv)
