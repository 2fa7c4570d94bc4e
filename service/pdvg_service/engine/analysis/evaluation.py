"""Evaluates a flight: its verdict, peaks and violations, and the samples asked for."""

import numpy as np

from pdvg_service.engine.airspace.regions import Airspace
from pdvg_service.engine.analysis.clearance.watch import ClearanceWatch
from pdvg_service.engine.analysis.convexity import ConvexityWatch
from pdvg_service.engine.analysis.findings import Assessment, Findings, Instants
from pdvg_service.engine.analysis.linearisation import LinearisationWatch
from pdvg_service.engine.analysis.nonlinear_check import NonlinearCheck
from pdvg_service.engine.analysis.peaks import PeakSearch
from pdvg_service.engine.analysis.reporting import (
    error_states,
    places,
    pose_covariances,
    poses,
    positions,
    velocities,
)
from pdvg_service.engine.analysis.risk import (
    NONLINEAR,
    detections,
    detections_in_turn,
    exposure_of,
)
from pdvg_service.engine.analysis.sampling import NO_TURNS, SampleTimes, sample_times
from pdvg_service.engine.analysis.turn_peaks import TurnPeaks
from pdvg_service.engine.filter.navigator import Filter, Navigator
from pdvg_service.engine.filter.schedule import INSTANT
from pdvg_service.engine.filter.spans import FlightSpans, SpanBlock, fill_snapshots, snapshots_at
from pdvg_service.engine.filter.tracking import without_tracking
from pdvg_service.engine.filter.workload import check_steps, count_steps
from pdvg_service.engine.models.tracking import sigmas_of
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.placement import imu_signals
from pdvg_service.engine.types.arrays import Floats, Records
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.inputs import Sampling
from pdvg_service.engine.types.results import Evaluation, Peak, Verdict, Violation, ViolationKind
from pdvg_service.engine.types.scenario import Scenario

MAX_RADAR_STEPS = 2e8


class Evaluator:
    """What the flights of one scenario share. It serves one call, on one thread."""

    def __init__(self, scenario: Scenario, control: Control) -> None:
        self.scenario, self.control = scenario, control
        with control.stage("scenario"):
            self.airspace = Airspace(scenario, control)
            self.navigator = Navigator(scenario.navigation, scenario.earth is not None)
            self.exposure = exposure_of(scenario)

    def sample_times(self, flight: Flight, sampling: Sampling) -> SampleTimes:
        cycle, has_radars = self.navigator.cycle, bool(self.scenario.radars)
        return sample_times(flight, sampling, cycle, has_radars=has_radars)

    def filter_on(self, flight: Flight, navigator: Navigator | None = None) -> Filter:
        """The scenario's own navigator on a flight, or another that has the same sensors."""
        with self.control.stage("regions"):
            outages = self.airspace.outages(flight, self.control)
            fix_visits = self.airspace.fix_visits(flight, self.control)
        nav = (navigator or self.navigator).on(flight, outages, fix_visits)
        nav = nav._replace(tracking=sigmas_of(self.scenario.aircraft.tracking))
        steps = count_steps(nav, flight.duration, jumping=True)
        check_steps(steps)
        if steps * len(self.scenario.radars) > MAX_RADAR_STEPS:
            raise WorkLimitExceeded(
                f"About {steps:.3g} filter steps times {len(self.scenario.radars)} radars is over "
                f"the limit of {MAX_RADAR_STEPS:.3g}."
            )
        return nav

    def spans_of(self, nav: Filter) -> FlightSpans:
        return FlightSpans(nav, self.navigator.initial, self.control)

    def clearance_watch(self, flight: Flight, nav: Filter) -> ClearanceWatch:
        return ClearanceWatch(
            self.scenario, self.airspace, self.airspace.among_regions(flight), nav, self.control
        )

    def examine(
        self,
        flight: Flight,
        nav: Filter,
        times: Floats,
        *,
        with_states: bool = False,
        with_warnings: bool = True,
        turns: Floats = NO_TURNS,
        clearance: ClearanceWatch | None = None,
        spans: FlightSpans | None = None,
    ) -> Findings:
        """One pass along a flight. The peaks are found apart from the samples at `times` and the
        peaks of `turns`, so neither can change a verdict. `clearance` is fed from the same pass.
        `spans` are those of `nav`, if the caller has been along them already."""
        spans = spans or self.spans_of(nav)
        exposure, control, radars = self.exposure, self.control, self.scenario.radars
        search = PeakSearch(exposure, nav, control)
        in_turns = TurnPeaks(turns, search)
        watch = LinearisationWatch(radars, exposure.radars)
        convexity = ConvexityWatch(self.scenario, exposure)
        wants_check = with_warnings and radars and exposure.measure != NONLINEAR
        check = NonlinearCheck(self.scenario, search) if wants_check else None
        size = nav.size if with_states else 0
        samples, peaks, turn_peaks = (
            Instants.empty(len(of), size) for of in (times, radars, turns)
        )
        done = 0
        for block in spans:
            known, known_in_turns = search.peaks["risk"].copy(), in_turns.peaks["risk"].copy()
            glimpses = search.add(block)
            in_turns.add(block, glimpses)
            if clearance:
                clearance.add(block)
            if with_warnings:
                watch.add(block)
            if with_warnings and radars and search.peaks["risk"].max() < exposure.threshold:
                convexity.add(block, glimpses)
                if check:
                    check.add(block)
            with control.stage("samples"):
                self._keep_risen(nav, block, search.peaks, known, peaks)
                if len(turns):
                    self._keep_risen(nav, block, in_turns.peaks, known_in_turns, turn_peaks)
                part = slice(done, int(times.searchsorted(block.starts[-1], side="right")))
                states, done = samples.states[part] if size else None, part.stop
                if part.stop > part.start:
                    fill_snapshots(
                        nav, block, times[part], samples.snapshots[part], states, control
                    )

        values = detections_in_turn(exposure, np.arange(len(radars)), peaks.snapshots)
        stretches, nonlinear = search.stretches(), ""
        if check and stretches:
            nonlinear = check.warning_if_failed(peaks.snapshots, spans)
        elif check:
            nonlinear = check.warning_if_passed(flight.start_time)
        warnings = watch.warnings(flight.start_time, nonlinear)
        if with_warnings:
            warnings += convexity.warnings(values, flight.start_time, passed=not stretches)
        if len(turns):
            turn_peaks = turn_peaks.at(in_turns.by_risk(search.peaks))
        return Findings(samples, peaks, values, turn_peaks, stretches, warnings)

    def _keep_risen(
        self, nav: Filter, block: SpanBlock, peaks: Records, known: Floats, kept: Instants
    ) -> None:
        """Takes the snapshot and the state of each peak that rose in this block."""
        (risen,) = (peaks["risk"] != known).nonzero()
        if len(risen):
            states = kept.states[risen] if kept.states.size else None
            times = peaks["time"][risen]
            kept.snapshots[risen] = snapshots_at(nav, block, times, self.control, states)
            if states is not None:
                kept.states[risen] = states

    def verdict(self, flight: Flight) -> Verdict:
        """That of `evaluate`, without the cost of its samples and warnings."""
        nav = self.filter_on(flight)
        clearance = self.clearance_watch(flight, nav) if self.scenario.clearance else None
        found = self.examine(flight, nav, np.empty(0), with_warnings=False, clearance=clearance)
        with self.control.stage("regions"):
            incursions = self.airspace.incursions(flight, self.control)
        return self._verdict_of(
            flight, found, clearance.breaches(incursions) if clearance else incursions
        )

    def assess(self, flight: Flight) -> Assessment:
        """The verdict and the warnings of `evaluate`, without the cost of its samples."""
        nav = self.filter_on(flight)
        clearance = self.clearance_watch(flight, nav)
        found = self.examine(flight, nav, np.empty(0), clearance=clearance)
        with self.control.stage("regions"):
            incursions = self.airspace.incursions(flight, self.control)
        verdict = self._verdict_of(flight, found, clearance.breaches(incursions))
        return Assessment(verdict, found.warnings, clearance.warnings(incursions))

    def _verdict_of(self, flight: Flight, found: Findings, breaches: dict[int, Floats]) -> Verdict:
        """On the caller's clock. `breaches` are the times at which each region is violated."""
        start, snapshots = flight.start_time, found.peaks.snapshots
        radars, duration = self.scenario.radars, flight.duration
        violations = self.airspace.as_violations(breaches, start) + [
            Violation(
                ViolationKind.DETECTION,
                radars[stretch.radar].name,
                stretch.start + start,
                min(stretch.end + INSTANT, duration) + start,
            )
            for stretch in found.stretches
        ]
        violations.sort(key=lambda violation: violation.start_time)
        times, where = (
            (snapshots["time"] + start).tolist(),
            positions(snapshots, self.scenario.earth),
        )
        pd, sigma, risk = (found.peak_values[name].tolist() for name in ("pd", "pd_sigma", "risk"))
        return Verdict(
            tuple(Peak(r, times[r], where[r], pd[r], sigma[r], risk[r]) for r in range(len(times))),
            tuple(violations),
        )

    def evaluate(
        self, flight: Flight, sampling: Sampling, spans: FlightSpans | None = None
    ) -> Evaluation:
        """`spans` are the flight's, if the caller has been along them already."""
        control, start = self.control, flight.start_time
        times = self.sample_times(flight, sampling)
        nav = (spans.nav if spans else self.filter_on(flight)).sampled_every(times.interval)
        clearance = self.clearance_watch(flight, nav)
        found = self.examine(
            flight,
            nav,
            times.elapsed,
            with_states=sampling.include_error_state,
            turns=times.turns,
            clearance=clearance,
            spans=spans,
        )
        with control.stage("regions"):
            incursions = self.airspace.incursions(flight, control)
        verdict = self._verdict_of(flight, found, clearance.breaches(incursions))
        earth, peaks = self.scenario.earth, verdict.peaks
        worst = max(peaks, key=lambda peak: peak.risk, default=None)

        (samples, states), times = found.with_peak_samples(times, start)
        with control.stage("samples"):
            values = detections(self.exposure, samples, control)
            elapsed = samples["time"]
            forces, rates = imu_signals(flight, elapsed) if sampling.include_imu else (None, None)
            if earth and sampling.include_error_state:
                states = error_states(states, samples, self.navigator.horizontal_pairs)
            entered = np.searchsorted(nav.outages[::2], elapsed, side="right")
            return Evaluation(
                valid=not verdict.violations,
                length=flight.length,
                duration=flight.duration,
                peak=worst,
                peaks=peaks,
                violations=verdict.violations,
                linearisation_warnings=found.warnings,
                time=times.clock,
                pose=poses(samples, earth),
                velocity=velocities(flight, samples, earth),
                pose_covariance=pose_covariances(without_tracking(nav, samples)),
                gps_denied=entered > np.searchsorted(nav.outages[1::2], elapsed, side="left"),
                pd=values["pd"],
                pd_sigma=values["pd_sigma"],
                risk=values["risk"],
                rcs=values["rcs"],
                specific_force=forces,
                angular_rate=rates,
                error_state=states if sampling.include_error_state else None,
                state_names=self.navigator.states,
                clearance=clearance.series(samples, incursions),
                clearance_warnings=clearance.warnings(incursions),
                places=places(samples) if earth else None,
            )


def evaluate(
    scenario: Scenario, flight: Flight, sampling: Sampling, control: Control
) -> Evaluation:
    return Evaluator(scenario, control).evaluate(flight, sampling)
