"""What a cross-section model provides, and the types in which it answers.

Angles are those of the radar in the body frame: azimuth α from the nose to the right, and
elevation ε downwards. A slope is that of ln(rcs), per radian.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.types.arrays import Floats, Records, record_type
from pdvg_service.engine.types.scenario import CrossSection

NODE = record_type(log_rcs=(), azimuth_slope=(), elevation_slope=())
"""A model's value and slopes at one point of its grid."""
CELL = record_type(rcs=(), azimuth_slope=(), elevation_slope=())
"""Bounds on the rcs, and on the sizes of its slopes, over a part of a grid."""

MAX_PHASE_STEP = 0.3
"""Radians of a sine's phase in one step, which makes ten steps to each of its arches. A parabola
through the ends and middle of such a step follows the sine to 0.02% of its height."""
MAX_LOG_STEP = 0.5
"""The change of ln(rcs) in one step, at the steepest slope. A parabola follows an exponential that
grows by this much to 0.1%."""
_MAX_EXPONENT = 200.0
"""Keeps a growth factor, and any rcs times it, finite."""


class Grid(NamedTuple):
    """The arrays of a model that is tabulated."""

    azimuths: Floats
    """(a + 1,) ascending over one turn, with the closing one. The planner looks at each."""
    elevations: Floats
    """(e,)"""
    nodes: Records
    """(e, a + 1) of type NODE."""
    cells: Records
    """(e, a) of type CELL. Each row but the last is for the cells above one elevation, and the last
    row bounds all the others."""


NO_GRID = Grid(np.empty(0), np.empty(0), np.empty((0, 0), NODE), np.empty((0, 0), CELL))


class Pattern(NamedTuple):
    """A cross section in the form that compiled code takes."""

    model: int
    """Its place among the registered models."""
    parameters: Floats
    grid: Grid


class Direction(NamedTuple):
    """Towards the radar. Most models need only the sines and cosines, which come cheaply."""

    azimuth: float
    sin_azimuth: float
    cos_azimuth: float
    sin_elevation: float
    cos_elevation: float


class Value(NamedTuple):
    rcs: float
    """In m², and above zero."""
    azimuth_slope: float
    elevation_slope: float


class Patch(NamedTuple):
    """The directions near one whose rcs is known."""

    direction: Direction
    rcs: float
    azimuth_reach: float
    """How far the azimuth may be from that direction's, either way; at most π."""
    elevation_reach: float


class Bounds(NamedTuple):
    """What the search for peaks must allow for within a patch.

    The rcs and the sizes of the slopes are true bounds, and a verdict rests on them. The steps are
    allowances: angles so short that the ends and the middle of one show every lobe. A step is
    infinite where the model does not vary.
    """

    rcs: float
    azimuth_slope: float
    elevation_slope: float
    azimuth_step: float
    elevation_step: float
    has_kink: bool
    """Whether a slope may jump within the patch, as it does at a null."""


class CrossSectionModel(CrossSection, ABC):
    """A model is a frozen dataclass of its parameters, with these three methods. The two static
    ones are compiled, so each is marked `@inner`."""

    @abstractmethod
    def pack(self) -> tuple[tuple[float, ...], Grid]:
        """The `parameters` and `grid` of its Pattern."""

    @staticmethod
    @abstractmethod
    def value(pattern: Pattern, direction: Direction) -> Value:
        """The rcs and its slopes in one direction."""

    @staticmethod
    @abstractmethod
    def bounds(pattern: Pattern, patch: Patch) -> Bounds:
        """What holds everywhere in a patch."""


@inner
def direction_at(azimuth: float, elevation: float) -> Direction:
    return Direction(
        azimuth, math.sin(azimuth), math.cos(azimuth), math.sin(elevation), math.cos(elevation)
    )


@inner
def elevation_of(direction: Direction) -> float:
    return math.atan2(direction.sin_elevation, direction.cos_elevation)


@inner
def highest_by_slopes(patch: Patch, azimuth_slope: float, elevation_slope: float) -> float:
    """A bound on the rcs in a patch, from bounds on its slopes: rcs exp(s_α Δα + s_ε Δε)."""
    exponent = azimuth_slope * patch.azimuth_reach + elevation_slope * patch.elevation_reach
    return patch.rcs * math.exp(min(exponent, _MAX_EXPONENT))
