"""What surrounds every call: its id, its status, its log line, its metrics and its trace."""

import logging
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import grpc

from pdvg._headers import REQUEST_ID, REQUEST_ID_KEY
from pdvg_service.api.errors import Refusal
from pdvg_service.api.routes import RouteTally
from pdvg_service.engine.types.errors import Cancelled
from pdvg_service.server import logs
from pdvg_service.server.admission import Task
from pdvg_service.server.exchange import Exchange
from pdvg_service.server.refusals import Limit, LimitReached
from pdvg_service.server.tracing import CallTrace, Tracing

# A client gives up by its own clock, which runs a little ahead of the deadline that it sent.
_DEADLINE_SLACK_S = 0.02
_DEADLINE_SLACK_SHARE = 0.02


@dataclass(frozen=True)
class Method:
    service: str
    name: str
    routine: bool = False
    """True for probes, which are logged at the debug level only and are not traced."""

    @property
    def path(self) -> str:
        return f"/{self.service}/{self.name}"


@dataclass
class Call:
    method: Method
    request_id: str
    trace: CallTrace
    code: grpc.StatusCode = grpc.StatusCode.OK
    reason: str = ""
    limit: Limit | None = None
    seconds: float = 0.0
    task: Task | None = None
    queue_seconds: float | None = None
    failure: dict[str, object] = field(default_factory=dict)
    routes: RouteTally = field(default_factory=RouteTally)


@dataclass(frozen=True)
class Reporter:
    """Where finished calls are reported, beside the log."""

    observer: Callable[[Call], None] | None = None
    tracing: Tracing = field(default_factory=Tracing)

    @contextmanager
    def handling(self, method: Method, exchange: Exchange) -> Iterator[Call]:
        """Reports the call, and ends it with a status for whatever the block has raised."""
        start = time.perf_counter()
        request_id = exchange.header(REQUEST_ID_KEY)
        if not REQUEST_ID.fullmatch(request_id):
            request_id = secrets.token_hex(8)
        exchange.trailers.append((REQUEST_ID_KEY, request_id))
        tracing = Tracing() if method.routine else self.tracing
        call = Call(method, request_id, tracing.start_call(method.path, exchange.header))
        refusal = None
        try:
            yield call
        except Cancelled:
            call.code = _why_ended(exchange.context, time.perf_counter() - start)
        except Exception as error:
            refusal = _refusal(error, call)
            # These refer to the frames that hold the request and the engine's arrays, in a cycle.
            error.__traceback__ = error.__cause__ = error.__context__ = None
        try:
            self._report(call, start, exchange.context)
        finally:
            # The status goes last, so that whoever has an answer finds it counted in the metrics.
            if refusal:
                exchange.end(refusal)
            else:
                exchange.end_with_code(call.code, "")

    def _report(self, call: Call, start: float, context: grpc.ServicerContext) -> None:
        end = time.perf_counter()
        call.seconds = end - start
        if call.task:
            call.queue_seconds = (call.task.started_at or end) - call.task.queued_at
            call.trace.add_queue_wait(call.task.queued_at, call.queue_seconds)
        if call.routes.fault and not call.failure:
            call.failure = logs.describe(call.routes.fault)
        call.routes.fault = None  # Its frames refer to the tally, in a cycle.
        call.trace.end(call.code, call.reason, call.request_id)
        if self.observer:
            self.observer(call)
        _log(call, context)


def _refusal(error: Exception, call: Call) -> Refusal:
    if not isinstance(error, Refusal):
        call.failure = logs.describe(error)
        message = f"the server failed with {type(error).__name__} on request {call.request_id}"
        error = Refusal(grpc.StatusCode.INTERNAL, "INTERNAL", message)
    call.code, call.reason = error.code, error.reason
    if isinstance(error, LimitReached):
        call.limit = error.limit
    return error


def _why_ended(context: grpc.ServicerContext, elapsed: float) -> grpc.StatusCode:
    late = context.time_remaining() < _DEADLINE_SLACK_S + _DEADLINE_SLACK_SHARE * elapsed
    return grpc.StatusCode.DEADLINE_EXCEEDED if late else grpc.StatusCode.CANCELLED


def _log(call: Call, context: grpc.ServicerContext) -> None:
    level = logging.DEBUG if call.method.routine else logging.INFO
    if call.failure:
        level = logging.ERROR
    if not logs.is_logged(level):
        return
    fields: dict[str, object] = {
        "request_id": call.request_id,
        "method": call.method.path,
        "code": call.code.name,
        "duration_ms": round(1000 * call.seconds, 2),
        "peer": context.peer(),
        **call.trace.log_fields,
    }
    if call.reason:
        fields["reason"] = call.reason
    if call.limit:
        fields["limit"] = call.limit.value
    if routes := sum(call.routes.outcomes.copy().values()):
        fields["routes"] = routes
    if call.queue_seconds is not None:
        fields["queue_ms"] = round(1000 * call.queue_seconds, 2)
    logs.log(level, "call", **fields, **call.failure)
