"""Large requests are parsed in slices. Here the slices are made tiny, and held to a whole parse."""

import numpy as np
import pytest

import pdvg
from pdvg._protobuf import is_repeated
from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.api import Refusal, prepare_evaluation
from pdvg_service.server import wire
from tests.operations import ROUTE, SCENARIO

LATER_FIELDS = (b"\xf8\x3e\x01", b"\xfa\x3e\x7f" + bytes(127))
"""Field number 1007, as a whole number and as 127 bytes."""


def outcome(data):
    """The request, or the reason and the fields of its refusal."""
    try:
        return wire.parse(pb.EvaluatePathRequest, data)
    except Refusal as refusal:
        return refusal.reason, set(refusal.fields)


def in_slices(monkeypatch, data, size):
    with monkeypatch.context() as patch:
        patch.setattr(wire, "_SLICE_BYTES", size)
        return outcome(data)


def random_request(rng):
    request = pb.EvaluatePathRequest(scenario=SCENARIO, route=ROUTE)
    for index in range(rng.integers(6)):
        ring = [pdvg.Point(north_m=north) for north in rng.normal(size=rng.integers(20))]
        request.scenario.no_fly_zones.add(name=f"{index}", vertices=ring, holes=[{}, {}])
    request.sampling.times_s.extend(rng.normal(size=rng.integers(50)))
    if rng.random() < 0.5:
        request.trajectory.time_s.extend(rng.normal(size=rng.integers(50)))
    return request


def messages_in(message):
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for inner in value if is_repeated(field) else [value]:
                yield from messages_in(inner)


@pytest.mark.parametrize("seed", range(30))
def test_slices_give_the_request_or_the_refusal_that_a_whole_parse_gives(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    first, second, size = random_request(rng), random_request(rng), rng.integers(40, 300)
    # A second request behind the first adds to its lists, and may replace its path.
    twice = first.SerializeToString() + second.SerializeToString()
    assert in_slices(monkeypatch, twice, size) == pb.EvaluatePathRequest.FromString(twice)
    cut = twice[: rng.integers(len(twice))]
    assert in_slices(monkeypatch, cut, size) == outcome(cut)

    holders = list(messages_in(second))
    for index in rng.integers(len(holders), size=3):
        holders[index].MergeFromString(LATER_FIELDS[rng.integers(2)])
    later = pb.EvaluatePathRequest(scenario=first.scenario).SerializeToString()
    later += second.SerializeToString()
    reason, fields = in_slices(monkeypatch, later, size)
    assert (reason, fields) == outcome(later)
    assert fields


def test_numbers_that_are_not_packed_are_all_read(monkeypatch):
    monkeypatch.setattr(wire, "MAX_FIELDS", 5)
    times = b"".join(b"\x11" + np.float64(time).tobytes() for time in range(14))
    request = in_slices(monkeypatch, b"\x22" + bytes([len(times)]) + times, 20)
    assert request.sampling.times_s == list(range(14))


def test_a_name_too_long_to_parse_is_refused_in_the_words_of_the_api(monkeypatch):
    request = pb.EvaluatePathRequest(scenario=SCENARIO, route=ROUTE)
    request.scenario.radars[1].name = "é" * 1000
    with pytest.raises(Refusal) as caught:
        prepare_evaluation(request)
    expected = (caught.value.reason, set(caught.value.fields))
    assert in_slices(monkeypatch, request.SerializeToString(), 500) == expected
