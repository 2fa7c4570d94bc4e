"""The one place where a draft is flown and judged.

Everything else in the planner only proposes waypoints, by models that may be as rough as they
like. Whether a route is valid is decided here, by the trajectory, filter and peak search that
evaluate a caller's own route.
"""

from dataclasses import replace

import numpy as np
import shapely

from pdvg_service.engine.analysis.evaluation import Evaluator
from pdvg_service.engine.analysis.peaks import PeakSearch
from pdvg_service.engine.analysis.risk import detections_in_turn
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.snapshot import SNAPSHOT
from pdvg_service.engine.filter.spans import FlightSpans, SpanBlock, snapshots_at
from pdvg_service.engine.planning.berth import NO_PINCHES, Berth
from pdvg_service.engine.planning.corners import is_well_formed
from pdvg_service.engine.planning.displacements import (
    SHORTEST_LEG,
    WAYPOINTS_PER_FILLET,
    WAYPOINTS_PER_LEG_FIT,
    swept_areas,
    to_either_side,
    to_every_corner,
)
from pdvg_service.engine.planning.draft import Draft
from pdvg_service.engine.planning.shadows import shallowest_in_spans
from pdvg_service.engine.planning.surface import surface_for
from pdvg_service.engine.planning.trial import RiskPeaks, Trial
from pdvg_service.engine.trajectory.fillet import STRAIGHT
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.route import PIECES_PER_LEG, Legs, measure_legs, turn_limits
from pdvg_service.engine.types.arrays import Bools, Floats, Ints, joined
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.inputs import PlanningTask, Sampling
from pdvg_service.engine.types.results import Evaluation
from pdvg_service.engine.types.scenario import Scenario

MARGIN = 1e-3
"""The share of the threshold by which a plan stays below it. A reported peak is that accurate."""
_PEAK_TOLERANCE = 1e-4
"""The share of the threshold to within which a trial finds its peaks."""
_NOTED_RISK = 0.25
"""The share of the limit above which a trial notes a peak. One step seldom lifts a lower one over
the limit, and if it does, the next trial notes it."""
_EXACT_RISK = 0.995
"""The share of the limit under which a trial may find a peak less exactly. A step usually aims
above this, so a lower peak does not hold the route, and matters only if the step lifts it."""
_NOTED_SHADOW = 100e3
"""Metres past a horizon within which a trial notes where it comes nearest."""
_TURN_PER_PEAK = 0.15
"""Radians. A turn sweeps the radar across the pattern, so each such sector has its own peak."""
_DRAFT_LEEWAY = 1.5
"""A draft may fly this many times the longest duration allowed, since it may yet be shortened."""
_WAYPOINTS_PER_WORK, _PEAKS_PER_WORK, _SPANS_PER_WORK = 30, 130, 1500
"""So many of each cost as much as the fixed part of a trial and its step, by a fit to timings."""
_CHORD_ERROR = 0.02
"""The share of the waypoint tolerance by which the area that it sweeps may be drawn wrongly."""
_SECONDS_PER_HOUR = 3600


class Judge:
    def __init__(self, scenario: Scenario, task: PlanningTask, control: Control) -> None:
        self._scenario, self._task, self._control = scenario, task, control
        self.evaluator = Evaluator(scenario, control)
        self.surface = surface_for(self.evaluator, task.stops)
        self.has_horizon = bool(self.evaluator.exposure.radars["horizon_radius"].any())
        self.limit = scenario.limit.threshold * (1 - MARGIN)
        """The highest risk that a plan may have."""
        self.trial_limit = self.limit * (1 - 2 * _PEAK_TOLERANCE)
        """The highest that a trial may show, allowing for the tolerance on its peaks."""
        self.work = 0.0
        """So far, in small trials. Unlike time, it is the same on every run and every machine."""
        self._withstood: Legs | None = None
        self._last_valid: tuple[Flight, FlightSpans] | None = None
        """It is nearly always the next to be confirmed."""
        self._shortest_confirmed: tuple[Flight, FlightSpans] | None = None
        """It is nearly always the plan."""
        self.berth: Berth | None = None
        """Present if there is a clearance to hold, and a region to hold it from."""
        if scenario.clearance and self.evaluator.airspace.subjects:
            self.berth = Berth(self.evaluator, scenario.clearance, self.surface)

    def check_length(self, length: float) -> None:
        """Raises WorkLimitExceeded if so many metres take too long to fly, even downwind."""
        aircraft = self._scenario.aircraft
        self._check_duration(length / (aircraft.speed + aircraft.wind.speed))

    def _check_duration(self, seconds: float, leeway: float = 1.0) -> None:
        most = self._task.max_duration
        if seconds > leeway * most:
            hours, limit = seconds / _SECONDS_PER_HOUR, most / _SECONDS_PER_HOUR
            raise WorkLimitExceeded(f"The route takes {hours:.4g} h, and the limit is {limit:g} h.")

    def fly(self, draft: Draft, tolerance: float = 0.0) -> Trial:
        """Flies a draft, even an unflyable one, and notes what an optimiser needs to mend it.

        With a `tolerance`, it also flies copies whose waypoints are moved that far to the side.
        """
        trial = self._fly(draft)
        if not tolerance:
            return trial
        moved = draft.points + trial.layout.draw_moves(to_either_side(trial.legs, tolerance))
        copies = tuple(self._fly(Draft(points, draft.roles)) for points in moved)
        roomy = _has_long_legs(trial.legs, self._task.waypoint_tolerance)
        valid = roomy and all(flown.valid for flown in (trial, *copies))
        return replace(trial, displaced=copies, valid=valid)

    def withstands_tolerance(self, trial: Trial) -> bool:
        """Whether a valid route stays valid and flyable as its waypoints move by the tolerance."""
        tolerance, legs, roles = self._task.waypoint_tolerance, trial.legs, trial.draft.roles
        if not tolerance or legs is self._withstood:
            return True
        if not _has_long_legs(legs, tolerance):
            return False
        aircraft = self._scenario.aircraft
        for moves in to_every_corner(legs, tolerance, WAYPOINTS_PER_LEG_FIT):
            if not measure_legs(aircraft, legs.waypoints + moves).flyable:
                return False
        points, copies = trial.draft.points, []
        patterns = to_every_corner(legs, tolerance, WAYPOINTS_PER_FILLET)
        for moves in trial.layout.draw_moves(patterns):
            moved = self._fly(Draft(points + moves, roles))
            if moved.incursions or not moved.peak_risk <= self.trial_limit:
                return False
            copies.append(moved.layout)
        # A small zone could lie between those flights, and be missed by them all.
        if self.evaluator.airspace.subjects:
            curvature, free = turn_limits(aircraft)[0], self.surface.airspace.free
            shapely.prepare(free)
            bending = self.surface.bending(points)
            swept = swept_areas(copies, curvature, bending, _CHORD_ERROR * tolerance)
            if not shapely.covers(free, swept).all():
                return False
        self._withstood = legs
        return True

    def fly_for_violations(self, draft: Draft) -> Trial:
        """As `fly`, for a method that mends only what is over the limit. It is quicker, as lower
        peaks are not noted. The peak risk of a valid trial is rough until it is confirmed."""
        return self._fly(draft, notes_low_peaks=False)

    def _fly(self, draft: Draft, *, notes_low_peaks: bool = True) -> Trial:
        control, layout = self._control, self.surface.lay(draft.points)
        legs, flight = layout.legs, layout.flight
        self._check_duration(flight.duration, _DRAFT_LEEWAY)
        spans = self.evaluator.spans_of(self.evaluator.filter_on(flight))
        if self.berth:
            incursions, pinches = self.berth.examine(layout, spans)
        else:
            with control.stage("regions"):
                incursions, pinches = (
                    self.evaluator.airspace.violations(flight, control),
                    NO_PINCHES,
                )
        is_clear = is_well_formed(legs) and not incursions
        # A trial that is not clear is never confirmed, so its own peak risk is the one reported.
        floor = _NOTED_RISK * self.limit if notes_low_peaks or not is_clear else self.trial_limit
        exact_from = _EXACT_RISK * self.limit if is_clear else 0.0
        peaks, peak_risk = self._risk_peaks(flight, spans, floor, exact_from)
        valid = is_clear and peak_risk <= self.trial_limit
        if valid:
            self._last_valid = flight, spans
        self.work += (
            1 + len(draft.points) / _WAYPOINTS_PER_WORK + len(peaks.risks) / _PEAKS_PER_WORK
        )
        return Trial(draft, layout, peaks, peak_risk, incursions, valid, pinches=pinches)

    def confirm(self, trial: Trial) -> Trial | None:
        """The trial with its exact peak, if it passes the search that every evaluation makes."""
        if not trial.valid:
            return None
        self._check_duration(trial.flight.duration)
        evaluator, flight = self.evaluator, trial.flight
        spans = self._spans_of(flight)
        clearance = evaluator.clearance_watch(flight, spans.nav) if self.berth else None
        found = evaluator.examine(
            flight, spans.nav, np.empty(0), with_warnings=False, clearance=clearance, spans=spans
        )
        peak = float(found.peak_values["risk"].max(initial=0.0))
        if (
            peak <= self.limit
            and not found.stretches
            and not (clearance and clearance.breaches({}))
        ):
            if not self._shortest_confirmed or flight.length < self._shortest_confirmed[0].length:
                self._shortest_confirmed = flight, spans
            return replace(trial, peak_risk=peak)
        return None

    def evaluate(self, trial: Trial, sampling: Sampling) -> Evaluation:
        """What a caller would be told of the same route."""
        return self.evaluator.evaluate(trial.flight, sampling, self._spans_of(trial.flight))

    def _spans_of(self, flight: Flight) -> FlightSpans:
        for kept in (self._last_valid, self._shortest_confirmed):
            if kept and kept[0] is flight:
                return kept[1]
        return self.evaluator.spans_of(self.evaluator.filter_on(flight))

    def _risk_peaks(
        self, flight: Flight, spans: FlightSpans, floor: float, exact_from: float
    ) -> tuple[RiskPeaks, float]:
        """The local peaks above `floor`, and the highest risk of all."""
        evaluator, nav, control = self.evaluator, spans.nav, self._control
        found = [RiskPeaks(np.empty(0, np.int64), np.empty(0, SNAPSHOT), np.empty(0))]
        if not self._scenario.radars:
            return found[0], 0.0
        search = PeakSearch(evaluator.exposure, nav, control)
        highest = 0.0
        for block in spans:
            peaks = search.span_peaks(block, floor, _PEAK_TOLERANCE, exact_from)
            risks, times = peaks["risk"], peaks["time"]
            highest = max(highest, risks.max())
            self.work += len(block.snapshots) / _SPANS_PER_WORK
            radar, span = _local_peaks(flight, block, risks, floor)
            snapshots = snapshots_at(nav, block, times[radar, span], control)
            found.append(RiskPeaks(radar, snapshots, risks[radar, span]))
            if self.has_horizon:
                found.append(self._nearest_to_horizons(flight, nav, block))
        radars, parts, values = zip(*found, strict=True)
        every = RiskPeaks(np.concatenate(radars), joined(parts), np.concatenate(values))
        return every, float(highest)

    def _nearest_to_horizons(self, flight: Flight, nav: Filter, block: SpanBlock) -> RiskPeaks:
        exposure = self.evaluator.exposure
        depths, times = shallowest_in_spans(exposure, block.snapshots)
        radar, span = _local_peaks(flight, block, -depths, -_NOTED_SHADOW)
        snapshots = snapshots_at(nav, block, times[radar, span], self._control)
        return RiskPeaks(radar, snapshots, detections_in_turn(exposure, radar, snapshots)["risk"])


def _has_long_legs(legs: Legs, tolerance: float) -> bool:
    return len(legs.lengths) == 1 or bool(legs.lengths.min() >= SHORTEST_LEG * tolerance)


def _local_peaks(
    flight: Flight, block: SpanBlock, risks: Floats, floor: float
) -> tuple[Ints, Ints]:
    """The radar and the span of each local maximum above `floor`, given (radars, spans) risks.

    Each leg, and each sector of a turn, has maxima of its own, since other waypoints move them.
    """
    (near,) = (risks.max(axis=1) > floor).nonzero()
    risks, middles = risks[near], block.snapshots[:, 1]
    piece = flight.part_times.searchsorted(middles["time"], side="right") - 1
    leg, part = np.divmod(piece, PIECES_PER_LEG)
    straight, sector = part == STRAIGHT, np.floor(middles["attitude"][:, 2] / _TURN_PER_PEAK)
    apart = _changes(leg) | _changes(straight) | _changes(sector)
    crest = risks > floor
    crest[:, 1:] &= apart | (risks[:, 1:] > risks[:, :-1])
    crest[:, :-1] &= apart | (risks[:, :-1] >= risks[:, 1:])
    # Fixes make a sawtooth of small crests: of those in one piece of a turn, keep the highest.
    new = np.concatenate([[True], apart | _changes(piece)])
    highest = np.maximum.reduceat(risks, new.nonzero()[0], axis=1).take(new.cumsum() - 1, axis=1)
    radar, span = (crest & ((risks == highest) | straight)).nonzero()
    return near[radar], span


def _changes(values: Floats | Ints | Bools) -> Bools:
    """(n - 1,) whether each value differs from the next."""
    changes: Bools = values[1:] != values[:-1]
    return changes
