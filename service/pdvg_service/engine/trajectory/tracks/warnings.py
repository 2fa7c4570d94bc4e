"""Warns where the flight that was made of a track may not be the one that was flown."""

import numpy as np

from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.trajectory.tracks.fitting import HORIZONTAL, Fit
from pdvg_service.engine.trajectory.tracks.interpolation import RESOLVED_TURN, turn_angles
from pdvg_service.engine.trajectory.turn_limits import limits_at
from pdvg_service.engine.types.arrays import Bools, Floats
from pdvg_service.engine.types.inputs import Trajectory
from pdvg_service.engine.types.scenario import Aircraft

_LISTED = 3
"""How many of the worst cases a warning gives the times of."""
_SPARSE_INTERVAL = 4.0
"""Seconds. A sharp turn between samples that are this far apart could have been flown many ways."""
_NOTABLE_NOISE, _SLIGHT_NOISE, _NOTABLE_SHAKE = 1.0, 0.02, 0.1
"""Noise is warned of from this many metres, or from this many if it also shakes an unsmoothed path
by this many m/s², which is half a degree of bank."""
_UNDERSTATED = 2.0
"""Noise that the caller has stated is warned of if the estimate is this many times as large."""
_HIDES_TURNS = 0.25
"""Or if, over this share of the time that the aircraft takes to turn a radian, the hardest turn
would move it off its line by less than the noise."""
_TURN_ALLOWANCE, _GUST = 1.5, 0.05 * GRAVITY
"""A turn is too hard at this many times the limit, plus this. A spline overshoots a quick roll."""
_SPEED_ALLOWANCE = 3.0
"""The scenario gives a cruising speed and no maximum, so only this many times it is too fast."""
_CLIMB_ALLOWANCE = 1.25
_HARDEST_SURGE = 3 * GRAVITY
"""Along the track or upwards. Downwards, the limit is free fall."""
_ONE_EVENT = 5.0
"""Seconds within which two moments of impossible motion are reported as one."""


def track_warnings(
    aircraft: Aircraft, trajectory: Trajectory, fit: Fit, knots: Floats, air: Floats, still: float
) -> tuple[str, ...]:
    """`air` is the velocity through the air at the `knots`. A speed under `still` is standstill."""
    start = float(trajectory.time[0])
    found = [
        _of_gaps(trajectory, fit, still),
        _of_noise(aircraft, trajectory, fit),
        _of_outliers(trajectory, fit),
        *_of_motion(aircraft, knots + start, air, fit.path(knots, 2), still),
    ]
    return tuple(filter(None, found))


def _of_gaps(trajectory: Trajectory, fit: Fit, still: float) -> str | None:
    steps = np.diff(fit.time)
    chords = np.diff(fit.path(fit.time), axis=0) / steps[:, None]
    moving = np.linalg.norm(chords, axis=1) > still
    sharp = (turn_angles(chords[:, HORIZONTAL]) > RESOLVED_TURN) & moving[:-1] & moving[1:]
    sparse = (np.append(sharp, False) | np.append(False, sharp)) & (steps > _SPARSE_INTERVAL)
    # A parked aircraft may report seldom.
    in_flight = moving | np.append(moving[1:], False) | np.append(False, moving[:-1])
    gaps = np.flatnonzero((fit.gaps | sparse) & in_flight)
    if not len(gaps):
        return None
    longest, time = (
        np.sort(gaps[np.argsort(-steps[gaps], kind="stable")[:_LISTED]]),
        trajectory.time,
    )
    where = _series([f"from {_seconds(time[i])} to {_seconds(time[i + 1])}" for i in longest])
    subject = "a gap" if len(gaps) == 1 else f"{len(gaps):,} gaps"
    which = ", the longest" if len(gaps) > _LISTED else ""
    return (
        f"The track has {subject} between its samples{which} {where}. The flight there is taken to "
        "be as straight as the aircraft's turns allow, and may have gone elsewhere."
    )


def _of_noise(aircraft: Aircraft, trajectory: Trajectory, fit: Fit) -> str | None:
    given = trajectory.horizontal_noise, trajectory.vertical_noise
    hidden = _HIDES_TURNS**2 / aircraft.max_curvature / 2
    notable = []
    for name, found, stated in zip(
        ("horizontal", "vertical"), fit.estimated_noise, given, strict=True
    ):
        least = _SLIGHT_NOISE if fit.shake(found) > _NOTABLE_SHAKE else _NOTABLE_NOISE
        if stated is None and found > least:
            notable.append(f"about {found:.2g} m of {name} noise")
        elif stated is not None and found > max(least, _UNDERSTATED * stated):
            notable.append(f"about {found:.2g} m of {name} noise, where {stated:g} m was stated")
        elif stated and name == "horizontal" and stated > hidden:
            notable.append(f"{stated:g} m of {name} noise, enough to hide a turn")
    if not notable:
        return None
    first, last = map(_seconds, trajectory.time[[0, -1]])
    derived = "Specific force comes" if trajectory.attitude is not None else "Attitude comes"
    advice = ""
    if None in given:
        advice = " Give horizontal_noise_m and vertical_noise_m to smooth the positions too."
    return (
        f"From {first} to {last} the track has {_series(notable)}. {derived} from a smoothed path, "
        f"which may miss brief manoeuvres.{advice}"
    )


def _of_outliers(trajectory: Trajectory, fit: Fit) -> str | None:
    outliers = np.flatnonzero(fit.outliers)
    if not len(outliers):
        return None
    offsets = trajectory.position[outliers] - fit.origin - fit.path(fit.time[outliers])
    misses = np.linalg.norm(offsets, axis=1)
    worst = np.sort(np.argsort(-misses, kind="stable")[:_LISTED])
    where = _series(
        [f"{misses[i]:,.0f} m at {_seconds(trajectory.time[outliers[i]])}" for i in worst]
    )
    subject = "an outlier" if len(outliers) == 1 else f"{len(outliers):,} outliers"
    which = "as much as " if len(outliers) > _LISTED else ""
    outcome = "The flight passes by such samples."
    if all(fit.holds_samples):
        outcome = (
            "The flight still passes through such samples: remove them, or give horizontal_noise_m "
            "and vertical_noise_m."
        )
    elif any(fit.holds_samples):
        missing = "horizontal" if fit.holds_samples[0] else "vertical"
        outcome = f"Without a positive {missing}_noise_m, the flight keeps their {missing} part."
    return (
        f"The track has {subject}, off the path by {which}{where}, which the aircraft cannot have "
        f"reached. {outcome}"
    )


def _of_motion(
    aircraft: Aircraft, times: Floats, air: Floats, acceleration: Floats, still: float
) -> list[str | None]:
    speed, level_speed = np.linalg.norm(air, axis=1), np.linalg.norm(air[:, HORIZONTAL], axis=1)
    north, east = air[:, HORIZONTAL].T / np.maximum(level_speed, still)
    sideways = np.abs(acceleration[:, 1] * north - acceleration[:, 0] * east)
    ahead = np.abs(acceleration[:, 0] * north + acceleration[:, 1] * east)
    # A slow aircraft may pivot, so it is the bank of a turn that is held to the limit.
    airspeed = np.maximum(speed, aircraft.speed)
    hardest = airspeed**2 * limits_at(aircraft, airspeed)[:, 0]
    banks = np.degrees(np.arctan(sideways / GRAVITY))
    steepest = np.degrees(np.arctan(aircraft.speed**2 * aircraft.max_curvature / GRAVITY))
    climb_rates, downward = np.abs(air[:, 2]), acceleration[:, 2]
    surges = np.maximum(ahead, np.abs(downward))
    checks = [
        (
            speed > _SPEED_ALLOWANCE * aircraft.speed,
            speed,
            f"a speed of {{:,.0f}} m/s, where it cruises at {aircraft.speed:g} m/s",
        ),
        (
            sideways > _TURN_ALLOWANCE * hardest + _GUST,
            banks,
            f"a bank of {{:.0f}} degrees, where its turns reach {steepest:.3g} degrees",
        ),
        (
            climb_rates > _CLIMB_ALLOWANCE * aircraft.max_climb_rate,
            climb_rates,
            f"a climb or descent of {{:.3g}} m/s, over its limit of {aircraft.max_climb_rate:g}",
        ),
        (
            (surges > _HARDEST_SURGE) | (downward > GRAVITY),
            surges / GRAVITY,
            "a change of speed or climb at {:.3g} g",
        ),
    ]
    return [_impossible(times, *check) for check in checks]


def _impossible(times: Floats, beyond: Bools, sizes: Floats, what: str) -> str | None:
    """`what` describes the motion, and has a place for its largest size."""
    if not beyond.any():
        return None
    times, sizes = times[beyond], sizes[beyond]
    separate = (np.diff(times) > _ONE_EVENT) & (np.diff(np.flatnonzero(beyond)) > 1)
    event, worst = np.append(0, np.cumsum(separate)), sizes.argmax()
    first, last = map(_seconds, times[event == event[worst]][[0, -1]])
    when = f"At {first}" if first == last else f"From {first} to {last}"
    others = f" It does so {event[-1] + 1:,} times in all." if event[-1] else ""
    return (
        f"{when} the track has motion that the aircraft cannot fly: "
        f"{what.format(sizes[worst])}.{others}"
    )


def _seconds(time: float) -> str:
    return f"{time:.1f}".removesuffix(".0") + " s"


def _series(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
