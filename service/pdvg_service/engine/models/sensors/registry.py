"""The sensors that the kernels know. To add one, import its class here."""

# ruff: noqa: F401
from pdvg_service.engine.models.sensors.altimeter import Altimeter
from pdvg_service.engine.models.sensors.fix_area import FixArea
from pdvg_service.engine.models.sensors.gps import Gps
from pdvg_service.engine.models.sensors.heading import HeadingSensor
from pdvg_service.engine.models.sensors.velocity import VelocitySensor
