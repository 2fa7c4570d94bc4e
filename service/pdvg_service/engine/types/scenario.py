"""What the engine is asked about: the aircraft, its sensors and its surroundings."""

import math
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
class Tracking:
    """The sigmas by which the autopilot strays from the path that it believes it flies."""

    cross_track: float = 0.0
    altitude: float = 0.0
    attitude: float = 0.0
    """Of roll, pitch and yaw each."""


@dataclass(frozen=True)
class Wind:
    """Steady and level."""

    speed: float = 0.0
    from_direction: float = 0.0
    """Clockwise from north."""


@dataclass(frozen=True)
class Aircraft:
    speed: float
    altitude: float
    pitch: float
    max_curvature: float
    max_curvature_rate: float
    rcs: CrossSection
    tracking: Tracking | None = field(default=None, kw_only=True)
    max_climb_rate: float = float("inf")
    limited_by_bank: bool = False
    """Whether `max_curvature` stands for a bank at `speed`, and so differs at another airspeed."""
    limited_by_roll_rate: bool = False
    """The same for `max_curvature_rate` and a rate of roll."""
    wind: Wind = Wind()
    """The air that it flies in. It is kept here so that nothing can fly the aircraft without it."""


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
class Circle:
    centre: Floats
    """(2,)"""
    radius: float


@dataclass(frozen=True, eq=False)
class Region:
    name: str
    vertices: Floats
    """(n, 2) of a simple polygon: either winding, closed or open, repeats allowed."""
    circle: Circle | None = None
    """In place of the vertices, of which there are then none."""
    holes: tuple[Floats, ...] = ()
    """Simple polygons that are cut out of it."""
    floor: float = -math.inf
    """An altitude, as is the ceiling."""
    ceiling: float = math.inf


@dataclass(frozen=True)
class Clearance:
    """A path stays `margin` plus so many position sigmas from no-fly zones and planning limits."""

    margin: float = 0.0
    sigma_multiple: float = 0.0


@dataclass(frozen=True, eq=False)
class RoundEarth:
    """WGS 84. Horizontal points are still given as north and east, in the azimuthal equidistant
    projection about `origin`, but only to name places: nothing is measured in that plane."""

    origin: Floats
    """(2,) latitude and longitude in degrees."""
    horizon_factor: float | None = None
    """The earth's radius for a radar beam, over its true one. None: there is no horizon."""


class RiskMeasure(Enum):
    LINEAR = 1
    QUANTILE = 2
    NONLINEAR = 3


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
    clearance: Clearance | None = field(default=None, kw_only=True)
    earth: RoundEarth | None = field(default=None, kw_only=True)
    """None is the flat earth."""
