"""A cross section that is brightest from ahead: rcs = beam exp(gain cos α)."""

import math
from dataclasses import dataclass

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.models.cross_sections.interface import (
    MAX_PHASE_STEP,
    NO_GRID,
    Bounds,
    CrossSectionModel,
    Value,
    highest_by_slopes,
)


@dataclass(frozen=True)
class CardioidRcs(CrossSectionModel):
    beam: float
    gain: float

    def pack(self):
        return (self.beam, self.gain), NO_GRID

    @staticmethod
    @inner
    def value(pattern, direction):
        beam, gain = pattern.parameters[0], pattern.parameters[1]
        rcs = beam * math.exp(gain * direction.cos_azimuth)
        return Value(rcs, -gain * direction.sin_azimuth, 0.0)

    @staticmethod
    @inner
    def bounds(pattern, patch):
        slope = abs(pattern.parameters[1])
        highest = highest_by_slopes(patch, slope, 0.0)
        return Bounds(highest, slope, 0.0, MAX_PHASE_STEP, math.inf, has_kink=False)
