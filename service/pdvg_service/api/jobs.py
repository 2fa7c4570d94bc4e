"""A checked request, ready to run: the engine's call, and its answer or error as the contract's.

Each job imports its part of the engine as it runs. Checking a scenario then loads no compiler, and
a process that only plans does not load the simulation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

import grpc
from google.protobuf.message import Message

from pdvg._geodesy import Plane
from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.api.errors import Refusal, invalid_argument, limit_exceeded
from pdvg_service.api.responses import Writer
from pdvg_service.api.sampling import ReadSampling
from pdvg_service.api.wire import Draft
from pdvg_service.engine.models.navigation import Navigation
from pdvg_service.engine.types import errors
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Path, PlanningTask, Route, Trajectory
from pdvg_service.engine.types.scenario import Scenario

if TYPE_CHECKING:
    from pdvg_service.engine.trajectory import Flight

Emit = Callable[[Draft[Message]], None]
_Response = TypeVar("_Response", bound=Message, covariant=True)

# These are rounded up from the peak resident memory of large calls, as measured by
# `python -m benchmarks.memory`.
_SCRATCH_BYTES = 8 * 2**20
_BYTES_PER_REQUEST_BYTE = 4
_BYTES_PER_TRAJECTORY_SAMPLE = 1500
BYTES_PER_VARYING_WAYPOINT = 50_000
"""A route that climbs, changes speed or has a wind takes some tens of pieces for each corner."""
_BYTES_PER_TRAJECTORY_SAMPLE_ON_THE_GLOBE = 700
BYTES_PER_WAYPOINT_ON_THE_GLOBE = 10_000
"""These two come on top. A path with an origin is flown on the round earth even if the scenario's
is flat, for the projection warning."""
_COPIES_OF_RESPONSE = 3.5
"""The engine's arrays, the parts that it joins them from, and the encoded bytes."""
_BYTES_PER_UNREPORTED_SAMPLE = 800
"""A budget and a simulation keep the filter's state at each sample, and report little of it."""
_BUDGET_SCRATCH_BYTES = 12 * 2**20
_PLAN_SCRATCH_BYTES = 8 * 2**20
"""A plan keeps the covariance along two earlier routes while it flies the next."""
_PLAN_BYTES_PER_RADAR = 64 * 2**10


@dataclass(frozen=True, eq=False)
class Job(ABC, Generic[_Response]):
    scenario: Scenario
    plane: Plane | None
    samples: ReadSampling
    flight_field: str
    """The field to blame when the flight as a whole is at fault."""

    def memory_bytes(self, request_bytes: int) -> int:
        """The memory that running the job and encoding its response are expected to need."""
        return (
            _SCRATCH_BYTES
            + _BYTES_PER_REQUEST_BYTE * request_bytes
            + int(_COPIES_OF_RESPONSE * self.samples.expected_bytes)
        )

    def run(self, control: Control, emit: Emit | None = None) -> Draft[_Response]:
        """Raises Refusal, or the engine's Cancelled. `emit` is given a stream's early messages."""
        writer = Writer(self.scenario, self.plane, self.samples.response_bytes)
        with self._refusing():
            return self._answer(control, writer, emit)

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        """Turns the ways in which the engine declines into the contract's errors."""
        try:
            yield
        except errors.RouteNotFlyable as error:
            paths = [f"route.waypoints[{index}]" for index in error.waypoints]
            if self.flight_field != "route" or not paths:
                paths = [self.flight_field]
            fields = [(path, str(error)) for path in paths]
            code = grpc.StatusCode.INVALID_ARGUMENT
            raise Refusal(code, "ROUTE_NOT_FLYABLE", str(error), fields) from error
        except errors.TimeOutsidePath as error:
            path = (
                "time_s" if error.index is None else f"{self.samples.path}.times_s[{error.index}]"
            )
            raise invalid_argument("INVALID_FIELD", [(path, str(error))]) from error
        except errors.TooManySamples as error:
            raise limit_exceeded(f"{self.samples.path}.interval_s", str(error)) from error
        except errors.WorkLimitExceeded as error:
            raise limit_exceeded(self.flight_field, str(error)) from error
        except errors.PlanningFailed as error:
            code = grpc.StatusCode.FAILED_PRECONDITION
            raise Refusal(code, error.reason.name, str(error), (), error.subjects) from error

    @abstractmethod
    def _answer(self, control: Control, writer: Writer, emit: Emit | None) -> Draft[_Response]: ...


@dataclass(frozen=True, eq=False)
class PlanJob(Job[pb.PlanPathResponse]):
    """Emits each Candidate."""

    task: PlanningTask

    def memory_bytes(self, request_bytes: int) -> int:
        for_radars = _PLAN_BYTES_PER_RADAR * len(self.scenario.radars)
        return super().memory_bytes(request_bytes) + _PLAN_SCRATCH_BYTES + for_radars

    def _answer(
        self, control: Control, writer: Writer, emit: Emit | None
    ) -> Draft[pb.PlanPathResponse]:
        from pdvg_service.api import projection
        from pdvg_service.engine.planning import plan

        on_candidate = (lambda candidate: emit(writer.candidate(candidate))) if emit else None
        result = plan(self.scenario, self.task, self.samples.sampling, control, on_candidate)
        warning = projection.warning_for(
            self.scenario, self.plane, Route(result.waypoints), result.evaluation, control
        )
        return writer.plan(result, warning)


@dataclass(frozen=True, eq=False)
class _PathJob(Job[_Response]):
    path: Path

    def memory_bytes(self, request_bytes: int) -> int:
        path, needed = self.path, super().memory_bytes(request_bytes)
        if isinstance(path, Trajectory):
            on_the_globe = _BYTES_PER_TRAJECTORY_SAMPLE_ON_THE_GLOBE if self.plane else 0
            return needed + (_BYTES_PER_TRAJECTORY_SAMPLE + on_the_globe) * len(path.time)
        if self.plane:
            needed += BYTES_PER_WAYPOINT_ON_THE_GLOBE * len(path.waypoints)
        has_profile = path.altitudes is not None or path.speeds is not None
        if has_profile or self.scenario.aircraft.wind.speed > 0:
            needed += BYTES_PER_VARYING_WAYPOINT * len(path.waypoints)
        return needed

    def _fly(self, control: Control, writer: Writer) -> "Flight":
        from pdvg_service.engine.trajectory import fly

        flight = fly(self.scenario.aircraft, self.path, control, self.scenario.earth)
        writer.path_warnings = flight.warnings
        return flight


@dataclass(frozen=True, eq=False)
class EvaluationJob(_PathJob[pb.EvaluatePathResponse]):
    def _answer(
        self, control: Control, writer: Writer, emit: Emit | None
    ) -> Draft[pb.EvaluatePathResponse]:
        from pdvg_service.api import projection
        from pdvg_service.engine.analysis.evaluation import evaluate

        result = evaluate(self.scenario, self._fly(control, writer), self.samples.sampling, control)
        warning = projection.warning_for(self.scenario, self.plane, self.path, result, control)
        return writer.evaluation(result, warning)


@dataclass(frozen=True, eq=False, kw_only=True)
class BudgetJob(_PathJob[pb.ErrorBudgetResponse]):
    time: float | None
    radar: int | None
    with_series: bool
    true_navigation: Navigation | None

    def memory_bytes(self, request_bytes: int) -> int:
        series = _BYTES_PER_UNREPORTED_SAMPLE * self.samples.expected_count
        return super().memory_bytes(request_bytes) + _BUDGET_SCRATCH_BYTES + series

    def _answer(
        self, control: Control, writer: Writer, emit: Emit | None
    ) -> Draft[pb.ErrorBudgetResponse]:
        from pdvg_service.api import projection
        from pdvg_service.engine.analysis.budget import error_budget

        flight = self._fly(control, writer)
        result = error_budget(
            self.scenario,
            flight,
            control,
            time=self.time,
            radar=self.radar,
            series=self.samples.sampling if self.with_series else None,
            true_navigation=self.true_navigation,
        )
        warning = projection.warning_for(self.scenario, self.plane, self.path, flight, control)
        return writer.budget(result, warning)


@dataclass(frozen=True, eq=False, kw_only=True)
class MonteCarloJob(_PathJob[pb.RunMonteCarloResponse]):
    """Emits its progress, each a RunMonteCarloResponse."""

    runs: int
    seed: int
    threads: int

    def memory_bytes(self, request_bytes: int) -> int:
        series = _BYTES_PER_UNREPORTED_SAMPLE * self.samples.expected_count
        return super().memory_bytes(request_bytes) + series

    def _answer(
        self, control: Control, writer: Writer, emit: Emit | None
    ) -> Draft[pb.RunMonteCarloResponse]:
        from pdvg_service.api import projection
        from pdvg_service.engine.simulation.monte_carlo import run_monte_carlo

        def on_progress(done: float) -> None:
            if emit:
                emit(Draft(pb.RunMonteCarloResponse(progress=done)))

        flight = self._fly(control, writer)
        result = run_monte_carlo(
            self.scenario,
            flight,
            self.samples.sampling,
            control,
            runs=self.runs,
            seed=self.seed,
            threads=self.threads,
            on_progress=on_progress,
        )
        warning = projection.warning_for(self.scenario, self.plane, self.path, flight, control)
        return writer.monte_carlo(result, warning)
