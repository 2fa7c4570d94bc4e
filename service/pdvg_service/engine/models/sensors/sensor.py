"""What every aiding sensor states about itself.

A sensor measures z = h(motion) + b + n on up to three channels, at one, two, three periods from the
start. The filter, the budget and the simulation take all that they need from this description.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar, NamedTuple

from pdvg_service.engine.compiled.quaternion import Quaternion
from pdvg_service.engine.compiled.vectors import Matrix, Vector
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.models.states import Bias
from pdvg_service.engine.types.scenario import Region

MAX_CHANNELS = 3


@dataclass(frozen=True)
class Channel:
    """One number that a sensor measures."""

    axis: str
    """Tells a sensor's channels apart in the names of their biases. Empty if it has only one."""
    sigma: float
    """Of the white noise n."""
    bias_sigma: float = 0.0
    """Of the Gauss-Markov bias b. A bias of sigma 0 adds no state."""


class Availability(Enum):
    ALWAYS = auto()
    OUTSIDE_OUTAGES = auto()
    """Not while the nominal position is in a GPS-denied region."""
    INSIDE_ITS_REGION = auto()
    """Only while the nominal position is in the sensor's own `region`."""


class Symmetry(Enum):
    """What becomes of a sensor's measurement when the whole flight is turned about the vertical.

    If every sensor has a symmetry, legs on different headings share their jumps, which is faster.
    """

    NONE = auto()
    UNCHANGED = auto()
    """Its errors stay as they are, as for a height or anything on the body axes."""
    TURNS_WITH_THE_FLIGHT = auto()
    """Its first two channels are north and east, with equal sigmas, and any third is unchanged."""


class Jacobian(NamedTuple):
    """H in three blocks, with a row for each channel. Rows past the last channel are ignored."""

    position: Matrix
    velocity: Matrix
    attitude: Matrix


class Estimate(NamedTuple):
    """What a simulated navigator believes."""

    position_error: Vector
    """True minus estimated, as is `velocity_error`."""
    velocity_error: Vector
    attitude: Quaternion
    """T̂, whole."""
    level_attitude: Quaternion
    """The same, but from the level and the north of the place where it believes itself to be. On
    the flat earth the two are equal."""


class Sensor(ABC):
    """A subclass is a frozen dataclass of the sensor's parameters."""

    name: ClassVar[str]
    """For "gps", the budget's sources are GPS_NOISE and GPS_BIAS, and its states gps_bias_*."""
    symmetry: ClassVar[Symmetry] = Symmetry.NONE
    period: float
    bias_time: float = 3600.0
    region: Region
    """Only a sensor that works inside a region of its own has one."""

    @property
    def availability(self) -> Availability:
        return Availability.ALWAYS

    @abstractmethod
    def channels(self) -> Sequence[Channel]: ...

    @staticmethod
    @abstractmethod
    def jacobian(state: Kinematics) -> Jacobian:
        """H, the derivative of h in the error states. It is compiled, so decorate it `@inner`."""

    @staticmethod
    @abstractmethod
    def residual(truth: Kinematics, estimate: Estimate) -> Vector:
        """h(truth) - h(estimate), not linearised, for Monte Carlo runs. It is `@inner` too."""

    @property
    def noise_source(self) -> str:
        return f"{self.name.upper()}_NOISE"

    def bias_name(self, channel: Channel) -> str:
        return f"{self.name}_bias_{channel.axis}".rstrip("_")

    def biases(self) -> list[Bias]:
        source = f"{self.name.upper()}_BIAS"
        return [
            Bias(self.bias_name(channel), channel.bias_sigma, self.bias_time, source)
            for channel in self.channels()
            if channel.bias_sigma > 0
        ]
