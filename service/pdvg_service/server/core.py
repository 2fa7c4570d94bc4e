"""A gRPC server with its pool, limits and health, apart from any process, port or signal."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc

from pdvg_service.server import health
from pdvg_service.server.admission import Admission
from pdvg_service.server.calls import Reporter
from pdvg_service.server.compute import Compute
from pdvg_service.server.memory import MemoryBudget
from pdvg_service.server.planner import Planner
from pdvg_service.server.reflection import REFLECTION_STREAMS
from pdvg_service.server.router import GuardedMethods, Router
from pdvg_service.server.settings import LONGEST_S, Settings
from pdvg_service.server.tokens import Tokens
from pdvg_service.server.watchdog import Watchdog

_SPARE_THREADS = 32  # For refusals and new health checks, which must never wait for another call.
_GOODBYE_S = 0.5  # For clients to take the last answers; health watchers never leave by themselves.


class Server:
    """Add a port to `grpc` and start it. Calls wait in the queue until `ready`."""

    def __init__(
        self,
        settings: Settings,
        admission: Admission,
        memory: MemoryBudget,
        reporter: Reporter,
        tokens: Tokens | None = None,
    ) -> None:
        self._settings = settings
        self._admission = admission
        self._memory = memory
        self._parts: list[tuple[grpc.Server, ThreadPoolExecutor]] = []
        self._watchdog = Watchdog(admission, memory)
        self._health = health.Health(self._watchdog, reporter, settings.receive_timeout)
        self._guarded = GuardedMethods(
            Compute(admission, memory, Planner(settings.monte_carlo_threads)),
            tokens,
            reporter,
            self._watchdog.watch(settings.receive_timeout, settings.send_timeout),
        )
        options = {"grpc.max_receive_message_length": memory.largest_message_bytes}
        if settings.max_connection_age:
            options["grpc.max_connection_age_ms"] = _milliseconds(settings.max_connection_age)
        self.grpc = self._add(
            self._guarded.handlers | self._health.handlers(may_be_large=True),
            admission.capacity + REFLECTION_STREAMS,
            options,
        )
        self._watchdog.start()

    def add_health_server(self) -> grpc.Server:
        """A second server, which answers health alone. It needs a port and a start too."""
        options = {"grpc.max_receive_message_length": health.LARGEST_REQUEST_BYTES}
        return self._add(self._health.handlers(may_be_large=False), 0, options)

    def ready(self) -> None:
        self._memory.measure_idle_process()
        self._admission.open()
        self._health.set_serving(True)

    def begin_drain(self) -> None:
        self._health.set_serving(False)
        if self._settings.behind_proxy or self._guarded.has_seen_a_proxy:
            # A proxy such as nginx passes a refusal on to its client, and takes only a closed port
            # as a sign to try another replica. The calls in flight go on until `stop`.
            self.grpc.stop(LONGEST_S)
        else:
            self._admission.refuse_new_calls()

    def stop(self) -> None:
        """Ends the calls that are left with SHUTTING_DOWN, and closes the ports."""
        self._admission.close()
        self._admission.wait_until_idle(_GOODBYE_S)
        for stopped in [server.stop(_GOODBYE_S) for server, _ in self._parts]:
            stopped.wait()
        for _, pool in self._parts:
            pool.shutdown(wait=False)
        self._health.close()
        self._watchdog.stop()

    def _add(
        self, handlers: Mapping[str, Any], held_threads: int, options: dict[str, int]
    ) -> grpc.Server:
        keepalive_ms = _milliseconds(self._settings.keepalive_seconds)
        options = {
            "grpc.so_reuseport": 0,  # Else a second server shares the port without a word.
            "grpc.keepalive_time_ms": keepalive_ms,
            # gRPC documents the first as the wait for a ping's answer, but waits for the second.
            "grpc.keepalive_timeout_ms": keepalive_ms,
            "grpc.http2.ping_timeout_ms": keepalive_ms,
            "grpc.keepalive_permit_without_calls": 1,
            "grpc.http2.max_pings_without_data": 0,
            "grpc.http2.min_ping_interval_without_data_ms": 5000,
            **options,
        }
        pool = ThreadPoolExecutor(held_threads + health.WAITING_CALLS + _SPARE_THREADS, "pdvg-call")
        server = grpc.server(pool, handlers=[Router(handlers)], options=list(options.items()))
        self._parts.append((server, pool))
        return server


def _milliseconds(seconds: float) -> int:
    return max(1, int(1000 * seconds))
