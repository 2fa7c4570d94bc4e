"""A navigation system: its IMU, its aiding sensors, and how well it knows its start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.models.sensors.altimeter import Altimeter
from pdvg_service.engine.models.sensors.gps import Gps
from pdvg_service.engine.models.sensors.heading import HeadingSensor
from pdvg_service.engine.models.sensors.sensor import Availability, Sensor
from pdvg_service.engine.models.states import BODY_AXES, NAVIGATION_STATES, Bias
from pdvg_service.engine.types.arrays import Floats


@dataclass(frozen=True)
class Imu:
    """One-sigma errors of each axis, in SI units."""

    velocity_random_walk: float
    accelerometer_bias: float
    angle_random_walk: float
    gyro_bias: float
    accelerometer_bias_time: float = 3600.0
    gyro_bias_time: float = 3600.0

    @classmethod
    def from_data_sheet(
        cls,
        velocity_random_walk_mps_per_sqrt_h: float,
        accelerometer_bias_g: float,
        angle_random_walk_deg_per_sqrt_h: float,
        gyro_bias_deg_per_h: float,
        accelerometer_bias_time: float = 3600.0,
        gyro_bias_time: float = 3600.0,
    ) -> "Imu":
        return cls(
            velocity_random_walk_mps_per_sqrt_h / 60,
            accelerometer_bias_g * GRAVITY,
            math.radians(angle_random_walk_deg_per_sqrt_h) / 60,
            math.radians(gyro_bias_deg_per_h) / 3600,
            accelerometer_bias_time,
            gyro_bias_time,
        )

    def biases(self) -> list[Bias]:
        """These six are states even when their sigmas are zero."""
        triads = (
            ("accelerometer_bias", self.accelerometer_bias, self.accelerometer_bias_time),
            ("gyro_bias", self.gyro_bias, self.gyro_bias_time),
        )
        return [
            Bias(f"{name}_{axis}", sigma, time, name.upper())
            for name, sigma, time in triads
            for axis in BODY_AXES
        ]


INDUSTRIAL_IMU = Imu.from_data_sheet(0.1 / 3, 0.001 / 3, 0.2 / 3, 10 / 3)
TACTICAL_IMU = Imu.from_data_sheet(0.03 / 3, 0.0001 / 3, 0.05 / 3, 1 / 3)


@dataclass(frozen=True, eq=False)
class InitialUncertainty:
    position_sigma: float = 1.0
    velocity_sigma: float = 0.1
    attitude_sigma: float = math.radians(0.1)
    error_state: Floats | None = None
    """(n, n) in place of the sigmas and of the biases' steady state."""
    state_names: tuple[str, ...] | None = None
    """The rows of `error_state`, if they are not the navigator's own states."""


@dataclass(frozen=True)
class Navigation:
    """A sensor that is None is not fitted. The noise of a filter's sensor is above zero."""

    imu: Imu
    gps: Gps | None = field(default_factory=Gps)
    altimeter: Altimeter | None = field(default_factory=Altimeter)
    heading: HeadingSensor | None = field(default_factory=HeadingSensor)
    initial: InitialUncertainty = field(default_factory=InitialUncertainty)
    other_sensors: tuple[Sensor, ...] = ()
    """Any of `sensors.registry`, beyond the three that are fitted by default."""

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        """Those that are fitted, in the order in which measurements of one instant are applied."""
        fitted = (self.gps, self.altimeter, self.heading, *self.other_sensors)
        return tuple(sensor for sensor in fitted if sensor)

    @property
    def local_sensors(self) -> tuple[Sensor, ...]:
        """Those that work only inside a region of their own: the fix areas."""
        return tuple(s for s in self.sensors if s.availability is Availability.INSIDE_ITS_REGION)

    @cached_property
    def biases(self) -> tuple[Bias, ...]:
        """In the order of the states, which the API promises."""
        fitted = (self.altimeter, self.heading, self.gps, *self.other_sensors)
        of_sensors = (bias for sensor in fitted if sensor for bias in sensor.biases())
        return (*self.imu.biases(), *of_sensors)

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        return (*NAVIGATION_STATES, *(bias.name for bias in self.biases))

    def initial_covariance(self, states: Sequence[str]) -> Floats:
        """(n, n) over the named states, which include this navigator's own."""
        initial, own = self.initial, [states.index(name) for name in self.state_names]
        triads = initial.position_sigma, initial.velocity_sigma, initial.attitude_sigma
        sigmas = [*(s for s in triads for _ in range(3)), *(bias.sigma for bias in self.biases)]
        covariance = np.zeros((len(states), len(states)))
        covariance[own, own] = np.square(sigmas)
        if initial.error_state is not None:
            given = [states.index(name) for name in initial.state_names or self.state_names]
            covariance[np.ix_(given, given)] = (initial.error_state + initial.error_state.T) / 2
        return covariance
