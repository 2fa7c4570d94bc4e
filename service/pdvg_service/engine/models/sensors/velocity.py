"""A velocity sensor, such as a Doppler radar or visual odometry.

It measures the velocity over the ground on the body axes, z = Tᵀ v, and needs no GPS.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.quaternion import to_matrix
from pdvg_service.engine.compiled.vectors import (
    ZERO_MATRIX,
    Vector,
    apply,
    plus,
    skew,
    times_transpose,
    transpose,
)
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.models.sensors.sensor import (
    Channel,
    Estimate,
    Jacobian,
    Sensor,
    Symmetry,
)
from pdvg_service.engine.models.states import BODY_AXES


@dataclass(frozen=True)
class VelocitySensor(Sensor):
    name = "velocity"
    symmetry = Symmetry.UNCHANGED

    period: float
    sigma: float
    bias_sigma: float = 0.0
    bias_time: float = 3600.0

    def channels(self) -> Sequence[Channel]:
        return [Channel(axis, self.sigma, self.bias_sigma) for axis in BODY_AXES]

    @staticmethod
    @inner
    def jacobian(state: Kinematics) -> Jacobian:
        """δz = Tᵀ δv - Tᵀ [v×] δθ, where -[v×] is the transpose of [v×]."""
        to_body = transpose(state.to_ned)
        return Jacobian(ZERO_MATRIX, to_body, times_transpose(to_body, skew(state.velocity)))

    @staticmethod
    @inner
    def residual(truth: Kinematics, estimate: Estimate) -> Vector:
        """Tᵀ v - T̂ᵀ v̂"""
        believed = plus(truth.velocity, -1.0, estimate.velocity_error)
        expected = apply(transpose(to_matrix(estimate.attitude)), believed)
        return plus(apply(transpose(truth.to_ned), truth.velocity), -1.0, expected)
