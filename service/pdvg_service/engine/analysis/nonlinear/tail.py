"""Widens the sphere of errors where S rises on more than one side.

If S is linear in the errors, the highest within m sigmas is passed with the chance Φ(-m). If it
rises on both sides of a null, the chance is twice that. But in a bowl it rises on every side, and
the chance is that of leaving the sphere at all: for m = 3, that is 8 times Φ(-m) in two dimensions
and 22 times in three. So the chance is estimated along rays, and the sphere widened to suit.
"""

import math

import numpy as np

from pdvg_service.engine.analysis.nonlinear.errors import ViewErrors, echo_at
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import Vector
from pdvg_service.engine.models.cross_sections.interface import Pattern
from pdvg_service.engine.types.arrays import Floats

_RAYS = 64
"""With a linear S and m = 3, so many give the chance to within 6%, whichever way S rises."""
_STEPS = 4
"""Along each ray, from the radius m to m + 1."""
RAY_WORK = _RAYS * (_STEPS + 1)
"""How many values of the cross section the estimate takes, at most."""
EXTRA_SIGMAS = 1.0
"""The most that the radius may grow."""
_AIM = 1.5
"""The chance that is aimed at, over Φ(-m). It is half way from that of a linear S, which must keep
its radius, to the 2 that is promised, which leaves room for the estimate's error either way."""
_LEAST_RISE = 1e-12
"""Of ln S along a ray. Less is rounding."""
_BISECTIONS = 32


def _evenly_spread(count: int) -> Floats:
    """(count, 3) unit vectors on a Fibonacci spiral."""
    z = 1 - (2 * np.arange(count) + 1) / count
    longitude = np.arange(count) * math.pi * (3 - math.sqrt(5))
    level = np.sqrt(1 - z**2)
    return np.column_stack([level * np.cos(longitude), level * np.sin(longitude), z])


_DIRECTIONS = _evenly_spread(_RAYS)


@inner
def sufficient_radius(
    pattern: Pattern, errors: ViewErrors, multiple: float, highest_rcs: float
) -> float:
    """The radius, from m to m + 1, whose highest S is passed seldom enough.

    `highest_rcs` is the highest echo at the radius m. The chance of passing it is the mean, over
    the rays, of the chance of being farther out than where that ray does. As the radius grows,
    that chance is taken to fall no faster than the chance of leaving the sphere.
    """
    chance = 0.0
    for i in range(_RAYS):
        ray = _DIRECTIONS[i, 0], _DIRECTIONS[i, 1], _DIRECTIONS[i, 2]
        chance += _chance_along(pattern, errors, ray, multiple, highest_rcs) / _RAYS
    aim = _AIM * math.erfc(multiple / math.sqrt(2)) / 2
    if not chance > aim:
        return multiple

    wanted, low, high = _chance_beyond(multiple) * aim / chance, multiple, multiple + EXTRA_SIGMAS
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if _chance_beyond(middle) > wanted else (low, middle)
    return high


@inner
def _chance_along(
    pattern: Pattern, errors: ViewErrors, ray: Vector, multiple: float, rcs: float
) -> float:
    """Of being beyond the place where the echo along a ray first passes `rcs`. ln S is taken as
    linear within each step, and past the last one."""
    x, y, z = ray
    step, radius, before, level = EXTRA_SIGMAS / _STEPS, multiple, 0.0, 0.0
    for i in range(_STEPS + 1):
        radius, before = multiple + i * step, level
        level = math.log(echo_at(pattern, errors, radius * x, radius * y, radius * z).rcs / rcs)
        if i and level > _LEAST_RISE:
            break
    if level - before <= _LEAST_RISE:
        return 0.0
    return _chance_beyond(max(radius - step * level / (level - before), multiple))


@inner
def _chance_beyond(radius: float) -> float:
    """That three standard normal errors lie outside a sphere: the tail of χ² with 3 degrees."""
    density = math.sqrt(2 / math.pi) * math.exp(-(radius**2) / 2)
    return math.erfc(radius / math.sqrt(2)) + radius * density
