"""What the scenario's aircraft can do, as far as laying out a mission's turns needs it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pdvg.files._mavlink.turns import Limits
from pdvg.v1.scenario_pb2 import Scenario

_GRAVITY_MPS2 = 9.80665
# A small fixed-wing autopilot's usual setting, for where the scenario gives no limit.
_CLIMB_RATE_MPS = 3.0
# A climb is laid out on a polygon, and is a little steeper on the shorter path that rounds it.
_OF_THE_CLIMB_LIMIT = 0.8


@dataclass(frozen=True)
class Performance:
    limits: Limits | None = None
    """None if there is no scenario, or its limits are missing or make no sense."""
    climb_rate_mps: float = _CLIMB_RATE_MPS

    @staticmethod
    def of(scenario: Scenario | None, speeds: Sequence[float | None]) -> "Performance":
        """For the fastest of these speeds, with the wind behind it, so that it holds anywhere."""
        given = [speed for speed in speeds if speed]
        if scenario is None or not given:
            return Performance()
        aircraft, fastest = scenario.aircraft, max(given)
        tailwind = 1 + abs(scenario.wind.speed_mps) / min(given)
        curvature, rate = aircraft.max_curvature_per_m, aircraft.max_curvature_rate_per_m2
        if aircraft.HasField("max_bank_deg") and 0 < aircraft.max_bank_deg < 90:
            curvature = _GRAVITY_MPS2 * math.tan(math.radians(aircraft.max_bank_deg)) / fastest**2
        if aircraft.HasField("max_roll_rate_degps"):
            rate = _GRAVITY_MPS2 * math.radians(aircraft.max_roll_rate_degps) / fastest**3
        curvature, rate = curvature / tailwind**2, rate / tailwind**3
        climb = _CLIMB_RATE_MPS
        if aircraft.max_climb_rate_mps > 0:
            climb = _OF_THE_CLIMB_LIMIT * aircraft.max_climb_rate_mps / tailwind
        if not (1e-9 < curvature < math.inf and 1e-15 < rate < math.inf):
            return Performance()
        return Performance(Limits(curvature, rate), climb)
