"""Reads the navigation system: as the filter assumes it, and as it really is."""

import math
from dataclasses import replace

from pdvg.v1 import navigation_pb2
from pdvg_service.api import ranges
from pdvg_service.api.problems import Problems
from pdvg_service.api.sensors import SensorReader
from pdvg_service.engine.models.navigation import (
    INDUSTRIAL_IMU,
    TACTICAL_IMU,
    Imu,
    InitialUncertainty,
    Navigation,
)

_GRADES: dict[int, Imu] = {
    navigation_pb2.IMU_GRADE_INDUSTRIAL: INDUSTRIAL_IMU,
    navigation_pb2.IMU_GRADE_TACTICAL: TACTICAL_IMU,
}
_INITIAL_SIGMAS = ("position_sigma_m", "velocity_sigma_mps", "attitude_sigma_deg")


def read_navigation(
    problems: Problems, message: navigation_pb2.Navigation, path: str
) -> Navigation:
    sensors = SensorReader(problems, message, path, perfect_allowed=False)
    navigation = Navigation(
        _read_imu(problems, message, path),
        sensors.gps(),
        sensors.altimeter(),
        sensors.heading(),
        other_sensors=tuple(filter(None, [sensors.velocity()])),
    )
    if not message.HasField("initial"):
        return navigation
    initial = _read_initial(problems, message.initial, f"{path}.initial", navigation.state_names)
    return replace(navigation, initial=initial)


def read_true_navigation(
    problems: Problems, message: navigation_pb2.Navigation, path: str, assumed: Navigation
) -> Navigation:
    """A part that is left out is as assumed. Both must measure at the same times."""
    sensors = SensorReader(problems, message, path, perfect_allowed=True)
    velocity = sensors.velocity()
    true = Navigation(
        _read_imu(problems, message, path) if message.WhichOneof("inertial") else assumed.imu,
        sensors.gps() if message.HasField("gps") else assumed.gps,
        sensors.altimeter() if message.HasField("altimeter") else assumed.altimeter,
        sensors.heading() if message.HasField("heading") else assumed.heading,
        assumed.initial,
        tuple(
            velocity if velocity and one.name == velocity.name else one
            for one in assumed.other_sensors
        ),
    )
    if message.HasField("initial"):
        initial = _read_initial(problems, message.initial, f"{path}.initial", true.state_names)
        true = replace(true, initial=initial)
    same = "must be the same as in scenario.navigation"
    for name in ("gps", "altimeter", "heading"):
        real, modelled = getattr(true, name), getattr(assumed, name)
        if (real is None) != (modelled is None):
            problems.add(f"{path}.{name}.disabled", same)
    if velocity and velocity not in true.other_sensors:
        problems.add(f"{path}.velocity", "must be left out, as scenario.navigation has none")
    periods = {sensor.name: sensor.period for sensor in assumed.sensors}
    for name, period in {sensor.name: sensor.period for sensor in true.sensors}.items():
        if abs(period - periods.get(name, period)) > 0:
            problems.add(
                f"{path}.{name}.period_s", f"{same}: {periods[name]:.15g}, not {period:.15g}"
            )
    if (
        true.heading
        and assumed.heading
        and true.heading.available_when_denied != assumed.heading.available_when_denied
    ):
        problems.add(f"{path}.heading.available_when_denied", same)
    return true


def _read_imu(problems: Problems, message: navigation_pb2.Navigation, path: str) -> Imu:
    if message.HasField("imu"):
        imu, where = message.imu, f"{path}.imu"
        return Imu.from_data_sheet(
            problems.required(
                imu, where, "velocity_random_walk_mps_per_sqrt_h", ranges.RANDOM_WALK
            ),
            problems.required(imu, where, "accelerometer_bias_g", ranges.ACCELEROMETER_BIAS),
            problems.required(imu, where, "angle_random_walk_deg_per_sqrt_h", ranges.RANDOM_WALK),
            problems.required(imu, where, "gyro_bias_deg_per_h", ranges.GYRO_BIAS),
            problems.optional(
                imu,
                where,
                "accelerometer_bias_time_s",
                ranges.BIAS_TIME,
                Imu.accelerometer_bias_time,
            ),
            problems.optional(imu, where, "gyro_bias_time_s", ranges.BIAS_TIME, Imu.gyro_bias_time),
        )
    if message.imu_grade == navigation_pb2.IMU_GRADE_UNSPECIFIED:
        problems.add(f"{path}.imu_grade", "is required, unless imu is given")
        return INDUSTRIAL_IMU
    return problems.choice(f"{path}.imu_grade", message.imu_grade, _GRADES)


def _read_initial(
    problems: Problems,
    message: navigation_pb2.InitialUncertainty,
    path: str,
    states: tuple[str, ...],
) -> InitialUncertainty:
    default = InitialUncertainty
    position = problems.optional(
        message, path, "position_sigma_m", ranges.POSITION_SIGMA, default.position_sigma
    )
    velocity = problems.optional(
        message, path, "velocity_sigma_mps", ranges.VELOCITY_SIGMA, default.velocity_sigma
    )
    degrees = problems.optional(message, path, "attitude_sigma_deg", ranges.ATTITUDE_SIGMA, None)
    attitude = default.attitude_sigma if degrees is None else math.radians(degrees)
    if not message.error_state:
        return InitialUncertainty(position, velocity, attitude)
    where = f"{path}.error_state"
    given = [field.name for field, _ in message.ListFields() if field.name in _INITIAL_SIGMAS]
    for name in given:
        problems.add(f"{path}.{name}", "cannot be given together with error_state")
    if given:
        problems.add(where, f"takes the place of {' and '.join(given)}")
    size = len(states)
    if len(message.error_state) != size * size:
        problems.add(
            where,
            f"must hold {size}x{size} = {size * size} values, not {len(message.error_state)}: "
            f"these sensors make {size} states, from {states[0]} to {states[-1]}",
        )
        return InitialUncertainty()
    covariance = problems.covariance(where, message.error_state, size, ranges.ERROR_STATE)
    return InitialUncertainty(error_state=covariance, state_names=states)
