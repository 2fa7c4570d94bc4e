"""Gives each incoming call its handler: the planner, health, reflection, or a refusal."""

import hashlib
import hmac
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2
from grpc_reflection.v1alpha import reflection, reflection_pb2

from pdvg_service.api.errors import Refusal
from pdvg_service.engine.types.control import Control
from pdvg_service.server.admission import Admission, Task, overloaded
from pdvg_service.server.calls import Method, Observer, handling
from pdvg_service.server.planner import SERVICE, Planner

REFLECTION_STREAMS = 16
"""Each holds a thread for as long as its client likes."""

PLANNER_METHODS = tuple(Method(SERVICE.full_name, method.name) for method in SERVICE.methods)

# The two versions of reflection have the same messages.
_REFLECTION_METHODS = tuple(
    Method(service, "ServerReflectionInfo")
    for service in (reflection.SERVICE_NAME, "grpc.reflection.v1.ServerReflection")
)
_CHECK = Method(health.SERVICE_NAME, "Check", routine=True)

Handler = Any
Context = grpc.ServicerContext


class Router(grpc.GenericRpcHandler):
    """Planner calls are declared to gRPC as client streams of bytes, which is the same on the wire.

    So a call is authenticated and admitted before its request is read, and is parsed by a worker
    and not by the one thread that receives all calls.
    """

    def __init__(
        self,
        admission: Admission,
        planner: Planner,
        health_servicer: health.HealthServicer,
        token: str | None,
        observer: Observer | None,
    ) -> None:
        self._admission = admission
        self._planner = planner
        self._observer = observer
        self._token_digest = None if token is None else _digest(token)
        self._reflection = reflection.ReflectionServicer(
            (SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME)
        )
        self._reflection_places = threading.Semaphore(REFLECTION_STREAMS)

        guarded = {method: self._planner_handler(method) for method in PLANNER_METHODS}
        guarded |= {method: self._reflection_handler(method) for method in _REFLECTION_METHODS}
        self._guarded = {method.path: handler for method, handler in guarded.items()}
        self._denied: dict[str, Handler] = {
            method.path: grpc.stream_unary_rpc_method_handler(partial(self._deny, method))
            for method in guarded
        }
        self._health = health_router(health_servicer, observer)

    def service(self, handler_call_details: grpc.HandlerCallDetails) -> Handler:
        if handler := self._health.service(handler_call_details):
            return handler
        allowed = self._has_token(handler_call_details.invocation_metadata)
        return (self._guarded if allowed else self._denied).get(handler_call_details.method)

    def _has_token(self, metadata: Any) -> bool:
        if self._token_digest is None:
            return True
        header = next((value for key, value in metadata if key == "authorization"), "")
        scheme, _, token = header.partition(" ")
        # Digests are compared, so that the time taken does not tell the token's length either.
        right = hmac.compare_digest(_digest(token.strip()), self._token_digest)
        return right and scheme.lower() == "bearer"

    def _deny(self, method: Method, requests: object, context: Context) -> bytes:
        with handling(method, context, self._observer):
            message = "the bearer token is missing or wrong"
            raise Refusal(grpc.StatusCode.UNAUTHENTICATED, "UNAUTHENTICATED", message)

    def _planner_handler(self, method: Method) -> Handler:
        rpc = getattr(self._planner, method.name)

        def responses(requests: Iterator[bytes], context: Context) -> Iterator[bytes]:
            with handling(method, context, self._observer) as call, self._admission.place(context):
                call.task = Task(partial(_work, rpc, next(requests, None)))
                yield from self._admission.run(call.task, context)

        def response(requests: Iterator[bytes], context: Context) -> bytes:
            return b"".join(responses(requests, context))

        if SERVICE.methods_by_name[method.name].server_streaming:
            return grpc.stream_stream_rpc_method_handler(responses)
        return grpc.stream_unary_rpc_method_handler(response)

    def _reflection_handler(self, method: Method) -> Handler:
        def responses(requests: Iterator[Any], context: Context) -> Iterator[Any]:
            with handling(method, context, self._observer):
                if not self._reflection_places.acquire(blocking=False):
                    raise overloaded()
                try:
                    yield from self._reflection.ServerReflectionInfo(requests, context)
                finally:
                    self._reflection_places.release()

        return grpc.stream_stream_rpc_method_handler(
            responses,
            reflection_pb2.ServerReflectionRequest.FromString,
            reflection_pb2.ServerReflectionResponse.SerializeToString,
        )


def health_router(servicer: health.HealthServicer, observer: Observer | None) -> Any:
    def check(request: Any, context: Context) -> Any:
        with handling(_CHECK, context, observer):
            return servicer.Check(request, context)

    codecs = (
        health_pb2.HealthCheckRequest.FromString,
        health_pb2.HealthCheckResponse.SerializeToString,
    )
    handlers: dict[str, Handler] = {
        "Check": grpc.unary_unary_rpc_method_handler(check, *codecs),
        # Left unwrapped, a watch holds no thread.
        "Watch": grpc.unary_stream_rpc_method_handler(servicer.Watch, *codecs),
    }
    return grpc.method_handlers_generic_handler(health.SERVICE_NAME, handlers)


def _work(rpc: Any, data: bytes | None, control: Control, send: Callable[[bytes], None]) -> bytes:
    control.check()
    last = rpc(data, control, lambda message: send(message.SerializeToString()))
    return bytes(last.SerializeToString())


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
