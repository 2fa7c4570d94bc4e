"""A heading sensor: z is the yaw from true north. It is two GPS antennas, or a compass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.quaternion import Quaternion, to_matrix
from pdvg_service.engine.compiled.vectors import ZERO, ZERO_MATRIX, Vector, apply, transpose
from pdvg_service.engine.models.kinematics import Kinematics, euler_errors
from pdvg_service.engine.models.sensors.sensor import (
    Availability,
    Channel,
    Estimate,
    Jacobian,
    Sensor,
    Symmetry,
)

_SMALL_TANGENT = 0.01
"""Below this, four terms of the series for atan are exact to rounding, at a tenth of the cost."""


@dataclass(frozen=True)
class HeadingSensor(Sensor):
    name = "heading"
    symmetry = Symmetry.UNCHANGED

    period: float = 1.0
    sigma: float = math.radians(0.1 / 3)
    available_when_denied: bool = False
    bias_sigma: float = 0.0
    bias_time: float = 3600.0

    @property
    def availability(self) -> Availability:
        return Availability.ALWAYS if self.available_when_denied else Availability.OUTSIDE_OUTAGES

    def channels(self) -> Sequence[Channel]:
        return (Channel("", self.sigma, self.bias_sigma),)

    @staticmethod
    @inner
    def jacobian(state: Kinematics) -> Jacobian:
        """δz is the last row of E, times δθ and the turn of the local level by δp."""
        _, pitch, yaw = state.attitude
        of_attitude = euler_errors(pitch, yaw)[2]
        of_position = apply(transpose(state.earth.level_change), of_attitude)
        return Jacobian((of_position, ZERO, ZERO), ZERO_MATRIX, (of_attitude, ZERO, ZERO))

    @staticmethod
    @inner
    def residual(truth: Kinematics, estimate: Estimate) -> Vector:
        (nose_north, _, _), (nose_east, _, _), _ = truth.to_ned
        return yaw_error(estimate.level_attitude, nose_north, nose_east), 0.0, 0.0


@inner
def yaw_error(estimate: Quaternion, nose_north: float, nose_east: float) -> float:
    """The angle from the estimated yaw to that of the true nose, within half a turn."""
    (north, _, _), (east, _, _), _ = to_matrix(estimate)
    ahead, left = nose_north * north + nose_east * east, nose_east * north - nose_north * east
    if abs(left) < _SMALL_TANGENT * ahead:
        x = left / ahead
        return x * (1 - x * x * (1 / 3 - x * x * (1 / 5 - x * x * (1 / 7))))
    return math.atan2(left, ahead)
