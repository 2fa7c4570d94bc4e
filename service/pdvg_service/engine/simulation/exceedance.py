"""Notes which runs reach the threshold at any step of the flight, and not only at its samples.

Most steps are far from every radar. So a whole batch is first tested at once, by a bound that
allows for the largest of its errors, and only then run by run.
"""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.analysis.risk import Exposure
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.quaternion import Quaternion, from_euler, to_euler, to_matrix
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.compiled.vectors import (
    ZERO,
    Vector,
    apply,
    dot,
    plus,
    transpose,
    vector_of,
)
from pdvg_service.engine.models.cross_sections.interface import Patch, Pattern, direction_at
from pdvg_service.engine.models.cross_sections.pattern import cross_section, cross_section_bounds
from pdvg_service.engine.models.detector import detection_probability, snr_for
from pdvg_service.engine.models.horizon import is_past_the_horizon
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.models.radar import MIN_COS_ELEVATION, MIN_RANGE, sight_along
from pdvg_service.engine.models.states import POSITION
from pdvg_service.engine.models.tracking import across_track
from pdvg_service.engine.simulation.runs import Runs, attitude_of, triad_of
from pdvg_service.engine.trajectory.placement import Place
from pdvg_service.engine.types.arrays import Bools, Floats, Records, record_type

_SPREAD = record_type(farthest=(), reach=())
"""Over a batch's draws of one radar: how far any is from the nominal site, and the greatest range
at which any of them reaches the threshold on 1 m²."""
_ROUNDING = 1e-6
"""The share by which that range is widened, so that no rounding in the inverse of P_D matters."""


@by_reference
class Watch(NamedTuple):
    radars: Records
    """(runs, r) each run's own position and `snr_scale` of each radar."""
    spreads: Records
    """(r,)"""
    offsets: Floats
    """(runs, 5) each run's tracking error: to the right, down, and in roll, pitch and yaw. There
    are no rows if the aircraft has none."""
    exceeded: Bools
    """(runs,) whose P_D has reached the threshold for any radar."""


def threshold_snrs(exposure: Exposure) -> Floats:
    """(r,) the S at which each radar's P_D is the threshold."""
    thresholds = exposure.radars["voltage_threshold"].tolist()
    return np.array([snr_for(one, exposure.threshold) for one in thresholds])


def watch_for(drawn: Records, nominal: Records, snrs: Floats, tracking: Floats) -> Watch:
    """From a batch's (runs, r) radars, the (r,) nominal ones, their `threshold_snrs`, and its
    runs' tracking errors."""
    spreads = np.empty(len(nominal), _SPREAD)
    offsets = drawn["position"] - nominal["position"]
    spreads["farthest"] = np.linalg.norm(offsets, axis=2).max(axis=0)
    always = np.full(len(snrs), math.inf)
    fourth_power = np.divide(drawn["snr_scale"].max(axis=0), snrs, out=always, where=snrs > 0)
    spreads["reach"] = (1 + _ROUNDING) * fourth_power**0.25
    return Watch(drawn, spreads, tracking, np.zeros(len(drawn), dtype=np.bool_))


@inner
def brightest_rcs(pattern: Pattern) -> float:
    """A bound on the cross section from any direction."""
    ahead = direction_at(0.0, 0.0)
    everywhere = Patch(ahead, cross_section(pattern, ahead).rcs, math.pi, math.pi / 2)
    return cross_section_bounds(pattern, everywhere).rcs


@inner
def note_exceedances(
    watch: Watch,
    runs: Runs,
    exposure: Exposure,
    brightest: float,
    place: Place,
    state: Kinematics,
) -> None:
    """At one instant, whose nominal place and motion these are."""
    nominal, right = from_euler(state.attitude), across_track(state)
    squared_drift, alignment, watched = 0.0, 1.0, 0
    for run in range(len(watch.exceeded)):
        if not watch.exceeded[run]:
            error, q = _displacement_of(watch, runs, run, right), _attitude_of(watch, runs, run)
            cosine = q[0] * nominal[0] + q[1] * nominal[1] + q[2] * nominal[2] + q[3] * nominal[3]
            squared_drift = max(squared_drift, dot(error, error))
            alignment, watched = min(alignment, abs(cosine)), watched + 1
    if not watched:
        return
    drift, rotation = math.sqrt(squared_drift), 2 * math.acos(alignment)

    for r in range(len(exposure.radars)):
        radar, spread = exposure.radars[r], watch.spreads[r]
        offset, shift = _offset(vector_of(radar.position), place), drift + spread.farthest
        closest = max(math.sqrt(dot(offset, offset)) - shift, MIN_RANGE)
        needed_rcs = (closest / spread.reach) ** 4
        if brightest < needed_rcs:
            continue
        seen = sight_along(exposure.pattern, radar.snr_scale, offset, to_matrix(nominal))
        sweep = min(rotation + shift / closest, math.pi)
        cos_elevation = max(seen.direction.cos_elevation - sweep, MIN_COS_ELEVATION)
        patch = Patch(seen.direction, seen.rcs, min(sweep / cos_elevation, math.pi), sweep)
        if cross_section_bounds(exposure.pattern, patch).rcs < needed_rcs:
            continue
        for run in range(len(watch.exceeded)):
            if not watch.exceeded[run]:
                pd = pd_of_run(watch, runs, exposure, run, r, place, right)
                watch.exceeded[run] = pd >= exposure.threshold


@inner
def pd_of_run(
    watch: Watch, runs: Runs, exposure: Exposure, run: int, r: int, place: Place, right: Vector
) -> float:
    """The full P_D, from the run's estimated pose and its own radar, at a nominal place.
    `right` is the unit vector across the track there."""
    nominal, drawn = exposure.radars[r], watch.radars[run, r]
    site, moved = vector_of(drawn.position), _displacement_of(watch, runs, run, right)
    offset, to_ned = (
        plus(_offset(site, place), -1.0, moved),
        to_matrix(_attitude_of(watch, runs, run)),
    )
    snr = sight_along(exposure.pattern, drawn.snr_scale, offset, to_ned).snr
    if nominal.horizon_radius > 0.0:
        estimated = plus(place.position, 1.0, apply(place.to_earth, moved))
        snr = 0.0 if is_past_the_horizon(nominal.horizon_radius, site, estimated) else snr
    return detection_probability(nominal.voltage_threshold, snr)


@inner
def _offset(site: Vector, place: Place) -> Vector:
    """From a place to a radar's site, on the level axes of the place."""
    return apply(transpose(place.to_earth), plus(site, -1.0, place.position))


@inner
def _displacement_of(watch: Watch, runs: Runs, run: int, right: Vector) -> Vector:
    """From the nominal position, by a run's navigation and tracking errors."""
    moved = plus(ZERO, -1.0, triad_of(runs.errors, POSITION, run))
    if not len(watch.offsets):
        return moved
    offsets = watch.offsets[run]
    return plus(plus(moved, offsets[0], right), offsets[1], (0.0, 0.0, 1.0))


@inner
def _attitude_of(watch: Watch, runs: Runs, run: int) -> Quaternion:
    if not len(watch.offsets):
        return attitude_of(runs, run)
    return from_euler(
        plus(to_euler(attitude_of(runs, run)), 1.0, vector_of(watch.offsets[run, 2:]))
    )
