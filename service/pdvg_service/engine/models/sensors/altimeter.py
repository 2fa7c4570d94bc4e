"""An altimeter: z is the height. A barometer's bias is what the weather does to it."""

from collections.abc import Sequence
from dataclasses import dataclass

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import ZERO, ZERO_MATRIX, Vector
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.models.sensors.sensor import (
    Channel,
    Estimate,
    Jacobian,
    Sensor,
    Symmetry,
)


@dataclass(frozen=True)
class Altimeter(Sensor):
    name = "altimeter"
    symmetry = Symmetry.UNCHANGED

    period: float = 1.0
    sigma: float = 0.1 / 3
    bias_sigma: float = 0.0
    bias_time: float = 3600.0

    def channels(self) -> Sequence[Channel]:
        return (Channel("", self.sigma, self.bias_sigma),)

    @staticmethod
    @inner
    def jacobian(state: Kinematics) -> Jacobian:
        """δz = -δp_down"""
        return Jacobian(((0.0, 0.0, -1.0), ZERO, ZERO), ZERO_MATRIX, ZERO_MATRIX)

    @staticmethod
    @inner
    def residual(truth: Kinematics, estimate: Estimate) -> Vector:
        return -estimate.position_error[2], 0.0, 0.0
