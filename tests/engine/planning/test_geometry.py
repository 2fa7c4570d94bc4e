"""Geometry that breaks visibility graphs. Each case runs both ways, with both methods."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from benchmarks.routes import passes_dense_check
from pdvg_service.engine.models.navigation import TACTICAL_IMU, Navigation
from pdvg_service.engine.planning import plan
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import PlanningFailed
from pdvg_service.engine.types.inputs import PlannerMethod, PlanningTask, Sampling
from pdvg_service.engine.types.scenario import Region, Scenario
from tests.engine.support import DRONE, box, radar

KM = 1000.0
ACROSS = [[0, -10], [0, 10]]
REACH_2KM = 2.3e-8
"""A radar constant that sees the drone, side on, about 2 km away."""


def zone(*vertices, name="zone"):
    return Region(name, KM * np.array(vertices, dtype=float))


def block(south, west, north, east, name="zone"):
    return box(south * KM, west * KM, north * KM, east * KM, name)


def site(north, east, constant=REACH_2KM, name=None):
    return radar(north * KM, east * KM, constant, name=name, sigma=2.0)


def ring(count, radius, east):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([radius * np.cos(angles), east + radius * np.sin(angles)])


@dataclass
class Case:
    outcome: float | str | None
    """The length in km of the shortest path for a point that turns on the spot, or the reason."""
    zones: list = field(default_factory=list)
    radars: list = field(default_factory=list)
    limits: Region | None = None
    stops: list = field(default_factory=lambda: ACROSS)
    subjects: tuple = ()
    slack: float = 0.01


ROUND_THE_BLOCK = 4 + 2 * np.hypot(8, 2)
SQUARE = [(-2, -2), (-2, 2), (2, 2), (2, -2)]
ELBOW = zone((-1, -11), (-1, 1), (11, 1), (11, -1), (1, -1), (1, -11), name="limits")
CASES = {
    "no radars": Case(20, slack=1e-12),
    "start equal to goal": Case(0, radars=[site(5, 0)], stops=[[0, 1], [0, 1]]),
    "open ring": Case(ROUND_THE_BLOCK, [zone(*SQUARE)]),
    "closed ring": Case(ROUND_THE_BLOCK, [zone(*SQUARE, SQUARE[0])]),
    "other winding": Case(ROUND_THE_BLOCK, [zone(*SQUARE[::-1])]),
    "other winding, closed": Case(ROUND_THE_BLOCK, [zone(SQUARE[0], *SQUARE[::-1])]),
    "collinear and repeated vertices": Case(
        ROUND_THE_BLOCK,
        [
            zone(
                (-2, -2),
                (-2, -2),
                (-2, 0),
                (-2, 2),
                (0, 2),
                (2, 2),
                (2, 2),
                (2, 1),
                (2, -2),
                (0, -2),
            )
        ],
    ),
    "overlapping": Case(ROUND_THE_BLOCK, [block(-2, -2, 1, 2, "a"), block(-1, -2, 2, 2, "b")]),
    "nested": Case(ROUND_THE_BLOCK, [block(-2, -2, 2, 2, "a"), block(-1, -1, 1, 1, "b")]),
    "identical": Case(ROUND_THE_BLOCK, [block(-2, -2, 2, 2, "a"), block(-2, -2, 2, 2, "b")]),
    "sharing an edge on the line": Case(
        ROUND_THE_BLOCK, [block(-2, -2, 0, 2, "a"), block(0, -2, 2, 2, "b")]
    ),
    "sharing a vertex on the line": Case(
        20, [zone((0, 0), (3, -2), (3, 2), name="a"), zone((0, 0), (-3, -2), (-3, 2), name="b")]
    ),
    "sharing a vertex beside it": Case(
        2 + np.hypot(8, 1) + np.hypot(10, 1), [block(-1, -2, 1, 0, "a"), block(1, 0, 3, 2, "b")]
    ),
    "a vertex on another's edge": Case(
        4 + 2 * np.hypot(8, 0.5),
        [block(-2, -2, 0.5, 2, "a"), zone((0.5, 0), (4, -2), (4, 2), name="b")],
    ),
    "a vertex on another's edge, across the way": Case(
        ROUND_THE_BLOCK, [block(-2, -2, 2, 0, "a"), zone((0, 0), (2, 2), (-2, 2), name="b")]
    ),
    "in and out at vertices": Case(2 * np.hypot(10, 2), [zone((0, -2), (2, 0), (0, 2), (-2, 0))]),
    "along an edge": Case(20, [block(0, -2, 2, 2)], slack=1e-12),
    "start on an edge": Case(
        6 + np.hypot(8, 2), [zone(*SQUARE)], stops=[[0, -2], [0, 10]], slack=0.02
    ),
    "start on a vertex": Case(4 + np.hypot(8, 2), [zone(*SQUARE)], stops=[[2, -2], [0, 10]]),
    "start on the limits": Case(
        ROUND_THE_BLOCK, [zone(*SQUARE)], limits=block(-9, -10, 9, 10, "limits")
    ),
    "a thin wall's tip": Case(
        2 * np.hypot(5, 0.3),
        [zone((-9, -0.01), (5, 0), (-9, 0.01))],
        stops=[[0, -0.3], [0, 0.3]],
        slack=0.04,
    ),
    "a gap narrower than a turn": Case(
        2 * np.hypot(10, 1), [block(-9, -0.01, 1, 0.01, "a"), block(1.04, -0.01, 9, 0.01, "b")]
    ),
    "a finely drawn circle": Case(2 * np.sqrt(91) + 6 * np.arcsin(0.3), [zone(*ring(2000, 3, 0))]),
    "out of a pocket": Case(
        None, [zone((-3, -12), (-3, -8), (3, -8), (3, -12), (2, -12), (2, -9), (-2, -9), (-2, -12))]
    ),
    "non-convex limits": Case(2 * np.hypot(9, 1), limits=ELBOW, stops=[[0, -10], [10, 0]]),
    "a wall across the whole region": Case(
        "NO_ROUTE",
        [block(-5, -1, 5, 1, "wall")],
        limits=block(-5, -12, 5, 12, "limits"),
        subjects=("wall", "limits"),
    ),
    "a wall of radars": Case(
        "NO_ROUTE",
        radars=[site(n, 0, name=f"r{n}") for n in (-2, 0, 2)],
        limits=block(-3, -12, 3, 12, "limits"),
        subjects=("r-2", "r0", "r2", "limits"),
    ),
    "a goal in a ring of radars": Case(
        "NO_ROUTE",
        radars=[site(*p, name=f"r{i}") for i, p in enumerate(ring(14, 4, 10))],
        subjects=("r0", "r7"),
    ),
    "two radars in one place": Case(
        2 * np.sqrt(96) + 4 * np.arcsin(0.2), radars=[site(0, 0, name="a"), site(0, 0, name="b")]
    ),
    "a radar that cannot reach the altitude": Case(20, radars=[site(0, 0, 1e-14)], slack=1e-12),
    "start in a zone": Case("START_BLOCKED", [block(-1, -11, 1, -9)], subjects=("zone",)),
    "start outside the limits": Case(
        "START_BLOCKED", limits=block(-5, -5, 5, 12, "limits"), subjects=("limits",)
    ),
    "start under a radar": Case(
        "START_BLOCKED", radars=[site(0.5, -10, name="r")], subjects=("r",)
    ),
    "via in a zone": Case(
        "VIA_BLOCKED", [block(4, -1, 6, 1)], stops=[[0, -10], [5, 0], [0, 10]], subjects=("zone",)
    ),
    "via under a radar": Case(
        "VIA_BLOCKED",
        radars=[site(5, 0, name="r")],
        stops=[[0, -10], [5, 0], [0, 10]],
        subjects=("r",),
    ),
    "via points": Case(3 * np.hypot(5, 10), stops=[[0, -10], [5, 0], [0, 10], [5, 20]]),
    "via beyond a radar": Case(None, radars=[site(2.5, -5)], stops=[[0, -10], [5, 0], [0, 10]]),
    "a repeated via": Case(
        2 * np.hypot(5, 10), stops=[[0, -10], [0, -10], [5, 0], [5, 0], [0, 10]]
    ),
    "out and back": Case(20, stops=[[0, 0], [0, 10], [0, 0]], slack=0.03),
    "a via at a zone's corner": Case(
        20, [block(0.01, -9, 9, -0.01)], stops=[[0, -10], [0, 0], [10, 0]]
    ),
    "vias too close to turn at": Case(
        None, stops=[[0, -10], [0, 0], [0.05, 0], [0.05, 0.04], [0, 0.06], [-9, 0]]
    ),
    "a via too close to the start": Case(None, stops=[[0, 0], [0.02, 0], [0, 10]]),
}


def solve(case, method, backwards, offset=0.0, scale=1.0):
    def placed(region):
        return region and replace(region, vertices=region.vertices * scale + offset)

    aircraft = replace(
        DRONE,
        speed=DRONE.speed * scale**0.5,
        altitude=DRONE.altitude * scale,
        max_curvature=DRONE.max_curvature / scale,
        max_curvature_rate=DRONE.max_curvature_rate / scale**2,
    )
    radars = tuple(
        replace(
            r, position=r.position * scale + [offset, offset, 0], constant=r.constant * scale**4
        )
        for r in case.radars
    )
    zones = tuple(map(placed, case.zones))
    scenario = Scenario(
        aircraft,
        Navigation(TACTICAL_IMU),
        radars,
        no_fly_zones=zones,
        planning_limits=placed(case.limits),
    )
    stops = (KM * scale * np.array(case.stops, dtype=float) + offset)[:: -1 if backwards else 1]
    return (
        scenario,
        stops,
        plan(scenario, PlanningTask(stops, method), Sampling(count=3), Control()),
    )


def check(case, method, backwards, offset=0.0, scale=1.0):
    if isinstance(case.outcome, str):
        with pytest.raises(PlanningFailed) as error:
            solve(case, method, backwards, offset, scale)
        assert error.value.reason.name == (
            case.outcome.replace("START", "GOAL") if backwards else case.outcome
        )
        assert set(case.subjects) <= set(error.value.subjects)
        assert case.subjects[0] in str(error.value)
        return
    scenario, stops, found = solve(case, method, backwards, offset, scale)
    assert passes_dense_check(scenario, found.waypoints)
    route = iter(found.waypoints.tolist())
    distinct = stops[np.append(True, np.diff(stops, axis=0).any(axis=1))]
    assert all(stop in route for stop in distinct.tolist())
    assert (found.waypoints[[0, -1]] == stops[[0, -1]]).all()
    if case.outcome is not None:
        slack = case.slack * (1 if method is PlannerMethod.REFINED else 2)
        assert found.evaluation.length == pytest.approx(case.outcome * KM * scale, rel=slack)


both_ways = pytest.mark.parametrize("backwards", [False, True], ids=["forwards", "backwards"])
both_methods = pytest.mark.parametrize("method", PlannerMethod, ids=lambda method: method.name)


@both_ways
@both_methods
@pytest.mark.parametrize("name", CASES)
def test_case(name, method, backwards):
    check(CASES[name], method, backwards)


@both_ways
@both_methods
@pytest.mark.parametrize(
    "name",
    [
        "sharing an edge on the line",
        "start on an edge",
        "in and out at vertices",
        "two radars in one place",
        "a wall across the whole region",
        "non-convex limits",
    ],
)
@pytest.mark.parametrize(
    ("offset", "scale"),
    [(7654321.123, 1.0), (0.0, 0.1), (0.0, 150.0)],
    ids=["far from the origin", "2 km", "3000 km"],
)
def test_place_and_scale(name, offset, scale, method, backwards):
    check(CASES[name], method, backwards, offset, scale)
