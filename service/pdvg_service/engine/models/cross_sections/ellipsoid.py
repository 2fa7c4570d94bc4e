"""The cross section of an ellipsoid in the optical limit, with its axis c along the nose.

rcs = π (a b c / q)²
q   = w sin² α + c² cos² α
w   = a² cos² ε + b² sin² ε
"""

import math
from dataclasses import dataclass

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.models.cross_sections.interface import (
    MAX_LOG_STEP,
    MAX_PHASE_STEP,
    NO_GRID,
    Bounds,
    CrossSectionModel,
    Direction,
    Grid,
    Patch,
    Pattern,
    Value,
    highest_by_slopes,
)


@dataclass(frozen=True)
class EllipsoidRcs(CrossSectionModel):
    a: float
    b: float
    c: float

    def pack(self) -> tuple[tuple[float, ...], Grid]:
        return (self.a, self.b, self.c), NO_GRID

    @staticmethod
    @inner
    def value(pattern: Pattern, direction: Direction) -> Value:
        """ln rcs is a constant less 2 ln q, so each slope is -2 q' / q."""
        a, b, c = _axes(pattern)
        _, sin_azimuth, cos_azimuth, sin_elevation, cos_elevation = direction
        w = (a * cos_elevation) ** 2 + (b * sin_elevation) ** 2
        q = w * sin_azimuth**2 + (c * cos_azimuth) ** 2
        return Value(
            math.pi * (a * b * c / q) ** 2,
            -4 * sin_azimuth * cos_azimuth * (w - c * c) / q,
            -4 * sin_azimuth**2 * sin_elevation * cos_elevation * (b * b - a * a) / q,
        )

    @staticmethod
    @inner
    def bounds(pattern: Pattern, patch: Patch) -> Bounds:
        """Since x² sin² + y² cos² ≥ 2 x y |sin cos|, the slope of 2 ln(x² sin² + y² cos²) is at
        most 2 |x / y - y / x|. In azimuth x² is w, which lies between a² and b². In elevation, the
        term in c only makes the slope less. And q is never under the least axis squared."""
        a, b, c = _axes(pattern)
        azimuth_slope = 2 * max(abs(a / c - c / a), abs(b / c - c / b))
        elevation_slope = 2 * abs(a / b - b / a)
        brightest = math.pi * (a * b * c / min(a, b, c) ** 2) ** 2
        return Bounds(
            min(brightest, highest_by_slopes(patch, azimuth_slope, elevation_slope)),
            azimuth_slope,
            elevation_slope,
            _step(azimuth_slope),
            _step(elevation_slope),
            False,
        )


@inner
def _step(slope: float) -> float:
    """The lobe of a long ellipsoid is as narrow as its flanks are steep: 4 / slope between the
    steepest points of the two."""
    return min(MAX_PHASE_STEP, MAX_LOG_STEP / slope) if slope > 0.0 else math.inf


@inner
def _axes(pattern: Pattern) -> tuple[float, float, float]:
    return pattern.parameters[0], pattern.parameters[1], pattern.parameters[2]
