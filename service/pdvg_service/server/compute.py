"""The course of a compute call: a place, its request, its memory, a worker, and its responses."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pdvg._headers import CONFIRM_KEY, PATIENCE_KEY
from pdvg_service.api.routes import RoutesJob, RouteTally
from pdvg_service.engine.types.control import Control
from pdvg_service.server import heap, planner, wire
from pdvg_service.server.admission import Admission, Task
from pdvg_service.server.calls import Call, Method
from pdvg_service.server.exchange import Exchange
from pdvg_service.server.memory import MemoryBudget, Reservation
from pdvg_service.server.planner import SERVICE, Planner

PLANNER_METHODS = tuple(Method(SERVICE.full_name, method.name) for method in SERVICE.methods)

_COPIES_WHILE_SENT = 2
"""A response is held as Python's bytes and as gRPC's until its caller has taken it."""


class Compute:
    def __init__(self, admission: Admission, memory: MemoryBudget, rpcs: Planner) -> None:
        self._admission = admission
        self._memory = memory
        self._rpcs = rpcs

    def answer(self, call: Call, exchange: Exchange) -> None:
        """Runs on a thread of gRPC's, which waits for the worker. Raises Refusal or Cancelled."""
        rpc = call.method.name
        with (
            self._admission.place(exchange.context),
            self._memory.reserve() as queued,
            self._memory.reserve() as unsent,
        ):
            request = wire.checked_size(exchange.receive())
            queued.grow(len(request))
            work = partial(self._work, rpc, request, call.routes, queued, unsent)
            call.task = Task(work, call.trace.control(), _patience_s(exchange))
            del request, work  # The task lets go of them when it has run.
            with self._admission.running(call.task, exchange.context) as messages:
                for index, message in enumerate(messages):
                    if index == 0 and _wants_confirmation(rpc, exchange):
                        exchange.send(b"")
                    heap.make_room_for_a_copy(len(message))
                    exchange.send(message)
                    unsent.shrink(_COPIES_WHILE_SENT * len(message))

    def _work(
        self,
        rpc: str,
        request: bytes,
        routes: RouteTally,
        queued: Reservation,
        unsent: Reservation,
        control: Control,
        send: Callable[[bytes], None],
    ) -> bytes:
        """Runs on a worker. The call's memory passes from one reservation to the next."""

        def send_early(message: bytes) -> None:
            unsent.grow(_COPIES_WHILE_SENT * len(message))
            send(message)

        control.check()
        with self._memory.reserve() as parsing, self._memory.reserve() as computing:
            parsing.grow(wire.bytes_to_parse(request), replacing=queued)
            job = getattr(self._rpcs, rpc)(request)
            if isinstance(job, RoutesJob):
                job = replace(job, tally=routes)
            computing.grow(job.memory_bytes(len(request)), replacing=parsing)
            last = planner.run(rpc, job, control, send_early)
            unsent.grow(_COPIES_WHILE_SENT * len(last), replacing=computing)
            return last


def _wants_confirmation(rpc: str, exchange: Exchange) -> bool:
    return bool(SERVICE.methods_by_name[rpc].server_streaming and exchange.header(CONFIRM_KEY))


def _patience_s(exchange: Exchange) -> float:
    milliseconds = exchange.header(PATIENCE_KEY)
    usable = milliseconds.isascii() and milliseconds.isdigit() and len(milliseconds) < 10
    return int(milliseconds) / 1000 if usable else math.inf
