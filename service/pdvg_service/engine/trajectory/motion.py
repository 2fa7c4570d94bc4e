"""The aircraft's state at any time, from smooth pieces."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.compiled.vectors import Vector, apply, phasor, rotation_by, transpose
from pdvg_service.engine.models.earth import FLAT, GRAVITY
from pdvg_service.engine.models.kinematics import Kinematics, kinematics_of
from pdvg_service.engine.trajectory.fillet import (
    bank_angle,
    bank_phasor,
    bearing_on,
    curve_point,
    displaced,
)
from pdvg_service.engine.types.arrays import Floats, Records, record_type

PIECE = record_type(
    stride=(),  # The longest step over which attitude and force may be held at their middle values.
    steady=bool,  # Whether the motion changes so slowly that the filter may jump along the piece.
    acceleration=(),  # A bound on the size of the position's second derivative within the piece.
    jerk=(),  # The same for its third derivative.
    # The rest place a piece that is not sampled by one point on it. On a clothoid, the curvature
    # there is 0.
    anchor_time=(),
    north=(),
    east=(),
    yaw=(),
    curvature=(),
    rate=(),  # Of curvature, per metre flown.
    # The cosine and sine of that yaw, and of the pitch, which every pose on the piece needs.
    yaw_phasor=(2,),
    pitch_phasor=(2,),
)

STRIDE_ANGLE = 0.1
"""Radians of attitude change per stride. Holding the middle value errs by its square over 24."""
POSITION_ROW, ATTITUDE_ROW, VELOCITY_ROW, CUBIC_ROWS = 0, 3, 6, 9
"""Where each of the three vectors starts among a piece's cubics, and how many cubics there are."""
_STRETCH_ROUNDING = 1e-6
"""A time within this share of a stretch of its end is in the next one."""


@by_reference
class Motion(NamedTuple):
    """Time runs from 0. Within a piece, each attitude angle is monotonic."""

    times: Floats
    """(n + 1,) the pieces' ends."""
    pieces: Records
    """(n,) of type PIECE."""
    cubics: Floats
    """(n, 9, 4) cubics in the time since each piece began, highest power first: the position, the
    attitude and the velocity over the ground. The specific force follows from the velocity, which
    has cubics of its own so that it can be smoothed while the position holds at a track's samples.
    """
    sampled: bool
    """Whether `cubics` hold the motion. If not, it is a level route at one speed in still air, and
    each piece is an exact straight line, clothoid or arc."""
    speed: float
    """This, `down` and `pitch` are those of a route at its start."""
    down: float
    pitch: float
    ground_times: Floats = np.empty(0)
    """On the round earth, all of the above is in the plane onto which the path was unrolled. These
    are then the (m + 1,) ends of the cells in which `ground_cubics` say where it really is."""
    ground_cubics: Floats = np.empty((0, 2, 4, 3))
    """(m, 2, 4, 3) as `placement` reads them."""
    chart_axes: Floats = np.empty((0, 4, 2))
    """(n, 4, 2) only for a flight that is drawn in a chart: cubics for the chart's image of one
    metre along the first level axis."""


@dataclass(frozen=True, eq=False)
class Flight:
    motion: Motion
    length: float
    start_time: float
    """On the caller's clock, as is end_time."""
    end_time: float
    waypoint_times: Floats
    """From the start of the flight, when each of the caller's waypoints or samples is passed. A
    corner is passed at the middle of its fillet."""
    part_times: Floats
    """For a route, the ends of its straights, clothoids and arcs: see `route.PIECES_PER_LEG`. A
    part is one piece of a level route in still air, and may be many pieces otherwise."""
    warnings: tuple[str, ...] = ()
    """Reasons to think that this is not the flight that the caller meant."""

    @property
    def duration(self) -> float:
        return float(self.motion.times[-1])

    def states(self, times: Floats) -> Floats:
        """(n, 12) pose, then specific force and angular rate in the body frame.

        `times` count from the start of the flight.
        """
        return states_along(self.motion, times)

    def velocities(self, times: Floats) -> Floats:
        """(n, 3) the velocity over the ground, in NED."""
        velocities = np.empty((len(times), 3))
        _fill_velocities(self.motion, np.array(times, dtype=float), velocities)
        return velocities


def states_along(motion: Motion, times: Floats) -> Floats:
    """As `Flight.states`."""
    states = np.empty((len(times), 12))
    _fill_states(motion, np.array(times, dtype=float), states)
    return states


@inner
def is_steady(motion: Motion, piece: int) -> bool:
    """Whether the motion changes slowly if at all, as it does along a leg."""
    return bool(motion.pieces[piece].steady)


@inner
def stretch_at(motion: Motion, piece: int, time: float) -> tuple[float, float]:
    """The start and end of the stretch that `time` is in. The stretches of a piece are its equal
    parts of at most one stride, over each of which the filter may hold the motion constant."""
    start, end = motion.times[piece], motion.times[piece + 1]
    if end - start <= motion.pieces[piece].stride:
        return start, end
    count = math.ceil((end - start) / motion.pieces[piece].stride)
    length = (end - start) / count
    index = min(max(math.floor((time - start) / length + _STRETCH_ROUNDING), 0), count - 1)
    return start + index * length, end if index == count - 1 else start + (index + 1) * length


@inner
def position_at(motion: Motion, piece: int, time: float) -> Vector:
    """North, east and down."""
    if motion.sampled:
        return _values(motion.cubics[piece], POSITION_ROW, time - motion.times[piece])
    p = motion.pieces[piece]
    step = curve_point(p.curvature, p.rate, motion.speed * (time - p.anchor_time))
    north, east = displaced(p.north, p.east, (p.yaw_phasor[0], p.yaw_phasor[1]), step)
    return north, east, motion.down


@inner
def kinematics_at(motion: Motion, piece: int, time: float) -> Kinematics:
    """On the flat earth."""
    if not motion.sampled:
        return _level_kinematics(motion, piece, time)
    cubics, t = motion.cubics[piece], time - motion.times[piece]
    attitude, velocity = _values(cubics, ATTITUDE_ROW, t), _values(cubics, VELOCITY_ROW, t)
    north, east, down = _slopes(cubics, VELOCITY_ROW, t)
    return kinematics_of(attitude, velocity, (north, east, down - GRAVITY))


@inner
def _level_kinematics(motion: Motion, piece: int, time: float) -> Kinematics:
    """The nose points along the track, and the bank is that of a coordinated turn."""
    p, speed = motion.pieces[piece], motion.speed
    yaw, curvature = bearing_on(p, speed * (time - p.anchor_time))
    cos, sin = (p.yaw_phasor[0], p.yaw_phasor[1]) if p.steady else phasor(yaw)
    pitch, lateral = (p.pitch_phasor[0], p.pitch_phasor[1]), speed**2 * curvature
    return Kinematics(
        (bank_angle(speed, curvature), motion.pitch, yaw),
        rotation_by(bank_phasor(speed, curvature), pitch, (cos, sin)),
        (speed * cos, speed * sin, 0.0),
        (-lateral * sin, lateral * cos, -GRAVITY),
        FLAT,
    )


@inner
def _values(cubics: Floats, row: int, t: float) -> Vector:
    """Of the three cubics that start at a row."""
    return _value(cubics[row], t), _value(cubics[row + 1], t), _value(cubics[row + 2], t)


@inner
def _slopes(cubics: Floats, row: int, t: float) -> Vector:
    return _slope(cubics[row], t), _slope(cubics[row + 1], t), _slope(cubics[row + 2], t)


@inner
def _value(terms: Floats, t: float) -> float:
    return float(((terms[0] * t + terms[1]) * t + terms[2]) * t + terms[3])


@inner
def _slope(terms: Floats, t: float) -> float:
    return float((3 * terms[0] * t + 2 * terms[1]) * t + terms[2])


@inner
def _euler_rates(motion: Motion, piece: int, time: float) -> Vector:
    p = motion.pieces[piece]
    if motion.sampled:
        return _slopes(motion.cubics[piece], ATTITUDE_ROW, time - motion.times[piece])
    speed = motion.speed
    _, curvature = bearing_on(p, speed * (time - p.anchor_time))
    bank = speed**2 * curvature / GRAVITY
    return speed**3 * p.rate / GRAVITY / (1 + bank**2), 0.0, speed * curvature


@kernel
def _fill_states(motion: Motion, times: Floats, states: Floats) -> None:
    for i in range(len(times)):
        piece = cell_of(motion.times, times[i])
        position = position_at(motion, piece, times[i])
        state = kinematics_at(motion, piece, times[i])
        roll, pitch, _ = attitude = state.attitude
        body_force = apply(transpose(state.to_ned), state.force)
        roll_rate, pitch_rate, yaw_rate = _euler_rates(motion, piece, times[i])
        body_rate = (
            roll_rate - yaw_rate * math.sin(pitch),
            pitch_rate * math.cos(roll) + yaw_rate * math.sin(roll) * math.cos(pitch),
            yaw_rate * math.cos(roll) * math.cos(pitch) - pitch_rate * math.sin(roll),
        )
        for k in range(3):
            states[i, k], states[i, 3 + k] = position[k], attitude[k]
            states[i, 6 + k], states[i, 9 + k] = body_force[k], body_rate[k]


@kernel
def _fill_velocities(motion: Motion, times: Floats, velocities: Floats) -> None:
    for i in range(len(times)):
        velocity = kinematics_at(motion, cell_of(motion.times, times[i]), times[i]).velocity
        for k in range(3):
            velocities[i, k] = velocity[k]
