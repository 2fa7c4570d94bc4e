"""A batch of Monte Carlo runs, and the sums that it adds to the statistics.

A run's P_D is that of its estimated pose. An aircraft that steers its estimate along the nominal
path strays from that path by the same law, so this is also the P_D that it really meets. Its
tracking error is drawn once, and adds to that pose for detection alone.
"""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.analysis.risk import Exposure
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.quaternion import to_euler
from pdvg_service.engine.compiled.vectors import about_the_vertical, apply, vector_of, wrap
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.models.earth import MEAN_RADIUS
from pdvg_service.engine.models.tracking import strays
from pdvg_service.engine.simulation.exceedance import (
    Watch,
    brightest_rcs,
    note_exceedances,
    pd_of_run,
    threshold_snrs,
    watch_for,
)
from pdvg_service.engine.simulation.noise import (
    correlated,
    generator_of,
    square_roots,
    stream_after,
)
from pdvg_service.engine.simulation.nominal import NominalSteps
from pdvg_service.engine.simulation.runs import Runs
from pdvg_service.engine.simulation.strapdown import (
    flat_estimate_of,
    navigate,
    round_estimate_of,
    start_runs,
)
from pdvg_service.engine.trajectory.motion import kinematics_at
from pdvg_service.engine.trajectory.placement import (
    Place,
    is_round,
    north_angle,
    place_at,
    place_on,
)
from pdvg_service.engine.types.arrays import Floats, record_type
from pdvg_service.engine.types.scenario import Radar

_DRAWN_RADAR = record_type(position=(3,), snr_scale=())
"""The fields of a radar of which each run has its own."""
SUM, SQUARES, OVER_THRESHOLD, OVER_LINEAR, OVER_QUANTILE = range(5)
_ROUNDING = 1e-8
"""The share of a predicted risk by which a P_D must pass it: with no errors the two are equal."""


class Prediction(NamedTuple):
    """At n samples."""

    pose: Floats
    """(n, 6) on the level axes, as a snapshot has it."""
    right: Floats
    """(n, 3) the unit vector across the track."""
    detection: Floats
    """(n, r, 3) P_D, the linear risk and the quantile risk."""


class Sums(NamedTuple):
    """Over runs. Values count from the predicted ones, so that their squares keep their digits."""

    pose: Floats
    """(n, 6, 2) SUM and SQUARES."""
    detection: Floats
    """(n, r, 5) those, then the three counts."""


def no_sums(samples: int, radars: int) -> Sums:
    return Sums(np.zeros((samples, 6, 2)), np.zeros((samples, radars, 5)))


class Batch(NamedTuple):
    runs: Runs
    watch: Watch


class Population:
    """What runs are drawn from."""

    def __init__(
        self,
        radars: tuple[Radar, ...],
        exposure: Exposure,
        nav: Filter,
        initial: Floats,
        attitude: Floats,
    ) -> None:
        self._nav, self._attitude, self._radars = nav, attitude, exposure.radars
        self._snrs = threshold_snrs(exposure)
        self._initial = square_roots(initial[: nav.size, : nav.size])
        self._positions = square_roots(exposure.radars["position_covariance"])
        self._shares = np.array([radar.constant_sigma / radar.constant for radar in radars])

    def draw(self, seed: int, batch: int, count: int) -> Batch:
        generator = generator_of(seed, batch)
        errors = correlated(generator, self._initial, count)
        radars = np.empty((count, len(self._radars)), _DRAWN_RADAR)
        offsets = correlated(generator, self._positions, count)
        if is_round(self._nav.motion):  # A level error follows the ground, and adds no height.
            ups = self._radars["up"]
            level_squared = (offsets**2).sum(axis=2) - (offsets * ups).sum(axis=2) ** 2
            offsets -= level_squared[..., None] / (2 * MEAN_RADIUS) * ups
        radars["position"] = self._radars["position"] + offsets
        factors = 1 + self._shares * generator.standard_normal(radars.shape)
        radars["snr_scale"] = self._radars["snr_scale"] * np.maximum(factors, 0.0)
        cross_track, altitude, attitude = self._nav.tracking
        offsets = generator.standard_normal((count if strays(self._nav.tracking) else 0, 5))
        offsets *= cross_track, altitude, attitude, attitude, attitude
        runs = start_runs(self._nav, errors, self._attitude, stream_after(generator))
        return Batch(runs, watch_for(radars, self._radars, self._snrs, offsets))


def advance_batch(
    batch: Batch, nav: Filter, exposure: Exposure, nominal: NominalSteps, predicted: Prediction
) -> Sums:
    """Takes a batch through a block of steps, whose samples are those of `predicted`."""
    sums = no_sums(*predicted.detection.shape[:2])
    _advance(batch.runs, batch.watch, nav, exposure, nominal, predicted, sums)
    return sums


@kernel
def _advance(
    runs: Runs,
    watch: Watch,
    nav: Filter,
    exposure: Exposure,
    nominal: NominalSteps,
    predicted: Prediction,
    sums: Sums,
) -> None:
    steps, marks, brightest = nominal.steps, nominal.marks, brightest_rcs(exposure.pattern)
    sample = 0
    for i in range(len(steps) + 1):
        while sample < len(marks) and marks[sample] == i:
            position = vector_of(predicted.pose[sample])
            place = place_at(nav.motion, nominal.sample_times[sample], position)
            for run in range(len(watch.exceeded)):
                _tally_pose(
                    runs,
                    run,
                    place,
                    is_round(nav.motion),
                    predicted.pose[sample],
                    sums.pose[sample],
                )
                _tally_detections(runs, run, place, watch, exposure, predicted, sums, sample)
            sample += 1
        if i == len(steps):
            break
        step = steps[i]
        if step.start == 0.0:
            _watch_at(watch, runs, nav, exposure, brightest, step.piece, 0.0)
        navigate(runs, nav, nominal, i, i + 1)
        _watch_at(watch, runs, nav, exposure, brightest, step.piece, step.start + step.length)


@inner
def _watch_at(
    watch: Watch,
    runs: Runs,
    nav: Filter,
    exposure: Exposure,
    brightest: float,
    piece: int,
    time: float,
) -> None:
    place, state = place_on(nav.motion, piece, time), kinematics_at(nav.motion, piece, time)
    note_exceedances(watch, runs, exposure, brightest, place, state)


@inner
def _tally_pose(
    runs: Runs, run: int, place: Place, round_earth: bool, pose: Floats, sums: Floats
) -> None:
    estimate = round_estimate_of(runs, run, place) if round_earth else flat_estimate_of(runs, run)
    error, angles = estimate.position_error, to_euler(estimate.level_attitude)
    if round_earth:
        error = apply(about_the_vertical(north_angle(place.to_earth)), error)
    for k in range(3):
        _add(sums[k], error[k])
        _add(sums[3 + k], wrap(pose[3 + k] - angles[k]))


@inner
def _tally_detections(
    runs: Runs,
    run: int,
    place: Place,
    watch: Watch,
    exposure: Exposure,
    predicted: Prediction,
    sums: Sums,
    i: int,
) -> None:
    for r in range(len(exposure.radars)):
        pd = pd_of_run(watch, runs, exposure, run, r, place, vector_of(predicted.right[i]))
        expected, out = predicted.detection[i, r], sums.detection[i, r]
        _add(out, pd - expected[0])
        out[OVER_THRESHOLD] += pd >= exposure.threshold
        watch.exceeded[run] |= pd >= exposure.threshold
        out[OVER_LINEAR] += pd > expected[1] * (1 + _ROUNDING)
        out[OVER_QUANTILE] += pd > expected[2] * (1 + _ROUNDING)


@inner
def _add(sums: Floats, value: float) -> None:
    sums[SUM] += value
    sums[SQUARES] += value * value
