"""What the planning methods share: the scenario's geometry, and the trial of a route."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdvg_service.engine.analysis.evaluation import Evaluator
from pdvg_service.engine.analysis.peaks import PeakSearch
from pdvg_service.engine.filter.snapshot import (
    SNAPSHOT,
)
from pdvg_service.engine.filter.spans import SpanBlock, snapshots_at, span_blocks
from pdvg_service.engine.planning.detection_range import Reach, reach_of
from pdvg_service.engine.planning.draft import STOP, Sketch
from pdvg_service.engine.planning.free_space import Walls, walls_of
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.route import (
    PIECES_PER_LEG,
    Legs,
    distinct_waypoints,
    fly_legs,
    measure_legs,
)
from pdvg_service.engine.types.arrays import Floats, Ints, Records
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.inputs import PlanningTask
from pdvg_service.engine.types.results import Candidate, Violation
from pdvg_service.engine.types.scenario import Scenario

MARGIN = 1e-3
"""The share of the threshold by which a plan stays below it."""
_TOLERANCE = 1e-4
"""On a trial's peaks."""
_NEAR = 0.25
"""The share of the threshold above which a trial notes the risk."""
_TURN_PER_SPOT = 0.15


@dataclass(frozen=True, eq=False)
class Trial:
    """A flown sketch, and its hot spots: the highest risks of each leg and corner."""

    sketch: Sketch
    legs: Legs
    flight: Flight
    outages: Floats
    """(n, 2)"""
    radars: Ints
    snapshots: Records
    risks: Floats
    peak_risk: float
    trespasses: list[Violation]
    valid: bool

    @cached_property
    def waypoint_times(self) -> Floats:
        times = self.flight.motion.times
        middles = (times[2::PIECES_PER_LEG] + times[3::PIECES_PER_LEG]) / 2
        return np.concatenate([[0.0], middles, times[-1:]])

    def places(self, times: Floats) -> Floats:
        """For each time: the index of its leg, plus the fraction of that leg flown."""
        places = np.interp(times, self.waypoint_times, np.arange(len(self.sketch.points)))
        return np.minimum(places, len(self.legs.lengths) - 1e-9)


class Problem:
    def __init__(
        self,
        scenario: Scenario,
        task: PlanningTask,
        control: Control,
        on_candidate: Callable[[Candidate], None] | None,
    ) -> None:
        self.scenario, self.task, self.control = scenario, task, control
        self.aircraft = scenario.aircraft
        self.evaluator = Evaluator(scenario, control)
        self.exposure, self.airspace = self.evaluator.exposure, self.evaluator.airspace
        self.limit = self.exposure.threshold * (1 - MARGIN)
        self.trial_limit = self.limit * (1 - 2 * _TOLERANCE)
        kept = distinct_waypoints(task.stops)
        if len(kept) > 1:
            kept[-1] = len(task.stops) - 1
        self.stops = np.array(task.stops[kept if len(kept) > 1 else [0, -1]], dtype=float)
        self.direct = Sketch(self.stops, np.full(len(self.stops), STOP))
        self.direct_length = float(np.hypot(*np.diff(self.stops, axis=0).T).sum())
        self.check_length(self.direct_length)
        self.clearance = float(np.clip(1e-6 * self.direct_length, 0.01, 1.0))
        """Metres that a route aims to keep from a wall."""
        self.candidates: list[Candidate] = []
        self._on_candidate = on_candidate

    @cached_property
    def reach(self) -> Reach:
        return reach_of(self.exposure, self.aircraft, self.limit)

    @cached_property
    def walls(self) -> Walls:
        return walls_of(self.airspace.free)

    def check_length(self, length: float, leeway: float = 1.0) -> None:
        hours = length / self.aircraft.speed / 3600
        if hours * 3600 > leeway * self.task.max_duration:
            limit = self.task.max_duration / 3600
            raise WorkLimitExceeded(f"The route takes {hours:.4g} h, and the limit is {limit:g} h.")

    def try_out(self, sketch: Sketch) -> Trial:
        control, legs = self.control, measure_legs(self.aircraft, sketch.points)
        flight = fly_legs(self.aircraft, legs)
        self.check_length(flight.length, leeway=1.5)  # It may yet be shortened.
        nav = self.evaluator.filter_on(flight)
        search = PeakSearch(self.exposure, nav, control)
        radars, snapshots, risks = [np.empty(0, np.int64)], [np.empty(0, SNAPSHOT)], [np.empty(0)]
        peak, floor = 0.0, _NEAR * self.limit
        for block in (
            span_blocks(nav, self.evaluator.navigator.initial, control)
            if self.scenario.radars
            else ()
        ):
            peaks = search.span_peaks(block, floor, _TOLERANCE)
            peak = max(peak, peaks["risk"].max())
            radar, span = _hot_spots(flight, block, peaks["risk"], floor)
            radars.append(radar)
            risks.append(peaks["risk"][radar, span])
            snapshots.append(snapshots_at(nav, block, peaks["time"][radar, span], control))
        with control.stage("regions"):
            trespasses = self.airspace.violations(flight, control)
        valid = legs.flyable and not trespasses and peak <= self.trial_limit
        spots = np.concatenate(radars), np.concatenate(snapshots), np.concatenate(risks)
        outages = nav.outages.reshape(-1, 2)
        return Trial(sketch, legs, flight, outages, *spots, float(peak), trespasses, bool(valid))

    def confirm(self, trial: Trial) -> Trial | None:
        """The trial with its exact peak, if it passes the search that every evaluation makes."""
        if not trial.valid:
            return None
        self.check_length(trial.flight.length)
        nav = self.evaluator.filter_on(trial.flight)
        found = self.evaluator.examine(trial.flight, nav, np.empty(0), with_states=False)
        peak = float(found.peak_values["risk"].max(initial=0.0))
        return (
            replace(trial, peak_risk=peak) if peak <= self.limit and not found.stretches else None
        )

    def submit(self, trial: Trial) -> Trial | None:
        """Confirms and reports a candidate; None if it is not valid."""
        confirmed = self.confirm(trial)
        self.report(confirmed or replace(trial, valid=False))
        return confirmed

    def report(self, trial: Trial) -> None:
        candidate = Candidate(
            trial.legs.waypoints, trial.flight.length, trial.valid, trial.peak_risk
        )
        self.candidates.append(candidate)
        if self._on_candidate:
            self._on_candidate(candidate)


def _hot_spots(flight: Flight, block: SpanBlock, risks: Floats, floor: float) -> tuple[Ints, Ints]:
    """Radar and span of each local peak, within each leg and each few degrees of a corner."""
    near = np.flatnonzero(risks.max(axis=1) > floor)
    risks, middles = risks[near], block.snapshots[:, 1]
    piece = np.searchsorted(flight.motion.times, middles["time"], side="right") - 1
    sector = np.floor(middles["attitude"][:, 2] / _TURN_PER_SPOT)
    apart = (np.diff(piece // PIECES_PER_LEG) != 0) | np.diff(piece % PIECES_PER_LEG == 0)
    apart |= np.diff(sector) != 0
    crest = risks > floor
    crest[:, 1:] &= apart | (risks[:, 1:] > risks[:, :-1])
    crest[:, :-1] &= apart | (risks[:, :-1] >= risks[:, 1:])
    # Fixes make a sawtooth of small crests: of those in one piece of a turn, keep the highest.
    new = np.append(True, apart | (np.diff(piece) != 0))
    highest = np.maximum.reduceat(risks, np.flatnonzero(new), axis=1)[:, np.cumsum(new) - 1]
    on_leg = piece % PIECES_PER_LEG == 0
    radar, span = np.nonzero(crest & ((risks == highest) | on_leg))
    return near[radar], span
