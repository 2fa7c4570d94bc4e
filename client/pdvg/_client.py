"""The blocking client."""

import contextvars
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, Literal, Self, TypeVar, overload

import grpc

from pdvg import _batches, _calls, _replanning, _requests
from pdvg._calls import Attempts
from pdvg._requests import Path, RouteLike
from pdvg.errors import PdvgError
from pdvg.results import Budget, Evaluation, MonteCarlo, Plan, Replan
from pdvg.v1.navigation_pb2 import Navigation
from pdvg.v1.planner_service_pb2 import (
    Candidate,
    PlannerOptions,
    RouteVerdict,
    StreamPlanPathRequest,
)
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Sampling

_T = TypeVar("_T")
_CLOSE_TIMEOUT_S = 1.0
_INTERCEPTORS = (
    grpc.UnaryUnaryClientInterceptor,
    grpc.UnaryStreamClientInterceptor,
    grpc.StreamUnaryClientInterceptor,
    grpc.StreamStreamClientInterceptor,
)


class Client(_calls.BaseClient):
    """A connection to a PDVG server, or to several replicas. Threads may share one.

    Every call raises a `PdvgError` when it fails, and takes a `timeout` in seconds in place of the
    client's own. It also takes a `request_id` for the server's log, which is otherwise random.
    """

    def _check_interceptor(self, interceptor: object) -> None:
        if not isinstance(interceptor, _INTERCEPTORS):
            raise TypeError(
                "an interceptor of a Client must derive from one of grpc's client interceptors, "
                f"which {type(interceptor).__name__} does not"
            )

    def _open_channel(self, credentials: grpc.ChannelCredentials | None) -> Any:
        return grpc.intercept_channel(self._spec.open(grpc, credentials), *self._interceptors)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Cancels the calls in flight."""
        for channel in self._connections.close():
            _close(channel)

    def plan_path(
        self,
        scenario: Scenario,
        *,
        options: PlannerOptions | None = None,
        sampling: Sampling | None = None,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> Plan:
        """A short valid route from the scenario's start to its goal, or a `PlanningError`."""
        request = _requests.plan(scenario, options, sampling)
        return Plan(self._unary("PlanPath", self._attempts(request, timeout, request_id)))

    def replan_path(
        self,
        scenario: Scenario,
        path: Path,
        *,
        time_s: float | None = None,
        options: PlannerOptions | None = None,
        sampling: Sampling | None = None,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> Replan:
        """A plan from a time on a flight to the scenario's goal. The default time is its end.

        `path` is the whole flight from its beginning, as for `evaluate_path`. The plan starts at
        its position, course and altitude, with its navigation covariance, and leaves out the via
        points that it has passed. This makes three calls, and `timeout` is for each.
        """
        evaluate = partial(
            self.evaluate_path, scenario, path, timeout=timeout, request_id=request_id
        )
        flown = evaluate()
        now = evaluate(sampling=_replanning.sampling_at(flown, time_s))
        rest = _replanning.scenario_from(scenario, flown, now)
        plan = self.plan_path(
            rest, options=options, sampling=sampling, timeout=timeout, request_id=request_id
        )
        return Replan(plan.message, rest)

    def stream_plan_path(
        self,
        scenario: Scenario,
        *,
        options: PlannerOptions | None = None,
        sampling: Sampling | None = None,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> Generator[Candidate | Plan, None, None]:
        """Each candidate as it is tried, and the plan last. Closing it cancels the call."""
        request = StreamPlanPathRequest(request=_requests.plan(scenario, options, sampling))
        attempts = self._attempts(request, timeout, request_id)
        return self._stream("StreamPlanPath", attempts, _calls.PlanEvents(), Plan)

    def evaluate_path(
        self,
        scenario: Scenario,
        path: Path,
        *,
        sampling: Sampling | None = None,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> Evaluation:
        """P_D, its standard deviation and the navigation covariance along a path.

        `path` is a Route, a Trajectory, a Plan, or waypoints as rows of north and east in metres.
        A path that breaks the limit is no error: its evaluation is not `valid`.
        """
        request = _requests.evaluation(scenario, path, sampling)
        return Evaluation(self._unary("EvaluatePath", self._attempts(request, timeout, request_id)))

    @overload
    def evaluate_paths(
        self,
        scenario: Scenario,
        paths: Iterable[Path],
        *,
        sampling: Sampling | None = None,
        concurrency: int = 8,
        return_exceptions: Literal[False] = False,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> list[Evaluation]: ...

    @overload
    def evaluate_paths(
        self,
        scenario: Scenario,
        paths: Iterable[Path],
        *,
        sampling: Sampling | None = None,
        concurrency: int = 8,
        return_exceptions: bool,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> list[Evaluation | PdvgError]: ...

    def evaluate_paths(
        self,
        scenario: Scenario,
        paths: Iterable[Path],
        *,
        sampling: Sampling | None = None,
        concurrency: int = 8,
        return_exceptions: bool = False,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> list[Any]:
        """Evaluates `concurrency` paths at a time, and gives the results in the order of `paths`.

        A failure cancels the rest and is raised, or with `return_exceptions` takes its path's place
        in the list. `timeout` is for each path.
        """
        _calls.check_concurrency(concurrency)
        group = _CallGroup()

        def evaluate(index: int, path: Path) -> Evaluation | PdvgError:
            try:
                request = _requests.evaluation(scenario, path, sampling)
                attempts = self._attempts(request, timeout, request_id)
                return Evaluation(self._unary("EvaluatePath", attempts, group))
            except PdvgError as error:
                if return_exceptions:
                    return error
                raise _calls.failed_path(error, index) from error.__cause__

        # A generator may refill one array while the last call is being made.
        frozen = enumerate(map(_requests.frozen, paths))
        return group.run((partial(evaluate, index, path) for index, path in frozen), concurrency)

    def evaluate_routes(
        self,
        scenario: Scenario,
        routes: Iterable[RouteLike],
        *,
        batch_size: int | None = None,
        concurrency: int = 8,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> list[RouteVerdict]:
        """The verdict, peak, violations and warnings of each route, in the order of `routes`.

        The routes go in batches, `concurrency` at a time, and so to every worker and replica. A
        route that cannot be evaluated has an `error_reason`, and is not `valid`. A call that fails
        as a whole cancels the rest and is raised. `timeout` is for each batch.
        """
        _calls.check_concurrency(concurrency)
        batches, group = _batches.split(scenario, routes, batch_size, concurrency), _CallGroup()

        def evaluate(batch: _batches.Batch) -> list[RouteVerdict]:
            try:
                attempts = self._attempts(batch.request(), timeout, request_id)
                return batch.verdicts(self._unary("EvaluateRoutes", attempts, group))
            except PdvgError as error:
                raise batch.failed(error) from error.__cause__

        answers = group.run((partial(evaluate, batch) for batch in batches), concurrency)
        return [verdict for verdicts in answers for verdict in verdicts]

    def error_budget(
        self,
        scenario: Scenario,
        path: Path,
        *,
        time_s: float | None = None,
        radar: str | None = None,
        series: Sampling | None = None,
        true_navigation: Navigation | None = None,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> Budget:
        """Splits the standard deviation of P_D among its sources, by default at the worst peak.

        `series` asks for the budget over time too. `true_navigation` gives the sensors as they
        really are, where they differ from those to which the scenario's filter is tuned.
        """
        request = _requests.budget(scenario, path, time_s, radar, series, true_navigation)
        return Budget(self._unary("ErrorBudget", self._attempts(request, timeout, request_id)))

    def run_monte_carlo(
        self,
        scenario: Scenario,
        path: Path,
        *,
        runs: int | None = None,
        seed: int = 0,
        sampling: Sampling | None = None,
        on_progress: Callable[[float], object] | None = None,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> MonteCarlo:
        """Checks the linear prediction by simulation. `on_progress` is given 0 to 1."""
        request = _requests.monte_carlo(scenario, path, runs, seed, sampling)
        attempts = self._attempts(request, timeout, request_id)
        events: Generator[float | MonteCarlo, None, None]
        events = self._stream("RunMonteCarlo", attempts, _calls.MonteCarloEvents(), MonteCarlo)
        with closing(events):
            while not isinstance(event := next(events), MonteCarlo):
                if on_progress:
                    on_progress(event)
        return event

    def health(self, *, timeout: float | None = None) -> bool:
        """Whether a server is ready: False too when none answers, by default within 5 s."""
        try:
            return self._check_health(timeout)
        except _calls.UNREACHABLE:
            return False

    def _check_health(self, timeout: float | None = None) -> bool:
        return bool(self._unary("Check", self._health_attempts(timeout)).status == _calls.SERVING)

    @contextmanager
    def _rpc(self, method: str) -> Iterator[Any]:
        """An RPC by its name, on a channel that stays open until the block ends."""
        connection = self._connections.acquire()
        try:
            yield connection.rpcs[method]
        finally:
            for channel in self._connections.release(connection):
                _close(channel)

    def _unary(self, method: str, attempts: Attempts, group: "_CallGroup | None" = None) -> Any:
        while True:
            try:
                with self._rpc(method) as rpc:
                    if group:
                        response, call = group.call(rpc, attempts)
                    else:
                        response, call = rpc.with_call(attempts.request, **attempts.options())
                attempts.check_trailers(call.trailing_metadata())
                return response
            except _calls.FAILURES as error:
                (group.sleep if group else time.sleep)(attempts.pause_after(error))

    def _stream(
        self, method: str, attempts: Attempts, convert: Callable[[int, Any], _T | None], last: type
    ) -> Generator[_T, None, None]:
        """The events of a stream; the one of type `last` once the call has ended."""
        while True:
            result = None
            try:
                with closing(self._responses(method, attempts)) as responses:
                    for index, response in enumerate(responses):
                        if isinstance(event := convert(index, response), last):
                            result = event
                        elif event is not None:
                            yield event
                break
            except _calls.FAILURES as error:
                time.sleep(attempts.pause_after(error))
        if result is None:
            attempts.fail_for_want_of_a_result()
        yield result

    def _responses(self, method: str, attempts: Attempts) -> Generator[Any, None, None]:
        """One try of a stream. Closing it cancels the call."""
        with self._rpc(method) as rpc:
            call = rpc(attempts.request, **attempts.options(stream=True))
            try:
                for index, response in enumerate(call):
                    if index == 0:
                        attempts.check_first_message(response)
                    yield response
            finally:
                # An interceptor may have put a plain generator in the place of the call.
                (call.cancel if hasattr(call, "cancel") else call.close)()


def _close(channel: Any) -> None:
    # gRPC waits for ever on a call that Ctrl-C interrupted while it was being started.
    closer = threading.Thread(target=channel.close, daemon=True)
    try:
        closer.start()
    except RuntimeError:  # The interpreter is exiting.
        channel.close()
    else:
        closer.join(_CLOSE_TIMEOUT_S)


def _wait_for_fewer(running: set[Future[Any]], count: int) -> set[Future[Any]]:
    """Waits until fewer than `count` are running. Raises the first failure."""
    while len(running) >= count:
        done, running = wait(running, return_when=FIRST_COMPLETED)
        for future in done:
            future.result()
    return running


class _CallGroup:
    """Calls from several threads, which closing cancels together."""

    def __init__(self) -> None:
        self._calls: set[Any] = set()
        self._closed = threading.Event()
        self.sleep = self._closed.wait

    def run(self, tasks: Iterable[Callable[[], _T]], concurrency: int) -> list[_T]:
        """Their results, in order. The first failure cancels the others' calls and is raised."""
        futures = []
        running: set[Future[Any]] = set()
        with ThreadPoolExecutor(concurrency, "pdvg-client") as pool, closing(self):
            for task in tasks:
                # The caller's context holds its current span, and whatever its interceptors read.
                futures.append(pool.submit(contextvars.copy_context().run, task))
                running = _wait_for_fewer(running | {futures[-1]}, concurrency)
            _wait_for_fewer(running, 1)
        return [future.result() for future in futures]

    def call(self, rpc: Any, attempts: Attempts) -> tuple[Any, Any]:
        """The response, and the call that gave it."""
        call = rpc.future(attempts.request, **attempts.options())
        self._calls.add(call)
        try:
            if self._closed.is_set():
                call.cancel()
            return call.result(), call
        finally:
            self._calls.discard(call)

    def close(self) -> None:
        self._closed.set()
        for call in self._calls.copy():
            call.cancel()
