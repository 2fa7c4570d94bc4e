"""How well the planner holds a clearance: `python -m benchmarks.clearance [FIELDS [FIRST_SEED]]`.

Each field is one of the route benchmark's, with a clearance, and with zones that its known route
only just clears. Every other field has no radars, so that the zones alone shape its route, and
in their place a wide outage, in which the drift grows to matter.
"""

import sys
import time
from dataclasses import replace

import numpy as np
import shapely
from shapely.ops import substring

from benchmarks.fields import Field, make_field
from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.planning import plan
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import PlanningFailed
from pdvg_service.engine.types.inputs import PlannerMethod, PlanningTask, Route, Sampling
from pdvg_service.engine.types.results import Evaluation
from pdvg_service.engine.types.scenario import Circle, Clearance, Region, Scenario
from pdvg_service.engine.warm_up import warm_up

HELD_OUT = 9000
"""The first of the seeds that are kept for measuring. Develop on those below it only."""
SIGMAS = 3.0
ZONES = 12
SPARE = 1.03
"""A zone is this many times as far from the known route as the clearance requires there."""
DRIFT = 0.004
"""The share of the route's length that the position sigma may reach in that outage."""
DENSE_SAMPLES = 20_000


def with_clearance(field: Field, seed: int) -> Field:
    """The same known route, which is still valid, among new zones."""
    rng, length = np.random.default_rng([1618, seed]), field.length
    clearance = Clearance(rng.choice([0.0, 0.002 * length]), SIGMAS)
    scenario = replace(field.scenario, clearance=clearance)
    if seed // 16 % 2 != seed % 2:
        scenario = _with_long_outage(replace(scenario, radars=()), field)
    known = _evaluated(scenario, field.route, Sampling.count)
    zones = list(scenario.no_fly_zones)
    for i in rng.integers(len(known.time), size=ZONES):
        roll, yaw = known.pose[i, 3], known.pose[i, 5]
        chord = known.pose[[max(i - 100, 0), min(i + 100, len(known.time) - 1)], :2].mean(axis=0)
        right = np.array([-np.sin(yaw), np.cos(yaw)])
        # On the inside of a bend, a zone is in the way of a short cut.
        inward = right * np.copysign(1.0, roll or (chord - known.pose[i, :2]) @ right)
        sigma = np.sqrt(inward @ known.pose_covariance[i, :2, :2] @ inward)
        radius = length * rng.uniform(0.01, 0.08)
        centre = known.pose[i, :2] + (SPARE * (clearance.margin + SIGMAS * sigma) + radius) * inward
        zones.append(_zone(rng, f"near-{len(zones)}", centre, radius, yaw))
    scenario = replace(scenario, no_fly_zones=tuple(zones))
    broken = {one.subject for one in _evaluated(scenario, field.route, 3).violations}
    limits = scenario.planning_limits
    scenario = replace(
        scenario,
        no_fly_zones=tuple(zone for zone in zones if zone.name not in broken),
        planning_limits=limits if limits and limits.name not in broken else None,
    )
    return replace(field, scenario=scenario)


def _with_long_outage(scenario: Scenario, field: Field) -> Scenario:
    """Across the route, from a fifth of the way until the drift is large or a fifth is left."""
    line = shapely.linestrings(field.route)

    def until(share: float) -> Scenario:
        part = substring(line, 0.2, share, normalized=True).simplify(np.inf)
        band = part.buffer(field.length, cap_style="flat").exterior
        return replace(scenario, gps_denied=(Region("outage", np.array(band.coords)),))

    covariances = _evaluated(until(0.8), field.route, Sampling.count).pose_covariance
    too_large = np.sqrt(covariances[:, 0, 0] + covariances[:, 1, 1]) > DRIFT * field.length
    return until(max(too_large.argmax() / len(too_large), 0.21) if too_large.any() else 0.8)


def _zone(rng: np.random.Generator, name: str, centre: Floats, radius: float, yaw: float) -> Region:
    """A circle, or a square or an octagon with a corner toward the route."""
    sides = rng.choice([0, 4, 8])
    if not sides:
        return Region(name, np.empty((0, 2)), Circle(centre, radius))
    bearings = yaw + 2 * np.pi * np.arange(sides) / sides
    return Region(name, centre + radius * np.column_stack([np.cos(bearings), np.sin(bearings)]))


def _evaluated(scenario: Scenario, waypoints: Floats, samples: int) -> Evaluation:
    flight = fly(scenario.aircraft, Route(waypoints))
    return evaluate(scenario, flight, Sampling(count=samples), Control())


def passes_dense_check(scenario: Scenario, waypoints: Floats) -> bool:
    """From samples alone, toward the nearest point of each region, with no trust in the verdict."""
    assert scenario.clearance
    dense = _evaluated(replace(scenario, radars=(), clearance=None), waypoints, DENSE_SAMPLES)
    points, limits = shapely.points(dense.pose[:, :2]), scenario.planning_limits
    walls = [(shapely.linearrings(limits.vertices), 0.0)] if limits else []
    for zone in scenario.no_fly_zones:
        if zone.circle:
            walls.append((shapely.points(zone.circle.centre), zone.circle.radius))
        else:
            walls.append((shapely.polygons(zone.vertices), 0.0))
    for wall, radius in walls:
        ends = shapely.get_coordinates(shapely.shortest_line(points, wall))
        offsets = ends[1::2] - ends[::2]
        distances = np.linalg.norm(offsets, axis=1)
        spreads = np.einsum("ni,nik,nk->n", offsets, dense.pose_covariance[:, :2, :2], offsets)
        required = scenario.clearance.margin + SIGMAS * np.sqrt(spreads) / distances
        if not (distances - radius > required - 1e-3).all():
            return False
    return True


def main(count: int = 100, first: int = HELD_OUT) -> None:
    warm_up()
    fields = {seed: with_clearance(make_field(seed), seed) for seed in range(first, first + count)}
    print(
        "| method | solved | within 0.5% | worst length | failed the dense check "
        "| median CPU time | longest | unsolved seeds |"
    )
    print("|---" * 8 + "|")
    for method in (PlannerMethod.REFINED, PlannerMethod.PDVG):
        ratios, seconds, unsolved, unsound = [], [], [], 0
        for seed, field in fields.items():
            task, start = PlanningTask(field.route[[0, -1]], method), time.process_time()
            try:
                found = plan(field.scenario, task, Sampling(), Control())
            except PlanningFailed:
                unsolved.append(seed)
                continue
            finally:
                seconds.append(time.process_time() - start)
            ratios.append(found.evaluation.length / field.length)
            unsound += not passes_dense_check(field.scenario, found.waypoints)
        cells = [
            method.name.lower(),
            f"{len(ratios)} of {count}",
            str(sum(ratio <= 1.005 for ratio in ratios)),
            f"{max(ratios, default=np.nan) - 1:+.2%}",
            str(unsound),
            f"{np.median(seconds):.2f} s",
            f"{max(seconds):.1f} s",
            " ".join(map(str, unsolved)),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
