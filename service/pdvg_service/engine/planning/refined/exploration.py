"""Where the refined method's first guesses come from, and in what order."""

import math
from itertools import islice, pairwise, product

import numpy as np
import shapely

from pdvg_service.engine.planning.corners import is_well_formed, simplified
from pdvg_service.engine.planning.draft import FIX, STOP, Draft, leg_lengths
from pdvg_service.engine.planning.first_turn import LEFT, RIGHT
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.attempts import Attempts, first_guess
from pdvg_service.engine.planning.refined.diagnosis import closed_gap, went_astray
from pdvg_service.engine.planning.refined.history import History
from pdvg_service.engine.planning.refined.lattice.proposal import lattice_draft
from pdvg_service.engine.planning.refined.roadmap.build import Roadmap, build_roadmap, range_scales
from pdvg_service.engine.planning.refined.roadmap.drift import with_short_cuts
from pdvg_service.engine.planning.refined.roadmap.search import (
    NO_BARRIERS,
    GraphPath,
    shortest_paths,
)
from pdvg_service.engine.trajectory.route import measure_legs
from pdvg_service.engine.types.arrays import Floats


class Exploration:
    def __init__(self, attempts: Attempts) -> None:
        self._attempts, self._problem, self._history = attempts, attempts.problem, History()
        self._scales = range_scales(self._problem.ranges)

    def run(self) -> None:
        """First the roadmaps that ignore drift, and those that count it if it has mattered. Then a
        second look for tight gaps, the lattice, and the last resorts if there is still no route."""
        attempts, circling = self._attempts, self._scales.circling
        self._explore_roadmap(1.0)
        self._fall_back_on_published()
        for scale in tuning.CIRCLING_SCALES:
            if circling < (1 + scale) / 2:
                self._explore_roadmap(scale)
        for optimism, share in tuning.DRIFT_PASSES:
            if attempts.drift_share > share:
                self._explore_roadmap(1.0, optimism)
        for scale in tuning.SECOND_LOOK_SCALES[: 1 + (circling < tuning.SLIGHT_CIRCLING)]:
            self._explore_roadmap(scale, gain=tuning.SECOND_LOOK_GAIN)
        self._explore_other_turns()
        self._explore_lattice()
        if not attempts.best and self._problem.scenario.radars:
            self._explore_last_resorts()

    def _fall_back_on_published(self) -> None:
        """Runs the published method, unless a radar holds the best route, that is as short as the
        roadmap promised, and the ranges vary with bearing. Its polygons are then too wide,
        and it is left until last."""
        best, is_round = self._attempts.best, self._scales.dimmest > tuning.ROUND_RANGES
        is_held = best and self._attempts.is_held_by_a_radar(best)
        if is_round or not is_held or self._disappointments():
            self._attempts.try_published()

    def heading_matters(self) -> bool:
        """Whether strong lobes or the turn radius have shaped any route that could be the best."""
        return any(map(self._heading_matters_on, self._contenders()))

    def is_worth_reversing(self) -> bool:
        """Whether a search from the goal could help. It cannot if only lobes make heading matter,
        and a radar sees other lobes when the route is flown backwards."""
        return self._scales.is_reversible or any(map(self._needs_room, self._contenders()))

    def _contenders(self) -> list[Draft]:
        best = self._attempts.best
        drafts = [*self._history.shortest_first_guesses()[:1], *self._disappointments()]
        return drafts + ([best.draft] if best else [])

    def _heading_matters_on(self, draft: Draft) -> bool:
        return self._scales.dimmest < tuning.STRONG_LOBES or self._needs_room(draft)

    def _needs_room(self, draft: Draft) -> bool:
        aircraft = self._problem.aircraft
        draft = self._problem.courses.held(draft, self._problem.free_space)
        legs = measure_legs(aircraft, simplified(aircraft, draft, tuning.FINEST_TURN).points)
        needs_room = not is_well_formed(legs) or (
            (np.abs(legs.turns) > tuning.SHARP_TURN).any()
            and legs.setbacks.max() > tuning.FELT_SETBACK * legs.lengths.sum()
        )
        return bool(needs_room)

    def _disappointments(self) -> list[Draft]:
        """The first guesses that were well short of the best route, shortest first."""
        longest = self._attempts.drawn_bound / (1 + tuning.DISAPPOINTMENT)
        guesses = self._history.shortest_first_guesses()
        return [draft for draft in guesses if leg_lengths(draft.points).sum() < longest]

    def _explore_last_resorts(self) -> None:
        """Widens the detection ranges, and then shrinks them until they could exclude no route."""
        smallest = min(tuning.DIMMEST_SCALE * self._scales.dimmest, *tuning.LAST_RESORT_SCALES)
        if self._paths(build_roadmap(self._problem, smallest, math.inf, None)):
            for scale in (tuning.WIDE_SCALE, *tuning.LAST_RESORT_SCALES, smallest):
                if not self._attempts.best:
                    self._explore_roadmap(scale)

    def _explore_roadmap(
        self, scale: float, optimism: float | None = None, gain: float = 0.0
    ) -> None:
        """Attempts the paths of one roadmap, shortest first, while they could beat the best route
        by the share `gain` of its length."""
        problem, attempts, history = self._problem, self._attempts, self._history
        if attempts.exhausted:
            return
        with problem.control.stage("graph"):
            roadmap = build_roadmap(problem, scale, self._longest_detour(), optimism)
        history.start_roadmap(with_drift=bool(optimism), has_route=attempts.best is not None)
        paths, barriers, fruitless = self._paths(roadmap), NO_BARRIERS, 0
        while paths and not attempts.exhausted and fruitless < self._patience(scale):
            path = paths.pop(0)
            if path.length > (self._longest_detour() + problem.direct_length) * (1 - gain):
                return
            if not history.is_open(path):
                continue
            draft = roadmap.draft(path)
            draft = with_short_cuts(problem, draft) if optimism else draft
            if not history.is_new(draft) or _crosses_itself(draft):
                continue
            history.note_attempt(path, draft)
            to_gain = attempts.bound * (1 - tuning.WORTHWHILE_GAIN)
            outcome = attempts.attempt(draft)
            self._fall_back_on_published()
            fruitless = 0 if attempts.bound < to_gain else fruitless + 1
            if (outcome.trial.valid or outcome.pruned) and not (draft.roles == FIX).any():
                history.close(path)
                continue
            if scale >= min(tuning.SECOND_LOOK_SCALES) and went_astray(outcome):
                history.allow_retry(path)
            if (barrier := closed_gap(outcome)) is not None:
                barriers = np.concatenate([barriers, [barrier]])
                paths = self._paths(roadmap, barriers)

    def _explore_other_turns(self) -> None:
        """The turn from a course is chosen without regard to radars or a clearance, and the
        optimiser cannot change its sense. So the other sense is tried, where that could pay."""
        problem, attempts, courses = self._problem, self._attempts, self._problem.courses
        for path in self._disappointments()[:1] if courses else ():
            tried = [first_guess(problem, path).points]
            for senses in product((RIGHT, LEFT), repeat=2):
                draft = first_guess(problem, path, (senses[0], senses[1]))
                if attempts.exhausted or any(np.array_equal(draft.points, one) for one in tried):
                    continue
                tried.append(draft.points)
                with attempts.within_work_limits():
                    if problem.surface.lay(draft.points).flight.length < attempts.bound:
                        attempts.optimise(draft)

    def _explore_lattice(self) -> None:
        """Along the first guesses that disappointed, if the fault may be that the roadmap knows
        nothing of heading. Without a route it is searched anyway, if there is work to spare."""
        problem, attempts, guides = self._problem, self._attempts, self._disappointments()
        if attempts.best or (guides and attempts.work_used >= 1):
            guides = [draft for draft in guides if self._heading_matters_on(draft)]
        elif not guides and self._scales.dimmest < 1:
            guides = [problem.direct]
        for guide in guides[: tuning.LATTICE_GUIDES]:
            if leg_lengths(guide.points).sum() < attempts.drawn_bound:
                self._follow_on_lattice(guide)
            if attempts.at_iteration_limit or attempts.patience_used > 1 / 2:
                return

    def _follow_on_lattice(self, guide: Draft) -> None:
        problem, attempts = self._problem, self._attempts
        for scale, spread in tuning.LATTICE_CAUTION:
            if attempts.at_iteration_limit:
                return
            with problem.control.stage("graph"):
                bound = attempts.drawn_bound * (1 + tuning.LATTICE_EXCESS)
                draft = lattice_draft(problem, guide, scale, spread, bound)
            if draft is None:
                return
            outcome = attempts.optimise(draft)
            if outcome.trial.valid or outcome.pruned or not problem.scenario.radars:
                return

    def _patience(self, scale: float) -> int:
        """How many attempts in a row may fail to gain before a roadmap is left."""
        if self._attempts.patience_used > 1 / 2:
            return 1
        patience = tuning.PATIENCE if self._attempts.best else tuning.PATIENCE_WITHOUT_ROUTE
        return patience if scale == 1 else patience // tuning.SCALED_IMPATIENCE

    def _longest_detour(self) -> float:
        """How much longer than the direct route a roadmap's path may be, and still be tried."""
        best = self._attempts.best
        polyline = float(best.layout.drawn.lengths.sum()) if best else self._attempts.ceiling
        return polyline * (1 + tuning.ESTIMATE_ERROR) - self._problem.direct_length

    def _paths(self, roadmap: Roadmap, barriers: Floats = NO_BARRIERS) -> list[GraphPath]:
        stops, control, detour = self._problem.stops, self._problem.control, self._longest_detour()
        with control.stage("graph"):
            paths = shortest_paths(
                roadmap.graph, len(stops), tuning.PATHS_PER_SECTION, detour, barriers, control
            )
            return list(islice(paths, tuning.MOST_PATHS))


def _crosses_itself(draft: Draft) -> bool:
    """Whether it does so between two stops."""
    stops = np.flatnonzero(draft.roles == STOP).tolist()
    sections = (draft.points[first : last + 1] for first, last in pairwise(stops))
    return not all(shapely.is_simple(shapely.linestrings(section)) for section in sections)
