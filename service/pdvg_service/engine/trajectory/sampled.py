"""Flies a caller's samples.

Velocity, specific force and any attitude that is not given come from the smooth path that `tracks`
fits to the samples. Position is that path too, plus what it takes to pass through each sample where
the caller has not said that they are noisy. Attitude is a monotone cubic, so that it never banks
further than its knots do.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

from pdvg_service.engine.models.wind import NorthAngle, downwind_course
from pdvg_service.engine.trajectory.attitude import coordinated_attitude
from pdvg_service.engine.trajectory.cubics import motion_of
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.tracks.fitting import Fit, fit_track
from pdvg_service.engine.trajectory.tracks.warnings import track_warnings
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Trajectory
from pdvg_service.engine.types.scenario import Aircraft

_MAX_ADDED_KNOTS = 200_000
_HALVINGS = 12
_KNOT_ANGLE = 0.02
"""Radians. An interval over which a derived angle changes by more than this is halved."""
_SHORTEST_HALVED = 0.2
"""Seconds."""
_STILL_SHARE, _STILL_SPEED = 0.01, 0.5
"""Under this share of its cruising speed, and this many m/s, the aircraft is standing still."""
_NOISE_TIME, _NOISY_STILL_SHARE = 2.0, 0.25
"""In a noisy track, so it is while it moves less than the noise in this many seconds, up to this
share of its cruising speed."""


def fly_samples(
    aircraft: Aircraft,
    trajectory: Trajectory,
    control: Control,
    north_angle: NorthAngle | None = None,
) -> Flight:
    fit = fit_track(aircraft, trajectory, control)
    still = max(
        min(_STILL_SHARE * aircraft.speed, _STILL_SPEED),
        min(fit.noise[0] / _NOISE_TIME, _NOISY_STILL_SHARE * aircraft.speed),
    )

    def air_velocity(times: Floats) -> Floats:
        velocity, wind = fit.path(times, 1), aircraft.wind
        if wind.speed > 0:
            places = np.interp(times, fit.time, np.arange(len(fit.time)))
            downwind = downwind_course(wind, north_angle, places)
            velocity[:, 0] -= wind.speed * np.cos(downwind)
            velocity[:, 1] -= wind.speed * np.sin(downwind)
        return velocity

    def derived_attitude(times: Floats) -> Floats:
        air, acceleration = air_velocity(times), fit.path(times, 2)
        control.check()
        return _coordinated(times, air, acceleration, aircraft.pitch, still)

    knots = np.unique(np.concatenate([fit.time, *(curve.cubics.x for curve in fit.curves)]))
    if trajectory.attitude is None:
        knots = _with_knots_in_turns(derived_attitude, knots, control)
        at_knots = derived_attitude(knots)
        control.check()
        attitude = _monotone_cubics(knots, at_knots, knots)
    else:
        attitude = _monotone_cubics(fit.time, np.unwrap(trajectory.attitude, axis=0), knots)
    control.check()

    starts = knots[:-1]
    smooth = _taylor_terms(fit.path, starts)
    control.check()
    velocity = np.zeros_like(smooth)
    velocity[..., 1:] = smooth[..., :3] * [3.0, 2.0, 1.0]
    control.check()
    position = smooth + _onto_samples(trajectory, fit, starts)
    control.check()
    motion = motion_of(knots, position, attitude, velocity, control)
    length, air = _length(fit, knots, control), air_velocity(knots)
    control.check()
    return Flight(
        motion,
        length,
        float(trajectory.time[0]),
        float(trajectory.time[-1]),
        fit.time,
        np.empty(0),
        track_warnings(aircraft, trajectory, fit, knots, air, still),
    )


def _coordinated(
    times: Floats, air: Floats, acceleration: Floats, trim_pitch: float, still: float
) -> Floats:
    """(n, 3) attitude with the nose along the velocity through the air. An aircraft that is parked
    or hovering has no such direction: it stays level, and its yaw is carried over."""
    north, east, down = air.T
    level_speed = np.hypot(north, east)
    moving = np.flatnonzero(level_speed > still)
    yaw = np.zeros(len(times))
    if len(moving):
        yaw = np.interp(times, times[moving], np.unwrap(np.arctan2(east, north)[moving]))
    climb = np.arctan2(-down, level_speed) * np.clip(level_speed / still - 1, 0.0, 1.0)
    return coordinated_attitude(yaw, climb, acceleration, trim_pitch)


def _with_knots_in_turns(
    attitude_at: Callable[[Floats], Floats], knots: Floats, control: Control
) -> Floats:
    """Adds knots until a cubic through the attitude at the knots follows the velocity."""
    most = len(knots) + _MAX_ADDED_KNOTS
    for _ in range(_HALVINGS):
        middles = (knots[:-1] + knots[1:]) / 2
        halves = np.insert(knots, np.arange(1, len(knots)), middles)
        control.check()
        change = np.abs(np.diff(attitude_at(halves), axis=0)).max(axis=1)
        control.check()
        coarse = (change[::2] + change[1::2] > _KNOT_ANGLE) & (np.diff(knots) > _SHORTEST_HALVED)
        if not coarse.any() or len(knots) + coarse.sum() > most:
            break
        knots = np.union1d(knots, middles[coarse])
    return knots


def _monotone_cubics(times: Floats, attitude: Floats, knots: Floats) -> Floats:
    """(n, 3, 4) between `knots`, which include the `times` at which the attitude is known."""
    with np.errstate(over="ignore"):  # A denormal slope overflows a reciprocal, harmlessly.
        return _taylor_terms(PchipInterpolator(times, attitude), knots[:-1])


def _taylor_terms(cubics: Callable[[Floats, int], Floats], starts: Floats) -> Floats:
    """(n, 3, 4) piecewise cubics about new starts, given their derivative of each order."""
    terms = [cubics(starts, 3) / 6, cubics(starts, 2) / 2, cubics(starts, 1), cubics(starts, 0)]
    return np.stack(terms, axis=-1)


def _onto_samples(trajectory: Trajectory, fit: Fit, starts: Floats) -> Floats:
    """(n, 3, 4) what to add to the smooth path for the position. What is left of each sample is
    joined to the next by a straight line, which cannot overshoot however wild they are."""
    left = trajectory.position - fit.origin - fit.path(fit.time)
    left *= np.repeat(fit.holds_samples, [2, 1])
    interval = np.searchsorted(fit.time, starts, side="right") - 1
    rates = (np.diff(left, axis=0) / np.diff(fit.time)[:, None])[interval]
    terms = np.zeros((len(starts), 3, 4))
    terms[..., 2] = rates
    terms[..., 3] = fit.origin + left[interval] + rates * (starts - fit.time[interval])[:, None]
    return terms


def _length(fit: Fit, knots: Floats, control: Control) -> float:
    """Of the smooth path, since noise would add to it."""
    length, starts, spans = 0.0, knots[:-1], np.diff(knots)
    for node, weight in zip(*np.polynomial.legendre.leggauss(5), strict=True):
        control.check()
        speeds = np.linalg.norm(fit.path(starts + spans * (node + 1) / 2, 1), axis=1)
        length += weight / 2 * (speeds * spans).sum()
    return float(length)
