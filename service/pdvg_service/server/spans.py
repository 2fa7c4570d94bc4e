"""OpenTelemetry spans for each call, its wait in the queue and the engine's stages.

Like the logs, spans never hold what a caller sent, so no exception's text is recorded in them.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import grpc
from opentelemetry import propagate, trace
from opentelemetry.sdk.resources import OTELResourceDetector, Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor, ConsoleSpanExporter, SpanExporter

import pdvg
from pdvg_service.engine.types.control import Control
from pdvg_service.server import logs
from pdvg_service.server.tracing import CallTrace, Headers, Tracing

SPANS_PER_STAGE = 50
"""A plan enters some stages thousands of times. Only so many spans of each are made in one call."""

_LAST_EXPORT_S = 3.0
"""How long a stopping server waits for a collector to take the last spans."""
_SERVER_FAULTS = (
    grpc.StatusCode.INTERNAL,
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED,
)
"""Of the codes in use here, those for which OpenTelemetry's conventions mark a server's span."""


@contextmanager
def exporting(exporters: list[str]) -> Iterator[Tracing]:
    """The library reads the endpoint, headers, sampler and the rest from the environment."""
    ours = Resource({"service.name": "pdvg", "service.version": pdvg.__version__})
    resource = Resource.create().merge(ours).merge(OTELResourceDetector().detect())
    provider = TracerProvider(resource=resource, shutdown_on_exit=False)
    for name in exporters:
        provider.add_span_processor(BatchSpanProcessor(_exporter(name)))
    try:
        yield _SpanTracing(provider.get_tracer("pdvg", pdvg.__version__))
    finally:
        last_export = threading.Thread(target=provider.shutdown, daemon=True)
        last_export.start()
        last_export.join(_LAST_EXPORT_S)
        if last_export.is_alive():
            logs.log(logging.WARNING, "spans_not_exported")


def _exporter(name: str) -> SpanExporter:
    if name == "grpc":
        from opentelemetry.exporter.otlp.proto.grpc import trace_exporter as over_grpc

        return over_grpc.OTLPSpanExporter()
    if name == "http/protobuf":
        from opentelemetry.exporter.otlp.proto.http import trace_exporter as over_http

        return over_http.OTLPSpanExporter()
    return ConsoleSpanExporter()


class _SpanTracing(Tracing):
    is_on = True

    def __init__(self, tracer: trace.Tracer) -> None:
        self._tracer = tracer

    def start_call(self, path: str, headers: Headers) -> CallTrace:
        names = propagate.get_global_textmap().fields
        caller = propagate.extract({name: value for name in names if (value := headers(name))})
        _, service, method = path.split("/")
        attributes = {"rpc.system": "grpc", "rpc.service": service, "rpc.method": method}
        span = self._tracer.start_span(path[1:], caller, trace.SpanKind.SERVER, attributes)
        return _SpanTrace(self._tracer, span)


class _SpanTrace(CallTrace):
    def __init__(self, tracer: trace.Tracer, span: trace.Span) -> None:
        ids = span.get_span_context()
        super().__init__({"trace_id": f"{ids.trace_id:032x}", "span_id": f"{ids.span_id:016x}"})
        self._tracer = tracer
        self._span = span
        self._control = _TracedControl(tracer, span) if span.is_recording() else None

    def control(self) -> Control:
        return self._control or Control()

    def add_queue_wait(self, queued_at: float, seconds: float) -> None:
        start_ns = time.time_ns() - round(1e9 * (time.perf_counter() - queued_at))
        parent = trace.set_span_in_context(self._span)
        wait = self._tracer.start_span("queue", parent, start_time=start_ns)
        wait.end(start_ns + round(1e9 * seconds))

    def end(self, code: grpc.StatusCode, reason: str, request_id: str) -> None:
        span = self._span
        span.set_attributes({"rpc.grpc.status_code": code.value[0], "pdvg.request_id": request_id})
        if reason:
            span.set_attribute("pdvg.reason", reason)
        if self._control and (omitted := self._control.omitted_spans()):
            span.set_attribute("pdvg.omitted_spans", omitted)
        if code in _SERVER_FAULTS:
            span.set_status(trace.StatusCode.ERROR)
        span.end()


class _TracedControl(Control):
    """Makes a span of each stage: a child of the stage around it, or else of the call."""

    def __init__(self, tracer: trace.Tracer, call_span: trace.Span) -> None:
        super().__init__()
        self._tracer = tracer
        self._call_span = call_span
        self._entries: Counter[str] = Counter()

    def omitted_spans(self) -> int:
        return sum(max(0, count - SPANS_PER_STAGE) for count in list(self._entries.values()))

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._entries[name] += 1
        if self._entries[name] > SPANS_PER_STAGE:
            with super().stage(name):
                yield
            return
        outer = trace.get_current_span()
        parent = trace.set_span_in_context(outer if outer.is_recording() else self._call_span)
        span = self._tracer.start_as_current_span(
            name, parent, record_exception=False, set_status_on_exception=False
        )
        with span, super().stage(name):
            yield
