"""What surrounds every call: its id, its status, its log line and its metrics."""

import logging
import re
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import grpc

from pdvg_service.api.errors import Refusal
from pdvg_service.engine.types.errors import Cancelled
from pdvg_service.server import logs
from pdvg_service.server.admission import Task
from pdvg_service.server.status import DETAILS_KEY, status_of

_ID_KEY = "x-request-id"
_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
# A client gives up by its own clock, which runs a little ahead of the deadline that it sent.
_DEADLINE_SLACK_S = 0.02
_DEADLINE_SLACK_SHARE = 0.02


@dataclass(frozen=True)
class Method:
    service: str
    name: str
    routine: bool = False
    """True for probes, which are logged at the debug level only."""

    @property
    def path(self) -> str:
        return f"/{self.service}/{self.name}"


@dataclass
class Call:
    method: Method
    request_id: str
    code: grpc.StatusCode = grpc.StatusCode.OK
    reason: str = ""
    seconds: float = 0.0
    task: Task | None = None
    queue_seconds: float | None = None
    failure: dict[str, object] = field(default_factory=dict)


Observer = Callable[[Call], None]


@contextmanager
def handling(
    method: Method, context: grpc.ServicerContext, observer: Observer | None
) -> Iterator[Call]:
    """Turns whatever the body raises into the call's status, and reports the call."""
    start = time.perf_counter()
    call = Call(method, _request_id(context))
    trailers: tuple[tuple[str, str | bytes], ...] = ((_ID_KEY, call.request_id),)
    context.set_trailing_metadata(trailers)
    try:
        yield call
        call.code = context.code() or call.code  # type: ignore[attr-defined]
    except GeneratorExit:
        call.code = _why_ended(context, time.perf_counter() - start)
        raise
    except (Cancelled, grpc.RpcError):
        call.code = _why_ended(context, time.perf_counter() - start)
        context.abort(call.code, "the call has ended")
    except Exception as error:
        status = status_of(_refusal(error, call))
        context.set_trailing_metadata((*trailers, (DETAILS_KEY, status.SerializeToString())))
        context.abort(call.code, status.message)
    finally:
        end = time.perf_counter()
        call.seconds = end - start
        if call.task:
            call.queue_seconds = (call.task.started_at or end) - call.task.queued_at
        if observer:
            observer(call)
        _log(call, context)


def _refusal(error: Exception, call: Call) -> Refusal:
    if not isinstance(error, Refusal):
        call.failure = logs.describe(error)
        message = f"the server failed with {type(error).__name__} on request {call.request_id}"
        error = Refusal(grpc.StatusCode.INTERNAL, "INTERNAL", message)
    call.code, call.reason = error.code, error.reason
    return error


def _request_id(context: grpc.ServicerContext) -> str:
    for key, value in context.invocation_metadata():
        if key == _ID_KEY and isinstance(value, str) and _ID.fullmatch(value):
            return value
    return secrets.token_hex(8)


def _why_ended(context: grpc.ServicerContext, elapsed: float) -> grpc.StatusCode:
    late = context.time_remaining() < _DEADLINE_SLACK_S + _DEADLINE_SLACK_SHARE * elapsed
    return grpc.StatusCode.DEADLINE_EXCEEDED if late else grpc.StatusCode.CANCELLED


def _log(call: Call, context: grpc.ServicerContext) -> None:
    level = logging.DEBUG if call.method.routine else logging.INFO
    fields: dict[str, object] = {
        "request_id": call.request_id,
        "method": call.method.path,
        "code": call.code.name,
        "duration_ms": round(1000 * call.seconds, 2),
        "peer": context.peer(),
    }
    if call.reason:
        fields["reason"] = call.reason
    if call.queue_seconds is not None:
        fields["queue_ms"] = round(1000 * call.queue_seconds, 2)
    logs.log(logging.ERROR if call.failure else level, "call", **fields, **call.failure)
