"""Splits a long list of routes into calls of EvaluateRoutes, and joins their answers again."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from pdvg import _requests
from pdvg._requests import RouteLike
from pdvg.errors import InvalidRequestError, PdvgError
from pdvg.v1.planner_service_pb2 import EvaluateRoutesRequest, EvaluateRoutesResponse, RouteVerdict
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route

_MOST_ROUTES = 1_000
"""The server's limit for one call."""
_USUAL_ROUTES = 100
"""Enough to make the cost of the scenario small, and few enough to free a worker soon."""
_MOST_WAYPOINTS = 20_000
"""Long routes go in smaller batches, which keeps a request far below the server's limits."""


@dataclass(frozen=True)
class Batch:
    scenario: Scenario
    first: int
    """The index of its first route in the caller's list."""
    routes: list[Route]

    def request(self) -> EvaluateRoutesRequest:
        return EvaluateRoutesRequest(scenario=self.scenario, routes=self.routes)

    def verdicts(self, response: EvaluateRoutesResponse) -> list[RouteVerdict]:
        """One missing would shift every later verdict to another route."""
        if len(response.verdicts) != len(self.routes):
            raise PdvgError(
                f"the server gave {len(response.verdicts)} verdicts for {len(self.routes)} routes",
                reason="INTERNAL",
            )
        return list(response.verdicts)

    def failed(self, error: PdvgError) -> PdvgError:
        error.add_note(f"while evaluating routes[{self.first}:{self.first + len(self.routes)}]")
        return error


def split(
    scenario: Scenario, routes: Iterable[RouteLike], batch_size: int | None, concurrency: int
) -> list[Batch]:
    """By default into at least `concurrency` batches, so that a short list uses every worker."""
    if batch_size is not None and not 1 <= batch_size <= _MOST_ROUTES:
        raise ValueError(f"batch_size must be from 1 to {_MOST_ROUTES}, not {batch_size}")
    scenario = _requests.checked_scenario(scenario)
    messages = [_copy_of(route, index) for index, route in enumerate(routes)]
    size = batch_size or min(math.ceil(len(messages) / concurrency), _USUAL_ROUTES)
    batches: list[Batch] = []
    waypoints = 0
    for index, route in enumerate(messages):
        waypoints += len(route.waypoints)
        if not batches or len(batches[-1].routes) >= size or waypoints > _MOST_WAYPOINTS:
            batches.append(Batch(scenario, index, []))
            waypoints = len(route.waypoints)
        batches[-1].routes.append(route)
    return batches


def _copy_of(route: RouteLike, index: int) -> Route:
    try:
        return _requests.route(route)
    except (TypeError, InvalidRequestError) as error:
        error.add_note(f"while reading routes[{index}]")
        raise
