"""What a caller is told when it is the server's own limits, not the request, that end a call."""

from enum import StrEnum

import grpc

from pdvg_service.api.errors import Refusal

_MIB = 2**20


class Limit(StrEnum):
    """The values are those of the label `limit` in the metrics, and of that field in the logs."""

    PLACES = "places"
    MEMORY = "memory"
    QUEUE_TIME = "queue_time"
    QUEUE_STALLED = "queue_stalled"
    CALL_TIME = "call_time"
    RECEIVE_TIME = "receive_time"
    SEND_TIME = "send_time"


class LimitReached(Refusal):
    def __init__(self, limit: Limit, code: grpc.StatusCode, reason: str, message: str) -> None:
        super().__init__(code, reason, message)
        self.limit = limit


def shutting_down() -> Refusal:
    return Refusal(grpc.StatusCode.UNAVAILABLE, "SHUTTING_DOWN", "the server is shutting down")


def unauthenticated() -> Refusal:
    message = "the bearer token is missing or wrong"
    return Refusal(grpc.StatusCode.UNAUTHENTICATED, "UNAUTHENTICATED", message)


def no_place() -> Refusal:
    return _overloaded(Limit.PLACES, "the server is full")


def no_memory_now() -> Refusal:
    return _overloaded(Limit.MEMORY, "other calls hold the server's --memory-budget")


def queued_too_long(seconds: float) -> Refusal:
    cause = f"no worker came free within the server's --max-queue-seconds of {seconds:g}"
    return _overloaded(Limit.QUEUE_TIME, cause)


def queue_stalled() -> Refusal:
    return _overloaded(Limit.QUEUE_STALLED, "long calls hold every worker of this replica")


def never_enough_memory(budget_bytes: int) -> Refusal:
    message = (
        f"the call needs more memory than the server's --memory-budget of "
        f"{budget_bytes / _MIB:,.0f} MiB has for one call; send or ask for fewer samples"
    )
    return LimitReached(Limit.MEMORY, grpc.StatusCode.INVALID_ARGUMENT, "LIMIT_EXCEEDED", message)


def ran_too_long(seconds: float) -> Refusal:
    # Not UNAVAILABLE: a retry would spend as long again, on every replica in turn.
    message = f"the call was stopped after the server's --max-call-seconds of {seconds:g}"
    code = grpc.StatusCode.INVALID_ARGUMENT
    return LimitReached(Limit.CALL_TIME, code, "LIMIT_EXCEEDED", message)


def request_too_slow(seconds: float) -> Refusal:
    message = f"the request did not arrive within the server's --receive-timeout of {seconds:g} s"
    return _timed_out(Limit.RECEIVE_TIME, message)


def reader_too_slow(seconds: float) -> Refusal:
    message = f"a response was not read within the server's --send-timeout of {seconds:g} s"
    return _timed_out(Limit.SEND_TIME, message)


def _overloaded(limit: Limit, cause: str) -> Refusal:
    return LimitReached(limit, grpc.StatusCode.UNAVAILABLE, "OVERLOADED", f"{cause}; try again")


def _timed_out(limit: Limit, message: str) -> Refusal:
    return LimitReached(limit, grpc.StatusCode.DEADLINE_EXCEEDED, "DEADLINE_EXCEEDED", message)
