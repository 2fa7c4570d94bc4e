"""Reads what the aircraft can do, and the wind that it flies in."""

import math
from dataclasses import replace

from pdvg.v1 import scenario_pb2
from pdvg_service.api import ranges
from pdvg_service.api.problems import Problems
from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.types.scenario import Aircraft, Wind

_CURVATURE, _BANK = "max_curvature_per_m", "max_bank_deg"
_CURVATURE_RATE, _ROLL_RATE = "max_curvature_rate_per_m2", "max_roll_rate_degps"
_RANGES = {
    _CURVATURE: ranges.CURVATURE,
    _BANK: ranges.BANK,
    _CURVATURE_RATE: ranges.CURVATURE_RATE,
    _ROLL_RATE: ranges.ROLL_RATE,
}


def with_limits(
    problems: Problems, message: scenario_pb2.Aircraft, path: str, aircraft: Aircraft
) -> Aircraft:
    """Each turn limit is given in one of two forms: as a curvature or a bank, and as a rate of
    curvature or of roll."""
    curvature, bank = _one_of(problems, message, path, _CURVATURE, _BANK)
    if bank is not None:
        curvature = GRAVITY * math.tan(math.radians(bank)) / aircraft.speed**2
        curvature = _checked(problems, path, _BANK, _CURVATURE, curvature)
    rate, roll_rate = _one_of(problems, message, path, _CURVATURE_RATE, _ROLL_RATE)
    if roll_rate is not None:
        rate = GRAVITY * math.radians(roll_rate) / aircraft.speed**3
        rate = _checked(problems, path, _ROLL_RATE, _CURVATURE_RATE, rate)
    climb_rate = problems.optional(message, path, "max_climb_rate_mps", ranges.CLIMB_RATE, math.inf)
    return replace(
        aircraft,
        max_curvature=curvature,
        max_curvature_rate=rate,
        limited_by_bank=bank is not None,
        limited_by_roll_rate=roll_rate is not None,
        max_climb_rate=climb_rate,
    )


def with_wind(
    problems: Problems, message: scenario_pb2.Wind, path: str, aircraft: Aircraft
) -> Aircraft:
    direction = problems.plain(message, path, "from_deg", ranges.AZIMUTH)
    speed = problems.plain(message, path, "speed_mps", ranges.WIND_SPEED)
    if speed >= aircraft.speed:
        problems.add(
            f"{path}.speed_mps",
            f"must be below the aircraft's airspeed of {aircraft.speed:g} m/s, not {speed:g}",
        )
        speed = math.nan
    return replace(aircraft, wind=Wind(speed, math.radians(direction)))


def _one_of(
    problems: Problems, message: scenario_pb2.Aircraft, path: str, first: str, second: str
) -> tuple[float, float | None]:
    """The values of two fields, of which exactly one must be given."""
    value = problems.optional(message, path, first, _RANGES[first], None)
    other = problems.optional(message, path, second, _RANGES[second], None)
    if value is None and other is None:
        problems.add(f"{path}.{first}", f"is required, unless {second} is given")
    elif value is not None and other is not None:
        problems.add(f"{path}.{first}", f"cannot be given with {second}")
        problems.add(f"{path}.{second}", f"takes the place of {first}")
    return math.nan if value is None else value, other


def _checked(problems: Problems, path: str, given: str, meant: str, value: float) -> float:
    """A value worked out from the field `given` keeps to the range of the field `meant`."""
    low, high = _RANGES[meant]
    if value < low or value > high:
        problems.add(
            f"{path}.{given}",
            f"means a {meant} of {value:.3g} at this speed, which must be from {low:g} to {high:g}",
        )
        return math.nan
    return value
