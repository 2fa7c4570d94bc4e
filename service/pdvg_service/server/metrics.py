"""Prometheus metrics."""

from collections.abc import Iterable
from functools import cache

import grpc
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

import pdvg
from pdvg_service.api.routes import OUTCOMES
from pdvg_service.server.admission import Admission
from pdvg_service.server.calls import Call
from pdvg_service.server.certificates import Certificates
from pdvg_service.server.compute import PLANNER_METHODS
from pdvg_service.server.memory import MemoryBudget
from pdvg_service.server.refusals import Limit

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
_ITERATIONS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_REJECTIONS = ("OVERLOADED", "SHUTTING_DOWN", "UNAUTHENTICATED")
_CALL_LABELS = ("grpc_service", "grpc_method", "grpc_code")


class Metrics:
    def __init__(
        self, admission: Admission, memory: MemoryBudget, certificates: Certificates | None
    ) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def histogram(
            name: str, about: str, labels: Iterable[str], buckets: tuple[float, ...] = _SECONDS
        ) -> Histogram:
            return Histogram(name, about, labels, buckets=buckets, registry=registry)

        def gauge(name: str, about: str, *labels: str) -> Gauge:
            return Gauge(name, about, labels, registry=registry)

        self._handled = Counter(
            "grpc_server_handled_total", "Calls that have ended.", _CALL_LABELS, registry=registry
        )
        self._rejected = Counter(
            "pdvg_rejected_total", "Calls turned away.", ["reason"], registry=registry
        )
        self._limited = Counter(
            "pdvg_limit_reached_total",
            "Calls that one of the server's limits ended.",
            ["limit"],
            registry=registry,
        )
        self._routes = Counter(
            "pdvg_routes_total", "Routes that EvaluateRoutes took.", ["outcome"], registry=registry
        )
        self._handling = histogram(
            "grpc_server_handling_seconds", "Time from a call's arrival to its end.", _CALL_LABELS
        )
        self._queue = histogram("pdvg_queue_seconds", "Time that a call waited for a worker.", ())
        self._stages = histogram(
            "pdvg_engine_stage_seconds", "Time that a call spent in an engine stage.", ["stage"]
        )
        self._iterations = histogram(
            "pdvg_planner_iterations", "Iterations of one planning call.", (), _ITERATIONS
        )
        self.ready = gauge("pdvg_ready", "1 while health is SERVING.")
        gauge("pdvg_build_info", "The running version.", "version").labels(pdvg.__version__).set(1)
        gauge("pdvg_workers", "Calls that can be computed at once.").set(admission.workers)
        for name, about, read in (
            ("in_flight", "Compute calls admitted and not ended.", lambda: admission.in_flight),
            ("queued", "Calls waiting for a worker.", lambda: admission.queued),
            ("computing", "Calls that a worker is computing.", lambda: admission.computing),
        ):
            gauge(f"pdvg_calls_{name}", about).set_function(read)
        gauge("pdvg_memory_budget_bytes", "What the process may use.").set(memory.total_bytes)
        gauge("pdvg_memory_reservable_bytes", "What calls may reserve of it.").set_function(
            lambda: memory.room_bytes
        )
        gauge("pdvg_memory_reserved_bytes", "What calls have reserved.").set_function(
            lambda: memory.reserved_bytes
        )
        if certificates:
            gauge(
                "pdvg_tls_certificate_expiry_timestamp_seconds",
                "The Unix time at which the server's certificate chain expires.",
            ).set_function(certificates.expiry)

        # Looking a series up by its labels takes longer than counting in it.
        self._series = cache(lambda metric, *labels: metric.labels(*labels))

        # A rate misses the first step of a series that does not start at zero.
        for reason in _REJECTIONS:
            self._rejected.labels(reason)
        for outcome in OUTCOMES:
            self._routes.labels(outcome)
        for limit in Limit:
            self._limited.labels(limit.value)
        for method in PLANNER_METHODS:
            self._handling.labels(method.service, method.name, grpc.StatusCode.OK.name)
            for code in (grpc.StatusCode.OK, grpc.StatusCode.INTERNAL):
                self._handled.labels(method.service, method.name, code.name)

    def observe(self, call: Call) -> None:
        labels = (call.method.service, call.method.name, call.code.name)
        self._series(self._handled, *labels).inc()
        self._series(self._handling, *labels).observe(call.seconds)
        if call.reason in _REJECTIONS:
            self._rejected.labels(call.reason).inc()
        if call.limit:
            self._limited.labels(call.limit.value).inc()
        for outcome, count in call.routes.outcomes.copy().items():
            self._routes.labels(outcome).inc(count)
        if call.queue_seconds is not None:
            self._queue.observe(call.queue_seconds)
        if call.task:
            control = call.task.control
            for stage, seconds in control.stage_seconds.copy().items():
                self._series(self._stages, stage).observe(seconds)
            if control.planner_iterations:
                self._iterations.observe(control.planner_iterations)
