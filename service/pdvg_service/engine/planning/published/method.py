"""The published PDVG method: polygons round the radars grow until the shortest path is valid."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Shape
from pdvg_service.engine.airspace.regions import TOUCH, shape_of
from pdvg_service.engine.analysis.risk import detections_in_turn
from pdvg_service.engine.models.cross_sections.pattern import cross_sections
from pdvg_service.engine.models.radar import RadarRecord, slant_range
from pdvg_service.engine.planning.detection_range import Reach
from pdvg_service.engine.planning.draft import (
    FREE,
    STOP,
    Sketch,
    made_flyable,
    simplified,
    widened,
)
from pdvg_service.engine.planning.failures import blocked, ends_first, iteration_limit, no_route
from pdvg_service.engine.planning.free_space import Walls, walls_of, without
from pdvg_service.engine.planning.problem import Problem, Trial
from pdvg_service.engine.planning.refined.roadmap.search import shortest_paths
from pdvg_service.engine.planning.visibility import build_graph
from pdvg_service.engine.trajectory.route import PIECES_PER_LEG, measure_legs
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Region

_LOWEST_PD = 1e-3
_LEAST_GROWTH = 1.001
_NO_REACH = Reach(
    np.empty((0, 2)), np.empty(0), np.empty((0, 0)), np.empty((0, 0)), np.empty(0), np.empty((0, 2))
)


@dataclass(eq=False)
class _Star:
    """A polygon as ranges from its radar, at ascending bearings."""

    centre: Floats
    bearings: Floats
    ranges: Floats

    def vertices(self) -> Floats:
        spokes = np.column_stack([np.cos(self.bearings), np.sin(self.bearings)])
        vertices: Floats = self.centre + self.ranges[:, None] * spokes
        return vertices

    def push(self, bearing: float, distance: float, spacing: float) -> None:
        """Pushes the nearest vertex out to a range, and adds one on either side of it.

        They go far enough that the edges between them clear that range too, and they span the
        bearing, so the point that asked for the push ends up inside.
        """
        half = spacing / 2
        count = round(2 * math.pi / half)
        nearest = round(bearing / spacing) * 2
        radius = distance / math.cos(half / 2)
        for slot in (nearest - 1, nearest, nearest + 1):
            at = slot % count * half
            i = int(np.searchsorted(self.bearings, at - half / 2))
            if i == len(self.bearings) or self.bearings[i] > at + half / 2:
                a, b = self.ranges[i - 1], self.ranges[i % len(self.ranges)]
                on_edge = 2 * a * b * math.cos(half) / (a + b) if a + b > 0 else 0.0
                self.bearings = np.insert(self.bearings, i, at)
                self.ranges = np.insert(self.ranges, i, on_edge)
            self.ranges[i] = max(self.ranges[i], radius)


def plan_published(problem: Problem) -> tuple[Trial, tuple[Region, ...]]:
    task, control = problem.task, problem.control
    stars = _initial_stars(problem)
    bumps: list[Shape] = []
    culprits: list[str] = []
    flown_through: list[Floats] = []
    previous: Sketch | None = None
    for _ in range(task.max_iterations):
        control.planner_iterations += 1
        named = zip(problem.scenario.radars, stars, strict=True)
        polygons = tuple(
            Region(radar.name, star.vertices()) for radar, star in named if star.ranges.any()
        )
        with control.stage("graph"):
            shapes = [shape_of(polygon) for polygon in polygons]
            _check_stops(problem, polygons, shapes)
            control.check()
            walls = walls_of(without(problem.airspace.free, shapes + bumps))
            control.check()
            sketch = _shortest(problem, walls, flown_through)
        if sketch is None or (previous and np.array_equal(sketch.points, previous.points)):
            raise no_route(problem, polygons, culprits)
        trial, previous = problem.try_out(sketch), sketch
        if confirmed := problem.submit(trial):
            return confirmed, polygons
        if cutting := _cutting_vias(trial):
            flown_through += cutting
            continue
        culprits = _grow_stars(problem, trial, stars)
        new_bumps = _bumps(problem, trial, walls)
        progress = bool(culprits or new_bumps)
        culprits += [found.subject for found in trial.trespasses]
        if not progress:
            raise no_route(problem, polygons, culprits)
        bumps += new_bumps
    raise iteration_limit(problem, polygons, culprits)


def _ground_range(problem: Problem, radar: RadarRecord, pd: float, rcs: float) -> float:
    height = radar.position[2] + problem.aircraft.altitude
    return math.sqrt(max(slant_range(radar, pd, rcs) ** 2 - height**2, 0.0))


def _initial_stars(problem: Problem) -> list[_Star]:
    task, exposure = problem.task, problem.exposure
    azimuths = np.linspace(0, 2 * math.pi, 3600, endpoint=False)
    rcs = task.initial_rcs or float(cross_sections(exposure.pattern, azimuths, 0.0)[:, 0].mean())
    bearings = np.linspace(0, 2 * math.pi, task.polygon_vertices, endpoint=False)
    pd = task.initial_pd or exposure.threshold
    return [
        _Star(
            radar.position[:2],
            bearings,
            np.full(len(bearings), _ground_range(problem, radar, pd, rcs)),
        )
        for radar in exposure.radars
    ]


def _check_stops(problem: Problem, polygons: tuple[Region, ...], shapes: list[Shape]) -> None:
    stops = problem.task.stops
    inside = shapely.contains_xy(np.array(shapes, dtype=object)[:, None], *stops.T)
    for i in ends_first(stops):
        if inside[:, i].any():
            names = [polygons[k].name for k in np.flatnonzero(inside[:, i])]
            raise blocked(problem, i, "is inside the published method's polygon round", names)


def _shortest(problem: Problem, walls: Walls, flown_through: list[Floats]) -> Sketch | None:
    stops, control = problem.stops, problem.control
    if not shapely.intersects_xy(walls.allowed, *stops.T).all():
        return None
    graph = build_graph(
        stops, walls.corners, walls.edges, _NO_REACH, np.empty((0, 2)), TOUCH, control
    )
    for path in shortest_paths(graph, len(stops), control):
        problem.check_length(path.length)
        sketch = Sketch(graph.points[path.nodes], np.where(path.is_stop, STOP, FREE)).distinct()
        sketch = simplified(problem.aircraft, sketch, 0.01)
        for via in flown_through:
            i = int(np.hypot(*(sketch.points[1:-1] - via).T).argmin()) + 1
            sketch = widened(
                problem.aircraft, sketch, measure_legs(problem.aircraft, sketch.points), i
            )
        return made_flyable(problem.aircraft, sketch)
    return None


def _grow_stars(problem: Problem, trial: Trial, stars: list[_Star]) -> list[str]:
    """Returns the names of the radars that were violated."""
    exposure, spacing = problem.exposure, 2 * math.pi / problem.task.polygon_vertices
    lowest = min(_LOWEST_PD, exposure.threshold / 100)
    over = trial.risks > problem.trial_limit
    radars, snapshots = trial.radars[over], trial.snapshots[over]
    values = detections_in_turn(exposure, radars, snapshots)
    for r, snapshot, sigma, rcs in zip(
        radars, snapshots, values["pd_sigma"], values["rcs"], strict=True
    ):
        problem.control.check()
        north, east = snapshot["position"][:2] - exposure.radars["position"][r, :2]
        pd = max(problem.limit - exposure.multiple * sigma, lowest)
        # The published range can fall short of the aircraft: a banked turn, or the quantile
        # measure, may be to blame. Every push goes past the point that was in violation.
        least = max(_LEAST_GROWTH * math.hypot(north, east), 100 * problem.clearance)
        distance = max(_ground_range(problem, exposure.radars[r], pd, rcs), least)
        stars[r].push(math.atan2(east, north), distance, spacing)
    return [problem.scenario.radars[r].name for r in sorted(set(radars.tolist()))]


def _cutting_vias(trial: Trial) -> list[Floats]:
    """The via points whose fillets trespass. No polygon may grow over them."""
    times = np.array([(found.start_time + found.end_time) / 2 for found in trial.trespasses])
    pieces = np.searchsorted(trial.flight.motion.times, times) - 1
    corners = set((pieces[pieces % PIECES_PER_LEG > 0] // PIECES_PER_LEG + 1).tolist())
    return [
        trial.sketch.points[i]
        for i in sorted(corners)
        if trial.sketch.roles[i] == STOP and abs(trial.legs.turns[i]) > 0.05
    ]


def _bumps(problem: Problem, trial: Trial, walls: Walls) -> list[Shape]:
    """Where a fillet trespassed, a disc round the nearest corner of the walls, as wide as that
    fillet's cut."""
    if not trial.trespasses or not len(walls.corners):
        return []
    times = np.array([(found.start_time + found.end_time) / 2 for found in trial.trespasses])
    corner = np.rint(trial.places(times)).astype(int)
    apex = trial.flight.states(trial.waypoint_times[corner])[:, :2]
    cuts = np.hypot(*(apex - trial.sketch.points[corner]).T) * np.cos(trial.legs.turns[corner] / 2)
    bumps = []
    for point, cut in zip(trial.flight.states(times)[:, :2], cuts, strict=True):
        centre = walls.corners[np.hypot(*(walls.corners[:, :2] - point).T).argmin(), :2]
        bumps.append(shapely.Point(centre).buffer(1.03 * cut + problem.clearance, quad_segs=4))
    return bumps
