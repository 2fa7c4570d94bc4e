"""Checks the linear prediction against an ensemble of nonlinear simulations.

Runs come in batches of a fixed size, each with its own random stream, and their sums are added in
the batches' order. So threads change nothing in the result. One wave of batches is alive at a
time, and it goes along the flight a block of steps at a time, so memory grows with neither runs
nor steps.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pdvg_service.engine.analysis.evaluation import Evaluator
from pdvg_service.engine.analysis.reporting import pose_covariances
from pdvg_service.engine.analysis.risk import LINEAR, QUANTILE, detections
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.tracking import across_tracks, without_tracking
from pdvg_service.engine.simulation.ensemble import (
    OVER_LINEAR,
    OVER_QUANTILE,
    OVER_THRESHOLD,
    SQUARES,
    SUM,
    Batch,
    Population,
    Prediction,
    Sums,
    advance_batch,
    no_sums,
)
from pdvg_service.engine.simulation.nominal import NominalSteps, nominal_blocks, steps_of_a_run
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.types.arrays import Floats, Records
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded, require_finite
from pdvg_service.engine.types.inputs import Sampling
from pdvg_service.engine.types.results import MonteCarloResult
from pdvg_service.engine.types.scenario import Scenario

MAX_RUN_STEPS = 2e9
MAX_RUN_DETECTIONS = 5e9
_BATCH = 32
_WAVE = 64 * _BATCH
_DETECTIONS_PER_BLOCK = 2048
"""Of one run. This keeps a batch's time on a block, and so a cancellation's delay, to a few ms."""
_PROGRESS_STEP = 0.01


def run_monte_carlo(
    scenario: Scenario,
    flight: Flight,
    sampling: Sampling,
    control: Control,
    *,
    runs: int,
    seed: int,
    threads: int = 1,
    on_progress: Callable[[float], None] | None = None,
) -> MonteCarloResult:
    """The samples are those of an evaluation. `on_progress` is called on the calling thread."""
    evaluator, report = Evaluator(scenario, control), on_progress or (lambda _: None)
    times = evaluator.sample_times(flight, sampling)
    nav = evaluator.filter_on(flight).sampled_every(times.interval)
    _check_work(runs, steps_of_a_run(nav, times.elapsed), len(times.elapsed) * len(scenario.radars))
    report(reported := 0.0)

    found = evaluator.examine(flight, nav, times.elapsed, turns=times.turns)
    (samples, _), times = found.with_peak_samples(times, flight.start_time)
    # The runs fly on past the last sample for `flight_exceedance`, if there is room for that work.
    stops, cut_short = samples["time"].copy(), False
    if scenario.radars and stops[-1] < flight.duration:
        whole = np.append(stops, flight.duration)
        cut_short = runs * steps_of_a_run(nav, whole) > MAX_RUN_STEPS
        stops = stops if cut_short else whole
    with control.stage("samples"):
        predicted, predicted_pd_sigma = _predict(evaluator, nav, samples)
        of_navigation = pose_covariances(without_tracking(nav, samples))
        predicted_pose_sigma = np.sqrt(np.einsum("nii->ni", of_navigation))
        require_finite("The predicted error", predicted_pose_sigma, predicted_pd_sigma)

    with control.stage("simulation"), ThreadPoolExecutor(threads, "pdvg-simulation") as pool:
        simulation = _Simulation(evaluator, nav, stops, predicted)
        attitude = flight.states(np.zeros(1))[0, 3:6]
        for done in simulation.run(runs, seed, attitude, pool if threads > 1 else None):
            if reported + _PROGRESS_STEP <= done < 1:
                report(reported := done)
    pose, detection = simulation.sums.pose, simulation.sums.detection.swapaxes(0, 1)
    require_finite("The simulated error", pose, detection)
    report(1.0)
    predicted_pd = predicted.detection[..., 0].T
    return MonteCarloResult(
        runs=runs,
        time=times.clock,
        pose_sigma=_sigma(pose, runs),
        predicted_pose_sigma=predicted_pose_sigma,
        pd_mean=np.clip(predicted_pd + detection[..., SUM] / runs, 0.0, 1.0),
        pd_sigma=_sigma(detection, runs),
        predicted_pd=predicted_pd.copy(),
        predicted_pd_sigma=predicted_pd_sigma,
        exceedance=detection[..., OVER_THRESHOLD] / runs,
        linear_risk_exceedance=detection[..., OVER_LINEAR] / runs,
        quantile_risk_exceedance=detection[..., OVER_QUANTILE] / runs,
        flight_exceedance=simulation.exceeded / runs,
        simulated_until=float(times.clock[-1]) if cut_short else None,
        linearisation_warnings=found.warnings,
    )


class _Simulation:
    def __init__(
        self, evaluator: Evaluator, nav: Filter, times: Floats, predicted: Prediction
    ) -> None:
        """`times` are those of the predicted samples, and perhaps one more at which to stop."""
        self._evaluator, self._nav, self._times, self._predicted = evaluator, nav, times, predicted
        self.sums = no_sums(*predicted.detection.shape[:2])
        self.exceeded = 0
        """How many runs have reached the threshold at any step."""

    def run(
        self, runs: int, seed: int, attitude: Floats, pool: ThreadPoolExecutor | None
    ) -> Iterator[float]:
        """Adds to `sums`, and yields the share of the work that is done."""
        evaluator, times = self._evaluator, self._times
        radars, initial = evaluator.scenario.radars, evaluator.navigator.initial
        population = Population(radars, evaluator.exposure, self._nav, initial, attitude)
        steps, per_sample = steps_of_a_run(self._nav, times), len(radars) + 1
        most_samples = max(_DETECTIONS_PER_BLOCK // per_sample, 1)
        for first in range(0, runs, _WAVE):
            last, batches = min(first + _WAVE, runs), []
            for run in range(first, last, _BATCH):
                evaluator.control.check()
                batches.append(population.draw(seed, run // _BATCH, min(_BATCH, last - run)))
            blocks = nominal_blocks(evaluator.navigator, self._nav, times, most_samples)
            for nominal, samples, reached in blocks:
                self._advance(batches, nominal, samples, pool)
                work = steps * (reached / times[-1] if reached else 0.0) + per_sample * samples.stop
                share = work / (steps + per_sample * len(times))
                yield float(first + share * (last - first)) / runs
            self.exceeded += sum(int(batch.watch.exceeded.sum()) for batch in batches)

    def _advance(
        self,
        batches: list[Batch],
        nominal: NominalSteps,
        samples: slice,
        pool: ThreadPoolExecutor | None,
    ) -> None:
        predicted = Prediction(*(values[samples] for values in self._predicted))
        nominal = nominal._replace(marks=nominal.marks[: len(predicted.pose)])

        def advance(batch: Batch) -> Sums:
            self._evaluator.control.check()
            exposure = self._evaluator.exposure
            return advance_batch(batch, self._nav, exposure, nominal, predicted)

        for sums in pool.map(advance, batches) if pool else map(advance, batches):
            for whole, part in zip(self.sums, sums, strict=True):
                whole[samples] += part


def _check_work(runs: int, steps: float, detections_of_a_run: int) -> None:
    for each, most, what, remedy in (
        (steps, MAX_RUN_STEPS, "steps", "a shorter flight or slower sensors"),
        (detections_of_a_run, MAX_RUN_DETECTIONS, "values of P_D", "fewer samples or radars"),
    ):
        if not runs * each <= most:
            raise WorkLimitExceeded(
                f"{runs:,} runs of about {each:,.0f} {what} each are over the limit of {most:.3g} "
                f"in all. Ask for at most {int(most / each):,} runs, or for {remedy}."
            )


def _predict(evaluator: Evaluator, nav: Filter, samples: Records) -> tuple[Prediction, Floats]:
    """And the (r, n) sigma of P_D."""
    linear, quantile = (
        detections(evaluator.exposure._replace(measure=measure), samples, evaluator.control)
        for measure in (LINEAR, QUANTILE)
    )
    detection = np.empty((len(samples), len(linear), 3))
    detection.T[:] = linear["pd"], linear["risk"], quantile["risk"]
    pose, rights = (
        np.hstack([samples["position"], samples["attitude"]]),
        across_tracks(nav, samples["time"]),
    )
    return Prediction(pose, rights, detection), linear["pd_sigma"].copy()


def _sigma(sums: Floats, runs: int) -> Floats:
    """The sample standard deviation; 0 for one run."""
    scatter = sums[..., SQUARES] - sums[..., SUM] ** 2 / runs
    sigma: Floats = np.sqrt(np.maximum(scatter, 0.0) / max(runs - 1, 1))
    return sigma
