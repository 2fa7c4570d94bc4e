"""Nonlinear strapdown navigators, each with its own sensor errors, corrected by shared gains.

The aircraft flies the nominal path, and each run is what its navigator makes of that. A run holds
its whole attitude. It holds position, velocity and biases as true minus estimated, which is the
same integration without the rounding of large coordinates.
"""

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.quaternion import (
    compose,
    from_euler,
    from_rotation_vector,
    quaternion_of,
    renormalised,
    to_matrix,
)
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
from pdvg_service.engine.simulation.noise import ErrorLaw, Stream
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
from pdvg_service.engine.simulation.runs import (
    Runs,
    attitude_in,
    attitude_of,
    draw,
    perfect_runs,
    rotations_by,
    set_rows_in,
    set_triad_of,
    triad_in,
    triad_of,
)
from pdvg_service.engine.trajectory.motion import Motion
from pdvg_service.engine.trajectory.placement import Place, is_round, kinematics_on_earth, place_on
from pdvg_service.engine.types.arrays import Bools, Floats, Records

_TRIAD_DRAWS = 6
"""Normal draws that a step takes for three accelerometers, or for three gyros."""


def start_runs(nav: Filter, initial_errors: Floats, attitude: Floats, stream: Stream) -> Runs:
    """From (runs, n) error states and the true roll, pitch and yaw."""
    count, channels = len(initial_errors), int(nav.schedule.sensors["channels"].sum())
    truth = from_euler((attitude[0], attitude[1], attitude[2]))
    runs = perfect_runs(count, nav.size, channels, max(2 * _TRIAD_DRAWS, channels), truth, stream)
    runs.corrections[:, :count] = -initial_errors.T
    _start(runs, nav.motion)
    return runs


@inner
def flat_estimate_of(runs: Runs, run: int) -> Estimate:
    """What a run believes on the flat earth."""
    position, velocity = triad_of(runs.errors, POSITION, run), triad_of(runs.errors, VELOCITY, run)
    return Estimate(position, velocity, attitude_of(runs, run), attitude_of(runs, run))


@inner
def round_estimate_of(runs: Runs, run: int, truth: Place) -> Estimate:
    position, velocity, attitude, _ = flat_estimate_of(runs, run)
    return estimate_on_the_ellipsoid(truth, true_height(truth), position, velocity, attitude)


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
    draw(runs, len(runs.residuals))
    truth, row, channel = kinematics_on_earth(nav.motion, step.piece, step.start), 0, 0
    for index, sensor in enumerate(nav.schedule.sensors):
        if due[index]:
            _measure(runs, sensor, truth, place, is_round(nav.motion), row, channel)
            row += sensor.channels
        channel += sensor.channels


@inner
def _measure(
    runs: Runs,
    sensor: ScheduledSensor,
    truth: Kinematics,
    place: Place,
    round_earth: bool,
    row: int,
    channel: int,
) -> None:
    """Each residual is the noisy measurement less what the run expects, over the noise's sigma.
    They go in the rows from `row` on, and their noise is in the draws from `channel` on."""
    residuals = runs.residuals
    for run in range(runs.size):
        belief = round_estimate_of(runs, run, place) if round_earth else flat_estimate_of(runs, run)
        misfit = residual_of(sensor.model, truth, belief)
        for k in range(len(misfit)):
            if k < sensor.channels:
                residuals[row + k, run] = misfit[k]
    for k in range(sensor.channels):
        for run in range(0, runs.size, LANES):
            error = load(residuals, (row + k, run))
            if sensor.bias_states[k] != NO_STATE:
                error = error + load(runs.errors, (sensor.bias_states[k], run))
            noise = load(runs.draws, (channel + k, run))
            store(residuals, (row + k, run), sensor.weights[k] * error + noise)


@inner
def _weigh_residuals(runs: Runs, gains: Floats) -> None:
    """Each run's correction is K z."""
    for run in range(0, runs.size, LANES):
        for state in range(len(runs.corrections)):
            correction = zeros()
            for j in range(len(gains)):
                correction = correction + gains[j, state] * load(runs.residuals, (j, run))
            store(runs.corrections, (state, run), correction)


@inner
def _apply_corrections(runs: Runs, truth: Place, round_earth: bool) -> None:
    """Adds each run's correction to its estimate, and so takes it from its error. The attitude
    becomes exp(-[δθ×]) T̂."""
    errors, corrections = runs.errors, runs.corrections
    if round_earth:
        _onto_the_true_level(runs, truth)
    for run in range(0, runs.size, LANES):
        for state in range(len(errors)):
            left = load(errors, (state, run)) - load(corrections, (state, run))
            store(errors, (state, run), left)
        turn = rotations_by(-1.0, triad_in(corrections, ATTITUDE, run))
        set_rows_in(runs.attitudes, 0, run, compose(turn, attitude_in(runs, run)))


@inner
def _onto_the_true_level(runs: Runs, truth: Place) -> None:
    """On the round earth, a run makes its correction on its own level axes."""
    corrections = runs.corrections
    for run in range(runs.size):
        position = triad_of(runs.errors, POSITION, run)
        own = own_level(truth, position)
        left = corrected_position(truth, position, own, triad_of(corrections, POSITION, run))
        set_triad_of(corrections, POSITION, run, plus(position, -1.0, left))
        for first in (VELOCITY, ATTITUDE):
            turned = apply(to_matrix(own.tilt), triad_of(corrections, first, run))
            set_triad_of(corrections, first, run, turned)


@inner
def _before_integrating(runs: Runs, motion: Motion, step: NominalStep) -> None:
    """The round earth's part of a step. The errors are carried over half of it on the turning level
    axes, and then feel the gravity of the wrong place. The other half follows the integration."""
    h, truth = step.length, place_on(motion, step.piece, step.start + step.length / 2)
    _turn_with_the_level(runs, motion, step)
    errors, gravity = runs.errors, believed_gravity(truth, ZERO)
    for run in range(runs.size):
        position, velocity = triad_of(errors, POSITION, run), triad_of(errors, VELOCITY, run)
        pull = plus(gravity, -1.0, believed_gravity(truth, plus(position, h / 2, velocity)))
        # The whole step's gain in velocity comes first, so it moves the position twice too far.
        set_triad_of(errors, VELOCITY, run, plus(velocity, h, pull))
        set_triad_of(errors, POSITION, run, plus(position, -h * h / 2, pull))


@inner
def _turn_with_the_level(runs: Runs, motion: Motion, step: NominalStep) -> None:
    """For half a step: δp' = -ρ × δp, δv' = -(2 Ω + ρ) × δv, and T̂' = -[(Ω + ρ)×] T̂."""
    earth = kinematics_on_earth(motion, step.piece, step.start + step.length / 2).earth
    of_position = _rotation(-step.length / 2, earth.transport)
    of_velocity = _rotation(-step.length / 2, plus(earth.transport, 2.0, earth.rotation))
    errors, of_attitude = runs.errors, quaternion_of(step.level_turn)
    for run in range(0, runs.size, LANES):
        set_rows_in(errors, POSITION, run, apply(of_position, triad_in(errors, POSITION, run)))
        set_rows_in(errors, VELOCITY, run, apply(of_velocity, triad_in(errors, VELOCITY, run)))
        set_rows_in(runs.attitudes, 0, run, compose(of_attitude, attitude_in(runs, run)))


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
    draw(runs, 2 * _TRIAD_DRAWS)
    for run in range(0, runs.size, LANES):
        push = _sense(runs, run, ACCELEROMETER_BIAS, accelerometers, 0)
        twist = _sense(runs, run, GYRO_BIAS, gyros, _TRIAD_DRAWS)
        half = rotations_by(0.5, twist)
        middle = compose(compose(attitude_in(runs, run), first), half)
        set_rows_in(runs.attitudes, 0, run, renormalised(compose(middle, compose(half, second))))
        # A twist that builds up over the step moves the position less than its middle value says.
        scrolled = plus(position, -h / 12, cross(twist, velocity))
        to_ned = to_matrix(middle)
        gained = apply(to_ned, plus(velocity, 1.0, push))
        moved = apply(to_ned, plus(scrolled, h / 2, push))
        for k in range(3):
            drift, offset = load(errors, (VELOCITY + k, run)), load(errors, (POSITION + k, run))
            offset = offset + (h * drift + (step.ned_position[k] - moved[k]))
            store(errors, (POSITION + k, run), offset)
            store(errors, (VELOCITY + k, run), drift + (step.ned_velocity[k] - gained[k]))


@inner
def _sense(runs: Runs, run: int, first_bias: int, law: ErrorLaw, first_draw: int) -> Vector:
    """Moves a triad's biases on by a step, and returns the error in its increments."""
    bias = triad_in(runs.errors, first_bias, run)
    shared, own = triad_in(runs.draws, first_draw, run), triad_in(runs.draws, first_draw + 3, run)
    decayed = plus(ZERO, law.decay, bias)
    set_rows_in(runs.errors, first_bias, run, plus(decayed, law.bias_noise, shared))
    of_bias = plus(plus(ZERO, law.bias_effect, bias), law.shared_noise, shared)
    return plus(of_bias, law.own_noise, own)


@inner
def _drift_sensor_biases(runs: Runs, laws: Records) -> None:
    for k, law in enumerate(laws):
        draw(runs, 1)
        for run in range(0, runs.size, LANES):
            index = FIRST_SENSOR_BIAS + k, run
            bias, noise = load(runs.errors, index), load(runs.draws, (0, run))
            store(runs.errors, index, law.decay * bias + law.bias_noise * noise)
