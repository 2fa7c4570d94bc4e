"""Reads the navigation system: as the filter assumes it, and as it really is."""

import math

from pdvg.v1 import navigation_pb2
from pdvg_service.api import limits, ranges
from pdvg_service.api.problems import Problems
from pdvg_service.engine.models.navigation import (
    INDUSTRIAL_IMU,
    TACTICAL_IMU,
    Imu,
    InitialUncertainty,
    Navigation,
)
from pdvg_service.engine.models.sensors.altimeter import Altimeter
from pdvg_service.engine.models.sensors.gps import Gps
from pdvg_service.engine.models.sensors.heading import HeadingSensor

_GRADES: dict[int, Imu] = {
    navigation_pb2.IMU_GRADE_INDUSTRIAL: INDUSTRIAL_IMU,
    navigation_pb2.IMU_GRADE_TACTICAL: TACTICAL_IMU,
}
_INITIAL_SIGMAS = ("position_sigma_m", "velocity_sigma_mps", "attitude_sigma_deg")
_SensorMessage = navigation_pb2.Gps | navigation_pb2.Altimeter | navigation_pb2.HeadingSensor


def read_navigation(
    problems: Problems, message: navigation_pb2.Navigation, path: str
) -> Navigation:
    sensors = _Sensors(problems, message, path, perfect_allowed=False)
    return Navigation(
        _read_imu(problems, message, path),
        sensors.gps(),
        sensors.altimeter(),
        sensors.heading(),
        _read_initial(problems, message.initial, f"{path}.initial"),
    )


def read_true_navigation(
    problems: Problems, message: navigation_pb2.Navigation, path: str, assumed: Navigation
) -> Navigation:
    """A part that is left out is as assumed. Both must measure at the same times."""
    sensors = _Sensors(problems, message, path, perfect_allowed=True)
    true = Navigation(
        _read_imu(problems, message, path) if message.WhichOneof("inertial") else assumed.imu,
        sensors.gps() if message.HasField("gps") else assumed.gps,
        sensors.altimeter() if message.HasField("altimeter") else assumed.altimeter,
        sensors.heading() if message.HasField("heading") else assumed.heading,
        _read_initial(problems, message.initial, f"{path}.initial")
        if message.HasField("initial")
        else assumed.initial,
    )
    same = "must be the same as in scenario.navigation"
    for name in ("gps", "altimeter", "heading"):
        real, modelled = getattr(true, name), getattr(assumed, name)
        if (real is None) != (modelled is None):
            problems.add(f"{path}.{name}.disabled", same)
        elif real is not None and abs(real.period - modelled.period) > 0:
            problems.add(
                f"{path}.{name}.period_s", f"{same}: {modelled.period:.15g}, not {real.period:.15g}"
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


class _Sensors:
    """A filter cannot weigh a perfect measurement, but a real sensor may be taken as perfect."""

    def __init__(
        self,
        problems: Problems,
        message: navigation_pb2.Navigation,
        path: str,
        perfect_allowed: bool,
    ) -> None:
        self._problems = problems
        self._message = message
        self._path = path
        self._perfect_allowed = perfect_allowed

    def gps(self) -> Gps | None:
        message, path = self._message.gps, f"{self._path}.gps"
        sensor = Gps(
            self._period(message, path, Gps.period),
            self._sigma(message, path, "horizontal_sigma_m", Gps.horizontal_sigma),
            self._sigma(message, path, "vertical_sigma_m", Gps.vertical_sigma),
        )
        return None if message.disabled else sensor

    def altimeter(self) -> Altimeter | None:
        message, path = self._message.altimeter, f"{self._path}.altimeter"
        sensor = Altimeter(
            self._period(message, path, Altimeter.period),
            self._sigma(message, path, "sigma_m", Altimeter.sigma),
        )
        return None if message.disabled else sensor

    def heading(self) -> HeadingSensor | None:
        message, path = self._message.heading, f"{self._path}.heading"
        sigma = HeadingSensor.sigma
        if message.HasField("sigma_deg"):
            sigma = math.radians(self._sigma(message, path, "sigma_deg", 0, ranges.HEADING_SIGMA))
        period = self._period(message, path, HeadingSensor.period)
        sensor = HeadingSensor(period, sigma, message.available_when_denied)
        return None if message.disabled else sensor

    def _period(self, message: _SensorMessage, path: str, default: float) -> float:
        period = self._problems.optional(message, path, "period_s", ranges.PERIOD, default)
        # The slack lets through a period that has been a 32-bit float.
        if period < limits.MIN_PERIOD_S * (1 - 1e-6) and not message.disabled:
            self._problems.add_excess(
                f"{path}.period_s", f"{1 / period:g} Hz; the limit is {1 / limits.MIN_PERIOD_S:g}"
            )
        return period

    def _sigma(
        self,
        message: _SensorMessage,
        path: str,
        name: str,
        default: float,
        bounds: ranges.Range = ranges.SENSOR_SIGMA,
    ) -> float:
        bounds = (0, bounds[1]) if self._perfect_allowed else bounds
        return self._problems.optional(message, path, name, bounds, default)


def _read_initial(
    problems: Problems, message: navigation_pb2.InitialUncertainty, path: str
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
    return InitialUncertainty(
        error_state=problems.covariance(where, message.error_state, 15, ranges.ERROR_STATE)
    )
