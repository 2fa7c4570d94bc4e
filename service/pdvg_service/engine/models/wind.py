"""The wind triangle: velocity over the ground is velocity through the air plus the wind."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Wind

NorthAngle = Callable[[Floats], Floats]
"""Maps places on a path to the angle of true north, clockwise from the plane's north. A place is
the index of one of the caller's waypoints or samples, plus the fraction of the way to the next."""


def downwind_course(wind: Wind, north_angle: NorthAngle | None, places: Floats) -> Floats:
    """At each place, the direction in which the air moves, clockwise from the plane's north."""
    turned = np.zeros(places.shape)
    if north_angle is not None and wind.speed > 0:
        turned = north_angle(places.ravel()).reshape(places.shape)
    return wind.from_direction + np.pi + turned


def ground_speed(
    airspeed: ArrayLike, wind_speed: float, tailwind: ArrayLike, slope: ArrayLike = 0.0
) -> Floats:
    """The horizontal speed G of an aircraft that holds its track.

    `tailwind` is w·u, the wind along the unit track u, and `slope` is the height gained for each
    metre over the ground. The velocity through the air has the size of the airspeed V, so G is the
    positive root of (1 + slope²) G² - 2 (w·u) G + w² - V² = 0. In level flight that is
    w·u + sqrt(V² - |w×u|²).
    """
    stretch = 1 + np.square(slope)
    spare = np.square(airspeed) - wind_speed**2
    root = np.sqrt(np.square(tailwind) + stretch * spare)
    # Each form is free of cancellation on its own side.
    with_wind = (root + np.abs(tailwind)) / stretch
    speed: Floats = np.where(np.less(tailwind, 0), spare / (stretch * with_wind), with_wind)
    return speed
