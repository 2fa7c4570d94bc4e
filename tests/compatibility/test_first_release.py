"""The first release's SDK against today's server, and today's SDK against that release's contract.

sdk-0.1.0.zip is the package `pdvg` of commit e974fab, without its plots and type stubs.
"""

import json
import subprocess
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import grpc
import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

import pdvg
from pdvg._outdated import missing_rpc
from pdvg._protobuf import is_repeated
from pdvg.v1 import planner_service_pb2 as pb
from tests.client.test_clients import Blocking
from tests.operations import ROOT, ROUTE, SCENARIO, SHORT_ROUTE
from tests.servers import SERVER_PYTHON, ServerProcess, clean_environment

HERE = Path(__file__).parent
SERVICE = pb.DESCRIPTOR.services_by_name["PlannerService"]
LATER_FIELD = b"\xf8\x3e\x01"
"""Field number 1007, with the value 1. No contract has it yet."""

PROGRAM = """
import asyncio, json, sys
import pdvg

async def evaluate(scenario, plan):
    async with pdvg.AsyncClient(sys.argv[1]) as client:
        return await client.evaluate_path(scenario, plan)

scenario = pdvg.load_example("small-uav")
with pdvg.Client([sys.argv[1]] * 2) as client:  # With a list it watches the server's health too.
    plan = client.plan_path(scenario)
    *candidates, streamed = client.stream_plan_path(scenario)
    states = client.evaluate_path(scenario, plan, sampling=pdvg.Sampling(include_error_state=True))
    try:
        client.plan_path(pdvg.Scenario())
    except pdvg.InvalidRequestError as error:
        refusal = [error.reason, error.fields[0].path.split(".")[0]]
    print(json.dumps({
        "home": pdvg.__file__,
        "health": client.health(),
        "valid": [plan.evaluation.valid, asyncio.run(evaluate(scenario, plan)).valid],
        "streamed": streamed.message == plan.message and candidates == list(plan.candidates),
        "states": states.covariance.error_state.shape[1:],
        "many": len(client.evaluate_paths(scenario, [plan] * 3)),
        "sources": len(client.error_budget(scenario, plan).contributions),
        "runs": client.run_monte_carlo(scenario, plan, runs=2).runs,
        "refusal": refusal,
    }))
"""


@pytest.fixture(scope="module")
def released_sdk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with zipfile.ZipFile(HERE / "sdk-0.1.0.zip") as archive:
        archive.extractall(folder)
    return folder


def run_with(sdk, code, *arguments):
    """On the server's interpreter, because the released SDK needs a recent protobuf."""
    environment = clean_environment(PYTHONPATH=str(sdk))
    command = [SERVER_PYTHON, "-P", "-c", code, *arguments]
    return subprocess.check_output(command, env=environment, timeout=300)


@pytest.fixture(scope="module")
def released_contract(released_sdk):
    """The descriptors that the released SDK itself holds."""
    code = """if True:
        import sys
        from google.protobuf.descriptor_pb2 import FileDescriptorSet
        from pdvg.v1.planner_service_pb2 import DESCRIPTOR
        files = FileDescriptorSet()
        def add(file):
            for each in file.dependencies:
                add(each)
            file.CopyToProto(files.file.add())
        add(DESCRIPTOR)
        sys.stdout.buffer.write(files.SerializeToString())
    """
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString(run_with(released_sdk, code)).file:
        pool.Add(file)
    return pool


@contextmanager
def speaking(contract, address):
    """A stand-in for a server of an older contract: it drops what that contract does not have.

    Today's server computes for it, but none of today's headers pass in either direction.
    """

    def trimmed(message_type, data):
        message = message_factory.GetMessageClass(message_type).FromString(data)
        message.DiscardUnknownFields()
        return message.SerializeToString()

    def handler(method):
        def relay(request, context):
            rpc = channel.unary_stream(f"/{SERVICE.full_name}/{method.name}")
            try:
                for response in rpc(trimmed(method.input_type, request), timeout=120):
                    yield trimmed(method.output_type, response)
            except grpc.RpcError as error:
                trailers = error.trailing_metadata()
                context.set_trailing_metadata([t for t in trailers if t[0].startswith("grpc-")])
                context.abort(error.code(), error.details())

        return grpc.unary_stream_rpc_method_handler(relay)

    methods = contract.FindServiceByName(SERVICE.full_name).methods
    handlers = {method.name: handler(method) for method in methods}
    generic = grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)
    server = grpc.server(ThreadPoolExecutor(8), handlers=[generic])
    port = server.add_insecure_port("127.0.0.1:0")
    with grpc.insecure_channel(address) as channel:
        server.start()
        try:
            yield f"127.0.0.1:{port}"
        finally:
            server.stop(None).wait()


@pytest.fixture(scope="module", params=["stand-in", pytest.param("real", marks=pytest.mark.slow)])
def old_server(request, released_contract, server_address, tmp_path_factory):
    if request.param == "stand-in":
        with speaking(released_contract, server_address) as address:
            yield address
        return
    command = ["git", "archive", "e974fab", "client", "service"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the history of the repository")
    folder = tmp_path_factory.mktemp("released-server")
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    variables = {"PYTHONPATH": f"{folder}/client:{folder}/service", "PDVG_CACHE_DIR": f"{folder}/c"}
    with ServerProcess(**variables) as server:
        assert "memory_budget_mib" not in server.ports
        yield server.address


@pytest.fixture(params=[pdvg.Client, Blocking], ids=["blocking", "asyncio"])
def sdk(request, old_server):
    with request.param(old_server) as client:
        yield client


def from_a_later_contract():
    scenario = pdvg.load_example("corridor-tactical")
    scenario.radars[1].MergeFromString(LATER_FIELD)
    return scenario


def test_the_released_sdk_works_with_todays_server(released_sdk, server_address):
    found = json.loads(run_with(released_sdk, PROGRAM, server_address))
    assert Path(found.pop("home")).is_relative_to(released_sdk)
    assert found == {
        "health": True,
        "valid": [True, True],
        "streamed": True,
        "states": [15, 15],
        "many": 3,
        "sources": 10,
        "runs": 2,
        "refusal": ["INVALID_FIELD", "scenario"],
    }


def test_todays_sdk_works_with_the_released_contract(sdk):
    scenario = pdvg.load_example("small-uav")
    *candidates, plan = sdk.stream_plan_path(scenario)
    assert candidates == list(plan.candidates) and plan.evaluation.valid
    states = sdk.evaluate_path(scenario, plan, sampling=pdvg.Sampling(include_error_state=True))
    assert states.covariance.error_state.shape[1:] == (15, 15)
    assert len(sdk.error_budget(scenario, plan).contributions) == 10
    assert sdk.run_monte_carlo(scenario, plan, runs=2).runs == 2
    with pytest.raises(pdvg.InvalidRequestError) as caught:
        sdk.plan_path(pdvg.Scenario())
    assert caught.value.reason == "INVALID_FIELD"


def test_no_answer_is_given_when_the_old_server_has_ignored_a_field(sdk):
    scenario, seen = from_a_later_contract(), []
    for call in (
        lambda: sdk.evaluate_path(scenario, SHORT_ROUTE),
        lambda: sdk.evaluate_paths(scenario, [SHORT_ROUTE]),
        lambda: sdk.error_budget(scenario, SHORT_ROUTE),
        lambda: sdk.run_monte_carlo(scenario, SHORT_ROUTE, runs=2, on_progress=seen.append),
        lambda: seen.extend(sdk.stream_plan_path(scenario)),
    ):
        with pytest.raises(pdvg.OutdatedServerError, match=r"radars\[1\].*number 1007") as caught:
            call()
        assert caught.value.reason == "SERVER_OUTDATED"
    assert seen == []


def test_a_refusal_that_may_come_of_an_ignored_field_says_so(sdk):
    scenario = from_a_later_contract()
    scenario.start.CopyFrom(scenario.radars[0].position)
    with pytest.raises(pdvg.OutdatedServerError):
        sdk.plan_path(scenario)


def test_an_enum_value_that_the_old_server_lacks_is_named(sdk):
    scenario = pdvg.load_example("corridor-tactical")
    scenario.limit.measure = 3  # The first release has the values 0 to 2.
    with pytest.raises(pdvg.OutdatedServerError) as caught:
        sdk.evaluate_path(scenario, SHORT_ROUTE)
    assert [field.path for field in caught.value.fields] == ["scenario.limit.measure"]


def added_fields(message_type, contract, path=()):
    """The path to each field of today's that the contract lacks, in a message that it has."""
    old = contract.FindMessageTypeByName(message_type.full_name).fields_by_number
    for field in message_type.fields:
        if field.number not in old:
            yield (*path, field)
        elif field.message_type:
            yield from added_fields(field.message_type, contract, (*path, field))


def test_every_field_added_since_is_noticed_by_its_name(released_contract, old_server):
    unchanged = pdvg.load_example("corridor-tactical")
    with pdvg.Client(old_server) as client:
        assert client.evaluate_path(unchanged, SHORT_ROUTE).valid
        for *outer, field in added_fields(pdvg.Scenario.DESCRIPTOR, released_contract):
            message = scenario = pdvg.load_example("corridor-tactical")
            for each in outer:
                message = getattr(message, each.name)
                message = message.add() if is_repeated(each) else message
            if field.message_type:
                value = getattr(message, field.name)
                value.add() if is_repeated(field) else value.SetInParent()
            elif is_repeated(field):
                getattr(message, field.name).append("1" if field.type == field.TYPE_STRING else 1)
            else:
                setattr(message, field.name, type(field.default_value)(1))
            with pytest.raises(pdvg.OutdatedServerError, match=rf"\.{field.name}\b"):
                client.evaluate_path(scenario, SHORT_ROUTE)


def test_every_rpc_added_since_is_known_to_be_missing(released_contract, old_server):
    released = released_contract.FindServiceByName(SERVICE.full_name).methods_by_name
    with pdvg.Client(old_server) as client:
        for method in SERVICE.methods:
            request = message_factory.GetMessageClass(method.input_type)()
            assert bool(missing_rpc(request, old_server)) == (method.name not in released)
            if method.name not in released and not method.server_streaming:
                with pytest.raises(pdvg.OutdatedServerError, match=method.name):
                    client._unary(method.name, client._attempts(request, None, None))


def test_among_replicas_the_call_goes_on_to_one_that_understands_it(old_server, server_address):
    # Today's server refuses the field in its own words, so its answer is told by the reason.
    with pdvg.Client([old_server, server_address], retries=8) as client:
        for _ in range(2):
            with pytest.raises(pdvg.InvalidRequestError) as caught:
                client.evaluate_path(from_a_later_contract(), SHORT_ROUTE)
            assert caught.value.reason == "INVALID_FIELD"


CALL = {"grpc_service", "grpc_method", "grpc_code"}
RELEASED_METRICS = {
    "grpc_server_handled_total": CALL,
    "grpc_server_handling_seconds_bucket": {*CALL, "le"},
    "pdvg_queue_seconds_bucket": {"le"},
    "pdvg_engine_stage_seconds_bucket": {"stage", "le"},
    "pdvg_planner_iterations_bucket": {"le"},
    "pdvg_rejected_total": {"reason"},
    "pdvg_calls_in_flight": set(),
    "pdvg_calls_queued": set(),
    "pdvg_calls_computing": set(),
    "pdvg_workers": set(),
    "pdvg_ready": set(),
    "pdvg_build_info": {"version"},
}


def test_the_released_metrics_keep_their_names_and_labels(server, client):
    client.evaluate_path(SCENARIO, ROUTE)
    samples = server.samples()
    labels = {sample.name: set(sample.labels) for sample in samples}
    assert {name: labels.get(name) for name in RELEASED_METRICS} == RELEASED_METRICS
    reasons = {sample.labels["reason"] for sample in samples if "reason" in sample.labels}
    assert reasons == {"OVERLOADED", "SHUTTING_DOWN", "UNAUTHENTICATED"}
    stages = {sample.labels["stage"] for sample in samples if "stage" in sample.labels}
    assert stages >= {"scenario", "regions", "covariance", "peaks", "samples"}
