"""What both clients decide in the same way: headers, deadlines, retries and resumed streams."""

import hashlib
import math
import random
import secrets
import sys
import time
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

import grpc
from google.protobuf.message import Message
from grpc_health.v1 import health_pb2

from pdvg import _outdated
from pdvg._channel import DEFAULT_ADDRESS, ChannelOptions, ChannelSpec, Tls, channel_spec
from pdvg._connections import Connections
from pdvg._credentials import checked_token
from pdvg._headers import CONFIRM_KEY, PATIENCE_KEY, REQUEST_ID, REQUEST_ID_KEY
from pdvg._status import typed_error
from pdvg.errors import (
    DeadlineExceededError,
    InvalidRequestError,
    OutdatedServerError,
    OverloadedError,
    PdvgError,
    PlanningError,
    UnavailableError,
)
from pdvg.results import MonteCarlo, Plan
from pdvg.v1.planner_service_pb2 import Candidate, RunMonteCarloResponse, StreamPlanPathResponse

HEALTH_REQUEST = health_pb2.HealthCheckRequest()
SERVING = health_pb2.HealthCheckResponse.SERVING
UNREACHABLE = (UnavailableError, DeadlineExceededError)
FAILURES = (grpc.RpcError, OutdatedServerError)
"""What a try may end with. `Attempts.pause_after` decides whether there is another."""

_HEALTH_TIMEOUT_S = 5.0
_NO_DEADLINE_S = 1e8  # gRPC takes a deadline that overflows its clock as one that has passed.
_FIRST_PAUSE_S = 0.05
_LONGEST_PAUSE_S = 2.0
_PATIENCE_S = 0.5
"""Among replicas, a call leaves a queue that has stood still this long, and tries the next."""
_MOVES = 4
"""How often it does so. After that every replica is likely to be busy, and it waits its turn."""
_jitter = random.SystemRandom()  # Leaves the caller's seeded stream alone.


class Attempts:
    """The tries of one call. They share one deadline and one request id."""

    def __init__(
        self,
        request: Message,
        spec: ChannelSpec,
        metadata: Sequence[tuple[str, str]],
        request_id: str,
        timeout: float,
        retries: int,
    ) -> None:
        self.request = request
        self._spec = spec
        self._request_id = request_id
        self._metadata = (*metadata, (REQUEST_ID_KEY, request_id), *_trace_headers())
        self._timeout = timeout
        self._sent_at = time.monotonic()
        self._deadline = self._sent_at + timeout
        self._retries = retries
        self._moves = _MOVES if spec.among_replicas and retries else 0
        self._pause = _FIRST_PAUSE_S

    def options(self, *, stream: bool = False) -> dict[str, Any]:
        """The keyword arguments of the next try."""
        self._sent_at = time.monotonic()
        left, metadata = self._deadline - self._sent_at, self._metadata
        if stream:
            metadata += ((CONFIRM_KEY, "1"),)
        if self._moves:
            metadata += ((PATIENCE_KEY, f"{1000 * _PATIENCE_S:.0f}"),)
        return {"timeout": left if left < _NO_DEADLINE_S else None, "metadata": metadata}

    def check_trailers(self, trailers: Iterable[Any] | None) -> None:
        """Raises OutdatedServerError if the answer that came with these trailers is unsafe."""
        if not _outdated.refuses_unknown_fields(trailers) and (error := self._ignored()):
            raise error

    def check_first_message(self, response: Message) -> None:
        """The same for a stream, which a server of today begins with an empty message."""
        if response.ListFields() and (error := self._ignored()):
            raise error

    def pause_after(self, error: Exception) -> float:
        """The seconds to wait before the next try. Raises the typed error if there is none."""
        typed, now = self._typed(error), time.monotonic()
        if isinstance(typed, OverloadedError) and self._moves and now > self._sent_at + _PATIENCE_S:
            self._moves -= 1  # The call asked for this refusal, so it costs none of the retries.
            return 0.0
        # During an upgrade, the next replica may be a newer one.
        curable = isinstance(typed, UnavailableError) or (
            isinstance(typed, OutdatedServerError) and self._spec.among_replicas
        )
        pause = self._pause * _jitter.uniform(0.75, 1.25)
        if not (curable and self._retries > 0 and now + pause < self._deadline):
            self._fail(typed, None if typed is error else error)
        self._retries -= 1
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_S)
        return pause

    def fail_for_want_of_a_result(self) -> NoReturn:
        message = f"{self._spec.label} ended a stream before its result"
        self._fail(PdvgError(message, reason="INTERNAL"), None)

    def _fail(self, error: PdvgError, cause: Exception | None) -> NoReturn:
        error.request_id = self._request_id
        raise error from cause

    def _typed(self, error: Any) -> PdvgError:
        if isinstance(error, PdvgError):
            return error
        typed = typed_error(error, self._spec.label, self._timeout)
        if error.code() is grpc.StatusCode.UNIMPLEMENTED:
            return _outdated.missing_rpc(self.request, self._spec.label) or typed
        # "No route" is as wrong as a plan, if the server has ignored what would have opened one.
        judged = isinstance(typed, InvalidRequestError | PlanningError) and error.code() in (
            grpc.StatusCode.INVALID_ARGUMENT,
            grpc.StatusCode.FAILED_PRECONDITION,
        )
        if judged and not _outdated.refuses_unknown_fields(error.trailing_metadata()):
            return self._ignored() or typed
        return typed

    def _ignored(self) -> OutdatedServerError | None:
        return _outdated.what_was_ignored(self.request, self._spec.label)


def _trace_headers() -> list[tuple[str, str]]:
    """The `traceparent` of the current span, if the program uses OpenTelemetry."""
    if "opentelemetry.trace" not in sys.modules:
        return []
    from opentelemetry import propagate

    headers: dict[str, str] = {}
    propagate.inject(headers)
    return [(key.lower(), value) for key, value in headers.items()]


class BaseClient:
    def __init__(
        self,
        address: str | Sequence[str] = DEFAULT_ADDRESS,
        *,
        timeout: float = 300.0,
        token: str | None = None,
        tls: Tls | None = None,
        retries: int = 5,
        interceptors: Iterable[Any] = (),
        channel_options: ChannelOptions = (),
    ) -> None:
        """Connects on the first call.

        Args:
            address: HOST:PORT; several, to balance over replicas; or a gRPC target such as
                `dns:///pdvg:50051`, to balance over all the addresses of a name.
            timeout: Seconds for each call, retries included. `math.inf` for no deadline.
            token: The bearer token, if the server requires one.
            tls: Turns TLS on.
            retries: How often a call is sent again after UNAVAILABLE.
            interceptors: gRPC client interceptors, which see every try of every call. They are
                those of `grpc` for a `Client`, and those of `grpc.aio` for an `AsyncClient`.
            channel_options: gRPC channel arguments by name, which overrule the SDK's own.
        """
        if retries < 0:
            raise ValueError(f"retries must be at least 0, not {retries}")
        self._retries = retries
        self._timeout = _checked_timeout(timeout)
        self._metadata: tuple[tuple[str, str], ...] = ()
        if token is not None:
            self._metadata = (("authorization", f"Bearer {checked_token(token)}"),)
        self._interceptors = list(interceptors)
        for interceptor in self._interceptors:
            self._check_interceptor(interceptor)
        self._spec = channel_spec(address, tls, channel_options)
        self._connections = Connections(self._spec, self._open_channel)

    def _check_interceptor(self, interceptor: object) -> None:
        raise NotImplementedError

    def _open_channel(self, credentials: grpc.ChannelCredentials | None) -> Any:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._spec.label}>"

    def _attempts(
        self, request: Message, timeout: float | None, request_id: str | None, *, retry: bool = True
    ) -> Attempts:
        if self._connections.is_closed:
            raise ValueError("the client is closed")
        return Attempts(
            request,
            self._spec,
            self._metadata,
            secrets.token_hex(8) if request_id is None else _checked_request_id(request_id),
            self._timeout if timeout is None else _checked_timeout(timeout),
            self._retries if retry else 0,
        )

    def _health_attempts(self, timeout: float | None) -> Attempts:
        timeout = min(self._timeout, _HEALTH_TIMEOUT_S) if timeout is None else timeout
        return self._attempts(HEALTH_REQUEST, timeout, None, retry=False)


def _checked_timeout(timeout: float) -> float:
    if math.isnan(timeout) or timeout <= 0:
        raise ValueError(f"timeout must be above 0 seconds, not {timeout}")
    return timeout


def _checked_request_id(request_id: str) -> str:
    if not (isinstance(request_id, str) and REQUEST_ID.fullmatch(request_id)):
        raise ValueError(
            "request_id must be a string of 1 to 64 letters, digits, dots, dashes and "
            f"underscores, not {request_id!r}"
        )
    return request_id


def check_concurrency(concurrency: int) -> None:
    if concurrency < 1:
        raise ValueError(f"concurrency must be at least 1, not {concurrency}")


def failed_path(error: PdvgError, index: int) -> PdvgError:
    error.add_note(f"while evaluating paths[{index}]")
    return error


class PlanEvents:
    """Gives every candidate of the run that makes the plan, and none twice.

    A retried stream starts again. A like replica repeats the candidates that have been given, but
    one with another build or processor may try others, so they are told apart by their bytes.
    """

    def __init__(self) -> None:
        self._given: set[tuple[int, bytes]] = set()
        self._position = 0

    def __call__(self, index: int, response: StreamPlanPathResponse) -> Candidate | Plan | None:
        if index == 0:
            self._position = 0
        if response.HasField("plan"):
            return Plan(response.plan)
        if not response.HasField("candidate"):
            return None
        self._position += 1
        key = (self._position, hashlib.sha256(response.candidate.SerializeToString()).digest())
        if key in self._given:
            return None
        self._given.add(key)
        return response.candidate


class MonteCarloEvents:
    """Gives progress that only rises: a retried stream starts again from 0."""

    def __init__(self) -> None:
        self._progress = -1.0

    def __call__(self, index: int, response: RunMonteCarloResponse) -> float | MonteCarlo | None:
        if response.HasField("result"):
            return MonteCarlo(response)
        if not response.HasField("progress") or response.progress <= self._progress:
            return None
        self._progress = response.progress
        return self._progress
