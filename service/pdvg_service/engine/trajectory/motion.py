"""The aircraft's state at any time, from smooth pieces."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.compiled.vectors import Vector, apply, body_to_ned, transpose
from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.models.kinematics import Kinematics, kinematics_of
from pdvg_service.engine.trajectory.fillet import bank_angle, pose_on
from pdvg_service.engine.types.arrays import Floats, Records, record_type

PIECE = record_type(
    stride=(),  # The longest step over which attitude and force may be held at their middle values.
    acceleration=(),  # A bound on its size within the piece, as is `jerk`.
    jerk=(),
    # The rest place a route's piece by one point on it. On a clothoid, the curvature there is 0.
    anchor_time=(),
    north=(),
    east=(),
    yaw=(),
    curvature=(),
    rate=(),  # Of curvature, per metre flown.
)

STRIDE_ANGLE = 0.1
"""Radians of attitude change per stride. Holding the middle value errs by its square over 24."""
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
    """(n, 6, 4) for samples: a cubic in time for each part of the pose, highest power first."""
    sampled: bool
    speed: float
    """This, `down` and `pitch` hold for routes only."""
    down: float
    pitch: float


@dataclass(frozen=True, eq=False)
class Flight:
    motion: Motion
    length: float
    start_time: float
    """On the caller's clock, as is end_time."""
    end_time: float

    @property
    def duration(self) -> float:
        return float(self.motion.times[-1])

    def states(self, times: Floats) -> Floats:
        """(n, 12) pose, then specific force and angular rate in the body frame.

        `times` count from the start of the flight.
        """
        states = np.empty((len(times), 12))
        _fill_states(self.motion, np.array(times, dtype=float), states)
        return states

    def kinematics(self, time: float) -> Kinematics:
        """At one time from the start of the flight, by plain Python."""
        return kinematics_at(self.motion, cell_of(self.motion.times, time), time)


@inner
def is_steady(motion: Motion, piece: int) -> bool:
    """Whether this is a leg of a route, along which the motion changes slowly if at all."""
    return not motion.sampled and bool(motion.pieces[piece].acceleration == 0.0)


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
def kinematics_at(motion: Motion, piece: int, time: float) -> Kinematics:
    _, attitude, force = state_at(motion, piece, time)
    if motion.sampled:
        cubics, t = motion.cubics[piece], time - motion.times[piece]
        velocity = _cubic(cubics, 0, t)[1], _cubic(cubics, 1, t)[1], _cubic(cubics, 2, t)[1]
    else:
        velocity = motion.speed * math.cos(attitude[2]), motion.speed * math.sin(attitude[2]), 0.0
    return kinematics_of(attitude, velocity, force)


@inner
def state_at(motion: Motion, piece: int, time: float) -> tuple[Vector, Vector, Vector]:
    """Position, attitude and specific force in NED."""
    p = motion.pieces[piece]
    if motion.sampled:
        cubics, t = motion.cubics[piece], time - motion.times[piece]
        north, east, down = _cubic(cubics, 0, t), _cubic(cubics, 1, t), _cubic(cubics, 2, t)
        return (
            (north[0], east[0], down[0]),
            (_cubic(cubics, 3, t)[0], _cubic(cubics, 4, t)[0], _cubic(cubics, 5, t)[0]),
            (north[2], east[2], down[2] - GRAVITY),
        )
    distance = motion.speed * (time - p.anchor_time)
    x, y, yaw, curvature = pose_on(p, distance)
    lateral = motion.speed**2 * curvature
    return (
        (x, y, motion.down),
        (bank_angle(motion.speed, curvature), motion.pitch, yaw),
        (-lateral * math.sin(yaw), lateral * math.cos(yaw), -GRAVITY),
    )


@inner
def _cubic(cubics: Floats, component: int, t: float) -> Vector:
    """Value, first and second derivative."""
    terms = cubics[component]
    a, b, c, d = terms[0], terms[1], terms[2], terms[3]
    return ((a * t + b) * t + c) * t + d, (3 * a * t + 2 * b) * t + c, 6 * a * t + 2 * b


@inner
def _euler_rates(motion: Motion, piece: int, time: float) -> Vector:
    p = motion.pieces[piece]
    if motion.sampled:
        cubics, t = motion.cubics[piece], time - motion.times[piece]
        return _cubic(cubics, 3, t)[1], _cubic(cubics, 4, t)[1], _cubic(cubics, 5, t)[1]
    speed = motion.speed
    curvature = p.curvature + p.rate * speed * (time - p.anchor_time)
    bank = speed**2 * curvature / GRAVITY
    return speed**3 * p.rate / GRAVITY / (1 + bank**2), 0.0, speed * curvature


@kernel
def _fill_states(motion: Motion, times: Floats, states: Floats) -> None:
    for i in range(len(times)):
        piece = cell_of(motion.times, times[i])
        position, attitude, force = state_at(motion, piece, times[i])
        roll, pitch, yaw = attitude
        body_force = apply(transpose(body_to_ned(roll, pitch, yaw)), force)
        roll_rate, pitch_rate, yaw_rate = _euler_rates(motion, piece, times[i])
        body_rate = (
            roll_rate - yaw_rate * math.sin(pitch),
            pitch_rate * math.cos(roll) + yaw_rate * math.sin(roll) * math.cos(pitch),
            yaw_rate * math.cos(roll) * math.cos(pitch) - pitch_rate * math.sin(roll),
        )
        for k in range(3):
            states[i, k], states[i, 3 + k] = position[k], attitude[k]
            states[i, 6 + k], states[i, 9 + k] = body_force[k], body_rate[k]
