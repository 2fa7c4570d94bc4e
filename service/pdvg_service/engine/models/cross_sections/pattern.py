"""Calls whichever of the registered cross-section models a scenario uses."""

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel, switch
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.models.cross_sections import registry
from pdvg_service.engine.models.cross_sections.interface import (
    Bounds,
    CrossSectionModel,
    Direction,
    Patch,
    Pattern,
    Value,
    direction_at,
)
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import CrossSection

MODELS: tuple[type[CrossSectionModel], ...] = tuple(
    model for model in vars(registry).values() if isinstance(model, type)
)
# Done here, as the models themselves may not load numba.
by_reference(Pattern)
_value = switch([model.value for model in MODELS])
_bounds = switch([model.bounds for model in MODELS])


def pattern_of(rcs: CrossSection) -> Pattern:
    if not isinstance(rcs, MODELS):
        raise TypeError(f"{type(rcs).__name__} is not imported in {registry.__name__}.")
    parameters, grid = rcs.pack()
    return Pattern(MODELS.index(type(rcs)), np.array(parameters, dtype=float), grid)


def cross_sections(pattern: Pattern, azimuth: Floats, elevation: Floats | float) -> Floats:
    """(n, 3) the rcs in each direction, and the slopes of ln(rcs) in azimuth and elevation."""
    angles = np.column_stack(np.broadcast_arrays(azimuth, elevation)).astype(float, order="C")
    result = np.empty((len(angles), len(Value._fields)))
    _fill_cross_sections(pattern, angles, result)
    return result


@inner
def cross_section(pattern: Pattern, direction: Direction) -> Value:
    value: Value = _value(pattern.model, pattern, direction)
    return value


@inner
def cross_section_bounds(pattern: Pattern, patch: Patch) -> Bounds:
    bounds: Bounds = _bounds(pattern.model, pattern, patch)
    return bounds


@kernel
def _fill_cross_sections(pattern: Pattern, angles: Floats, result: Floats) -> None:
    for i in range(len(angles)):
        value = cross_section(pattern, direction_at(angles[i, 0], angles[i, 1]))
        result[i, 0], result[i, 1], result[i, 2] = value
