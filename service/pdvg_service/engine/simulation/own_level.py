"""The level and the north of the place where a simulated navigator believes itself to be.

On the round earth a navigator that is 20 km from the truth has another vertical, and another
north. It works out its height and heading there, and applies its corrections there. A correction
of 20 km along the true level would put it 31 m too high.

A run's errors are those of the earth-fixed position and velocity, on the true level axes. Nothing
here is linearised, and nothing uses Γ, so the simulation is an independent check of it.
"""

import math
from typing import NamedTuple

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.quaternion import (
    Quaternion,
    compose,
    from_rotation_vector,
    inverse,
    to_matrix,
)
from pdvg_service.engine.compiled.vectors import ZERO, Vector, apply, dot, plus, transpose
from pdvg_service.engine.models.earth import gravity_at, up_and_height
from pdvg_service.engine.models.sensors.sensor import Estimate
from pdvg_service.engine.trajectory.placement import Place

_LEAST_COSINE = 0.1
"""Of the angle between two verticals. It keeps a navigator that is hopelessly lost finite."""


class OwnLevel(NamedTuple):
    height: float
    up: Vector
    """On earth-fixed axes."""
    tilt: Quaternion
    """The least rotation that takes the true level axes to the run's own."""


@inner
def own_level(truth: Place, position_error: Vector) -> OwnLevel:
    up, height = _believed(truth, position_error)
    x, y, z = apply(transpose(truth.to_earth), up)
    scalar = max(1 - z, _LEAST_COSINE)
    size = math.sqrt(scalar * scalar + x * x + y * y)
    return OwnLevel(height, up, (scalar / size, y / size, -x / size, 0.0))


@inner
def estimate_on_the_ellipsoid(
    truth: Place, true_height: float, position: Vector, velocity: Vector, attitude: Quaternion
) -> Estimate:
    """From a run's errors of position and velocity, and its attitude."""
    own = own_level(truth, position)
    to_own = to_matrix(inverse(own.tilt))
    x, y, _ = apply(to_own, position)
    true_x, true_y, _ = truth.to_earth[2]
    pole_x, pole_y, _ = apply(to_own, truth.to_earth[2])
    convergence = math.atan2(true_x * pole_y - true_y * pole_x, true_x * pole_x + true_y * pole_y)
    levelled = compose(inverse(own.tilt), attitude)
    level_attitude = compose(from_rotation_vector(0.0, 0.0, -convergence), levelled)
    return Estimate((x, y, own.height - true_height), velocity, attitude, level_attitude)


@inner
def corrected_position(truth: Place, error: Vector, own: OwnLevel, correction: Vector) -> Vector:
    """The error after a run has moved by `correction`, whose last part is a change of height."""
    moved = plus(error, -1.0, apply(to_matrix(own.tilt), correction))
    up, height = _believed(truth, moved)
    too_high = (height - (own.height - correction[2])) / max(dot(up, own.up), _LEAST_COSINE)
    return plus(moved, too_high, apply(transpose(truth.to_earth), own.up))


@inner
def believed_gravity(truth: Place, position_error: Vector) -> Vector:
    """On the true level axes."""
    up, height = _believed(truth, position_error)
    return apply(transpose(truth.to_earth), gravity_at(up, height))


@inner
def true_height(truth: Place) -> float:
    """By the same steps as a run's own, so that a run without errors has none from rounding."""
    return _believed(truth, ZERO)[1]


@inner
def _believed(truth: Place, position_error: Vector) -> tuple[Vector, float]:
    return up_and_height(plus(truth.position, -1.0, apply(truth.to_earth, position_error)))
