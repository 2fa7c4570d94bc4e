"""A GPS receiver: z = p, in north, east and down."""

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


@dataclass(frozen=True)
class Gps(Sensor):
    name = "gps"
    symmetry = Symmetry.TURNS_WITH_THE_FLIGHT

    period: float = 1.0
    horizontal_sigma: float = 1 / 3
    vertical_sigma: float = 1.0
    horizontal_bias_sigma: float = 0.0
    vertical_bias_sigma: float = 0.0
    bias_time: float = 3600.0

    @property
    def availability(self) -> Availability:
        return Availability.OUTSIDE_OUTAGES

    def channels(self) -> Sequence[Channel]:
        return (
            Channel("north", self.horizontal_sigma, self.horizontal_bias_sigma),
            Channel("east", self.horizontal_sigma, self.horizontal_bias_sigma),
            Channel("down", self.vertical_sigma, self.vertical_bias_sigma),
        )

    @staticmethod
    @inner
    def jacobian(state: Kinematics) -> Jacobian:
        """δz = δp"""
        return Jacobian(IDENTITY, ZERO_MATRIX, ZERO_MATRIX)

    @staticmethod
    @inner
    def residual(truth: Kinematics, estimate: Estimate) -> Vector:
        return estimate.position_error
