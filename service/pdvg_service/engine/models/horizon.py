"""The radar horizon of a smooth earth. There is no terrain, diffraction or ducting.

Refraction bends a beam toward the ground, as if the earth had a larger radius a. From a height h,
the beam that grazes that sphere touches it at the ground distance a acos(a / (a + h)). A radar sees
an aircraft out to the sum of its own distance and the aircraft's.
"""

import math

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import Vector, dot, plus
from pdvg_service.engine.models.earth import earth_fixed, radii_of_curvature, up_and_height


@inner
def horizon_distance(radius: float, height: float) -> float:
    """Written with atan, which keeps its digits at small heights. No height counts as under 0."""
    height = max(height, 0.0)
    return radius * math.atan(math.sqrt(height * (2 * radius + height)) / radius)


@inner
def horizon_slope(radius: float, height: float, reach: float) -> float:
    """The horizon's distance for each metre of height, for an error as large as `reach`.

    The derivative is infinite on the ground, where the distance grows as the root of the height. So
    it is taken no lower than a quarter of `reach`, where it equals the mean slope from 0 to there.
    """
    height = max(height, reach / 4)
    if height <= 0.0:
        return 0.0
    return radius**2 / ((radius + height) * math.sqrt(height * (2 * radius + height)))


@inner
def ground_distance(first_up: Vector, second_up: Vector) -> float:
    """Between two places on the ellipsoid, from their chord. It is good to 2 m at 500 km."""
    chord = plus(earth_fixed(first_up, 0.0), -1.0, earth_fixed(second_up, 0.0))
    meridian, normal = radii_of_curvature((first_up[2] + second_up[2]) / 2)
    diameter = 2 * math.sqrt(meridian * normal)
    return diameter * math.asin(min(math.sqrt(dot(chord, chord)) / diameter, 1.0))


@inner
def is_past_the_horizon(radius: float, first: Vector, second: Vector) -> bool:
    """Whether two earth-fixed positions are out of each other's sight."""
    (first_up, first_height), (second_up, second_height) = (
        up_and_height(first),
        up_and_height(second),
    )
    seen_to = horizon_distance(radius, first_height) + horizon_distance(radius, second_height)
    return ground_distance(first_up, second_up) > seen_to
