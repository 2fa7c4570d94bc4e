"""Health, reflection, metrics and logs."""

import os
import re
import stat
import subprocess
import sys
from urllib.parse import unquote

import grpc
import pytest
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import pdvg
from pdvg.v1 import planner_service_pb2 as pb
from pdvg.v1.planner_service_pb2_grpc import PlannerServiceStub
from pdvg_service.server import private_server
from tests.operations import ROOT, SCENARIO, SHORT_ROUTE

SERVICE = "pdvg.v1.PlannerService"


@pytest.fixture
def channel(server):
    with grpc.insecure_channel(server.address) as channel:
        yield channel


def test_health_knows_the_server_and_its_service(channel):
    check = health_pb2_grpc.HealthStub(channel).Check
    for service in ("", SERVICE):
        response = check(health_pb2.HealthCheckRequest(service=service))
        assert response.status == response.SERVING
    with pytest.raises(grpc.RpcError) as caught:
        check(health_pb2.HealthCheckRequest(service="other"))
    assert caught.value.code() is grpc.StatusCode.NOT_FOUND


def test_reflection_gives_the_contract(channel):
    database = ProtoReflectionDescriptorDatabase(channel)
    assert {SERVICE, "grpc.health.v1.Health"} <= set(database.get_services())
    service = DescriptorPool(database).FindServiceByName(SERVICE)
    streams = {method.name for method in service.methods if method.server_streaming}
    assert streams == {"StreamPlanPath", "RunMonteCarlo"}
    assert set(service.methods_by_name) == set(
        pb.DESCRIPTOR.services_by_name["PlannerService"].methods_by_name
    )


def test_reflection_lists_and_describes_both_of_its_versions(channel):
    names = {f"grpc.reflection.{version}.ServerReflection" for version in ("v1", "v1alpha")}
    rpc = channel.stream_stream("/grpc.reflection.v1.ServerReflection/ServerReflectionInfo")
    request = reflection_pb2.ServerReflectionRequest(list_services="")
    [response] = rpc(iter([request.SerializeToString()]))
    listed = reflection_pb2.ServerReflectionResponse.FromString(response).list_services_response
    assert {each.name for each in listed.service} == {SERVICE, "grpc.health.v1.Health", *names}

    pool = DescriptorPool(ProtoReflectionDescriptorDatabase(channel))
    for each in listed.service:
        service = pool.FindServiceByName(each.name)
        assert service.methods[0].input_type.file.package == service.file.package


def test_each_call_is_counted_and_timed_under_its_code(server, client):
    def counts():
        return [
            server.metric(name, grpc_service=SERVICE, grpc_method=method, grpc_code=code)
            for name in ("grpc_server_handled_total", "grpc_server_handling_seconds_count")
            for method, code in (("StreamPlanPath", "OK"), ("PlanPath", "INVALID_ARGUMENT"))
        ] + [server.metric(f"pdvg_{n}_count") for n in ("planner_iterations", "queue_seconds")]

    before = counts()
    list(
        client.stream_plan_path(SCENARIO, options=pdvg.PlannerOptions(method="PLANNER_METHOD_PDVG"))
    )
    with pytest.raises(pdvg.InvalidRequestError):
        client.plan_path(pdvg.Scenario())
    assert [b - a for a, b in zip(before, counts(), strict=True)] == [1, 1, 1, 1, 1, 2]
    assert server.metric("pdvg_engine_stage_seconds_sum") > 0

    samples = [s for s in server.samples() if s.name == "grpc_server_handling_seconds_bucket"]
    edges = sorted({float(sample.labels["le"]) for sample in samples})
    assert (edges[0], edges[-2]) == (0.001, 60)


def test_the_alerts_the_dashboard_and_the_manual_name_the_metrics_that_exist(server, client):
    client.evaluate_path(SCENARIO, SHORT_ROUTE)

    def family(name):
        return re.sub("_(bucket|sum|count)$", "", name)

    def named_in(file):
        return set(map(family, re.findall(r"\b(?:pdvg|grpc_server)_\w+", file.read_text())))

    served = {family(s.name) for s in server.samples() if not s.name.startswith("process_")}
    served.add("pdvg_tls_certificate_expiry_timestamp_seconds")  # Only a server with TLS has it.
    assert named_in(ROOT / "deploy/prometheus/alerts.yml") <= served
    assert named_in(ROOT / "deploy/grafana/dashboards/pdvg.json") <= served
    assert named_in(ROOT / "docs/operations.md") == served


def test_a_call_is_logged_without_its_scenario(server, channel):
    request = pb.PlanPathRequest(scenario={"radars": [{"name": "Undisclosed"}] * 2})
    with pytest.raises(grpc.RpcError) as caught:
        PlannerServiceStub(channel).PlanPath(request, metadata=[("x-request-id", "mine-1")])
    assert dict(caught.value.trailing_metadata())["x-request-id"] == "mine-1"
    entry = server.wait_for("call", request_id="mine-1")
    assert entry["method"] == f"/{SERVICE}/PlanPath"
    assert (entry["code"], entry["reason"]) == ("INVALID_ARGUMENT", "INVALID_FIELD")
    assert entry["duration_ms"] >= entry["queue_ms"] >= 0
    assert "Undisclosed" not in server.output


def test_a_call_without_a_usable_id_is_given_one(server, channel):
    request = pb.EvaluatePathRequest(scenario=SCENARIO, route={"waypoints": [SCENARIO.start]})
    rpc = PlannerServiceStub(channel).EvaluatePath
    _, call = rpc.with_call(request, metadata=[("x-request-id", "not one word")])
    given = dict(call.trailing_metadata())["x-request-id"]
    assert re.fullmatch("[0-9a-f]{16}", given)
    assert server.wait_for("call", request_id=given)["code"] == "OK"


def test_a_log_that_nobody_reads_holds_nothing_up():
    code = """if True:
        from pdvg_service.server import logs
        with logs.json_logs("info"):
            for _ in range(12_000):
                logs.log(20, "call")
    """
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as process:
        try:
            assert process.wait(60) == 0
        finally:
            process.kill()


def test_blas_is_kept_to_one_thread_whenever_it_loads():
    code = """if True:
        import numpy, threadpoolctl
        from pdvg_service.server.blas import use_one_thread
        use_one_thread()
        import scipy.linalg
        print({library["num_threads"] for library in threadpoolctl.threadpool_info()} - {1})
    """
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"set()\n"


def test_a_private_server_is_for_its_user_alone_and_leaves_nothing():
    with private_server() as address, pdvg.Client(address) as client:
        assert client.health()
        if address.startswith("unix:"):
            folder = os.path.dirname(unquote(address.removeprefix("unix:")))
            assert stat.S_IMODE(os.stat(folder).st_mode) == 0o700
        else:
            pytest.skip("the temporary folder's path is too long for a socket")
    assert not os.path.exists(folder)
