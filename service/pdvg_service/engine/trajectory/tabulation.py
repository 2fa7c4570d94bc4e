"""Turns a profile, which is a function of distance, into cubics in time.

Each smooth stretch of the profile is cut until a cubic follows it. The cubics are then the flight:
the filter and the verdict see nothing else, and the bounds on each piece are those of its cubics.
"""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.trajectory.cubics import hermite, monotone_hermite, motion_of, values_at
from pdvg_service.engine.trajectory.motion import Motion
from pdvg_service.engine.trajectory.profile import Profile, States
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded

MAX_PIECES = 500_000
_POSITION_ERROR = 1e-3
"""Metres by which a piece may miss the profile at its middle."""
_ATTITUDE_ERROR = 5e-5
"""The same, in radians."""
_MAX_ROTATION = 0.15
"""Radians in one piece. Its middle says little about the error of a piece that turns further."""
_MAX_SPEED_CHANGE = 0.04
"""The same, as a share of the ground speed."""
_SHORTEST_CUT = 1e-3
"""Seconds. A piece this short is cut no further, as where the nose swings through the vertical."""
_SHORTEST_PIECE = 1e-8
"""Seconds. A shorter piece is lost in the rounding of the clock, and is left out."""
_MOST_CUTS = 32
"""Into how many parts a piece is cut at once, at most."""
_BATCH = 10_000
"""Pieces that are fitted at once, which bounds the memory."""

_NODES = np.linspace(0.0, 1.0, 5)
# The integrals and the end slopes of the quartic through five equally spaced values.
_WHOLE_INTEGRAL = np.array([7.0, 32, 12, 32, 7]) / 90
_HALF_INTEGRAL = np.array([29.0, 124, 24, 4, -1]) / 360
_FIRST_SLOPE = np.array([-25.0, 48, -36, 16, -3]) / 3
_LAST_SLOPE = -_FIRST_SLOPE[::-1]


class Table(NamedTuple):
    motion: Motion
    distances: Floats
    """(n + 1,) along the track, at the ends of the pieces."""
    states: States
    """At those distances."""

    def times_at(self, distances: Floats) -> Floats:
        """Exact at the ends of pieces, and good to far under a millisecond between them."""
        piece = np.searchsorted(self.distances[1:-1], distances, side="right")
        starts, ends = self.distances[piece], self.distances[piece + 1]
        times, pace = self.motion.times[:, None], 1 / self.states.ground_speed[:, None]
        clock = hermite(ends - starts, times[piece], times[piece + 1], pace[piece], pace[piece + 1])
        found = values_at(clock, distances - starts)[:, 0]
        return np.clip(found, times[piece, 0], times[piece + 1, 0])


class _Pieces(NamedTuple):
    starts: Floats
    """Distances, as are the ends."""
    ends: Floats
    spans: Floats
    """Seconds."""
    position: Floats
    """(n, 3, 4) cubics, as are the next two."""
    attitude: Floats
    velocity: Floats


def tabulate(profile: Profile, control: Control) -> Table:
    breaks = profile.breaks
    starts, ends = breaks[:-1], breaks[1:]
    fitted: list[_Pieces] = []
    count = 0
    while len(starts):
        control.check()
        if count + len(starts) > MAX_PIECES:
            raise WorkLimitExceeded(
                f"The route's turns, climbs and changes of speed take over {MAX_PIECES:,} pieces "
                "to describe. Give fewer waypoints."
            )
        pieces, excess = _fit(profile, starts[:_BATCH], ends[:_BATCH])
        coarse = (excess > 1) & (pieces.spans > _SHORTEST_CUT)
        fitted.append(_Pieces(*(column[~coarse] for column in pieces)))
        count += len(fitted[-1].spans)
        cut = _cut(pieces.starts[coarse], pieces.ends[coarse], excess[coarse])
        starts, ends = np.append(starts[_BATCH:], cut[0]), np.append(ends[_BATCH:], cut[1])

    every = _Pieces(*map(np.concatenate, zip(*fitted, strict=True)))
    order = np.argsort(every.starts)
    order = order[every.spans[order] >= _SHORTEST_PIECE]
    starts, _, spans, position, attitude, velocity = (column[order] for column in every)
    last_yaw = values_at(attitude, spans)[:, 2]
    whole_turns = np.round((last_yaw[:-1] - attitude[1:, 2, 3]) / (2 * np.pi))
    attitude[1:, 2, 3] += 2 * np.pi * np.cumsum(whole_turns)
    motion = motion_of(np.append(0.0, np.cumsum(spans)), position, attitude, velocity, control)
    distances = np.append(starts, breaks[-1])
    return Table(motion, distances, profile.states(distances))


def _fit(profile: Profile, starts: Floats, ends: Floats) -> tuple[_Pieces, Floats]:
    """Cubics between these distances, and about how many times too long each piece is."""
    lengths = ends - starts
    states = profile.states(starts[:, None] + lengths[:, None] * _NODES)
    position, velocity, acceleration, attitude, _, speed = states
    attitude[..., 2] = np.unwrap(attitude[..., 2], axis=1)
    spans = lengths * (1 / speed @ _WHOLE_INTEGRAL)
    middles = lengths * (1 / speed @ _HALF_INTEGRAL)

    turned = (attitude - attitude[:, :1]).transpose(0, 2, 1)
    first_rate = turned @ _FIRST_SLOPE * (speed[:, :1] / lengths[:, None])
    last_rate = turned @ _LAST_SLOPE * (speed[:, -1:] / lengths[:, None])
    rotation = monotone_hermite(spans, attitude[:, 0], attitude[:, -1], first_rate, last_rate)
    end_states = position[:, 0], position[:, -1], velocity[:, 0], velocity[:, -1]
    path = hermite(spans, *end_states)
    # A cubic could pass the altitude that it levels off at, and so break a ceiling that it touches.
    one_way = velocity[:, 0, 2] * velocity[:, -1, 2] >= 0
    heights = monotone_hermite(spans, *(values[:, 2:] for values in end_states))
    path[one_way, 2] = heights[one_way, 0]
    rates = hermite(spans, velocity[:, 0], velocity[:, -1], acceleration[:, 0], acceleration[:, -1])

    position_error = np.abs(values_at(path, middles) - position[:, 2]).max(axis=1)
    attitude_error = np.abs(values_at(rotation, middles) - attitude[:, 2]).max(axis=1)
    # A cubic's error falls as the fourth power of its length.
    excess = np.maximum.reduce(
        [
            (position_error / _POSITION_ERROR) ** 0.25,
            (attitude_error / _ATTITUDE_ERROR) ** 0.25,
            np.ptp(attitude, axis=1).sum(axis=1) / _MAX_ROTATION,
            np.ptp(np.log(speed), axis=1) / _MAX_SPEED_CHANGE,
        ]
    )
    return _Pieces(starts, ends, spans, path, rotation, rates), excess


def _cut(starts: Floats, ends: Floats, excess: Floats) -> tuple[Floats, Floats]:
    """The starts and ends of equal parts of each piece."""
    counts = np.minimum(np.ceil(excess), _MOST_CUTS).astype(np.int64)
    piece = np.repeat(np.arange(len(counts)), counts)
    part = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    length = ((ends - starts) / counts)[piece]
    return starts[piece] + part * length, starts[piece] + (part + 1) * length
