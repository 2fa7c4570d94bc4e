"""How tightly the aircraft may turn, at any airspeed and in wind."""

import numpy as np

from pdvg_service.engine.models.wind import ground_speed
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Aircraft


def turn_limits(aircraft: Aircraft) -> tuple[float, float]:
    """The curvature and its rate for a turn on any course, at the aircraft's own airspeed."""
    gain = 1 + aircraft.wind.speed / aircraft.speed
    # Products round alike here and in `limits_at`, so a plan is flown again to the last bit.
    square = gain * gain
    return float(aircraft.max_curvature / square), float(
        aircraft.max_curvature_rate / (square * gain)
    )


def limits_at(aircraft: Aircraft, airspeeds: Floats, gains: Floats | float = 1.0) -> Floats:
    """(n, 2) the curvature and its rate, where the ground speed is `gains` times the airspeed.

    The bank of a turn is atan(G² κ / g) at a ground speed G, and its roll rate is about G³ κ' / g.
    So the square and the cube of the gain keep both to what they would be in still air. A limit
    that was given as a bank or a roll rate is the same angle or rate at every airspeed.
    """
    slowing = aircraft.speed / airspeeds
    curvature = aircraft.max_curvature * slowing ** (2 if aircraft.limited_by_bank else 0)
    rate = aircraft.max_curvature_rate * slowing ** (3 if aircraft.limited_by_roll_rate else 0)
    squares = gains * gains
    return np.column_stack([curvature / squares, rate / (squares * gains)])


def least_gains(wind_speed: float, airspeeds: Floats, off_downwind: Floats) -> Floats:
    """The gain for turns whose course comes no nearer than an angle to downwind.

    With a crab angle δ the bank is atan(G² κ / (g cos δ)), which is greatest nearest to downwind.
    A turn is never tighter than in still air.
    """
    tailwind = wind_speed * np.cos(off_downwind)
    speed = ground_speed(airspeeds, wind_speed, tailwind)
    cos_crab = (speed - tailwind) / airspeeds
    gains: Floats = np.maximum(speed / airspeeds / np.sqrt(cos_crab), 1.0)
    return gains
