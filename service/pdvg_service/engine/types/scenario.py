"""What the engine is asked about: the aircraft, its sensors and its surroundings."""

from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING

import numpy as np

from pdvg_service.engine.types.arrays import Floats

if TYPE_CHECKING:
    from pdvg_service.engine.models.navigation import Navigation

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
    navigation: "Navigation"
    radars: tuple[Radar, ...] = ()
    gps_denied: tuple[Region, ...] = ()
    limit: Limit = Limit()
    no_fly_zones: tuple[Region, ...] = ()
    planning_limits: Region | None = None
