"""What the scenario's aircraft can do, as far as laying out a mission's turns needs it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pdvg.files._mavlink.turns import Limits
from pdvg.v1.scenario_pb2 import Scenario

# A small fixed-wing autopilot's usual setting, for where the scenario gives no limit.
_CLIMB_RATE_MPS = 3.0


@dataclass(frozen=True)
class Performance:
    limits: Limits | None = None
    """None if there is no scenario, or its limits are missing or make no sense."""
    climb_rate_mps: float = _CLIMB_RATE_MPS

    @staticmethod
    def of(scenario: Scenario | None, speeds: Sequence[float | None]) -> "Performance":
        if scenario is None:
            return Performance()
        aircraft = scenario.aircraft
        curvature, rate = aircraft.max_curvature_per_m, aircraft.max_curvature_rate_per_m2
        if not (1e-9 < curvature < math.inf and 1e-15 < rate < math.inf):
            return Performance()
        return Performance(Limits(curvature, rate))
