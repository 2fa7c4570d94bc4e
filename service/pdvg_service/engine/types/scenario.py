"""What the engine is asked about: the aircraft, its sensors and its surroundings."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from pdvg_service.engine.types.arrays import Floats

GRAVITY = 9.80665
BOLTZMANN = 1.380649e-23


class CrossSection:
    """The parameters of one of the models in `models.cross_sections`."""


@dataclass(frozen=True)
class Aircraft:
    speed: float
    altitude: float
    pitch: float
    max_curvature: float
    max_curvature_rate: float
    rcs: CrossSection


@dataclass(frozen=True)
class Imu:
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
            float(np.radians(angle_random_walk_deg_per_sqrt_h)) / 60,
            float(np.radians(gyro_bias_deg_per_h)) / 3600,
            accelerometer_bias_time,
            gyro_bias_time,
        )


INDUSTRIAL_IMU = Imu.from_data_sheet(0.1 / 3, 0.001 / 3, 0.2 / 3, 10 / 3)
TACTICAL_IMU = Imu.from_data_sheet(0.03 / 3, 0.0001 / 3, 0.05 / 3, 1 / 3)


@dataclass(frozen=True)
class Gps:
    period: float = 1.0
    horizontal_sigma: float = 1 / 3
    vertical_sigma: float = 1.0


@dataclass(frozen=True)
class Altimeter:
    period: float = 1.0
    sigma: float = 0.1 / 3


@dataclass(frozen=True)
class HeadingSensor:
    period: float = 1.0
    sigma: float = float(np.radians(0.1 / 3))
    available_when_denied: bool = False


@dataclass(frozen=True, eq=False)
class InitialUncertainty:
    position_sigma: float = 1.0
    velocity_sigma: float = 0.1
    attitude_sigma: float = float(np.radians(0.1))
    error_state: Floats | None = None
    """(15, 15) in place of the sigmas and of the biases' steady state."""


@dataclass(frozen=True)
class Navigation:
    """A sensor that is None is not fitted. The sigma of a filter's sensor is above zero."""

    imu: Imu
    gps: Gps | None = Gps()
    altimeter: Altimeter | None = Altimeter()
    heading: HeadingSensor | None = HeadingSensor()
    initial: InitialUncertainty = field(default_factory=InitialUncertainty)


@dataclass(frozen=True, eq=False)
class Radar:
    name: str
    position: Floats
    """(3,) north, east, down."""
    constant: float
    false_alarm_probability: float = 1e-9
    position_covariance: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    constant_sigma: float = 0.0


@dataclass(frozen=True, eq=False)
class Region:
    name: str
    vertices: Floats
    """(n, 2) of a simple polygon: either winding, closed or open, repeats allowed."""


class RiskMeasure(Enum):
    LINEAR = 1
    QUANTILE = 2


@dataclass(frozen=True)
class Limit:
    threshold: float = 0.1
    sigma_multiple: float = 3.0
    measure: RiskMeasure = RiskMeasure.LINEAR


@dataclass(frozen=True, eq=False)
class Scenario:
    aircraft: Aircraft
    navigation: Navigation
    radars: tuple[Radar, ...] = ()
    gps_denied: tuple[Region, ...] = ()
    limit: Limit = Limit()
    no_fly_zones: tuple[Region, ...] = ()
    planning_limits: Region | None = None
