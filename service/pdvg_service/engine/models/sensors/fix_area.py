"""An area in which the aircraft can fix its position without GPS, as from a landmark.

It measures z = p in north and east, while the nominal position is inside the area.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import IDENTITY, ZERO_MATRIX, Vector
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.models.sensors.sensor import (
    Availability,
    Channel,
    Estimate,
    Jacobian,
    Sensor,
    Symmetry,
)
from pdvg_service.engine.types.scenario import Region


@dataclass(frozen=True)
class FixArea(Sensor):
    name = "fix"
    symmetry = Symmetry.TURNS_WITH_THE_FLIGHT

    region: Region
    sigma: float
    period: float = 1.0

    @property
    def availability(self) -> Availability:
        return Availability.INSIDE_ITS_REGION

    def channels(self) -> Sequence[Channel]:
        return Channel("north", self.sigma), Channel("east", self.sigma)

    @staticmethod
    @inner
    def jacobian(state: Kinematics) -> Jacobian:
        """δz is the first two rows of δp."""
        return Jacobian(IDENTITY, ZERO_MATRIX, ZERO_MATRIX)

    @staticmethod
    @inner
    def residual(truth: Kinematics, estimate: Estimate) -> Vector:
        return estimate.position_error
