"""Evaluates a flight: its verdict, peaks and violations, and the samples asked for."""

from dataclasses import dataclass, replace

import numpy as np

from pdvg_service.engine.airspace.regions import Airspace
from pdvg_service.engine.analysis.linearisation import LinearisationWatch, convexity_warnings
from pdvg_service.engine.analysis.peaks import PeakSearch
from pdvg_service.engine.analysis.risk import (
    detections,
    detections_in_turn,
    exposure_of,
)
from pdvg_service.engine.analysis.sampling import SampleTimes, sample_times
from pdvg_service.engine.analysis.stretches import Stretch
from pdvg_service.engine.filter.navigator import Filter, Navigator
from pdvg_service.engine.filter.schedule import INSTANT
from pdvg_service.engine.filter.snapshot import (
    SNAPSHOT,
    pose_covariances,
    poses,
)
from pdvg_service.engine.filter.spans import snapshots_at, span_blocks
from pdvg_service.engine.filter.workload import check_steps, count_steps
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.types.arrays import Floats, Records
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.inputs import Sampling
from pdvg_service.engine.types.results import Evaluation, Peak, Violation, ViolationKind
from pdvg_service.engine.types.scenario import Scenario

MAX_RADAR_STEPS = 2e8


@dataclass(frozen=True, eq=False)
class Findings:
    """Of one pass along a flight. Times count from its start."""

    samples: Records
    """(n,) snapshots, and below the whole covariance at each if asked for."""
    sample_states: Floats | None
    peaks: Records
    """The same at each radar's peak."""
    peak_states: Floats
    peak_values: Records
    """(r,) of type DETECTION."""
    stretches: list[Stretch]
    warnings: tuple[str, ...]

    def with_peak_sample(
        self, times: SampleTimes, flight: Flight
    ) -> tuple["Findings", SampleTimes]:
        """These findings and their `times`, with a sample at the worst peak if one is wanted."""
        if not len(self.peaks):
            return self, times
        worst = self.peak_values["risk"].argmax()
        elapsed = float(self.peaks["time"][worst])
        times, place = times.with_peak(elapsed, elapsed + flight.start_time)
        if place is None:
            return self, times
        samples, states = np.insert(self.samples, place, self.peaks[worst]), self.sample_states
        if states is not None:
            states = np.insert(states, place, self.peak_states[worst], axis=0)
        return replace(self, samples=samples, sample_states=states), times


class Evaluator:
    """What the flights of one scenario share. It serves one call, on one thread."""

    def __init__(self, scenario: Scenario, control: Control) -> None:
        self.scenario, self.control = scenario, control
        with control.stage("scenario"):
            self.airspace = Airspace(scenario, control)
            self.navigator = Navigator(scenario.navigation)
            self.exposure = exposure_of(scenario)

    def filter_on(self, flight: Flight, navigator: Navigator | None = None) -> Filter:
        """The scenario's own navigator on a flight, or another that has the same sensors."""
        with self.control.stage("regions"):
            outages = self.airspace.outages(flight, self.control)
            fix_visits = self.airspace.fix_visits(flight, self.control)
        nav = (navigator or self.navigator).on(flight, outages, fix_visits)
        steps = count_steps(nav, flight.duration, jumping=True)
        check_steps(steps)
        if steps * len(self.scenario.radars) > MAX_RADAR_STEPS:
            raise WorkLimitExceeded(
                f"About {steps:.3g} filter steps times {len(self.scenario.radars)} radars is over "
                f"the limit of {MAX_RADAR_STEPS:.3g}."
            )
        return nav

    def examine(self, flight: Flight, nav: Filter, times: Floats, with_states: bool) -> Findings:
        """The peaks are found apart from the samples, so these cannot change a verdict."""
        control, count = self.control, len(self.scenario.radars)
        search = PeakSearch(self.exposure, nav, control)
        watch = LinearisationWatch(self.scenario.radars, self.exposure.radars)
        samples, done = np.empty(len(times), SNAPSHOT), 0
        states = np.empty((len(times), nav.size, nav.size)) if with_states else None
        peaks, peak_states = np.empty(count, SNAPSHOT), np.empty((count, nav.size, nav.size))
        for block in span_blocks(nav, self.navigator.initial, control):
            known = search.peaks["risk"].copy()
            search.add(block)
            watch.add(block)
            with control.stage("samples"):
                for r in np.flatnonzero(search.peaks["risk"] != known):
                    time = search.peaks["time"][r : r + 1]
                    peaks[r : r + 1] = snapshots_at(
                        nav, block, time, control, peak_states[r : r + 1]
                    )
                part = slice(done, int(np.searchsorted(times, block.starts[-1], side="right")))
                wanted = None if states is None else states[part]
                samples[part], done = (
                    snapshots_at(nav, block, times[part], control, wanted),
                    part.stop,
                )
        values = detections_in_turn(self.exposure, np.arange(count), peaks)
        warnings = watch.warnings(flight.start_time)
        warnings += convexity_warnings(self.scenario.radars, values["pd"], values["pd_sigma"])
        return Findings(samples, states, peaks, peak_states, values, search.stretches(), warnings)

    def evaluate(self, flight: Flight, sampling: Sampling) -> Evaluation:
        control, start = self.control, flight.start_time
        times = sample_times(flight, sampling, self.navigator.cycle)
        nav = self.filter_on(flight).sampled_every(times.interval)
        found = self.examine(flight, nav, times.elapsed, sampling.include_error_state)
        with control.stage("regions"):
            violations = self.airspace.violations(flight, control)
        violations += [
            Violation(
                ViolationKind.DETECTION,
                self.scenario.radars[stretch.radar].name,
                stretch.start,
                min(stretch.end + INSTANT, flight.duration),
            )
            for stretch in found.stretches
        ]
        violations.sort(key=lambda violation: violation.start_time)
        peaks = tuple(
            Peak(
                r,
                float(at["time"]) + start,
                at["position"],
                float(value.pd),
                float(value.pd_sigma),
                float(value.risk),
            )
            for r, (at, value) in enumerate(zip(found.peaks, found.peak_values, strict=True))
        )
        worst = max(peaks, key=lambda peak: peak.risk, default=None)

        found, times = found.with_peak_sample(times, flight)
        samples = found.samples
        with control.stage("samples"):
            values = detections(self.exposure, samples, control)
            elapsed = samples["time"]
            imu = flight.states(elapsed) if sampling.include_imu else None
            entered = np.searchsorted(nav.outages[::2], elapsed, side="right")
            return Evaluation(
                valid=not violations,
                length=flight.length,
                duration=flight.duration,
                peak=worst,
                peaks=peaks,
                violations=tuple(
                    replace(v, start_time=v.start_time + start, end_time=v.end_time + start)
                    for v in violations
                ),
                linearisation_warnings=found.warnings,
                time=times.clock,
                pose=poses(samples),
                pose_covariance=pose_covariances(samples),
                gps_denied=entered > np.searchsorted(nav.outages[1::2], elapsed, side="left"),
                pd=values["pd"],
                pd_sigma=values["pd_sigma"],
                risk=values["risk"],
                rcs=values["rcs"],
                specific_force=None if imu is None else imu[:, 6:9],
                angular_rate=None if imu is None else imu[:, 9:],
                error_state=found.sample_states,
                state_names=self.navigator.states,
            )


def evaluate(
    scenario: Scenario, flight: Flight, sampling: Sampling, control: Control
) -> Evaluation:
    return Evaluator(scenario, control).evaluate(flight, sampling)
