"""A path through samples that has a continuous acceleration, and does not bow across a gap.

Where samples are dense, it is the cubic spline. Over a long interval the spline can swing far from
the chord, so such an interval is flown as a *straight*: along its chord, but for a corner at each
end in which the aircraft turns onto it.

As in the spline, the unknowns are the accelerations M at the samples. In a corner that lasts τ, the
acceleration goes evenly from M at the sample to -M / 6 at τ / 2, and then to 0. That brings the
path back exactly onto the chord, having changed the velocity by M τ / 6. So a straight puts τ / 6
into the spline's equations where an ordinary interval h puts h / 3, and couples nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, PPoly
from scipy.linalg import solve_banded

from pdvg_service.engine.types.arrays import Bools, Floats

_SHORTEST_STRAIGHT = 4.0
"""Seconds. A shorter interval stays a spline, unless an uneven clock makes that swing wide."""
_EVEN_CLOCK = 4.0
"""An interval is in step with its neighbours if it is at most this many times as long."""
_LIKE_BENDS = 0.5
"""The bends at the two ends of an interval are alike if they differ by less than this share."""
RESOLVED_TURN = 0.5
"""Radians between chords. Samples that turn less than this can be points on one smooth curve."""
_BOW_SHARE, _BOW_RANGE = 0.01, (1.0, 10.0)
"""A bow does not matter if it is under this share of the chord, held to this range of metres."""
_WIDEST_SHARE = 0.25
"""The path keeps within this share of a straight's length from it, even if no aircraft could."""
_SWING = 0.13
"""A corner that changes the velocity by Δ in a time τ leaves the chord by at most 0.13 Δ τ."""
_SHORTEST_CORNER = 1e-3
"""Seconds."""


@dataclass(frozen=True)
class Agility:
    """How quickly corners may be flown."""

    acceleration: float
    """The most that the aircraft can do."""
    jerk: float
    radius: float
    """Of its tightest turn."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Piecewise cubics in time, with breaks at the samples and within corners."""

    cubics: PPoly
    straights: Bools
    """Which intervals between samples are straights."""


def through(time: Floats, values: Floats, sigma: float, agility: Agility) -> Curve:
    """Interpolates (n, 2) horizontal positions or (n, 1) heights, whose noise was `sigma`."""
    spline, steps = CubicSpline(time, values), np.diff(time)
    if len(steps) < 2:
        return Curve(spline, np.zeros(len(steps), dtype=np.bool_))
    chords = np.diff(values, axis=0) / steps[:, None]
    kinks = np.pad(np.diff(chords, axis=0), ((1, 1), (0, 0)))
    lengths = _sizes(chords) * steps
    accelerations = spline(time, 2)
    bows = (_sizes(accelerations[:-1]) + _sizes(accelerations[1:])) * steps**2 / 16
    harmless = np.maximum(np.clip(_BOW_SHARE * lengths, *_BOW_RANGE), 3 * sigma)
    allowed = np.maximum(np.minimum(2 * agility.radius, _WIDEST_SHARE * lengths), harmless)
    neighbours = np.pad(steps, 1, mode="reflect")
    even = steps <= _EVEN_CLOCK * np.minimum(neighbours[:-2], neighbours[2:])
    wild = ~even & (bows > allowed) & (steps > 4 * _SHORTEST_CORNER)
    doubtful = wild | ((steps >= _SHORTEST_STRAIGHT) & (bows > harmless))
    doubtful &= ~(even & _on_a_curve(steps, chords, kinks))

    changes = _shares_of_kinks(doubtful, chords, kinks)
    quickest = np.maximum(6 * changes / agility.acceleration, np.sqrt(14 * changes / agility.jerk))
    # If the aircraft needs all the interval to turn, it was turning, and the spline shows how.
    straights = doubtful & ((quickest.sum(axis=0) <= steps) | (bows > allowed))
    if not straights.any():
        return Curve(spline, straights)

    changes = _shares_of_kinks(straights, chords, kinks)
    corners = _corner_times(changes, chords, kinks, agility)
    with np.errstate(divide="ignore"):
        # A slight corner is flown gently, for as long as it strays by a harmless amount.
        gentle = harmless / (_SWING * changes)
        if values.shape[1] > 1:
            corners = np.maximum(corners, gentle)
        corners = np.minimum(corners, gentle * allowed / harmless)
    corners = np.clip(corners, _SHORTEST_CORNER, steps / 2)
    if values.shape[1] == 1:
        corners = _without_overshoot(corners, straights, changes)
    accelerations = _accelerations(steps, kinks, straights, corners)
    return Curve(_cubics(time, values, chords, accelerations, straights, corners), straights)


def turn_angles(chords: Floats) -> Floats:
    """(n - 1,) the angle between each two of n horizontal velocities."""
    (north, east), (next_north, next_east) = chords[:-1].T, chords[1:].T
    cross, dot = north * next_east - east * next_north, north * next_north + east * next_east
    angles: Floats = np.abs(np.arctan2(cross, dot))
    return angles


def _sizes(vectors: Floats) -> Floats:
    sizes: Floats = np.linalg.norm(vectors, axis=-1)
    return sizes


def _on_a_curve(steps: Floats, chords: Floats, kinks: Floats) -> Bools:
    """Which intervals the samples show to be part of a smooth curve, by bending slightly and alike
    at both ends. The first and last go with their neighbours."""
    bends = kinks[1:-1] / (steps[:-1] + steps[1:])[:, None]
    if len(bends) < 2:
        return np.zeros(len(steps), dtype=np.bool_)
    larger = np.maximum(_sizes(bends[:-1]), _sizes(bends[1:]))
    smooth = _sizes(np.diff(bends, axis=0)) < _LIKE_BENDS * larger
    if chords.shape[1] > 1:
        slight = turn_angles(chords) < RESOLVED_TURN
        smooth &= slight[:-1] & slight[1:]
    return np.pad(smooth, 1, mode="edge")


def _shares_of_kinks(straights: Bools, chords: Floats, kinks: Floats) -> Floats:
    """(2, n) the change of velocity that falls to each straight's first and last corner.

    Two straights share the kink between them. A height's is shared in proportion to their rates of
    climb, so that a level straight stays level, and a summit is at its sample.
    """
    before, after = np.pad(straights, 1)[:-2], np.pad(straights, 1)[2:]
    rates = _sizes(chords) if chords.shape[1] == 1 else np.ones(len(chords))
    others = np.pad(rates, 1)
    totals = rates + np.stack([others[:-2], others[2:]])
    shares = np.divide(rates, totals, out=np.full(totals.shape, 0.5), where=totals > 0)
    sizes = _sizes(kinks)
    changes: Floats = np.where([before, after], shares, 1.0) * [sizes[:-1], sizes[1:]]
    return changes


def _corner_times(changes: Floats, chords: Floats, kinks: Floats, agility: Agility) -> Floats:
    """(2, n) how long each corner lasts. A sharp one slows the aircraft, which must then accelerate
    less to keep to its turn radius. A reversal, which stops it, cannot keep to any."""
    acceleration = np.full(changes.shape, agility.acceleration)
    if chords.shape[1] > 1:
        at_corners = np.stack([chords - kinks[:-1] / 2, chords + kinks[1:] / 2])
        speeds = np.maximum(_sizes(at_corners), _sizes(chords) / 2)
        by_radius = np.maximum(speeds**2 / agility.radius, agility.acceleration / 4)
        acceleration = np.minimum(acceleration, by_radius)
    times: Floats = np.maximum(6 * changes / acceleration, np.sqrt(14 * changes / agility.jerk))
    return times


def _without_overshoot(corners: Floats, straights: Bools, changes: Floats) -> Floats:
    """Shortens one of two corners at a sample, so that each takes its own share of the kink."""
    pair = straights[:-1] & straights[1:]
    shares, times = (
        np.stack([changes[1, :-1], changes[0, 1:]]),
        np.stack([corners[1, :-1], corners[0, 1:]]),
    )
    pair &= shares.any(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        matched = shares * (times / shares).min(axis=0)
    times = np.where(pair, np.maximum(matched, _SHORTEST_CORNER), times)
    corners = corners.copy()
    corners[1, :-1], corners[0, 1:] = times
    return corners


def _accelerations(steps: Floats, kinks: Floats, straights: Bools, corners: Floats) -> Floats:
    """At the samples, from the continuity of velocity at each. At an end of the track it is 0 on a
    straight, and otherwise that of the sample beside it."""
    first, last = np.where(straights, corners / 6, steps / 3)
    coupling = np.where(straights, 0.0, steps / 6)
    bands = np.zeros((3, len(kinks)))
    bands[0, 2:], bands[2, :-2] = coupling[1:], coupling[:-1]
    bands[1] = np.concatenate([[1.0], last[:-1] + first[1:], [1.0]])
    bands[0, 1], bands[2, -2] = (0.0 if straights[end] else -1.0 for end in (0, -1))
    accelerations: Floats = solve_banded((1, 1), bands, kinks)
    return accelerations


def _cubics(
    time: Floats,
    values: Floats,
    chords: Floats,
    accelerations: Floats,
    straights: Bools,
    corners: Floats,
) -> PPoly:
    """Each straight is five cubics: two for each corner, and the line between them."""
    steps, (first, last) = np.diff(time), corners
    opening, closing = accelerations[:-1], accelerations[1:]
    zero, none = np.zeros(len(steps)), np.zeros_like(opening)
    # At the start of each cubic: the time, and the path's acceleration, velocity and position
    # less those of the chord.
    starts = np.stack([zero, first / 2, first, steps - last, steps - last / 2], axis=1)
    bends = np.stack([opening, -opening / 6, none, none, -closing / 6, closing], axis=1)
    early, late = opening * first[:, None], closing * last[:, None]
    drifts = np.stack([-early / 6, early / 24, none, none, -late / 24], axis=1)
    strays = np.stack([none, -early * first[:, None], none, none, -late * last[:, None]], 1) / 144

    plain = ~straights
    starts[plain, 1:], bends[plain, 1] = steps[plain, None], closing[plain]
    drifts[plain, 0] = (-steps[:, None] * (2 * opening + closing) / 6)[plain]
    breaks = time[:-1, None] + starts
    breaks[plain, 1:] = time[1:][plain, None]
    spans = np.diff(np.column_stack([breaks, time[1:]]), axis=1)
    used = spans > _SHORTEST_CORNER / 4
    used[plain, 0] = True
    jerks = np.diff(bends, axis=1)[used] / spans[used][:, None]
    terms = [
        jerks / 6,
        bends[:, :-1][used] / 2,
        (chords[:, None] + drifts)[used],
        (values[:-1, None] + chords[:, None] * starts[..., None] + strays)[used],
    ]
    return PPoly(np.stack(terms), np.append(breaks[used], time[-1]))
