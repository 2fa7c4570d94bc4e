"""Nonlinear strapdown navigators, each with its own sensor errors, corrected by shared gains.

The aircraft flies the nominal path, and each run is what its navigator makes of that. A run holds
its whole attitude. It holds position, velocity and biases as true minus estimated, which is the
same integration without the rounding of large coordinates.
"""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.matrices import aligned_zeros, width_for
from pdvg_service.engine.compiled.quaternion import (
    Quaternion,
    compose,
    from_euler,
    from_rotation_vector,
    quaternion_of,
    renormalised,
    to_matrix,
)
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.compiled.simd import LANES, load, store, zeros
from pdvg_service.engine.compiled.vectors import ZERO, Matrix, Vector, apply, cross, plus, vector_of
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.schedule import NO_STATE, ScheduledSensor
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.models.sensors.dispatch import residual_of
from pdvg_service.engine.models.sensors.sensor import Estimate
from pdvg_service.engine.models.states import (
    ACCELEROMETER_BIAS,
    ATTITUDE,
    FIRST_SENSOR_BIAS,
    GYRO_BIAS,
    POSITION,
    VELOCITY,
)
from pdvg_service.engine.simulation.noise import ErrorLaw, Stream, fill_normals
from pdvg_service.engine.simulation.nominal import (
    ACCELEROMETERS,
    FIRST_SENSOR,
    GYROS,
    NominalStep,
    NominalSteps,
)
from pdvg_service.engine.simulation.own_level import (
    believed_gravity,
    corrected_position,
    estimate_on_the_ellipsoid,
    own_level,
    true_height,
)
from pdvg_service.engine.trajectory.motion import Motion
from pdvg_service.engine.trajectory.placement import Place, is_round, kinematics_on_earth, place_on
from pdvg_service.engine.types.arrays import Bools, Floats, Records

_TRIAD_DRAWS = 6
"""Normal draws that a step takes for three accelerometers, or for three gyros."""


@by_reference
class Runs(NamedTuple):
    errors: Floats
    """(runs, width) by error state, on the true level axes. The attitude's entries are unused."""
    attitudes: Floats
    """(runs, 4) estimated, as quaternions."""
    stream: Stream
    draws: Floats
    """Scratch space, as are the next two."""
    residuals: Floats
    """(runs, channels)"""
    corrections: Floats
    """(runs, width)"""


def start_runs(nav: Filter, initial_errors: Floats, attitude: Floats, stream: Stream) -> Runs:
    """From (runs, n) error states and the true roll, pitch and yaw."""
    count, channels = len(initial_errors), int(nav.schedule.sensors["channels"].sum())
    runs = Runs(
        errors=aligned_zeros(count, width_for(nav.size)),
        attitudes=np.tile(from_euler((attitude[0], attitude[1], attitude[2])), (count, 1)),
        stream=stream,
        draws=np.empty(count * max(2 * _TRIAD_DRAWS, channels)),
        residuals=np.empty((count, channels)),
        corrections=aligned_zeros(count, width_for(nav.size)),
    )
    runs.corrections[:, : nav.size] = -initial_errors
    _start(runs, nav.motion)
    return runs


@inner
def attitude_of(runs: Runs, run: int) -> Quaternion:
    q = runs.attitudes
    return q[run, 0], q[run, 1], q[run, 2], q[run, 3]


@inner
def error_of(runs: Runs, run: int, first: int) -> Vector:
    return runs.errors[run, first], runs.errors[run, first + 1], runs.errors[run, first + 2]


@inner
def estimate_of(runs: Runs, run: int, truth: Place, round_earth: bool) -> Estimate:
    position, velocity = error_of(runs, run, POSITION), error_of(runs, run, VELOCITY)
    attitude = attitude_of(runs, run)
    if round_earth:
        return estimate_on_the_ellipsoid(truth, true_height(truth), position, velocity, attitude)
    return Estimate(position, velocity, attitude, attitude)


@kernel
def _start(runs: Runs, motion: Motion) -> None:
    """A run starts from the truth, and is "corrected" by the opposite of its initial errors."""
    _apply_corrections(runs, place_on(motion, 0, 0.0), is_round(motion))


@inner
def navigate(runs: Runs, nav: Filter, nominal: NominalSteps, first: int, last: int) -> None:
    """Takes every run through these steps of a block. It changes nothing of `nav`."""
    round_earth = is_round(nav.motion)
    for i in range(first, last):
        step = nominal.steps[i]
        if step.measured:
            place = place_on(nav.motion, step.piece, step.start)
            _form_residuals(runs, nav, nominal.due[i], step, place)
            _weigh_residuals(runs, nominal.gains[i][: step.measured])
            _apply_corrections(runs, place, round_earth)
        if round_earth:
            _before_integrating(runs, nav.motion, step)
        _integrate(runs, step, nominal.laws[i, ACCELEROMETERS], nominal.laws[i, GYROS])
        if round_earth:
            _turn_with_the_level(runs, nav.motion, step)
        _drift_sensor_biases(runs, nominal.laws[i][FIRST_SENSOR:])


@inner
def _form_residuals(runs: Runs, nav: Filter, due: Bools, step: NominalStep, place: Place) -> None:
    """Every channel draws its noise, due or not, so that the stream does not depend on outages."""
    count, channels = runs.residuals.shape
    fill_normals(runs.stream, runs.draws[: count * channels])
    truth, row, draw = kinematics_on_earth(nav.motion, step.piece, step.start), 0, 0
    for index, sensor in enumerate(nav.schedule.sensors):
        if due[index]:
            _measure(runs, sensor, truth, place, is_round(nav.motion), row, draw)
            row += sensor.channels
        draw += sensor.channels


@inner
def _measure(
    runs: Runs,
    sensor: ScheduledSensor,
    truth: Kinematics,
    place: Place,
    round_earth: bool,
    row: int,
    draw: int,
) -> None:
    """Each residual is the noisy measurement less what the run expects, over the noise's sigma."""
    count, channels = runs.residuals.shape
    for run in range(count):
        misfit = residual_of(sensor.model, truth, estimate_of(runs, run, place, round_earth))
        for k in range(len(misfit)):
            if k < sensor.channels:
                state = sensor.bias_states[k]
                bias = 0.0 if state == NO_STATE else runs.errors[run, state]
                noise = runs.draws[channels * run + draw + k]
                runs.residuals[run, row + k] = sensor.weights[k] * (misfit[k] + bias) + noise


@inner
def _weigh_residuals(runs: Runs, gains: Floats) -> None:
    """Each run's correction is K z."""
    corrections, residuals = runs.corrections, runs.residuals
    for c in range(0, corrections.shape[1], LANES):
        for run in range(len(corrections)):
            correction = zeros()
            for j in range(len(gains)):
                correction = correction + residuals[run, j] * load(gains, (j, c))
            store(corrections, (run, c), correction)


@inner
def _apply_corrections(runs: Runs, truth: Place, round_earth: bool) -> None:
    """Adds each run's correction to its estimate, and so takes it from its error. The attitude
    becomes exp(-[δθ×]) T̂. On the round earth, a correction is on the run's own level axes."""
    errors, corrections = runs.errors, runs.corrections
    for run in range(len(errors)):
        position, velocity = error_of(runs, run, POSITION), error_of(runs, run, VELOCITY)
        x, y, z = vector_of(corrections[run, ATTITUDE:])
        for c in range(0, errors.shape[1], LANES):
            store(errors, (run, c), load(errors, (run, c)) - load(corrections, (run, c)))
        if round_earth:
            own = own_level(truth, position)
            from_own, move = to_matrix(own.tilt), vector_of(corrections[run, POSITION:])
            change = apply(from_own, vector_of(corrections[run, VELOCITY:]))
            _set_error(runs, run, POSITION, corrected_position(truth, position, own, move))
            _set_error(runs, run, VELOCITY, plus(velocity, -1.0, change))
            x, y, z = apply(from_own, (x, y, z))
        _set_attitude(runs, run, compose(from_rotation_vector(-x, -y, -z), attitude_of(runs, run)))


@inner
def _before_integrating(runs: Runs, motion: Motion, step: NominalStep) -> None:
    """The round earth's part of a step. The errors are carried over half of it on the turning level
    axes, and then feel the gravity of the wrong place. The other half follows the integration."""
    h, truth = step.length, place_on(motion, step.piece, step.start + step.length / 2)
    _turn_with_the_level(runs, motion, step)
    gravity = believed_gravity(truth, ZERO)
    for run in range(len(runs.errors)):
        position, velocity = error_of(runs, run, POSITION), error_of(runs, run, VELOCITY)
        pull = plus(gravity, -1.0, believed_gravity(truth, plus(position, h / 2, velocity)))
        # The whole step's gain in velocity comes first, so it moves the position twice too far.
        _set_error(runs, run, VELOCITY, plus(velocity, h, pull))
        _set_error(runs, run, POSITION, plus(position, -h * h / 2, pull))


@inner
def _turn_with_the_level(runs: Runs, motion: Motion, step: NominalStep) -> None:
    """For half a step: δp' = -ρ × δp, δv' = -(2 Ω + ρ) × δv, and T̂' = -[(Ω + ρ)×] T̂."""
    earth = kinematics_on_earth(motion, step.piece, step.start + step.length / 2).earth
    of_position = _rotation(-step.length / 2, earth.transport)
    of_velocity = _rotation(-step.length / 2, plus(earth.transport, 2.0, earth.rotation))
    of_attitude = quaternion_of(step.level_turn)
    for run in range(len(runs.errors)):
        _set_error(runs, run, POSITION, apply(of_position, error_of(runs, run, POSITION)))
        _set_error(runs, run, VELOCITY, apply(of_velocity, error_of(runs, run, VELOCITY)))
        _set_attitude(runs, run, compose(of_attitude, attitude_of(runs, run)))


@inner
def _rotation(duration: float, rate: Vector) -> Matrix:
    return to_matrix(
        from_rotation_vector(duration * rate[0], duration * rate[1], duration * rate[2])
    )


@inner
def _integrate(runs: Runs, step: NominalStep, accelerometers: ErrorLaw, gyros: ErrorLaw) -> None:
    """One strapdown step, on the ideal increments plus what bias and noise add to them."""
    errors, h = runs.errors, step.length
    first, second = quaternion_of(step.first_turn), quaternion_of(step.second_turn)
    velocity, position = vector_of(step.body_velocity), vector_of(step.body_position)
    fill_normals(runs.stream, runs.draws[: 2 * _TRIAD_DRAWS * len(errors)])
    for run in range(len(errors)):
        draws = runs.draws[2 * _TRIAD_DRAWS * run :]
        push = _sense(errors[run, ACCELEROMETER_BIAS:], accelerometers, draws)
        twist = _sense(errors[run, GYRO_BIAS:], gyros, draws[_TRIAD_DRAWS:])
        half = from_rotation_vector(twist[0] / 2, twist[1] / 2, twist[2] / 2)
        middle = compose(compose(attitude_of(runs, run), first), half)
        _set_attitude(runs, run, renormalised(compose(middle, compose(half, second))))
        # A twist that builds up over the step moves the position less than its middle value says.
        scrolled = plus(position, -h / 12, cross(twist, velocity))
        to_ned = to_matrix(middle)
        gained = apply(to_ned, plus(velocity, 1.0, push))
        moved = apply(to_ned, plus(scrolled, h / 2, push))
        for k in range(3):
            drift = h * errors[run, VELOCITY + k]
            errors[run, POSITION + k] += drift + (step.ned_position[k] - moved[k])
            errors[run, VELOCITY + k] += step.ned_velocity[k] - gained[k]


@inner
def _sense(bias: Floats, law: ErrorLaw, draws: Floats) -> Vector:
    """Moves a triad's biases on by a step, and returns the error in its increments."""
    x, y, z = bias[0], bias[1], bias[2]
    for k in range(3):
        bias[k] = law.decay * bias[k] + law.bias_noise * draws[k]
    return (
        law.bias_effect * x + law.shared_noise * draws[0] + law.own_noise * draws[3],
        law.bias_effect * y + law.shared_noise * draws[1] + law.own_noise * draws[4],
        law.bias_effect * z + law.shared_noise * draws[2] + law.own_noise * draws[5],
    )


@inner
def _drift_sensor_biases(runs: Runs, laws: Records) -> None:
    errors, draws = runs.errors, runs.draws[: len(runs.errors)]
    for k, law in enumerate(laws):
        fill_normals(runs.stream, draws)
        for run in range(len(errors)):
            bias = errors[run, FIRST_SENSOR_BIAS + k]
            errors[run, FIRST_SENSOR_BIAS + k] = law.decay * bias + law.bias_noise * draws[run]


@inner
def _set_error(runs: Runs, run: int, first: int, error: Vector) -> None:
    for k in range(3):
        runs.errors[run, first + k] = error[k]


@inner
def _set_attitude(runs: Runs, run: int, q: Quaternion) -> None:
    for k in range(4):
        runs.attitudes[run, k] = q[k]
