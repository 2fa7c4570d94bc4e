"""A toy sensor: a beacon far to the south, whose range gives the north position."""

from dataclasses import dataclass

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import ZERO, ZERO_MATRIX
from pdvg_service.engine.models.sensors.sensor import Channel, Jacobian, Sensor


@dataclass(frozen=True)
class Beacon(Sensor):
    name = "beacon"

    period: float
    sigma: float
    bias_sigma: float
    bias_time: float

    def channels(self):
        return [Channel("", self.sigma, self.bias_sigma)]

    @staticmethod
    @inner
    def jacobian(state):
        return Jacobian(((1.0, 0.0, 0.0), ZERO, ZERO), ZERO_MATRIX, ZERO_MATRIX)

    @staticmethod
    @inner
    def residual(truth, estimate):
        return estimate.position_error[0], 0.0, 0.0
