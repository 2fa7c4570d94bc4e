"""The asyncio client."""

import asyncio
import inspect
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Iterable
from contextlib import aclosing, asynccontextmanager
from functools import partial
from itertools import starmap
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


class AsyncClient(_calls.BaseClient):
    """`Client` for asyncio, with the same methods. Cancelling a task cancels its call.

    It belongs to the event loop of its first call.
    """

    _loop: asyncio.AbstractEventLoop | None = None

    def _check_interceptor(self, interceptor: object) -> None:
        if not isinstance(interceptor, grpc.aio.ClientInterceptor):
            raise TypeError(
                "an interceptor of an AsyncClient must derive from one of grpc.aio's client "
                f"interceptors, which {type(interceptor).__name__} does not"
            )

    def _open_channel(self, credentials: grpc.ChannelCredentials | None) -> Any:
        return self._spec.open(grpc.aio, credentials, interceptors=self._interceptors or None)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Cancels the calls in flight."""
        for channel in self._connections.close():
            await channel.close()

    async def plan_path(
        self,
        scenario: Scenario,
        *,
        options: PlannerOptions | None = None,
        sampling: Sampling | None = None,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> Plan:
        """See `Client.plan_path`."""
        request = _requests.plan(scenario, options, sampling)
        return Plan(await self._unary("PlanPath", self._attempts(request, timeout, request_id)))

    async def replan_path(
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
        """See `Client.replan_path`."""
        evaluate = partial(
            self.evaluate_path, scenario, path, timeout=timeout, request_id=request_id
        )
        flown = await evaluate()
        now = await evaluate(sampling=_replanning.sampling_at(flown, time_s))
        rest = _replanning.scenario_from(scenario, flown, now)
        plan = await self.plan_path(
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
    ) -> AsyncGenerator[Candidate | Plan, None]:
        """See `Client.stream_plan_path`; use it with `async for`."""
        request = StreamPlanPathRequest(request=_requests.plan(scenario, options, sampling))
        attempts = self._attempts(request, timeout, request_id)
        return self._stream("StreamPlanPath", attempts, _calls.PlanEvents(), Plan)

    async def evaluate_path(
        self,
        scenario: Scenario,
        path: Path,
        *,
        sampling: Sampling | None = None,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> Evaluation:
        """See `Client.evaluate_path`."""
        request = _requests.evaluation(scenario, path, sampling)
        return Evaluation(
            await self._unary("EvaluatePath", self._attempts(request, timeout, request_id))
        )

    @overload
    async def evaluate_paths(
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
    async def evaluate_paths(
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

    async def evaluate_paths(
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
        """See `Client.evaluate_paths`."""
        _calls.check_concurrency(concurrency)

        async def evaluate(index: int, path: Path) -> Evaluation | PdvgError:
            try:
                return await self.evaluate_path(
                    scenario, path, sampling=sampling, timeout=timeout, request_id=request_id
                )
            except PdvgError as error:
                if return_exceptions:
                    return error
                raise _calls.failed_path(error, index) from error.__cause__

        return await _together(starmap(evaluate, enumerate(paths)), concurrency)

    async def evaluate_routes(
        self,
        scenario: Scenario,
        routes: Iterable[RouteLike],
        *,
        batch_size: int | None = None,
        concurrency: int = 8,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> list[RouteVerdict]:
        """See `Client.evaluate_routes`."""
        _calls.check_concurrency(concurrency)
        batches = _batches.split(scenario, routes, batch_size, concurrency)

        async def evaluate(batch: _batches.Batch) -> list[RouteVerdict]:
            try:
                attempts = self._attempts(batch.request(), timeout, request_id)
                return batch.verdicts(await self._unary("EvaluateRoutes", attempts))
            except PdvgError as error:
                raise batch.failed(error) from error.__cause__

        answers = await _together(map(evaluate, batches), concurrency)
        return [verdict for verdicts in answers for verdict in verdicts]

    async def error_budget(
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
        """See `Client.error_budget`."""
        request = _requests.budget(scenario, path, time_s, radar, series, true_navigation)
        return Budget(
            await self._unary("ErrorBudget", self._attempts(request, timeout, request_id))
        )

    async def run_monte_carlo(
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
        """See `Client.run_monte_carlo`. `on_progress` may be a coroutine function."""
        request = _requests.monte_carlo(scenario, path, runs, seed, sampling)
        convert, attempts = _calls.MonteCarloEvents(), self._attempts(request, timeout, request_id)
        events: AsyncGenerator[float | MonteCarlo, None]
        events = self._stream("RunMonteCarlo", attempts, convert, MonteCarlo)
        async with aclosing(events):
            while not isinstance(event := await anext(events), MonteCarlo):
                if on_progress and inspect.isawaitable(pending := on_progress(event)):
                    await pending
        return event

    async def health(self, *, timeout: float | None = None) -> bool:
        """See `Client.health`."""
        attempts = self._health_attempts(timeout)
        try:
            response = await self._unary("Check", attempts)
        except _calls.UNREACHABLE:
            return False
        return bool(response.status == _calls.SERVING)

    @asynccontextmanager
    async def _rpc(self, method: str) -> AsyncIterator[Any]:
        """An RPC by its name, on a channel that stays open until the block ends."""
        self._loop = self._loop or asyncio.get_running_loop()
        if asyncio.get_running_loop() is not self._loop:
            raise RuntimeError("an AsyncClient serves one event loop; make another for this one")
        connection = self._connections.acquire()
        try:
            yield connection.rpcs[method]
        finally:
            for channel in self._connections.release(connection):
                await channel.close()

    async def _unary(self, method: str, attempts: Attempts) -> Any:
        while True:
            try:
                async with self._rpc(method) as rpc:
                    call = rpc(attempts.request, **attempts.options())
                    response = await call
                    attempts.check_trailers(await call.trailing_metadata())
                return response
            except _calls.FAILURES as error:
                await asyncio.sleep(attempts.pause_after(error))

    async def _stream(
        self, method: str, attempts: Attempts, convert: Callable[[int, Any], _T | None], last: type
    ) -> AsyncGenerator[_T, None]:
        """The events of a stream; the one of type `last` once the call has ended."""
        while True:
            result, index = None, 0
            try:
                async with self._rpc(method) as rpc:
                    call = rpc(attempts.request, **attempts.options(stream=True))
                    try:
                        async for response in call:
                            if index == 0:
                                attempts.check_first_message(response)
                            if isinstance(event := convert(index, response), last):
                                result = event
                            elif event is not None:
                                yield event
                            index += 1
                    finally:
                        call.cancel()
                break
            except _calls.FAILURES as error:
                await asyncio.sleep(attempts.pause_after(error))
        if result is None:
            attempts.fail_for_want_of_a_result()
        yield result


async def _together(calls: Iterable[Awaitable[_T]], concurrency: int) -> list[_T]:
    """Their results, in order. The first failure cancels the others and is raised."""
    waiting = enumerate(calls)
    results: dict[int, _T] = {}

    async def work() -> None:
        for index, call in waiting:
            results[index] = await call

    tasks = [asyncio.create_task(work()) for _ in range(concurrency)]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    return [results[index] for index in range(len(results))]
