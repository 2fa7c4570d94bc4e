"""Splits the standard deviation of P_D among its sources."""

import numpy as np

from pdvg_service.engine.analysis.evaluation import Evaluator
from pdvg_service.engine.analysis.reporting import positions
from pdvg_service.engine.analysis.risk import Exposure, detections
from pdvg_service.engine.analysis.sampling import NO_TURNS, elapsed_time
from pdvg_service.engine.analysis.shadow import is_hidden
from pdvg_service.engine.analysis.view import site_weighted, view
from pdvg_service.engine.compiled.jit import kernel
from pdvg_service.engine.compiled.vectors import dot
from pdvg_service.engine.filter.adjoint import variances_at
from pdvg_service.engine.filter.lincov import variances_over_time
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.spans import snapshots_along
from pdvg_service.engine.filter.tracking import tracking_covariances
from pdvg_service.engine.filter.truth import ALWAYS_LISTED, TrueModel
from pdvg_service.engine.filter.workload import MAX_STEPS, check_steps, count_steps
from pdvg_service.engine.models.detector import detection_slope
from pdvg_service.engine.models.navigation import Navigation
from pdvg_service.engine.models.states import ATTITUDE, POSE_STATES, POSITION
from pdvg_service.engine.trajectory.motion import Flight, Motion
from pdvg_service.engine.types.arrays import Floats, Records
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Sampling
from pdvg_service.engine.types.results import Budget
from pdvg_service.engine.types.scenario import Scenario

MAX_SERIES_STEPS = 3_000_000
_RADAR_SOURCES = ("RADAR_POSITION", "RADAR_CONSTANT")


def error_budget(
    scenario: Scenario,
    flight: Flight,
    control: Control,
    *,
    time: float | None = None,
    radar: int | None = None,
    series: Sampling | None = None,
    true_navigation: Navigation | None = None,
) -> Budget:
    """The default radar and time are those of the highest risk as the filter believes it."""
    evaluator = Evaluator(scenario, control)
    exposure = evaluator.exposure
    asked = np.array([] if time is None else [elapsed_time(flight, time)])
    samples = evaluator.sample_times(flight, series) if series else None
    nav = evaluator.filter_on(flight)
    if samples is not None:
        check_steps(count_steps(nav, flight.duration, jumping=False), MAX_SERIES_STEPS)
    found = evaluator.examine(flight, nav, asked, turns=samples.turns if samples else NO_TURNS)
    if radar is None:
        risks = (
            found.peak_values["risk"]
            if time is None
            else detections(exposure, found.samples.snapshots, control)["risk"]
        )
        radar = int(risks.argmax())
    snapshot = found.peaks.snapshots[radar : radar + 1] if time is None else found.samples.snapshots
    elapsed = float(snapshot["time"][0])
    time = elapsed + flight.start_time if time is None else time
    check_steps(count_steps(nav, elapsed, jumping=False), MAX_STEPS)

    model = TrueModel(
        scenario.navigation, true_navigation or scenario.navigation, scenario.earth is not None
    )
    truth, initial = model.packed, model.navigator.initial
    believed, nav = nav, evaluator.filter_on(flight, model.navigator)
    with control.stage("budget"):
        nav = nav._replace(motion=_with_half_strides(nav.motion))
        gradients, own = _sensitivities(exposure, radar, snapshot, len(initial))
        variances = variances_at(nav, truth, initial, elapsed, gradients[0], control)
        tracked = scenario.aircraft.tracking is not None
        if tracked:
            variances = np.append(variances, _of_tracking(nav, np.array([elapsed]), gradients))
        clock = over_time = None
        if samples is not None:
            in_turns = found.turn_peaks.snapshots["time"][: samples.room_for_turns]
            samples, _ = samples.with_peaks(
                np.append(elapsed, in_turns), np.append(time, in_turns + flight.start_time)
            )
            times, clock = samples.elapsed, samples.clock
            along = snapshots_along(believed, evaluator.navigator.initial, times, control)
            gradients, own_series = _sensitivities(exposure, radar, along, len(initial))
            shares = variances_over_time(nav, truth, initial, times, gradients, control)
            if tracked:
                shares = np.vstack([shares, _of_tracking(nav, times, gradients)])
            over_time = _sigmas(shares, own_series)
    others = [*model.sources[len(ALWAYS_LISTED) :], *(["TRACKING"] if tracked else [])]
    return Budget(
        radar=radar,
        time=time,
        position=positions(snapshot, scenario.earth)[0],
        pd=float(detections(exposure, snapshot, control)["pd"][radar, 0]),
        sources=(*ALWAYS_LISTED, *_RADAR_SOURCES, *others),
        contributions=_sigmas(variances, own[:, 0]),
        series_time=clock,
        series=over_time,
        linearisation_warnings=found.warnings,
    )


def _sigmas(of_navigation: Floats, of_radar: Floats) -> Floats:
    """From variances, with the ten sources that every budget has before any others."""
    first, others = np.split(of_navigation, [len(ALWAYS_LISTED)])
    sigmas: Floats = np.sqrt(np.concatenate([first, of_radar, others]))
    return sigmas


def _of_tracking(nav: Filter, times: Floats, gradients: Floats) -> Floats:
    """(n,) the variance of P_D from the tracking error, which moves the pose as δp and δθ do."""
    in_pose = gradients[:, POSE_STATES]
    variances = np.einsum("ni,nik,nk->n", in_pose, tracking_covariances(nav, times), in_pose)
    rounded_up: Floats = np.maximum(variances, 0.0)
    return rounded_up


def _with_half_strides(motion: Motion) -> Motion:
    """An evaluation takes each step in two halves, and the budget should be as accurate."""
    pieces = motion.pieces.copy()
    pieces["stride"] /= 2
    return motion._replace(pieces=pieces)


def _sensitivities(
    exposure: Exposure, radar: int, snapshots: Records, width: int
) -> tuple[Floats, Floats]:
    """(n, width) gradients of P_D in the states, and (2, n) its variances from the radar."""
    gradients, own = np.zeros((len(snapshots), width)), np.empty((2, len(snapshots)))
    _fill_sensitivities(exposure, radar, snapshots, gradients, own)
    return gradients, own


@kernel
def _fill_sensitivities(
    exposure: Exposure, r: int, snapshots: Records, gradients: Floats, own: Floats
) -> None:
    radar = exposure.radars[r]
    for i, snapshot in enumerate(snapshots):
        seen = view(exposure.pattern, radar, snapshot)
        snr = 0.0 if is_hidden(radar, snapshot, exposure.multiple) else seen.snr
        slope = detection_slope(radar.voltage_threshold, snr)
        for k in range(3):
            gradients[i, POSITION + k] = -slope * seen.radar_gradient[k]
            gradients[i, ATTITUDE + k] = slope * seen.attitude_gradient[k]
        of_site = dot(seen.radar_gradient, site_weighted(radar, snapshot, seen.radar_gradient))
        own[0, i] = slope**2 * max(of_site, 0.0)
        own[1, i] = slope**2 * radar.log_constant_variance
