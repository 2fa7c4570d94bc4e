"""Spans reach an OTLP collector that the test itself runs on loopback."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import grpc
import pytest
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2 as otlp
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2_grpc as otlp_grpc
from opentelemetry.sdk.trace import TracerProvider

import pdvg
from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.server import tracing
from pdvg_service.server.spans import SPANS_PER_STAGE
from tests.operations import ROUTE, SCENARIO, SHORT_ROUTE
from tests.server.support import raw_channel, start
from tests.servers import ServerProcess, wait_until

TRACE_ID, PARENT_ID = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"
ENDPOINT = "OTEL_EXPORTER_OTLP_ENDPOINT"
caller = TracerProvider().get_tracer("a flight-planning system")  # It exports nothing.


class Collector(otlp_grpc.TraceServiceServicer):
    def __init__(self):
        self.received = []

    def Export(self, request, context):
        self.received += request.resource_spans
        return otlp.ExportTraceServiceResponse()

    def spans(self, trace_id=None):
        every = [s for each in self.received for scope in each.scope_spans for s in scope.spans]
        return [span for span in every if trace_id in (None, span.trace_id.hex())]

    def calls(self, trace_id, count=1):
        """The spans of so many calls in a trace. A call's own span is the last that it sends."""

        def found():
            calls = [span for span in self.spans(trace_id) if span.kind == span.SPAN_KIND_SERVER]
            return calls if len(calls) >= count else None

        return wait_until(found)


@pytest.fixture(scope="module")
def collector():
    collector, server = Collector(), grpc.server(ThreadPoolExecutor(2))
    otlp_grpc.add_TraceServiceServicer_to_server(collector, server)
    collector.endpoint = f"http://127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    yield collector
    server.stop(None)


@pytest.fixture(scope="module")
def traced(collector):
    variables = {ENDPOINT: collector.endpoint, "OTEL_BSP_SCHEDULE_DELAY": "50"}
    with ServerProcess(**variables, no_proxy="127.0.0.1") as server:
        yield server


def attributes(holder):
    return {
        each.key: getattr(each.value, each.value.WhichOneof("value")) for each in holder.attributes
    }


def evaluate(server, traceparent, scenario=SCENARIO):
    metadata = [("traceparent", traceparent)]
    with raw_channel(server.address) as channel:
        request = pb.EvaluatePathRequest(scenario=scenario, route=ROUTE)
        list(start(channel, "EvaluatePath", request, metadata=metadata))


def test_the_callers_trace_continues_into_the_queue_and_each_stage(traced, collector):
    evaluate(traced, f"00-{TRACE_ID}-{PARENT_ID}-01")
    [call] = collector.calls(TRACE_ID)
    assert call.name == "pdvg.v1.PlannerService/EvaluatePath"
    assert call.parent_span_id.hex() == PARENT_ID
    assert attributes(call)["rpc.grpc.status_code"] == 0
    assert attributes(collector.received[0].resource)["service.name"] == "pdvg"

    spans = {span.span_id: span for span in collector.spans(TRACE_ID)}
    inner = [span for span in spans.values() if span is not spans[call.span_id]]
    timed = {sample.labels["stage"] for sample in traced.samples() if "stage" in sample.labels}
    assert {span.name for span in inner} == {"queue", *timed} >= {"covariance", "peaks"}
    for span in inner:
        parent = spans[span.parent_span_id]
        assert parent.start_time_unix_nano <= span.start_time_unix_nano <= span.end_time_unix_nano
        assert span.end_time_unix_nano <= parent.end_time_unix_nano

    entry = traced.wait_for("call", trace_id=TRACE_ID)
    assert entry["span_id"] == call.span_id.hex()
    assert entry["request_id"] == attributes(call)["pdvg.request_id"]


def test_the_sdk_passes_on_the_current_span_and_a_plan_makes_a_bounded_trace(traced, collector):
    with pdvg.Client(traced.address) as client, caller.start_as_current_span("mission") as span:
        client.plan_path(SCENARIO)
        client.evaluate_paths(SCENARIO, [SHORT_ROUTE] * 2)
        client.health()
    ids = span.get_span_context()
    calls = collector.calls(f"{ids.trace_id:032x}", 3)
    assert [call.parent_span_id.hex() for call in calls] == [f"{ids.span_id:016x}"] * 3
    names = [span.name for span in collector.spans(f"{ids.trace_id:032x}")]
    assert "graph" in names and names.count("graph") <= SPANS_PER_STAGE


def test_a_refusal_is_recorded_by_its_reason_and_nothing_of_the_scenario(traced, collector):
    scenario = pdvg.Scenario(radars=[{"name": "Undisclosed"}] * 2)
    with pytest.raises(grpc.RpcError):
        evaluate(traced, f"00-{'1' * 32}-{PARENT_ID}-01", scenario)
    [call] = collector.calls("1" * 32)
    assert attributes(call)["pdvg.reason"] == "INVALID_FIELD"
    assert "Undisclosed" not in str(collector.received)


def test_a_call_that_its_caller_did_not_sample_makes_no_spans(traced, collector):
    evaluate(traced, f"00-{'2' * 32}-{PARENT_ID}-00")
    evaluate(traced, f"00-{'3' * 32}-{PARENT_ID}-01")
    collector.calls("3" * 32)
    assert collector.spans("2" * 32) == []


def test_without_the_variables_only_the_log_has_the_trace_id(server):
    evaluate(server, f"00-{TRACE_ID}-{PARENT_ID}-01")
    assert "span_id" not in server.wait_for("call", trace_id=TRACE_ID)
    assert server.ports["tracing"] is False
    code = "import sys, pdvg_service.server.core; print('opentelemetry' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"False\n"


@contextmanager
def collector_over_http():
    collector = Collector()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            if self.path == "/v1/traces":
                collector.Export(otlp.ExportTraceServiceRequest.FromString(body), None)
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        collector.endpoint = f"http://127.0.0.1:{server.server_port}"
        try:
            yield collector
        finally:
            server.shutdown()


def test_spans_go_over_http_and_the_last_ones_are_sent_at_the_end(monkeypatch):
    with collector_over_http() as collector:
        monkeypatch.setenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", f"{collector.endpoint}/v1/traces")
        monkeypatch.setenv("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "http/protobuf")
        monkeypatch.setenv("OTEL_SERVICE_NAME", "route-planner")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        with tracing.from_environment() as traces:
            call = traces.start_call("/service/Method", lambda name: "")
            control = call.control()
            for _ in range(SPANS_PER_STAGE + 7):
                with control.stage("graph"):
                    pass
            call.end(grpc.StatusCode.INTERNAL, "INTERNAL", "id")
    *stages, last = collector.spans()
    assert (len(stages), attributes(last)["pdvg.omitted_spans"]) == (SPANS_PER_STAGE, 7)
    assert last.status.code == last.status.STATUS_CODE_ERROR
    assert attributes(collector.received[0].resource)["service.name"] == "route-planner"


@pytest.mark.parametrize(
    ("variables", "exporters"),
    [
        ({}, []),
        ({"OTEL_SERVICE_NAME": "pdvg", ENDPOINT: ""}, []),
        ({ENDPOINT: "given"}, ["grpc"]),
        ({ENDPOINT: "given", "OTEL_SDK_DISABLED": "TRUE"}, []),
        ({ENDPOINT: "given", "OTEL_TRACES_EXPORTER": "none"}, []),
        ({ENDPOINT: "given", "OTEL_EXPORTER_OTLP_PROTOCOL": "http/protobuf"}, ["http/protobuf"]),
        ({"OTEL_TRACES_EXPORTER": "otlp, console"}, ["grpc", "console"]),
    ],
)
def test_the_standard_variables_decide(variables, exporters):
    assert tracing.wanted_exporters(variables) == exporters


@pytest.mark.parametrize("name", ["OTEL_TRACES_EXPORTER", "OTEL_EXPORTER_OTLP_PROTOCOL"])
def test_a_variable_that_cannot_be_honoured_is_logged(name, collector, monkeypatch, caplog):
    monkeypatch.setenv(ENDPOINT, collector.endpoint)
    monkeypatch.setenv(name, "other")
    with tracing.from_environment() as traces:
        assert not traces.is_on
    [record] = [each for each in caplog.records if each.msg == "tracing_not_started"]
    assert record.fields["message"].startswith(f"{name}: must be")
