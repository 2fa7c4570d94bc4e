"""From a client's arguments to requests."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdvg.errors import InvalidRequestError
from pdvg.results import Plan
from pdvg.v1 import planner_service_pb2 as pb
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.navigation_pb2 import Navigation
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Sampling, Trajectory

RouteLike = Route | Plan | NDArray[Any] | Sequence[Sequence[float]]
"""An array or a nested list holds waypoints as rows of north and east, in metres."""
Path = RouteLike | Trajectory


def plan(
    scenario: Scenario, options: pb.PlannerOptions | None, sampling: Sampling | None
) -> pb.PlanPathRequest:
    return pb.PlanPathRequest(
        scenario=checked_scenario(scenario), options=options, sampling=sampling
    )


def evaluation(scenario: Scenario, path: Path, sampling: Sampling | None) -> pb.EvaluatePathRequest:
    return pb.EvaluatePathRequest(
        scenario=checked_scenario(scenario), sampling=sampling, **_path(path)
    )


def budget(
    scenario: Scenario,
    path: Path,
    time_s: float | None,
    radar: str | None,
    series: Sampling | None,
    true_navigation: Navigation | None,
) -> pb.ErrorBudgetRequest:
    return pb.ErrorBudgetRequest(
        scenario=checked_scenario(scenario),
        time_s=time_s,
        radar=radar or "",
        series=series,
        true_navigation=true_navigation,
        **_path(path),
    )


def monte_carlo(
    scenario: Scenario, path: Path, runs: int | None, seed: int, sampling: Sampling | None
) -> pb.RunMonteCarloRequest:
    for name, value, bits in (("runs", runs or 0, 32), ("seed", seed, 64)):
        if not 0 <= value < 2**bits:
            raise invalid(name, f"must be at least 0 and below 2^{bits}, not {value}")
    return pb.RunMonteCarloRequest(
        scenario=checked_scenario(scenario), runs=runs, seed=seed, sampling=sampling, **_path(path)
    )


def frozen(path: Path) -> Path:
    """A copy that later changes to the caller's object do not reach."""
    return copy.deepcopy(path.route if isinstance(path, Plan) else path)


def route(path: RouteLike) -> Route:
    """As a message, which later changes to the caller's object do not reach."""
    if isinstance(path, Trajectory):
        raise TypeError("evaluate_routes takes only routes; evaluate_paths takes a Trajectory too")
    message = Route()
    message.CopyFrom(_path(path)["route"])
    return message


def checked_scenario(scenario: Scenario) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise TypeError(
            f"scenario must be a pdvg.Scenario, not {type(scenario).__name__}; "
            "pdvg.load_scenario reads one from a file"
        )
    return scenario


def _path(path: Path) -> dict[str, Any]:
    if isinstance(path, Plan):
        return {"route": path.route}
    if isinstance(path, Route):
        return {"route": path}
    if isinstance(path, Trajectory):
        return {"trajectory": path}
    try:
        rows = np.asarray(path, dtype=np.float64)
    except (TypeError, ValueError):
        raise TypeError(
            "path must be a pdvg.Route, Trajectory or Plan, or rows of north and east, "
            f"which this {type(path).__name__} is not"
        ) from None
    if rows.ndim != 2 or rows.shape[1] != 2:
        raise invalid("route.waypoints", f"must be n x 2, north and east, not {rows.shape}")
    return {"route": Route(waypoints=[Point(north_m=n, east_m=e) for n, e in rows.tolist()])}


def invalid(path: str, problem: str) -> InvalidRequestError:
    return InvalidRequestError(
        f"{path}: {problem}", reason="INVALID_FIELD", fields=[(path, problem)]
    )
