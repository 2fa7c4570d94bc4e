"""Nonlinear strapdown navigators, each with its own sensor errors, corrected by shared gains.

The aircraft flies the nominal path, and each run is what its navigator makes of that. A run holds
its whole attitude. It holds position, velocity and biases as true minus estimated, which is the
same integration without the rounding of large coordinates.
"""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.quaternion import (
    Quaternion,
    compose,
    from_euler,
    from_rotation_vector,
    renormalised,
    to_matrix,
)
from pdvg_service.engine.compiled.simd import STATES, WIDTH, put, row
from pdvg_service.engine.compiled.vectors import Vector, apply, cross, wrap
from pdvg_service.engine.filter.schedule import (
    ALTIMETER,
    GPS,
    HEADING,
    MEASUREMENTS,
    Schedule,
)
from pdvg_service.engine.models.inertial import (
    ACCELEROMETER,
    ATTITUDE,
    GYRO,
    POSITION,
    VELOCITY,
)
from pdvg_service.engine.simulation import nominal as column
from pdvg_service.engine.simulation.noise import Stream, fill_normals
from pdvg_service.engine.simulation.nominal import Tape
from pdvg_service.engine.types.arrays import Floats

_IMU_DRAWS = 12


class Runs(NamedTuple):
    errors: Floats
    """(n, 16) by error state. The attitude's entries only pass a rotation to `attitudes`."""
    attitudes: Floats
    """(n, 4) estimated."""
    stream: Stream
    draws: Floats
    """Scratch space."""


def start_runs(initial_errors: Floats, attitude: Floats, stream: Stream) -> Runs:
    """From (n, 15) error states and the true roll, pitch and yaw."""
    count = len(initial_errors)
    runs = Runs(
        np.zeros((count, WIDTH)), np.empty((count, 4)), stream, np.empty(count * _IMU_DRAWS)
    )
    runs.errors[:, :STATES] = initial_errors
    runs.attitudes[:] = from_euler((attitude[0], attitude[1], attitude[2]))
    _turn_estimates(runs)
    return runs


@inner
def attitude_of(runs: Runs, run: int) -> Quaternion:
    q = runs.attitudes
    return q[run, 0], q[run, 1], q[run, 2], q[run, 3]


@inner
def error_of(runs: Runs, run: int, first: int) -> Vector:
    return runs.errors[run, first], runs.errors[run, first + 1], runs.errors[run, first + 2]


@inner
def navigate(runs: Runs, schedule: Schedule, tape: Tape, first: int, last: int) -> None:
    """Takes every run through these steps of a tape."""
    for i in range(first, last):
        if tape.due[i]:
            _correct(runs, schedule, tape.due[i], tape.steps[i, column.START_YAW], tape.gains[i])
            _turn_estimates(runs)
        _integrate(runs, tape.steps[i])


@inner
def _correct(runs: Runs, schedule: Schedule, due: int, yaw: float, gains: Floats) -> None:
    """Each residual is the noisy measurement less what the run expects, over the noise's sigma."""
    errors, weights, cos, sin = runs.errors, schedule.weights, math.cos(yaw), math.sin(yaw)
    fill_normals(runs.stream, runs.draws[: MEASUREMENTS * len(errors)])
    for run in range(len(errors)):
        noise, corrected = runs.draws[MEASUREMENTS * run :], row(errors, run)
        if due & (1 << GPS):
            for j in range(3):
                residual = weights[j] * errors[run, POSITION + j] + noise[j]
                corrected = corrected - residual * row(gains, j)
        if due & (1 << ALTIMETER):
            residual = noise[3] - weights[3] * errors[run, POSITION + 2]
            corrected = corrected - residual * row(gains, 3)
        if due & (1 << HEADING):
            turn = _yaw_error(attitude_of(runs, run), cos, sin) + noise[4] / weights[4]
            residual = weights[4] * (turn if abs(turn) < math.pi else wrap(turn))
            corrected = corrected - residual * row(gains, 4)
        put(errors, run, corrected)


@inner
def _yaw_error(estimate: Quaternion, cos: float, sin: float) -> float:
    """The angle from the estimated yaw to the true one, whose cosine and sine are given."""
    (north, _, _), (east, _, _), _ = to_matrix(estimate)
    ahead, left = cos * north + sin * east, sin * north - cos * east
    if abs(left) < 0.01 * ahead:  # Exact to rounding, at a tenth of the cost.
        x = left / ahead
        return x * (1 - x * x * (1 / 3 - x * x * (1 / 5 - x * x * (1 / 7))))
    return math.atan2(left, ahead)


@kernel
def _turn_estimates(runs: Runs) -> None:
    """T̂ ← exp([δθ×]) T̂, for the δθ that has been added to each run's errors."""
    for run in range(len(runs.errors)):
        x, y, z = error_of(runs, run, ATTITUDE)
        _set_attitude(runs, run, compose(from_rotation_vector(x, y, z), attitude_of(runs, run)))
        for k in range(3):
            runs.errors[run, ATTITUDE + k] = 0.0


@inner
def _integrate(runs: Runs, step: Floats) -> None:
    """One strapdown step, on the ideal increments plus what bias and noise add to them."""
    errors, h = runs.errors, step[column.LENGTH]
    first, second = _quaternion(step, column.FIRST_TURN), _quaternion(step, column.SECOND_TURN)
    velocity, position = _vector(step, column.BODY_VELOCITY), _vector(step, column.BODY_POSITION)
    fill_normals(runs.stream, runs.draws)
    for run in range(len(errors)):
        draws = runs.draws[_IMU_DRAWS * run :]
        push = _sense(errors[run, ACCELEROMETER:], step[column.ACCELEROMETER_ERRORS :], draws)
        twist = _sense(errors[run, GYRO:], step[column.GYRO_ERRORS :], draws[6:])
        half = from_rotation_vector(twist[0] / 2, twist[1] / 2, twist[2] / 2)
        middle = compose(compose(attitude_of(runs, run), first), half)
        _set_attitude(runs, run, renormalised(compose(middle, compose(half, second))))
        # A twist that builds up over the step moves the position less than its middle value says.
        scrolled = _plus(position, -h / 12, cross(twist, velocity))
        to_ned = to_matrix(middle)
        gained = apply(to_ned, _plus(velocity, 1.0, push))
        moved = apply(to_ned, _plus(scrolled, h / 2, push))
        for k in range(3):
            drift = h * errors[run, VELOCITY + k]
            errors[run, POSITION + k] += drift + (step[column.NED_POSITION + k] - moved[k])
            errors[run, VELOCITY + k] += step[column.NED_VELOCITY + k] - gained[k]


@inner
def _sense(bias: Floats, law: Floats, draws: Floats) -> Vector:
    """Moves a triad's biases on by a step, and returns the error in its increments."""
    x, y, z = bias[0], bias[1], bias[2]
    for k in range(3):
        bias[k] = law[0] * bias[k] + law[1] * draws[k]
    return (
        law[2] * x + law[3] * draws[0] + law[4] * draws[3],
        law[2] * y + law[3] * draws[1] + law[4] * draws[4],
        law[2] * z + law[3] * draws[2] + law[4] * draws[5],
    )


@inner
def _set_attitude(runs: Runs, run: int, q: Quaternion) -> None:
    for k in range(4):
        runs.attitudes[run, k] = q[k]


@inner
def _plus(a: Vector, scale: float, b: Vector) -> Vector:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inner
def _vector(values: Floats, first: int) -> Vector:
    return values[first], values[first + 1], values[first + 2]


@inner
def _quaternion(values: Floats, first: int) -> Quaternion:
    return values[first], values[first + 1], values[first + 2], values[first + 3]
