"""Views of responses: the contract's field names, with repeated numbers as NumPy arrays.

An array is made on first use. One that was not asked for has no rows. `n` counts samples.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from pdvg.v1 import budget_pb2, evaluation_pb2, planner_service_pb2
from pdvg.v1.evaluation_pb2 import Peak, TightestPlace, Violation
from pdvg.v1.geometry_pb2 import Point, Region
from pdvg.v1.planner_service_pb2 import Candidate
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route

Floats = NDArray[np.float64]
_T = TypeVar("_T")
_INERTIAL_STATES = 15
"""All that a result has if it does not name its states."""


class _View:
    def __init__(self, source: Any) -> None:
        self._source = source


class _Field(Generic[_T]):
    """Reads the field of the same name from a view's source, once."""

    def __init__(self, convert: Callable[[Any], _T] = lambda value: value) -> None:
        self._convert = convert

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, view: _View | None, owner: type) -> _T:
        if view is None:
            return self  # type: ignore[return-value]
        value = view.__dict__[self._name] = self._read(view._source)
        return value

    def _read(self, source: Any) -> _T:
        return self._convert(getattr(source, self._name))


class _Optional(_Field[_T | None]):
    def _read(self, source: Any) -> _T | None:
        return super()._read(source) if source.HasField(self._name) else None


def _array(*shape: int) -> _Field[Floats]:
    return _Field(lambda values: np.array(values, dtype=np.float64).reshape(-1, *shape))


def _each(view: Callable[[Any], _T]) -> _Field[tuple[_T, ...]]:
    return _Field(lambda messages: tuple(map(view, messages)))


class TrajectorySeries(_View):
    """The aircraft's states at the sample times."""

    time_s = _array()
    north_m = _array()
    east_m = _array()
    altitude_m = _array()
    roll_rad = _array()
    pitch_rad = _array()
    yaw_rad = _array()
    ground_speed_mps = _array()
    course_rad = _array()
    """Over the ground. It differs from the yaw by the crab."""
    latitude_deg = _array()
    longitude_deg = _array()
    specific_force_mps2 = _array(3)
    angular_rate_radps = _array(3)
    horizontal_noise_m = _Optional[float]()
    """None in a response, whose samples are exact, as is `vertical_noise_m`."""
    vertical_noise_m = _Optional[float]()


class CovarianceSeries(_View):
    """The navigation error covariance at the sample times."""

    time_s = _array()
    pose = _array(6, 6)
    """North, east, down in metres; roll, pitch, yaw in radians."""
    state_names = _Field[tuple[str, ...]](tuple)
    """The name of each row of `error_state`, when that was asked for."""
    gps_denied = _Field[NDArray[np.bool_]](lambda values: np.array(values, dtype=np.bool_))

    @cached_property
    def error_state(self) -> Floats:
        """(n, s, s) the covariance of all s error states: fifteen, and any sensor biases."""
        size = len(self.state_names) or _INERTIAL_STATES
        return np.array(self._source.error_state, dtype=np.float64).reshape(-1, size, size)

    @cached_property
    def pose_sigma(self) -> Floats:
        """(n, 6) the roots of the diagonals of `pose`."""
        return np.sqrt(np.maximum(np.diagonal(self.pose, axis1=1, axis2=2), 0.0))


class DetectionSeries(_View):
    """One radar's view of the aircraft at the sample times."""

    radar = _Field[str]()
    pd = _array()
    pd_sigma = _array()
    risk = _array()
    rcs_m2 = _array()
    peak = _Field[Peak]()


class ClearanceSeries(_View):
    """At the sample times, toward the boundary from which the path then has least to spare."""

    distance_m = _array()
    required_m = _array()
    tightest = _Field[TightestPlace]()
    """Over the whole path, between the samples too."""


class Evaluation(_View):
    """Detection risk along one path."""

    valid = _Field[bool]()
    peak = _Optional[Peak]()
    """None when there are no radars."""
    length_m = _Field[float]()
    duration_s = _Field[float]()
    trajectory = _Field(TrajectorySeries)
    covariance = _Field(CovarianceSeries)
    detections = _each(DetectionSeries)
    violations = _Field[tuple[Violation, ...]](tuple)
    warnings = _Field[tuple[evaluation_pb2.Warning, ...]](tuple)
    origin = _Optional[Point]()
    clearance = _Optional(ClearanceSeries)
    """None unless the scenario has a clearance, and a region to hold it from."""

    def __init__(self, message: planner_service_pb2.EvaluatePathResponse) -> None:
        super().__init__(message.evaluation)
        self.message = message

    def __repr__(self) -> str:
        risk = f", peak risk {self.peak.risk:.4g} from {self.peak.radar!r}" if self.peak else ""
        return f"<Evaluation: {'valid' if self.valid else 'invalid'}, {self.length_m:.0f} m{risk}>"


class Plan(_View):
    """A valid route, and how the planner came to it."""

    route = _Field[Route]()
    evaluation = _Field(
        lambda part: Evaluation(planner_service_pb2.EvaluatePathResponse(evaluation=part))
    )
    candidates = _Field[tuple[Candidate, ...]](tuple)
    radar_polygons = _Field[tuple[Region, ...]](tuple)

    def __init__(self, message: planner_service_pb2.PlanPathResponse) -> None:
        super().__init__(message)
        self.message = message

    @cached_property
    def waypoints(self) -> Floats:
        """The route as rows of north and east, in metres."""
        rows = [(point.north_m, point.east_m) for point in self.route.waypoints]
        return np.array(rows, dtype=np.float64).reshape(-1, 2)

    def __repr__(self) -> str:
        return f"<Plan: {len(self.route.waypoints)} waypoints, {self.evaluation.length_m:.0f} m>"


class Replan(Plan):
    """A plan for the rest of a flight. Its times count from where it begins."""

    def __init__(self, message: planner_service_pb2.PlanPathResponse, scenario: Scenario) -> None:
        super().__init__(message)
        self.scenario = scenario
        """What it was planned for. Use this one to evaluate the plan, or to replan from it."""


class Contribution(_View):
    """What one source of uncertainty adds to the standard deviation of P_D."""

    source = _Field[budget_pb2.ErrorSource.ValueType]()
    """`pdvg.ErrorSource.Name(source)` gives its name."""
    pd_sigma = _Field[float]()
    variance_fraction = _Field[float]()
    pd_sigma_series = _array()


class Budget(_View):
    """The standard deviation of P_D split among its sources, for one radar at one time."""

    radar = _Field[str]()
    time_s = _Field[float]()
    pd = _Field[float]()
    pd_sigma = _Field[float]()
    contributions = _each(Contribution)
    """Largest first."""
    series_time_s = _array()

    def __init__(self, message: planner_service_pb2.ErrorBudgetResponse) -> None:
        super().__init__(message.budget)
        self.message = message
        self.warnings = tuple(message.warnings)

    def __repr__(self) -> str:
        sigma = f"P_D {self.pd:.4g}, sigma {self.pd_sigma:.4g}"
        return f"<Budget: {self.radar!r} at {self.time_s:.1f} s, {sigma}>"


class MonteCarloDetection(_View):
    """One radar's simulated and predicted P_D at the sample times."""

    radar = _Field[str]()
    pd_mean = _array()
    pd_sigma = _array()
    predicted_pd = _array()
    predicted_pd_sigma = _array()
    exceedance = _array()
    linear_risk_exceedance = _array()
    quantile_risk_exceedance = _array()


class MonteCarlo(_View):
    """Ensemble statistics of the nonlinear simulation beside the linear prediction."""

    runs = _Field[int]()
    time_s = _array()
    pose_sigma = _array(6)
    predicted_pose_sigma = _array(6)
    detections = _each(MonteCarloDetection)
    flight_exceedance = _Field[float]()
    """The share of runs whose P_D reached the threshold for any radar, at any step."""
    warnings = _Field[tuple[evaluation_pb2.Warning, ...]](tuple)

    def __init__(self, message: planner_service_pb2.RunMonteCarloResponse) -> None:
        super().__init__(message.result)
        self.message = message

    def __repr__(self) -> str:
        return f"<MonteCarlo: {self.runs} runs, {len(self.time_s)} samples>"
