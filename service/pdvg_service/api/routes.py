"""EvaluateRoutes: the verdict of each of many routes in one scenario.

A bad scenario refuses the call. A route is read only when its turn comes, and whatever is wrong
with it goes into its own verdict, in the words that EvaluatePath would use.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pdvg._geodesy import Plane
from pdvg.v1 import planner_service_pb2 as pb
from pdvg.v1 import trajectory_pb2
from pdvg_service.api import counts, limits
from pdvg_service.api.errors import Refusal
from pdvg_service.api.jobs import (
    BYTES_PER_VARYING_WAYPOINT,
    BYTES_PER_WAYPOINT_ON_THE_GLOBE,
    Emit,
    Job,
)
from pdvg_service.api.paths import read_route
from pdvg_service.api.problems import Problems
from pdvg_service.api.responses import Writer
from pdvg_service.api.sampling import ReadSampling
from pdvg_service.api.scenarios import ReadScenario, read_scenario
from pdvg_service.api.wire import Draft
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import Cancelled
from pdvg_service.engine.types.inputs import Route, Sampling
from pdvg_service.engine.types.scenario import Scenario

if TYPE_CHECKING:
    from pdvg_service.engine.trajectory import Flight

OUTCOMES = ("valid", "not_valid", "error", "internal")

_LEAST_VERDICT_BYTES = 3 * 2**10
"""Kept for each route that is still to come, however much the routes before it have to say."""
_LONGEST_ERROR_BYTES = 2 * 2**10
_FRAMING_BYTES = 8
_EXPECTED_VERDICT_BYTES = 16 * 2**10
"""Memory is reserved for this much a route, which is some hundreds of violations."""
_BYTES_PER_PARSED_WAYPOINT = 100


@dataclass
class RouteTally:
    """What the server's metrics and log are told of a call's routes, as they are evaluated."""

    outcomes: Counter[str] = field(default_factory=Counter)
    """How many routes have had each of `OUTCOMES`."""
    fault: Exception | None = None
    """The first error that was the server's own."""


@dataclass(frozen=True, eq=False)
class RoutesJob(Job[pb.EvaluateRoutesResponse]):
    read: ReadScenario
    routes: tuple[trajectory_pb2.Route, ...]
    tally: RouteTally = field(default_factory=RouteTally)

    def memory_bytes(self, request_bytes: int) -> int:
        """The routes stay as parsed messages, and only one of them is in flight at a time."""
        windy = self.scenario.aircraft.wind.speed > 0
        varying = [r for r in self.routes if windy or r.altitudes_m or r.speeds_mps]
        # In a scenario without any point, each route may bring an origin of its own.
        on_the_globe = self.routes if self.plane or self.read.coordinates.is_placeless else ()
        return (
            super().memory_bytes(request_bytes)
            + _BYTES_PER_PARSED_WAYPOINT * sum(len(route.waypoints) for route in self.routes)
            + BYTES_PER_VARYING_WAYPOINT * _most_waypoints(varying)
            + BYTES_PER_WAYPOINT_ON_THE_GLOBE * _most_waypoints(on_the_globe)
        )

    def _answer(
        self, control: Control, writer: Writer, emit: Emit | None
    ) -> Draft[pb.EvaluateRoutesResponse]:
        response, judge = pb.EvaluateRoutesResponse(), _Judge(control)
        spare_bytes = self.samples.response_bytes - _LEAST_VERDICT_BYTES * len(self.routes)
        for message in self.routes:
            control.check()
            room = spare_bytes + _LEAST_VERDICT_BYTES - _FRAMING_BYTES
            verdict = self._verdict_or_error(judge, message, room, control)
            spare_bytes = room - verdict.ByteSize()
            response.verdicts.append(verdict)
            self.tally.outcomes[_outcome(verdict)] += 1
        return Draft(response)

    def _verdict_or_error(
        self, judge: "_Judge", message: trajectory_pb2.Route, room: int, control: Control
    ) -> pb.RouteVerdict:
        from pdvg_service.engine.trajectory import fly

        try:
            scenario, plane, route = self._read(message)
            with self._refusing():
                flight = fly(scenario.aircraft, route, control, scenario.earth)
                return judge.verdict(scenario, plane, route, flight, room)
        except Refusal as refusal:
            text = refusal.message.encode()[:_LONGEST_ERROR_BYTES].decode(errors="ignore")
            return pb.RouteVerdict(error_reason=refusal.reason, error_message=text)
        except Cancelled:
            raise
        except Exception as error:
            self.tally.fault = self.tally.fault or error
            text = f"the server failed with {type(error).__name__} on this route"
            return pb.RouteVerdict(error_reason="INTERNAL", error_message=text)

    def _read(self, message: trajectory_pb2.Route) -> tuple[Scenario, Plane | None, Route]:
        problems = Problems()
        counts.count_route(problems, message)
        problems.refuse_if_any()
        read = self.read.for_one_path(problems)
        route, _ = read_route(problems, message, read)
        read = read.on_its_earth()
        problems.refuse_if_any()
        return read.scenario, read.coordinates.plane, route


class _Judge:
    """Keeps the scenario's regions, tables and jumps from one route to the next."""

    def __init__(self, control: Control) -> None:
        self._control = control
        self._plane: Plane | None = None
        self._is_set_up = False

    def verdict(
        self, scenario: Scenario, plane: Plane | None, route: Route, flight: "Flight", room: int
    ) -> pb.RouteVerdict:
        from pdvg_service.api.projection import ProjectionCheck
        from pdvg_service.engine.analysis.evaluation import Evaluator

        # The plane changes only in a scenario without any point, where each route brings its own.
        can_share = self._is_set_up and plane is self._plane
        self._is_set_up = False  # Tables that an error leaves half built are not used again.
        if not can_share:
            self._plane, self._evaluator = plane, Evaluator(scenario, self._control)
            self._projection = ProjectionCheck(scenario, plane, self._control)
        assessment = self._evaluator.assess(flight)
        projection = self._projection.warning_for(route, assessment.verdict)
        self._is_set_up = True

        writer = Writer(scenario, plane, room)
        writer.path_warnings = flight.warnings
        return writer.route_verdict(flight, assessment, projection)


def _most_waypoints(routes: Iterable[trajectory_pb2.Route]) -> int:
    """A route with more than the limit is refused before it is flown."""
    return min(max((len(route.waypoints) for route in routes), default=0), limits.MAX_WAYPOINTS)


def _outcome(verdict: pb.RouteVerdict) -> str:
    if verdict.error_reason:
        return "internal" if verdict.error_reason == "INTERNAL" else "error"
    return "valid" if verdict.valid else "not_valid"


def prepare_routes(request: pb.EvaluateRoutesRequest) -> RoutesJob:
    problems = Problems()
    counts.count_scenario(problems, request.scenario, "scenario")
    problems.at_most("routes", len(request.routes), limits.MAX_ROUTES, "routes")
    problems.refuse_if_any()
    read = read_scenario(problems, request.scenario, "scenario")
    if not read.coordinates.is_placeless:
        read = read.on_its_earth()
    problems.refuse_if_any()
    most_bytes = limits.DEFAULT_RESPONSE_BYTES
    expected_bytes = min(_EXPECTED_VERDICT_BYTES * len(request.routes), most_bytes)
    no_samples = ReadSampling(Sampling(), "", most_bytes, expected_bytes)
    return RoutesJob(
        read.scenario, read.coordinates.plane, no_samples, "route", read, tuple(request.routes)
    )
