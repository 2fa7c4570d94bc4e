"""The cross-section models that the engine knows. Importing a model's class here registers it."""

# ruff: noqa: F401
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.cross_sections.spikeball import SpikeballRcs
from pdvg_service.engine.models.cross_sections.table import TableRcs
