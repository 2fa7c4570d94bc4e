"""The standard gRPC health service.

It needs no token, so anybody who can reach the port can start a check and never send its message.
The library's servicer would give each such call a thread for good, and sends to watchers under the
lock that every check needs. Here a check waits for its message among a bounded number, in which a
newcomer displaces the one that has waited longest.
"""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from grpc_health.v1.health_pb2 import DESCRIPTOR, HealthCheckRequest, HealthCheckResponse

from pdvg_service.api.errors import Refusal
from pdvg_service.engine.types.errors import Cancelled
from pdvg_service.server.calls import Method, Reporter
from pdvg_service.server.exchange import Exchange, method_handler
from pdvg_service.server.planner import SERVICE
from pdvg_service.server.watchdog import Watchdog

SERVICE_NAME: str = DESCRIPTOR.services_by_name["Health"].full_name
WAITING_CALLS = 64
"""Health calls that may hold a thread while they wait for their caller."""
LARGEST_REQUEST_BYTES = 4096

_TIMEOUT_S = 5.0
_MOST_WATCHES = 4096
_ANNOUNCING_THREADS = 8
_CHECK = Method(SERVICE_NAME, "Check", routine=True)
_WATCH = Method(SERVICE_NAME, "Watch", routine=True)
_KNOWN_NAMES = ("", SERVICE.full_name)


@dataclass(eq=False)
class _Watch:
    """An open Watch call, which holds no thread between its messages."""

    exchange: Exchange
    service: str
    last_sent: int | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class Health:
    def __init__(self, watchdog: Watchdog, reporter: Reporter, timeout_s: float) -> None:
        self._reporter = reporter
        self._status = HealthCheckResponse.NOT_SERVING
        self._watches: set[_Watch] = set()
        self._announcers = ThreadPoolExecutor(_ANNOUNCING_THREADS, "pdvg-health")
        self._watchdog = watchdog
        self._timeout_s = min(timeout_s, _TIMEOUT_S)

    def handlers(self, *, may_be_large: bool) -> dict[str, Any]:
        """The handlers for one port, whose waiting calls cannot displace those of another.

        `may_be_large` is for a port that takes large messages, as the main one must.
        """
        timeouts = (self._timeout_s, self._timeout_s)
        transfers = self._watchdog.watch(*timeouts, WAITING_CALLS, may_be_large=may_be_large)
        return {
            _CHECK.path: method_handler(self._check, transfers),
            _WATCH.path: method_handler(self._watch, transfers),
        }

    def set_serving(self, serving: bool) -> None:
        self._status = HealthCheckResponse.SERVING if serving else HealthCheckResponse.NOT_SERVING
        for watch in self._watches.copy():
            self._announcers.submit(self._announce, watch)

    def close(self) -> None:
        self._announcers.shutdown(wait=False, cancel_futures=True)

    def _check(self, exchange: Exchange) -> None:
        with self._reporter.handling(_CHECK, exchange) as call:
            if _service_asked_for(exchange) in _KNOWN_NAMES:
                exchange.send(HealthCheckResponse(status=self._status).SerializeToString())
            else:
                call.code = grpc.StatusCode.NOT_FOUND

    def _watch(self, exchange: Exchange) -> None:
        try:
            watch = _Watch(exchange, _service_asked_for(exchange))
        except Refusal as refusal:
            exchange.end(refusal)
            return
        except Cancelled:
            return
        if len(self._watches) >= _MOST_WATCHES:
            # At this code, and no other, a client goes on using the replica without watching it.
            exchange.end_with_code(grpc.StatusCode.UNIMPLEMENTED, "too many health watches")
            return
        self._watches.add(watch)
        if not exchange.context.add_callback(lambda: self._watches.discard(watch)):
            self._watches.discard(watch)
        self._announce(watch)

    def _announce(self, watch: _Watch) -> None:
        with watch.lock, suppress(Refusal, Cancelled):  # Either means that the call has ended.
            known = watch.service in _KNOWN_NAMES
            status = self._status if known else HealthCheckResponse.SERVICE_UNKNOWN
            if status != watch.last_sent:
                watch.last_sent = status
                watch.exchange.send(HealthCheckResponse(status=status).SerializeToString())


def _service_asked_for(exchange: Exchange) -> str:
    data = exchange.receive()
    if data is not None and len(data) <= LARGEST_REQUEST_BYTES:
        with suppress(DecodeError):
            return str(HealthCheckRequest.FromString(data).service)
    problem = "the request is not a HealthCheckRequest message"
    raise Refusal(grpc.StatusCode.INVALID_ARGUMENT, "INVALID_FIELD", problem)
