"""The packed bytes, and responses whose lists would outgrow them."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from google.protobuf.message_factory import GetMessageClass

from pdvg._geodesy import Plane
from pdvg._protobuf import is_repeated
from pdvg.v1 import evaluation_pb2, trajectory_pb2
from pdvg.v1 import planner_service_pb2 as pb
from pdvg.v1.geometry_pb2 import Point
from pdvg_service.api import Refusal, wire
from pdvg_service.api.abridge import fit_violations
from pdvg_service.api.responses import Writer
from pdvg_service.api.wire import Draft
from pdvg_service.engine.types import results
from pdvg_service.engine.types.errors import NumericalFault
from pdvg_service.engine.types.scenario import Region
from tests.api.messages import degrees, prepare, request

STOCK_BYTES = 4 * 2**20
DETECTION = results.ViolationKind.DETECTION
COORDINATES = ("north_m", "east_m", "latitude_deg", "longitude_deg")


def fill_at_random(draft, plain, rng, longest):
    """Gives `draft` and the message `plain` the same fields, the second by protobuf's own means."""
    for field in rng.permutation(list(plain.DESCRIPTOR.fields)):
        if rng.random() < 0.2 or (field.containing_oneof and plain.ListFields()):
            continue
        name, repeated = field.name, is_repeated(field)
        if repeated and field.message_type is Point.DESCRIPTOR:
            table = rng.normal(size=(rng.integers(5), rng.choice([2, 4])))
            table[:1] = 0
            draft.add_points(name, table)
            for row in table:
                getattr(plain, name).add(**dict(zip(COORDINATES, row, strict=False)))
        elif field.message_type:
            for _ in range(rng.integers(3) if repeated else 1):
                inner = getattr(plain, name).add() if repeated else getattr(plain, name)
                inner.SetInParent()
                fill_at_random(draft.add(name, type(inner)()), inner, rng, longest)
        elif repeated and field.type in (field.TYPE_DOUBLE, field.TYPE_BOOL):
            values = rng.normal(size=(rng.choice([1, 3]), rng.choice([0, 1, 15, 16, longest]))).T
            values = values > 0 if field.type == field.TYPE_BOOL else values
            draft.add_columns(**{name: values})
            getattr(plain, name).extend(values.ravel().tolist())
        elif not repeated:
            value = name if field.type == field.TYPE_STRING else 1
            setattr(plain, name, value)
            setattr(draft.message, name, value)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("most_joined", [0, 2**30])
def test_a_draft_is_the_message_that_protobuf_would_hold(monkeypatch, seed, most_joined):
    monkeypatch.setattr(wire, "_MOST_BYTES_UNDER_THE_GIL", most_joined)
    rng = np.random.default_rng(seed)
    for method in pb.DESCRIPTOR.services_by_name["PlannerService"].methods:
        kind = GetMessageClass(method.output_type)
        draft, plain = Draft(kind()), kind()
        fill_at_random(draft, plain, rng, longest=2100)
        assert draft.parsed().SerializeToString() == plain.SerializeToString()
        assert draft.size() == len(draft.encode()) == plain.ByteSize()


def test_a_large_response_is_copied_once():
    draft, column = Draft(trajectory_pb2.Trajectory()), np.ones(2**20)
    draft.add_columns(time_s=column)
    tracemalloc.start()
    encoded = draft.encode()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert type(encoded) is bytes
    assert column.nbytes < peak < 1.1 * column.nbytes


@pytest.mark.parametrize("plane", [None, Plane(10, 20)])
def test_a_points_size_is_known_beforehand(plane):
    draft = Draft(trajectory_pb2.Route())
    draft.add_points("waypoints", wire.point_table(np.array([[0.0, 0.0], [-5.0, 7.0]]), plane))
    assert draft.parsed().waypoints[1].east_m == 7
    assert draft.size() == 2 * wire.point_bytes(plane)


def test_an_overflow_never_reaches_the_caller():
    with pytest.raises(Refusal, match="double precision"):
        Draft(trajectory_pb2.Trajectory()).add_columns(time_s=np.array([0, np.inf, np.nan]))


def test_a_nan_is_not_blamed_on_the_caller():
    with pytest.raises(NumericalFault):
        Draft(trajectory_pb2.Trajectory()).add_columns(time_s=np.array([0, np.nan]))


def test_violations_are_joined_across_the_shortest_gaps_of_one_subject():
    spans = [("a", 0, 1), ("b", 1.1, 1.2), ("a", 3, 4), ("a", 4.5, 5), ("b", 9, 10)]
    violations = [results.Violation(DETECTION, *span) for span in spans]

    def fitted(room):
        return [(v.subject, v.start_time, v.end_time) for v in fit_violations(violations, room)]

    assert fitted(1000) == spans
    assert fitted(170) == [("a", 0, 1), ("b", 1.1, 1.2), ("a", 3, 5), ("b", 9, 10)]
    assert fitted(0) == [("a", 0, 5), ("b", 1.1, 10)]


def full_size(kind):
    """A job, its writer, and an evaluation with as many samples as the job allows."""
    radar = {"position": degrees(1, 1), "radar_constant": 1}
    changes = {"scenario.radars": [radar] * 500, "scenario.origin": degrees(0, 0)}
    job = prepare(request(kind, changes))
    n = job.samples.sampling.count
    peaks = tuple(results.Peak(i, 1.0, np.ones(3), 0.1, 0.1, 0.4) for i in range(500))
    states = (
        np.ones(n),
        np.ones((n, 6)),
        np.ones((n, 3)),
        np.ones((n, 6, 6)),
        np.ones(n, dtype=bool),
    )
    series = np.ones((4, 500, n))
    evaluation = results.Evaluation(
        True, 1.0, 1.0, peaks[0], peaks, (), (), *states, *series, None, None, None
    )
    return Writer(job.scenario, job.plane, job.samples.response_bytes), evaluation


def notices(evaluation):
    return [
        w.message for w in evaluation.warnings if w.kind == evaluation_pb2.WARNING_KIND_ABRIDGED
    ]


def test_a_flood_of_violations_and_warnings_still_fits():
    writer, evaluation = full_size(pb.EvaluatePathRequest)
    violations = [
        results.Violation(DETECTION, f"radar-{i % 500}", i + 1, i + 2) for i in range(50_000)
    ]
    flooded = replace(evaluation, violations=violations, linearisation_warnings=("x" * 300,) * 500)
    response = writer.evaluation(flooded, "distorted").parsed()
    assert response.ByteSize() <= STOCK_BYTES
    assert len(notices(response.evaluation)) == 2
    assert len({v.subject for v in response.evaluation.violations}) == 500
    assert max(v.end_time_s for v in response.evaluation.violations) == 50_001


def test_a_flood_of_candidates_keeps_the_last():
    writer, evaluation = full_size(pb.PlanPathRequest)
    candidates = tuple(results.Candidate(np.ones((200, 2)), i, False, 0.2) for i in range(1000))
    polygons = tuple(Region(f"radar-{i}", np.ones((40, 2))) for i in range(500))
    plan = results.Plan(np.ones((200, 2)), evaluation, candidates, polygons)
    response = writer.plan(plan, None).parsed()
    assert response.ByteSize() <= STOCK_BYTES
    assert (len(response.radar_polygons), response.candidates[-1].length_m) == (500, 999)
    assert notices(response.evaluation) == [
        f"Only the last {len(response.candidates)} of 1,000 candidates fit in the response."
    ]
