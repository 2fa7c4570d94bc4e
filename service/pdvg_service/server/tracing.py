"""Whether calls are traced, and what stands in for a trace when they are not.

OpenTelemetry is imported only if the environment asks for tracing; `spans.py` then takes over.
"""

import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager

import grpc

from pdvg_service.engine.types.control import Control
from pdvg_service.server import logs

Headers = Callable[[str], str]
"""Gives the value of a call's header by its name, or an empty string."""

_TRACEPARENT = re.compile(r"[0-9a-f]{2}-(?!0{32})([0-9a-f]{32})-[0-9a-f]{16}-[0-9a-f]{2}(-.*)?")
_EXPORTERS = ("otlp", "console")
_PROTOCOLS = ("grpc", "http/protobuf")


class CallTrace:
    """The trace of a call that is not being traced. Its log line still has the caller's id."""

    def __init__(self, log_fields: dict[str, str]) -> None:
        self.log_fields = log_fields

    def control(self) -> Control:
        """The Control to give to the engine."""
        return Control()

    def add_queue_wait(self, queued_at: float, seconds: float) -> None:
        """`queued_at` is a reading of `time.perf_counter`."""

    def end(self, code: grpc.StatusCode, reason: str, request_id: str) -> None:
        """Call this once, last."""


class Tracing:
    """Tracing that is turned off."""

    is_on = False

    def start_call(self, path: str, headers: Headers) -> CallTrace:
        parent = _TRACEPARENT.fullmatch(headers("traceparent"))
        return CallTrace({"trace_id": parent[1]} if parent else {})


@contextmanager
def from_environment() -> Iterator[Tracing]:
    """The tracing that the variables ask for. Leaving the block sends the last spans.

    A cluster often sets these variables for all its programs alike. So one that cannot be honoured
    is logged and leaves tracing off, as OpenTelemetry asks, and does not stop the server.
    """
    with ExitStack() as stack:
        tracing = Tracing()
        try:
            if exporters := wanted_exporters(os.environ):
                from pdvg_service.server import spans

                tracing = stack.enter_context(spans.exporting(exporters))
        except Exception as error:  # The library has no one kind of error for a bad variable.
            logs.log(logging.WARNING, "tracing_not_started", message=str(error))
        yield tracing


def wanted_exporters(environment: Mapping[str, str]) -> list[str]:
    """What the standard variables ask for, among "grpc", "http/protobuf" and "console"."""

    def first_set(*names: str) -> tuple[str, str]:
        values = ((name, environment.get(name, "").strip().lower()) for name in names)
        return next(((name, value) for name, value in values if value), ("", ""))

    def check(name: str, value: str, known: tuple[str, ...]) -> None:
        if value not in known:
            raise ValueError(f"{name}: must be {' or '.join(known)}, not {value!r}")

    _, listed = first_set("OTEL_TRACES_EXPORTER")
    _, endpoint = first_set("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "OTEL_EXPORTER_OTLP_ENDPOINT")
    if first_set("OTEL_SDK_DISABLED")[1] == "true" or listed == "none" or not (listed or endpoint):
        return []
    exporters = []
    for exporter in map(str.strip, (listed or "otlp").split(",")):
        check("OTEL_TRACES_EXPORTER", exporter, _EXPORTERS)
        if exporter == "otlp":
            variable, protocol = first_set(
                "OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "OTEL_EXPORTER_OTLP_PROTOCOL"
            )
            exporter = protocol or "grpc"
            check(variable, exporter, _PROTOCOLS)
        exporters.append(exporter)
    return exporters
