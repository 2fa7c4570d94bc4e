"""The refined method: optimises each promising path round the obstacles, and keeps the best."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice, pairwise

import numpy as np
import shapely

from pdvg_service.engine.planning.corners import made_flyable, simplified
from pdvg_service.engine.planning.detection_range import DetectionRanges
from pdvg_service.engine.planning.draft import FIX, STOP, Draft, circle
from pdvg_service.engine.planning.failures import iteration_limit, no_route
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.published.method import plan_published
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.diagnosis import closed_gap, near_miss, violated_subjects
from pdvg_service.engine.planning.refined.history import History
from pdvg_service.engine.planning.refined.optimiser.descent import Outcome, optimise
from pdvg_service.engine.planning.refined.optimiser.remesh import respaced
from pdvg_service.engine.planning.refined.roadmap.build import Roadmap, build_roadmap
from pdvg_service.engine.planning.refined.roadmap.drift import with_short_cuts
from pdvg_service.engine.planning.refined.roadmap.search import (
    NO_BARRIERS,
    GraphPath,
    shortest_paths,
)
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.errors import PlanningFailed, WorkLimitExceeded
from pdvg_service.engine.types.scenario import Region


def plan_refined(problem: Problem) -> tuple[Trial, tuple[Region, ...]]:
    """The shortest valid route that was found, and polygons that show the radars' ranges."""
    search = _Search(problem)
    with search.within_work_limits():
        search.run()
    polygons = _radar_polygons(problem, search.best)
    if search.best:
        return search.best, polygons
    if search.past_limit:
        raise search.past_limit
    failure = iteration_limit if search.out_of_attempts else no_route
    raise failure(problem, polygons, search.violated)


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.best: Trial | None = None
        self.past_limit: WorkLimitExceeded | None = None
        self.violated: list[str] = []
        """The names of what the failed attempts ran into."""
        self._attempts = 0
        self._history = History()
        self._drift_share = 0.0
        """The most that drift has added to any attempt, as a share of its length."""

    @property
    def bound(self) -> float:
        """The length to beat."""
        return self.best.flight.length if self.best else math.inf

    @property
    def out_of_attempts(self) -> bool:
        return self._attempts >= self.problem.task.max_iterations

    @contextmanager
    def within_work_limits(self) -> Iterator[None]:
        """One candidate that is too costly to evaluate does not end the search."""
        try:
            yield
        except WorkLimitExceeded as error:
            self.past_limit = error

    def run(self) -> None:
        problem = self.problem
        direct = made_flyable(problem.aircraft, problem.direct)
        problem.control.planner_iterations += 1
        with self.within_work_limits():
            self._keep(problem.submit(problem.judge.fly(direct)))
        if self.best and len(direct.points) == 2:
            return
        direct_will_do = self.best is not None and len(direct.points) == len(problem.stops)
        with suppress(PlanningFailed), self.within_work_limits():
            self._keep(plan_published(problem)[0])
        if direct_will_do:
            return
        unrefined = self.best
        self._explore_roadmaps()
        if unrefined and self.best is unrefined:
            self._attempt(unrefined.draft)

    def _explore_roadmaps(self) -> None:
        """First those that ignore drift, and then, if drift has mattered, those that count it.
        While there is no route, the detection ranges shrink until they could exclude none."""
        scales, smallest = _range_scales(self.problem.ranges)
        for scale in scales:
            self._explore(scale)
        for optimism, share in tuning.DRIFT_PASSES:
            if self._drift_share > share:
                self._explore(1.0, optimism)
        if not self.best and self._paths(build_roadmap(self.problem, smallest, math.inf, None)):
            for scale in (*tuning.LAST_RESORT_SCALES, smallest):
                if not self.best and scale >= smallest:
                    self._explore(scale)

    def _explore(self, scale: float, optimism: float | None = None) -> None:
        """Attempts the paths of one roadmap, shortest first, while they could beat the best."""
        problem, history, barriers, fruitless = self.problem, self._history, NO_BARRIERS, 0
        with problem.control.stage("graph"):
            roadmap = build_roadmap(problem, scale, self._longest_detour(), optimism)
        history.start_roadmap(with_drift=bool(optimism), has_route=self.best is not None)
        paths = self._paths(roadmap)
        while paths and not self.out_of_attempts and fruitless < self._patience(scale):
            path = paths.pop(0)
            if path.length > self._longest_detour() + problem.direct_length:
                return
            if not history.is_open(path):
                continue
            draft = roadmap.draft(path)
            draft = with_short_cuts(problem, draft) if optimism else draft
            if not history.is_new(draft) or _crosses_itself(draft):
                continue
            history.note_attempt(path, draft)
            before = self.bound
            outcome = self._attempt(draft)
            fruitless = 0 if self.bound < before * (1 - tuning.WORTHWHILE_GAIN) else fruitless + 1
            if (outcome.trial.valid or outcome.pruned) and not (draft.roles == FIX).any():
                history.close(path)
            elif (barrier := closed_gap(outcome)) is not None:
                barriers = np.concatenate([barriers, [barrier]])
                paths = self._paths(roadmap, barriers)

    def _patience(self, scale: float) -> int:
        patience = tuning.PATIENCE if self.best else tuning.PATIENCE_WITHOUT_ROUTE
        return patience if scale == 1 else patience // tuning.SCALED_IMPATIENCE

    def _longest_detour(self) -> float:
        """How much longer than the direct route a roadmap's path may be, and still be tried."""
        polyline = float(self.best.legs.lengths.sum()) if self.best else math.inf
        return polyline * (1 + tuning.ESTIMATE_ERROR) - self.problem.direct_length

    def _paths(self, roadmap: Roadmap, barriers: Floats = NO_BARRIERS) -> list[GraphPath]:
        stops, control, detour = self.problem.stops, self.problem.control, self._longest_detour()
        with control.stage("graph"):
            paths = shortest_paths(
                roadmap.graph, len(stops), tuning.PATHS_PER_SECTION, detour, barriers, control
            )
            return list(islice(paths, tuning.MOST_PATHS))

    def _attempt(self, draft: Draft) -> Outcome:
        """Optimises a draft. A near miss may be due to where its corners fell, so it gets new
        ones."""
        outcome = first = self._optimise(draft)
        for turn in tuning.RESPACED_TURNS:
            radius = near_miss(outcome)
            too_long = outcome.trial.flight.length > self.bound * (1 - tuning.ESTIMATE_ERROR)
            if radius is None or too_long:
                break
            fresh = respaced(outcome.trial.draft, radius, turn)
            if not self.out_of_attempts and self.problem.free_space.covers(fresh.points):
                outcome = self._optimise(fresh)
        return outcome if outcome.trial.valid else first

    def _optimise(self, draft: Draft) -> Outcome:
        problem = self.problem
        self._attempts += 1
        outcome = optimise(problem, _first_guess(problem, draft), self.bound)
        self._keep(problem.submit(outcome.trial))
        self._drift_share = max(self._drift_share, outcome.drift_cost / outcome.trial.flight.length)
        if not outcome.trial.valid:
            self.violated += violated_subjects(problem, outcome)
        return outcome

    def _keep(self, trial: Trial | None) -> None:
        if trial and trial.flight.length < self.bound:
            self.best = trial


def _first_guess(problem: Problem, draft: Draft) -> Draft:
    """The draft, simplified and made flyable as far as that keeps it in the free space."""
    simple = simplified(problem.aircraft, draft, tuning.FINEST_TURN)
    flyable = made_flyable(problem.aircraft, simple)
    inside = (o for o in (flyable, simple, draft) if problem.free_space.covers(o.points))
    return next(inside, flyable)


def _range_scales(ranges: DetectionRanges) -> tuple[list[float], float]:
    """The scales of the detection ranges that are worth a roadmap, and one that excludes no route.

    A route that curves round a radar, side-on, may pass closer than a straight one.
    """
    widest = ranges.passing.max(axis=1, initial=0.0)
    if not (widest > 0).any():
        return [1.0], 0.0
    relative = ranges.ranges[widest > 0] / widest[widest > 0, None]
    abeam = np.abs(np.abs(ranges.bearings) - math.pi / 2) < tuning.ABEAM
    circling = float(np.median(relative[:, abeam].min(axis=1)))
    scales = [scale for scale in tuning.CIRCLING_SCALES if circling < (1 + scale) / 2]
    dimmest = float((relative.min(axis=1) / relative.max(axis=1)).min())
    return [1.0, *scales], min(tuning.DIMMEST_SCALE * dimmest, min(tuning.LAST_RESORT_SCALES))


def _crosses_itself(draft: Draft) -> bool:
    """Whether it does so between two stops."""
    stops = np.flatnonzero(draft.roles == STOP).tolist()
    sections = (draft.points[first : last + 1] for first, last in pairwise(stops))
    return not all(shapely.is_simple(shapely.linestrings(section)) for section in sections)


def _radar_polygons(problem: Problem, plan: Trial | None) -> tuple[Region, ...]:
    """Round each radar, where a straight flight meets the limit; less where the plan is closer."""
    centres, radii = problem.ranges.centres, problem.ranges.passing.max(axis=1, initial=0.0)
    if plan and plan.flight.length > 0:
        line = shapely.linestrings(plan.legs.waypoints)
        radii = np.minimum(radii, shapely.distance(line, shapely.points(centres)))
    return tuple(
        Region(radar.name, circle(centre, radius, problem.task.polygon_vertices))
        for radar, centre, radius in zip(problem.scenario.radars, centres, radii, strict=True)
        if radius > 0
    )
