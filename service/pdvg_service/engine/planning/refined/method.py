"""The refined method: tries each promising way round the obstacles, and pulls it tight."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice, pairwise

import numpy as np
import shapely

from pdvg_service.engine.airspace.regions import shape_of
from pdvg_service.engine.planning.draft import FIX, STOP, Sketch, made_flyable, simplified
from pdvg_service.engine.planning.failures import iteration_limit, no_route
from pdvg_service.engine.planning.problem import Problem, Trial
from pdvg_service.engine.planning.published.method import plan_published
from pdvg_service.engine.planning.refined.optimiser.descent import Outcome, tighten
from pdvg_service.engine.planning.refined.optimiser.remesh import respaced
from pdvg_service.engine.planning.refined.roadmap.drift import untangled
from pdvg_service.engine.planning.refined.roadmap.nodes import Roadmap, build_roadmap, circle
from pdvg_service.engine.planning.refined.roadmap.search import (
    NO_BARRIERS,
    GraphPath,
    shortest_paths,
)
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.errors import PlanningFailed, WorkLimitExceeded
from pdvg_service.engine.types.scenario import Region

_ALTERNATIVES = 12
_PATIENCE = 6
"""Ways that are tried on one roadmap after the last one that gained."""
_PATIENCE_WITHOUT_ROUTE = 16
_LAST_SCALES = (0.965, 0.87, 0.75)
_NEAR_MISS = 0.035
"""A share of the range."""
_RESPACINGS = (0.12, 0.08)
_ESTIMATE_ERROR = 1e-3
"""A way is worth trying if its path on the roadmap is less than this much over the best route."""
_DRIFT_PASSES = ((1.3, 3e-4), (3.0, 3e-3))
"""How hopeful about drift a search for fixes is, and the share of the length that calls for it."""


def plan_refined(problem: Problem) -> tuple[Trial, tuple[Region, ...]]:
    search = _Search(problem)
    with search.within_limits():
        search.run()
    polygons = _polygons(problem, search.best)
    if search.best:
        return search.best, polygons
    if search.past_limit:
        raise search.past_limit
    failure = iteration_limit if search.attempts >= problem.task.max_iterations else no_route
    raise failure(problem, polygons, search.culprits)


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.best: Trial | None = None
        self.attempts = 0
        self.past_limit: WorkLimitExceeded | None = None
        self.culprits: list[str] = []
        self._drift_share = 0.0
        """The most that drift has added to any way, as a share of its length."""
        self._seeds: set[bytes] = set()
        self._tightened: set[tuple[int, ...]] = set()
        """The windings of ways that need no second attempt."""
        self._tried: tuple[set[tuple[int, ...]], ...] = (set(), set())
        """Those that were attempted with drift ignored, and with it counted."""

    @property
    def bound(self) -> float:
        return self.best.flight.length if self.best else math.inf

    @contextmanager
    def within_limits(self) -> Iterator[None]:
        """One candidate that is too costly to evaluate does not end the search."""
        try:
            yield
        except WorkLimitExceeded as error:
            self.past_limit = error

    def run(self) -> None:
        problem = self.problem
        direct = made_flyable(problem.aircraft, problem.direct)
        problem.control.planner_iterations += 1
        with self.within_limits():
            self._keep(problem.submit(problem.try_out(direct)))
        if self.best and len(direct.points) == 2:
            return
        straight = self.best is not None and len(direct.points) == len(problem.stops)
        with suppress(PlanningFailed), self.within_limits():
            self._keep(plan_published(problem)[0])
        if straight:
            return
        unrefined = self.best
        scales = self._scales()
        for scale in scales[:-1]:
            self._explore(scale)
        for hope, share in _DRIFT_PASSES:
            if self._drift_share > share:
                self._explore(1.0, hope)
        if not self.best and self._paths(
            build_roadmap(problem, scales[-1], math.inf, None), NO_BARRIERS
        ):
            for scale in (*_LAST_SCALES, scales[-1]):
                if not self.best and scale >= scales[-1]:
                    self._explore(scale)
        if unrefined and self.best is unrefined:
            self._attempt(unrefined.sketch)

    def _scales(self) -> list[float]:
        """Of the radars' reach. A route that curves round a radar, side-on, may pass closer than
        a straight one. The last scale cannot exclude any route."""
        reach = self.problem.reach
        seen = reach.passing.max(axis=1, initial=0.0) > 0
        if not seen.any():
            return [1.0, 0.0]
        ranges = reach.ranges[seen] / reach.passing[seen].max(axis=1)[:, None]
        beam = np.abs(np.abs(reach.bearings) - math.pi / 2) < 0.3
        circling = float(np.median(ranges[:, beam].min(axis=1)))
        middle = [scale for scale in (0.93, 0.8) if circling < (1 + scale) / 2]
        return [
            1.0,
            *middle,
            min(0.9 * float((ranges.min(axis=1) / ranges.max(axis=1)).min()), 0.75),
        ]

    def _explore(self, scale: float, hope: float | None = None) -> None:
        problem, barriers, idle = self.problem, NO_BARRIERS, 0
        with problem.control.stage("graph"):
            roadmap = build_roadmap(problem, scale, self._spare(), hope)
        tried = self._tried[bool(hope)] if self.best else set()
        paths = self._paths(roadmap, barriers)
        while paths and self.attempts < problem.task.max_iterations:
            path = paths.pop(0)
            patience = (_PATIENCE if self.best else _PATIENCE_WITHOUT_ROUTE) // (
                1 if scale == 1 else 3
            )
            if path.length > self._spare() + problem.direct_length or idle >= patience:
                return
            sketch = untangled(problem, roadmap.sketch(path)) if hope else roadmap.sketch(path)
            if path.windings in tried or path.windings in self._tightened or _loops(sketch):
                continue
            if sketch.points.tobytes() in self._seeds:
                continue
            self._seeds.add(sketch.points.tobytes())
            tried.add(path.windings)
            self._tried[bool(hope)].add(path.windings)
            before = self.bound
            outcome = self._attempt(sketch)
            idle = 0 if self.bound < before * (1 - 1e-4) else idle + 1
            if (outcome.trial.valid or outcome.outrun) and not (sketch.roles == FIX).any():
                self._tightened.add(path.windings)
            elif (barrier := _barrier(outcome)) is not None:
                barriers = np.vstack([barriers, barrier])
                paths = self._paths(roadmap, barriers)

    def _spare(self) -> float:
        polyline = float(self.best.legs.lengths.sum()) if self.best else math.inf
        return polyline * (1 + _ESTIMATE_ERROR) - self.problem.direct_length

    def _paths(self, roadmap: Roadmap, barriers: Floats) -> list[GraphPath]:
        problem = self.problem
        with problem.control.stage("graph"):
            paths = shortest_paths(
                roadmap.graph,
                len(problem.stops),
                problem.control,
                count=_ALTERNATIVES,
                spare=self._spare(),
                barriers=barriers,
            )
            return list(islice(paths, 4 * _ALTERNATIVES))

    def _attempt(self, sketch: Sketch) -> Outcome:
        """A near miss may be due to where the corners fell, so it gets fresh ones."""
        problem = self.problem
        outcome = first = self._tighten(sketch)
        for turn in _RESPACINGS:
            radius = _near_miss(outcome)
            if radius is None or outcome.trial.flight.length > self.bound * (1 - _ESTIMATE_ERROR):
                break
            fresh = respaced(outcome.trial.sketch, radius, turn)
            if self.attempts < problem.task.max_iterations and problem.walls.covers(fresh.points):
                outcome = self._tighten(fresh)
        return outcome if outcome.trial.valid else first

    def _tighten(self, sketch: Sketch) -> Outcome:
        problem = self.problem
        self.attempts += 1
        simple = simplified(problem.aircraft, sketch, 0.1)
        options = made_flyable(problem.aircraft, simple), simple, sketch
        seed = next((o for o in options if problem.walls.covers(o.points)), options[0])
        outcome = tighten(problem, seed, self.bound)
        trial = outcome.trial
        self._keep(problem.submit(trial))
        self._drift_share = max(self._drift_share, outcome.drift_cost / trial.flight.length)
        if not trial.valid:
            radars = sorted(set(trial.radars[trial.risks > problem.limit].tolist()))
            self.culprits += [problem.scenario.radars[r].name for r in radars]
            self.culprits += [found.subject for found in trial.trespasses]
            if math.isinf(outcome.drift_cost):
                line, outages = (
                    shapely.linestrings(trial.sketch.points),
                    problem.scenario.gps_denied,
                )
                self.culprits += [o.name for o in outages if line.intersects(shape_of(o))]
        return outcome

    def _keep(self, trial: Trial | None) -> None:
        if trial and trial.flight.length < self.bound:
            self.best = trial


def _near_miss(outcome: Outcome) -> float | None:
    """If it failed by a little, and only for radars: the range to the nearest of them."""
    if outcome.trial.valid or outcome.outrun or outcome.rows is None:
        return None
    rows = outcome.rows.only((outcome.rows.excess > 0) & (outcome.rows.radii > 0))
    near = len(rows.radii) and (rows.excess < _NEAR_MISS * rows.radii).all()
    return float(rows.radii.min()) if near else None


def _loops(sketch: Sketch) -> bool:
    """Whether it crosses itself between two stops."""
    stops = np.flatnonzero(sketch.roles == STOP).tolist()
    sections = (sketch.points[a : b + 1] for a, b in pairwise(stops))
    return not all(shapely.is_simple(shapely.linestrings(section)) for section in sections)


def _barrier(outcome: Outcome) -> Floats | None:
    """If a route is pinched between two obstacles: the line that joins them."""
    rows, trial = outcome.rows, outcome.trial
    if rows is None:
        return None
    rows = rows.only(~np.isnan(rows.radii) & (rows.excess > -1e-3 * rows.radii - 1.0))
    if not (rows.excess > 0).any():
        return None
    index = np.arange(len(trial.sketch.points))
    at = np.column_stack([np.interp(rows.places, index, axis) for axis in trial.sketch.points.T])
    headings = trial.legs.headings[np.minimum(rows.places.astype(int), len(index) - 2)]
    north, east = (rows.anchors - at).T
    sides = np.sign(east * np.cos(headings) - north * np.sin(headings))
    worst = int(rows.excess.argmax())
    gaps = np.where(sides != sides[worst], np.hypot(*(at - at[worst]).T), np.inf)
    other = int(gaps.argmin())
    if gaps[other] > (rows.radii[worst] + rows.radii[other]) / 2 + 2 * trial.legs.setbacks.max():
        return None
    ends = rows.anchors[[worst, other]]
    overlap: Floats = (ends + 1e-3 * (ends - ends[::-1])).ravel()
    return overlap


def _polygons(problem: Problem, plan: Trial | None) -> tuple[Region, ...]:
    """Round each radar, where a straight flight meets the limit; less where the plan is closer."""
    reach = problem.reach
    radii = reach.passing.max(axis=1, initial=0.0)
    if plan and plan.flight.length > 0:
        line = shapely.linestrings(plan.legs.waypoints)
        radii = np.minimum(radii, shapely.distance(line, shapely.points(reach.centres)))
    return tuple(
        Region(radar.name, circle(centre, radius, problem.task.polygon_vertices))
        for radar, centre, radius in zip(problem.scenario.radars, reach.centres, radii, strict=True)
        if radius > 0
    )
