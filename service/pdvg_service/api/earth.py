"""Reads which earth a scenario is flown on."""

import copy

import numpy as np

from pdvg._geodesy import Plane
from pdvg.v1 import scenario_pb2
from pdvg_service.api import ranges
from pdvg_service.api.problems import Problems
from pdvg_service.engine.types.scenario import RoundEarth

_IS_ROUND: dict[int, bool] = {
    scenario_pb2.EARTH_MODEL_UNSPECIFIED: False,
    scenario_pb2.EARTH_MODEL_FLAT: False,
    scenario_pb2.EARTH_MODEL_WGS84: True,
}
_STANDARD_REFRACTION = 4 / 3


class EarthChoice:
    """The round earth needs an origin, which a scenario without points takes from its path."""

    def __init__(self, problems: Problems, message: scenario_pb2.Scenario, path: str) -> None:
        self._problems, self._path, self._origin_given = problems, path, message.HasField("origin")
        self.is_round = problems.choice(f"{path}.earth", message.earth, _IS_ROUND)
        self._horizon_factor: float | None = None
        if message.HasField("radar_horizon"):
            where = f"{path}.radar_horizon"
            if not self.is_round:
                problems.add(where, "needs earth to be EARTH_MODEL_WGS84")
            self._horizon_factor = problems.optional(
                message.radar_horizon,
                where,
                "effective_radius_factor",
                ranges.HORIZON_FACTOR,
                _STANDARD_REFRACTION,
            )

    def reporting_to(self, problems: Problems) -> "EarthChoice":
        other = copy.copy(self)
        other._problems = problems
        return other

    def placed(self, plane: Plane | None) -> RoundEarth | None:
        """Once every point of the request has been read. None is the flat earth."""
        if self.is_round and plane is not None:
            return RoundEarth(np.array([plane.latitude, plane.longitude]), self._horizon_factor)
        if self.is_round and not self._origin_given:
            self._problems.add(
                f"{self._path}.origin",
                "is required on EARTH_MODEL_WGS84, unless points are in degrees",
            )
        return None
