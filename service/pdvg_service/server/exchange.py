"""One call's messages and status, in a form that another thread can interrupt.

Every method is declared to gRPC as a stream of bytes in each direction, which is the same on the
wire as any other kind of call. That leaves it to the handler when the request is read, so a call is
authenticated and admitted first. Handlers are also marked as non-blocking, as gRPC's own health
service is: they are given a function that sends, in place of returning their responses. Any thread
may end a call with that function, even while the handler is waiting for a request that never comes.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import grpc

import pdvg
from pdvg._headers import VERSION_KEY
from pdvg_service.api.errors import Refusal
from pdvg_service.engine.types.errors import Cancelled
from pdvg_service.server import refusals
from pdvg_service.server.status import DETAILS_KEY, status_of

_RESET_AFTER_S = 1.0
"""A transfer that an error status has not ended in this time is on a blocked connection."""


@dataclass(eq=False)
class Transfer:
    """A handler's wait for one message to arrive or to leave."""

    exchange: "Exchange"
    receiving: bool
    timeout_s: float
    deadline: float
    rounds: int = 0
    """How many rounds of the watchdog have found it waiting."""
    interrupted: bool = False


class Transfers:
    """The transfers that are under way for one kind of call, and their limits."""

    def __init__(
        self,
        receive_timeout_s: float,
        send_timeout_s: float,
        on_start: Callable[[], None],
        most: int | None = None,
    ) -> None:
        """With `most`, one transfer too many ends the call that has been waiting longest."""
        self._timeouts = {True: receive_timeout_s, False: send_timeout_s}
        self._on_start = on_start
        self._most = most
        self._under_way: list[Transfer] = []
        self._lock = threading.Lock()

    def under_way(self) -> list[Transfer]:
        """The oldest comes first."""
        with self._lock:
            return self._under_way.copy()

    def start(self, exchange: "Exchange", receiving: bool) -> Transfer:
        timeout_s = self._timeouts[receiving]
        transfer = Transfer(exchange, receiving, timeout_s, time.monotonic() + timeout_s)
        with self._lock:
            self._under_way.append(transfer)
        self._on_start()
        return transfer

    def make_room(self) -> None:
        if self._most is not None and len(self._under_way) > self._most:
            waiting = [each for each in self.under_way() if not each.interrupted]
            for oldest in waiting[: -self._most]:
                oldest.exchange.interrupt(oldest, refusals.no_place())

    def end(self, transfer: Transfer) -> None:
        with self._lock:
            self._under_way.remove(transfer)

    def end_the_late(self) -> None:
        now = time.monotonic()
        for transfer in self.under_way():
            transfer.rounds += 1
            if transfer.interrupted and now > transfer.deadline:
                transfer.exchange.context.cancel()
            elif now > transfer.deadline:
                late = refusals.request_too_slow if transfer.receiving else refusals.reader_too_slow
                transfer.exchange.interrupt(transfer, late(transfer.timeout_s))


class Exchange:
    def __init__(
        self,
        requests: Iterator[bytes],
        context: grpc.ServicerContext,
        send: Callable[[bytes | None], None],
        transfers: Transfers,
    ) -> None:
        self.context = context
        self.headers = dict(reversed(context.invocation_metadata()))
        """Of a header that is repeated, the first value."""
        self.trailers: list[tuple[str, str | bytes]] = [(VERSION_KEY, pdvg.__version__)]
        self._requests = requests
        self._send = send
        self._transfers = transfers
        self._transfer: Transfer | None = None
        self._interruption: Refusal | None = None
        self._has_ended = False
        self._lock = threading.RLock()

    def header(self, key: str) -> str:
        """A text header's value, which is empty if the caller did not send it."""
        value = self.headers.get(key, "")
        return value if isinstance(value, str) else ""

    def receive(self) -> bytes | None:
        """The next request, or None if the caller has no more. Raises Refusal or Cancelled."""
        with self._transferring(receiving=True):
            try:
                return next(self._requests, None)
            except grpc.RpcError as error:
                error.__traceback__ = None  # gRPC keeps the error, which would keep our frames.
        raise Cancelled

    def send(self, message: bytes) -> None:
        """Returns once the connection has taken the message. Raises Refusal or Cancelled."""
        with self._transferring(receiving=False):
            self._send(message)
        if not self.context.is_active():
            raise Cancelled

    def end(self, refusal: Refusal | None = None) -> None:
        """Sends the call's status, which is OK without a refusal. Only the first one counts."""
        if refusal is None:
            self.end_with_code(grpc.StatusCode.OK, "")
        else:
            status = status_of(refusal)
            self.end_with_code(refusal.code, status.message, status.SerializeToString())

    def end_with_code(self, code: grpc.StatusCode, message: str, details: bytes = b"") -> None:
        with self._lock:
            if self._has_ended:
                return
            self._has_ended = True
            detailed = [(DETAILS_KEY, details)] if details else []
            self.context.set_trailing_metadata((*self.trailers, *detailed))
            self.context.set_code(code)
            self.context.set_details(message)
            self._send(None)

    def interrupt(self, transfer: Transfer, refusal: Refusal) -> None:
        """Ends the call from another thread, unless `transfer` has been completed meanwhile."""
        with self._lock:
            if self._transfer is not transfer or transfer.interrupted:
                return
            if transfer.receiving:
                self.end(refusal)
            else:
                # A status would wait behind the bytes that the caller is not reading.
                self._has_ended = True
                self.context.cancel()
            self._interruption = refusal
            transfer.deadline = time.monotonic() + _RESET_AFTER_S
            transfer.interrupted = True

    @contextmanager
    def _transferring(self, *, receiving: bool) -> Iterator[None]:
        with self._lock:
            transfer = self._transfer = self._transfers.start(self, receiving)
        try:
            self._transfers.make_room()
            yield
        finally:
            with self._lock:
                self._transfer = None
            self._transfers.end(transfer)
        if self._interruption:
            raise self._interruption


def method_handler(answer: Callable[[Exchange], None], transfers: Transfers) -> Any:
    """gRPC's handler for a method. `answer` sees to it that the exchange is ended."""

    def behaviour(
        requests: Iterator[bytes],
        context: grpc.ServicerContext,
        send: Callable[[bytes | None], None],
    ) -> None:
        answer(Exchange(requests, context, send, transfers))

    behaviour.experimental_non_blocking = True  # type: ignore[attr-defined]
    return grpc.stream_stream_rpc_method_handler(behaviour)
