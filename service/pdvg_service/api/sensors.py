"""Reads the aiding sensors."""

import math
from collections.abc import Sequence

from google.protobuf.message import Message

from pdvg.v1 import navigation_pb2, scenario_pb2
from pdvg_service.api import limits, ranges
from pdvg_service.api.coordinates import Coordinates
from pdvg_service.api.problems import Problems
from pdvg_service.api.regions import read_region
from pdvg_service.engine.models.sensors.altimeter import Altimeter
from pdvg_service.engine.models.sensors.fix_area import FixArea
from pdvg_service.engine.models.sensors.gps import Gps
from pdvg_service.engine.models.sensors.heading import HeadingSensor
from pdvg_service.engine.models.sensors.sensor import Sensor
from pdvg_service.engine.models.sensors.velocity import VelocitySensor


class SensorReader:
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
            read_period(self._problems, message, path),
            self._sigma(message, path, "horizontal_sigma_m", Gps.horizontal_sigma),
            self._sigma(message, path, "vertical_sigma_m", Gps.vertical_sigma),
            self._problems.plain(message, path, "horizontal_bias_sigma_m", ranges.SENSOR_BIAS),
            self._problems.plain(message, path, "vertical_bias_sigma_m", ranges.SENSOR_BIAS),
            self._bias_time(message, path),
        )
        return None if message.disabled else sensor

    def altimeter(self) -> Altimeter | None:
        message, path = self._message.altimeter, f"{self._path}.altimeter"
        sensor = Altimeter(
            read_period(self._problems, message, path),
            self._sigma(message, path, "sigma_m", Altimeter.sigma),
            self._problems.plain(message, path, "bias_sigma_m", ranges.SENSOR_BIAS),
            self._bias_time(message, path),
        )
        return None if message.disabled else sensor

    def heading(self) -> HeadingSensor | None:
        message, path = self._message.heading, f"{self._path}.heading"
        sigma = HeadingSensor.sigma
        if message.HasField("sigma_deg"):
            sigma = math.radians(self._sigma(message, path, "sigma_deg", 0, ranges.HEADING_SIGMA))
        sensor = HeadingSensor(
            read_period(self._problems, message, path),
            sigma,
            message.available_when_denied,
            math.radians(
                self._problems.plain(message, path, "bias_sigma_deg", ranges.ATTITUDE_SIGMA)
            ),
            self._bias_time(message, path),
        )
        return None if message.disabled else sensor

    def velocity(self) -> VelocitySensor | None:
        if not self._message.HasField("velocity"):
            return None
        message, path = self._message.velocity, f"{self._path}.velocity"
        noise_range = self._noise_range(ranges.VELOCITY_SENSOR_SIGMA)
        return VelocitySensor(
            read_period(self._problems, message, path),
            self._problems.required(message, path, "sigma_mps", noise_range),
            self._problems.plain(message, path, "bias_sigma_mps", ranges.VELOCITY_SIGMA),
            self._bias_time(message, path),
        )

    def _sigma(
        self,
        message: Message,
        path: str,
        name: str,
        default: float,
        bounds: ranges.Range = ranges.SENSOR_SIGMA,
    ) -> float:
        return self._problems.optional(message, path, name, self._noise_range(bounds), default)

    def _bias_time(self, message: Message, path: str) -> float:
        return self._problems.optional(
            message, path, "bias_time_s", ranges.BIAS_TIME, Sensor.bias_time
        )

    def _noise_range(self, bounds: ranges.Range) -> ranges.Range:
        return (0, bounds[1]) if self._perfect_allowed else bounds


def read_fix_areas(
    problems: Problems,
    coordinates: Coordinates,
    messages: Sequence[scenario_pb2.FixArea],
    path: str,
) -> tuple[FixArea, ...]:
    areas = []
    for index, message in enumerate(messages):
        where = f"{path}[{index}]"
        sigma = problems.required(message, where, "sigma_m", ranges.SENSOR_SIGMA)
        period = read_period(problems, message, where)
        if problems.present(message, where, "region"):
            name = f"fix-area-{index + 1}"
            region = read_region(problems, coordinates, message.region, f"{where}.region", name)
            areas.append(FixArea(region, sigma, period))
    return tuple(areas)


def read_period(problems: Problems, message: Message, path: str) -> float:
    period = problems.optional(message, path, "period_s", ranges.PERIOD, 1.0)
    # The slack lets through a period that has been a 32-bit float.
    if period < limits.MIN_PERIOD_S * (1 - 1e-6) and not getattr(message, "disabled", False):
        problems.add_excess(
            f"{path}.period_s", f"{1 / period:g} Hz; the limit is {1 / limits.MIN_PERIOD_S:g}"
        )
    return period
