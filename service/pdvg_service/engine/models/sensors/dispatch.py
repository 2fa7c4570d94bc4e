"""Lets compiled code call any sensor of the registry, by the index of its type."""

from collections.abc import Callable

from pdvg_service.engine.compiled.jit import switch
from pdvg_service.engine.compiled.vectors import Vector
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.models.sensors import registry
from pdvg_service.engine.models.sensors.sensor import Estimate, Jacobian, Sensor

SENSOR_TYPES: tuple[type[Sensor], ...] = tuple(
    value for value in vars(registry).values() if isinstance(value, type)
)

jacobian_of: Callable[[int, Kinematics], Jacobian] = switch([s.jacobian for s in SENSOR_TYPES])
residual_of: Callable[[int, Kinematics, Estimate], Vector] = switch(
    [s.residual for s in SENSOR_TYPES]
)
