"""A cross section with equal lobes round the aircraft, at every elevation.

rcs = minimum + |amplitude sin(lobes α / 2)|
"""

import math
from dataclasses import dataclass

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.models.cross_sections.interface import (
    MAX_PHASE_STEP,
    NO_GRID,
    Bounds,
    CrossSectionModel,
    Direction,
    Grid,
    Patch,
    Pattern,
    Value,
)

_NULL_DEPTH = 1e-9
"""The minimum is at least this share of the amplitude, so that its logarithm exists."""


@dataclass(frozen=True)
class SpikeballRcs(CrossSectionModel):
    minimum: float
    amplitude: float
    lobes: int

    def pack(self) -> tuple[tuple[float, ...], Grid]:
        amplitude = abs(self.amplitude) if self.lobes else 0.0
        return (max(self.minimum, _NULL_DEPTH * amplitude), amplitude, self.lobes / 2), NO_GRID

    @staticmethod
    @inner
    def value(pattern: Pattern, direction: Direction) -> Value:
        minimum, amplitude, frequency = _parameters(pattern)
        phase = frequency * direction.azimuth
        lobe = math.sin(phase)
        rcs = minimum + amplitude * abs(lobe)
        return Value(rcs, math.copysign(amplitude, lobe) * frequency * math.cos(phase) / rcs, 0.0)

    @staticmethod
    @inner
    def bounds(pattern: Pattern, patch: Patch) -> Bounds:
        """|sin| changes by no more than its phase does. That bounds the rcs from above, and from
        below too, and the slope is at most the amplitude times the frequency over the least rcs."""
        minimum, amplitude, frequency = _parameters(pattern)
        if amplitude == 0.0:
            return Bounds(minimum, 0.0, 0.0, math.inf, math.inf, False)
        lobe, change = (patch.rcs - minimum) / amplitude, frequency * patch.azimuth_reach
        slope = frequency / (minimum / amplitude + max(lobe - change, 0.0))
        highest = minimum + amplitude * min(lobe + change, 1.0)
        return Bounds(highest, slope, 0.0, MAX_PHASE_STEP / frequency, math.inf, lobe <= change)


@inner
def _parameters(pattern: Pattern) -> tuple[float, float, float]:
    """The minimum, the amplitude, and the sine's frequency in azimuth, which is half the lobes."""
    return pattern.parameters[0], pattern.parameters[1], pattern.parameters[2]
