"""A cross section that is the same from every direction, as a sphere's is."""

import math
from dataclasses import dataclass

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.models.cross_sections.interface import (
    NO_GRID,
    Bounds,
    CrossSectionModel,
    Direction,
    Grid,
    Patch,
    Pattern,
    Value,
)


@dataclass(frozen=True)
class ConstantRcs(CrossSectionModel):
    area: float

    def pack(self) -> tuple[tuple[float, ...], Grid]:
        return (self.area,), NO_GRID

    @staticmethod
    @inner
    def value(pattern: Pattern, direction: Direction) -> Value:
        return Value(pattern.parameters[0], 0.0, 0.0)

    @staticmethod
    @inner
    def bounds(pattern: Pattern, patch: Patch) -> Bounds:
        return Bounds(patch.rcs, 0.0, 0.0, math.inf, math.inf, False)
