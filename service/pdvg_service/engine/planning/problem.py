"""What both planning methods work from: the stops, the geometry, and the candidates so far.

All of it is as the `surface` draws it. Only the judge sees the scenario as it was given.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pdvg_service.engine.airspace.edges import Shape
from pdvg_service.engine.planning.courses import Courses
from pdvg_service.engine.planning.detection_range import DetectionRanges
from pdvg_service.engine.planning.draft import STOP, Draft, leg_lengths
from pdvg_service.engine.planning.free_space import FreeSpace, free_space_of
from pdvg_service.engine.planning.judge import Judge
from pdvg_service.engine.planning.outages import Outages
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.trajectory.route import distinct_waypoints
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import PlanningTask
from pdvg_service.engine.types.results import Candidate
from pdvg_service.engine.types.scenario import Scenario

_STANDOFF_SHARE, _LEAST_STANDOFF, _MOST_STANDOFF = 1e-6, 0.01, 1.0
"""A route aims to clear a boundary by this share of the direct length, within these bounds in
metres. That is well above the optimiser's rounding, and adds next to nothing to the length."""
_TRACE_ERROR = 0.25
"""Standoffs to within which a bent leg is followed, to see whether it is in the free space."""


class Problem:
    def __init__(
        self,
        scenario: Scenario,
        task: PlanningTask,
        control: Control,
        on_candidate: Callable[[Candidate], None] | None,
    ) -> None:
        self.judge, self.control = Judge(scenario, task, control), control
        self.surface = surface = self.judge.surface
        self.scenario, self.task = surface.scenario, replace(task, stops=surface.stops)
        self.aircraft, self.navigator = scenario.aircraft, self.judge.evaluator.navigator
        self.exposure, self.airspace = surface.exposure, surface.airspace
        self.stops = _distinct_stops(surface.stops)
        self.courses = Courses.of(task, surface)
        self.direct = Draft(self.stops, np.full(len(self.stops), STOP))
        """Straight from stop to stop."""
        self.direct_length = float(leg_lengths(self.stops).sum())
        self.judge.check_length(surface.length(self.stops))
        self.standoff = float(
            np.clip(_STANDOFF_SHARE * self.direct_length, _LEAST_STANDOFF, _MOST_STANDOFF)
        )
        """Metres that a route aims to keep from the boundary of the free space."""
        self.candidates: list[Candidate] = []
        self._on_candidate = on_candidate
        self._free_spaces: dict[int, FreeSpace] = {}
        """The latest one, by the number of obstacles that it leaves out."""

    @cached_property
    def ranges(self) -> DetectionRanges:
        return self.surface.detection_ranges(self.judge.limit)

    @property
    def obstacles(self) -> list[Shape]:
        """The zones above or below that have proved too near to pass over or under."""
        return self.judge.berth.obstacles if self.judge.berth else []

    @property
    def free_space(self) -> FreeSpace:
        count = len(self.obstacles)
        if count not in self._free_spaces:
            space = free_space_of(self.airspace.free, self.obstacles)
            trace = partial(self.surface.trace, error=_TRACE_ERROR * self.standoff)
            self._free_spaces = {count: replace(space, trace=trace)}
        return self._free_spaces[count]

    @cached_property
    def outages(self) -> Outages:
        return Outages(self.surface, self.navigator, self.direct_length, self.control)

    def reversed(self) -> "Problem":
        """From the goal to the start. Its candidates are reported to nobody."""
        back = copy(self)
        back.task = replace(self.task, stops=self.task.stops[::-1].copy())
        back.direct, back.courses = self.direct.reversed(), self.courses.reversed()
        back.stops, back.candidates, back._on_candidate = back.direct.points, [], None
        return back

    def radar_names(self, radars: list[int]) -> list[str]:
        return [self.scenario.radars[r].name for r in radars]

    def fly(self, draft: Draft, tolerance: float = 0.0) -> Trial:
        """As `Judge.fly`, once the draft's first and last legs have been put on their courses."""
        return self.judge.fly(self._on_its_courses(draft), tolerance)

    def fly_for_violations(self, draft: Draft) -> Trial:
        """The same for `Judge.fly_for_violations`."""
        return self.judge.fly_for_violations(self._on_its_courses(draft))

    def _on_its_courses(self, draft: Draft) -> Draft:
        return self.courses.held(draft, self.free_space) if self.courses else draft

    def submit(self, trial: Trial) -> Trial | None:
        """Confirms a trial and reports it as a candidate. Returns None if it cannot be the plan."""
        confirmed = self.judge.confirm(trial)
        self.report(confirmed or replace(trial, valid=False))
        return confirmed

    def report(self, trial: Trial) -> None:
        candidate = Candidate(trial.waypoints, trial.flight.length, trial.valid, trial.peak_risk)
        self.candidates.append(candidate)
        if self._on_candidate:
            self._on_candidate(candidate)


def _distinct_stops(stops: Floats) -> Floats:
    """The stops without repeats. The start and the goal both stay, even if they are one point."""
    kept = distinct_waypoints(stops)
    return np.array(stops[[0, *kept[1:-1], -1]], dtype=float)
