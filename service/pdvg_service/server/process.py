"""The life of a server process: start, warm-up, signals, drain and exit."""

import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from pdvg_service.server import blas, heap, logs
from pdvg_service.server.settings import Settings

if TYPE_CHECKING:
    from pdvg_service.server.admission import Admission

# While Python code computes, each step of a health check waits this long for the interpreter.
_SWITCH_INTERVAL_S = 0.001
_OBJECTS_BETWEEN_COLLECTIONS = 2000
"""Far fewer than a short command has, as a cycle may hold a large array until it is collected."""

Event = signal.Signals | Exception | None
"""A signal, or the end of the warm-up: its failure, or None."""


def serve(settings: Settings) -> int:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # The C core's own lines are not JSON.
    heap.keep_freed_memory()
    blas.use_one_thread()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    events: SimpleQueue[Event] = SimpleQueue()
    with _signals(events), logs.json_logs(settings.log_level):
        code, still_busy = _run(settings, events)
        logs.log(logging.INFO, "stopped")
    if still_busy:
        os._exit(code)  # Nothing interrupts the compiler, and an orderly exit under it can crash.
    return code


def _run(settings: Settings, events: SimpleQueue[Event]) -> tuple[int, bool]:
    """The exit code, and whether a thread is still in the engine."""
    # Imported late and in two steps, so that signals are caught and bad settings told at once.
    from pdvg_service.server import listening

    tokens, certificates = listening.tokens_of(settings), listening.certificates_of(settings)
    for name in ("listen", "metrics_listen", "health_listen"):
        if address := getattr(settings, name):
            listening.check_free(name, address)

    from pdvg_service.server import tracing
    from pdvg_service.server.admission import Admission
    from pdvg_service.server.calls import Reporter
    from pdvg_service.server.core import Server
    from pdvg_service.server.memory import MemoryBudget
    from pdvg_service.server.metrics import Metrics

    admission, memory = Admission(settings), MemoryBudget(settings.memory_budget)
    metrics = Metrics(admission, memory, certificates)
    warm_up = threading.Thread(target=_warm_up, args=(events,), name="pdvg-warm-up", daemon=True)
    ports: dict[str, str] = {}

    def open_main_port() -> None:
        credentials = certificates.credentials() if certificates else None
        ports["address"] = listening.add_port(server.grpc, "listen", settings.listen, credentials)
        server.grpc.start()

    with ExitStack() as stack:
        reporter = Reporter(metrics.observe, stack.enter_context(tracing.from_environment()))
        if address := settings.metrics_listen:
            listener = listening.metrics_listener(address, metrics.registry)
            ports["metrics"] = stack.enter_context(listener)
        server = Server(settings, admission, memory, reporter, tokens)
        stack.callback(server.stop)
        if address := settings.health_listen:
            health_server = server.add_health_server()
            ports["health"] = listening.add_port(health_server, "health_listen", address)
            health_server.start()
        if not settings.behind_proxy:
            open_main_port()
        summary = _summary(settings) | {"tracing": reporter.tracing.is_on}
        logs.log(logging.INFO, "listening", **ports, **summary)
        warm_up.start()

        if (event := _next(events)) is None:
            if settings.behind_proxy:
                open_main_port()
            metrics.ready.set(1)
            server.ready()
            room_mib = memory.room_bytes // 2**20
            logs.log(logging.INFO, "serving", address=ports["address"], call_memory_mib=room_mib)
            warm_up.join()
            event = _next(events)
            metrics.ready.set(0)
            server.begin_drain()
            logs.log(logging.INFO, "draining", calls=admission.in_flight)
            _wait_for_calls(admission, settings.grace_period, events)
    return int(isinstance(event, Exception)), warm_up.is_alive() or admission.computing > 0


def _wait_for_calls(admission: "Admission", grace_s: float, events: SimpleQueue[Event]) -> None:
    deadline = time.monotonic() + grace_s
    while not admission.wait_until_idle(0.05):
        if time.monotonic() >= deadline or not events.empty():  # A second signal.
            logs.log(logging.WARNING, "calls_cut_short", calls=admission.in_flight)
            return


def _next(events: SimpleQueue[Event]) -> Event:
    # A signal that lands on another thread is handled only when this one next wakes.
    while True:
        with suppress(Empty):
            return events.get(timeout=0.1)


def _warm_up(events: SimpleQueue[Event]) -> None:
    try:
        from pdvg_service.engine.compiled import cache
        from pdvg_service.engine.warm_up import is_compiled, warm_up
        from pdvg_service.server.container import compiling_processes

        if not is_compiled():
            logs.log(logging.INFO, "compiling", cache=str(cache.cache_root()))
        warm_up(processes=compiling_processes(), frugal=True)
        # The compiler's objects are many and stay for good. Scanning them would stall every call.
        gc.collect()
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    except Exception as error:
        logs.log(logging.ERROR, "warm_up_failed", message=str(error), **logs.describe(error))
        events.put(error)
    else:
        events.put(None)


def _summary(settings: Settings) -> dict[str, object]:
    return {
        "tls": settings.tls_cert is not None,
        "mutual_tls": settings.tls_client_ca is not None,
        "token": settings.token_file is not None,
        "workers": settings.workers,
        "queue_size": settings.queue_size,
        "memory_budget_mib": settings.memory_budget // 2**20,
    }


@contextmanager
def _signals(events: SimpleQueue[Event]) -> Iterator[None]:
    before = {
        number: signal.signal(number, lambda caught, _: events.put(signal.Signals(caught)))
        for number in (signal.SIGTERM, signal.SIGINT)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
