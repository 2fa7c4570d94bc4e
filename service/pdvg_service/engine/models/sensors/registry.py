"""The sensors that the kernels know. To add one, import its class here."""

# ruff: noqa: F401
from collections.abc import Callable

from pdvg_service.engine.compiled.jit import switch
from pdvg_service.engine.compiled.vectors import Vector
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.models.sensors.altimeter import Altimeter
from pdvg_service.engine.models.sensors.gps import Gps
from pdvg_service.engine.models.sensors.heading import HeadingSensor
from pdvg_service.engine.models.sensors.sensor import Estimate, Jacobian, Sensor

SENSOR_TYPES: tuple[type[Sensor], ...] = tuple(
    value
    for value in list(globals().values())
    if isinstance(value, type) and issubclass(value, Sensor) and value is not Sensor
)
"""Compiled code knows a sensor's type by its index in this."""

jacobian_of: Callable[[int, Kinematics], Jacobian] = switch([s.jacobian for s in SENSOR_TYPES])
residual_of: Callable[[int, Kinematics, Estimate], Vector] = switch(
    [s.residual for s in SENSOR_TYPES]
)
