"""Today's server refuses whatever a later contract may add, in every message of every request."""

import grpc
import pytest
from google.protobuf.message_factory import GetMessageClass

import pdvg
from pdvg._protobuf import is_repeated
from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.server import wire
from tests.end_to_end.stock import SERVICE, connect
from tests.operations import ROUTE, SCENARIO

LATER_FIELD = b"\xf8\x3e\x01"
"""Field number 1007, with the value 1."""
INVALID = (grpc.StatusCode.INVALID_ARGUMENT, "INVALID_FIELD")


@pytest.fixture(scope="module")
def stock(server_address):
    with connect(server_address) as stock:
        yield stock


def routes_to_messages(message_type, fields=()):
    """For the message and each one within it, the fields that lead there."""
    yield fields, message_type
    for field in message_type.fields:
        if field.message_type:
            yield from routes_to_messages(field.message_type, (*fields, field))


def follow(request, fields):
    """The message that the fields lead to, which is made if need be, and its path."""
    message, names = request, []
    for field in fields:
        message = getattr(message, field.name)
        if is_repeated(field):
            message = message[0] if message else message.add()
        message.SetInParent()
        names.append(field.name + "[0]" * is_repeated(field))
    return message, ".".join(names)


@pytest.mark.parametrize("method", list(SERVICE.methods), ids=lambda method: method.name)
def test_an_unknown_field_is_refused_wherever_it_is(stock, method):
    for fields, _ in routes_to_messages(method.input_type):
        request = GetMessageClass(method.input_type)()
        message, path = follow(request, fields)
        message.MergeFromString(LATER_FIELD)
        assert stock.refused(request) == (*INVALID, {path})


@pytest.mark.parametrize("method", list(SERVICE.methods), ids=lambda method: method.name)
def test_an_unknown_enum_value_is_refused_wherever_it_is(stock, method):
    checked = 0
    for fields, message_type in routes_to_messages(method.input_type):
        for field in (each for each in message_type.fields if each.enum_type):
            request = GetMessageClass(method.input_type)()
            getattr(request, "request", request).scenario.CopyFrom(SCENARIO)
            if "route" in method.input_type.fields_by_name:
                request.route.CopyFrom(ROUTE)
            message, path = follow(request, fields)
            setattr(message, field.name, 1007)
            *status, paths = stock.refused(request)
            assert (*status, f"{path}.{field.name}" in paths) == (*INVALID, True)
            checked += 1
    assert checked >= 2


def test_the_refusal_says_which_field_and_which_server(client):
    scenario = pdvg.load_example("corridor-tactical")
    scenario.MergeFromString(LATER_FIELD)
    words = f"scenario holds field number 1007 of pdvg.v1.Scenario, .* version {pdvg.__version__}"
    with pytest.raises(pdvg.InvalidRequestError, match=words):
        client.evaluate_path(scenario, ROUTE)


def test_a_known_number_with_another_type_is_unknown_too(stock):
    request = pb.EvaluatePathRequest(scenario=SCENARIO, route=ROUTE)
    request.scenario.aircraft.MergeFromString(b"\x08\x01")  # speed_mps as a whole number.
    assert stock.refused(request) == (*INVALID, {"scenario.aircraft"})


def test_fields_in_another_order_are_not_taken_for_unknown_ones():
    parts = (pb.EvaluatePathRequest(route=ROUTE), pb.EvaluatePathRequest(scenario=SCENARIO))
    data = b"".join(part.SerializeToString() for part in parts)
    assert wire.parse(pb.EvaluatePathRequest, data).route == ROUTE


def test_a_million_unknown_fields_are_refused_without_being_listed(stock):
    request = pb.EvaluatePathRequest(scenario=SCENARIO, route=ROUTE)
    request.sampling.MergeFromString(LATER_FIELD * 1_000_000)
    assert stock.refused(request) == (*INVALID, {"sampling"})
