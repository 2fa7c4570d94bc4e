"""What all simulated runs share, step by step: the ideal IMU increments and the filter's gains.

The increments are those of the nominal motion, with its coning and sculling, so a run without
errors stays on the nominal path whatever the step.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.matrices import (
    add_scaled,
    aligned_copy,
    aligned_empty,
    inner_product,
    scale_into,
)
from pdvg_service.engine.compiled.quaternion import (
    compose,
    from_euler,
    from_rotation_vector,
    inverse,
    to_matrix,
)
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.compiled.vectors import ZERO, apply, plus, set_entries, transpose
from pdvg_service.engine.filter.covariance import measure, step_end
from pdvg_service.engine.filter.held_steps import hold, is_held, nothing_held
from pdvg_service.engine.filter.kalman import propagate
from pdvg_service.engine.filter.measurements import Measurements
from pdvg_service.engine.filter.navigator import Filter, Navigator
from pdvg_service.engine.filter.workload import count_steps
from pdvg_service.engine.models.states import POSITION
from pdvg_service.engine.simulation.noise import ERROR_LAW, fill_error_law
from pdvg_service.engine.trajectory.motion import Motion, kinematics_at
from pdvg_service.engine.trajectory.placement import kinematics_on_earth
from pdvg_service.engine.types.arrays import Bools, Floats, Ints, Records, record_type

LONGEST_STEP = 1.0
"""Seconds. The strapdown integration holds each sensor error constant over a step."""
_BLOCK = 512
_RESOLUTION = 8
"""Steps within the time that IMU noise takes to build up the position error of the moment."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)

STEP = record_type(
    start=(),
    length=(),
    piece=int,  # Of the flight.
    measured=int,  # How many rows of measurements open it.
    # The body's rotation in inertial space over each half of the step, as a quaternion, and the
    # rotation that undoes half a step's turning of the level axes.
    first_turn=(4,),
    second_turn=(4,),
    level_turn=(4,),
    # The first and second integrals of specific force: in NED, and on the body axes of the middle.
    ned_velocity=(3,),
    ned_position=(3,),
    body_velocity=(3,),
    body_position=(3,),
)
NominalStep = Any
"""One record of type STEP."""


@by_reference
class NominalSteps(NamedTuple):
    """Consecutive steps. Each opens with its measurements."""

    steps: Records
    due: Bools
    """(n, sensors) which sensors measure."""
    gains: Floats
    """(n, channels, width) Kᵀ for their rows in order, for residuals scaled to unit noise."""
    laws: Records
    """(n, processes) of type ERROR_LAW, for the rows of `error_processes`."""
    marks: Ints
    """How many of the steps come before each sample that falls in this block."""
    sample_times: Floats


class Block(NamedTuple):
    nominal: NominalSteps
    samples: slice
    reached: float


PROCESS = record_type(white_density=(), bias_density=(), bias_time=())
ACCELEROMETERS, GYROS, FIRST_SENSOR = 0, 1, 2
"""The rows of `error_processes`."""


def error_processes(navigator: Navigator) -> Records:
    """What drives the accelerometers, the gyros, and then each bias state of the other sensors."""
    imu, biases = navigator.navigation.imu, navigator.navigation.biases
    of_imu = imu.biases()
    rows = [
        (imu.velocity_random_walk**2, of_imu[0].density, of_imu[0].time),
        (imu.angle_random_walk**2, of_imu[-1].density, of_imu[-1].time),
        *((0.0, bias.density, bias.time) for bias in biases[len(of_imu) :]),
    ]
    return np.array(rows, PROCESS)


def nominal_blocks(
    navigator: Navigator, nav: Filter, times: Floats, most_samples: int
) -> Iterator[Block]:
    """The flight up to the last of `times`. Each block overwrites the one before."""
    sensors, processes = nav.schedule.sensors, error_processes(navigator)
    whole = NominalSteps(
        np.empty(_BLOCK, STEP),
        np.empty((_BLOCK, len(sensors)), dtype=np.bool_),
        aligned_empty(_BLOCK, int(sensors["channels"].sum()), len(navigator.initial)),
        np.empty((_BLOCK, len(processes)), ERROR_LAW),
        np.empty(most_samples, dtype=np.int64),
        np.empty(most_samples),
    )
    covariance, time, done = aligned_copy(navigator.initial), 0.0, 0
    while done < len(times):
        wanted = times[done : done + most_samples]
        time, n, taken = _fill_block(
            nav, processes, nothing_held(), covariance, time, wanted, whole
        )
        nominal = whole._replace(steps=whole.steps[:n], marks=whole.marks[:taken])
        yield Block(nominal, slice(done, done + taken), time)
        done += taken


def steps_of_a_run(nav: Filter, times: Floats) -> float:
    """About how many, before any is split to resolve the noise."""
    last, sensors = float(times[-1]), nav.schedule.sensors
    slow = sensors["period"][~sensors["local"]].min(initial=math.inf) > LONGEST_STEP
    return count_steps(nav, last, jumping=False) + float(slow) * last / LONGEST_STEP + len(times)


@kernel
def _fill_block(
    nav: Filter,
    processes: Records,
    held: Records,
    covariance: Floats,
    time: float,
    times: Floats,
    nominal: NominalSteps,
) -> tuple[float, int, int]:
    """Returns the time reached, and the counts of steps and of samples."""
    count, taken = 0, 0
    while taken < len(times) and count + _RESOLUTION <= len(nominal.steps):
        limit = min(times[taken], nav.motion.times[-1])
        if limit <= time:
            nominal.marks[taken], nominal.sample_times[taken] = count, limit
            taken += 1
            continue
        piece = cell_of(nav.motion.times, time)
        end = step_end(nav, piece, time, limit)
        if end - time > LONGEST_STEP * 1.001:
            end = time + (end - time) / math.ceil((end - time) / LONGEST_STEP)
        measured = measure(nav, covariance, piece, time, end)
        _keep_measurements(nav.measurements, measured, nominal.due[count], nominal.gains[count])
        if not is_held(nav, held, piece, time, end):
            hold(nav, held, nav.dynamics, piece, time, end, nav.step)
        propagate(covariance, nav.step.transition, nav.step.noise, nav.scratch)
        parts = _parts(nav.step.noise, covariance)
        length = (end - time) / parts
        for part in range(parts):
            step, last = nominal.steps[count], end if part + 1 == parts else time + length
            step.start, step.length, step.piece = time, last - time, piece
            step.measured = 0 if part else measured
            _fill_increments(nav.motion, step, last)
            for k, p in enumerate(processes):
                law = nominal.laws[count, k]
                fill_error_law(length, p.white_density, p.bias_density, p.bias_time, law)
            count, time = count + 1, last
    return time, count, taken


@inner
def _keep_measurements(measurements: Measurements, count: int, due: Bools, joint: Floats) -> None:
    """A run forms all its residuals at once, so each gain takes in the updates that follow it."""
    for index in range(len(due)):
        due[index] = False
    for j in range(count):
        due[measurements.origins[j].sensor] = True
        scale_into(1.0, measurements.gains[j], joint[j])
        for later in range(j + 1, count):
            seen = inner_product(joint[j], measurements.rows[later])
            add_scaled(joint[j], -seen, measurements.gains[later])


@inner
def _parts(noise: Floats, covariance: Floats) -> int:
    """Into how many equal parts a step must be cut, as each holds its noise constant.

    Noise builds up position variance as t⁵ by way of tilt, and as t³ in the vertical.
    """
    parts = 1
    for axis, power in ((POSITION, 5), (POSITION + 1, 5), (POSITION + 2, 3)):
        added, whole = noise[axis, axis], covariance[axis, axis]
        while parts < _RESOLUTION and added > whole * (parts / _RESOLUTION) ** power:
            parts += 1
    return parts


@inner
def _fill_increments(motion: Motion, step: NominalStep, end: float) -> None:
    start, length, piece = step.start, step.length, step.piece
    opening = from_euler(kinematics_at(motion, piece, start).attitude)
    halfway = kinematics_on_earth(motion, piece, start + length / 2)
    middle = from_euler(halfway.attitude)
    x, y, z = plus(halfway.earth.rotation, 1.0, halfway.earth.transport)
    level = from_rotation_vector(x * length / 2, y * length / 2, z * length / 2)
    set_entries(step.level_turn, inverse(level))
    closing = from_euler(kinematics_at(motion, cell_of(motion.times, end), end).attitude)
    set_entries(step.first_turn, compose(inverse(opening), compose(level, middle)))
    set_entries(step.second_turn, compose(inverse(middle), compose(level, closing)))
    velocity, position = ZERO, ZERO
    for node in range(len(_NODES)):
        elapsed, weight = length * (_NODES[node] + 1) / 2, length * _WEIGHTS[node] / 2
        force = kinematics_on_earth(motion, piece, start + elapsed).force
        velocity = plus(velocity, weight, force)
        position = plus(position, weight * (length - elapsed), force)
    to_body = transpose(to_matrix(middle))
    set_entries(step.ned_velocity, velocity)
    set_entries(step.ned_position, position)
    set_entries(step.body_velocity, apply(to_body, velocity))
    set_entries(step.body_position, apply(to_body, position))
