"""From a failed RPC to a typed exception."""

import json
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from pdvg import errors

_Code = grpc.StatusCode
_BY_REASON: dict[str, type[errors.PdvgError]] = {
    "LIMIT_EXCEEDED": errors.LimitExceededError,
    "ROUTE_NOT_FLYABLE": errors.RouteNotFlyableError,
    "OVERLOADED": errors.OverloadedError,
}
_BY_CODE: dict[grpc.StatusCode, type[errors.PdvgError]] = {
    _Code.INVALID_ARGUMENT: errors.InvalidRequestError,
    _Code.FAILED_PRECONDITION: errors.PlanningError,
    _Code.UNAVAILABLE: errors.UnavailableError,
    _Code.DEADLINE_EXCEEDED: errors.DeadlineExceededError,
    _Code.UNAUTHENTICATED: errors.AuthenticationError,
}


def typed_error(error: Any, server: str, timeout: float) -> errors.PdvgError:
    """`error` is a `grpc.RpcError` of either the blocking or the asyncio API."""
    code, message = error.code(), error.details() or ""
    details = _details(error)
    if "reason" not in details:
        code, message, details["reason"] = _from_transport(code, message, server, timeout)
    kind = _BY_REASON.get(details["reason"]) or _BY_CODE.get(code, errors.PdvgError)
    return kind(message, **details)


def _from_transport(
    code: grpc.StatusCode, message: str, server: str, timeout: float
) -> tuple[grpc.StatusCode, str, str]:
    """The code, message and reason of a failure that gRPC or a proxy reported, not the service."""
    # A proxy resets the stream of a replica that dies in mid-answer, and a gRPC server cancels a
    # call that arrives just as its port closes. A caller's own cancellation has other words.
    if code in (_Code.INTERNAL, _Code.CANCELLED) and (
        "RST_STREAM" in message or message == "CANCELLED"
    ):
        code = _Code.UNAVAILABLE
    too_large = code is _Code.RESOURCE_EXHAUSTED and "larger than max" in message
    if too_large and "CLIENT: Received" in message:
        return code, f"the answer is larger than the channel options allow: {message}", code.name
    if too_large or message.endswith("http2 header with status: 413"):
        return code, f"the request is too large for {server}: {message}", "LIMIT_EXCEEDED"
    if code is _Code.UNAVAILABLE:
        return code, f"cannot reach a server at {server}: {message}", code.name
    if code is _Code.DEADLINE_EXCEEDED:
        return code, f"no answer from {server} within {timeout:g} s", code.name
    return code, f"{code.name} from {server}: {message}", code.name


def _details(error: Any) -> dict[str, Any]:
    from google.rpc import error_details_pb2, status_pb2

    found: dict[str, Any] = {}
    info, bad_request = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
    trailers = {key: value for key, value in error.trailing_metadata() or ()}  # noqa: C416
    try:
        for each in status_pb2.Status.FromString(
            trailers.get("grpc-status-details-bin", b"")
        ).details:
            if each.Unpack(bad_request):
                found["fields"] = [(v.field, v.description) for v in bad_request.field_violations]
            elif each.Unpack(info) and info.domain == "pdvg":
                found["reason"] = info.reason
                found["subjects"] = json.loads(info.metadata.get("subjects", "[]"))
                found["omitted_fields"] = int(info.metadata.get("omitted_fields", 0))
    except (DecodeError, ValueError):
        return {}
    return found
