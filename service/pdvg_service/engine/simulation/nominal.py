"""What all simulated runs share, step by step: the ideal IMU increments and the filter's gains.

The increments are those of the nominal motion, with its coning and sculling, so a run without
errors stays on the nominal path whatever the step.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.quaternion import compose, from_euler, inverse, to_matrix
from pdvg_service.engine.compiled.simd import WIDTH, matrices, put, row, total
from pdvg_service.engine.compiled.vectors import apply, transpose
from pdvg_service.engine.filter.covariance import (
    GAINS,
    NOISE,
    SENSORS,
    Filter,
    coast,
    count_steps,
    measure,
    step_end,
)
from pdvg_service.engine.filter.schedule import MEASUREMENTS
from pdvg_service.engine.trajectory.motion import Motion, state_at
from pdvg_service.engine.types.arrays import Floats, Ints

# Columns of a step: its length and the yaw at its start; the body's turn over each half, as
# quaternions; the first and second integrals of specific force, in NED and in the body frame of
# the middle; and `_sensor_errors` of the accelerometers and of the gyros.
LENGTH, START_YAW, FIRST_TURN, SECOND_TURN = 0, 1, 2, 6
NED_VELOCITY, NED_POSITION, BODY_VELOCITY, BODY_POSITION = 10, 13, 16, 19
ACCELEROMETER_ERRORS, GYRO_ERRORS, COLUMNS = 22, 27, 32

LONGEST_STEP = 1.0
_BLOCK = 512
_RESOLUTION = 8
"""Steps within the time that IMU noise takes to build up the position error of the moment."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Tape(NamedTuple):
    """Consecutive steps. Each opens with its measurements."""

    steps: Floats
    """(n, COLUMNS)"""
    due: Ints
    """(n,) a bit for each sensor that measures."""
    gains: Floats
    """(n, 5, 16) Kᵀ, for residuals scaled to unit noise."""
    marks: Ints
    """How many of the steps come before each sample that falls on this tape."""


class Block(NamedTuple):
    tape: Tape
    samples: slice
    reached: float


def tapes(nav: Filter, initial: Floats, times: Floats, most_samples: int) -> Iterator[Block]:
    """The flight up to the last of `times`. Each block overwrites the one before."""
    whole = Tape(
        np.empty((_BLOCK, COLUMNS)),
        np.empty(_BLOCK, dtype=np.int64),
        np.empty((_BLOCK, MEASUREMENTS, WIDTH)),
        np.empty(most_samples, dtype=np.int64),
    )
    covariance, time, done = matrices(), 0.0, 0
    covariance[:] = initial
    while done < len(times):
        time, n, taken = _record(nav, covariance, time, times[done : done + most_samples], whole)
        tape = Tape(whole.steps[:n], whole.due[:n], whole.gains[:n], whole.marks[:taken])
        yield Block(tape, slice(done, done + taken), time)
        done += taken


def steps_of_a_run(nav: Filter, times: Floats) -> float:
    """About how many, before any is split to resolve the noise."""
    last = float(times[-1])
    slow = min(nav.schedule.periods) > LONGEST_STEP
    return count_steps(nav, last, jumping=False) + slow * last / LONGEST_STEP + len(times)


@kernel
def _record(
    nav: Filter, covariance: Floats, time: float, times: Floats, tape: Tape
) -> tuple[float, int, int]:
    """Returns the time reached, and the counts of steps and of samples."""
    count, taken = 0, 0
    while taken < len(times) and count + _RESOLUTION <= len(tape.steps):
        limit = min(times[taken], nav.motion.times[-1])
        if limit <= time:
            tape.marks[taken] = count
            taken += 1
            continue
        piece = cell_of(nav.motion.times, time)
        end = step_end(nav, piece, time, limit)
        if end - time > LONGEST_STEP * 1.001:
            end = time + (end - time) / math.ceil((end - time) / LONGEST_STEP)
        due = measure(nav, covariance, piece, time, end)
        if due:
            _join_gains(nav.work[SENSORS], nav.work[GAINS], tape.gains[count])
        coast(nav, covariance, piece, time, end)
        parts = _parts(nav.work[NOISE], covariance)
        length = (end - time) / parts
        for part in range(parts):
            step = tape.steps[count]
            last = end if part + 1 == parts else time + length
            _increments(nav.motion, piece, time, last, step)
            imu, out = nav.imu, step[ACCELEROMETER_ERRORS:]
            _sensor_errors(
                length, imu.accelerometer, imu.accelerometer_bias, imu.accelerometer_time, out
            )
            _sensor_errors(length, imu.gyro, imu.gyro_bias, imu.gyro_time, step[GYRO_ERRORS:])
            tape.due[count] = 0 if part else due
            count, time = count + 1, last
    return time, count, taken


@inner
def _join_gains(sensors: Floats, gains: Floats, joint: Floats) -> None:
    """From the gains of one update after another to those of all at once."""
    for j in range(MEASUREMENTS):
        gain = row(gains, j)
        for later in range(j + 1, MEASUREMENTS):
            gain = gain - total(gain * row(sensors, later)) * row(gains, later)
        put(joint, j, gain)


@inner
def _parts(noise: Floats, covariance: Floats) -> int:
    """Into how many equal parts a step must be cut, as each holds its noise constant.

    Noise builds up position variance as t⁵ by way of tilt, and as t³ in the vertical.
    """
    parts = 1
    for axis, power in ((0, 5), (1, 5), (2, 3)):
        added, whole = noise[axis, axis], covariance[axis, axis]
        while parts < _RESOLUTION and added > whole * (parts / _RESOLUTION) ** power:
            parts += 1
    return parts


@inner
def _increments(motion: Motion, piece: int, start: float, end: float, step: Floats) -> None:
    length = end - start
    opening = state_at(motion, piece, start)[1]
    middle = from_euler(state_at(motion, piece, start + length / 2)[1])
    closing = from_euler(state_at(motion, cell_of(motion.times, end), end)[1])
    first = compose(inverse(from_euler(opening)), middle)
    second = compose(inverse(middle), closing)
    step[LENGTH], step[START_YAW] = length, opening[2]
    for k in range(4):
        step[FIRST_TURN + k], step[SECOND_TURN + k] = first[k], second[k]
    for k in range(NED_VELOCITY, BODY_VELOCITY):
        step[k] = 0.0
    for node in range(len(_NODES)):
        elapsed, weight = length * (_NODES[node] + 1) / 2, length * _WEIGHTS[node] / 2
        force = state_at(motion, piece, start + elapsed)[2]
        for k in range(3):
            step[NED_VELOCITY + k] += weight * force[k]
            step[NED_POSITION + k] += weight * force[k] * (length - elapsed)
    to_body = transpose(to_matrix(middle))
    for ned, body in ((NED_VELOCITY, BODY_VELOCITY), (NED_POSITION, BODY_POSITION)):
        step[body], step[body + 1], step[body + 2] = apply(
            to_body, (step[ned], step[ned + 1], step[ned + 2])
        )


@inner
def _sensor_errors(length: float, white: float, driving: float, tau: float, out: Floats) -> None:
    """The exact law, over a step, of a Gauss-Markov bias b and of the integral I of b plus white
    noise. With standard normal u and w:

    b ← out[0] b + out[1] u        I = out[2] b + out[3] u + out[4] w
    """
    x = length / tau
    half = math.tanh(x / 2)
    unexplained = x - 2 * half if x > 1e-2 else x**3 / 12 * (1 - x * x / 10)
    out[0], out[1] = math.exp(-x), math.sqrt(-driving * tau / 2 * math.expm1(-2 * x))
    out[2], out[3] = -tau * math.expm1(-x), tau * half * out[1]
    out[4] = math.sqrt(white * length + driving * tau**3 * unexplained)
