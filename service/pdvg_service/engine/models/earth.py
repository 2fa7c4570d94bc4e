"""The earth, as the error dynamics and the sensors meet it at one point of a flight.

Everything is given on level axes: two horizontal ones and down. On the flat earth they are north,
east and down. On WGS 84 they start so, and then follow the aircraft without turning about the
vertical. These are the wander-azimuth axes of inertial navigation. A geodesic keeps its heading on
them, and they have no singularity at the poles.

A place on the ellipsoid is given by its `up` vector, the unit normal on earth-fixed axes, whose z
is toward the north pole and whose x is toward longitude 0.
"""

import math
from typing import Any, NamedTuple

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    Vector,
    apply,
    dot,
    plus,
    times_transpose,
    unit,
)

GRAVITY = 9.80665
"""In m/s²: that of the flat earth, and the g in a bank angle on either earth."""

# The defining parameters of WGS 84, and the constants of its normal gravity (NIMA TR8350.2).
EQUATORIAL_RADIUS = 6_378_137.0
FLATTENING = 1 / 298.257223563
EARTH_RATE = 7.292115e-5
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
POLAR_RADIUS = EQUATORIAL_RADIUS * (1 - FLATTENING)
MEAN_RADIUS = 6_371_000.0
LEAST_RADIUS = 6_330_000.0
"""Of curvature, anywhere at a height that may be flown."""
_EQUATORIAL_GRAVITY = 9.7803253359
_SOMIGLIANA = 0.00193185265241
_CENTRIFUGAL_RATIO = 0.00344978650684

_LEAST_COS_SQUARED = 1e-18
"""Of the latitude. It keeps the convergence of meridians finite within 6 mm of a pole."""


class LocalEarth(NamedTuple):
    """The earth's part in the errors of a navigator at one place and velocity, on level axes."""

    rotation: Vector
    """Ω, the earth's rate."""
    transport: Vector
    """ρ, the rate at which the level axes turn as the aircraft carries them over the earth."""
    gravity: Vector
    """g(p), with the centrifugal part."""
    gravity_gradient: Matrix
    """Γ = ∂g/∂p"""
    level_change: Matrix
    """Takes δp to the small rotation of true north, east and down between two places that far
    apart: the tilt of the level, and the convergence of meridians."""


FLAT = LocalEarth(ZERO, ZERO, (0.0, 0.0, GRAVITY), ZERO_MATRIX, ZERO_MATRIX)


@inner
def on_the_ellipsoid(pole: Vector, height: float, velocity: Vector) -> LocalEarth:
    """`pole` is the direction of the earth's axis on the level axes: cos φ toward true north and
    sin φ upward, at the latitude φ. Written in it, no term needs to know where north is.

    With the radii of curvature M and N, moving by δp tips the vertical by K δp, where K is
    1 / (M + h) northward and 1 / (N + h) eastward. Gravity follows the vertical, so the horizontal
    part of Γ is -g K, which makes the Schuler loop. Poisson's equation, trace Γ = 2 Ω², gives the
    vertical part. That is positive, and so the vertical channel is unstable.
    """
    x, y, sin = pole[0], pole[1], -pole[2]
    meridian, normal = radii_of_curvature(sin)
    eastward = 1 / (normal + height)
    # (1 / (M + h) - 1 / (N + h)) / cos² φ
    excess = meridian * ECCENTRICITY_SQUARED / (1 - ECCENTRICITY_SQUARED) / (meridian + height)
    excess *= eastward
    kxx, kxy, kyy = eastward + excess * x * x, excess * x * y, eastward + excess * y * y
    convergence = sin * eastward / max(x * x + y * y, _LEAST_COS_SQUARED)
    level_change = (kxy, kyy, 0.0), (-kxx, -kxy, 0.0), (convergence * y, -convergence * x, 0.0)
    tilt_rate = apply(level_change, velocity)

    g, poleward = normal_gravity(sin, height)
    gradient = (
        (-g * kxx, -g * kxy, poleward * x),
        (-g * kxy, -g * kyy, poleward * y),
        (poleward * x, poleward * y, g * (kxx + kyy) + 2 * EARTH_RATE**2),
    )
    return LocalEarth(
        plus(ZERO, EARTH_RATE, pole),
        (tilt_rate[0], tilt_rate[1], 0.0),
        (-poleward * height * x, -poleward * height * y, g),
        gradient,
        level_change,
    )


@inner
def turned(earth: LocalEarth, turn: Matrix) -> LocalEarth:
    """The same on other axes, to which `turn` takes vectors."""
    return LocalEarth(
        apply(turn, earth.rotation),
        apply(turn, earth.transport),
        apply(turn, earth.gravity),
        times_transpose(turn, times_transpose(turn, earth.gravity_gradient)),
        times_transpose(turn, times_transpose(turn, earth.level_change)),
    )


@inner
def radii_of_curvature(sin_latitude: Any) -> tuple[Any, Any]:
    """M, of the meridian, and N, across it. Python may pass an array."""
    squared = 1 - ECCENTRICITY_SQUARED * sin_latitude**2
    normal = EQUATORIAL_RADIUS / squared**0.5
    return normal * (1 - ECCENTRICITY_SQUARED) / squared, normal


@inner
def normal_gravity(sin_latitude: float, height: float) -> tuple[float, float]:
    """Its size, by Somigliana's formula and the series in height, and its growth for each metre
    toward the north, divided by the cosine of the latitude."""
    squared = sin_latitude**2
    root = math.sqrt(1 - ECCENTRICITY_SQUARED * squared)
    at_surface = _EQUATORIAL_GRAVITY * (1 + _SOMIGLIANA * squared) / root
    # The usual series, 1 - 2 c h / a + 3 (h / a)², in a form that falls off at any height.
    c = 1 + FLATTENING + _CENTRIFUGAL_RATIO - 2 * FLATTENING * squared
    g = at_surface / (1 + c * height / EQUATORIAL_RADIUS) ** 2
    growth = g * (2 * _SOMIGLIANA + ECCENTRICITY_SQUARED) * sin_latitude
    return g, growth / EQUATORIAL_RADIUS


@inner
def gravity_at(up: Vector, height: float) -> Vector:
    """On earth-fixed axes. Above the ellipsoid it leans a little toward the equator."""
    g, poleward = normal_gravity(up[2], height)
    northward = plus((0.0, 0.0, 1.0), -up[2], up)
    return plus(plus(ZERO, -g, up), -poleward * height, northward)


@inner
def earth_fixed(up: Vector, height: float) -> Vector:
    """The position of a point at a height above the ellipsoid."""
    normal = radii_of_curvature(up[2])[1]
    across, along = normal + height, normal * (1 - ECCENTRICITY_SQUARED) + height
    return across * up[0], across * up[1], along * up[2]


@inner
def up_and_height(position: Vector) -> tuple[Vector, float]:
    """The inverse of `earth_fixed`, by one step of Bowring's method: good to a micrometre."""
    x, y, z = position
    a, b = EQUATORIAL_RADIUS, POLAR_RADIUS
    level_squared = x * x + y * y
    cubed = (b * b * level_squared + a * a * z * z) ** 1.5
    shrink = 1 - (a * a - b * b) / a * b**3 * level_squared / cubed
    up = unit((shrink * x, shrink * y, z + (a * a - b * b) / b * (a * z) ** 3 / cubed))
    return up, dot(position, up) - a * math.sqrt(1 - ECCENTRICITY_SQUARED * up[2] ** 2)
